"""The models' statement of the energy laws: as cones, and as the best split of a task.

The split follows Propositions 1 and 3. An expression is in each mobile's own joules. An energy in
numbers includes the mobile's weight, as the objective does.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.special import expit, log_expit, wrightomega

from meco_cvx.models.conic.scale import Scale
from meco_cvx.problem import Bools, Exponential, Floats, Instance, Ints, Monomial
from meco_cvx.problem.clock import LEAST_AIRTIME
from meco_cvx.problem.radio import LN2


class _Monomial:
    """For the guess that sets the units, power grows as rate^``order``·e^(``kappa``·rate)."""

    has_power_cones = True

    def __init__(self, radio: Monomial) -> None:
        self.radio, self.order, self.kappa = radio, radio.order, 0.0

    def energy(self, scale: Scale, sent: Any, time: Any, gain: Floats) -> cp.Expression:
        """λ·ℓ^m / (g·t^(m−1))."""
        (x, bits), (y, seconds) = scale.bare(sent), scale.bare(time)
        z = scale.power("radio", x, y, self.order)
        return scale.times(seconds * self.radio.power(bits / seconds, gain), z)

    def rate_at(self, cost: Floats, gain: Floats) -> Floats:
        """The rate at which one more bit takes this many joules."""
        return np.asarray(
            (cost * gain / (self.order * self.radio.coefficient)) ** (1 / (self.order - 1))
        )

    def first_bit_pays(self, mobiles: Instance) -> Bools:
        return np.ones(len(mobiles), bool)

    def shares(self, mobiles: Instance, airtime: Floats) -> tuple[Floats, Floats]:
        """Solve a·m·(ℓ/t)^(m−1) = 3β(L − ℓ)² by Newton's method in x = log(ℓ / (L − ℓ)).

        In logarithms the equation is convex or concave in x, with a slope between m − 1 and 2.
        """
        m, log_size = self.order, np.log(mobiles.bits)
        level = np.log(m * self.radio.coefficient / 3) - np.log(mobiles.gain)
        level += (m - 1) * (log_size - np.log(airtime)) - np.log(mobiles.local_coefficient)
        level -= 2 * log_size
        x = np.zeros(len(mobiles))
        for _ in range(50):
            excess = level + (m - 1) * log_expit(x) - 2 * log_expit(-x)
            step = excess / ((m - 1) * expit(-x) + 2 * expit(x))
            x -= step
            if not (np.abs(step) >= 1e-9).any():
                break
        return expit(x), expit(-x)


class _Exponential:
    has_power_cones = False

    def __init__(self, radio: Exponential) -> None:
        self.radio, self.order, self.kappa = radio, 2.0, LN2 / radio.bandwidth

    def energy(self, scale: Scale, sent: Any, time: Any, gain: Floats) -> cp.Expression:
        """(N0/g)·(t·e^(κℓ/t) − t). Factoring out e^(κ·rate) at the units' rate keeps z near 1."""
        (x, bits), (y, seconds) = scale.bare(sent), scale.bare(time)
        nats, joules = self.kappa * bits / seconds, seconds * self.radio.noise / gain
        z, centre = cp.Variable(len(gain), name="radio"), nats * scale.scaled
        scale.rules.append(cp.ExpCone(cp.multiply(nats, x) + cp.multiply(-centre, y), y, z))
        return cp.multiply(joules * np.exp(centre), z) + cp.multiply(-joules, y)

    def rate_at(self, cost: Floats, gain: Floats) -> Floats:
        return np.log(np.maximum(cost * gain / (self.radio.noise * self.kappa), 1)) / self.kappa

    def first_bit_pays(self, mobiles: Instance) -> Bools:
        return self._log_threshold(mobiles) > 0

    def shares(self, mobiles: Instance, airtime: Floats) -> tuple[Floats, Floats]:
        """Solve e^(y·(1 − w)) = u·L²·w² for the local share w, where y = L·ln2 / (B·t)."""
        half = mobiles.bits * LN2 / (2 * self.radio.bandwidth * airtime)
        threshold = self._log_threshold(mobiles) / 2
        kept = wrightomega(half + np.log(half) - threshold) / half
        with np.errstate(divide="ignore"):
            return np.where(kept > 0.5, (threshold + np.log(kept)) / half, 1 - kept), kept

    def _log_threshold(self, mobiles: Instance) -> Floats:
        """log(u·L²): above 0 when the first offloaded bit saves more than it costs."""
        first_bit = np.log(self.radio.noise * LN2 / self.radio.bandwidth) - np.log(mobiles.gain)
        with np.errstate(divide="ignore"):
            saving = np.log(3 * mobiles.local_coefficient) + 2 * np.log(mobiles.bits)
        return np.asarray(saving - first_bit)


_LAWS: dict[str, Any] = {"monomial": _Monomial, "exponential": _Exponential}


def law_of(mobiles: Instance) -> _Monomial | _Exponential:
    return _LAWS[mobiles.radio.model](mobiles.radio)  # type: ignore[no-any-return]


def radio_energy(
    scale: Scale,
    sent: cp.Expression,
    time: cp.Expression,
    mobile: Ints | None = None,
    gain: Floats | None = None,
) -> cp.Expression:
    """t·(power(ℓ/t) + Pc) or more, under ℓ ≤ r_max·t: one cone for each entry of ℓ and t.

    Entry i belongs to ``mobile[i]``, or by default to mobile i. A ``gain`` stands in for its own.
    """
    mobiles, k = scale.mobiles, slice(None) if mobile is None else mobile
    gain = mobiles.gain[k] if gain is None else gain
    joules = law_of(mobiles).energy(scale, sent, time, gain)
    if mobiles.peaked:
        top = mobiles.radio.rate(mobiles.max_power_w[k], gain)
        i = slice(None) if (top < np.inf).all() else np.flatnonzero(top < np.inf)
        scale.rules.append(sent[i] <= cp.multiply(top[i], time[i]))
    if "circuit_power_w" in mobiles.devices:
        return joules + cp.multiply(mobiles.circuit_power_w[k], time)
    return joules


