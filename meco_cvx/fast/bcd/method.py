"""Block coordinate descent: its options, its start, and the timetable of its last iterate."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from meco_cvx.fast.bcd.descent import (
    HISTORY_BOUND,
    HISTORY_COLUMNS,
    HISTORY_ENERGY,
    OFF,
    Rule,
    descent,
)
from meco_cvx.fast.bcd.partition import data_step, pooled_bound, set_up
from meco_cvx.fast.bcd.tiles import CHUNK_PAIRS, PAIR_LIMIT, Iterate
from meco_cvx.fast.certificate import BOUND, EFFORT, ENERGY, LARGEST, Answers, record_airtimes
from meco_cvx.fast.compiler import entry, kernel
from meco_cvx.fast.compiler.lanes import LANES
from meco_cvx.fast.frame import Frame, Jobs, PlainTuple, frame_of
from meco_cvx.fast.jobs import empty_answers, pack, unpack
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
_COUNTABLE_ROUNDS = 2**62  # a kernel counts in 64 bits

# A warm start still gives each pair this part of its epoch, from which it can grow back.
SEED = 1e-9

# Writing slots as doubles can widen the gap on a coarse clock. So the descent aims at these shares
# of the tolerance in turn, until the gap as written is within it.
_AIMS = (0.98, 0.1, 0.001)

# Up to this much work, in instances × mobiles² × rounds, ends too soon to need stopping by Ctrl-C.
_BRIEF_WORK = 40**2 * MAX_ROUNDS

# Rows of a warm start, which has a column for each slot, in order of time.
_MOBILE = 0  # its index in the instance
_START = 1
_END = 2

_NO_WARM_START = np.empty((3, 0))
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
    """Solve feasible instances of equal size. docs/methods.md describes the options."""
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
    if warm_start is None and not history:
        return _solve(instances, tol, rule, _NO_WARM_START, _NO_HISTORY, workers)

    solutions = []
    for instance in instances:  # a start and a history each belong to one instance
        slots = _NO_WARM_START if warm_start is None else _slots_of(warm_start, instance)
        log = np.empty((max_rounds + 1, HISTORY_COLUMNS)) if history else _NO_HISTORY
        solutions += _solve([instance], tol, rule, slots, log, workers)
    return solutions


def _require_small_enough(instances: Sequence[Instance]) -> None:
    if _most_pairs(len(instances[0])) > PAIR_LIMIT:
        for instance in instances:
            instance.epochs.require_pairs_within(PAIR_LIMIT, "bcd")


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
    run = partial(_run, tuple(jobs), tuple(answers), tuple(rule), warm_slots, history)
    pairs = _most_pairs(jobs.size)
    if workers != 1 and pairs > CHUNK_PAIRS:
        pairs = max(instance.epochs.pair_count for instance in instances)
    is_brief = len(instances) * jobs.size**2 * rule.max_rounds <= _BRIEF_WORK
    in_team(run, pairs // CHUNK_PAIRS, workers, is_brief)
    return unpack(instances, answers, "bcd", tol, partial(_details, history))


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


def _slots_of(earlier: Solution, instance: Instance) -> Floats:
    """A warm start: the earlier solution's offload slots whose mobiles this instance has too."""
    if not isinstance(earlier, Solution):
        raise InputError(f"warm_start must be a Solution, not {type(earlier).__name__}")
    schedule = earlier.schedule
    index_of = {name: k for k, name in enumerate(instance.names)}
    new_index = np.array([index_of.get(name, -1) for name in schedule.names])
    mobile = new_index[schedule.mobile]
    is_kept = (mobile >= 0) & ~schedule.is_local
    slots = np.array([mobile, schedule.start, schedule.end])[:, is_kept]
    return np.ascontiguousarray(slots[:, slots[_START].argsort()])


_descend = descent(data_step, pooled_bound, check_every=4)


@entry
def _run(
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
        for aim in _AIMS:
            problem, iterate = set_up(frame)
            if warm_slots.shape[1]:
                _start_from(warm_slots, frame, iterate)
            rule = Rule(aim * gap, decrease, max_rounds, accelerate)
            levels, rounds = _descend(problem, iterate, rule, history, team, halt)
            record_airtimes(frame, problem.airtime, levels[:epochs], answers)
            summary[job, EFFORT] = rounds
            has_missed = summary[job, BOUND] < (1 - gap) * summary[job, ENERGY] < np.inf
            if not has_missed or rounds >= max_rounds or halt[0]:
                break


@kernel
def _start_from(slots: Floats, frame: Frame, iterate: Iterate) -> None:
    """Make each pair's first weight its mobile's share of the epoch in ``slots``, plus a seed."""
    tiles = iterate.tiles
    weight = iterate.plain_share
    held = np.zeros(len(frame.mobiles))  # each mobile's seconds in this epoch
    count = slots.shape[1]
    first_slot = 0
    for n in range(len(frame.edges) - 1):
        opens = frame.edges[n]
        closes = frame.edges[n + 1]
        while first_slot < count and slots[_END, first_slot] <= opens:
            first_slot += 1
        stop_slot = first_slot
        while stop_slot < count and slots[_START, stop_slot] < closes:
            overlap = min(slots[_END, stop_slot], closes) - max(slots[_START, stop_slot], opens)
            held[int(slots[_MOBILE, stop_slot])] += max(overlap, 0.0)
            stop_slot += 1

        block, lane = divmod(n, LANES)
        for t in range(tiles.first_tile[block], tiles.first_tile[block + 1]):
            k = tiles.mobile[tiles.sender[t], lane]
            weight[t, lane] *= SEED + held[frame.original[k]] / (closes - opens)
        for slot in range(first_slot, stop_slot):
            held[int(slots[_MOBILE, slot])] = 0.0
