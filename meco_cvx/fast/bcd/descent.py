"""The loop of block coordinate descent, around any data step.

Acceleration is Nesterov's momentum on the shares' logarithms, and a quick time step where the exact
one has no closed form. A round does without the momentum when the plain step turns against it, and
without either when the energy would rise, so energy never grows.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from meco_cvx.fast.bcd.tiles import Iterate
from meco_cvx.fast.bcd.time_division import EXACT, PUSHED, QUICK, START, UNDO, UNPUSH, time_step
from meco_cvx.fast.compiler import kernel, leaf
from meco_cvx.fast.team import Team, each
from meco_cvx.problem import Floats, Ints

# Rounds after which an energy that is still infinite is taken to overflow at the optimum too.
OVERFLOW_ROUNDS = 500

# Levels are taken to be uncertain by this many times the root of the energy's relative decrease.
# Anything from 20 to 80 does about as well.
BLUR = 30.0

DATA = -1  # a task beside those of the time step


class Rule(NamedTuple):
    """When to stop. A threshold of −inf is switched off."""

    gap: float
    decrease: float
    max_rounds: int
    accelerate: bool


def descent(
    data_step: Callable[..., float], dual_bound: Callable[..., float], check_every: int
) -> Callable[..., tuple[Floats, int]]:
    """The kernel of Algorithm 1 for one kind of ``problem``, given two kernels of that kind.

    Args:
        data_step: (problem, iterate, begin, end). For these of the ``problem.size`` mobiles, it
            keeps the airtimes, tells their senders the best rates, and returns the energy.
        dual_bound: (problem, levels, blur). It may first change the levels, which are still
            uncertain by the share ``blur``.
        check_every: the rounds between two bounds, each of which costs a round or more.
    """

    @leaf
    def work(context: tuple[Any, Iterate, int], chunk: int) -> None:
        problem, iterate, task = context
        if task == DATA:
            count, chunks = problem.size, len(iterate.results)
            begin, end = count * chunk // chunks, count * (chunk + 1) // chunks
            iterate.results[chunk] = data_step(problem, iterate, begin, end)
        else:
            iterate.results[chunk] = time_step(iterate, task, chunk)

    @leaf
    def do(problem: Any, iterate: Iterate, task: int, team: Team) -> float:
        if len(iterate.results) == 1:  # `each` would add a fifth to a small problem's time
            work((problem, iterate, task + 0), 0)
        else:
            each(team, work, (problem, iterate, task + 0), len(iterate.results))
        total = 0.0
        for result in iterate.results:
            total += result
        return total

    @kernel
    def descend(
        problem: Any, iterate: Iterate, rule: Rule, history: Floats, team: Team, halt: Ints
    ) -> tuple[Floats, int]:
        """Alternate the time step and the data step. The problem keeps the last airtimes.

        Unless it is empty, ``history`` gets a row (energy, best bound) for the start and each
        round. A non-zero ``halt[0]`` ends the descent. Returns the levels with the best bound, and
        the number of rounds.
        """
        levels, best_levels = np.zeros(iterate.levels.size), np.zeros(iterate.levels.size)
        found, energy, previous, best = iterate.levels.ravel(), np.inf, np.inf, 0.0
        task, rounds, next_check = START + 0, -1, 0
        while True:
            saving = do(problem, iterate, task, team)
            if task < START and rounds >= 0:
                decrease = (previous - energy) / previous  # NaN at first
                done = rounds >= rule.max_rounds or decrease < rule.decrease
                done |= halt[0] != 0 or (rounds >= OVERFLOW_ROUNDS and not energy < np.inf)
                if done or len(history) or (rounds >= next_check and not decrease > 2 * rule.gap):
                    for n in range(len(levels)):
                        levels[n] = found[n]
                    blurred = rule.accelerate and decrease > 0
                    blur = min(BLUR * math.sqrt(decrease), 0.05) if blurred else 0.0
                    bound = dual_bound(problem, levels, blur)
                    if best < bound < np.inf:
                        best, best_levels, levels = bound, levels, best_levels
                    if len(history):
                        history[rounds, 0], history[rounds, 1] = energy, best
                    if done or energy == 0 or (energy - best) / energy <= rule.gap:
                        return best_levels, rounds
                    next_check = rounds + check_every
            if task == PUSHED and not saving >= 0:
                task = UNPUSH
                continue
            reached = do(problem, iterate, DATA, team)
            rose = not reached <= energy * (1 + 1e-13)
            if task == UNDO:
                task = EXACT
            elif rose and task == PUSHED:
                task = UNPUSH
            elif rose and task in (QUICK, UNPUSH) and not iterate.proportional:
                task = UNDO
            else:
                previous, energy, rounds = energy, reached, rounds + 1
                quick = rule.accelerate and energy < np.inf
                task = (PUSHED if rounds else QUICK) if quick else EXACT

    return descend
