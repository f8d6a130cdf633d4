"""From an instance with shared CPUs to the kernel, and from its answers to a solution."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from meco_cvx.basics.errors import SolverError
from meco_cvx.fast.bcd.descent import AIMS, Rule, descent
from meco_cvx.fast.bcd.shared_cpus.bound import shared_bound
from meco_cvx.fast.bcd.shared_cpus.problem import BEST_BOUND, HAS_STALLED, CpuEpochs, set_up_shared
from meco_cvx.fast.bcd.shared_cpus.stalls import dearest_limited_task, has_stalled
from meco_cvx.fast.bcd.shared_cpus.steps import data_step, divide
from meco_cvx.fast.bcd.shared_cpus.turns import NOBODY, confine_to, record_turns, take_turns
from meco_cvx.fast.bcd.warm_start import start_cpus_from, start_from
from meco_cvx.fast.certificate import (
    BITS,
    BOUND,
    END,
    ENERGY,
    LARGEST,
    PRICE,
    SLOT_COUNT,
    START,
    Answers,
    record_airtimes,
)
from meco_cvx.fast.compiler import entry
from meco_cvx.fast.frame import Jobs, PlainTuple, frame_of
from meco_cvx.fast.jobs import empty_answers, pack, raise_unsolved
from meco_cvx.fast.laws import CUBIC, price_of
from meco_cvx.fast.team import Team
from meco_cvx.problem import Floats, Instance, Ints, Prices, Schedule, Solution
from meco_cvx.problem.errors import StalledError
from meco_cvx.problem.solution import settled_bound

# K tasks have fewer than 2K slots, and fewer than 3K turns.
_ROWS_A_TASK = 5

_JOB = 0  # there is only one


class Outcome(NamedTuple):
    """What the kernel returns. Tasks are given by their index in the instance, or are NOBODY."""

    rounds: int
    radio_slots: int  # the rows before the local ones
    short_task: int  # one for which the clock has too few doubles
    stalled_task: int  # one on the CPU at whose limit the descent was given up


class SharedRun:
    """One descent. A team calls it, and it then has the `solution`."""

    def __init__(
        self, instance: Instance, rule: Rule, slots: Floats, turns: Floats, history: Floats
    ) -> None:
        """``slots`` and ``turns`` are those of a warm start."""
        assert instance.cpus is not None
        epochs = instance.cpus.epochs
        jobs = pack([instance])
        self._instance = instance
        self._cpus = instance.cpus
        self._answers = empty_answers(jobs, _ROWS_A_TASK * jobs.size)
        self._cpu_prices = np.empty(len(epochs))
        self._arguments = (
            tuple(jobs),
            (epochs.edges, epochs.first, epochs.stop),
            tuple(self._answers),
            self._cpu_prices,
            tuple(rule),
            slots,
            turns,
            history,
        )

    def __call__(self, team: Team, halt: Ints) -> Outcome:
        return Outcome(*_run(*self._arguments, team, halt))

    def solution(self, outcome: Outcome, tol: float, details: Mapping[str, Any]) -> Solution:
        instance = self._instance
        usage, mobile, slots, intervals, summary = self._answers
        energy, raw_bound, row_count, price_count, _ = summary[_JOB].tolist()
        if outcome.stalled_task != NOBODY:
            cpu = self._cpus.names[self._cpus.of_task[outcome.stalled_task]]
            raise StalledError(
                f"method 'bcd' stalled at the top speed of CPU {cpu!r}, with a gap of "
                f"{1 - raw_bound / energy:.1e}; leave the method out, or use 'cvxpy', which "
                "covers it"
            )
        if outcome.short_task != NOBODY:
            raise SolverError(
                f"mobile {instance.names[outcome.short_task]!r} must compute on a shared CPU, but "
                "too few doubles lie in its window to give it the time that it needs; subtract the "
                "first arrival from all times"
            )
        if not math.isfinite(energy):
            raise_unsolved(usage, instance.names.__getitem__)

        rows = int(row_count)
        is_local = np.zeros(rows, bool)
        is_local[outcome.radio_slots :] = True
        schedule = Schedule.indexed(
            instance.names,
            mobile[:rows],
            slots[START, :rows],
            slots[END, :rows],
            slots[BITS, :rows],
            is_local,
        )
        priced = slice(int(price_count))
        prices = Prices(
            intervals[START, priced],
            intervals[END, priced],
            intervals[PRICE, priced],
            self._cpus.priced(self._cpu_prices),
        )
        bound = settled_bound(raw_bound, energy, prices)
        return Solution(instance, "bcd", energy, bound, tol, schedule, prices, usage, details)


_descend = descent(data_step, shared_bound, check_every=4, divide=divide, gives_up=has_stalled)


@entry
def _run(
    plain_jobs: PlainTuple,
    plain_epochs: PlainTuple,
    plain_answers: PlainTuple,
    cpu_prices: Floats,
    plain_rule: PlainTuple,
    warm_slots: Floats,
    warm_turns: Floats,
    history: Floats,
    team: Team,
    halt: Ints,
) -> tuple[int, int, int, int]:
    """Descend, and certify the timetables of the last seconds. Returns an `Outcome`."""
    jobs = Jobs(*plain_jobs)
    answers = Answers(*plain_answers)
    summary = answers.summary[_JOB]
    gap, decrease, max_rounds, accelerate = plain_rule
    stalled_task = NOBODY
    for aim in AIMS:
        frame = frame_of(jobs, _JOB, team)
        shared, iterate = set_up_shared(frame, jobs.table, CpuEpochs(*plain_epochs))
        if warm_slots.shape[1]:
            start_from(warm_slots, frame, iterate)
        if warm_turns.shape[1]:
            start_cpus_from(warm_turns, shared.cpus.frame, shared.shares)
        rule = Rule(aim * gap, decrease, max_rounds, accelerate)
        levels, rounds = _descend(shared, iterate, rule, history, team, halt)

        turns, seconds = take_turns(shared)
        short_task = confine_to(shared, seconds)
        record_airtimes(frame, shared.channel.airtime, levels[: len(frame.edges) - 1], answers)
        radio_slots = int(summary[SLOT_COUNT])
        record_turns(shared, turns, seconds, answers)
        summary[BOUND] = shared.progress[BEST_BOUND]  # the recorded one is for these turns alone
        for n in range(len(cpu_prices)):
            cpu_prices[n] = min(price_of(CUBIC, shared.best_levels[n]), LARGEST)

        has_missed = summary[BOUND] < (1 - gap) * summary[ENERGY] < np.inf
        was_given_up = shared.progress[HAS_STALLED] != 0
        if has_missed and was_given_up and aim == AIMS[0]:
            stalled_task = dearest_limited_task(shared)
        if not has_missed or was_given_up or rounds >= max_rounds or halt[0]:
            break
    return rounds, radio_slots, short_task, stalled_task
