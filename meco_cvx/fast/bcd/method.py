"""Block coordinate descent: its options, its start, and the timetable of its last iterate."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from meco_cvx.fast.bcd.descent import Rule, descent
from meco_cvx.fast.bcd.time_division import PAIR_LIMIT, Pairs, pairs_of
from meco_cvx.fast.certificate import BOUND, EFFORT, ENERGY, Answers, dual_bound, record_airtimes
from meco_cvx.fast.compiler import entry, kernel
from meco_cvx.fast.frame import Frame, Jobs, Plain, frame_of, partition
from meco_cvx.fast.jobs import pack, room_for, unpack
from meco_cvx.problem import Floats, InputError, Instance, Ints, Solution, above, whole
from meco_cvx.threads import interruptible

MAX_ROUNDS = 100_000
MAX_HISTORY = 10_000_000

# A warm start still gives each pair this part of its epoch, from which it can grow back.
SEED = 1e-9

_NO_SLOTS, _NO_HISTORY = np.empty((3, 0)), np.empty((0, 2))
_descend = descent(partition, dual_bound, check_every=4)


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
) -> list[Solution]:
    """Solve instances of equal size. docs/methods.md describes the options."""
    if stop not in ("gap", "decrease"):
        raise InputError(f"stop must be 'gap' or 'decrease', not {stop!r}")
    max_rounds = min(whole("max_rounds", max_rounds, 0), 2**62)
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
        -np.inf if on_gap else above("epsilon", epsilon),
        max_rounds,
        on_gap if accelerate is None else bool(accelerate),
    )
    if warm_start is None and not history:
        return _solve(instances, tol, rule, _NO_SLOTS, _NO_HISTORY)
    solutions = []
    for instance in instances:  # a start and a history each belong to one instance
        start = _NO_SLOTS if warm_start is None else _slots_of(warm_start, instance)
        solutions += _solve([instance], tol, rule, start, np.empty(((max_rounds + 1) * history, 2)))
    return solutions


def _solve(
    instances: Sequence[Instance], tol: float, rule: Rule, start: Floats, log: Floats
) -> list[Solution]:
    jobs = pack(instances)
    answers = room_for(jobs)
    interruptible(
        lambda halt: _run(tuple(jobs), tuple(answers), tuple(rule), start, log, halt),
        brief=jobs.size * len(jobs.scratch) * rule.max_rounds <= 40 * 40 * MAX_ROUNDS,
    )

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


@entry
def _run(
    plain_jobs: Plain, plain_answers: Plain, stop: Plain, start: Floats, history: Floats, halt: Ints
) -> None:
    jobs, answers = Jobs(*plain_jobs), Answers(*plain_answers)
    summary, (gap, decrease, max_rounds, accelerate) = answers.summary, stop
    for job in range(len(jobs.laws)):
        frame = frame_of(jobs, job)
        pairs = pairs_of(frame)
        # Writing slots as doubles can widen the gap on a coarse clock; then aim lower.
        for aim in (0.98 * gap, 0.1 * gap, 0.001 * gap):
            share = _first_weights(frame, pairs, start)
            rule = Rule(aim, decrease, max_rounds, accelerate)
            airtime, levels, rounds = _descend(
                frame, frame.mobiles, pairs, share, rule, history, halt
            )
            record_airtimes(frame, airtime, levels, answers)
            summary[job, EFFORT] = rounds
            missed = summary[job, BOUND] < (1 - gap) * summary[job, ENERGY] < np.inf
            if not missed or rounds >= max_rounds or halt[0]:
                break


@kernel
def _first_weights(frame: Frame, pairs: Pairs, start: Floats) -> Floats:
    """Each pair's part of the slots ``start``, plus a seed. With no slots: equal time division."""
    weight, held = np.empty(len(pairs.user)), np.zeros(len(frame.who))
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
        for i in range(pairs.offset[n], pairs.offset[n + 1]):
            weight[i] = SEED + held[frame.who[pairs.user[i]]] / (closes - opens)
        for slot in range(passed, reached):
            held[int(start[0, slot])] = 0.0
    return weight
