"""Table I: running time against expected latency."""

import gc
import warnings
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

import meco_cvx as meco
from meco_cvx.display import Table
from meco_cvx.fast.compiler import always_compiled
from meco_cvx.problem import AccuracyWarning, Instance, Solution, SolverError
from meco_cvx.studies.folder import Row, Tasks
from meco_cvx.studies.paper.design import Design
from meco_cvx.studies.reports import column, figure, grouped
from meco_cvx.threads.sandbox import isolated

LATENCIES = (0.2, 0.4, 0.6, 0.8, 1)


class _Route(NamedTuple):
    label: str
    arguments: dict[str, Any]
    published: tuple[float, ...] | None = None  # the paper's mean seconds at each latency


_BCD = (0.1005, 0.1186, 0.1267, 0.1309, 0.1332)
REFERENCE, PAPERS_BCD = "Clarabel", "bcd-plain"
ROUTES = {
    REFERENCE: _Route(
        "Clarabel",
        {"method": "cvxpy", "model": "p1", "solver": "CLARABEL"},
        (5.2939, 6.4734, 7.7099, 8.7704, 9.7536),
    ),
    "SCS": _Route("SCS", {"method": "cvxpy", "model": "p1", "solver": "SCS"}),
    PAPERS_BCD: _Route("paper's BCD", {"method": "bcd", "accelerate": False}, _BCD),
    "bcd": _Route("accelerated BCD", {"method": "bcd"}, _BCD),
    "exact": _Route("exact", {"method": "exact"}),
    "equal-time": _Route("equal time", {"method": "equal-time"}, (0.0035,) * 5),
    "one-round": _Route("one round", {"method": "one-round"}, (0.0044, *[0.0045] * 4)),
    "two-round": _Route("two rounds", {"method": "two-round"}, (*[0.0085] * 3, 0.0086, 0.0086)),
}
_DRAWS_PER_TASK, _SCS_DRAWS_PER_TASK = 50, 5


def tasks(design: Design) -> Tasks:
    """Routes and latencies take turns, so that a drift in the machine's speed reaches them all."""
    turns = []
    for route in ROUTES:
        if route == "SCS":
            chunks = design.chunks(design.scs_draws, _SCS_DRAWS_PER_TASK)
        else:
            chunks = design.chunks(design.table_draws, _DRAWS_PER_TASK)
        for turn, seeds in enumerate(chunks):
            turns += [(turn / len(chunks), latency, route, seeds) for latency in LATENCIES]
    return {
        f"table/{latency}/{route}/{seeds.start}": partial(
            isolated, _time, design, latency, route, seeds
        )
        for _, latency, route, seeds in sorted(turns, key=lambda turn: turn[:2])
    }


def without_papers_bcd(timed: Tasks) -> Tasks:
    """The tasks of a table as release 0.1.0 ran it."""
    return {key: job for key, job in timed.items() if f"/{PAPERS_BCD}/" not in key}


@always_compiled()
def _time(design: Design, latency: float, route: str, seeds: range) -> list[Row]:
    solve: Callable[[Instance], Solution] = partial(meco.solve, **ROUTES[route].arguments)
    drawn = [design.draw(seed, latency=latency) for seed in seeds]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the rows hold every gap
        solve(Instance([0, 1], [2, 3], 3e4, 1000, 1e-3))  # imports, compiles and warms up
        gc.disable()  # as timeit does: no route pays for collecting another's garbage
        try:
            timed = [_timed(solve, instance) for instance, _ in drawn]
        finally:
            gc.enable()
    return [
        {"latency": latency, "route": route, "seed": seed, "redrawn_mobiles": redrawn, **row}
        for seed, (_, redrawn), row in zip(seeds, drawn, timed, strict=True)
    ]


def _timed(solve: Callable[[Instance], Solution], instance: Instance) -> Row:
    start = perf_counter()
    try:
        solution = solve(instance)
    except SolverError:
        return {"seconds": perf_counter() - start, "energy": None, "gap": None}
    seconds = perf_counter() - start
    return {"seconds": seconds, "energy": float(solution.energy), "gap": float(solution.gap)}


def summarise(rows: list[Row]) -> list[Row]:
    """One row a latency and route. A speed-up compares mean times over the same draws."""
    cells = grouped(rows, "latency", "route")
    summary = []
    for place, latency in enumerate(LATENCIES):
        reference = {row["seed"]: row["seconds"] for row in cells[latency, REFERENCE]}
        for name, route in ROUTES.items():
            if not (draws := cells.get((latency, name))):
                continue
            seconds = column(draws, "seconds")
            row = {
                "latency": latency,
                "route": name,
                "draws": len(draws),
                "redrawn_draws": int(np.count_nonzero(column(draws, "redrawn_mobiles"))),
                "mean_seconds": float(seconds.mean()),
                "median_seconds": float(np.median(seconds)),
                "speedup": sum(reference[x["seed"]] for x in draws) / float(seconds.sum()),
                "paper_seconds": None,
                "paper_speedup": None,
            }
            if route.published and (cvx := ROUTES[REFERENCE].published):
                row["paper_seconds"] = route.published[place]
                row["paper_speedup"] = cvx[place] / route.published[place]
            summary.append(row | _accuracy(draws))
    return summary


def _accuracy(draws: list[Row]) -> Row:
    gap = column(draws, "gap")
    answered = gap[~np.isnan(gap)]
    return {
        "median_gap": float(np.median(answered)) if len(answered) else None,
        "worst_gap": float(answered.max()) if len(answered) else None,
        "within_1e-3": int((answered <= 1e-3).sum()),
        "within_1e-6": int((answered <= 1e-6).sum()),
        "failures": len(gap) - len(answered),
    }


def tables(rows: list[Row], summary: list[Row]) -> list[Table]:
    """Ratios beside the paper's, the accuracy reached, then the times themselves."""
    latencies, routes = grouped(summary, "latency"), grouped(rows, "route")
    names = [name for name in ROUTES if (name,) in routes]
    headers = [ROUTES[name].label for name in names]

    def by_latency(title: str, ours: str, paper: str = "", scale: float = 1) -> Table:
        def cell(row: Row) -> str:
            beside = f" ({figure(row[paper] * scale)})" if row.get(paper) else ""
            return figure(row[ours] * scale) + beside

        lines = [[f"{x:g}", *map(cell, row)] for (x,), row in latencies.items()]
        return Table(title, ["latency (s)", *headers], lines)

    def accuracy(draws: list[Row]) -> list[str]:
        return [f"{len(draws):,}"] + [
            f"{x:,}" if isinstance(x, int) else "–" if x is None else f"{x:.1e}"
            for x in _accuracy(draws).values()
        ]

    labels = ["draws", "median gap", "worst gap", "gap ≤ 1e-3", "gap ≤ 1e-6", "no answer"]
    reached = list(zip(labels, *(accuracy(routes[name,]) for name in names), strict=True))
    return [
        by_latency("Speed-up over Clarabel (the paper's over CVX)", "speedup", "paper_speedup"),
        Table("Certified accuracy, over all latencies", ["", *headers], reached),
        by_latency("Mean time in ms (the paper's)", "mean_seconds", "paper_seconds", 1e3),
        by_latency("Median time in ms", "median_seconds", scale=1e3),
    ]
