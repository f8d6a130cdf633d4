"""The market's compiled loops. They share one file, whose edits Numba's cache then notices."""

import math
from typing import Any, NamedTuple

import numpy as np

from meco_cvx.fast.compiler import entry, leaf
from meco_cvx.fast.descent import OVERFLOW_ROUNDS, heading
from meco_cvx.fast.frame import BETA, LEAST, MOST, SCALE, SIZE, Frame
from meco_cvx.fast.laws import Law, best_share, bit_cost, power_at, price_of
from meco_cvx.fast.shares import Pairs, divide_time, fill_epochs
from meco_cvx.fast.timetable import divide
from meco_cvx.problem.arrays import Floats, Ints


class Buyers(NamedTuple):
    """Mobile k has the pairs ``own[offset[k]:offset[k + 1]]``, and the scale of its best gain.

    ``merit`` sets each pair's gain against that best: (g/g_best)^(1/(m − 1)), which is the ratio of
    their rates, or for the exponential radio log(g/g_best), which is their difference in nats.
    """

    law: Law
    mobiles: Floats
    offset: Ints
    own: Ints
    mobile: Ints
    merit: Floats


@leaf
def _spend(buyers: Buyers, k: int, own: Ints, time: Floats, sent: Floats) -> tuple[float, float]:
    """One mobile's data step over the pairs ``own``: water-filling.

    Returns its energy and its *pace*: the rate, or the nats, at which it would use its best gain.

    Pairs that are in use act as one channel, so the base problem's partition applies. With the
    exponential radio those that would get a negative rate are dropped, until there is none.
    """
    law, mobiles, merit = buyers.law, buyers.mobiles, buyers.merit
    size, beta, cut = mobiles[k, SIZE], mobiles[k, BETA], -np.inf
    while True:
        seconds, weighted, worst, best = 0.0, 0.0, np.inf, -np.inf
        for i in own:
            if time[i] > 0 and merit[i] >= cut:
                seconds, weighted = seconds + time[i], weighted + time[i] * merit[i]
                worst, best = min(worst, merit[i]), max(best, merit[i])
        mean = 0.0 if law[0] or not seconds else weighted / seconds
        seconds, scale = weighted if law[0] else seconds, mobiles[k, SCALE] * math.exp(-mean)
        bits = size * best_share(law, scale, beta, size, seconds)
        bits = min(max(bits, mobiles[k, LEAST]), mobiles[k, MOST])
        level = min(mean - law[2] * bits / seconds, best)
        if law[0] or not level > worst:
            break
        cut = level
    total, radio = 0.0, 0.0
    for i in own:
        rate = merit[i] if law[0] else merit[i] - mean + law[2] * bits / seconds
        sent[i] = time[i] * max(rate, 1e-100) if time[i] > 0 and merit[i] >= cut else 0.0
        total += sent[i]
    for i in own:
        if sent[i] > 0:
            sent[i] = bits * (sent[i] / total)
            if not law[0]:
                weak = mobiles[k, SCALE] * math.exp(-merit[i])
                radio += time[i] * power_at(law, weak, sent[i] / time[i])
    if bits > 0 and (law[0] or not seconds):
        radio = seconds * power_at(law, scale, bits / seconds) if seconds else np.inf
    pace = bits / seconds if law[0] else -level
    return radio + beta * (size - bits) ** 3, pace if seconds else np.inf


@entry
def partition(buyers: Buyers, time: Floats, sent: Floats) -> float:
    """The data step: fill ``sent`` with each pair's best bits for its time. Returns the energy."""
    energy = 0.0
    for k in range(len(buyers.mobiles)):
        own = buyers.own[buyers.offset[k] : buyers.offset[k + 1]]
        energy += _spend(buyers, k, own, time, sent)[0]
    return energy


@leaf
def _dual_bound(buyers: Buyers, frame: Frame, pairs: Pairs, levels: Floats) -> float:
    """Each mobile buys the cell with the least cost of a bit."""
    law, mobiles, bound = buyers.law, buyers.mobiles, 0.0
    for n in range(len(levels)):
        bound -= price_of(law, levels[n]) * pairs.span[n]
    for k in range(len(mobiles)):
        cost, size, beta = np.inf, mobiles[k, SIZE], mobiles[k, BETA]
        for i in buyers.own[buyers.offset[k] : buyers.offset[k + 1]]:
            cost = min(cost, bit_cost(law, frame.mobiles[i, SCALE], levels[pairs.epoch[i]]))
        bits = min(max(size - math.sqrt(cost / (3 * beta)), mobiles[k, LEAST]), mobiles[k, MOST])
        bound += (cost * bits if bits else 0.0) + beta * (size - bits) ** 3
    return bound


