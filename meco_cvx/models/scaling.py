"""Units in which a model's numbers lie near 1. In SI units they span some forty decades."""

from dataclasses import dataclass

import numpy as np

from meco_cvx.models.partition import energy_with, partition
from meco_cvx.problem.arrays import Floats
from meco_cvx.problem.errors import SolverError
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.radio import LN2, Exponential, Monomial


@dataclass(frozen=True, eq=False)
class Units:
    """What 1 stands for: each mobile's airtime, offloaded and local bits, and the objective."""

    airtime: Floats
    sent: Floats
    kept: Floats
    joules: float
    scaled: bool = True

    @classmethod
    def si(cls, mobiles: Instance) -> "Units":
        one = np.ones(len(mobiles))
        return cls(one, one, one, 1.0, scaled=False)

    @classmethod
    def around(cls, mobiles: Instance, airtime: Floats) -> "Units":
        """The units in which this airtime, and the best partition for it, are 1."""
        sent, kept = partition(mobiles, airtime)
        # Between the total, which suits Clarabel's default steps, and the mean, which suits SCS.
        joules = float(energy_with(mobiles, airtime).sum() / np.sqrt(len(mobiles)))
        if not 0 < joules < np.inf:
            raise SolverError(
                "the model cannot be scaled: its energy leaves the range of a double; "
                "check that all units are SI"
            )
        sent, kept = np.maximum(sent, 1e-100 * mobiles.bits), np.maximum(kept, 1e-12 * mobiles.bits)
        return cls(airtime, sent, kept, joules)

    def of(self, size: Floats) -> Floats:
        """The unit for a quantity of about this size: the size itself, or 1 in SI units."""
        return size if self.scaled else np.ones_like(size)


def guess_airtime(mobiles: Instance) -> Floats:
    """Share each epoch in proportion to a^(1/m)·ℓ/T, where ℓ is what a mobile would send alone."""
    epochs, window = mobiles.epochs, mobiles.latency
    order = mobiles.radio.order if isinstance(mobiles.radio, Monomial) else 2
    weight = mobiles.gain ** (-1 / order) * partition(mobiles, window)[0] / window
    # Running sums stand in for the pairs. The floor keeps their rounding below any weight.
    weight = np.maximum(weight / max(weight.max(), 1e-300), 1e-9)
    edges = len(epochs) + 1
    change = np.bincount(epochs.first, weight, edges) - np.bincount(epochs.stop, weight, edges)
    demand = np.cumsum(change)[:-1]
    supply = np.append(0, np.cumsum(epochs.lengths / np.where(demand > 5e-10, demand, np.inf)))
    airtime = weight * (supply[epochs.stop] - supply[epochs.first])
    airtime = np.clip(airtime, window * weight / demand.max(), window)
    if isinstance(mobiles.radio, Exponential):
        return _level_high_rates(mobiles, mobiles.radio, weight, airtime)
    return np.asarray(airtime)


def _level_high_rates(
    mobiles: Instance, radio: Exponential, weight: Floats, airtime: Floats
) -> Floats:
    """Shift time to whoever sends fastest. At y nats, a guess 10% short is e^(y/10) times off."""

    def nats(seconds: Floats) -> Floats:
        return partition(mobiles, seconds)[0] / seconds * (LN2 / radio.bandwidth)

    if nats(airtime).max() < 10:
        return airtime
    k, n = mobiles.epochs.pairs()
    time, lengths = weight[k], mobiles.epochs.lengths[n]
    for _ in range(200):
        time = lengths * np.maximum(time / np.bincount(n, time)[n], 1e-7)
        airtime = np.asarray(np.bincount(k, time), float)
        time *= 1 + nats(airtime)[k]
    return airtime
