"""How often each route's answer is certified, on seeded draws of the paper's setting and of cells.

    python benchmarks/reliability.py [--share 1] [--workers N] [--out FILE]

Exits 1 if a target is missed.
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.metadata import version
from math import ceil
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

import meco_cvx as meco
from meco_cvx.files.atomic import atomic_path

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from helpers.hard_instances import equipped_cell, loaded_cell
from helpers.own_terms import RECIPES, recipe

PAPER = meco.Monomial()
CELLS = {
    "cellular": partial(meco.random_instance, setting="cellular"),
    "cellular, all five fields": equipped_cell,
    "loaded cells": loaded_cell,
    "cellular, all but the peak": lambda seed: equipped_cell(seed).replace(max_power_w=None),
}


class Row(NamedTuple):
    setting: str
    model: str | None  # None stands for BCD
    draws: int
    order: str = "general"
    radio: meco.Monomial | meco.Exponential = PAPER
    solver: str = "CLARABEL"
    scaled: bool = True
    target: float | None = 1.0  # the share that must be certified
    cones: str | None = None
    recipe: str | None = None

    @property
    def route(self) -> str:
        if self.model is None:
            return "BCD"
        parts = self.model, self.solver, "SI units" * (not self.scaled), self.cones, self.recipe
        return ", ".join(filter(None, parts)).replace("_", " ")


class Draw(NamedTuple):
    gap: float  # NaN where there is no answer
    certified: bool
    retried: bool
    wrongly_optimal: bool  # called optimal by us, yet further than the tolerance from a witness
    said_infeasible: bool


_BY_MODEL = [
    Row("paper", "p1", 1000),
    Row("exponential radio", "p4-exp", 200, radio=meco.Exponential()),
    Row("identical order", "p4", 200, "identical"),
    Row("identical order", "p7", 200, "identical"),
    Row("reverse order", "p9", 200, "reverse"),
    *(Row(f"m = {m}", "p1", 200, radio=meco.Monomial(order=m)) for m in (1.5, 2, 2.5, 4, 5)),
]
ROWS = [
    *_BY_MODEL,
    *dict.fromkeys(row._replace(model=None) for row in _BY_MODEL),
    Row("cellular", "p4-exp", 1000, target=0.99),
    Row("cellular", "compact", 1000, target=0.99),
    Row("cellular, all five fields", "p4-exp", 500, target=0.99),
    Row("loaded cells", "p4-exp", 544, target=0.99),
    Row("loaded cells", "compact", 544, target=0.99),
    Row("cellular, all but the peak", None, 1000),
    *(
        Row(setting, model, 200, target=0.98, recipe=name)
        for name in RECIPES
        for setting, general in (("paper", "p1"), ("cellular", "p4-exp"))
        for model in (general, "compact")
    ),
    *(row._replace(draws=200, cones="soc") for row in _BY_MODEL),
    *(
        row._replace(draws=100, solver=solver, target=None)
        for solver in ("ECOS", "QOCO")
        for row in (*_BY_MODEL[:5], _BY_MODEL[-1], Row("cellular", "compact", 100))
        if solver == "ECOS" or (row.setting != "cellular" and row.model != "p4-exp")
    ),
    Row("cellular", "compact", 100, solver="SCS", target=None),
    Row("paper", "p1", 100, solver="SCS", target=0.95),
    Row("paper", "p1", 100, scaled=False, target=None),
]


def attempt(row: Row, seed: int) -> Draw:
    paper = partial(meco.random_instance, order=row.order, radio=row.radio)
    instance = CELLS.get(row.setting, paper)(seed)
    route = {"method": "cvxpy", "model": row.model, "solver": row.solver, "scaled": row.scaled}
    own = recipe(row.recipe, instance, seed) if row.recipe else {}
    route |= own | {"cones": row.cones}
    try:
        with warnings.catch_warnings(action="ignore", category=meco.AccuracyWarning):
            found = meco.solve(instance, **(route if row.model else {"method": "bcd"}))
            other = {"method": "cvxpy", "tol": 1e-8, "model": "compact", "cones": "soc", **own}
            witness = meco.solve(instance, **(other if own else {}))
    except meco.SolverError as error:
        return Draw(np.nan, False, False, False, "reported 'infeasible" in str(error))
    certified = found.status == "optimal"
    far = found.objective * (1 - found.tol) > witness.objective
    retried = len(found.details.get("attempts", ())) > 1
    return Draw(found.gap, certified, retried, certified and far, False)


def summary(row: Row, draws: list[Draw]) -> tuple[str, bool]:
    """One line of the table, and whether the row meets its target."""
    gaps, certified, retried, wrong, infeasible = np.array(draws, float).T
    answered = gaps[~np.isnan(gaps)]
    met = not wrong.any() and certified.sum() >= (row.target or 0) * len(draws)
    target = "none" if row.target is None else f"{row.target:.0%}"
    cells = [
        *(row.setting, row.route, len(draws), int(certified.sum())),
        target + " MISSED" * (not met),
        int(retried.sum()),
        *(f"{f(answered):.1e}" if len(answered) else "" for f in (np.median, np.max)),
        *(len(draws) - len(answered), int(infeasible.sum()), int(wrong.sum())),
    ]
    return f"| {' | '.join(map(str, cells))} |", met


def heading() -> str:
    packages = "meco-cvx", "cvxpy", "clarabel", "scs", "ecos", "qoco"
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    return f"""\
# Reliability

Written by `python benchmarks/reliability.py` with {versions}.
Each row solves the draws of seeds 0, 1, 2 and so on: 30 mobiles, or 10 to 40 in a loaded cell.
A draw is certified when its gap is at most 1e-6, or 1e-3 for SCS. Every draw is feasible, so each
"infeasible" from a solver is false. "Wrongly optimal" counts certified answers that are further
than that from the exact method's; under a [recipe](../../docs/own-terms.md#recipes), from a second
solve to 1e-8 on second-order cones. `tests/helpers/own_terms.py` sizes each draw's recipe.

| setting | route | draws | certified | target | retried | median gap | worst gap | no answer \
| said infeasible | wrongly optimal |
|---|---|{"--:|" * 9}"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--share", type=float, default=1, help="the share of the draws to run")
    parser.add_argument("--workers", type=int, help="processes; one a core by default")
    parser.add_argument("--out", type=Path, help="by default results/reliability.md, in a full run")
    given = parser.parse_args()
    lines, all_met = [heading()], True
    print(lines[0])
    with ProcessPoolExecutor(given.workers, get_context("spawn")) as pool:
        for row in ROWS:
            seeds = range(max(ceil(row.draws * given.share), 1))
            line, met = summary(row, list(pool.map(partial(attempt, row), seeds, chunksize=5)))
            print(line, flush=True)
            lines.append(line)
            all_met &= met
    if given.out or given.share == 1:
        with atomic_path(given.out or Path(__file__).parent / "results/reliability.md") as path:
            path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
