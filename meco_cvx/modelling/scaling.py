"""Choose a model's units around a guess of its optimum, or around an earlier answer."""

import numpy as np

from meco_cvx.modelling.laws import energy_with, law_of, least_airtime, partition, usage_with
from meco_cvx.modelling.scale import Units
from meco_cvx.problem import Bools, Epochs, Floats, Instance, SolverError
from meco_cvx.problem.usage import ENERGIES

# A unit that the guess would make tiny is raised to this share of what the quantity could be.
_UNIT_SHARE = 0.1

# The least units of offloaded and of local bits, as shares of the task.
_LEAST_SENT = 1e-100
_LEAST_KEPT = 1e-12

# An earlier answer may keep no bits at all. The unit is then this share of the best number.
_LEAST_OF_BEST_KEPT = 1e-3

_TINY = 1e-300  # stands in for a divisor of 0

# The least claim on an epoch, as a share of the largest. Running sums round by far less.
_LEAST_CLAIM = 1e-9

# For `_equalise_worth`.
_MOST_ROUNDS = 200
_LEAST_ROUNDS = 4
_SETTLED_NATS = 0.1  # a round that moves no mobile's rate by this much is the last
_LEAST_NATS = 1e-9
_LEAST_EPOCH_SHARE = 1e-7  # from which a mobile can still win time back
_PEAK_MARGIN = 1.1  # the penalty starts at this multiple of the least airtime
_PEAK_PENALTY = 30  # the power of the shortfall by which it multiplies a second's worth

_MOST_HALVINGS = 60


def units_around(
    mobiles: Instance, airtime: Floats, sent: Floats | None = None, may_stray: bool = False
) -> Units:
    """The units in which this airtime is 1, and so are the bits ``sent`` or the best for it.

    Args:
        may_stray: whether a user's terms may move the optimum far from this guess.

    Raises:
        SolverError: the energy at the guess is 0 or overflows.
    """
    airtime = np.maximum(airtime, least_airtime(mobiles))
    is_given = np.zeros(len(mobiles), bool) if sent is None else sent > 0
    airtime = np.where(is_given, airtime, _lengthen_slivers(mobiles, airtime))

    best = partition(mobiles, airtime)
    if sent is None:
        sent, kept = best
    else:
        kept = np.maximum(mobiles.bits - sent, _LEAST_OF_BEST_KEPT * best.kept)
        sent = np.where(is_given, sent, best.sent)
    joules = _energy_unit(mobiles, usage_with(mobiles, sent, airtime, kept))

    sends = sent > 0
    if not sends.all():
        sent = np.where(sends, sent, _bits_if_made_to_send(mobiles, airtime))
    task = np.where(mobiles.bits > 0, mobiles.bits, 1)
    sent = np.maximum(sent, _LEAST_SENT * task)
    kept = np.maximum(kept, _LEAST_KEPT * task)

    # A fixed CPU may keep nothing at the guess and much at the optimum.
    may_keep_more: Bools = (mobiles.local_coefficient == 0) | may_stray
    if may_keep_more.any():
        affordable = _bits_computed_with(mobiles, _UNIT_SHARE * joules / mobiles.weight)
        kept = np.where(may_keep_more, np.maximum(kept, affordable), kept)
    return Units(airtime, sent, kept, joules)


def _energy_unit(mobiles: Instance, usage: Floats) -> float:
    """Between the total, which suits Clarabel's default steps, and the mean, which suits SCS."""
    joules: float = mobiles.weighted(usage[ENERGIES]) / np.sqrt(len(mobiles))
    if not 0 < joules < np.inf:
        raise SolverError(
            "the model cannot be scaled: its energy leaves the range of a double; "
            "check that all units are SI"
        )
    return joules


def _bits_if_made_to_send(mobiles: Instance, airtime: Floats) -> Floats:
    """A unit for a mobile that sends only if a user's terms make it: at a nat or less."""
    rate_of_one_nat = 1 / (law_of(mobiles).kappa or _TINY)
    rate = np.minimum(rate_of_one_nat, mobiles.top_rate)
    most = np.where(mobiles.max_offload > 0, mobiles.max_offload, mobiles.bits)
    return np.asarray(np.minimum(_UNIT_SHARE * most, rate * airtime))


def _bits_computed_with(mobiles: Instance, joules: Floats) -> Floats:
    """The most bits that each mobile can compute locally with this energy."""
    with np.errstate(divide="ignore"):  # each CPU has one of the two laws, and 0 for the other
        by_linear_law = joules / mobiles.joules_per_local_bit
        by_cubic_law = np.cbrt(joules / mobiles.local_coefficient)
    affordable = np.minimum(by_linear_law, by_cubic_law)
    return np.asarray(np.minimum(affordable, mobiles.bits - mobiles.min_offload))


