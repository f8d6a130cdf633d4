"""Time against the number of mobiles, from ten to a million."""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
from harness import RESULTS, apart, duration, peak_megabytes, publish, timed
from matplotlib.figure import Figure

import meco_cvx as meco
from meco_cvx.display import Table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from helpers.hard_instances import lopsided_instance

MILLION = 1_000_000
SIZES = (10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000, MILLION)
PATIENCE = 8.0  # a route stops after the first size that takes longer, or that it cannot certify
ROUTES = {
    "exact": ("exact", {}),
    "bcd": ("bcd", {}),
    "Clarabel, p1": ("cvxpy", {"model": "p1", "time_limit": 40}),
    "Clarabel, compact": ("cvxpy", {"model": "compact", "time_limit": 40}),
    "SCS, p1": ("cvxpy", {"model": "p1", "solver": "SCS", "time_limit": 40}),
    "SCS, compact": ("cvxpy", {"model": "compact", "solver": "SCS", "time_limit": 40}),
}
MILLIONS = {
    "the paper's density": lambda: meco.random_instance(0, MILLION, duration=MILLION / 10),
    "all arriving within 3 s": lambda: meco.random_instance(0, MILLION),
    "within 3 s, no limits": lambda: meco.random_instance(0, MILLION, limits=False),
    "built to split lopsidedly": lambda: lopsided_instance(MILLION, "steep"),
}


def million(label):
    instance, doubles = MILLIONS[label](), np.random.default_rng(0).random(2 * MILLION)
    meco.solve(meco.random_instance())
    sort, solve = [], []
    for _ in range(3):
        sort.append(timed(doubles.argsort)[0])
        seconds, gap = timed(lambda: meco.solve(instance).gap)
        solve.append(seconds)
    sort, solve = np.median(sort), np.median(solve)
    cells = duration(solve), duration(sort), f"{solve / sort:.1f}×", f"{peak_megabytes():,.0f} MB"
    return [label, *cells, f"{gap:.1e}"]


def on_trace(path, method):
    instance = meco.read_instance(path)
    meco.solve(meco.random_instance(), method)
    seconds, solution = timed(lambda: meco.solve(instance, method))
    cells = duration(seconds), f"{peak_megabytes():,.0f} MB", f"{solution.energy:.10e} J"
    return [method, *cells, f"{solution.gap:.1e}"]


def curve(method, options):
    """The median time at each size, and why the route stopped."""
    times = {}
    meco.solve(meco.random_instance(), method, **options)
    for size in SIZES:
        runs = []
        while len(runs) < 9 and sum(runs) < 2:
            instance = meco.random_instance(len(runs), size, duration=size / 10)
            try:
                runs.append(timed(lambda x=instance: meco.solve(x, method, **options))[0])
            except meco.InputError:
                return times, "size limit"
            except (meco.SolverError, meco.AccuracyWarning):
                return times, "not certified"
        times[size] = float(np.median(runs))
        if times[size] > PATIENCE:
            break
    return times, "too slow"


def draw(curves):
    figure = Figure(figsize=(7, 4.4), layout="constrained")
    axes = figure.subplots()
    for (label, (times, _)), marker in zip(curves.items(), "osv^D*", strict=True):
        axes.loglog(list(times), list(times.values()), marker=marker, markersize=5, label=label)
    axes.set(xlabel="mobiles, at ten arrivals a second", ylabel="time to a certified answer [s]")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(RESULTS / "scale.png", dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trace", type=Path, help="the Azure trace as an instance table")
    trace = parser.parse_args().trace
    headers = ("mobiles", "exact", "argsort", "ratio", "peak memory", "gap")
    blocks = [
        "`python benchmarks/scale.py`. Each row runs in a fresh process: the median of three "
        "solves, timetable and certificate included, beside `numpy.argsort` of two million random "
        "doubles. Memory is the process's peak.",
        Table("A million mobiles", headers, [apart(million, label) for label in MILLIONS]),
    ]
    warnings.simplefilter("error", meco.AccuracyWarning)
    curves = {label: curve(*route) for label, route in ROUTES.items()}
    draw(curves)
    rows = [[f"{size:,}"] for size in SIZES]
    for times, reason in curves.values():
        cells = [*map(duration, times.values()), reason, *[""] * len(SIZES)]
        for row, cell in zip(rows, cells, strict=False):
            row.append(cell)
    blocks += [
        "![Time against mobiles](scale.png)",
        "The paper's laws at its density; the median of up to nine draws a size. SCS is certified "
        f"to 1e-3 and the others to 1e-6. A route stops after a size that takes over {PATIENCE:g} "
        "s, or that it has not certified in 40 s.",
        Table("Time against mobiles", ("mobiles", *curves), rows),
    ]
    if trace:
        rows = [apart(on_trace, trace, method) for method in ("exact", "bcd")]
        blocks += [
            "With `--trace`: the 8,819 requests of the code trace in Azure/AzurePublicDataset "
            '(CC BY 4.0; Patel et al., "Splitwise", ISCA 2024). Arrivals are measured, sizes and '
            "deadlines follow from token counts, and the other fields are drawn from the paper's "
            "laws. The file is not part of this project.",
            Table("A real trace", ("method", "time", "peak memory", "energy", "gap"), rows),
        ]
    publish("scale", "Scale", *blocks)


if __name__ == "__main__":
    main()
