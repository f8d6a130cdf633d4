"""Steps 2 to 4 of "The exact method" in docs/theory.md: place the demands, cut, and split.

A part is a range of mobiles and a range of epochs in working arrays that are partitioned in place,
as quicksort's are. So no (mobile, epoch) pair is ever listed.
"""

from typing import NamedTuple

from meco_cvx.fast.compiler import leaf
from meco_cvx.fast.index_set import IndexSet, Words, first_leaf_for, next_member, remove, reset
from meco_cvx.fast.laws import Indices
from meco_cvx.problem import Floats

# Demands are placed a hair short, so that rounding alone never looks like an overload.
SHORT = 1 - 1e-13

# Rows of `Work.windows`.
MOBILE = 0  # its index in the frame
FIRST = 1  # the position of its window's first epoch
STOP = 2  # the position after its last
WINDOW_ROWS = 3

# Rows of `Work.int_scratch`, as `place_demands` and `mark_cut` fill them for each epoch.
PLACED_FROM = 0  # the earliest FIRST of the mobiles that were placed here
SHORT_FROM = 1  # the earliest FIRST of the mobiles that are due here and were left short
# It lies past the window rows, which `split` fills while it reads this one.
CUT_COUNT = 3  # the number of epochs in the cut, from here to the part's right end
SCRATCH_ROWS = 4

# At other times, any row but CUT_COUNT is free for any use.
SPARE = 0


class Part(NamedTuple):
    """The mobiles at the positions begin ≤ i < end, with the epochs at left ≤ n < right."""

    begin: int
    end: int
    left: int
    right: int


class Work(NamedTuple):
    """The arrays that the parts divide among them, for K mobiles and N epochs.

    In the scratch arrays a part owns the columns from begin + left to end + right. No two parts'
    overlap, so threads can work on any parts at once.
    """

    windows: Indices  # (WINDOW_ROWS, K); within a part, in order of deadline
    demand: Floats  # (K,) seconds of airtime, at the level last tried
    epoch: Indices  # (N,) the frame's epoch that is now at each position
    length: Floats  # (N,) its seconds
    float_scratch: Floats  # (K + N,)
    int_scratch: Indices  # (SCRATCH_ROWS, K + N)
    words: Words  # (K + N,) scratch for an `IndexSet`


@leaf
def place_demands(work: Work, part: Part) -> None:
    """Step 2, Place: by deadline, put each demand into the earliest free time of its window.

    It fills the rows PLACED_FROM and SHORT_FROM, for `mark_cut`.
    """
    # The epochs with time to spare, from the part's left end. One past its right ends all searches.
    count = part.right - part.left + 1
    unfilled = IndexSet(work.words[part.begin + part.left :], first_leaf_for(count))
    reset(unfilled, count, True)
    placed_from = work.int_scratch[PLACED_FROM][part.begin :]
    short_from = work.int_scratch[SHORT_FROM][part.begin :]
    free_time = work.float_scratch[part.begin :]
    for n in range(part.left, part.right):
        free_time[n] = work.length[n]
        placed_from[n] = n
        short_from[n] = part.right

    for i in range(part.begin, part.end):
        need = work.demand[i] * SHORT
        first = work.windows[FIRST, i]
        stop = work.windows[STOP, i]
        n = first
        while need > 0:
            n = part.left + next_member(unfilled, n - part.left)
            if n >= stop:
                short_from[stop - 1] = min(short_from[stop - 1], first)
                break
            placed_from[n] = min(placed_from[n], first)
            if need < free_time[n]:
                free_time[n] -= need
                break
            need -= free_time[n]
            remove(unfilled, n - part.left)
            n += 1