def local_energy(scale: Scale, sent: cp.Expression) -> cp.Expression:
    """γC³(L − ℓ)³ / T² or more, or γf²C·(L − ℓ) for a fixed CPU, under ℓ ≤ L.

    The local bits get a variable of their own, because L − ℓ is often a sliver of L.
    """
    mobiles = scale.mobiles
    scale.kept = kept = scale.variable("local_bits", scale.unit.kept, nonneg=True)
    scale.rules.append(sent + kept == mobiles.bits)
    (x, bits), k = scale.bare(kept), np.flatnonzero(mobiles.local_coefficient)
    cubic = mobiles.local_coefficient * bits * bits * bits
    if len(k) == len(mobiles):
        return scale.times(cubic, scale.power("local", x, np.ones(len(k)), 3))
    linear = cp.multiply(mobiles.joules_per_local_bit, kept)
    if not len(k):
        return linear
    place = sparse.csc_array((cubic[k], (k, np.arange(len(k)))), (len(mobiles), len(k)))
    return linear + place @ scale.power("local", x[k], np.ones(len(k)), 3)


def capacity_limits(mobiles: Instance, sent: cp.Expression) -> list[cp.Constraint]:
    """R_min ≤ ℓ ≤ R_max, for the mobiles where that says more than 0 ≤ ℓ ≤ L."""
    least, most, limits = mobiles.min_offload, mobiles.max_offload, []
    if len(k := np.flatnonzero(least > 0)):
        limits.append(sent[k] >= least[k])
    if len(k := np.flatnonzero(most < mobiles.bits)):
        limits.append(sent[k] <= most[k])
    return limits


def may_offload(instance: Instance) -> Bools:
    """False for the mobiles that send nothing however much airtime they get."""
    law = law_of(instance)
    if not instance.devices:
        pays = law.first_bit_pays(instance)
    else:  # a first second on the air must save more than it costs
        saving = 3 * instance.local_coefficient * instance.bits**2 + instance.joules_per_local_bit
        with np.errstate(all="ignore"):
            rate = np.minimum(law.rate_at(saving, instance.gain), instance.top_rate)
            cost = instance.radio.power(rate, instance.gain) + instance.circuit_power_w
            pays = (rate > 0) & ~(saving * rate < np.minimum(cost, 1e308))
    return (pays & (instance.max_offload > 0)) | (instance.min_offload > 0)


def partition(mobiles: Instance, airtime: Floats) -> tuple[Floats, Floats]:
    """The offloaded and the local bits of mobiles that may offload.

    Each is computed by itself, since either can be far too small to be found as L less the other.
    """
    size, least, most = mobiles.bits, mobiles.min_offload, mobiles.max_offload
    seconds = np.where(airtime > 0, airtime, 1.0)
    sent, kept = _shares(mobiles, seconds)
    sends = (airtime > 0) & (size > 0)  # a user's terms may give airtime to a mobile with no task
    sent, kept = np.where(sends, sent, 0), np.where(sends, kept, 1)
    return np.clip(sent * size, least, most), np.clip(kept * size, size - most, size - least)


def _shares(mobiles: Instance, airtime: Floats) -> tuple[Floats, Floats]:
    """The shares of each task that are sent and kept, with no CPU or VM limit."""
    law = law_of(mobiles)
    with np.errstate(all="ignore"):
        sent, kept = law.shares(mobiles, airtime)
        if not mobiles.devices:
            return sent, kept
        fixed = mobiles.local_coefficient == 0
        rate = law.rate_at(mobiles.joules_per_local_bit, mobiles.gain)
        most = np.minimum(np.where(fixed, rate, np.inf), mobiles.top_rate) * airtime / mobiles.bits
    capped = fixed | (sent > most)
    return np.where(capped, most, sent), np.where(capped, 1 - most, kept)


def least_airtime(mobiles: Instance) -> Floats:
    """What each needs at peak power for the bits that it must send."""
    return mobiles.min_offload / mobiles.top_rate


def energy_with(mobiles: Instance, airtime: Floats) -> Floats:
    """Each mobile's least energy in this airtime: infinite for one that has too little."""
    sent, kept = partition(mobiles, airtime)
    joules = mobiles.weight * usage_with(mobiles, sent, airtime, kept)[2:].sum(axis=0)
    return np.where(airtime < least_airtime(mobiles) * LEAST_AIRTIME, np.inf, joules)


def usage_with(
    mobiles: Instance, sent: Floats, airtime: Floats, kept: Floats | None = None
) -> Floats:
    """Four rows: these bits and airtimes, and each mobile's own radio and local energy."""
    kept = np.maximum(mobiles.bits - sent, 0) if kept is None else kept
    with np.errstate(all="ignore"):
        power = mobiles.radio.power(sent / airtime, mobiles.gain) + mobiles.circuit_power_w
        radio = np.where(airtime > 0, airtime * power, np.where(sent > 0, np.inf, 0))
    local = mobiles.local_coefficient * kept * kept * kept + mobiles.joules_per_local_bit * kept
    return np.array([sent, airtime, radio, local])
