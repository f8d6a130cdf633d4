"""The rules about bits. They look at each slot's length, but not at its place in time."""

from collections.abc import Callable

import numpy as np

from meco_cvx.check.allowance import MOST_FORGIVEN
from meco_cvx.check.cpu_rule import check_cpu
from meco_cvx.check.energy import slot_energy, total_by_mobile, usage_of
from meco_cvx.check.violations import Allowed, Description, Findings
from meco_cvx.problem import Bools, Floats, InfeasibleError, Schedule
from meco_cvx.problem.columns import BITS_ROUNDING
from meco_cvx.problem.errors import Shortfall


def check_instance(found: Findings) -> bool:
    """Whether any schedule exists. Each mobile that cannot finish is a violation."""
    try:
        found.instance.require_solvable()
    except InfeasibleError as error:
        record_infeasible(found, error, lambda stuck: f"no schedule exists: {stuck}")
        return False
    return True


def record_infeasible(
    found: Findings, error: InfeasibleError, explain: Callable[[Shortfall], str]
) -> None:
    """One violation for each overloaded interval, or else for each mobile that cannot finish."""
    short = {mobile.id: mobile.bits for mobile in error.mobiles}
    faults: list[Description] = [
        (x.ids, f"no schedule exists: at peak power {x}", (x.start, x.end)) for x in error.overloads
    ] or [([mobile.id], explain(mobile), None) for mobile in error.mobiles]
    bits = np.array([min(short[name] for name in ids) for ids, _, _ in faults])
    found.check("infeasible_instance", bits, -np.inf, faults.__getitem__, -np.inf)


def known_slots(found: Findings, slots: Schedule) -> Schedule:
    """The slots of the instance's mobiles, indexed as it is. Any other id is a violation."""
    names = found.instance.names
    if slots.names is names:
        return slots
    index = {name: k for k, name in enumerate(names)}
    place = np.array([index.get(name, -1) for name in slots.names], np.int64)
    known = slots.select(is_known := place[slots.mobile] >= 0)
    known.names, known.mobile = names, place[known.mobile]
    if len(known) < len(slots):
        strangers = np.unique(slots.mobile[~is_known])
        bits = np.bincount(slots.mobile, np.abs(slots.bits))
        found.tally("unknown_id", len(strangers), 0)
        for i in strangers[: found.max_listed].tolist():
            message = f"the instance has no mobile {slots.names[i]!r}; its first id is {names[0]!r}"
            found.record("unknown_id", bits[i], ([slots.names[i]], message, None))
    return known


def check_bits(found: Findings, slots: Schedule, timed: bool = True) -> Schedule:
    """Apply every rule about bits. Return the same slots as they are to be charged.

    Forgiven specks are then gone, and a slot that was rounded to nothing has a length.
    ``timed`` is false when only the slots' lengths mean anything.
    """
    k, bits, length = slots.mobile, slots.bits, slots.end - slots.start
    charged = slots.select(np.arange(len(slots)))
    if not np.count_nonzero((length < 0) | (bits < 0) | ((length == 0) & (bits > 0))):
        check_limits(found, charged)
        return charged
    bit_slack = found.allowed.bit_slack

    def check(kind: str, amount: Floats, allowed: Allowed, fault: str) -> None:
        def describe(i: int) -> Description:
            name, span = slots.names[k[i]], (slots.start[i], slots.end[i])
            return [name], f"mobile {name!r} {fault.format(amount[i])}", span if timed else None

        found.check(kind, amount, allowed, describe)

    def bit_allowance(amount: Floats) -> Floats:
        """A mobile's slots share its slack, so that many specks cannot add up to a task."""
        within = np.where(amount <= bit_slack[k], np.maximum(amount, 0), 0)
        total = total_by_mobile(found.instance, slots, within)
        return np.asarray(np.where(total <= bit_slack, bit_slack, 0.0)[k])

    backwards = "has a slot that ends {:.6g} s before it starts"
    nil = found.allowed.time_slack[k] + found.allowed.crossing(slots) * timed
    check("backwards_slot", -length, nil, backwards if timed else "has airtime -{:g} s")
    check("negative_bits", -bits, lambda: bit_allowance(-bits), "is given -{:.6g} bits")
    timeless = np.where((length <= 0) & (length >= -nil), bits, 0)
    charged.bits[bits < 0] = 0
    vanished = _restore_lengths(found, charged, timeless > 0)
    allowed = np.where(vanished, np.inf, bit_allowance(timeless * ~vanished))
    check("bits_in_no_time", timeless, allowed, "handles {:.6g} bits in no time")
    check_limits(found, charged)
    charged.bits[(timeless > 0) & (timeless <= allowed) & ~vanished] = 0
    return charged


def _restore_lengths(found: Findings, slots: Schedule, timeless: Bools) -> Bools:
    """Which slots were rounded to nothing. Each gets the most length that rounding can take away.

    Bits that would cost more in that time than all the rest of the schedule never had it,
    unless their whole window is hardly longer.
    """
    if not timeless.any():
        return timeless
    instance, window = found.instance, found.instance.latency[slots.mobile]
    lost = np.minimum(found.allowed.lost_length(slots, timeless), window)
    widened = slots.select(np.ones(len(slots), bool))
    widened.end = np.where(timeless, slots.start + lost, slots.end)
    rest = usage_of(instance, slots.select(~timeless))
    rest[3] = np.minimum(rest[3], usage_of(instance, widened)[3])
    joules = slot_energy(instance, widened) * instance.weight[slots.mobile]
    cramped = lost >= MOST_FORGIVEN * window
    vanished = timeless & (lost > 0) & (cramped | (joules <= instance.weighted(rest[2:])))
    slots.end[vanished] = widened.end[vanished]
    return vanished


def check_limits(found: Findings, slots: Schedule) -> None:
    """Each mobile's totals against its task, its CPU and its VM."""
    instance = found.instance
    size = instance.bits
    local = slots.is_local
    has_local = bool(np.count_nonzero(local))
    handled = total_by_mobile(instance, slots, slots.bits)
    sent = total_by_mobile(instance, slots, slots.bits * ~local) if has_local else handled

    def check(kind: str, amount: Floats, limit: Floats, fault: str, *values: Floats) -> None:
        def describe(k: int) -> Description:
            text = fault.format(*(x[k] for x in (amount, *values)))
            return [instance.names[k]], f"mobile {instance.names[k]!r} {text}", None

        noise = BITS_ROUNDING * size
        found.check(kind, amount, lambda: found.allowed.bits(slots, limit), describe, noise)

    check_cpu(found, slots, sent)
    vm_bits = instance.vm_cycles / instance.cycles_per_bit
    check(
        "vm_limit",
        sent - vm_bits,
        vm_bits,
        "offloads {:.6g} bits too many for its VM, which would run {:.6g} cycles (limit {:.6g})",
        sent * instance.cycles_per_bit,
        instance.vm_cycles,
    )
    check("too_many_bits", handled - size, size, "handles {:.6g} bits more than its {:.6g}", size)
    if has_local:
        unaccounted = np.where(total_by_mobile(instance, slots, local) > 0, size - handled, 0)
        fault = "has local rows, but no row handles {:.6g} of its {:.6g} bits"
        check("unaccounted_bits", unaccounted, size, fault, size)
