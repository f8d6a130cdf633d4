"""Time against the number of mobiles, from ten to a million."""

import argparse
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from harness import RESULTS, apart, duration, peak_megabytes, publish, timed
from matplotlib.figure import Figure

import meco_cvx as meco
from meco_cvx.display import Table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from helpers.hard_instances import LOPSIDED, lopsided_instance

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
RADIOS = {"monomial": meco.Monomial(), "exponential, 10 MHz": meco.Exponential(1e7)}
TURNS = 9


def crowd(**settings):
    return meco.random_instance(0, MILLION, **settings)


def with_devices():
    instance, draws = crowd(), np.random.default_rng(0).random((3, MILLION))
    return instance.replace(
        weight=1 + draws[0],
        circuit_power_w=1e-3 * draws[1],
        fixed_cpu_hz=np.where(draws[2] < 0.5, instance.max_cpu_hz, np.inf),
    )


LARGE = {
    "a million, all arriving within 3 s": crowd,
    "the same, no limits": partial(crowd, limits=False),
    "the same, with weights, circuits and fixed CPUs": with_devices,
    "the same, Shannon's radio at 100 GHz": partial(crowd, radio=meco.Exponential(1e11, 1e-13)),
    "a million, at the paper's density": partial(crowd, duration=MILLION / 10),
    **{
        f"300,000 lopsided: {kind}{', mirrored' * mirrored}": partial(
            lopsided_instance, 300_000, kind, mirrored
        )
        for kind in LOPSIDED
        for mirrored in (False, True)
    },
}


def in_turns(instance, method, turns, *others):
    """Median seconds on one thread, on two, and of the other jobs; and the two-thread solution."""
    meco.solve(instance, method, workers=2)
    times = []
    for _ in range(turns):
        (one, energy), (two, solution) = (
            timed(lambda: meco.solve(instance, method, workers=1).energy),
            timed(lambda: meco.solve(instance, method, workers=2)),
        )
        assert solution.energy == energy
        times.append([one, two, *(timed(work)[0] for work in others)])
        facts = solution.gap, solution.details
        del solution  # or two would count towards the peak
    return np.median(times, axis=0), *facts


def large(label):
    instance = LARGE[label]()
    doubles = np.random.default_rng(0).random(2 * len(instance))
    ends = np.concatenate([instance.arrival, instance.deadline])
    times, gap, details = in_turns(instance, "exact", TURNS, doubles.argsort, ends.argsort)
    one, two, *sorts = times
    over_sorts = [f"{two / sort:.1f}×" for sort in sorts]
    cells = duration(one), duration(two), f"{one / two:.2f}×", *over_sorts
    visits = f"{details['visits'] / len(instance):.1f}"
    return [label, *cells, visits, f"{peak_megabytes():,.0f} MB", f"{gap:.1e}"]


def loaded_bcd(label):
    instance = meco.random_instance(0, 1500, duration=10, radio=RADIOS[label])
    (one, two), gap, details = in_turns(instance, "bcd", 5 * TURNS)
    return [
        label,
        duration(one),
        duration(two),
        f"{one / two:.2f}×",
        str(details["rounds"]),
        f"{gap:.1e}",
    ]


def on_trace(path, method):
    instance = meco.read_instance(path)
    meco.solve(meco.random_instance(), method)
    seconds, solution = timed(lambda: meco.solve(instance, method))
    cells = duration(seconds), f"{peak_megabytes():,.0f} MB", f"{solution.energy:.10e} J"
    return [method, *cells, f"{solution.gap:.1e}"]


def curve(method, options):
    """The median time at each size, and why the route stopped."""
    times = {}
    meco.solve(meco.random_instance(0, 1500, duration=10), "bcd")  # loads the threads' code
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
    figure = Figure(figsize=(7, 5), layout="constrained")
    axes = figure.subplots()
    for (label, (times, _)), marker in zip(curves.items(), "osv^D*", strict=True):
        named = f"{label} (gap ≤ {'1e-3' if 'SCS' in label else '1e-6'})"
        axes.loglog(list(times), list(times.values()), marker=marker, markersize=5, label=named)
    axes.set(xlabel="mobiles, at ten arrivals a second", ylabel="time to a certified answer [s]")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2)
    figure.savefig(RESULTS / "scale.png", dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trace", type=Path, help="the Azure trace as an instance table")
    trace = parser.parse_args().trace
    threads = "one thread", "two", "one over two"
    sorts = "two over a sort", "over that of its ends"
    headers = "mobiles", *threads, *sorts, "visits", "peak memory", "gap"
    blocks = [
        f"`python benchmarks/scale.py`. Each row runs in a fresh process. A time is the median of "
        f"{TURNS} solves, timetable and certificate included, which take turns with "
        "`numpy.argsort` of two random doubles a mobile, and of the instance's own arrivals and "
        "deadlines. Visits are the cuts that a mobile takes part in, on average. Memory is the "
        "process's peak. In the lopsided instances a cut at the clearing price peels off only a "
        "few mobiles; mirrored, time runs backwards. The geometric and tied ends are nearly "
        "sorted already, so their own sort is very quick.",
        Table("The exact method", headers, [apart(large, label) for label in LARGE]),
        f"BCD on one instance of 1,500 mobiles that arrive within 10 s: the median of {5 * TURNS}.",
        Table("BCD", ("radio", *threads, "rounds", "gap"), [apart(loaded_bcd, x) for x in RADIOS]),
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
