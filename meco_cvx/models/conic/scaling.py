"""Choose a model's units around a guess of its optimum, or around an earlier answer."""

import numpy as np

from meco_cvx.models.conic.laws import energy_with, law_of, least_airtime, partition, usage_with
from meco_cvx.models.conic.scale import Units
from meco_cvx.problem import Floats, Instance, SolverError

# A unit is at least this share of a mobile's window, or carries this share of its bits.
WIDE = 0.1


def units_around(
    mobiles: Instance, airtime: Floats, sent: Floats | None = None, steered: bool = False
) -> Units:
    """The units in which this airtime is 1, and so are the bits ``sent`` or the best for it.

    ``steered`` says that a user's terms may move the mobiles far from what is best for them.
    """
    airtime = np.maximum(airtime, least_airtime(mobiles))
    given = np.zeros(len(mobiles), bool) if sent is None else sent > 0
    airtime = np.where(given, airtime, _visible(mobiles, airtime))
    best, kept = partition(mobiles, airtime)
    if sent is not None:
        kept = np.maximum(mobiles.bits - sent, 1e-3 * kept)
    sent = best if sent is None else np.where(given, sent, best)
    # Between the total, which suits Clarabel's default steps, and the mean, which suits SCS.
    joules = mobiles.weighted(usage_with(mobiles, sent, airtime, kept)[2:]) / np.sqrt(len(mobiles))
    if not 0 < joules < np.inf:
        raise SolverError(
            "the model cannot be scaled: its energy leaves the range of a double; "
            "check that all units are SI"
        )
    if (unwilling := ~(sent > 0)).any():  # a user's terms may make these send, at a nat or less
        rate = np.minimum(1 / (law_of(mobiles).kappa or 1e-300), mobiles.top_rate)
        sent = np.where(unwilling, np.minimum(WIDE * mobiles.max_offload, rate * airtime), sent)
    size = np.where(mobiles.bits > 0, mobiles.bits, 1)
    sent, kept = np.maximum(sent, 1e-100 * size), np.maximum(kept, 1e-12 * size)
    # A fixed CPU may keep nothing at the guess and much at the optimum, and so may any if steered.
    loose = (mobiles.local_coefficient == 0) | steered
    if loose.any():
        cheap = WIDE * joules / mobiles.weight
        with np.errstate(divide="ignore"):
            cheap = np.minimum(
                cheap / mobiles.joules_per_local_bit, np.cbrt(cheap / mobiles.local_coefficient)
            )
        kept = np.maximum(kept, loose * np.minimum(cheap, mobiles.bits - mobiles.min_offload))
    return Units(airtime, sent, kept, joules)


def _visible(mobiles: Instance, airtime: Floats) -> Floats:
    """A longer unit for each mobile that by choice sends a sliver of its task in a moment.

    Its rate hardly depends on its airtime there. In too short a unit, what it would gain from
    more lies below the solver's tolerance, and no retry brings it back.
    """
    sent, least = partition(mobiles, airtime)[0], mobiles.min_offload
    with np.errstate(all="ignore"):
        wide = WIDE * np.fmin(airtime * mobiles.max_offload / sent, mobiles.latency)
    return np.where((sent > least) | (least == 0), np.maximum(airtime, wide), airtime)


def guess_airtime(mobiles: Instance) -> Floats:
    """Share each epoch in proportion to a^(1/m)·ℓ/T, where ℓ is what a mobile would send alone."""
    window, law = mobiles.latency, law_of(mobiles)
    gain = mobiles.gain / mobiles.weight
    weight = gain ** (-1 / law.order) * partition(mobiles, window)[0] / window
    # The floor keeps the rounding of running sums below any weight.
    weight = np.maximum(weight / max(weight.max(), 1e-300), 1e-9)
    airtime = _levelled(mobiles, law.kappa, weight) if law.kappa else _shared(mobiles, weight)
    return _without_waste(mobiles, airtime) if "circuit_power_w" in mobiles.devices else airtime


def _shared(mobiles: Instance, weight: Floats) -> Floats:
    """Each mobile's airtime at these weights. Running sums stand in for the pairs."""
    epochs, window, edges = mobiles.epochs, mobiles.latency, len(mobiles.epochs) + 1
    change = np.bincount(epochs.first, weight, edges) - np.bincount(epochs.stop, weight, edges)
    demand = np.cumsum(change)[:-1]
    supply = np.append(0, np.cumsum(epochs.lengths / np.where(demand > 5e-10, demand, np.inf)))
    airtime = weight * (supply[epochs.stop] - supply[epochs.first])
    return np.asarray(np.clip(airtime, window * weight / demand.max(), window))


def _levelled(mobiles: Instance, kappa: float, weight: Floats) -> Floats:
    """From these weights, shift each epoch's time to those to whom a second is worth most.

    At y nats, a guess that is 10% short is e^(y/10) times off in energy. Each round is a damped
    Newton step in logarithms, with a penalty for an airtime too short for the peak power.
    """
    k, n = mobiles.epochs.pairs()
    time, lengths, floor = weight[k], mobiles.epochs.lengths[n], least_airtime(mobiles)
    for done in range(200):
        time = lengths * np.maximum(time / np.bincount(n, time)[n], 1e-7)
        airtime = np.asarray(np.bincount(k, time), float)
        nats = np.maximum(kappa * partition(mobiles, airtime)[0] / airtime, 1e-9)
        short = np.log(np.maximum(1.1 * floor / airtime, 1))
        worth = np.log(mobiles.weight / mobiles.gain * nats**2 / (2 + nats)) + nats + 30 * short
        step, worth = 1 / (2 + nats + 30 * (short > 0))[k], worth[k]
        level = np.bincount(n, time * step * worth)[n] / np.bincount(n, time * step)[n]
        time *= np.exp(np.clip(step * (worth - level), -1, 1))
        if done >= 3 and (np.abs(np.bincount(k, time) / airtime - 1) * nats).max() < 0.1:
            break
    return airtime


def _without_waste(mobiles: Instance, airtime: Floats) -> Floats:
    """Halve each airtime for as long as that saves its mobile energy."""
    for _ in range(60):
        saves = energy_with(mobiles, airtime / 2) < energy_with(mobiles, airtime)
        if not saves.any():
            break
        airtime = np.where(saves, airtime / 2, airtime)
    return airtime
