"""The state of the decomposition: its parts, and what is known of each.

A part is a group of mobiles whose windows overlap in a chain. The parts lie side by side, and each
is described at the position of its first mobile. So nothing recurses, and threads can take any.
"""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast.compiler import kernel, leaf, routine
from meco_cvx.fast.exact.cut import FIRST, MOBILE, SCRATCH_ROWS, STOP, WINDOW_ROWS, Work
from meco_cvx.fast.exact.price_search import SUM_COLUMNS
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.laws import (
    MAX_OFFLOAD,
    Indices,
    Law,
    fill_demand_curve,
    has_devices,
    level_range,
)
from meco_cvx.fast.team import chunk_count, chunk_range, for_each_chunk
from meco_cvx.problem import Floats

# Columns of `State.parts`. The first three are those of a `Part`.
END = 0
LEFT = 1
RIGHT = 2
NEXT_CUT = 3
PART_COLUMNS = 4

# Values of NEXT_CUT: the level at which a part is cut next. After a lopsided cut it gets the next
# value, and the last three take turns: see "Its running time" in docs/theory.md.
DONE = 0
CLEARING = 1
CLEARING_AGAIN = 2
TYPICAL = 3  # at which the middle mobile wants an even share of the time
CLEARING_BETWEEN = 4
MIDDLE = 5  # the geometric middle of the part's range

# A part of at most this many mobiles is always cut at its clearing level.
FEW = 4

_SET_ASIDE = -1  # in the row MOBILE, for one that cannot gain from airtime
_PAST_ALL_EPOCHS = 1 << 30
_FIRST_SMALL_MOVE = 2.0
_LEAST_WEIGHT = 1e-300  # not 0, since a range of weights is halved at its geometric middle


class PriceRange(NamedTuple):
    """Where a part's levels must lie. Once that has closed, the weight of its `blend` is sought."""

    level: float  # of the last cut, from which the next search starts
    low: float
    high: float
    low_weight: float
    high_weight: float
    small_move: float  # clearing levels are converging if the next moves less, in log(level)


class NextCut(NamedTuple):
    """The NEXT_CUT of the parts that a cut leaves, by their share of its mobiles."""

    if_balanced: int
    if_lopsided: int


class State(NamedTuple):
    """All that the decomposition reads and writes, for K mobiles and N epochs."""

    law: Law
    limits: tuple[float, float]  # the law's `level_range`
    curves: Floats  # (K, columns) each mobile's demand curve; with devices, its row of the frame
    work: Work
    parts: Indices  # (K, PART_COLUMNS)
    ranges: Floats  # (K, 6) each part's `PriceRange`
    chunk_sums: Floats  # scratch for `Buyers`
    airtime: Floats  # (K,) the answer in seconds, in the frame's order
    levels: Floats  # (N,) the answer's price levels
    joined_to: Indices  # (N,) the epoch whose level each takes: itself, but for `join_epochs`


@kernel
def initial_state(frame: Frame) -> tuple[State, int]:
    """The first parts, and the number of mobiles in them: those that can gain from airtime."""
    count = len(frame.mobiles)
    epochs = len(frame.edges) - 1
    windows = np.empty((WINDOW_ROWS, count), np.int32)
    work = Work(
        windows=windows,
        demand=np.empty(count),
        epoch=np.empty(epochs, np.int32),
        length=np.empty(epochs),
        float_scratch=np.empty(count + epochs),
        int_scratch=np.empty((SCRATCH_ROWS, count + epochs), np.int32),
        words=np.empty(count + epochs, np.uint32),
    )
    lowest, highest = level_range(frame.law)
    widest = PriceRange(1.0, lowest, highest, _LEAST_WEIGHT, 1.0, _FIRST_SMALL_MOVE)
    state = State(
        law=frame.law,
        limits=(lowest, highest),
        curves=frame.mobiles if has_devices(frame.mobiles) else np.empty(frame.mobiles.shape),
        work=work,
        parts=np.empty((count, PART_COLUMNS), np.int32),
        ranges=np.empty((count, len(widest))),
        chunk_sums=np.empty((chunk_count(count), SUM_COLUMNS)),
        airtime=np.empty(count),
        levels=np.empty(epochs),
        joined_to=np.empty(epochs, np.int32),
    )
    for_each_chunk(frame.team, _fill_chunk, (frame, state), chunk_count(count))

    active = 0
    for k in range(count):
        for row in range(WINDOW_ROWS):
            windows[row, active] = windows[row, k]
        active += windows[MOBILE, k] != _SET_ASIDE
    form_parts(state, 0, active, count, NextCut(CLEARING, CLEARING), widest)
    return state, active


@routine
def _fill_chunk(context: tuple[Frame, State], chunk: int) -> None:
    """Fill the state for a chunk of mobiles, and for the epochs up to their last deadline."""
    frame, state = context
    work = state.work
    begin, end = chunk_range(len(frame.mobiles), chunk)
    for k in range(begin, end):
        work.windows[MOBILE, k] = k if frame.mobiles[k, MAX_OFFLOAD] > 0 else _SET_ASIDE
        work.windows[FIRST, k] = frame.first[k]
        work.windows[STOP, k] = frame.stop[k]
        state.airtime[k] = 0.0
        if not has_devices(frame.mobiles):
            fill_demand_curve(frame.law, frame.mobiles, k, state.curves)

    has_other_chunks = len(state.chunk_sums) > 1
    first_epoch = frame.stop[begin - 1] if begin else 0
    for n in range(first_epoch, frame.stop[end - 1]):
        work.epoch[n] = n
        work.length[n] = frame.edges[n + 1] - frame.edges[n]
        state.joined_to[n] = n
        state.levels[n] = 0.0
        if has_other_chunks:  # touch the scratch now, so that the threads share its page faults
            work.float_scratch[n] = 0.0
            for row in range(SCRATCH_ROWS):
                work.int_scratch[row, n] = 0


@leaf
def form_parts(
    state: State, begin: int, end: int, parent_size: int, next_cut: NextCut, prices: PriceRange
) -> None:
    """Describe a part for each chain of overlapping windows among the mobiles from begin to end.

    Args:
        parent_size: the number of mobiles in the part that they come from.
    """
    windows = state.work.windows
    parts = state.parts
    part_end = end
    left = _PAST_ALL_EPOCHS
    for i in range(end - 1, begin - 1, -1):
        left = min(left, windows[FIRST, i])
        begins_a_part = i == begin or windows[STOP, i - 1] <= left
        if not begins_a_part:
            continue
        size = part_end - i
        if size <= FEW:
            parts[i, NEXT_CUT] = CLEARING
        elif is_most_of(size, parent_size):
            parts[i, NEXT_CUT] = next_cut.if_lopsided
        else:
            parts[i, NEXT_CUT] = next_cut.if_balanced
        parts[i, END] = part_end
        parts[i, LEFT] = left
        parts[i, RIGHT] = windows[STOP, part_end - 1]
        for column in range(len(prices)):
            state.ranges[i, column] = prices[column]
        part_end = i


@leaf
def is_most_of(size: int, whole: int) -> bool:
    """Whether it is over three quarters."""
    return 4 * size > 3 * whole
