"""The judge's data step: how a mobile would best split its task, given its airtime."""

import numpy as np

from meco_cvx.problem.arrays import Floats
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.radio import LN2, Monomial


def local_airtime(instance: Instance, radio: Monomial) -> Floats:
    """sqrt(a/b)·T: for m = 3, the airtime that is worth as much as a mobile's own CPU."""
    return np.sqrt(radio.coefficient / instance.gain / instance.local_coefficient)


def free_split(instance: Instance, airtime: Floats) -> tuple[Floats, Floats]:
    """L − φ and φ: the bits that a mobile without limits would send and keep.

    Proposition 5 for m = 3. Otherwise bisection on log(sent / kept), so that both keep their
    digits when one is a sliver.
    """
    radio, size = instance.radio, instance.bits
    with np.errstate(all="ignore"):
        if isinstance(radio, Monomial) and radio.order == 3:
            odds = np.where(airtime > 0, airtime / local_airtime(instance, radio), 0)
            return size / (1 + 1 / odds), size / (1 + odds)
        ratio, step = np.zeros(len(instance)), 256.0
        for _ in range(54):
            odds = np.exp(ratio)
            sent, kept = size / (1 + 1 / odds), size / (1 + odds)
            power = radio.power(sent / airtime, instance.gain)
            if isinstance(radio, Monomial):
                bit_cost = radio.order * power * airtime / sent
            else:
                bit_cost = (power + radio.noise / instance.gain) * LN2 / radio.bandwidth
            ratio += np.where(bit_cost < 3 * instance.local_coefficient * kept**2, step, -step)
            step /= 2
    return np.where(ratio < -500, 0.0, sent), kept
