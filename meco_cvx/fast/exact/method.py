"""The exact method: optimal airtimes by decomposition, then a timetable and its certificate."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from meco_cvx.fast.certificate import BOUND, EFFORT, ENERGY, Answers, record_airtimes
from meco_cvx.fast.compiler import entry
from meco_cvx.fast.exact.decomposition import decompose
from meco_cvx.fast.frame import Jobs, Plain, frame_of
from meco_cvx.fast.jobs import jobs_of, join, pack, room_for, unpack
from meco_cvx.fast.laws import law_of
from meco_cvx.fast.team import ALONE, GRAIN, Team, in_team
from meco_cvx.problem import Floats, Instance, Ints, Prices, Radio, Solution, require_whole
from meco_cvx.problem.columns import ARRIVAL, DEADLINE, users_of
from meco_cvx.problem.solution import BOUND_ROUNDING, settled_bound
from meco_cvx.threads import in_threads, worker_count

# Stretches of time are gathered into jobs of about this many mobiles, which fit in cache.
JOB_SIZE = 4096


def solve(instances: Sequence[Instance], tol: float, workers: int | None = None) -> list[Solution]:
    """Solve instances of equal size. The stretches of a large one are spread over threads."""
    if workers is not None:
        require_whole("workers", workers, 1)
    if len(instances[0]) > JOB_SIZE:
        return [_solve_large(instance, tol, workers) for instance in instances]
    return unpack(instances, answer(pack(instances)), "exact", tol, _details)


def solve_table(
    table: Floats, radio: Radio, size: int, workers: int | None
) -> tuple[Floats, Floats, Floats, Ints, Floats, Floats]:
    """Solve each ``size`` columns of a table.

    Returns energies, bounds, usage, and the slots' mobiles, slots and prices, padded to 2K. Where
    no schedule was found the energy is not finite, and the bound is as the prices give it.
    """
    count, step = table.shape[1] // size, max(JOB_SIZE // size, 1)
    jobs = jobs_of(table, np.tile(law_of(radio), (count, 1)), size)
    answers = room_for(jobs)

    def run(first: int) -> None:
        span = slice(2 * size * first, 2 * size * (first + step))
        answers.mobile[span], answers.slots[:, span], answers.prices[:, span] = -1, 0, 0
        _run(tuple(jobs), tuple(answers), first, min(first + step, count), ALONE)

    in_threads(run, range(0, count, step), workers)
    energy, bound = answers.summary[:, ENERGY].copy(), answers.summary[:, BOUND]
    slots, prices = (np.moveaxis(x.reshape(3, count, -1), 0, 2) for x in answers[2:4])
    usage, mobile = answers.usage.reshape(4, count, size), answers.mobile.reshape(count, -1)
    found = np.isfinite(energy)
    for b in np.flatnonzero(found & ~(bound <= energy * (1 + BOUND_ROUNDING))):
        peaked = users_of(table[:, b * size : (b + 1) * size], "max_power_w").any()
        bound[b] = settled_bound(bound[b], energy[b], Prices(*prices[b].T), bool(peaked))
    return energy, np.where(found, np.clip(bound, 0, energy), bound), usage, mobile, slots, prices


def answer(jobs: Jobs) -> Answers:
    answers = room_for(jobs)
    _run(tuple(jobs), tuple(answers), 0, len(jobs.laws), ALONE)
    return answers


def _details(effort: int) -> dict[str, int]:
    return {"visits": effort}


def _solve_large(instance: Instance, tol: float, workers: int | None) -> Solution:
    size = len(instance)
    order = np.empty((2, size), np.int64)

    def in_order(row: int) -> Floats:
        order[row] = instance.table[row].argsort()
        return np.asarray(instance.table[row].take(order[row]))

    # A stretch ends where the first i mobiles to arrive are all due before the next one arrives.
    arrival, deadline = in_threads(in_order, (ARRIVAL, DEADLINE), workers)
    ends = np.append(np.flatnonzero(deadline[:-1] <= arrival[1:]) + 1, size)
    cuts = np.unique([0, *ends[np.searchsorted(ends, np.arange(JOB_SIZE, size, JOB_SIZE))], size])
    laws = np.tile(law_of(instance.radio), (len(cuts) - 1, 1))
    jobs = jobs_of(instance.table, laws, size, order, cuts)
    answers = room_for(jobs)
    plain = tuple(jobs), tuple(answers)

    def run(job: int, team: Team = ALONE, _halt: Ints | None = None) -> None:
        _run(*plain, job, job + 1, team)

    # Jobs run side by side, but one that would keep the other threads waiting is shared by all.
    sizes = np.diff(cuts)
    shared = (sizes > 2 * GRAIN) & (2 * worker_count(workers) * sizes > size)
    for job in np.flatnonzero(shared).tolist():
        in_team(partial(run, job), sizes[job] // GRAIN, workers)
    in_threads(run, np.flatnonzero(~shared).tolist(), workers)
    return unpack([instance], join(jobs, answers), "exact", tol, _details)[0]


@entry
def _run(
    plain_jobs: Plain, plain_answers: Plain, first_job: int, stop_job: int, team: Team
) -> None:
    jobs, answers = Jobs(*plain_jobs), Answers(*plain_answers)
    for job in range(first_job, stop_job):
        frame = frame_of(jobs, job, team)
        airtime, levels, answers.summary[job, EFFORT] = decompose(frame)
        record_airtimes(frame, airtime, levels, answers)
