"""The structure of an optimal policy: the paper's three corollaries, as things to ask for."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from meco_cvx.check.laws import free_split, local_airtime
from meco_cvx.insights.margins import base_instance, margins
from meco_cvx.insights.shared_cpus import NEGLIGIBLE, cpu_seconds
from meco_cvx.problem import Bools, Floats, InputError, Instance, Monomial, Solution
from meco_cvx.problem.clock import AT_PEAK
from meco_cvx.problem.orders import arrival_order, order_breach

_Case = Literal["earlier", "later", "shared"]

_LEAST_CPU_SHARE = 1e-9  # of its window, for a task that computes nothing


@dataclass(frozen=True, eq=False)
class Limits:
    """What `limits` returns. Each attribute has a value for each mobile.

    Attributes:
        binding: the limit that binds: "cpu", "vm", "power" or "none". A mobile that sends at its
            peak is listed under "power", unless its CPU or its VM binds as well.
        cpu_threshold: with its airtime held, its CPU binds if ``max_cpu_hz`` is below this.
            On a shared CPU, its seconds of that are held too.
        vm_threshold: likewise, its VM binds if ``vm_cycles`` is below this.
        power_w: its transmit power in watts.
        at_peak: whether that is its ``max_power_w``.
    """

    binding: list[str]
    cpu_threshold: Floats
    vm_threshold: Floats
    power_w: Floats
    at_peak: Bools


@dataclass(frozen=True, eq=False)
class EffectiveComputing:
    """What `effective_computing` returns. Each attribute has a value for each mobile.

    Attributes:
        duration: sqrt(a/b)·T + t, in seconds: its airtime t, plus the airtime that is worth as
            much as its own CPU over its window T.
        power: its energy over that duration, in watts.
    """

    duration: Floats
    power: Floats


@dataclass(frozen=True, eq=False)
class TwoUser:
    """The optimal policy for two mobiles. Arrays are in the instance's order.

    Attributes:
        case: who gets the common interval: the "earlier" mobile, the "later" one, or "shared".
        regions: one row a mobile: its least and greatest effective power, d_k1 and d_k2, in watts.
        airtime: each mobile's seconds on the air.
        offloaded_bits: what each sends.
        energy: the joules of both together.
    """

    case: _Case
    regions: Floats
    airtime: Floats
    offloaded_bits: Floats
    energy: float


def limits(solution: Solution) -> Limits:
    """Which capacity limit binds each mobile (the paper's Corollary 1), for either radio.

    Args:
        solution: a solution of the base problem.

    Returns:
        Each mobile's binding limit, and the CPU speed and VM size below which those would bind.

    Raises:
        InputError: it is not a solution, or is that of an extension or of your own terms.

    Example:
        >>> import meco_cvx as meco
        >>> pair = meco.Instance(
        ...     [0, 1], [2, 3], bits=3e4, cycles_per_bit=1000, gain=1e-3, vm_cycles=[1e6, None]
        ... )
        >>> meco.insights.limits(meco.solve(pair)).binding
        ['vm', 'none']
    """
    instance = base_instance(solution)
    held = _with_cpu_time_held(solution) if instance.cpus else instance
    sent, kept = free_split(held, solution.airtime)
    cpu_threshold = instance.cycles_per_bit * kept / held.latency
    vm_threshold = instance.cycles_per_bit * sent

    rate = solution.offloaded_bits / np.where(solution.airtime > 0, solution.airtime, np.inf)
    power = instance.radio.power(rate, instance.gain)
    at_peak = rate >= AT_PEAK * instance.top_rate

    # A mobile at its peak, or one with no VM and so no airtime, cannot send more whatever its
    # limits. Its thresholds then say nothing, but the price of airtime does.
    by_price = margins(solution)
    cannot_send_more = at_peak | (instance.vm_cycles == 0)
    cpu_binds = np.where(at_peak, by_price.cpu_binds, instance.top_cpu_hz < cpu_threshold)
    vm_binds = np.where(cannot_send_more, by_price.vm_binds, instance.vm_cycles < vm_threshold)
    if instance.cpus:  # a limit may also bind through the time that it takes from other tasks
        cpu_binds = by_price.cpu_binds
        vm_binds = by_price.vm_binds
        is_idle = instance.bits - solution.offloaded_bits <= NEGLIGIBLE * instance.bits
        cpu_threshold[is_idle & ~cpu_binds] = 0  # with no time on its CPU, no speed would help
    binding = np.select([cpu_binds, vm_binds, at_peak], ["cpu", "vm", "power"], "none")
    return Limits(binding.tolist(), cpu_threshold, vm_threshold, power, at_peak)


def _with_cpu_time_held(solution: Solution) -> Instance:
    """Tasks with a CPU each, and for a window the seconds that they have of their shared one."""
    instance = solution.instance
    seconds = np.maximum(cpu_seconds(solution), _LEAST_CPU_SHARE * instance.latency)
    return instance.replace(arrival=0, deadline=seconds, cpu_id=None)


def effective_computing(solution: Solution) -> EffectiveComputing:
    """What the optimal time division tends to equalise (the paper's Definition 3, Corollary 2).

    Args:
        solution: a solution of the base problem, for the monomial radio with m = 3.

    Returns:
        Each mobile's effective duration in seconds, and its effective power in watts.

    Raises:
        InputError: the radio is another; a mobile has a capacity limit, a peak or circuit power,
            a weight, or a fixed or shared CPU; or it is not a solution of the base problem.

    Example:
        Two mobiles that share an epoch have the same effective power.

        >>> import meco_cvx as meco
        >>> pair = meco.Instance([0, 1], [2, 3], bits=[3e4, 4e4], cycles_per_bit=1000, gain=1e-3)
        >>> first, second = meco.insights.effective_computing(meco.solve(pair)).power
        >>> print(f"{first / second:.3f}")
        1.000
    """
    instance = base_instance(solution)
    duration = _local_airtime(instance, "effective computing power") + solution.airtime
    energy = solution.radio_energy + solution.local_energy
    return EffectiveComputing(duration, energy / duration)


def two_user(instance: Instance) -> TwoUser:
    """The double-threshold policy for two mobiles, in closed form (the paper's Corollary 3).

    Args:
        instance: two mobiles whose windows overlap, where the first to arrive is the first due.
            The radio must be the monomial with m = 3.

    Returns:
        Who gets the interval that both windows hold, with the airtimes, bits and energy.

    Raises:
        InputError: the instance is not of that kind, or has what `effective_computing` refuses.

    Example:
        >>> import meco_cvx as meco
        >>> pair = meco.Instance([0, 1], [2, 3], bits=[3e4, 4e4], cycles_per_bit=1000, gain=1e-3)
        >>> policy = meco.insights.two_user(pair)
        >>> policy.case, policy.airtime.round(2).tolist()
        ('shared', [1.28, 1.72])
    """
    if len(instance) != 2:
        raise InputError(f"the two-user policy needs 2 mobiles, not {len(instance):,}")
    local = _local_airtime(instance, "the two-user policy")
    breach = order_breach(instance, "identical")
    if breach:
        raise InputError(f"the two-user policy needs the identical order, but {breach}")
    instance.require_solvable()
    earlier, later = arrival_order(instance, "identical")
    common = instance.deadline[earlier] - instance.arrival[later]
    if common <= 0:
        raise InputError("the two-user policy needs windows that overlap; these share no time")

    # A mobile's airtime with all of the common interval, and with none of it.
    most = instance.latency
    least = np.maximum(most - common, 0)

    # With the load a^(1/3)·L, a mobile's effective power is (load / effective duration)³.
    assert isinstance(instance.radio, Monomial)
    load = np.cbrt(instance.radio.coefficient / instance.gain) * instance.bits
    least_power = (load / (local + most)) ** 3
    most_power = (load / (local + least)) ** 3

    case: _Case
    if least_power[earlier] >= most_power[later]:
        case = "earlier"
        airtime = np.where(np.arange(2) == earlier, most, least)
    elif most_power[earlier] <= least_power[later]:
        case = "later"
        airtime = np.where(np.arange(2) == later, most, least)
    else:  # equal effective powers: effective durations in proportion to the loads
        case = "shared"
        total_duration = (local + least).sum() + common
        airtime = load / load.sum() * total_duration - local

    duration = local + airtime
    return TwoUser(
        case,
        regions=np.column_stack([least_power, most_power]),
        airtime=airtime,
        offloaded_bits=instance.bits * airtime / duration,
        energy=float((load**3 / duration**2).sum()),
    )


def _local_airtime(instance: Instance, subject: str) -> Floats:
    """`local_airtime`, for an instance that the paper's closed forms cover."""
    radio = instance.radio
    if not isinstance(radio, Monomial) or radio.order != 3:
        raise InputError(f"{subject} holds for the monomial radio with m = 3, not for {radio}")
    uncovered = "max_power_w", "circuit_power_w", "weight", "fixed_cpu_hz", "cpu_id"
    instance.require_covered(
        uncovered, subject, "insights.limits does, and solve finds the optimum"
    )
    limited = (instance.min_offload > 0) | (instance.max_offload < instance.bits)
    if limited.any():
        name = instance.names[int(limited.argmax())]
        raise InputError(f"{subject} holds without capacity limits, but mobile {name!r} has one")
    return local_airtime(instance, radio)
