"""The rules about bits. They look at each slot's length, but not at its place in time."""

from collections.abc import Callable

import numpy as np

from meco_cvx.check.allowance import MOST_FORGIVEN
from meco_cvx.check.cpu_rule import check_cpu
from meco_cvx.check.energy import slot_energy, total_by_mobile, usage_of
from meco_cvx.check.violations import Allowed, Description, Findings
from meco_cvx.problem import Bools, Floats, InfeasibleError, Schedule
from meco_cvx.problem.columns import BITS_ROUNDING
from meco_cvx.problem.errors import Overload, Shortfall
from meco_cvx.problem.stack import weighted_by_member
from meco_cvx.problem.usage import ENERGIES, LOCAL_ENERGY


def check_instance(found: Findings, require_solvable: Callable[[], None]) -> bool:
    """Whether any schedule exists. Each mobile that cannot finish is a violation."""
    try:
        require_solvable()
    except InfeasibleError as error:
        record_infeasible(found, error, lambda stuck: f"no schedule exists: {stuck}")
        return False
    return True


def record_infeasible(
    found: Findings, error: InfeasibleError, explain: Callable[[Shortfall], str]
) -> None:
    """One violation for each overloaded interval, or else for each mobile that cannot finish."""
    faults: list[Description] = []
    if error.overloads:
        for overload in error.overloads:
            limit = "at peak power" if isinstance(overload, Overload) else "at top speed"
            message = f"no schedule exists: {limit} {overload}"
            faults.append((overload.ids, message, (overload.start, overload.end)))
    else:
        for mobile in error.mobiles:
            faults.append(([mobile.id], explain(mobile), None))

    bits_short = {mobile.id: mobile.bits for mobile in error.mobiles}
    amounts = [min(bits_short[name] for name in ids) for ids, _, _ in faults]
    found.check(
        "infeasible_instance",
        np.array(amounts),
        allowed=-np.inf,
        describe=faults.__getitem__,
        noise=-np.inf,
    )


def copy_of(slots: Schedule) -> Schedule:
    return slots.select(np.arange(len(slots)))


def known_slots(found: Findings, slots: Schedule) -> Schedule:
    """The slots of the instance's mobiles, indexed as it is. Any other id is a violation."""
    names = found.instance.names
    if slots.names is names:
        return slots
    index_of = {name: k for k, name in enumerate(names)}
    in_instance = [index_of.get(name, -1) for name in slots.names]
    known = copy_of(slots)
    known.names = names
    known.mobile = np.array(in_instance, np.int64)[slots.mobile]
    if -1 not in in_instance:
        return known
    is_known = known.mobile >= 0
    _record_unknown_ids(found, slots.select(~is_known))
    return known.select(is_known)


def _record_unknown_ids(found: Findings, slots: Schedule) -> None:
    unknown = np.unique(slots.mobile)
    bits = np.bincount(slots.mobile, np.abs(slots.bits))
    first_id = found.instance.names[0]
    found.tally("unknown_id", broken=len(unknown), forgiven=0)
    for k in unknown[: found.max_listed].tolist():
        name = slots.names[k]
        message = f"the instance has no mobile {name!r}; its first id is {first_id!r}"
        found.record("unknown_id", bits[k], ([name], message, None))


def check_bits(found: Findings, slots: Schedule, timed: bool = True) -> Schedule:
    """Apply every rule about bits. Return the same slots as they are to be charged.

    Negative bits are then gone, and so are the forgiven bits that were sent in no time. A slot that
    was rounded to nothing has a length. ``timed`` is false when only the lengths mean anything.
    """
    length = slots.end - slots.start
    is_malformed = (length < 0) | (slots.bits < 0) | ((length == 0) & (slots.bits > 0))
    charged = copy_of(slots)
    if not np.count_nonzero(is_malformed):
        _check_totals(found, charged)
        return charged
    is_dropped = _check_malformed(found, slots, charged, timed)
    _check_totals(found, charged)
    charged.bits[is_dropped] = 0
    return charged


