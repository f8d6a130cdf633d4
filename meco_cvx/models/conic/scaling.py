"""Choose a model's units around a guess of its optimum, or around an earlier answer."""

import numpy as np

from meco_cvx.models.conic.laws import energy_with, law_of, least_airtime, partition
from meco_cvx.models.conic.units import Units
from meco_cvx.problem import Floats, Instance, SolverError


def units_around(mobiles: Instance, airtime: Floats) -> Units:
    """The units in which this airtime, and the best partition for it, are 1."""
    airtime = np.maximum(airtime, least_airtime(mobiles))
    sent, kept = partition(mobiles, airtime)
    # Between the total, which suits Clarabel's default steps, and the mean, which suits SCS.
    joules = float(energy_with(mobiles, airtime).sum() / np.sqrt(len(mobiles)))
    if not 0 < joules < np.inf:
        raise SolverError(
            "the model cannot be scaled: its energy leaves the range of a double; "
            "check that all units are SI"
        )
    sent, kept = np.maximum(sent, 1e-100 * mobiles.bits), np.maximum(kept, 1e-12 * mobiles.bits)
    if mobiles.devices:  # these may keep nothing at the guess, and much at the optimum
        with np.errstate(divide="ignore"):
            cheap = 0.1 * joules / (mobiles.weight * mobiles.joules_per_local_bit)
        room = np.minimum(cheap, mobiles.bits - mobiles.min_offload)
        kept = np.where(mobiles.local_coefficient > 0, kept, np.maximum(kept, room))
    return Units(airtime, sent, kept, joules)


def guess_airtime(mobiles: Instance) -> Floats:
    """Share each epoch in proportion to a^(1/m)·ℓ/T, where ℓ is what a mobile would send alone."""
    epochs, window, law = mobiles.epochs, mobiles.latency, law_of(mobiles)
    gain = mobiles.gain / mobiles.weight
    weight = gain ** (-1 / law.order) * partition(mobiles, window)[0] / window
    # Running sums stand in for the pairs. The floor keeps their rounding below any weight.
    weight = np.maximum(weight / max(weight.max(), 1e-300), 1e-9)
    edges = len(epochs) + 1
    change = np.bincount(epochs.first, weight, edges) - np.bincount(epochs.stop, weight, edges)
    demand = np.cumsum(change)[:-1]
    supply = np.append(0, np.cumsum(epochs.lengths / np.where(demand > 5e-10, demand, np.inf)))
    airtime = weight * (supply[epochs.stop] - supply[epochs.first])
    airtime = np.clip(airtime, window * weight / demand.max(), window)
    airtime = _level_high_rates(mobiles, law.kappa, weight, airtime) if law.kappa else airtime
    return _without_waste(mobiles, airtime) if "circuit_power_w" in mobiles.devices else airtime


def _without_waste(mobiles: Instance, airtime: Floats) -> Floats:
    """Halve each airtime for as long as that saves its mobile energy."""
    for _ in range(60):
        saves = energy_with(mobiles, airtime / 2) < energy_with(mobiles, airtime)
        if not saves.any():
            break
        airtime = np.where(saves, airtime / 2, airtime)
    return airtime


def _level_high_rates(mobiles: Instance, kappa: float, weight: Floats, airtime: Floats) -> Floats:
    """Shift time to whoever sends fastest. At y nats, a guess 10% short is e^(y/10) times off."""

    def nats(seconds: Floats) -> Floats:
        return partition(mobiles, seconds)[0] / seconds * kappa

    if nats(airtime).max() < 10:
        return airtime
    k, n = mobiles.epochs.pairs()
    time, lengths = weight[k], mobiles.epochs.lengths[n]
    for _ in range(200):
        time = lengths * np.maximum(time / np.bincount(n, time)[n], 1e-7)
        airtime = np.asarray(np.bincount(k, time), float)
        time *= 1 + nats(airtime)[k]
    return airtime
