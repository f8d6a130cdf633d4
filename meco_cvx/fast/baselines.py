"""The paper's three baselines: equal time division, and one or two rounds of Algorithm 1.

A round is the data step and then the time step, so after one a mobile's rate differs between
epochs. Equal time division is the first data step alone. Slots are written epoch by epoch.
"""

from collections.abc import Sequence

import numpy as np

from meco_cvx.fast.bcd.time_division import PAIR_LIMIT, Pairs, divide_time, fill_epochs, pairs_of
from meco_cvx.fast.certificate import Answers, record
from meco_cvx.fast.compiler import entry, kernel
from meco_cvx.fast.frame import Frame, Jobs, Plain, frame_of, partition
from meco_cvx.fast.jobs import pack, room_for, unpack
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
    frame = frame_of(Jobs(*jobs), 0)
    pairs, count = pairs_of(frame), len(frame.who)
    airtime, sent, spare = np.empty(count), np.empty(count), np.empty(count)
    share, divided = np.empty(len(pairs.user)), np.empty(len(pairs.user))
    levels = np.zeros(len(frame.edges) - 1)
    divided[:] = 1.0
    for _ in range(max(rounds, 1)):  # equal time division takes the time step for its prices only
        share, divided = divided, share
        fill_epochs(pairs, share, airtime)
        partition(frame, airtime, sent)
        divide_time(frame.law, frame.mobiles, pairs, share, airtime, sent, levels, divided, spare)
    timetable, bits = _by_epoch(frame, pairs, divided if rounds else share, share, sent)
    record(frame, timetable, bits, levels, Answers(*answers))


@kernel
def _by_epoch(
    frame: Frame, pairs: Pairs, share: Floats, spread: Floats, sent: Floats
) -> tuple[Slots, Floats]:
    """One slot a pair for ``share``, with each mobile's bits laid out as its ``spread`` is."""
    offset, user, _, span, _ = pairs
    mobile, bits = np.empty(len(user), np.int64), np.empty(len(user))
    start, end = np.empty(len(user)), np.empty(len(user))
    length, bounds, total = np.empty(len(sent)), np.empty(len(sent) + 1), np.zeros(len(sent))
    for n in range(len(span)):
        begin, count = offset[n], offset[n + 1] - offset[n]
        for i in range(count):
            length[i] = share[begin + i] * span[n]
        if count:
            divide(frame.edges[n], frame.edges[n + 1], count, length, length, bounds)
        for i in range(begin, begin + count):
            mobile[i], start[i], end[i] = user[i], bounds[i - begin], bounds[i - begin + 1]
            bits[i] = spread[i] * span[n] if end[i] > start[i] else 0.0
            total[user[i]] += bits[i]
    for i in range(len(user)):
        if bits[i]:
            bits[i] = sent[user[i]] * (bits[i] / total[user[i]])
    return Slots(mobile, start, end), bits
