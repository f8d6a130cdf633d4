"""The loop of block coordinate descent, around any data step.

Acceleration is Nesterov's momentum on the shares' logarithms. A round does without it when the
plain step turns against the momentum, or when the energy would rise, so energy never grows.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from meco_cvx.fast.bcd.time_division import (
    Pairs,
    divide_time,
    divide_time_with_circuits,
    fill_epochs,
    fill_priced_epochs,
)
from meco_cvx.fast.compiler import kernel, leaf
from meco_cvx.fast.laws import CIRCUIT, Law, price_of
from meco_cvx.fast.mobiles import may_idle
from meco_cvx.problem import Floats, Ints

# Rounds after which an energy that is still infinite is taken to overflow at the optimum too.
OVERFLOW_ROUNDS = 500


class Rule(NamedTuple):
    """When to stop. A threshold of −inf is switched off."""

    gap: float
    decrease: float
    max_rounds: int
    accelerate: bool


def descent(
    data_step: Callable[..., float], dual_bound: Callable[..., float], check_every: int
) -> Callable[..., tuple[Floats, Floats, int]]:
    """The kernel of Algorithm 1 for one kind of ``problem``, given two kernels of that kind.

    Args:
        data_step: (problem, airtime, sent). Fills in each sender's best bits; returns the energy.
        dual_bound: (problem, levels, and working space: an integer an epoch, a double a sender).
        check_every: the rounds between two bounds, each of which costs a round or more.
    """

    @kernel
    def descend(
        problem: Any,
        senders: Floats,
        pairs: Pairs,
        share: Floats,
        rule: Rule,
        history: Floats,
        halt: Ints,
    ) -> tuple[Floats, Floats, int]:
        """Alternate the time step and the data step, from the weights ``share``.

        ``senders`` are the mobiles of the pairs' users. Unless it is empty, ``history`` gets a row
        (energy, best bound) for the start and each round. A non-zero ``halt[0]`` ends the descent.
        Returns their airtimes, the levels with the best bound, and the number of rounds.
        """
        law, count, epochs = problem.law, len(senders), len(pairs.span)
        airtime, sent, spare = np.empty(count), np.empty(count), np.empty(count)
        levels, best_levels = np.zeros(epochs), np.zeros(epochs)
        plain, last_plain = np.empty(len(share)), np.empty(len(share))
        stack, idles = np.empty(epochs, np.int64), may_idle(senders)
        fill_epochs(pairs, share, airtime)
        energy, previous, best = data_step(problem, airtime, sent), np.inf, 0.0
        rounds = next_check = 0
        while True:
            if idles:
                divide_time_with_circuits(law, senders, pairs, share, airtime, sent, levels, plain)
            else:
                divide_time(law, senders, pairs, share, airtime, sent, levels, plain, spare)
            done = rounds >= rule.max_rounds or (previous - energy) / previous < rule.decrease
            done |= halt[0] != 0 or (rounds >= OVERFLOW_ROUNDS and not energy < np.inf)
            if done or rounds >= next_check or len(history):
                bound = dual_bound(problem, levels, stack, spare)
                if best < bound < np.inf:
                    best = bound
                    for n in range(epochs):
                        best_levels[n] = levels[n]
                if len(history):
                    history[rounds, 0], history[rounds, 1] = energy, best
                if done or energy == 0 or (energy - best) / energy <= rule.gap:
                    return airtime, best_levels, rounds
                next_check = rounds + check_every

            previous = energy
            pushing = rule.accelerate and rounds > 0
            if pushing:
                saving = _saving(law, pairs, share, plain, last_plain, levels)
                if idles:
                    saving += _circuits_saving(senders, pairs, share, plain, last_plain)
                pushing = saving >= 0
            while True:
                against = last_plain if pushing else plain
                for i in range(len(share)):
                    share[i] = plain[i] * (plain[i] / against[i])
                if idles:
                    fill_priced_epochs(pairs, share, airtime, levels)
                else:
                    fill_epochs(pairs, share, airtime)
                energy = data_step(problem, airtime, sent)
                if not pushing or energy <= previous * (1 + 1e-13):
                    break
                pushing = False
            plain, last_plain = last_plain, plain
            rounds += 1

    return descend


@leaf
def _saving(
    law: Law, pairs: Pairs, share: Floats, plain: Floats, last_plain: Floats, levels: Floats
) -> float:
    """The energy that the momentum would save, to first order."""
    epoch, worth = pairs.epoch, pairs.sums
    for n in range(len(levels)):
        worth[n] = price_of(law, levels[n]) * pairs.span[n]
    saving = 0.0
    for i in range(len(share)):
        saving += worth[epoch[i]] * (plain[i] / share[i] - 1) * (plain[i] - last_plain[i])
    return saving


@leaf
def _circuits_saving(
    senders: Floats, pairs: Pairs, share: Floats, plain: Floats, last_plain: Floats
) -> float:
    """The same with each circuit's power in place of the price."""
    saving = 0.0
    for i in range(len(share)):
        worth = senders[pairs.user[i], CIRCUIT] * pairs.span[pairs.epoch[i]]
        saving += worth * (plain[i] / share[i] - 1) * (plain[i] - last_plain[i])
    return saving
