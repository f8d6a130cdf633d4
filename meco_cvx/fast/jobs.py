"""To the kernels and back: pack instances into jobs, and unpack answers into solutions."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from meco_cvx.basics.errors import SolverError
from meco_cvx.fast.certificate import PRICE_COUNT, SLOT_COUNT, Answers
from meco_cvx.fast.frame import Jobs
from meco_cvx.fast.laws import law_of
from meco_cvx.problem import Floats, Instance, Ints, Prices, Schedule, Solution, columns
from meco_cvx.problem.solution import settled_bound


def jobs_of(table: Floats, laws: Any, size: int, order: Any = None, cuts: Any = None) -> Jobs:
    """By default one job for each ``size`` columns of a read-only table."""
    total = table.shape[1]
    if order is None:
        times = table[:2]
        order = (
            times.argsort()
            if total == size
            else times.reshape(2, -1, size).argsort().reshape(2, -1)
        )
    cuts = np.arange(0, total + 1, size) if cuts is None else cuts
    return Jobs(table, np.array(laws), order, cuts, size, np.empty(total, np.int64))


def pack(instances: Sequence[Instance]) -> Jobs:
    """One job for each of these solvable instances, whose tables have one shape."""
    table = instances[0].table
    if len(instances) > 1:
        table = np.concatenate([instance.table for instance in instances], axis=1)
        table.flags.writeable = False
    return jobs_of(table, [law_of(instance.radio) for instance in instances], len(instances[0]))


def room_for(jobs: Jobs, slots: int = 0) -> Answers:
    """Empty answers, with room for two slots a mobile unless more are asked for."""
    total = jobs.table.shape[1]
    usage, slots = np.empty((4, total)), max(slots, 2 * total)
    prices, summary = np.empty((3, 2 * total)), np.zeros((len(jobs.laws), 5))
    return Answers(usage, np.empty(slots, np.int64), np.empty((3, slots)), prices, summary)


def join(jobs: Jobs, answers: Answers) -> Answers:
    """The answers for the stretches of one instance, as the answer of a single job."""

    def written(column: int) -> Ints:
        counts = answers.summary[:, column].astype(np.int64)
        shifts = 2 * jobs.cuts[:-1] - (np.cumsum(counts) - counts)
        return np.asarray(np.arange(counts.sum()) + np.repeat(shifts, counts))

    used, priced = written(SLOT_COUNT), written(PRICE_COUNT)
    slots, prices = answers.slots.take(used, axis=1), answers.prices.take(priced, axis=1)
    summary = answers.summary.sum(axis=0, keepdims=True)
    return Answers(answers.usage, answers.mobile[used], slots, prices, summary)


def unpack(
    instances: Sequence[Instance],
    answers: Answers,
    method: str,
    tol: float,
    details: Callable[[int], Mapping[str, Any]],
) -> list[Solution]:
    """One solution a job. ``details`` turns a job's effort into the solution's details."""
    usage, mobile, rows, priced, summary = answers
    size, at = len(instances[0]), 0
    solutions = []
    for job, (energy, bound, slots, prices, effort) in enumerate(summary.tolist()):
        instance, used = instances[job], usage if len(summary) == 1 else usage[:, at : at + size]
        if not math.isfinite(energy):
            refuse(used, instance.names.__getitem__)
        s, p = slice(2 * at, 2 * at + int(slots)), slice(2 * at, 2 * at + int(prices))
        schedule = Schedule.indexed(instance.names, mobile[s], rows[0, s], rows[1, s], rows[2, s])
        paid = Prices(priced[0, p], priced[1, p], priced[2, p])
        bound, told = settled_bound(bound, energy, paid, instance.peaked), details(int(effort))
        solutions.append(Solution(instance, method, energy, bound, tol, schedule, paid, used, told))
        at += size
    return solutions


def refuse(usage: Floats, name_of: columns.NameOf) -> NoReturn:
    """Explain an energy that is not finite, naming the mobile."""
    energy = usage[2] + usage[3]
    k = int(np.nan_to_num(energy, nan=0.0, posinf=np.inf).argmax())
    if np.isinf(energy[k]) or not np.isnan(energy).any():
        raise columns.overflow(k, name_of(k))
    raise SolverError(
        f"mobile {name_of(int(np.isnan(energy).argmax()))!r} must offload, but too few doubles lie "
        "in its window to give it the slot that it needs; subtract the first arrival from all times"
    )
