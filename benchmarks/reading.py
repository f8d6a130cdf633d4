"""Time and peak memory of reading and verifying, at 100,000 and a million rows.

Each step runs in a fresh process. Writes benchmarks/results/reading.md.
"""

import argparse
import tempfile
import time
from pathlib import Path

from harness import apart, peak_megabytes, publish

import meco_cvx as meco
from meco_cvx.display import Table

SUFFIXES = (".csv", ".json", ".npz", ".mat", ".xlsx")


def first_slots(schedule: meco.Schedule, count: int) -> meco.Schedule:
    columns = schedule.to_columns()
    return meco.Schedule(*(columns[key][:count] for key in ("id", "start", "end", "bits")))


def prepare(folder: Path, rows: int, suffixes: list[str]) -> None:
    """The paper's setting at its own density, its optimum, and that many overlapping slots."""
    instance = meco.random_instance(0, rows, duration=rows / 10)
    solution = meco.solve(instance)
    for suffix in {".csv", *suffixes}:
        meco.write(instance, folder / f"instance{suffix}")
    meco.write(solution, folder / "optimum.csv")
    meco.write(first_slots(solution.schedule, rows), folder / "slots.csv")
    zeros = 0 * instance.bits
    meco.write(meco.Schedule(instance.ids, zeros, zeros + 1, instance.bits), folder / "overlap.csv")


def measure(step: str, path: Path) -> tuple[float, float]:
    """Seconds for one step, and the peak megabytes of this process."""
    small = meco.random_instance()
    if step == "verify":  # load the compiled solver before the clock starts
        meco.verify(small, meco.solve(small).schedule)
    read = meco.read_instance if step == "instance" else meco.read_schedule
    began = time.perf_counter()
    found = read(path)
    if step == "verify":
        report = meco.verify(meco.read_instance(path.with_name("instance.csv")), found)
        assert report.feasible == (path.stem == "optimum")
    return time.perf_counter() - began, peak_megabytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs=2, default=[100_000, 1_000_000])
    parser.add_argument("--formats", nargs="+", default=SUFFIXES, choices=SUFFIXES)
    options = parser.parse_args()
    steps = {f"read an instance, {x}": ("instance", f"instance{x}") for x in options.formats}
    steps["read a slot table, .csv"] = "schedule", "slots.csv"
    steps["read both, verify the optimum"] = "verify", "optimum.csv"
    steps["read both, verify slots that all overlap"] = "verify", "overlap.csv"
    figures: dict[str, list[tuple[float, float]]] = {label: [] for label in steps}
    for rows in options.rows:
        with tempfile.TemporaryDirectory() as folder:
            apart(prepare, Path(folder), rows, options.formats)
            for label, (step, name) in steps.items():
                seconds, megabytes = apart(measure, step, Path(folder, name))
                figures[label].append((seconds, megabytes))
                print(f"{rows:,} rows, {label}: {seconds:.2f} s, {megabytes:.0f} MB", flush=True)
    few, many = options.rows
    method = (
        "`python benchmarks/reading.py`: one run a step, each in a fresh process. Instances follow "
        "the paper's laws at ten arrivals a second, with 17 digits a number. Verifying includes "
        "solving for the optimum, whose timetable has up to two slots a mobile. Memory is the peak "
        "of the calling process; .mat and .xlsx files are unpacked in a second one, whose time "
        "counts and whose memory does not."
    )
    headers = ["step", f"{few:,} rows", f"{many:,} rows", f"time ratio (linear: {many / few:g})"]
    lines = []
    for label, (small, large) in figures.items():
        cells = [f"{seconds:.2f} s, {megabytes:,.0f} MB" for seconds, megabytes in (small, large)]
        lines.append([label, *cells, f"{large[0] / small[0]:.1f}"])
    publish("reading", "Reading and verifying", method, Table("Time and memory", headers, lines))


if __name__ == "__main__":
    main()