def _check_malformed(found: Findings, slots: Schedule, charged: Schedule, timed: bool) -> Bools:
    """Find slots that run backwards, have negative bits, or have bits and no length.

    ``charged`` is corrected in place. Returns the slots whose bits are too few to be charged.
    """
    length = slots.end - slots.start

    def check(kind: str, amount: Floats, allowed: Allowed, fault: str) -> None:
        def describe(i: int) -> Description:
            name = slots.names[slots.mobile[i]]
            span = (slots.start[i], slots.end[i]) if timed else None
            return [name], f"mobile {name!r} {fault.format(amount[i])}", span

        found.check(kind, amount, allowed, describe, mobile=slots.mobile)

    may_reverse = found.allowed.time_slack[slots.mobile]
    backwards = "has airtime -{:g} s"
    if timed:
        may_reverse = may_reverse + found.allowed.crossing(slots)
        backwards = "has a slot that ends {:.6g} s before it starts"
    check("backwards_slot", -length, may_reverse, backwards)

    may_be_negative = _shared_bit_slack(found, slots, -slots.bits)
    check("negative_bits", -slots.bits, may_be_negative, "is given -{:.6g} bits")
    charged.bits[slots.bits < 0] = 0

    has_no_length = (length <= 0) & (length >= -may_reverse)
    timeless_bits = np.where(has_no_length, slots.bits, 0)
    is_restored = _restore_lengths(found, charged, timeless_bits > 0)
    slack = _shared_bit_slack(found, slots, timeless_bits * ~is_restored)
    allowed = np.where(is_restored, np.inf, slack)
    check("bits_in_no_time", timeless_bits, allowed, "handles {:.6g} bits in no time")
    return (timeless_bits > 0) & (timeless_bits <= allowed) & ~is_restored


def _shared_bit_slack(found: Findings, slots: Schedule, miss: Floats) -> Floats:
    """Each slot's slack in bits: its mobile's, or none if that one's small misses add up to more.

    Otherwise many tiny misses could add up to a task.
    """
    slack = found.allowed.bit_slack
    small_misses = np.where(miss <= slack[slots.mobile], np.maximum(miss, 0), 0)
    total = total_by_mobile(found.instance, slots, small_misses)
    return np.asarray(np.where(total <= slack, slack, 0.0)[slots.mobile])


def _restore_lengths(found: Findings, slots: Schedule, is_timeless: Bools) -> Bools:
    """Give the slots that were rounded to nothing the most length that rounding can take away.

    Returns which those are. Bits that would cost more in that time than all the rest of the
    schedule never had it, unless their whole window is hardly longer.
    """
    if not is_timeless.any():
        return is_timeless
    instance = found.instance
    window = instance.latency[slots.mobile]
    lost = np.minimum(found.allowed.lost_length(slots, is_timeless), window)
    widened = copy_of(slots)
    widened.end = np.where(is_timeless, slots.start + lost, slots.end)

    rest = usage_of(instance, slots.select(~is_timeless))
    widened_local_energy = usage_of(instance, widened)[LOCAL_ENERGY]
    rest[LOCAL_ENERGY] = np.minimum(rest[LOCAL_ENERGY], widened_local_energy)
    joules = slot_energy(instance, widened) * instance.weight[slots.mobile]
    is_affordable = joules <= weighted_by_member(instance, rest[ENERGIES])[slots.mobile]
    fills_window = lost >= MOST_FORGIVEN * window

    is_restored = is_timeless & (lost > 0) & (fills_window | is_affordable)
    slots.end[is_restored] = widened.end[is_restored]
    return is_restored


def _check_totals(found: Findings, slots: Schedule) -> None:
    """Hold each mobile's bits against its CPU, its VM and its task."""
    instance = found.instance
    task = instance.bits
    noise = BITS_ROUNDING * task
    is_local = slots.is_local
    has_local = bool(np.count_nonzero(is_local))
    handled = total_by_mobile(instance, slots, slots.bits)
    sent = total_by_mobile(instance, slots, slots.bits * ~is_local) if has_local else handled

    def check(kind: str, amount: Floats, limit: Floats, fault: str, *figures: Floats) -> None:
        """``fault`` is a format for the mobile's amount, and then for its ``figures``."""

        def describe(k: int) -> Description:
            name = instance.names[k]
            text = fault.format(amount[k], *(figure[k] for figure in figures))
            return [name], f"mobile {name!r} {text}", None

        found.check(kind, amount, lambda: found.allowed.bits(slots, limit), describe, noise)

    check_cpu(found, slots, sent)

    vm_bits = instance.vm_cycles / instance.cycles_per_bit
    sent_cycles = sent * instance.cycles_per_bit
    fault = "offloads {:.6g} bits too many for its VM, which would run {:.6g} cycles (limit {:.6g})"
    check("vm_limit", sent - vm_bits, vm_bits, fault, sent_cycles, instance.vm_cycles)

    fault = "handles {:.6g} bits more than its {:.6g}"
    check("too_many_bits", handled - task, task, fault, task)

    if has_local:
        has_local_rows = total_by_mobile(instance, slots, is_local) > 0
        unaccounted = np.where(has_local_rows, task - handled, 0)
        fault = "has local rows, but no row handles {:.6g} of its {:.6g} bits"
        check("unaccounted_bits", unaccounted, task, fault, task)
