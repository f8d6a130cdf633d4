"""What the benchmark scripts share: a clock, a fresh process, and a results page."""

import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from meco_cvx.files.atomic import atomic_path
from meco_cvx.studies.machine import hardware, versions
from meco_cvx.studies.reports import markdown

os.environ["MECO_ALWAYS_COMPILE"] = "1"  # or the first small jobs would run as plain Python

RESULTS = Path(__file__).parent / "results"


def timed(work):
    """Seconds taken, and the result."""
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def apart(function, *arguments):
    """Call a function in a fresh process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts from the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"


def publish(name, title, *blocks):
    """Write results/NAME.md, closing with the hardware and versions, and print it."""
    machine = hardware()
    packages = ", ".join(f"{package} {number}" for package, number in versions().items())
    footer = (
        f"Measured on {machine['processor']}, {machine['cores']} cores, {machine['memory_gib']} "
        f"GiB, {machine['system']}, Python {machine['python']}; {packages}."
    )
    text = markdown(f"# {title}", *blocks, footer)
    with atomic_path(RESULTS / f"{name}.md") as temporary:
        temporary.write_text(text, encoding="utf-8")
    print(text)
