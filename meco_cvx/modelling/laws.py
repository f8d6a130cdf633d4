"""The models' statement of the energy laws: as cones, and as the best split of a task.

The split follows Propositions 1 and 3. An expression is in each mobile's own joules. An energy in
numbers includes the mobile's weight, as the objective does. Arrays have one entry for each mobile.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.special import expit, log_expit, wrightomega

from meco_cvx.modelling.scale import Scale
from meco_cvx.problem import Bools, Exponential, Floats, Instance, Ints, Monomial
from meco_cvx.problem.clock import LEAST_AIRTIME
from meco_cvx.problem.radio import LN2
from meco_cvx.problem.usage import ENERGIES

_NEWTON_STEPS = 50
_NEWTON_TOL = 1e-9
_LARGEST_FINITE = 1e308
_LEAST_CPU_SHARE = 1e-30  # of a window. With less, γ over its square could overflow


class Split(NamedTuple):
    """The offloaded and the local part of each task, in bits or as shares of the task.

    Each is computed by itself, since either can be far too small to be found by subtraction.
    """

    sent: Floats
    kept: Floats


class _Monomial:
    """The radio whose power is λ·r^m / g at rate r.

    Every radio's law has these attributes and methods.

    Attributes:
        order, kappa: for the guess that sets the units, power grows as r^order·e^(kappa·r).
    """

    has_power_cones = True

    def __init__(self, radio: Monomial) -> None:
        self.radio = radio
        self.order = radio.order
        self.kappa = 0.0

    def energy(self, scale: Scale, sent: Any, time: Any, gain: Floats) -> cp.Expression:
        """λ·ℓ^m / (g·t^(m−1)), or more."""
        x, bits = scale.normalise(sent)
        y, seconds = scale.normalise(time)
        joules = seconds * self.radio.power(bits / seconds, gain)
        z = scale.power("radio", x, y, self.order)
        return scale.quantity(joules, z)

    def rate_at(self, cost: Floats, gain: Floats) -> Floats:
        """The rate at which one more bit takes ``cost`` joules."""
        m = self.order
        relative_cost = cost * gain / (m * self.radio.coefficient)
        return np.asarray(relative_cost ** (1 / (m - 1)))

    def first_bit_pays(self, mobiles: Instance) -> Bools:
        """Whether the first offloaded bit saves more than it costs. This radio's is free."""
        return np.ones(len(mobiles), bool)

    def shares(self, mobiles: Instance, airtime: Floats) -> Split:
        """Solve a·m·(ℓ/t)^(m−1) = 3β(L − ℓ)² by Newton's method in x = log(ℓ / (L − ℓ)).

        In logarithms the equation is convex or concave in x, with a slope between m − 1 and 2.
        """
        m = self.order
        log_bits = np.log(mobiles.bits)
        log_rate = log_bits - np.log(airtime)  # at which the whole task would be sent
        constant = np.log(m * self.radio.coefficient / 3) - np.log(mobiles.gain)
        constant += (m - 1) * log_rate - np.log(mobiles.local_coefficient)
        constant -= 2 * log_bits

        x = np.zeros(len(mobiles))
        for _ in range(_NEWTON_STEPS):
            residual = constant + (m - 1) * log_expit(x) - 2 * log_expit(-x)
            slope = (m - 1) * expit(-x) + 2 * expit(x)
            step = residual / slope
            x -= step
            is_moving = np.abs(step) >= _NEWTON_TOL  # false for the NaN of an empty task
            if not is_moving.any():
                break
        return Split(expit(x), expit(-x))


