"""The loop of block coordinate descent, around any data step.

Acceleration is Nesterov's momentum on the shares' logarithms, and a quick time step where the exact
one has no closed form. A round does without the momentum when the plain step turns against it, and
without either when the energy would rise, so energy never grows. One round may thus take the tasks

    MOMENTUM ─▶ DROP_MOMENTUM ─▶ UNDO ─▶ EXACT

though most end with the first. Where the quick step is exact, there is never anything to undo.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from meco_cvx.fast.bcd.tiles import Iterate
from meco_cvx.fast.bcd.time_division import (
    DROP_MOMENTUM,
    EXACT,
    MOMENTUM,
    NEW_STEPS,
    QUICK,
    START,
    UNDO,
    time_step,
)
from meco_cvx.fast.compiler import kernel, leaf
from meco_cvx.fast.team import Team, for_each_chunk
from meco_cvx.problem import Floats, Ints

# Rounds after which an energy that is still infinite is taken to overflow at the optimum too.
OVERFLOW_ROUNDS = 500

# Levels are taken to be uncertain by this many times the root of the energy's relative decrease.
# Anything from 20 to 80 does about as well.
BLUR = 30.0
MOST_BLUR = 0.05

# An energy that grows by less than this share has only been rounded.
ROUNDING = 1e-13

# Writing slots as doubles can widen the gap on a coarse clock. So a method aims the descent at
# these shares of the tolerance in turn, until the gap as written is within it.
AIMS = (0.98, 0.1, 0.001)

DATA_STEP = -1  # a task beside those of the time step

# Columns of a history.
HISTORY_ENERGY = 0
HISTORY_BOUND = 1  # the best so far
HISTORY_COLUMNS = 2

OFF = -np.inf  # in place of a threshold


class Rule(NamedTuple):
    """When to stop, and whether to accelerate."""

    gap: float  # stop once the certified relative gap is within this
    decrease: float  # stop once a round lowers the energy by less than this share
    max_rounds: int
    accelerate: bool


@leaf
def _divide_channel(_problem: Any, iterate: Iterate, task: int, chunk: int) -> float:
    return time_step(iterate, task, chunk)


@leaf
def _never(_problem: Any, _gap: float, _rounds: int) -> bool:
    return False


def descent(
    data_step: Callable[..., float],
    dual_bound: Callable[..., float],
    check_every: int,
    divide: Callable[..., float] = _divide_channel,
    gives_up: Callable[..., bool] = _never,
) -> Callable[..., tuple[Floats, int]]:
    """The kernel of Algorithm 1 for one kind of ``problem``, given two kernels of that kind.

    Args:
        data_step: (problem, iterate, begin, end). For these of the ``problem.size`` mobiles, it
            keeps the airtimes, tells their senders the best rates, and returns the energy.
        dual_bound: (problem, levels, blur). It may first change the levels, which are still
            uncertain by the share ``blur``.
        check_every: the rounds between two bounds, each of which costs a round or more.
        divide: (problem, iterate, task, chunk). The `time_step`, where more than the channel is
            shared.
        gives_up: (problem, gap, rounds). Whether to end a descent whose gap is still too wide.
    """

    @leaf
    def do_chunk(context: tuple[Any, Iterate, int], chunk: int) -> None:
        problem, iterate, task = context
        if task == DATA_STEP:
            chunks = len(iterate.chunk_sums)
            begin = problem.size * chunk // chunks
            end = problem.size * (chunk + 1) // chunks
            iterate.chunk_sums[chunk] = data_step(problem, iterate, begin, end)
        else:
            iterate.chunk_sums[chunk] = divide(problem, iterate, task, chunk)

    @leaf
    def do_task(problem: Any, iterate: Iterate, task: int, team: Team) -> float:
        """Do all the chunks, and add up what they return."""
        context = (problem, iterate, task)
        chunks = len(iterate.chunk_sums)
        if chunks == 1:  # `for_each_chunk` would add a fifth to a small problem's time
            do_chunk(context, 0)
        else:
            for_each_chunk(team, do_chunk, context, chunks)
        total = 0.0
        for chunk in range(chunks):
            total += iterate.chunk_sums[chunk]
        return total

    @kernel
    def descend(
        problem: Any, iterate: Iterate, rule: Rule, history: Floats, team: Team, halt: Ints
    ) -> tuple[Floats, int]:
        """Alternate the time step and the data step. The problem keeps the last airtimes.

        Args:
            history: unless it is empty, it gets a row for the start and for each round.
            halt: a number in it other than 0 ends the descent.

        Returns:
            The levels with the best bound, and the number of rounds.
        """
        keeps_history = len(history) > 0
        latest_levels = iterate.levels.ravel()
        trial_levels = np.zeros(len(latest_levels))
        best_levels = np.zeros(len(latest_levels))
        best_bound = 0.0
        energy = np.inf
        previous_energy = np.inf
        rounds = -1  # the start is round 0
        next_check = 0
        task = START
        while True:
            saving = do_task(problem, iterate, task, team)

            # A new time step has priced the last round's iterate, so that can now be judged.
            if task in NEW_STEPS and rounds >= 0:
                decrease = (previous_energy - energy) / previous_energy  # NaN at first
                has_stalled = decrease < rule.decrease
                overflows = rounds >= OVERFLOW_ROUNDS and not energy < np.inf
                must_stop = rounds >= rule.max_rounds or has_stalled or overflows or halt[0] != 0
                may_have_converged = rounds >= next_check and not decrease > 2 * rule.gap
                if must_stop or may_have_converged or keeps_history:
                    for n in range(len(trial_levels)):
                        trial_levels[n] = latest_levels[n]
                    blur = 0.0
                    if rule.accelerate and decrease > 0:
                        blur = min(BLUR * math.sqrt(decrease), MOST_BLUR)
                    bound = dual_bound(problem, trial_levels, blur)
                    if best_bound < bound < np.inf:
                        best_bound = bound
                        best_levels, trial_levels = trial_levels, best_levels
                    if keeps_history:
                        history[rounds, HISTORY_ENERGY] = energy
                        history[rounds, HISTORY_BOUND] = best_bound
                    if must_stop or energy == 0:
                        return best_levels, rounds
                    gap = (energy - best_bound) / energy
                    if gap <= rule.gap or (rule.gap != OFF and gives_up(problem, gap, rounds)):
                        return best_levels, rounds
                    next_check = rounds + check_every

            if task == MOMENTUM and not saving >= 0:
                task = DROP_MOMENTUM
                continue
            new_energy = do_task(problem, iterate, DATA_STEP, team)
            has_risen = not new_energy <= energy * (1 + ROUNDING)
            if task == UNDO:
                task = EXACT
            elif has_risen and task == MOMENTUM:
                task = DROP_MOMENTUM
            elif has_risen and task in (QUICK, DROP_MOMENTUM) and not iterate.is_proportional:
                task = UNDO
            else:  # the round stands
                previous_energy = energy
                energy = new_energy
                rounds += 1
                if rule.accelerate and energy < np.inf:
                    task = MOMENTUM if rounds else QUICK
                else:
                    task = EXACT

    return descend