@leaf
def mark_cut(work: Work, part: Part) -> int:
    """Step 3, Cut: fill the row CUT_COUNT, and return the number of epochs in the minimum cut.

    The cut is the window of each mobile left short, extended leftwards through the windows of the
    mobiles that were placed in it.
    """
    placed_from = work.int_scratch[PLACED_FROM][part.begin :]
    short_from = work.int_scratch[SHORT_FROM][part.begin :]
    cut_count = work.int_scratch[CUT_COUNT][part.begin :]
    border = part.right  # the cut reaches at least this far to the left
    cut_count[part.right] = 0
    for n in range(part.right - 1, part.left - 1, -1):
        border = min(border, short_from[n])
        is_in_cut = n >= border
        cut_count[n] = cut_count[n + 1] + is_in_cut
        if is_in_cut:
            border = min(border, placed_from[n])
    return int(cut_count[part.left])


@leaf
def split(work: Work, part: Part) -> tuple[int, int]:
    """Step 4, Split: move the cut, and the mobiles wholly inside it, to the right of the rest.

    Both sides keep their order, and windows are renumbered. Prices on the dear side can only rise,
    so a mobile there that wants no airtime now is dropped.

    Returns:
        Where the dear side's mobiles begin and end.
    """
    windows = work.windows
    cut_count = work.int_scratch[CUT_COUNT][part.begin :]
    cut_size = cut_count[part.left]
    # The dear side waits in the scratch arrays, from this column, while the cheap side closes up.
    aside = part.begin + part.left

    cheap_right = part.left
    aside_end = aside
    for n in range(part.left, part.right):
        if cut_count[n] > cut_count[n + 1]:
            work.int_scratch[SPARE, aside_end] = work.epoch[n]
            work.float_scratch[aside_end] = work.length[n]
            aside_end += 1
        else:
            work.epoch[cheap_right] = work.epoch[n]
            work.length[cheap_right] = work.length[n]
            cheap_right += 1
    for n in range(aside_end - aside):
        work.epoch[cheap_right + n] = work.int_scratch[SPARE, aside + n]
        work.length[cheap_right + n] = work.float_scratch[aside + n]

    cheap_end = part.begin
    aside_end = aside
    for i in range(part.begin, part.end):
        mobile = windows[MOBILE, i]
        first = windows[FIRST, i]
        stop = windows[STOP, i]
        has_cheap_epochs = cut_count[first] - cut_count[stop] < stop - first
        if has_cheap_epochs:
            windows[MOBILE, cheap_end] = mobile
            windows[FIRST, cheap_end] = first - cut_size + cut_count[first]
            windows[STOP, cheap_end] = stop - cut_size + cut_count[stop]
            cheap_end += 1
        elif work.demand[i] > 0:
            work.int_scratch[MOBILE, aside_end] = mobile
            work.int_scratch[FIRST, aside_end] = part.right - cut_count[first]
            work.int_scratch[STOP, aside_end] = part.right - cut_count[stop]
            aside_end += 1
    dear_size = aside_end - aside
    for row in range(WINDOW_ROWS):
        for i in range(dear_size):
            windows[row, cheap_end + i] = work.int_scratch[row, aside + i]
    return cheap_end, cheap_end + dear_size


@leaf
def join_epochs(work: Work, part: Part, joined_to: Indices) -> int:
    """Join neighbouring epochs that no window tells apart, and return the part's new right end.

    A cut then takes time in proportion to the part's mobiles: see "Its running time".

    Args:
        joined_to: for each epoch of the frame that is absorbed, it gets the one that absorbs it.
    """
    windows = work.windows
    is_border = work.int_scratch[SPARE][part.begin :]
    for n in range(part.left, part.right):
        is_border[n] = 0
    for i in range(part.begin, part.end):
        is_border[windows[FIRST, i]] = 1
        is_border[windows[STOP, i]] = 1

    new_position = is_border  # each entry is overwritten once it has been read
    last = part.left - 1
    for n in range(part.left, part.right):
        if is_border[n]:
            last += 1
            new_position[n] = last
            work.epoch[last] = work.epoch[n]
            work.length[last] = work.length[n]
        else:
            joined_to[work.epoch[n]] = work.epoch[last]
            work.length[last] += work.length[n]
    new_position[part.right] = last + 1

    for i in range(part.begin, part.end):
        windows[FIRST, i] = new_position[windows[FIRST, i]]
        windows[STOP, i] = new_position[windows[STOP, i]]
    return last + 1