class _Exponential:
    """The radio whose power is (N0/g)·(e^(κr) − 1) at rate r, where κ = ln2 / B."""

    has_power_cones = False

    def __init__(self, radio: Exponential) -> None:
        self.radio = radio
        self.order = 2.0
        self.kappa = LN2 / radio.bandwidth

    def energy(self, scale: Scale, sent: Any, time: Any, gain: Floats) -> cp.Expression:
        """(N0/g)·(t·e^(κℓ/t) − t), or more."""
        x, bits = scale.normalise(sent)
        y, seconds = scale.normalise(time)
        nats = self.kappa * bits / seconds  # κℓ/t, where x = y
        joules = seconds * self.radio.noise / gain

        # z ≥ y·e^(nats·x/y − shift). Factoring out e^shift keeps z near 1.
        shift = nats if scale.scaled else np.zeros_like(nats)
        z = cp.Variable(len(gain), name="radio")
        exponent = cp.multiply(nats, x) + cp.multiply(-shift, y)
        scale.rules.append(cp.ExpCone(exponent, y, z))
        return cp.multiply(joules * np.exp(shift), z) + cp.multiply(-joules, y)

    def rate_at(self, cost: Floats, gain: Floats) -> Floats:
        relative_cost = cost * gain / (self.radio.noise * self.kappa)
        return np.log(np.maximum(relative_cost, 1)) / self.kappa

    def first_bit_pays(self, mobiles: Instance) -> Bools:
        return self._log_threshold(mobiles) > 0

    def shares(self, mobiles: Instance, airtime: Floats) -> Split:
        """Solve e^(y·(1 − w)) = u·L²·w² for the local share w, where y = L·ln2 / (B·t)."""
        half_y = mobiles.bits * LN2 / (2 * self.radio.bandwidth * airtime)
        half_threshold = self._log_threshold(mobiles) / 2
        kept = wrightomega(half_y + np.log(half_y) - half_threshold) / half_y
        with np.errstate(divide="ignore"):
            small_sent = (half_threshold + np.log(kept)) / half_y  # 1 − w, by the equation itself
        return Split(np.where(kept > 0.5, small_sent, 1 - kept), kept)

    def _log_threshold(self, mobiles: Instance) -> Floats:
        """log(u·L²): above 0 when the first offloaded bit saves more than it costs."""
        log_cost = np.log(self.radio.noise * LN2 / self.radio.bandwidth) - np.log(mobiles.gain)
        with np.errstate(divide="ignore"):
            log_saving = np.log(3 * mobiles.local_coefficient) + 2 * np.log(mobiles.bits)
        return np.asarray(log_saving - log_cost)


_LAWS: dict[str, Any] = {"monomial": _Monomial, "exponential": _Exponential}


def law_of(mobiles: Instance) -> _Monomial | _Exponential:
    law: _Monomial | _Exponential = _LAWS[mobiles.radio.model](mobiles.radio)
    return law


# The laws as cones


def radio_energy(
    scale: Scale,
    sent: cp.Expression,
    time: cp.Expression,
    mobile: Ints | None = None,
    gain: Floats | None = None,
) -> cp.Expression:
    """t·(power(ℓ/t) + Pc) or more, under ℓ ≤ r_max·t: one cone for each entry of ℓ and t.

    Args:
        mobile: whose each entry is. By default entry i is mobile i's.
        gain: each entry's gain. By default it is that of the entry's mobile.
    """
    mobiles = scale.mobiles
    owner = slice(None) if mobile is None else mobile
    if gain is None:
        gain = mobiles.gain[owner]
    joules = law_of(mobiles).energy(scale, sent, time, gain)
    if mobiles.has_peak_power:
        top_rate = mobiles.radio.rate(mobiles.max_power_w[owner], gain)
        has_peak = top_rate < np.inf
        peaked = slice(None) if has_peak.all() else np.flatnonzero(has_peak)
        scale.rules.append(sent[peaked] <= cp.multiply(top_rate[peaked], time[peaked]))
    if "circuit_power_w" in mobiles.devices:
        return joules + cp.multiply(mobiles.circuit_power_w[owner], time)
    return joules


