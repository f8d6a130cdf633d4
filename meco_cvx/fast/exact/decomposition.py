"""The exact method's kernel: split the mobiles by price until each part has one price.

docs/theory.md derives it, and bounds its work. The parts lie side by side, each described at the
place of its first mobile, so nothing recurses and threads can take any parts.
"""

import math
from typing import NamedTuple

import numpy as np

from meco_cvx.fast.compiler import kernel, leaf, routine
from meco_cvx.fast.exact.cut import FIRST, SHORT, STOP, WHO, Part, Work, coarsen, overload, split
from meco_cvx.fast.exact.price_search import CLOSED, Buyers, blend, clearing_level, demands
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.laws import MOST, Indices, Law, demand_curve, has_devices, level_range
from meco_cvx.fast.team import GRAIN, Team, alone, each, grain, grains
from meco_cvx.problem import Floats, Ints

# Where a part is cut next. After two lopsided cuts at the clearing level it is probed at the level
# of a typical mobile, for as long as that works. Otherwise the last three take turns.
DONE, CLEARING, CLEARING_AGAIN, TYPICAL, CLEARING_BETWEEN, MIDDLE = range(6)

# A cut is lopsided for a side that keeps over 3/4 of the mobiles. Parts of FEW are only cleared,
# and below MANY the middle stands in for the typical level.
FEW, MANY = 4, 256

# A large part's search starts from the level at which one mobile in this many clears.
SAMPLE = 32

END, LEFT, RIGHT, NEXT = range(4)

# A part's last level; the range of its levels; and where that has closed, of its `blend`.
Ranges = tuple[float, float, float, float, float]


class State(NamedTuple):
    law: Law
    limits: tuple[float, float]  # its `level_range`
    curves: Floats
    work: Work
    parts: Indices  # rows of END, LEFT, RIGHT and NEXT
    ranges: Floats  # rows of `Ranges`
    sums: Floats  # working space for `Buyers`
    airtime: Floats
    levels: Floats
    leader: Indices  # see `coarsen`


@kernel
def decompose(frame: Frame) -> tuple[Floats, Floats, int]:
    """Optimal airtimes, each epoch's price level, and the work done, in mobiles visited."""
    state, active = _start(frame)
    parts, team, lone = state.parts, frame.team, alone()
    runs, visits = np.empty((grains(active) + 1, 3), np.int64), 0
    runs[0, 0], runs[0, 1], count = 0, active, int(active > GRAIN)
    while count:  # cut the large parts once each, until there are none
        last, count, largest, total = runs[:count].copy(), 0, 0, 0
        for run in range(len(last)):
            begin = last[run, 0]
            while begin < last[run, 1]:
                end = parts[begin, END]
                if end - begin > GRAIN and parts[begin, NEXT] != DONE:
                    runs[count, 0], runs[count, 1], count = begin, end, count + 1
                    largest, total = max(largest, end - begin), total + end - begin
                begin = end
        outer, inner = (lone, team) if 4 * largest > 3 * total else (team, lone)
        each(outer, _advance, (state, runs, inner, count > 0), count)
        visits += total
    begin = 0
    while begin < active:  # finish the rest, in runs of parts
        end = begin
        while end < min(begin + GRAIN, active):
            end = parts[end, END]
        runs[count, 0], runs[count, 1], begin, count = begin, end, end, count + 1
    each(team, _advance, (state, runs, lone, count < 0), count)
    for run in range(count):
        visits += runs[run, 2]
    for n in range(len(state.levels)):
        state.levels[n] = state.levels[state.leader[n]]
    return state.airtime, state.levels, visits


@kernel
def _start(frame: Frame) -> tuple[State, int]:
    """The first parts, and the number of mobiles that can gain from airtime."""
    law, count, epochs, active = frame.law, len(frame.mobiles), len(frame.edges) - 1, 0
    curves = frame.mobiles if has_devices(frame.mobiles) else np.empty(frame.mobiles.shape)
    windows, held = np.empty((3, count), np.int32), np.empty((4, count + epochs), np.int32)
    epoch, length = np.empty(epochs, np.int32), np.empty(epochs)
    work = Work(windows, np.empty(count), epoch, length, np.empty(count + epochs), held)
    parts, ranges = np.empty((count, 4), np.int32), np.empty((count, 5))
    sums, airtime, levels = np.empty((grains(count), 2)), np.empty(count), np.empty(epochs)
    leader = np.empty(epochs, np.int32)
    state = State(law, level_range(law), curves, work, parts, ranges, sums, airtime, levels, leader)
    each(frame.team, _prepare, (frame, state), grains(count))
    for k in range(count):
        for row in WHO, FIRST, STOP:
            windows[row, active] = windows[row, k]
        active += windows[WHO, k] >= 0
    _describe(state, (0, active), count, (CLEARING, CLEARING), (1.0, *state.limits, 1e-300, 1.0))
    return state, active