def _lengthen_slivers(mobiles: Instance, airtime: Floats) -> Floats:
    """A longer unit for each mobile that by choice sends a sliver of its task in a moment.

    Its rate hardly depends on its airtime there. In too short a unit, what it would gain from
    more lies below the solver's tolerance.
    """
    sent = partition(mobiles, airtime).sent
    with np.errstate(all="ignore"):
        to_send_all = airtime * mobiles.max_offload / sent  # seconds, at the same rate
        longer = _UNIT_SHARE * np.fmin(to_send_all, mobiles.latency)
    by_choice = (sent > mobiles.min_offload) | (mobiles.min_offload == 0)
    return np.where(by_choice, np.maximum(airtime, longer), airtime)


def guess_airtime(mobiles: Instance) -> Floats:
    """Each mobile's seconds, roughly as at the optimum.

    A mobile's claim on an epoch is a^(1/m)·ℓ/T, where ℓ is what it would send if it were alone.
    """
    law = law_of(mobiles)
    window = mobiles.latency
    gain = mobiles.gain / mobiles.weight
    sent_alone = partition(mobiles, window).sent
    claim = gain ** (-1 / law.order) * sent_alone / window
    claim = np.maximum(claim / max(claim.max(), _TINY), _LEAST_CLAIM)

    if law.kappa:
        airtime = _equalise_worth(mobiles, law.kappa, claim)
    else:
        airtime = share_in_proportion(mobiles.epochs, claim)
    if "circuit_power_w" in mobiles.devices:
        return _halve_while_cheaper(mobiles, airtime)
    return airtime


def share_in_proportion(epochs: Epochs, claim: Floats) -> Floats:
    """Each mobile's seconds if epochs are shared by these claims. Running sums avoid the pairs."""
    arriving = np.bincount(epochs.first, claim, len(epochs) + 1)
    leaving = np.bincount(epochs.stop, claim, len(epochs) + 1)
    demand = np.cumsum(arriving - leaving)[:-1]  # the sum of the claims on each epoch

    is_claimed = demand > _LEAST_CLAIM / 2
    seconds_per_claim = epochs.lengths / np.where(is_claimed, demand, np.inf)
    running_total = np.append(0, np.cumsum(seconds_per_claim))
    airtime = claim * (running_total[epochs.stop] - running_total[epochs.first])

    window = epochs.edges[epochs.stop] - epochs.edges[epochs.first]
    least = window * claim / demand.max()
    return np.asarray(np.clip(airtime, least, window))


def _equalise_worth(mobiles: Instance, kappa: float, claim: Floats) -> Floats:
    """From these claims, shift each epoch's time to those to whom a second is worth most.

    The exponential radio needs this: at y nats, a guess that is 10% short is e^(y/10) times off in
    energy. Each round is a damped Newton step in logarithms.
    """
    mobile, epoch = mobiles.epochs.pairs()
    lengths = mobiles.epochs.lengths[epoch]
    time = claim[mobile]  # for each pair
    for rounds in range(1, _MOST_ROUNDS + 1):
        share = time / np.bincount(epoch, time)[epoch]
        time = lengths * np.maximum(share, _LEAST_EPOCH_SHARE)
        airtime = np.asarray(np.bincount(mobile, time), float)
        sent = partition(mobiles, airtime).sent
        nats = np.maximum(kappa * sent / airtime, _LEAST_NATS)

        log_worth, elasticity = _log_worth(mobiles, airtime, nats)
        step = 1 / elasticity[mobile]
        weight = time * step
        log_price = (
            np.bincount(epoch, weight * log_worth[mobile])[epoch]
            / np.bincount(epoch, weight)[epoch]
        )
        time *= np.exp(np.clip(step * (log_worth[mobile] - log_price), -1, 1))

        change = np.abs(np.bincount(mobile, time) / airtime - 1)
        if rounds >= _LEAST_ROUNDS and (change * nats).max() < _SETTLED_NATS:
            break
    return airtime


def _log_worth(mobiles: Instance, airtime: Floats, nats: Floats) -> tuple[Floats, Floats]:
    """Roughly, the logarithm of a second's worth to each, and how fast that falls in log(airtime).

    Both include a penalty for an airtime that is too short for the peak power.
    """
    shortfall = np.log(np.maximum(_PEAK_MARGIN * least_airtime(mobiles) / airtime, 1))
    factor = mobiles.weight / mobiles.gain * nats**2 / (2 + nats)
    log_worth = np.log(factor) + nats + _PEAK_PENALTY * shortfall
    elasticity = 2 + nats + np.where(shortfall > 0, _PEAK_PENALTY, 0)
    return log_worth, elasticity


def _halve_while_cheaper(mobiles: Instance, airtime: Floats) -> Floats:
    """Halve each airtime for as long as that saves its mobile energy, as its circuit's may."""
    for _ in range(_MOST_HALVINGS):
        saves = energy_with(mobiles, airtime / 2) < energy_with(mobiles, airtime)
        if not saves.any():
            break
        airtime = np.where(saves, airtime / 2, airtime)
    return airtime
