"""The baselines' rounds.

A round is the data step and then the time step, so after one a mobile's rate differs between
epochs. Equal time division is the first data step alone.
"""

from collections.abc import Sequence

from meco_cvx.fast.baselines.corrections import keep_within_peaks, leave_unpaid_time
from meco_cvx.fast.baselines.first_shares import share_by_weight, share_for_peaks
from meco_cvx.fast.baselines.shares import airtimes_of
from meco_cvx.fast.baselines.slots import fit_bits_to_peaks, slots_by_epoch
from meco_cvx.fast.bcd.partition import Problem, data_step, set_up
from meco_cvx.fast.bcd.tiles import PAIR_LIMIT, Iterate
from meco_cvx.fast.bcd.time_division import EXACT, time_step
from meco_cvx.fast.certificate import Answers, record, record_airtimes
from meco_cvx.fast.compiler import entry, routine
from meco_cvx.fast.frame import Jobs, PlainTuple, frame_of
from meco_cvx.fast.jobs import empty_answers, pack, unpack
from meco_cvx.fast.team import alone
from meco_cvx.problem import Instance, Solution

ROUNDS = {"equal-time": 0, "one-round": 1, "two-round": 2}


# For up to this many mobiles, room for every possible pair is cheaper than counting the pairs.
_FEW_MOBILES = 50


def solve(instances: Sequence[Instance], tol: float, method: str) -> list[Solution]:
    """Run the baseline ``method``, a key of `ROUNDS`, on feasible instances."""
    return [_solve(instance, tol, method) for instance in instances]


def _solve(instance: Instance, tol: float, method: str) -> Solution:
    count = len(instance)
    if count <= _FEW_MOBILES:
        pairs = count * (2 * count - 1)
    else:
        instance.require_pairs_within(PAIR_LIMIT, method)
        pairs = instance.epochs.pair_count
    rounds = ROUNDS[method]
    jobs = pack([instance])
    answers = empty_answers(jobs, slots=pairs)
    needs_corrections = instance.has_peak_power or "circuit_power_w" in instance.devices
    run = _run_with_corrections if needs_corrections else _run
    run(tuple(jobs), tuple(answers), rounds)
    return unpack([instance], answers, method, tol, lambda _: {"rounds": rounds})[0]


@entry
def _run(jobs: PlainTuple, answers: PlainTuple, rounds: int) -> None:
    """From equal shares, make so many rounds, and certify where they end."""
    frame = frame_of(Jobs(*jobs), 0, alone())
    problem, iterate = set_up(frame)
    share_by_weight(iterate)
    for _ in range(max(rounds, 1)):  # equal time division makes one too, for its bits and prices
        _round(problem, iterate)

    share = iterate.share if rounds else iterate.old_share
    slots, bits = slots_by_epoch(problem, iterate, share)
    levels = iterate.levels.ravel()[: len(frame.edges) - 1]
    record(frame, slots, bits, levels, Answers(*answers))


@entry
def _run_with_corrections(jobs: PlainTuple, answers: PlainTuple, rounds: int) -> None:
    """`_run` for a peak or a circuit power. It takes twice as long to compile, so it is apart."""
    frame = frame_of(Jobs(*jobs), 0, alone())
    problem, iterate = set_up(frame)
    need = share_for_peaks(problem, iterate)
    for _ in range(max(rounds, 1)):
        leave_unpaid_time(problem, iterate, need)
        energy = _round(problem, iterate)
        keep_within_peaks(problem, iterate, need, energy)

    share = iterate.share if rounds else iterate.old_share
    slots, bits = slots_by_epoch(problem, iterate, share)
    levels = iterate.levels.ravel()[: len(frame.edges) - 1]
    if fit_bits_to_peaks(frame.mobiles, slots, bits):
        record(frame, slots, bits, levels, Answers(*answers))
    else:  # the clock is too coarse for so many slots, and this timetable has far fewer
        airtime = airtimes_of(problem, iterate.tiles, share)
        record_airtimes(frame, airtime, levels, Answers(*answers))


@routine
def _round(problem: Problem, iterate: Iterate) -> float:
    """The data step and the time step. Returns the joules between the two."""
    energy = data_step(problem, iterate, 0, problem.size)
    for chunk in range(len(iterate.chunk_sums)):
        time_step(iterate, EXACT, chunk)
    return energy
