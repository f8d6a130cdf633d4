"""Block coordinate descent: its options, and the timetable of its last iterate."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from meco_cvx.fast.bcd.descent import (
    AIMS,
    HISTORY_BOUND,
    HISTORY_COLUMNS,
    HISTORY_ENERGY,
    OFF,
    Rule,
    descent,
)
from meco_cvx.fast.bcd.partition import data_step, pooled_bound, set_up
from meco_cvx.fast.bcd.shared_cpus.method import SharedRun
from meco_cvx.fast.bcd.tiles import CHUNK_PAIRS, PAIR_LIMIT
from meco_cvx.fast.bcd.warm_start import NO_ROWS, rows_of, start_from
from meco_cvx.fast.certificate import BOUND, EFFORT, ENERGY, LARGEST, Answers, record_airtimes
from meco_cvx.fast.compiler import entry_by_case
from meco_cvx.fast.frame import Jobs, PlainTuple, frame_of
from meco_cvx.fast.jobs import case_of, empty_answers, pack, unpack
from meco_cvx.fast.team import Result, Team, in_team
from meco_cvx.problem import (
    Floats,
    InputError,
    Instance,
    Ints,
    Solution,
    require_positive,
    require_whole,
)

MAX_ROUNDS = 100_000
MAX_HISTORY = 10_000_000
_COUNTABLE_ROUNDS = 2**62  # a kernel counts in 64 bits

# Up to this much work, in instances × mobiles² × rounds, ends too soon to need stopping by Ctrl-C.
_BRIEF_WORK = 40**2 * MAX_ROUNDS

_NO_HISTORY = np.empty((0, HISTORY_COLUMNS))


def solve(
    instances: Sequence[Instance],
    tol: float,
    *,
    max_rounds: int = MAX_ROUNDS,
    stop: str = "gap",
    epsilon: float = 1e-4,
    accelerate: bool | None = None,
    warm_start: Solution | None = None,
    history: bool = False,
    workers: int | None = None,
) -> list[Solution]:
    """Solve feasible instances of one size and kind of radio. docs/methods.md has the options."""
    if stop not in ("gap", "decrease"):
        raise InputError(f"stop must be 'gap' or 'decrease', not {stop!r}")
    max_rounds = min(require_whole("max_rounds", max_rounds, 0), _COUNTABLE_ROUNDS)
    if history and max_rounds > MAX_HISTORY:
        raise InputError(f"with a history, max_rounds must be at most {MAX_HISTORY:,}")
    _require_small_enough(instances)
    stops_on_gap = stop == "gap"
    rule = Rule(
        gap=tol if stops_on_gap else OFF,
        decrease=OFF if stops_on_gap else require_positive("epsilon", epsilon),
        max_rounds=max_rounds,
        accelerate=stops_on_gap if accelerate is None else bool(accelerate),
    )
    if workers is not None:
        require_whole("workers", workers, 1)
    if warm_start is None and not history and not any(x.cpus for x in instances):
        return _solve(instances, tol, rule, NO_ROWS, _NO_HISTORY, workers)

    solutions = []
    for instance in instances:  # a start, a history and CPUs each belong to one instance
        slots = rows_of(warm_start, instance, local=False)
        log = np.empty((max_rounds + 1, HISTORY_COLUMNS)) if history else _NO_HISTORY
        if instance.cpus is None:
            solutions += _solve([instance], tol, rule, slots, log, workers)
        else:
            turns = rows_of(warm_start, instance, local=True)
            run = SharedRun(instance, rule, slots, turns, log)
            outcome = _in_team(run, [instance], rule, workers)
            solutions.append(run.solution(outcome, tol, _details(log, outcome.rounds)))
    return solutions


def _require_small_enough(instances: Sequence[Instance]) -> None:
    if _most_pairs(len(instances[0])) > PAIR_LIMIT:
        for instance in instances:
            instance.require_pairs_within(PAIR_LIMIT, "bcd")


def _most_pairs(mobiles: int) -> int:
    """A bound on the (mobile, epoch) pairs, which spares a small instance their counting."""
    return 2 * mobiles * mobiles


def _solve(
    instances: Sequence[Instance],
    tol: float,
    rule: Rule,
    warm_slots: Floats,
    history: Floats,
    workers: int | None,
) -> list[Solution]:
    jobs = pack(instances)
    answers = empty_answers(jobs)
    solve_jobs = _entry_for(case_of(jobs))
    run = partial(solve_jobs, tuple(jobs), tuple(answers), tuple(rule), warm_slots, history)
    _in_team(run, instances, rule, workers)
    return unpack(instances, answers, "bcd", tol, partial(_details, history))


def _in_team(
    run: Callable[[Team, Ints], Result],
    instances: Sequence[Instance],
    rule: Rule,
    workers: int | None,
) -> Result:
    """Run a descent on these instances, with as many threads as it can use."""
    size = len(instances[0])
    pairs = _most_pairs(size)
    if workers != 1 and pairs > CHUNK_PAIRS:
        pairs = max(instance.epochs.pair_count for instance in instances)
    is_brief = len(instances) * size**2 * rule.max_rounds <= _BRIEF_WORK
    return in_team(run, pairs // CHUNK_PAIRS, workers, is_brief)


def _details(history: Floats, rounds: int) -> dict[str, Any]:
    if not len(history):
        return {"rounds": rounds}
    finite = np.minimum(history[: rounds + 1], LARGEST)
    columns = {
        "round": list(range(rounds + 1)),
        "energy": finite[:, HISTORY_ENERGY].tolist(),
        "lower_bound": finite[:, HISTORY_BOUND].tolist(),
    }
    return {"rounds": rounds, "history": columns}


_descend = descent(data_step, pooled_bound, check_every=4)


def _solve_jobs(
    plain_jobs: PlainTuple,
    plain_answers: PlainTuple,
    plain_rule: PlainTuple,
    warm_slots: Floats,
    history: Floats,
    team: Team,
    halt: Ints,
) -> None:
    """Descend on each job, and certify the timetable of its last airtimes."""
    jobs = Jobs(*plain_jobs)
    answers = Answers(*plain_answers)
    summary = answers.summary
    gap, decrease, max_rounds, accelerate = plain_rule
    for job in range(len(jobs.laws)):
        frame = frame_of(jobs, job, team)
        epochs = len(frame.edges) - 1
        for aim in AIMS:
            problem, iterate = set_up(frame)
            if warm_slots.shape[1]:
                start_from(warm_slots, frame, iterate)
            rule = Rule(aim * gap, decrease, max_rounds, accelerate)
            levels, rounds = _descend(problem, iterate, rule, history, team, halt)
            record_airtimes(frame, problem.airtime, levels[:epochs], answers)
            summary[job, EFFORT] = rounds
            has_missed = summary[job, BOUND] < (1 - gap) * summary[job, ENERGY] < np.inf
            if not has_missed or rounds >= max_rounds or halt[0]:
                break


_entry_for = entry_by_case(_solve_jobs)
