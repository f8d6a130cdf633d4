"""The software and hardware behind a study's rows. Nothing here names a host, user or path."""

import os
import platform
import re
import zlib
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import meco_cvx
from meco_cvx.threads import worker_count

_PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "scs", "python-flint")


def versions(others: tuple[str, ...] = ()) -> dict[str, str]:
    """The versions of the packages that decide a row, and of those ``others`` that exist."""
    found = {"meco-cvx": meco_cvx.__version__}
    for package in (*_PACKAGES, *others):
        with suppress(metadata.PackageNotFoundError):
            found.setdefault(package, metadata.version(package))
    return found


@cache
def source() -> str:
    """A digest of this package's code, which tells apart two commits of one version."""
    files = sorted(Path(meco_cvx.__file__).parent.rglob("*.py"), key=Path.as_posix)
    code = "".join(file.read_text("utf-8") for file in files)
    return f"{zlib.crc32(code.encode()):08x}"


def hardware() -> dict[str, Any]:
    return {
        "processor": _processor(),
        "cores": worker_count(None),
        "memory_gib": _memory_gib(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
    }


def _processor() -> str:
    with suppress(OSError):  # only Linux has this file
        named = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
        if named:
            return named[1]
    return platform.processor() or "unnamed processor"


def _memory_gib() -> int | None:
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        return round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30)
    return None
