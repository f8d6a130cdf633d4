"""Block coordinate descent: its options, its start, and the timetable of its last iterate."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from meco_cvx.fast.bcd.descent import Rule, descent
from meco_cvx.fast.bcd.partition import data_step, pooled_bound, windows_of
from meco_cvx.fast.bcd.tiles import CHUNK, PAIR_LIMIT, Iterate
from meco_cvx.fast.certificate import BOUND, EFFORT, ENERGY, Answers, record_airtimes
from meco_cvx.fast.compiler import entry, kernel
from meco_cvx.fast.compiler.lanes import LANES
from meco_cvx.fast.frame import Frame, Jobs, Plain, frame_of
from meco_cvx.fast.jobs import pack, room_for, unpack
from meco_cvx.fast.team import Team, in_team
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

# A warm start still gives each pair this part of its epoch, from which it can grow back.
SEED = 1e-9

_NO_SLOTS, _NO_HISTORY = np.empty((3, 0)), np.empty((0, 2))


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
    """Solve instances of equal size. docs/methods.md describes the options."""
    if stop not in ("gap", "decrease"):
        raise InputError(f"stop must be 'gap' or 'decrease', not {stop!r}")
    max_rounds = min(require_whole("max_rounds", max_rounds, 0), 2**62)
    if history and max_rounds > MAX_HISTORY:
        raise InputError(f"with a history, max_rounds must be at most {MAX_HISTORY:,}")
    for instance in instances:  # a peak ties the two blocks together, so the descent would stall
        instance.refuse(["max_power_w"], "method 'bcd'", "methods 'exact' and 'cvxpy' do")
    size, on_gap = len(instances[0]), stop == "gap"
    if 2 * size * size > PAIR_LIMIT:
        for instance in instances:
            instance.epochs.require_pairs_within(PAIR_LIMIT, "bcd")
    rule = Rule(
        tol if on_gap else -np.inf,
        -np.inf if on_gap else require_positive("epsilon", epsilon),
        max_rounds,
        on_gap if accelerate is None else bool(accelerate),
    )
    if workers is not None:
        require_whole("workers", workers, 1)
    if warm_start is None and not history:
        return _solve(instances, tol, rule, _NO_SLOTS, _NO_HISTORY, workers)
    solutions = []
    for instance in instances:  # a start and a history each belong to one instance
        start = _NO_SLOTS if warm_start is None else _slots_of(warm_start, instance)
        log = np.empty(((max_rounds + 1) * history, 2))
        solutions += _solve([instance], tol, rule, start, log, workers)
    return solutions


def _solve(
    instances: Sequence[Instance],
    tol: float,
    rule: Rule,
    start: Floats,
    log: Floats,
    workers: int | None,
) -> list[Solution]:
    jobs = pack(instances)
    answers = room_for(jobs)
    run = partial(_run, tuple(jobs), tuple(answers), tuple(rule), start, log)
    pairs = 2 * jobs.size**2
    if workers != 1 and pairs > LANES * CHUNK:
        pairs = max(instance.epochs.pair_count for instance in instances)
    brief = jobs.size * len(jobs.scratch) * rule.max_rounds <= 40 * 40 * MAX_ROUNDS
    in_team(run, pairs // (LANES * CHUNK), workers, brief)

    def details(rounds: int) -> dict[str, Any]:
        if not len(log):
            return {"rounds": rounds}
        energy, bound = np.minimum(log[: rounds + 1].T, np.finfo(float).max).tolist()
        steps = {"round": list(range(rounds + 1)), "energy": energy, "lower_bound": bound}
        return {"rounds": rounds, "history": steps}

    return unpack(instances, answers, "bcd", tol, details)


def _slots_of(earlier: Solution, instance: Instance) -> Floats:
    """Rows (mobile, start, end) of the earlier offload slots whose mobiles this instance has."""
    if not isinstance(earlier, Solution):
        raise InputError(f"warm_start must be a Solution, not {type(earlier).__name__}")
    schedule, index = earlier.schedule, {name: k for k, name in enumerate(instance.names)}
    mobile = np.array([index.get(name, -1) for name in schedule.names])[schedule.mobile]
    slots = np.array([mobile, schedule.start, schedule.end])[:, (mobile >= 0) & ~schedule.is_local]
    return np.ascontiguousarray(slots[:, slots[1].argsort()])


_descend = descent(data_step, pooled_bound, check_every=4)


@entry
def _run(
    plain_jobs: Plain,
    plain_answers: Plain,
    stop: Plain,
    start: Floats,
    history: Floats,
    team: Team,
    halt: Ints,
) -> None:
    jobs, answers = Jobs(*plain_jobs), Answers(*plain_answers)
    summary, (gap, decrease, max_rounds, accelerate) = answers.summary, stop
    for job in range(len(jobs.laws)):
        frame = frame_of(jobs, job, team)
        # Writing slots as doubles can widen the gap on a coarse clock; then aim lower.
        for aim in (0.98 * gap, 0.1 * gap, 0.001 * gap):
            windows, iterate = windows_of(frame)
            if start.shape[1]:
                _weigh_by(start, frame, iterate)
            rule = Rule(aim, decrease, max_rounds, accelerate)
            levels, rounds = _descend(windows, iterate, rule, history, team, halt)
            record_airtimes(frame, windows.airtime, levels[: len(frame.edges) - 1], answers)
            summary[job, EFFORT] = rounds
            missed = summary[job, BOUND] < (1 - gap) * summary[job, ENERGY] < np.inf
            if not missed or rounds >= max_rounds or halt[0]:
                break


@kernel
def _weigh_by(start: Floats, frame: Frame, iterate: Iterate) -> None:
    """Make each pair's first weight its part of the slots ``start``, plus a seed."""
    tiles, weight, held = iterate.tiles, iterate.plain, np.zeros(len(frame.who))
    passed, count = 0, start.shape[1]
    for n in range(len(frame.edges) - 1):
        opens, closes = frame.edges[n], frame.edges[n + 1]
        while passed < count and start[2, passed] <= opens:
            passed += 1
        reached = passed
        while reached < count and start[1, reached] < closes:
            overlap = min(start[2, reached], closes) - max(start[1, reached], opens)
            held[int(start[0, reached])] += max(overlap, 0.0)
            reached += 1
        block, lane = divmod(n, LANES)
        for t in range(tiles.offset[block], tiles.offset[block + 1]):
            k = tiles.mobile[tiles.sender[t], lane]
            weight[t, lane] *= SEED + held[frame.who[k]] / (closes - opens)
        for slot in range(passed, reached):
            held[int(start[0, slot])] = 0.0
