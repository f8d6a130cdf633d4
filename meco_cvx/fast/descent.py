"""Block coordinate descent's kernel: the paper's Algorithm 1, for both radio models."""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast.certificate import dual_bound, find_cheapest
from meco_cvx.fast.compiler import kernel, leaf
from meco_cvx.fast.frame import Frame, partition
from meco_cvx.fast.laws import price_of
from meco_cvx.fast.shares import Pairs, divide_time, fill_epochs
from meco_cvx.problem.arrays import Floats, Ints

# Rounds after which an energy that is still infinite is taken to overflow at the optimum too.
OVERFLOW_ROUNDS = 500


class Rule(NamedTuple):
    """When to stop. A threshold of −inf is switched off."""

    gap: float
    decrease: float
    max_rounds: int
    accelerate: bool


@kernel
def descend(
    frame: Frame, pairs: Pairs, share: Floats, rule: Rule, history: Floats, halt: Ints
) -> tuple[Floats, Floats, int]:
    """Alternate the time step and the data step, from the weights ``share``.

    Acceleration is Nesterov's momentum on the shares' logarithms. A round does without it when the
    plain step turns against the momentum, or when the energy would rise, so energy never grows.

    Unless it is empty, ``history`` gets a row (energy, best bound) for the start and each round.
    A non-zero ``halt[0]`` ends the descent. Returns airtimes, the levels with the best
    bound, and the number of rounds.
    """
    count, epochs = len(frame.mobiles), len(frame.edges) - 1
    airtime, sent, spare = np.empty(count), np.empty(count), np.empty(count)
    levels, best_levels = np.zeros(epochs), np.zeros(epochs)
    plain, last_plain = np.empty(len(share)), np.empty(len(share))
    stack = np.empty(epochs, np.int64)
    fill_epochs(pairs, share, airtime)
    energy, previous, best = partition(frame, airtime, sent), np.inf, 0.0
    rounds = next_check = 0
    while True:
        divide_time(frame, pairs, share, airtime, sent, levels, plain, spare)
        done = rounds >= rule.max_rounds or (previous - energy) / previous < rule.decrease
        done |= halt[0] != 0 or (rounds >= OVERFLOW_ROUNDS and energy == np.inf)
        if done or rounds >= next_check or len(history):
            find_cheapest(frame, levels, stack, spare)
            bound = dual_bound(frame, levels, spare)
            if best < bound < np.inf:
                best = bound
                for n in range(epochs):
                    best_levels[n] = levels[n]
            if len(history):
                history[rounds, 0], history[rounds, 1] = energy, best
            if done or energy == 0 or (energy - best) / energy <= rule.gap:
                return airtime, best_levels, rounds
            next_check = rounds + 4  # the bound costs about as much as a round

        previous = energy
        pushing = rule.accelerate and rounds > 0
        pushing = pushing and heading(frame, pairs, share, plain, last_plain, levels) >= 0
        while True:
            against = last_plain if pushing else plain
            for i in range(len(share)):
                share[i] = plain[i] * (plain[i] / against[i])
            fill_epochs(pairs, share, airtime)
            energy = partition(frame, airtime, sent)
            if not pushing or energy <= previous * (1 + 1e-13):
                break
            pushing = False
        plain, last_plain = last_plain, plain
        rounds += 1


@leaf
def heading(
    frame: Frame, pairs: Pairs, share: Floats, plain: Floats, last_plain: Floats, levels: Floats
) -> float:
    """The energy that the momentum would save, to first order."""
    epoch, worth = pairs.epoch, pairs.sums
    for n in range(len(levels)):
        worth[n] = price_of(frame.law, levels[n]) * pairs.span[n]
    saving = 0.0
    for i in range(len(share)):
        saving += worth[epoch[i]] * (plain[i] / share[i] - 1) * (plain[i] - last_plain[i])
    return saving
