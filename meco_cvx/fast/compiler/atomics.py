"""What threads need to share work inside compiled code. Plain Python shares none."""

import time
from collections.abc import Callable
from typing import Any

from meco_cvx.problem import Ints


def peek(counters: Ints, index: int) -> int:
    """A counter, and with it all that was written before it was last changed."""
    return int(counters[index])


def add(counters: Ints, index: int, amount: int) -> int:
    """Raise a counter. Returns what it was."""
    counters[index] += amount
    return int(counters[index] - amount)


def claim(counters: Ints, index: int, expected: int) -> bool:
    """Add 1 only if the counter is as expected. Of threads that try at once, one succeeds."""
    if counters[index] != expected:
        return False
    counters[index] += 1
    return True


def addresses(work: Callable[[Any, int], None], context: Any) -> tuple[Any, Any]:
    """Compiled, two integers: where the code and a copy of its context are until we return."""
    return work, context


def call(code: Any, context: Any, chunk: int) -> bool:
    """``work(context, chunk)`` by its `addresses`. Compiled, an error makes it return False."""
    code(context, chunk)
    return True


def give_way(nap: bool) -> None:
    """Let another thread have this core: if one is waiting for it, or for a short nap."""
    time.sleep(0.01)
