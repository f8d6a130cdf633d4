"""Start-up time of whole commands, with an empty and with a filled compilation cache."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import duration, publish, timed

import meco_cvx as meco
from meco_cvx.display import Table

UNIT, TURNS = 'python -c "import cvxpy"', 9
SMALL = [
    'python -c "import meco_cvx"',
    "meco --help",
    "meco solve 30.csv",
    "meco solve 30.csv --method bcd",
    "meco solve 1000.csv",
    "meco solve 30.csv --method cvxpy",
    "meco crosscheck 30.csv",
]
LARGE_TURNS = 3
LARGE = [
    "meco solve 100000.csv",
    "meco solve 100000-shannon.csv",
    "meco solve 1000.csv --method bcd",
    "meco reproduce --quick --out STUDY",
]


def run(command, folder, cache):
    """Seconds for a command, as an installed package runs it: with Python's bytecode at hand."""
    unset = "MECO_ALWAYS_COMPILE", "PYTHONDONTWRITEBYTECODE"
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    environment |= {"NUMBA_CACHE_DIR": cache, "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    words = command.replace("STUDY", tempfile.mkdtemp(dir=folder)).split()
    words = ["-m", "meco_cvx", *words[1:]] if words[0] == "meco" else ["-c", command.split('"')[1]]
    options = {"cwd": folder, "env": environment, "check": True, "capture_output": True}
    return timed(lambda: subprocess.run([sys.executable, *words], **options))[0]


def small_jobs(folder):
    turns = [
        [run(command, folder, tempfile.mkdtemp(dir=folder)) for command in (UNIT, *SMALL)]
        for _ in range(TURNS + 1)
    ]
    times = np.median(turns[1:], axis=0)  # the first turn writes the bytecode
    rows = [
        [f"`{command}`", duration(time), f"{time / times[0]:.2f}×"]
        for command, time in zip((UNIT, *SMALL), times, strict=True)
    ]
    return Table("Small jobs, with an empty cache", ("command", "time", "over the first"), rows)


def large_job(command, folder):
    turns = []
    for _ in range(LARGE_TURNS):
        cache = tempfile.mkdtemp(dir=folder)
        turns.append([run(each, folder, cache) for each in (UNIT, command, command)])
    unit, cold, cached = np.median(turns, axis=0)
    return [f"`{command}`", duration(cold), f"{cold / unit:.1f}×", duration(cached)]


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for size in 30, 1000, 100_000:
            meco.write(meco.random_instance(0, size, duration=size / 10), folder / f"{size}.csv")
        radio = meco.Exponential(bandwidth=1e9)  # at 1 MHz, one mobile's energy overflows
        shannon = meco.random_instance(0, 100_000, duration=10_000, radio=radio)
        meco.write(shannon, folder / "100000-shannon.csv")
        small = small_jobs(folder)
        rows = [large_job(command, folder) for command in LARGE]
    publish(
        "startup",
        "Start-up",
        "`python benchmarks/startup.py`: whole processes. `N.csv` has N mobiles of the paper's "
        f"setting, at ten arrivals a second. The small jobs take turns, {TURNS} times, each with "
        "an empty Numba cache; a time is the median. Each of the others runs cold, with an empty "
        f"cache, and then cached. It takes {LARGE_TURNS} turns with `{UNIT}`.",
        small,
        Table("Jobs that compile", ("command", "cold", "over the import", "cached"), rows),
    )


if __name__ == "__main__":
    main()
