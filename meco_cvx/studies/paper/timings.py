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
    """A column of the table: one way to call `meco.solve`."""

    label: str
    arguments: dict[str, Any]
    published: tuple[float, ...] | None = None  # the paper's mean seconds at each latency


_CVX = (5.2939, 6.4734, 7.7099, 8.7704, 9.7536)
_BCD = (0.1005, 0.1186, 0.1267, 0.1309, 0.1332)
REFERENCE = "Clarabel"  # the route that speed-ups are measured against
PAPERS_BCD = "bcd-plain"
ROUTES = {
    REFERENCE: _Route("Clarabel", {"method": "cvxpy", "model": "p1", "solver": "CLARABEL"}, _CVX),
    "SCS": _Route("SCS", {"method": "cvxpy", "model": "p1", "solver": "SCS"}),
    PAPERS_BCD: _Route("paper's BCD", {"method": "bcd", "accelerate": False}, _BCD),
    "bcd": _Route("accelerated BCD", {"method": "bcd"}, _BCD),
    "exact": _Route("exact", {"method": "exact"}),
    "equal-time": _Route("equal time", {"method": "equal-time"}, (0.0035,) * 5),
    "one-round": _Route("one round", {"method": "one-round"}, (0.0044, *[0.0045] * 4)),
    "two-round": _Route("two rounds", {"method": "two-round"}, (*[0.0085] * 3, 0.0086, 0.0086)),
}
_DRAWS_PER_TASK = 50
_SCS_DRAWS_PER_TASK = 5


class _Turn(NamedTuple):
    """One task. ``progress`` is the share of its route's draws that come before it."""

    progress: float
    latency: float
    route: str
    seeds: range


def tasks(design: Design) -> Tasks:
    """Routes and latencies take turns, so that a drift in the machine's speed reaches them all."""
    turns = []
    for route in ROUTES:
        if route == "SCS":
            chunks = design.chunks(design.scs_draws, _SCS_DRAWS_PER_TASK)
        else:
            chunks = design.chunks(design.table_draws, _DRAWS_PER_TASK)
        for place, seeds in enumerate(chunks):
            progress = place / len(chunks)
            turns += [_Turn(progress, latency, route, seeds) for latency in LATENCIES]
    turns.sort(key=lambda turn: (turn.progress, turn.latency))

    jobs = {}
    for _, latency, route, seeds in turns:
        key = f"table/{latency}/{route}/{seeds.start}"
        jobs[key] = partial(isolated, _time_draws, design, latency, route, seeds)
    return jobs


def without_papers_bcd(timed: Tasks) -> Tasks:
    """The tasks of a table as release 0.1.0 ran it."""
    return {key: job for key, job in timed.items() if f"/{PAPERS_BCD}/" not in key}


@always_compiled()
def _time_draws(design: Design, latency: float, route: str, seeds: range) -> list[Row]:
    solve: Callable[[Instance], Solution] = partial(meco.solve, **ROUTES[route].arguments)
    drawn = [design.draw(seed, latency=latency) for seed in seeds]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the rows hold every gap
        tiny = Instance([0, 1], [2, 3], bits=3e4, cycles_per_bit=1000, gain=1e-3)
        solve(tiny)  # imports, compiles and warms up
        gc.disable()  # as timeit does: no route pays for collecting another's garbage
        try:
            timed = [_time_one(solve, instance) for instance, _ in drawn]
        finally:
            gc.enable()
    return [
        {"latency": latency, "route": route, "seed": seed, "redrawn_mobiles": redrawn, **row}
        for seed, (_, redrawn), row in zip(seeds, drawn, timed, strict=True)
    ]


def _time_one(solve: Callable[[Instance], Solution], instance: Instance) -> Row:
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
    for latency in LATENCIES:
        reference = {row["seed"]: row["seconds"] for row in cells[latency, REFERENCE]}
        for name, route in ROUTES.items():
            draws = cells.get((latency, name))
            if not draws:
                continue
            seconds = column(draws, "seconds")
            reference_seconds = sum(reference[draw["seed"]] for draw in draws)
            row = {
                "latency": latency,
                "route": name,
                "draws": len(draws),
                "redrawn_draws": int(np.count_nonzero(column(draws, "redrawn_mobiles"))),
                "mean_seconds": float(seconds.mean()),
                "median_seconds": float(np.median(seconds)),
                "speedup": reference_seconds / float(seconds.sum()),
            }
            summary.append(row | _in_the_paper(route, latency) | _accuracy(draws))
    return summary


def _in_the_paper(route: _Route, latency: float) -> Row:
    if route.published is None:
        return {"paper_seconds": None, "paper_speedup": None}
    place = LATENCIES.index(latency)
    seconds = route.published[place]
    return {"paper_seconds": seconds, "paper_speedup": _CVX[place] / seconds}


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
    by_route = grouped(rows, "route")
    draws = {route.label: by_route[name,] for name, route in ROUTES.items() if (name,) in by_route}

    def by_latency(title: str, ours: str, papers: str = "", scale: float = 1) -> Table:
        """The summary's column ``ours``, with its column ``papers`` in brackets."""
        lines = []
        for (latency,), routes in grouped(summary, "latency").items():
            cells = [_beside(row[ours], row.get(papers), scale) for row in routes]
            lines.append([f"{latency:g}", *cells])
        return Table(title, ["latency (s)", *draws], lines)

    return [
        by_latency("Speed-up over Clarabel (the paper's over CVX)", "speedup", "paper_speedup"),
        _accuracy_table(draws),
        by_latency("Mean time in ms (the paper's)", "mean_seconds", "paper_seconds", scale=1e3),
        by_latency("Median time in ms", "median_seconds", scale=1e3),
    ]


def _beside(ours: float, papers: float | None, scale: float) -> str:
    text = figure(ours * scale)
    return f"{text} ({figure(papers * scale)})" if papers else text


def _accuracy_table(draws_by_label: dict[str, list[Row]]) -> Table:
    def cell(value: float | None) -> str:
        if value is None:
            return "–"
        return f"{value:,}" if isinstance(value, int) else f"{value:.1e}"

    columns = []
    for draws in draws_by_label.values():
        values = [len(draws), *_accuracy(draws).values()]
        columns.append([cell(value) for value in values])
    labels = ["draws", "median gap", "worst gap", "gap ≤ 1e-3", "gap ≤ 1e-6", "no answer"]
    lines = list(zip(labels, *columns, strict=True))
    return Table("Certified accuracy, over all latencies", ["", *draws_by_label], lines)
