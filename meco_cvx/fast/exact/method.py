"""The exact method: optimal airtimes by decomposition, then a timetable and its certificate."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from meco_cvx.fast.certificate import (
    BOUND,
    EFFORT,
    ENERGY,
    ROOM_A_MOBILE,
    Answers,
    record_airtimes,
)
from meco_cvx.fast.compiler import entry_by_case
from meco_cvx.fast.exact.decomposition import decompose
from meco_cvx.fast.frame import Jobs, PlainTuple, frame_of
from meco_cvx.fast.jobs import case_of, empty_answers, jobs_of, join, pack, unpack
from meco_cvx.fast.laws import law_of
from meco_cvx.fast.team import ALONE, GRAIN, Team, in_team
from meco_cvx.problem import Floats, Instance, Ints, Prices, Radio, Solution, require_whole
from meco_cvx.problem.columns import ARRIVAL, DEADLINE, users_of
from meco_cvx.problem.solution import BOUND_ROUNDING, settled_bound
from meco_cvx.threads import chunk_length, in_threads, worker_count

# Stretches of time are gathered into jobs of about this many mobiles, which fit in cache.
JOB_SIZE = 4096

_NO_MOBILE = -1  # in a slot that is only padding


def solve(instances: Sequence[Instance], tol: float, workers: int | None = None) -> list[Solution]:
    """Solve feasible instances of one size and kind of radio. ``workers`` share a large one."""
    if workers is not None:
        require_whole("workers", workers, 1)
    if len(instances[0]) > JOB_SIZE:
        return [_solve_large(instance, tol, workers) for instance in instances]
    return unpack(instances, answer(pack(instances)), "exact", tol, _details)


def solve_table(
    table: Floats, radio: Radio, size: int, workers: int | None
) -> tuple[Floats, Floats, Floats, Ints, Floats, Floats]:
    """Solve a batch of B instances, each of which is K = ``size`` columns of a read-only table.

    Returns:
        energy: (B,) joules. It is not finite where no schedule was found.
        bound: (B,) joules. Where no schedule was found, it is as the prices give it.
        usage: (4, B, K), with the rows of problem/usage.py.
        mobile: (B, 2K) each slot's mobile, padded with −1.
        slots: (B, 2K, 3) each slot's start, end and bits, padded with 0.
        prices: (B, 2K, 3) each interval's start, end and price, padded with 0.
    """
    count = table.shape[1] // size
    jobs = jobs_of(table, np.tile(law_of(radio), (count, 1)), size)
    answers = empty_answers(jobs)
    is_worth_threads = table.shape[1] > JOB_SIZE
    jobs_at_once = chunk_length(count, JOB_SIZE // size, workers if is_worth_threads else 1)
    room = ROOM_A_MOBILE * size
    solve_jobs = _entry_for(case_of(jobs))

    def run(first_job: int) -> None:
        stop_job = min(first_job + jobs_at_once, count)
        own = slice(room * first_job, room * stop_job)
        answers.mobile[own] = _NO_MOBILE
        answers.slots[:, own] = 0
        answers.prices[:, own] = 0
        solve_jobs(tuple(jobs), tuple(answers), first_job, stop_job, ALONE)

    def by_instance(rows: Floats) -> Floats:
        return np.moveaxis(rows.reshape(len(rows), count, room), 0, -1)

    in_threads(run, range(0, count, jobs_at_once), workers)
    energy = answers.summary[:, ENERGY].copy()
    prices = by_instance(answers.prices)
    bound = _settled_bounds(answers.summary[:, BOUND], energy, prices, table, size)
    usage = answers.usage.reshape(len(answers.usage), count, size)
    mobile = answers.mobile.reshape(count, room)
    return energy, bound, usage, mobile, by_instance(answers.slots), prices


def _settled_bounds(
    bound: Floats, energy: Floats, prices: Floats, table: Floats, size: int
) -> Floats:
    """`settled_bound` for a batch. It is called only for the rare bound that passes its energy."""
    is_solved = np.isfinite(energy)
    is_plausible = bound <= energy * (1 + BOUND_ROUNDING)
    for b in np.flatnonzero(is_solved & ~is_plausible):
        own_table = table[:, b * size : (b + 1) * size]
        has_peaks = bool(users_of(own_table, "max_power_w").any())
        bound[b] = settled_bound(bound[b], energy[b], Prices(*prices[b].T), has_peaks)
    return np.where(is_solved, np.clip(bound, 0, energy), bound)


def answer(jobs: Jobs) -> Answers:
    """Solve all the jobs on this thread."""
    answers = empty_answers(jobs)
    _entry_for(case_of(jobs))(tuple(jobs), tuple(answers), 0, len(jobs.laws), ALONE)
    return answers


def _details(effort: int) -> dict[str, int]:
    return {"visits": effort}


def _solve_large(instance: Instance, tol: float, workers: int | None) -> Solution:
    jobs = _stretches_of(instance, workers)
    answers = empty_answers(jobs)
    solve_jobs = _entry_for(case_of(jobs))

    def run(job: int, team: Team = ALONE, _halt: Ints | None = None) -> None:
        solve_jobs(tuple(jobs), tuple(answers), job, job + 1, team)

    # Jobs run side by side, but one that would keep the other threads waiting is shared by all.
    sizes = np.diff(jobs.offsets)
    is_divisible = sizes > 2 * GRAIN
    is_over_half_a_share = 2 * worker_count(workers) * sizes > len(instance)
    is_shared = is_divisible & is_over_half_a_share
    for job in np.flatnonzero(is_shared).tolist():
        in_team(partial(run, job), sizes[job] // GRAIN, workers)
    in_threads(run, np.flatnonzero(~is_shared).tolist(), workers)
    return unpack([instance], join(jobs, answers), "exact", tol, _details)[0]


def _stretches_of(instance: Instance, workers: int | None) -> Jobs:
    """Cut an instance into jobs of about `JOB_SIZE` mobiles, at instants that no window spans."""
    size = len(instance)
    order = np.empty((2, size), np.int64)

    def sort(row: int) -> Floats:
        order[row] = instance.table[row].argsort()
        return np.asarray(instance.table[row].take(order[row]))

    arrival, deadline = in_threads(sort, (ARRIVAL, DEADLINE), workers)
    # A stretch ends where the first i mobiles to arrive are all due before the next one arrives.
    is_last_of_stretch = deadline[:-1] <= arrival[1:]
    stretch_ends = np.append(np.flatnonzero(is_last_of_stretch) + 1, size)
    ideal_ends = np.arange(JOB_SIZE, size, JOB_SIZE)
    job_ends = stretch_ends[np.searchsorted(stretch_ends, ideal_ends)]
    offsets = np.unique([0, *job_ends, size])
    laws = np.tile(law_of(instance.radio), (len(offsets) - 1, 1))
    return jobs_of(instance.table, laws, size, order, offsets)


def _solve_jobs(
    plain_jobs: PlainTuple, plain_answers: PlainTuple, first_job: int, stop_job: int, team: Team
) -> None:
    """Solve and certify the jobs first_job ≤ j < stop_job."""
    jobs = Jobs(*plain_jobs)
    answers = Answers(*plain_answers)
    for job in range(first_job, stop_job):
        frame = frame_of(jobs, job, team)
        airtime, levels, visits = decompose(frame)
        answers.summary[job, EFFORT] = visits
        record_airtimes(frame, airtime, levels, answers)


_entry_for = entry_by_case(_solve_jobs)
