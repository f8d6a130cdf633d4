"""The paper's three baselines: equal time division, and one or two rounds of Algorithm 1.

A round is the data step and then the time step, so after one a mobile's rate differs between
epochs. Equal time division is the first data step alone. Slots are written epoch by epoch.
"""

from collections.abc import Sequence

import numpy as np

from meco_cvx.fast.bcd.partition import Problem, data_step, set_up
from meco_cvx.fast.bcd.tiles import PAIR_LIMIT, Tiles
from meco_cvx.fast.bcd.time_division import EXACT, START, time_step
from meco_cvx.fast.certificate import Answers, record
from meco_cvx.fast.compiler import entry, kernel
from meco_cvx.fast.compiler.lanes import LANES
from meco_cvx.fast.frame import Jobs, PlainTuple, frame_of
from meco_cvx.fast.jobs import empty_answers, pack, unpack
from meco_cvx.fast.team import alone
from meco_cvx.fast.timetable import Slots, divide
from meco_cvx.problem import Floats, Instance, Solution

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
        instance.epochs.require_pairs_within(PAIR_LIMIT, method)
        pairs = instance.epochs.pair_count
    rounds = ROUNDS[method]
    jobs = pack([instance])
    answers = empty_answers(jobs, slots=pairs)
    _run(tuple(jobs), tuple(answers), rounds)
    return unpack([instance], answers, method, tol, lambda _: {"rounds": rounds})[0]


@entry
def _run(jobs: PlainTuple, answers: PlainTuple, rounds: int) -> None:
    """From equal shares, make so many rounds, and certify where they end."""
    frame = frame_of(Jobs(*jobs), 0, alone())
    problem, iterate = set_up(frame)
    # Round 0 sets the equal shares. Equal time division makes round 1 too, for its bits and prices.
    for round_number in range(max(rounds, 1) + 1):
        if round_number:
            data_step(problem, iterate, 0, problem.size)
        task = EXACT if round_number else START
        for chunk in range(len(iterate.chunk_sums)):
            time_step(iterate, task, chunk)
    share = iterate.share if rounds else iterate.old_share
    slots, bits = _slots_by_epoch(problem, iterate.tiles, share, iterate.old_share)
    levels = iterate.levels.ravel()[: len(frame.edges) - 1]
    record(frame, slots, bits, levels, Answers(*answers))


@kernel
def _slots_by_epoch(
    problem: Problem, tiles: Tiles, share: Floats, share_at_data_step: Floats
) -> tuple[Slots, Floats]:
    """One slot for each pair's ``share``, and each slot's bits.

    The bits stay where the last data step put them: at one rate a mobile, over the shares it saw.
    """
    edges = problem.frame.edges
    mobile = np.empty(share.size, np.int64)
    start = np.empty(share.size)
    end = np.empty(share.size)
    old_length = np.empty(share.size)  # each slot's seconds at the data step
    old_airtime = np.zeros(problem.size)
    length = np.empty(problem.size)  # of the pieces of one epoch, for `divide`
    bounds = np.empty(problem.size + 1)
    slots = 0
    for n in range(len(edges) - 1):
        block, lane = divmod(n, LANES)
        span = edges[n + 1] - edges[n]
        pieces = 0
        for t in range(tiles.first_tile[block], tiles.first_tile[block + 1]):
            if share[t, lane] > 0:
                mobile[slots + pieces] = tiles.mobile[tiles.sender[t], lane]
                old_length[slots + pieces] = share_at_data_step[t, lane] * span
                length[pieces] = share[t, lane] * span
                pieces += 1
        if pieces:
            divide(edges[n], edges[n + 1], pieces, length, length, bounds)
        for i in range(pieces):
            start[slots] = bounds[i]
            end[slots] = bounds[i + 1]
            if not end[slots] > start[slots]:  # rounded away, so its bits go to the other slots
                old_length[slots] = 0.0
            old_airtime[mobile[slots]] += old_length[slots]
            slots += 1

    bits = old_length[:slots]  # each entry is overwritten once it has been read
    for i in range(slots):
        if old_length[i]:
            k = mobile[i]
            bits[i] = problem.sent[k] * (old_length[i] / old_airtime[k])
    return Slots(mobile[:slots], start[:slots], end[:slots]), bits
