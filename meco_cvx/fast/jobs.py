"""To the kernels and back: pack instances into jobs, and unpack answers into solutions."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from meco_cvx.basics.errors import SolverError
from meco_cvx.fast.certificate import (
    BITS,
    END,
    INTERVAL_ROWS,
    PRICE,
    PRICE_COUNT,
    ROOM_A_MOBILE,
    SLOT_COUNT,
    START,
    SUMMARY_COLUMNS,
    Answers,
)
from meco_cvx.fast.compiler.terms import Case
from meco_cvx.fast.frame import Jobs
from meco_cvx.fast.laws import case_of_laws, law_of
from meco_cvx.problem import Floats, Instance, Ints, Prices, Schedule, Solution, columns
from meco_cvx.problem.solution import settled_bound
from meco_cvx.problem.usage import LOCAL_ENERGY, RADIO_ENERGY, USAGE

_TIMES = slice(columns.ARRIVAL, columns.DEADLINE + 1)


def jobs_of(
    table: Floats, laws: Any, size: int, order: Ints | None = None, offsets: Ints | None = None
) -> Jobs:
    """`Jobs` for a read-only table. By default, each ``size`` columns of it are one job."""
    total = table.shape[1]
    if order is None and total == size:
        order = table[_TIMES].argsort()
    elif order is None:
        times_by_instance = table[_TIMES].reshape(2, -1, size)
        order = times_by_instance.argsort().reshape(2, total)
    if offsets is None:
        offsets = np.arange(0, total + 1, size)
    return Jobs(table, np.array(laws), order, offsets, size, np.empty(total, np.int64))


def pack(instances: Sequence[Instance]) -> Jobs:
    """One job for each of these solvable instances, alike in their shape and kind of radio."""
    table = instances[0].table
    if len(instances) > 1:
        table = np.concatenate([instance.table for instance in instances], axis=1)
        table.flags.writeable = False
    laws = [law_of(instance.radio) for instance in instances]
    return jobs_of(table, laws, len(instances[0]))


def case_of(jobs: Jobs) -> Case:
    """The case for which to compile: the kind of radio, and whether there are devices."""
    return case_of_laws(jobs.laws, with_devices=len(jobs.table) > columns.GAMMA)


def empty_answers(jobs: Jobs, slots: int = 0) -> Answers:
    """Room for the jobs' answers, with two slots a mobile unless more are asked for."""
    total = jobs.table.shape[1]
    price_room = ROOM_A_MOBILE * total
    slot_room = max(slots, price_room)
    return Answers(
        np.empty((len(USAGE), total)),
        np.empty(slot_room, np.int64),
        np.empty((INTERVAL_ROWS, slot_room)),
        np.empty((INTERVAL_ROWS, price_room)),
        np.zeros((len(jobs.laws), SUMMARY_COLUMNS)),
    )


def join(jobs: Jobs, answers: Answers) -> Answers:
    """The answers for the stretches of one instance, as the answer of a single job."""

    def written(count_column: int) -> Ints:
        """The columns that the jobs have filled, without the gaps between them."""
        counts = answers.summary[:, count_column].astype(np.int64)
        starts = ROOM_A_MOBILE * jobs.offsets[:-1]
        joined_starts = np.cumsum(counts) - counts
        shifts = np.repeat(starts - joined_starts, counts)
        return np.asarray(np.arange(counts.sum()) + shifts)

    slot_columns = written(SLOT_COUNT)
    return Answers(
        usage=answers.usage,
        mobile=answers.mobile[slot_columns],
        slots=answers.slots.take(slot_columns, axis=1),
        prices=answers.prices.take(written(PRICE_COUNT), axis=1),
        summary=answers.summary.sum(axis=0, keepdims=True),
    )


def unpack(
    instances: Sequence[Instance],
    answers: Answers,
    method: str,
    tol: float,
    details_of: Callable[[int], Mapping[str, Any]],
) -> list[Solution]:
    """One solution for each job. ``details_of`` turns a job's effort into a solution's details."""
    all_usage, mobile, slots, intervals, summary = answers
    size = len(instances[0])
    solutions = []
    for job, (energy, raw_bound, slot_count, price_count, effort) in enumerate(summary.tolist()):
        instance = instances[job]
        offset = job * size
        usage = all_usage if len(summary) == 1 else all_usage[:, offset : offset + size]
        if not math.isfinite(energy):
            raise_unsolved(usage, instance.names.__getitem__)

        begin = ROOM_A_MOBILE * offset
        own = slice(begin, begin + int(slot_count))
        schedule = Schedule.indexed(
            instance.names, mobile[own], slots[START, own], slots[END, own], slots[BITS, own]
        )
        priced = slice(begin, begin + int(price_count))
        prices = Prices(intervals[START, priced], intervals[END, priced], intervals[PRICE, priced])
        bound = settled_bound(raw_bound, energy, prices, instance.has_peak_power)
        details = details_of(int(effort))
        solutions.append(
            Solution(instance, method, energy, bound, tol, schedule, prices, usage, details)
        )
    return solutions


def raise_unsolved(usage: Floats, name_of: columns.NameOf) -> NoReturn:
    """Raise the reason that an energy is not finite, naming the mobile.

    A kernel writes NaN for a mobile that lacks the airtime that it needs. All else is an overflow.
    """
    energy = usage[RADIO_ENERGY] + usage[LOCAL_ENERGY]
    lacks_airtime = np.isnan(energy)
    dearest = int(np.nan_to_num(energy, nan=0.0, posinf=np.inf).argmax())
    if np.isinf(energy[dearest]) or not lacks_airtime.any():
        raise columns.overflow(dearest, name_of(dearest))
    name = name_of(int(lacks_airtime.argmax()))
    raise SolverError(
        f"mobile {name!r} must offload, but too few doubles lie "
        "in its window to give it the slot that it needs; subtract the first arrival from all times"
    )
