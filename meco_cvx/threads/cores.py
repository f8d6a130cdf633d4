"""How many cores this process may keep busy."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_MEMBERSHIPS = "proc/self/cgroup"
_CGROUPS = "sys/fs/cgroup"


def usable_cores(root: str = "/") -> int:
    """Those that it may run on, or fewer under a CPU quota, such as a container's.

    Args:
        root: the folder that holds Linux's proc/ and sys/.
    """
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return min([cores, *_quotas(root)])


@cache
def _quotas(root: str) -> list[int]:
    """The cores, rounded up, that each of Linux's control groups around this process allows."""
    quotas = []
    for folder in _groups(root):
        with suppress(OSError, ValueError):  # no such group, or the quota "max"
            quota, period = map(int, _quota_and_period(folder))
            if quota > 0 and period > 0:
                quotas.append(math.ceil(quota / period))
    return quotas


def _groups(root: str) -> Iterator[Path]:
    """The folders of this process's group and of all above it, since each one's quota binds.

    A container may be told its group's full name, and yet have that group mounted as the top one.
    """
    try:
        memberships = os.fsdecode(Path(root, _MEMBERSHIPS).read_bytes()).splitlines()
    except OSError:
        return
    for membership in memberships:  # number:controllers:/name
        controllers, _, name = membership.partition(":")[2].partition(":")
        if not controllers:  # cgroup v2
            top = Path(root, _CGROUPS)
        elif "cpu" in controllers.split(","):  # cgroup v1
            top = Path(root, _CGROUPS, "cpu")
        else:
            continue
        group = PurePosixPath(name.lstrip("/"))
        yield from (top / x for x in (group, *group.parents))


def _quota_and_period(folder: Path) -> list[str]:
    if (folder / "cpu.max").exists():
        return (folder / "cpu.max").read_text().split()
    return [(folder / name).read_text() for name in ("cpu.cfs_quota_us", "cpu.cfs_period_us")]
