"""Time and peak memory of reading and verifying, at 100,000 and a million rows.

Each step runs in a fresh process, and so does the library that it is held against.
Writes benchmarks/results/reading.md.
"""

import argparse
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
from harness import apart, peak_megabytes, publish, timed

import meco_cvx as meco
from meco_cvx.display import Table

SUFFIXES = (".csv", ".json", ".npz", ".mat", ".xlsx")
LIBRARIES = {".csv": "pandas.read_csv", ".json": "orjson.loads", ".mat": "scipy.io.loadmat"}
TURNS = 3
FOREIGN = {
    "pandas.csv": "by pandas, with its index",
    "short.csv": "6 digits, no ids",
    "named.csv": "6 digits, names as ids",
    "devices.csv": "6 digits, names, devices with empty cells",
    "vectors.mat": "five vectors, compressed",
}


def first_slots(schedule: meco.Schedule, count: int) -> meco.Schedule:
    columns = schedule.to_columns()
    return meco.Schedule(*(columns[key][:count] for key in ("id", "start", "end", "bits")))


def write_foreign(folder: Path, instance: meco.Instance) -> None:
    """The files of `FOREIGN`."""
    import pandas as pd
    from scipy.io import savemat

    columns = dict(list(instance.fields().items())[:5])
    savemat(folder / "vectors.mat", columns, do_compression=True)
    frame = pd.DataFrame(columns)
    frame.to_csv(folder / "pandas.csv")
    # Six digits cannot tell a late deadline from its arrival.
    frame = frame.drop(columns="deadline").assign(latency=instance.latency)
    short = {"index": False, "float_format": "%.6g"}
    frame.to_csv(folder / "short.csv", **short)
    frame.insert(0, "id", [f"ue{name}" for name in instance.ids])
    frame.to_csv(folder / "named.csv", **short)
    draws = np.random.default_rng(0).random((3, len(frame)))
    peak = np.where(draws[0] < 0.5, np.nan, 0.2)
    frame = frame.assign(max_power_w=peak, circuit_power_w=draws[1] / 10, weight=1 + draws[2])
    frame.to_csv(folder / "devices.csv", **short)


def prepare(folder: Path, rows: int, suffixes: list[str]) -> None:
    """The paper's setting at its own density, its optimum, and that many overlapping slots."""
    instance = meco.random_instance(0, rows, duration=rows / 10)
    solution = meco.solve(instance)
    for suffix in {".csv", *suffixes}:
        meco.write(instance, folder / f"instance{suffix}")
    write_foreign(folder, instance)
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


def measure_library(path: Path) -> tuple[float, float]:
    """Seconds in which a library parses the file and checks nothing, and the cores' seconds."""
    import orjson
    import pandas as pd
    from scipy.io import loadmat

    parsers = {
        ".csv": pd.read_csv,
        ".json": lambda x: orjson.loads(x.read_bytes()),
        ".mat": loadmat,
    }
    began = time.process_time()
    return timed(lambda: parsers[path.suffix](path))[0], time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs=2, default=[100_000, 1_000_000])
    parser.add_argument("--formats", nargs="+", default=SUFFIXES, choices=SUFFIXES)
    options = parser.parse_args()
    steps = {f"read an instance, {x}": ("instance", f"instance{x}") for x in options.formats}
    for name, kind in FOREIGN.items():
        if (suffix := Path(name).suffix) in options.formats:
            steps[f"read an instance, {suffix}: {kind}"] = "instance", name
    steps["read a slot table, .csv"] = "schedule", "slots.csv"
    steps["read both, verify the optimum"] = "verify", "optimum.csv"
    steps["read both, verify slots that all overlap"] = "verify", "overlap.csv"
    figures: dict[str, list[tuple[float, float]]] = {label: [] for label in steps}
    few, many = options.rows
    against = []
    for rows in options.rows:
        with tempfile.TemporaryDirectory() as folder:
            apart(prepare, Path(folder), rows, options.formats)
            for label, (step, name) in steps.items():
                path, ours, parsed = Path(folder, name), [], []
                by = rows == many and step != "verify" and LIBRARIES.get(path.suffix)
                for _ in range(TURNS):
                    ours.append(apart(measure, step, path))
                    if by:
                        parsed.append(apart(measure_library, path))
                seconds, megabytes = np.median(ours, axis=0)
                figures[label].append((seconds, megabytes))
                print(f"{rows:,} rows, {label}: {seconds:.2f} s, {megabytes:.0f} MB", flush=True)
                if by:
                    theirs, cores = np.median(parsed, axis=0)
                    times = f"{seconds:.2f} s", by, f"{theirs:.2f} s", f"{cores:.2f} s"
                    against.append([label, *times, f"{seconds / theirs:.1f}"])
    method = (
        f"`python benchmarks/reading.py`: the median of {TURNS} fresh processes. Instances follow "
        "the paper's laws at ten arrivals a second, with 17 digits a number unless a row says "
        "otherwise. Our time includes checking every value. Verifying includes "
        "solving for the optimum, whose timetable has up to two slots a mobile. Memory is the peak "
        "of the calling process; .mat and .xlsx files are unpacked in a second one, whose time "
        "counts and whose memory does not. We read on one core; pandas "
        f"{version('pandas')} may use several, as its processor time shows."
    )
    headers = ["step", f"{few:,} rows", f"{many:,} rows", f"time ratio (linear: {many / few:g})"]
    lines = []
    for label, (small, large) in figures.items():
        cells = [f"{seconds:.2f} s, {megabytes:,.0f} MB" for seconds, megabytes in (small, large)]
        lines.append([label, *cells, f"{large[0] / small[0]:.1f}"])
    tables = [
        Table("Time and memory", headers, lines),
        Table(
            f"Against a parser, at {many:,} rows",
            ["step", "ours", "parser", "its time", "its processor time", "ratio"],
            against,
        ),
    ]
    publish("reading", "Reading and verifying", method, *tables)


if __name__ == "__main__":
    main()
