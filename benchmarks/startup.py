"""Start-up time of whole commands, with an empty and with a filled compilation cache."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import duration, publish, timed

from meco_cvx.display import Table

EXAMPLE = str(Path(__file__).parents[1] / "examples" / "campus.csv")
COMMANDS = {
    "import meco_cvx": ["-c", "import meco_cvx"],
    "meco --help": ["-m", "meco_cvx", "--help"],
    "meco solve": ["-m", "meco_cvx", "solve", EXAMPLE],
    "meco solve --method bcd": ["-m", "meco_cvx", "solve", EXAMPLE, "--method", "bcd"],
    "meco solve --method cvxpy": ["-m", "meco_cvx", "solve", EXAMPLE, "--method", "cvxpy"],
    "meco crosscheck": ["-m", "meco_cvx", "crosscheck", EXAMPLE],
    "meco reproduce --quick": ["-m", "meco_cvx", "reproduce", "--quick", "--out", "study"],
}


def row(label, arguments):
    with tempfile.TemporaryDirectory() as cache:

        def run():
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            command = [sys.executable, *arguments]
            with tempfile.TemporaryDirectory() as empty:
                subprocess.run(command, cwd=empty, env=environment, check=True, capture_output=True)

        cold, *cached = (timed(run)[0] for _ in range(6))
    return [f"`{label}`", duration(cold), duration(np.median(cached))]


if __name__ == "__main__":
    publish(
        "startup",
        "Start-up",
        "`python benchmarks/startup.py`: whole processes, on `examples/campus.csv` if they take an "
        "instance. Cold is one run with an empty Numba cache; cached is the median of the five "
        "runs after it.",
        Table("Wall time", ("command", "cold", "cached"), [row(*x) for x in COMMANDS.items()]),
    )