@entry
def descend(
    buyers: Buyers,
    frame: Frame,
    pairs: Pairs,
    work: Floats,
    levels: Floats,
    gap: float,
    max_rounds: int,
    halt: Ints,
) -> int:
    """Algorithm 1 with the base method's time step and momentum. Returns the number of rounds.

    To that step each pair is a mobile of ``frame``. ``work`` has six rows over the pairs: the first
    holds weights on entry, the second times on exit. Row 1 of ``levels`` gets the best prices.
    """
    share, time, sent, plain, last_plain = work[0], work[1], work[2], work[3], work[4]
    fill_epochs(pairs, share, time)
    energy, best, rounds = partition(buyers, time, sent), 0.0, 0
    while True:
        divide_time(frame, pairs, share, time, sent, levels[0], plain, work[5])
        done = rounds >= max_rounds or halt[0] != 0
        done |= rounds >= OVERFLOW_ROUNDS and not energy < np.inf
        if done or rounds % 8 == 0:
            bound = _dual_bound(buyers, frame, pairs, levels[0])
            if best < bound < np.inf:
                best = bound
                for n in range(levels.shape[1]):
                    levels[1, n] = levels[0, n]
            if done or (1 - gap) * energy <= best:
                return rounds
        previous = energy
        pushing = rounds > 0 and heading(frame, pairs, share, plain, last_plain, levels[0]) >= 0
        for push in range(int(pushing), -1, -1):
            for i in range(len(share)):
                share[i] = plain[i] * (plain[i] / last_plain[i]) if push else plain[i]
            fill_epochs(pairs, share, time)
            energy = partition(buyers, time, sent)
            if energy <= previous * (1 + 1e-13):
                break
        plain, last_plain, rounds = last_plain, plain, rounds + 1


@entry
def lay_out(offset: Ints, opens: Floats, closes: Floats, time: Floats, whole: Floats) -> Floats:
    """Rows start and end for pieces that fill their cells; cell n has those from ``offset[n]``."""
    ends, bounds = np.empty((2, len(time))), np.empty(len(time) + 1)
    for n in range(len(opens)):
        at, count = offset[n], offset[n + 1] - offset[n]
        if count:
            divide(opens[n], closes[n], count, time[at:], whole[at:], bounds)
            for i in range(count):
                ends[0, at + i], ends[1, at + i] = bounds[i], bounds[i + 1]
    return ends


@leaf
def _trade(
    buyers: Buyers, k: int, lose: int, gain: int, held: Ints, work: Floats
) -> tuple[float, float]:
    """`_spend` over the pairs that mobile k holds, less ``lose`` and plus ``gain``; −1 is none.

    Row 0 of ``held`` lists them from the mobile's offset, and may end early with −1. Row 1 gets the
    new list.
    """
    count = 0
    for i in held[0, buyers.offset[k] : buyers.offset[k + 1]]:
        if i < 0:
            break
        held[1, count] = i
        count += i != lose
    held[1, count], held[1, count + 1] = gain, -1
    return _spend(buyers, k, held[1, : count + (gain >= 0)], work[0], work[1])


@leaf
def _commit(buyers: Buyers, k: int, lose: int, gain: int, held: Ints, work: Floats) -> float:
    """Make a `_trade`, and note in ``work[2]`` what each pair is then worth at the margin."""
    energy, pace = _trade(buyers, k, lose, gain, held, work)
    law, at, scale = buyers.law, buyers.offset[k], buyers.mobiles[k, SCALE]
    for place in range(buyers.offset[k + 1] - at):
        i = buyers.own[at + place]
        held[0, at + place], merit = held[1, place], buyers.merit[i]
        if law[0]:
            work[2, i] = work[0, i] * (law[0] - 1) * merit * power_at(law, scale, pace)
        else:
            y = max(pace + merit, 0.0)
            work[2, i] = work[0, i] * scale * math.exp(-merit) * (y + (y - 1) * math.expm1(y))
    return energy


@entry
def improve(buyers: Buyers, pairs: Pairs, winner: Ints, work: Floats, halt: Ints) -> float:
    """Local search on whole cells: hand one to another mobile, or swap two. Returns the energy.

    ``winner`` has each cell's pair, or −1 if it has none, and is changed in place. ``work`` has
    three rows over the pairs, the first of which holds their cells' lengths.
    """
    mobile, offset, own, cell, worth = (
        buyers.mobile,
        buyers.offset,
        buyers.own,
        pairs.epoch,
        work[2],
    )
    held, energy = np.empty((2, len(mobile) + 2), np.int64), np.empty(len(buyers.mobiles))
    none: Any = np.int64(-1)  # a literal would have Numba compile each callee once more
    held[:] = none
    for k in range(len(energy)):
        energy[k] = _commit(buyers, k, none, none, held, work)
    for i in winner:
        if i >= 0:
            energy[mobile[i]] = _commit(buyers, mobile[i], none, i, held, work)
    changed = True
    while changed and not halt[0]:
        changed = False
        for new in range(len(mobile)):
            old = winner[cell[new]]
            a, b = mobile[old], mobile[new]
            if a == b or halt[0]:
                continue
            # Mobile a loses the cell to b, and gets nothing or one of b's cells in return.
            best, shift = (energy[a] + energy[b]) * (1 - 1e-9), offset[a] - cell[own[offset[a]]]
            for place in range(offset[b] - 1, offset[b + 1]):
                gives, gets, most = none, none, worth[new] - worth[old]
                if place >= offset[b]:
                    gives = held[0, place]
                    if gives < 0:
                        break
                    if not offset[a] <= cell[gives] + shift < offset[a + 1]:
                        continue
                    gets = own[cell[gives] + shift]
                    most += worth[gets] - worth[gives]
                if most <= 0:  # energy is convex in the times, so no more than this can be saved
                    continue
                total = _trade(buyers, a, old, gets, held, work)[0]
                if total + _trade(buyers, b, gives, new, held, work)[0] < best:
                    energy[a] = _commit(buyers, a, old, gets, held, work)
                    energy[b] = _commit(buyers, b, gives, new, held, work)
                    winner[cell[new]], changed = new, True
                    if gets >= 0:
                        winner[cell[gets]] = gets
                    break
    total = 0.0
    for k in range(len(energy)):
        total += energy[k]
    return total
