"""The structure of an optimal policy: the paper's three corollaries, as things to ask for."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from meco_cvx.check.laws import free_split, local_airtime
from meco_cvx.insights.margins import base_instance, margins
from meco_cvx.problem import Bools, Floats, InputError, Instance, Monomial, Solution
from meco_cvx.problem.clock import AT_PEAK
from meco_cvx.problem.orders import arrival_order, order_breach


@dataclass(frozen=True, eq=False)
class Limits:
    """For each mobile: the limit that binds ("cpu", "vm", "power" or "none"), and where each would.

    With its airtime held, a mobile's CPU binds when ``max_cpu_hz`` is below ``cpu_threshold``
    (hertz), and its VM when ``vm_cycles`` is below ``vm_threshold`` (cycles).
    ``power_w`` is its transmit power. One that sends ``at_peak`` is listed under "power", unless
    its CPU or its VM binds as well.
    """

    binding: list[str]
    cpu_threshold: Floats
    vm_threshold: Floats
    power_w: Floats
    at_peak: Bools


@dataclass(frozen=True, eq=False)
class EffectiveComputing:
    """For each mobile: sqrt(a/b)·T + t in seconds, and its energy over that duration in watts."""

    duration: Floats
    power: Floats


@dataclass(frozen=True, eq=False)
class TwoUser:
    """The optimal policy for two mobiles. Arrays are in the instance's order.

    Attributes:
        case: who gets the common interval: the "earlier" mobile, the "later" one, or "shared".
        regions: one row a mobile: its least and greatest effective power, d_k1 and d_k2.
    """

    case: Literal["earlier", "later", "shared"]
    regions: Floats
    airtime: Floats
    offloaded_bits: Floats
    energy: float


def limits(solution: Solution) -> Limits:
    """Corollary 1: which capacity limit binds each mobile, for either radio model."""
    instance = base_instance(solution)
    cycles = instance.cycles_per_bit
    sent, kept = free_split(instance, solution.airtime)
    cpu, vm = cycles * kept / instance.latency, cycles * sent
    rate = solution.offloaded_bits / np.where(solution.airtime > 0, solution.airtime, np.inf)
    power, at_peak = instance.radio.power(rate, instance.gain), rate >= AT_PEAK * instance.top_rate
    # A mobile at its peak, or one with no VM and so no airtime, cannot send more whatever its
    # limits. Its thresholds then say nothing, but the price of airtime does.
    *_, forced, held = margins(solution)
    binds = [
        np.where(at_peak, forced, instance.top_cpu_hz < cpu),
        np.where(at_peak | (instance.vm_cycles == 0), held, instance.vm_cycles < vm),
        at_peak,
    ]
    return Limits(
        np.select(binds, ["cpu", "vm", "power"], "none").tolist(), cpu, vm, power, at_peak
    )


def effective_computing(solution: Solution) -> EffectiveComputing:
    """Definition 3 and Corollary 2: what the optimal time division tends to equalise."""
    instance = base_instance(solution)
    duration = _local_airtime(instance, "effective computing power") + solution.airtime
    return EffectiveComputing(duration, (solution.radio_energy + solution.local_energy) / duration)


def two_user(instance: Instance) -> TwoUser:
    """Corollary 3: the double-threshold policy for two overlapping windows, in closed form."""
    if len(instance) != 2:
        raise InputError(f"the two-user policy needs 2 mobiles, not {len(instance):,}")
    local = _local_airtime(instance, "the two-user policy")
    if breach := order_breach(instance, "identical"):
        raise InputError(f"the two-user policy needs the identical order, but {breach}")
    instance.require_solvable()
    earlier, later = arrival_order(instance, "identical")
    common = instance.deadline[earlier] - instance.arrival[later]
    if common <= 0:
        raise InputError("the two-user policy needs windows that overlap; these share no time")
    most = instance.latency
    least = np.maximum(most - common, 0)
    assert isinstance(instance.radio, Monomial)
    weight = np.cbrt(instance.radio.coefficient / instance.gain) * instance.bits
    regions = np.column_stack([weight / (local + most), weight / (local + least)]) ** 3

    case: Literal["earlier", "later", "shared"]
    if regions[earlier, 0] >= regions[later, 1]:
        case, airtime = "earlier", np.where(np.arange(2) == earlier, most, least)
    elif regions[earlier, 1] <= regions[later, 0]:
        case, airtime = "later", np.where(np.arange(2) == later, most, least)
    else:  # equal effective powers: effective durations in proportion to a^(1/3)·L
        case, airtime = "shared", weight / weight.sum() * ((local + least).sum() + common) - local
    duration = local + airtime
    energy = float((weight**3 / duration**2).sum())
    return TwoUser(case, regions, airtime, instance.bits * airtime / duration, energy)


def _local_airtime(instance: Instance, subject: str) -> Floats:
    """`local_airtime`, for an instance that the paper's closed forms cover."""
    radio = instance.radio
    if not isinstance(radio, Monomial) or radio.order != 3:
        raise InputError(f"{subject} holds for the monomial radio with m = 3, not for {radio}")
    uncovered = "max_power_w", "circuit_power_w", "weight", "fixed_cpu_hz"
    instance.refuse(uncovered, subject, "insights.limits does, and solve finds the optimum")
    limited = (instance.min_offload > 0) | (instance.max_offload < instance.bits)
    if limited.any():
        name = instance.names[int(limited.argmax())]
        raise InputError(f"{subject} holds without capacity limits, but mobile {name!r} has one")
    return local_airtime(instance, radio)
