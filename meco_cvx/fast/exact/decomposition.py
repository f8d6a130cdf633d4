"""The exact method's loop: split the mobiles by price until each part has one price.

"The exact method" in docs/theory.md derives it, and "Its running time" bounds its work.
A *run* is some parts that lie side by side, and is what one thread takes at a time.
"""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast.compiler import kernel, leaf, routine
from meco_cvx.fast.exact.cut import MOBILE, Part, join_epochs, mark_cut, place_demands, split
from meco_cvx.fast.exact.cut_level import MANY, choose_level
from meco_cvx.fast.exact.parts import (
    CLEARING,
    DONE,
    END,
    LEFT,
    MIDDLE,
    NEXT_CUT,
    RIGHT,
    TYPICAL,
    NextCut,
    State,
    form_parts,
    initial_state,
    is_most_of,
)
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.laws import Indices
from meco_cvx.fast.team import GRAIN, Team, alone, chunk_count, for_each_chunk
from meco_cvx.problem import Floats, Ints

# Columns of `_Pass.runs`.
RUN_BEGIN = 0  # the position of its first mobile
RUN_END = 1
RUN_VISITS = 2  # the mobiles that its cuts have gone through
RUN_COLUMNS = 3

# Epochs are joined in a part that has more than this many for each mobile, and `MANY` besides.
EPOCHS_A_MOBILE = 3


class _Pass(NamedTuple):
    """What the threads share while each cuts the parts of its own runs."""

    state: State
    runs: Ints  # (runs, RUN_COLUMNS)
    team: Team  # for the work within one part
    cuts_once: bool  # rather than until the run is done


@kernel
def decompose(frame: Frame) -> tuple[Floats, Floats, int]:
    """Solve a frame.

    Returns:
        Each mobile's optimal airtime in seconds, each epoch's price level, and the work done, as
        the number of mobiles that all the cuts went through.
    """
    state, active = initial_state(frame)
    no_team = alone()
    visits = 0
    runs = np.empty((chunk_count(active) + 1, RUN_COLUMNS), np.int64)
    runs[0, RUN_BEGIN] = 0
    runs[0, RUN_END] = active

    # Cut the large parts once each, until there are none.
    run_count = 1 if active > GRAIN else 0
    while run_count:
        run_count, largest, total = _list_large_parts(state.parts, runs[:run_count].copy(), runs)
        one_dominates = is_most_of(largest, total)
        across_parts = no_team if one_dominates else frame.team
        within_parts = frame.team if one_dominates else no_team
        for_each_chunk(across_parts, _cut_run, _Pass(state, runs, within_parts, True), run_count)
        visits += total

    # Finish the small ones.
    run_count = _list_all_parts(state.parts, active, runs)
    for_each_chunk(frame.team, _cut_run, _Pass(state, runs, no_team, False), run_count)
    for run in range(run_count):
        visits += runs[run, RUN_VISITS]

    levels = state.levels
    for n in range(len(levels)):
        levels[n] = levels[state.joined_to[n]]
    return state.airtime, levels, visits


@routine
def _cut_run(context: _Pass, run: int) -> None:
    """Take the parts of a run through the four steps, from left to right.

    A split leaves a new part at the same position, so the loop moves on only once that is done.
    """
    state, runs, team, cuts_once = context
    work = state.work
    parts = state.parts
    begin = runs[run, RUN_BEGIN]
    visits = 0
    while begin < runs[run, RUN_END] and not (cuts_once and visits):
        end = int(parts[begin, END])
        this_cut = parts[begin, NEXT_CUT]
        if this_cut == DONE:
            begin = end
            continue
        size = end - begin
        visits += size
        left = int(parts[begin, LEFT])
        right = int(parts[begin, RIGHT])
        if right - left > EPOCHS_A_MOBILE * size + MANY:
            right = join_epochs(work, Part(begin, end, left, right), state.joined_to)
        part = Part(begin, end, left, right)

        is_probe = this_cut in (TYPICAL, MIDDLE)
        level, cheap_range, dear_range, is_converging = choose_level(state, part, is_probe, team)
        cut_size = 0
        if size > 1:
            place_demands(work, part)
            cut_size = mark_cut(work, part)

        has_one_price = not is_probe and (cut_size == 0 or cut_size == right - left)
        if has_one_price:
            for i in range(begin, end):
                state.airtime[work.windows[MOBILE, i]] = work.demand[i]
            for n in range(left, right):
                state.levels[work.epoch[n]] = level
            parts[begin, NEXT_CUT] = DONE
            continue

        dear_begin, dear_end = split(work, part)
        next_in_turn = TYPICAL if this_cut == MIDDLE else this_cut + 1
        next_cut = NextCut(
            if_balanced=TYPICAL if is_probe else CLEARING,
            if_lopsided=this_cut if is_converging else next_in_turn,
        )
        form_parts(state, begin, dear_begin, size, next_cut, cheap_range)
        form_parts(state, dear_begin, dear_end, size, next_cut, dear_range)
        if dear_end < end:  # the gap that the dropped mobiles leave
            parts[dear_end, END] = end
            parts[dear_end, NEXT_CUT] = DONE
    runs[run, RUN_VISITS] = visits


@leaf
def _list_large_parts(parts: Indices, last_runs: Ints, runs: Ints) -> tuple[int, int, int]:
    """Make a run of each large part within the last runs that is not yet done.

    Returns:
        The number of runs, the mobiles in the largest, and the mobiles in all.
    """
    run_count = 0
    largest = 0
    total = 0
    for run in range(len(last_runs)):
        begin = last_runs[run, RUN_BEGIN]
        while begin < last_runs[run, RUN_END]:
            end = parts[begin, END]
            size = end - begin
            if size > GRAIN and parts[begin, NEXT_CUT] != DONE:
                runs[run_count, RUN_BEGIN] = begin
                runs[run_count, RUN_END] = end
                run_count += 1
                largest = max(largest, size)
                total += size
            begin = end
    return run_count, largest, total


@leaf
def _list_all_parts(parts: Indices, active: int, runs: Ints) -> int:
    """Gather all parts into runs of about `GRAIN` mobiles, and return the number of runs."""
    run_count = 0
    begin = 0
    while begin < active:
        end = begin
        while end < min(begin + GRAIN, active):
            end = parts[end, END]
        runs[run_count, RUN_BEGIN] = begin
        runs[run_count, RUN_END] = end
        run_count += 1
        begin = end
    return run_count
