"""The paper's three baselines: equal time division, and one or two rounds of Algorithm 1.

A round is the data step and then the time step, so after one a mobile's rate differs between
epochs. Equal time division is the first data step alone. Slots are written epoch by epoch.
"""

from collections.abc import Sequence

import numpy as np

from meco_cvx.fast.bcd.partition import Windows, data_step, windows_of
from meco_cvx.fast.bcd.tiles import PAIR_LIMIT, Tiles
from meco_cvx.fast.bcd.time_division import EXACT, START, time_step
from meco_cvx.fast.certificate import Answers, record
from meco_cvx.fast.compiler import entry, kernel
from meco_cvx.fast.compiler.lanes import LANES
from meco_cvx.fast.frame import Jobs, Plain, frame_of
from meco_cvx.fast.jobs import pack, room_for, unpack
from meco_cvx.fast.team import alone
from meco_cvx.fast.timetable import Slots, divide
from meco_cvx.problem import Floats, Instance, Solution

ROUNDS = {"equal-time": 0, "one-round": 1, "two-round": 2}


def solve(instances: Sequence[Instance], tol: float, method: str) -> list[Solution]:
    solutions = []
    for instance in instances:
        # The rounds fill every epoch, and divide it with no regard to a rate's limit.
        uncovered = "max_power_w", "circuit_power_w"
        instance.refuse(uncovered, f"method {method!r}", "methods 'exact' and 'cvxpy' do")
        slots = len(instance) * (2 * len(instance) - 1)
        if len(instance) > 50:
            instance.epochs.require_pairs_within(PAIR_LIMIT, method)
            slots = instance.epochs.pair_count
        jobs = pack([instance])
        answers = room_for(jobs, slots)
        _run(tuple(jobs), tuple(answers), ROUNDS[method])
        solutions += unpack([instance], answers, method, tol, lambda _: {"rounds": ROUNDS[method]})
    return solutions


@entry
def _run(jobs: Plain, answers: Plain, rounds: int) -> None:
    frame = frame_of(Jobs(*jobs), 0, alone())
    windows, iterate = windows_of(frame)
    # Equal time division takes the time step for its prices only.
    for step in range(max(rounds, 1) + 1):
        if step:
            data_step(windows, iterate, 0, len(frame.who))
        for chunk in range(len(iterate.results)):
            time_step(iterate, EXACT if step else START, chunk)
    share = iterate.share if rounds else iterate.before
    timetable, bits = _by_epoch(windows, iterate.tiles, share, iterate.before)
    levels = iterate.levels.ravel()[: len(frame.edges) - 1]
    record(frame, timetable, bits, levels, Answers(*answers))


@kernel
def _by_epoch(
    windows: Windows, tiles: Tiles, share: Floats, spread: Floats
) -> tuple[Slots, Floats]:
    """One slot a pair for ``share``, with each mobile's bits laid out as its ``spread`` is."""
    edges, sent, room, slots = windows.frame.edges, windows.sent, share.size, 0
    mobile, bits, start, end = (
        np.empty(room, np.int64),
        np.empty(room),
        np.empty(room),
        np.empty(room),
    )
    length, bounds, total = np.empty(len(sent)), np.empty(len(sent) + 1), np.zeros(len(sent))
    for n in range(len(edges) - 1):
        (block, lane), count, span = divmod(n, LANES), 0, edges[n + 1] - edges[n]
        for t in range(tiles.offset[block], tiles.offset[block + 1]):
            if share[t, lane] > 0:
                mobile[slots + count] = tiles.mobile[tiles.sender[t], lane]
                length[count], bits[slots + count] = share[t, lane] * span, spread[t, lane] * span
                count += 1
        if count:
            divide(edges[n], edges[n + 1], count, length, length, bounds)
        for i in range(count):
            start[slots], end[slots] = bounds[i], bounds[i + 1]
            bits[slots] *= end[slots] > start[slots]
            total[mobile[slots]] += bits[slots]
            slots += 1
    for i in range(slots):
        if bits[i]:
            bits[i] = sent[mobile[i]] * (bits[i] / total[mobile[i]])
    return Slots(mobile[:slots], start[:slots], end[:slots]), bits[:slots]
