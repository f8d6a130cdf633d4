"""Threads that share the chunks of a loop inside one compiled call.

A round of BCD can take less time than waking a Python thread. So helpers wait in compiled code, on
a few shared counters, for the leader to reach `each`. The leader waits only for chunks that a
helper has begun, so a helper with no core to run on costs next to nothing.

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
Team = Ints

# The counters. Chunks are counted over all loops, so a slow helper cannot claim one of a past loop.
HELPERS, OFFERED, CLAIMED, FINISHED, FAILED, BACK, CODE, CONTEXT, DISMISSED = range(9)
ALONE = np.zeros(DISMISSED + 1, np.int64)

# A helper that has found nothing to do this many times in a row naps between looks.
EAGER = 1000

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
        team[DISMISSED], team[HELPERS] = 0, helpers
        threads = [threading.Thread(target=_help, args=(team,)) for _ in range(helpers)]
        try:
            for thread in threads:
                thread.start()
            return interruptible(lambda halt: work(team, halt))
        finally:
            team[DISMISSED] = 1
            for thread in filter(threading.Thread.is_alive, threads):
                thread.join()


@kernel
def alone() -> Team:
    """`ALONE`, for kernels."""
    return np.zeros(DISMISSED + 1, np.int64)


@leaf
def each(team: Team, work: Callable[[Any, int], None], context: Any, count: int) -> None:
    """``work(context, chunk)`` for so many chunks, in any order. The work may not use the team."""
    code, place = addresses(work, context)
    failed = (
        _share(team, code, place, count)
        if count > 1 and team[HELPERS]
        else _do_all(code, place, count)
    )
    if failed:
        raise MemoryError("the fast path could not allocate an array")


@routine
def _do_all(code: Any, place: Any, count: int) -> bool:
    for chunk in range(count):  # noqa: SIM110
        if not call(code, place, chunk):
            return True
    return False


@routine
def _share(team: Team, code: Any, place: Any, count: int) -> bool:
    """The leader goes from the front and the helpers from the back, so data stay in cache."""
    team[CODE], team[CONTEXT], team[BACK], front = code, place, count - 1, 0
    offered = add(team, OFFERED, count) + count
    while peek(team, FINISHED) < offered:
        if _claims(team):
            _do(team, front)
            front += 1
        else:
            give_way(False)
    return bool(team[FAILED])


@leaf
def grains(count: int) -> int:
    """The number of chunks for a loop over so many mobiles."""
    return max(count // GRAIN, 1)


@leaf
def grain(count: int, chunk: int) -> tuple[int, int]:
    """Where one of them begins and ends."""
    return chunk * GRAIN, count if chunk + 1 == grains(count) else (chunk + 1) * GRAIN


@entry
def _help(team: Team) -> None:
    idle = 0
    while not peek(team, DISMISSED):
        idle += 1
        if _claims(team):
            _do(team, add(team, BACK, -1))
            idle = 0
        else:
            give_way(idle > EAGER)


@leaf
def _claims(team: Team) -> bool:
    claimed = peek(team, CLAIMED)
    return claimed < peek(team, OFFERED) and claim(team, CLAIMED, claimed)


@leaf
def _do(team: Team, chunk: int) -> None:
    if not call(team[CODE], team[CONTEXT], chunk):
        team[FAILED] = 1
    add(team, FINISHED, 1)
