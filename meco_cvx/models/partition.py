"""The best split of each task for a given airtime (Propositions 1 and 3)."""

import numpy as np
from scipy.special import expit, log_expit, wrightomega

from meco_cvx.problem.arrays import Bools, Floats
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.radio import LN2, Exponential, Monomial


def may_offload(instance: Instance) -> Bools:
    """False for the mobiles that send nothing however much airtime they get."""
    gains = instance.max_offload > 0
    if isinstance(instance.radio, Exponential):
        gains &= _log_threshold(instance, instance.radio) > 0
    return gains | (instance.min_offload > 0)


def partition(mobiles: Instance, airtime: Floats) -> tuple[Floats, Floats]:
    """The offloaded and the local bits of mobiles that may offload.

    Each is computed by itself, since either can be far too small to be found as L less the other.
    """
    size, least, most = mobiles.bits, mobiles.min_offload, mobiles.max_offload
    seconds = np.where(airtime > 0, airtime, 1.0)
    if isinstance(mobiles.radio, Monomial):
        sent, kept = _monomial_shares(mobiles, mobiles.radio, seconds)
    else:
        sent, kept = _exponential_shares(mobiles, mobiles.radio, seconds)
    sent, kept = np.where(airtime > 0, sent, 0), np.where(airtime > 0, kept, 1)
    return np.clip(sent * size, least, most), np.clip(kept * size, size - most, size - least)


def energy_with(mobiles: Instance, airtime: Floats) -> Floats:
    """Each mobile's least energy in this airtime: infinite for one that needs some and has none."""
    sent, kept = partition(mobiles, airtime)
    with np.errstate(all="ignore"):
        radio = airtime * mobiles.radio.power(sent / airtime, mobiles.gain)
    radio = np.where(airtime > 0, radio, np.where(sent > 0, np.inf, 0))
    return radio + mobiles.local_coefficient * kept * kept * kept


def _monomial_shares(mobiles: Instance, radio: Monomial, airtime: Floats) -> tuple[Floats, Floats]:
    """Solve a·m·(ℓ/t)^(m−1) = 3β(L − ℓ)² by Newton's method in x = log(ℓ / (L − ℓ)).

    In logarithms the equation is convex or concave in x, with a slope between m − 1 and 2.
    """
    m, log_size = radio.order, np.log(mobiles.bits)
    level = np.log(m * radio.coefficient / 3) - np.log(mobiles.gain)
    level += (m - 1) * (log_size - np.log(airtime)) - np.log(mobiles.local_coefficient)
    level -= 2 * log_size
    x = np.zeros(len(mobiles))
    for _ in range(50):
        excess = level + (m - 1) * log_expit(x) - 2 * log_expit(-x)
        step = excess / ((m - 1) * expit(-x) + 2 * expit(x))
        x -= step
        if np.abs(step).max() < 1e-9:
            break
    return expit(x), expit(-x)


def _exponential_shares(
    mobiles: Instance, radio: Exponential, airtime: Floats
) -> tuple[Floats, Floats]:
    """Solve e^(y·(1 − w)) = u·L²·w² for the local share w, where y = L·ln2 / (B·t)."""
    half = mobiles.bits * LN2 / (2 * radio.bandwidth * airtime)
    threshold = _log_threshold(mobiles, radio) / 2
    kept = wrightomega(half + np.log(half) - threshold) / half
    with np.errstate(divide="ignore"):
        return np.where(kept > 0.5, (threshold + np.log(kept)) / half, 1 - kept), kept


def _log_threshold(instance: Instance, radio: Exponential) -> Floats:
    """log(u·L²): above 0 when the first offloaded bit saves more than it costs."""
    first_bit = np.log(radio.noise * LN2 / radio.bandwidth) - np.log(instance.gain)
    with np.errstate(divide="ignore"):
        saving = np.log(3 * instance.local_coefficient) + 2 * np.log(instance.bits)
    return np.asarray(saving - first_bit)
