"""A warm start: the first shares of the epochs, from the rows of an earlier schedule."""

import numpy as np

from meco_cvx.fast.bcd.tiles import Iterate
from meco_cvx.fast.compiler import kernel
from meco_cvx.fast.compiler.lanes import LANES
from meco_cvx.fast.frame import Frame
from meco_cvx.problem import Floats, InputError, Instance, Solution

# A warm start still gives each pair this part of its epoch, from which it can grow back.
SEED = 1e-9

# What `rows_of` gives for each slot. It has a column for each, in order of time.
_MOBILE = 0  # its index in the instance
_START = 1
_END = 2

NO_ROWS = np.empty((3, 0))

_NONE = -1  # the end of a list of turns


def rows_of(earlier: Solution | None, instance: Instance, local: bool) -> Floats:
    """The earlier solution's slots of one kind, for the mobiles that this instance has too."""
    if earlier is None:
        return NO_ROWS
    if not isinstance(earlier, Solution):
        raise InputError(f"warm_start must be a Solution, not {type(earlier).__name__}")
    schedule = earlier.schedule
    index_of = {name: k for k, name in enumerate(instance.names)}
    new_index = np.array([index_of.get(name, -1) for name in schedule.names])
    mobile = new_index[schedule.mobile]
    is_kept = (mobile >= 0) & (schedule.is_local == local)
    slots = np.array([mobile, schedule.start, schedule.end])[:, is_kept]
    return np.ascontiguousarray(slots[:, slots[_START].argsort()])


@kernel
def start_from(slots: Floats, frame: Frame, iterate: Iterate) -> None:
    """Make each pair's first weight its mobile's share of the epoch in ``slots``, plus a seed."""
    tiles = iterate.tiles
    weight = iterate.plain_share
    held = np.zeros(len(frame.mobiles))  # each mobile's seconds in this epoch
    count = slots.shape[1]
    first_slot = 0
    for n in range(len(frame.edges) - 1):
        opens = frame.edges[n]
        closes = frame.edges[n + 1]
        while first_slot < count and slots[_END, first_slot] <= opens:
            first_slot += 1
        stop_slot = first_slot
        while stop_slot < count and slots[_START, stop_slot] < closes:
            overlap = min(slots[_END, stop_slot], closes) - max(slots[_START, stop_slot], opens)
            held[int(slots[_MOBILE, stop_slot])] += max(overlap, 0.0)
            stop_slot += 1

        block, lane = divmod(n, LANES)
        for t in range(tiles.first_tile[block], tiles.first_tile[block + 1]):
            k = tiles.mobile[tiles.sender[t], lane]
            weight[t, lane] *= SEED + held[frame.original[k]] / (closes - opens)
        for slot in range(first_slot, stop_slot):
            held[int(slots[_MOBILE, slot])] = 0.0


@kernel
def start_cpus_from(turns: Floats, frame: Frame, iterate: Iterate) -> None:
    """`start_from` for a frame of CPUs, in which time begins again with each."""
    last_turn = np.empty(len(frame.mobiles), np.int64)  # the head of each task's linked list
    for task in range(len(last_turn)):
        last_turn[task] = _NONE
    earlier_turn = np.empty(turns.shape[1], np.int64)
    for turn in range(len(earlier_turn)):
        task = int(turns[_MOBILE, turn])
        earlier_turn[turn] = last_turn[task]
        last_turn[task] = turn

    tiles = iterate.tiles
    weight = iterate.plain_share
    for n in range(len(frame.edges) - 1):
        opens = frame.edges[n]
        closes = frame.edges[n + 1]
        block, lane = divmod(n, LANES)
        for t in range(tiles.first_tile[block], tiles.first_tile[block + 1]):
            held = 0.0
            turn = last_turn[frame.original[tiles.mobile[tiles.sender[t], lane]]]
            while turn != _NONE:
                held += max(min(turns[_END, turn], closes) - max(turns[_START, turn], opens), 0.0)
                turn = earlier_turn[turn]
            if weight[t, lane]:
                weight[t, lane] = SEED + held / (closes - opens)
