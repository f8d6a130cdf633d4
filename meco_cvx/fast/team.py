"""Threads that share the chunks of a loop inside one compiled call.

A round of BCD can take less time than waking a Python thread. So helpers wait in compiled code, on
a few shared counters, for the leader to reach `for_each_chunk`. The leader waits only for chunks
that a helper has begun, so a helper with no core to run on costs next to nothing.

How a loop is cut into chunks must depend on the data alone. Then the threads change no result.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from meco_cvx.fast.compiler import always_compiled, can_compile, entry, kernel, leaf, routine
from meco_cvx.fast.compiler.atomics import add, addresses, call, claim, give_way, peek
from meco_cvx.problem import Ints
from meco_cvx.threads import interruptible, worker_count

Result = TypeVar("Result")

# A team is an array of these counters. Chunks are counted over all loops, so that a slow helper
# cannot claim one of a past loop.
Team = Ints
HELPERS = 0  # the number of threads beside the leader
OFFERED = 1  # chunks so far, like the next two
CLAIMED = 2
FINISHED = 3
FAILED = 4  # 1 once a chunk has raised
BACK = 5  # the chunk that a helper takes next
CODE = 6  # the `addresses` of this loop's work, like the next
CONTEXT = 7
DISMISSED = 8  # 1 once the helpers are to return
COUNTERS = 9

ALONE = np.zeros(COUNTERS, np.int64)  # a team with no helpers

HELPER_NAME = "meco-helper"  # of their threads

# A helper that has found nothing to do this many times in a row naps between looks.
LOOKS_BEFORE_NAPPING = 1000

# A loop over mobiles is cut into chunks of at least this many.
GRAIN = 8192


def in_team(
    work: Callable[[Team, Ints], Result], chunks: int, workers: int | None, brief: bool = False
) -> Result:
    """Run an entry of (team, halt) as `interruptible` does, with helpers for so many chunks."""
    helpers = min(worker_count(workers), chunks) - 1 if chunks > 1 else 0
    if not helpers or not can_compile():
        return interruptible(lambda halt: work(ALONE, halt), brief)
    team = ALONE.copy()
    with always_compiled():
        team[DISMISSED] = 1
        _help(team)  # to compile it, here where Ctrl-C is heard
        team[DISMISSED] = 0
        team[HELPERS] = helpers
        threads = [
            threading.Thread(target=_help, args=(team,), name=HELPER_NAME) for _ in range(helpers)
        ]
        try:
            for thread in threads:
                thread.start()
            return interruptible(lambda halt: work(team, halt))
        finally:
            team[DISMISSED] = 1
            for thread in threads:
                if thread.is_alive():
                    thread.join()


@kernel
def alone() -> Team:
    """`ALONE`, for kernels."""
    return np.zeros(COUNTERS, np.int64)


@leaf
def chunk_count(mobiles: int) -> int:
    """The number of chunks for a loop over so many mobiles."""
    return max(mobiles // GRAIN, 1)


@leaf
def chunk_range(mobiles: int, chunk: int) -> tuple[int, int]:
    """Where one of those chunks begins and ends. The last takes the remainder."""
    begin = chunk * GRAIN
    is_last = chunk + 1 == chunk_count(mobiles)
    return begin, mobiles if is_last else begin + GRAIN


@leaf
def for_each_chunk(team: Team, work: Callable[[Any, int], None], context: Any, count: int) -> None:
    """``work(context, chunk)`` for so many chunks, in any order. The work may not use the team."""
    code, context_address = addresses(work, context)
    if count > 1 and team[HELPERS]:
        succeeded = _lead(team, code, context_address, count)
    else:
        succeeded = _do_all(code, context_address, count)
    if not succeeded:
        raise MemoryError("the fast path could not allocate an array")


@routine
def _do_all(code: Any, context_address: Any, count: int) -> bool:
    """Do the chunks on this thread. Returns whether all succeeded."""
    for chunk in range(count):  # noqa: SIM110  (Numba compiles no generator)
        if not call(code, context_address, chunk):
            return False
    return True


@routine
def _lead(team: Team, code: Any, context_address: Any, count: int) -> bool:
    """Offer the chunks to the helpers, and join in. Returns whether all succeeded.

    The leader goes from the front and the helpers from the back, so data stay in cache.
    """
    team[CODE] = code
    team[CONTEXT] = context_address
    team[BACK] = count - 1
    front = 0
    offered = add(team, OFFERED, count) + count
    while peek(team, FINISHED) < offered:
        if _try_to_claim(team):
            _do_chunk(team, front)
            front += 1
        else:
            give_way(False)
    return bool(team[FAILED] == 0)


@entry
def _help(team: Team) -> None:
    """A helper's whole life: take chunks from the back, until dismissed."""
    vain_looks = 0
    while not peek(team, DISMISSED):
        if _try_to_claim(team):
            _do_chunk(team, add(team, BACK, -1))
            vain_looks = 0
        else:
            vain_looks += 1
            give_way(vain_looks > LOOKS_BEFORE_NAPPING)


@leaf
def _try_to_claim(team: Team) -> bool:
    """Whether this thread has won the right to do one more chunk."""
    claimed = peek(team, CLAIMED)
    return claimed < peek(team, OFFERED) and claim(team, CLAIMED, claimed)


@leaf
def _do_chunk(team: Team, chunk: int) -> None:
    if not call(team[CODE], team[CONTEXT], chunk):
        team[FAILED] = 1
    add(team, FINISHED, 1)
