"""When to give a descent up.

In exact arithmetic it converges. But where top speeds leave a CPU no time to spare, its prices can
be so large that the bound has no digits left, or have no finite value at all.
"""

from meco_cvx.fast.bcd.shared_cpus.problem import HAS_STALLED, LAST_GAP, LAST_ROUND, Shared
from meco_cvx.fast.bcd.shared_cpus.tasks import LEVEL
from meco_cvx.fast.bcd.shared_cpus.turns import NOBODY
from meco_cvx.fast.compiler import leaf

# It has stalled if the gap has not fallen to this share of itself in so many rounds, nor in the
# later half of all its rounds.
_PROGRESS = 0.9
_PATIENCE = 1000

_ROUNDED_GAP = 1e-10  # a gap that stays below this is rounding, and no limit's doing


@leaf
def has_stalled(shared: Shared, gap: float, rounds: int) -> bool:
    """Take note of a round's gap. Returns whether a limit keeps it from closing."""
    progress = shared.progress
    if progress[LAST_GAP] == 0 or gap < _PROGRESS * progress[LAST_GAP]:
        progress[LAST_GAP] = gap
        progress[LAST_ROUND] = rounds
    is_stuck = rounds - progress[LAST_ROUND] >= max(_PATIENCE, progress[LAST_ROUND])
    if is_stuck and gap > _ROUNDED_GAP and dearest_limited_task(shared) != NOBODY:
        progress[HAS_STALLED] = 1
    return bool(progress[HAS_STALLED] != 0)


@leaf
def dearest_limited_task(shared: Shared) -> int:
    """The task of a limited stretch whose seconds are worth most, by its index in the instance."""
    dearest = NOBODY
    level = 0.0
    for stretch in range(shared.size):
        for i in range(shared.first_task[stretch], shared.first_task[stretch + 1]):
            if shared.is_limited[stretch] and shared.tasks[i, LEVEL] > level:
                dearest = shared.cpus.frame.original[i]
                level = shared.tasks[i, LEVEL]
    return dearest
