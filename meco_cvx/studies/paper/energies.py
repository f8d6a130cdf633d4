"""The energy figures' rows, and their statistics."""

from functools import partial

import numpy as np

import meco_cvx as meco
from meco_cvx.display import Table
from meco_cvx.problem import Floats
from meco_cvx.solving.methods import BASELINES
from meco_cvx.studies.folder import Row, Tasks
from meco_cvx.studies.paper.design import SWEEPS, Design, Sweep
from meco_cvx.studies.reports import column, figure, grouped
from meco_cvx.threads.sandbox import isolated

METHODS = ("exact", *BASELINES)
_DRAWS_PER_TASK = 200
_USUAL_DURATION = 3  # seconds: the paper's, in the figures where it does not vary
_QUANTILES = {"q10": 0.1, "q25": 0.25, "median": 0.5, "q75": 0.75, "q90": 0.9}


def tasks(design: Design) -> Tasks:
    """A task for each figure, point on its x-axis, and chunk of seeds."""
    return {
        f"{sweep.name}/{x}/{seeds.start}": partial(isolated, _solve, design, sweep, x, seeds)
        for sweep in SWEEPS
        for x in sweep.values
        for seeds in design.chunks(design.draws, _DRAWS_PER_TASK)
    }


def _solve(design: Design, sweep: Sweep, x: float, seeds: range) -> list[Row]:
    """One row a seed: each method's joules, the optimum's gap, and the mobiles drawn again."""
    draws = [design.draw(seed, order=sweep.order, **{sweep.parameter: x}) for seed in seeds]
    instances = [instance for instance, _ in draws]
    solutions = {method: meco.solve_many(instances, method, workers=1) for method in METHODS}
    rows = []
    for place, (_, redrawn) in enumerate(draws):
        row: Row = {"figure": sweep.name, "x": x, "seed": seeds[place], "redrawn_mobiles": redrawn}
        for method in METHODS:
            row[method] = float(solutions[method][place].energy)
        row["exact_gap"] = float(solutions["exact"][place].gap)
        rows.append(row)
    return rows


def summarise(rows: list[Row]) -> list[Row]:
    """One row a point and method: energy in joules, and its ratio to the same draw's optimum."""
    summary = []
    for (name, x), draws in grouped(rows, "figure", "x").items():
        redrawn = int(np.count_nonzero(column(draws, "redrawn_mobiles")))
        optimum = column(draws, "exact")
        for method in METHODS:
            energy = column(draws, method)
            summary.append(
                {
                    "figure": name,
                    "x": x,
                    "method": method,
                    "draws": len(draws),
                    "redrawn_draws": redrawn,
                    **_statistics("energy", energy),
                    **_statistics("ratio", energy / optimum),
                }
            )
    return summary


def _statistics(quantity: str, values: Floats) -> Row:
    statistics = {f"{quantity}_mean": float(values.mean())}
    for name, share in _QUANTILES.items():
        statistics[f"{quantity}_{name}"] = float(np.quantile(values, share))
    return statistics


def sweep_table(sweep: Sweep, summary: list[Row]) -> Table:
    """The numbers behind one figure, with a line for each point."""
    points = grouped(summary, "figure", "x")
    lines = []
    for x in sweep.values:
        optimum, *baselines = points[sweep.name, x]
        numbers = [optimum["energy_median"], optimum["energy_mean"]]
        numbers += [baseline["ratio_median"] for baseline in baselines]
        lines.append([f"{x:g}", *map(figure, numbers), str(optimum["redrawn_draws"])])
    ratios = [f"{method} / optimum" for method in BASELINES]
    headers = [sweep.label, "optimum, median (J)", "optimum, mean (J)", *ratios, "redrawn"]
    return Table("Energy, and median paired ratios", headers, lines)


def reverse_over_identical(rows: list[Row]) -> list[float]:
    """Quartiles of the two optima's ratio. A seed gives both orders the same tasks and instants."""
    points = grouped(rows, "figure", "x")
    reverse = column(points["reverse-duration", _USUAL_DURATION], "exact")
    identical = column(points["identical-duration", _USUAL_DURATION], "exact")
    quartiles = np.quantile(reverse / identical, [0.25, 0.5, 0.75])
    return [float(quartile) for quartile in quartiles]
