"""To the kernels and back: pack instances into jobs, and unpack answers into solutions."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from meco_cvx.fast.certificate import PRICE_COUNT, SLOT_COUNT, Answers
from meco_cvx.fast.compiler import kernel
from meco_cvx.fast.frame import Frame, frame_of
from meco_cvx.fast.laws import law_at, law_of
from meco_cvx.problem import columns
from meco_cvx.problem.arrays import Floats, Ints
from meco_cvx.problem.errors import SolverError
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.prices import Prices
from meco_cvx.problem.schedule import Schedule
from meco_cvx.problem.solution import Solution, settled_bound

# An entry takes `Jobs` and `Answers` as plain tuples: Numba is slow to dispatch on named ones.
Plain = tuple[Any, ...]


class Jobs(NamedTuple):
    """Independent problems side by side: a batch of instances, or the stretches of one.

    Job j has the mobiles ``order[:, cuts[j]:cuts[j + 1]]``, listed by arrival in row 0 and by
    deadline in row 1. Each instance takes ``size`` columns of ``table``, and ``order`` counts
    from its first.
    """

    table: Floats
    laws: Floats
    order: Ints
    cuts: Ints
    size: int
    scratch: Ints


@kernel
def frame_job(jobs: Jobs, job: int) -> tuple[Frame, Ints, tuple[int, int, int]]:
    """A job's frame; its mobiles' indices in their instance; and its place, for `record`."""
    begin, end = jobs.cuts[job], jobs.cuts[job + 1]
    law, base, who = law_at(jobs.laws, job), begin - begin % jobs.size, jobs.order[1, begin:end]
    frame = frame_of(jobs.table, law, jobs.order[0, begin:end], who, base, jobs.scratch)
    return frame, who, (job, begin, base)


def jobs_of(table: Floats, laws: Floats, size: int) -> Jobs:
    """One job for each ``size`` columns of a read-only table."""
    total = table.shape[1]
    order = table[:2].reshape(2, -1, size).argsort().reshape(2, total)
    return Jobs(table, laws, order, np.arange(0, total + 1, size), size, np.empty(total, np.int64))


def pack(instances: Sequence[Instance]) -> Jobs:
    """One job for each of these solvable instances of equal size."""
    table = instances[0].table
    if len(instances) > 1:
        table = np.concatenate([instance.table for instance in instances], axis=1)
        table.flags.writeable = False
    laws = np.array([law_of(instance.radio) for instance in instances])
    return jobs_of(table, laws, len(instances[0]))


def room_for(jobs: Jobs, slots: int = 0) -> Answers:
    """Empty answers, with room for two slots a mobile unless more are asked for."""
    total = jobs.table.shape[1]
    slots = max(slots, 2 * total)
    return Answers(
        np.empty((4, total)),
        np.empty(slots, np.int64),
        np.empty((3, slots)),
        np.empty((3, 2 * total)),
        np.zeros((len(jobs.laws), 5)),
    )


def join(jobs: Jobs, answers: Answers) -> Answers:
    """The answers for the stretches of one instance, as the answer of a single job."""

    def written(column: int) -> Ints:
        counts = answers.summary[:, column].astype(np.int64)
        shifts = 2 * jobs.cuts[:-1] - (np.cumsum(counts) - counts)
        return np.asarray(np.arange(counts.sum()) + np.repeat(shifts, counts))

    slots, prices = written(SLOT_COUNT), written(PRICE_COUNT)
    return Answers(
        answers.usage,
        answers.mobile[slots],
        answers.slots.take(slots, axis=1),
        answers.prices.take(prices, axis=1),
        answers.summary.sum(axis=0, keepdims=True),
    )


def unpack(
    instances: Sequence[Instance],
    answers: Answers,
    method: str,
    tol: float,
    details: Callable[[int], Mapping[str, Any]],
) -> list[Solution]:
    """One solution a job. ``details`` turns a job's effort into the solution's details."""
    usage, mobile, (start, end, bits), (opens, closes, price), summary = answers
    size, at = len(instances[0]), 0
    solutions = []
    for instance, (energy, bound, slots, prices, effort) in zip(
        instances, summary.tolist(), strict=True
    ):
        used = usage[:, at : at + size]
        if not math.isfinite(energy):
            refuse(used, instance.names.__getitem__)
        s, p = slice(2 * at, 2 * at + int(slots)), slice(2 * at, 2 * at + int(prices))
        solutions.append(
            Solution(
                instance,
                method,
                energy,
                settled_bound(bound, energy),
                tol,
                Schedule.indexed(instance.names, mobile[s], start[s], end[s], bits[s]),
                Prices(opens[p], closes[p], price[p]),
                used,
                details(int(effort)),
            )
        )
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
        "in its window to give it a slot; subtract the first arrival from all times"
    )
