"""The rules that the extensions add or replace, and the energy of a schedule under them."""

import numpy as np

from meco_cvx.check.bit_rules import check_bits, known_slots, local_rows, select
from meco_cvx.check.certificate import BITS_ROUNDING
from meco_cvx.check.energy import usage_of
from meco_cvx.check.findings import Description, Findings, during
from meco_cvx.check.time_rules import check_overlaps, check_times, check_windows, time_allowance
from meco_cvx.problem.arrays import Floats, Ints
from meco_cvx.problem.channel import Channel, ranges
from meco_cvx.problem.errors import InputError
from meco_cvx.problem.schedule import Schedule
from meco_cvx.problem.variants import Binary, CloudTime, Ofdma, Variant


def judge_variant(found: Findings, variant: Variant, given: Schedule) -> tuple[Schedule, Floats]:
    """As `judge`, under a variant's rules. For a robust one, ``found`` is of the worst case."""
    with np.errstate(all="ignore"):
        slots = known_slots(found, given)
        charged = check_bits(found, slots)
        if isinstance(variant, Ofdma):
            return slots, _judge_subchannels(found, variant.gains, charged)
        check_times(found, charged)
        if variant.channel is not None:
            return slots, _usage_on(found, variant.channel, charged)
        usage = usage_of(found.instance, charged)
        if isinstance(variant, CloudTime):
            _check_cloud_time(found, variant.seconds_per_bit, charged, usage[0])
        if isinstance(variant, Binary):
            _check_all_or_nothing(found, usage[0])
        return slots, usage


def _cut(slots: Schedule, edges: Floats, first: Ints, last: Ints) -> tuple[Schedule, Ints]:
    """Cut slot i into the pieces ``first[i] <= n <= last[i]``, where n begins at ``edges[n]``."""
    i, n = ranges(first, np.maximum(first, last) + 1)
    pieces, length = select(slots, i), (slots.end - slots.start)[i]
    pieces.start = np.where(n > first[i], edges[n], pieces.start)
    pieces.end = np.where(n < last[i], np.append(edges, np.inf)[n + 1], pieces.end)
    pieces.bits *= np.where(length > 0, (pieces.end - pieces.start) / length, 1)
    return pieces, n


def _usage_on(found: Findings, channel: Channel, slots: Schedule) -> Floats:
    """A slot keeps its rate across a change of gain, and pays for each part at that part's gain."""
    first = channel.step_at(slots.mobile, slots.start)
    last = channel.step_at(slots.mobile, np.nextafter(slots.end, -np.inf))
    pieces, step = _cut(slots, channel.start, first, last)
    return usage_of(found.instance, pieces, channel.gain[step])


def _check_cloud_time(found: Findings, per_bit: Floats, slots: Schedule, sent: Floats) -> None:
    instance = found.instance
    uploads = select(slots, ~local_rows(slots) & (slots.bits > 0) & (per_bit[slots.mobile] > 0))
    k, work = uploads.mobile, per_bit * sent
    miss = uploads.end - instance.deadline[k] + work[k]
    late, allowed = np.zeros((2, len(instance)))
    np.maximum.at(late, k, miss)
    allowed[k] = time_allowance(found, uploads, miss)

    def describe(i: int) -> Description:
        name, due = instance.names[i], instance.deadline[i]
        text = f"the VM of mobile {name!r} needs {work[i]:.6g} s after its last upload, and ends "
        span = due - work[i], due - work[i] + late[i]
        return [name], f"{text}{late[i]:.6g} s after its deadline", span

    found.check("cloud_deadline", late, allowed, describe, BITS_ROUNDING * work)


def _check_all_or_nothing(found: Findings, sent: Floats) -> None:
    names, bits = found.instance.names, found.instance.bits

    def describe(k: int) -> Description:
        text = f"offloads {sent[k]:.6g} of its {bits[k]:.6g} bits, neither all nor none"
        return [names[k]], f"mobile {names[k]!r} {text}", None

    partial = np.minimum(sent, bits - sent)
    found.check("partial_offload", partial, found.bit_slack, describe, BITS_ROUNDING * bits)


def _judge_subchannels(found: Findings, gains: Floats, slots: Schedule) -> Floats:
    local, count = local_rows(slots), gains.shape[1]
    if slots.subchannel is None and not local.all():
        raise InputError("under OFDMA each slot must name its subchannel")
    lane = np.where(local, 0, 0 if slots.subchannel is None else slots.subchannel)

    def describe(i: int) -> Description:
        name = slots.names[slots.mobile[i]]
        text = f"mobile {name!r} uses subchannel {lane[i]}, but they run from 0 to {count - 1}"
        return [name], text, (slots.start[i], slots.end[i])

    found.check("unknown_subchannel", np.where(lane >= count, slots.bits, 0), 0.0, describe)
    timed = slots.end > slots.start
    radio, cpu = timed & ~local & (lane < count), select(slots, timed & local)
    check_windows(found, select(slots, timed))
    check_overlaps(found, "overlap", select(slots, radio), lane[radio])
    check_overlaps(found, "cpu_overlap", cpu, cpu.mobile)
    sending = select(slots, radio & (slots.bits > 0))
    _check_one_user(found, sending, lane[radio & (slots.bits > 0)])
    return usage_of(found.instance, slots, gains[slots.mobile, np.minimum(lane, count - 1)])


def _check_one_user(found: Findings, slots: Schedule, lane: Ints) -> None:
    """In each epoch a subchannel belongs to the mobile with the longest piece of it."""
    edges = found.instance.epochs.edges
    slots.subchannel = lane
    first = np.searchsorted(edges[1:-1], slots.start, side="right")
    pieces, n = _cut(slots, edges, first, np.searchsorted(edges[1:-1], slots.end))
    cell, length = np.asarray(pieces.subchannel) * len(edges) + n, pieces.end - pieces.start
    order = np.lexsort((-length, cell))
    holder = pieces.mobile[order[np.searchsorted(cell[order], cell)]]
    intrusion = np.where(pieces.mobile != holder, length, 0)

    def describe(i: int) -> Description:
        ids = [slots.names[holder[i]], slots.names[pieces.mobile[i]]]
        text = f"mobiles {ids[0]!r} and {ids[1]!r} share subchannel {cell[i] // len(edges)}"
        epoch = during(edges[n[i]], edges[n[i] + 1])
        return ids, f"{text} in the epoch {epoch}", (pieces.start[i], pieces.end[i])

    found.check("shared_subchannel", intrusion, time_allowance(found, pieces, intrusion), describe)