def local_energy(scale: Scale, sent: cp.Expression) -> cp.Expression:
    """γC³(L − ℓ)³ / T² or more, or γf²C·(L − ℓ) for a fixed CPU, under ℓ ≤ L.

    The local bits get a variable of their own, because L − ℓ is often a sliver of L. A task with
    u seconds of a shared CPU has u in the place of T, and C·(L − ℓ) ≤ F·u.
    """
    mobiles = scale.mobiles
    kept = scale.variable("local_bits", scale.unit.kept, nonneg=True)
    scale.kept = kept
    if scale.sent_share is None:
        scale.rules.append(sent + kept == mobiles.bits)
    else:  # a row for each, so that a share of 0 or 1 plainly switches a cone off
        scale.rules.append(sent == cp.multiply(mobiles.bits, scale.sent_share))
        scale.rules.append(kept == cp.multiply(mobiles.bits, 1 - scale.sent_share))

    x, bits = scale.normalise(kept)
    joules = mobiles.local_coefficient * bits * bits * bits  # where x = 1
    y: Any = np.ones(len(mobiles))
    if scale.cpu_time is not None:
        y, seconds = scale.normalise(scale.cpu_time)
        joules = joules * (mobiles.latency / seconds) ** 2  # where x = y = 1
        top_rate = mobiles.top_cpu_hz / mobiles.cycles_per_bit
        limited = np.flatnonzero(top_rate < np.inf)
        if len(limited):
            within = cp.multiply(top_rate[limited], scale.cpu_time[limited])
            scale.rules.append(kept[limited] <= within)

    cubic = np.flatnonzero(mobiles.local_coefficient)  # the mobiles whose CPU is not fixed
    count = len(cubic)
    if count == len(mobiles):
        cubes = scale.power("local", x, y, 3)
        return scale.quantity(joules, cubes)

    linear = cp.multiply(mobiles.joules_per_local_bit, kept)
    if count == 0:
        return linear
    cubes = scale.power("local", x[cubic], y[cubic], 3)
    entries = (cubic, np.arange(count))
    to_joules = sparse.csc_array((joules[cubic], entries), (len(mobiles), count))
    return linear + to_joules @ cubes


def capacity_limits(scale: Scale, sent: cp.Expression) -> list[cp.Constraint]:
    """R_min ≤ ℓ ≤ R_max, for the mobiles where that says more than 0 ≤ ℓ ≤ L."""
    if scale.sent_share is not None:  # the part that has the share limits that
        return []
    mobiles = scale.mobiles
    cpu_limited = np.flatnonzero(mobiles.min_offload > 0)
    vm_limited = np.flatnonzero(mobiles.max_offload < mobiles.bits)
    limits = []
    if len(cpu_limited):
        limits.append(sent[cpu_limited] >= mobiles.min_offload[cpu_limited])
    if len(vm_limited):
        limits.append(sent[vm_limited] <= mobiles.max_offload[vm_limited])
    return limits


# The laws in numbers


def with_cpu_time(mobiles: Instance, seconds: Floats) -> Instance:
    """Mobiles with a CPU each, which computes in a whole window as theirs does in these seconds.

    Each is left enough speed for the bits that its VM does not take.
    """
    share = seconds / mobiles.latency
    has_cubic_law = (mobiles.local_coefficient > 0) & (share > 0)
    gamma = mobiles.gamma / np.where(has_cubic_law, np.maximum(share, _LEAST_CPU_SHARE), 1) ** 2
    hertz = np.where(share > 0, mobiles.top_cpu_hz, 0) * share
    needed = (mobiles.bits - mobiles.max_offload) * mobiles.cycles_per_bit / mobiles.latency
    return mobiles.replace(gamma=gamma, max_cpu_hz=np.maximum(hertz, needed), cpu_id=None)


def may_offload(instance: Instance) -> Bools:
    """False for the mobiles that send nothing however much airtime they get."""
    if instance.devices:
        pays = _first_second_pays(instance)
    else:
        pays = law_of(instance).first_bit_pays(instance)
    is_allowed = instance.max_offload > 0
    is_forced = instance.min_offload > 0
    return (pays & is_allowed) | is_forced