@routine
def _prepare(context: tuple[Frame, State], chunk: int) -> None:
    frame, state = context
    (begin, end), windows = grain(len(frame.mobiles), chunk), state.work.windows
    for k in range(begin, end):
        windows[WHO, k], state.airtime[k] = k if frame.mobiles[k, MOST] > 0 else -1, 0.0
        windows[FIRST, k], windows[STOP, k] = frame.first[k], frame.stop[k]
        if not has_devices(frame.mobiles):
            demand_curve(frame.law, frame.mobiles, k, state.curves)
    for n in range(frame.stop[begin - 1] if begin else 0, frame.stop[end - 1]):
        state.work.epoch[n], state.leader[n], state.levels[n] = n, n, 0.0
        state.work.length[n] = frame.edges[n + 1] - frame.edges[n]
        for row in range(4 * (len(state.sums) > 1)):  # so that the threads share the page faults
            state.work.spare[n] = state.work.held[row, n] = 0


@routine
def _advance(context: tuple[State, Ints, Team, bool], run: int) -> None:
    """Cut the parts of a run until they are done, or only once."""
    state, runs, team, once = context
    (windows, demand, epoch, _, _, _), parts = state.work, state.parts
    begin, visits = runs[run, 0], 0
    while begin < runs[run, 1] and not (once and visits):
        end, how = int(parts[begin, END]), parts[begin, NEXT]
        if how == DONE:
            begin = end
            continue
        left, right = int(parts[begin, LEFT]), int(parts[begin, RIGHT])
        if right - left > 3 * (end - begin) + MANY:
            right = coarsen(state.work, (begin, end, left, right), state.leader)
        part, size, probing = (begin, end, left, right), end - begin, how in (TYPICAL, MIDDLE)
        level, cheap, dear = _choose_level(state, part, team)
        cut, visits = overload(state.work, part) if size > 1 else 0, visits + size
        if not probing and (cut == 0 or cut == right - left):
            for i in range(begin, end):
                state.airtime[windows[WHO, i]] = demand[i]
            for n in range(left, right):
                state.levels[epoch[n]] = level
            parts[begin, NEXT] = DONE
            continue
        middle, kept = split(state.work, part)
        after = TYPICAL if probing else CLEARING, TYPICAL if how == MIDDLE else how + 1
        _describe(state, (begin, middle), size, after, cheap)
        _describe(state, (middle, kept), size, after, dear)
        if kept < end:
            parts[kept, END], parts[kept, NEXT] = end, DONE
    runs[run, 2] = visits


@leaf
def _choose_level(state: State, part: Part, team: Team) -> tuple[float, Ranges, Ranges]:
    """Fill in the demands for a part's next cut. Returns their level, and its sides' `Ranges`."""
    law, curves, (windows, demand, _, length, spare, held) = state.law, state.curves, state.work
    (begin, end, left, right), how, ranges = part, state.parts[part[0], NEXT], state.ranges[part[0]]
    level, below, above, light, heavy = ranges[0], ranges[1], ranges[2], ranges[3], ranges[4]
    who, size, supply = windows[WHO][begin:end], end - begin, 0.0
    for n in range(left, right):
        supply += length[n]
    room = demand[begin:end], spare[begin + left :], state.sums[begin // GRAIN :], team
    buyers, limits = Buyers(law, curves, who, *room), state.limits
    bottom, probing = limits[0], how in (TYPICAL, MIDDLE)
    if probing and above <= below * CLOSED:
        weight = math.sqrt(light) * math.sqrt(heavy)
        blend(buyers, below, above, weight, supply)
        return level, (level, below, above, weight, heavy), (level, below, above, light, weight)
    if has_devices(curves):
        # Where many levels clear, one outside the part's range would upset its neighbours.
        limits = max(below * SHORT, bottom), above / SHORT if above > bottom else above
    if size > MANY and how != MIDDLE:
        sample = held[0][begin + left : begin + left + (1 if probing else size // SAMPLE)]
        level = max(_sampled_level(buyers, sample, level, limits, supply), bottom)
    if not probing:
        level = clearing_level(buyers, level, limits, supply)
    else:
        level = level if below < level < above else math.sqrt(below) * math.sqrt(above)
        demands(buyers, level)
    at = min(max(level, below), above)
    return level, (at, below, at, light, heavy), (at, at, above, light, heavy)


@routine
def _sampled_level(
    buyers: Buyers, sample: Indices, level: float, limits: tuple[float, float], supply: float
) -> float:
    """The level at which evenly spaced mobiles, put into ``sample``, fill their share."""
    law, curves, who, demand, spare, sums, team = buyers
    for i in range(len(sample)):
        sample[i] = who[(2 * i + 1) * len(who) // (2 * len(sample))]
    few = Buyers(law, curves, sample, demand, spare, sums, team)
    return clearing_level(few, level, limits, supply * (len(sample) / len(who)))


@leaf
def _describe(
    state: State, run: tuple[int, int], parent: int, after: tuple[int, int], ranges: Ranges
) -> None:
    """Make parts of these mobiles, one for each group of windows that overlap in a chain.

    ``after`` says how to cut one next: if it is well below its ``parent``'s size, and if not.
    """
    windows, parts, (begin, end), left = state.work.windows, state.parts, run, 1 << 30
    for i in range(end - 1, begin - 1, -1):
        left = min(left, windows[FIRST, i])
        if i == begin or windows[STOP, i - 1] <= left:
            parts[i, END], parts[i, LEFT], parts[i, RIGHT] = end, left, windows[STOP, end - 1]
            how = after[1] if 4 * (end - i) > 3 * parent else after[0]
            parts[i, NEXT], end = how if end - i > FEW else CLEARING, i
            for column in range(5):
                state.ranges[i, column] = ranges[column]