def _first_second_pays(mobiles: Instance) -> Bools:
    """Whether a first moment on the air, at the best rate, saves as much as it costs."""
    saving_per_bit = 3 * mobiles.local_coefficient * mobiles.bits**2 + mobiles.joules_per_local_bit
    with np.errstate(all="ignore"):
        best_rate = law_of(mobiles).rate_at(saving_per_bit, mobiles.gain)
        rate = np.minimum(best_rate, mobiles.top_rate)
        watts = mobiles.radio.power(rate, mobiles.gain) + mobiles.circuit_power_w
        # Where both sides overflow, or one is NaN, the mobile gets the benefit of the doubt.
        loses = saving_per_bit * rate < np.minimum(watts, _LARGEST_FINITE)
    return (rate > 0) & ~loses


def partition(mobiles: Instance, airtime: Floats) -> Split:
    """The offloaded and the local bits that are best in this airtime, if a mobile may offload."""
    bits = mobiles.bits
    least = mobiles.min_offload
    most = mobiles.max_offload
    shares = _unlimited_shares(mobiles, np.where(airtime > 0, airtime, 1.0))
    sends = (airtime > 0) & (bits > 0)  # a user's terms may give airtime to a mobile with no task
    sent = np.where(sends, shares.sent, 0) * bits
    kept = np.where(sends, shares.kept, 1) * bits
    return Split(np.clip(sent, least, most), np.clip(kept, bits - most, bits - least))


def _unlimited_shares(mobiles: Instance, airtime: Floats) -> Split:
    """The shares of each task that are sent and kept, with no CPU or VM limit."""
    law = law_of(mobiles)
    with np.errstate(all="ignore"):
        shares = law.shares(mobiles, airtime)
        if not mobiles.devices:
            return shares
        # A fixed CPU sends at the rate where a bit costs the same either way, peak power allowing.
        has_fixed_cpu = mobiles.local_coefficient == 0
        break_even = law.rate_at(mobiles.joules_per_local_bit, mobiles.gain)
        top_rate = np.minimum(np.where(has_fixed_cpu, break_even, np.inf), mobiles.top_rate)
        top_share = top_rate * airtime / mobiles.bits
    is_capped = has_fixed_cpu | (shares.sent > top_share)
    return Split(
        sent=np.where(is_capped, top_share, shares.sent),
        kept=np.where(is_capped, 1 - top_share, shares.kept),
    )


def least_airtime(mobiles: Instance) -> Floats:
    """The seconds that each needs at peak power for the bits that it must send."""
    return mobiles.min_offload / mobiles.top_rate


def energy_with(mobiles: Instance, airtime: Floats) -> Floats:
    """Each mobile's least energy in this airtime: infinite for one that has too little."""
    sent, kept = partition(mobiles, airtime)
    usage = usage_with(mobiles, sent, airtime, kept)
    joules = mobiles.weight * usage[ENERGIES].sum(axis=0)
    is_too_short = airtime < least_airtime(mobiles) * LEAST_AIRTIME
    return np.where(is_too_short, np.inf, joules)


def usage_with(
    mobiles: Instance, sent: Floats, airtime: Floats, kept: Floats | None = None
) -> Floats:
    """The usage (see problem/usage.py) of sending these bits in this airtime, at one rate."""
    if kept is None:
        kept = np.maximum(mobiles.bits - sent, 0)
    with np.errstate(all="ignore"):
        watts = mobiles.radio.power(sent / airtime, mobiles.gain) + mobiles.circuit_power_w
        without_airtime = np.where(sent > 0, np.inf, 0)
        radio = np.where(airtime > 0, airtime * watts, without_airtime)
    local = mobiles.local_coefficient * kept * kept * kept + mobiles.joules_per_local_bit * kept
    return np.array([sent, airtime, radio, local])
