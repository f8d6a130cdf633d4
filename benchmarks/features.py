"""Features together: how often each pair is certified, and agreement with two references."""

import logging
import multiprocessing
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import combinations, count
from pathlib import Path
from time import process_time
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from harness import duration, publish

import meco_cvx as meco
from meco_cvx.conic.branching import workers
from meco_cvx.display import Table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers.mixes import EXTENSIONS, FIELDS, Mix, cycles
from helpers.written_out import best_choice, in_plain_cvxpy

DRAWS = 200
FEWER_DRAWS = 25
VERIFIED_DRAWS = 10  # the first so many are also held against a new solve
SMALL_INSTANCES = 100

OTHERS = [*FIELDS, *EXTENSIONS]
PAIRS = list(combinations([*OTHERS, "terms"], 2))
WITH_VARIABLES = [(x, terms) for terms in ("own variable", "own boolean") for x in OTHERS]
ALL_AT_ONCE = [(*OTHERS, terms) for terms in ("terms", "own variable")]

logging.getLogger("meco_cvx").setLevel(logging.ERROR)
warnings.simplefilter("ignore", meco.AccuracyWarning)


class Outcome(NamedTuple):
    is_certified: bool
    seconds: float = np.nan
    method: str = ""


def outcome(mix, with_new_solve):
    """Certified means `optimal`, and passed by `verify` where that is run."""
    began = process_time()
    try:
        solution = mix.solve()
    except meco.SolverError:
        return Outcome(False)
    seconds = process_time() - began
    is_certified = solution.status == "optimal"
    if with_new_solve:
        report = mix.verify(solution, slack=1e-6)
        is_certified = is_certified and report.passed and 1 <= report.ratio <= 1 + 3e-6
    return Outcome(is_certified, seconds, "conic" if "model" in solution.details else "fast")


def row(names, draws):
    """A draw counts as feasible unless it is proved not to be."""
    outcomes = {}
    with patch.object(workers, "worker_count", return_value=1):
        for seed in count():
            try:
                outcomes[seed] = outcome(Mix(names, seed), len(outcomes) < VERIFIED_DRAWS)
            except meco.InfeasibleError:
                continue
            if len(outcomes) == draws:
                break
    missed = [seed for seed, found in outcomes.items() if not found.is_certified]
    seconds = [found.seconds for found in outcomes.values()]
    routes = sorted({found.method for found in outcomes.values()} - {""})
    name = " + ".join(names) if len(names) == 2 else f"all, with {names[-1]}"
    cells = [name, " and ".join(routes), f"{seed + 1 - draws}", f"{draws - len(missed)} of {draws}"]
    cells += [duration(np.nanmedian(seconds)), duration(np.nanmax(seconds))]
    print(cells, missed, flush=True)
    return cells


def against_enumeration(seed):
    """Whether some choice fits, whether the answer agrees, and the relative difference."""
    setting = ("paper", "cellular")[seed % 2]
    fields = [(), ("weight", "gamma"), ("fixed_cpu_hz",)][seed % 3]
    x = Mix(fields, seed, mobiles=6 + seed % 5, setting=setting, duration=1.0).instance
    budget = np.random.default_rng(seed).uniform(0.3, 0.9) * (x.cycles_per_bit @ x.bits)
    best = best_choice(x, budget)
    try:
        found = meco.extensions.binary(x, constraints=lambda m: [cycles(m) <= budget])
    except meco.InfeasibleError:
        return False, best == np.inf, 0.0
    difference = abs(found.energy / best - 1)
    return True, found.status == "optimal" and difference <= 1e-6, difference


def against_certify(seed):
    """The same, for shared CPUs by the default method."""
    setting = ("paper", "cellular")[seed % 2]
    fields = [(), ("weight", "gamma"), ("fixed_cpu_hz",)][seed % 3]
    x = Mix(["cpu_id", *fields], seed, mobiles=16, setting=setting, duration=1.0).instance
    answer = meco.certify(in_plain_cvxpy(x))
    try:
        found = meco.solve(x)
    except meco.InfeasibleError:
        return False, answer.status == "infeasible", 0.0
    difference = abs(found.energy / answer.value - 1)
    return True, found.status == answer.status == "optimal" and difference <= 1e-6, difference


def agreement_row(pool, name, compare):
    """It goes on until there are enough feasible instances."""
    results = []
    while sum(is_feasible for is_feasible, _, _ in results) < SMALL_INSTANCES:
        missing = SMALL_INSTANCES - sum(is_feasible for is_feasible, _, _ in results)
        results += pool.map(compare, range(len(results), len(results) + missing))
    is_feasible, agrees, difference = np.array(results).T
    cells = [name, *(f"{x:.0f}" for x in (is_feasible.sum(), (1 - is_feasible).sum()))]
    cells += [f"{agrees.sum():.0f} of {len(results)}", f"{difference.max():.0e}"]
    print(cells, np.flatnonzero(agrees == 0), flush=True)
    return cells


def main():
    headers = ["features", "route", "proved infeasible", "certified", "median time", "longest"]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        agreement = [
            agreement_row(pool, "binary under a budget, and enumeration", against_enumeration),
            agreement_row(pool, "shared CPUs, and `certify` on plain CVXPY", against_certify),
        ]
        # The slowest rows come last in their tables, and are begun first.
        more = pool.map(partial(row, draws=FEWER_DRAWS), (WITH_VARIABLES + ALL_AT_ONCE)[::-1])
        pairs = pool.map(partial(row, draws=DRAWS), PAIRS[::-1])
        more = list(more)[::-1]
        pairs = list(pairs)[::-1]
    publish(
        "features",
        "Features together",
        "`python benchmarks/features.py`. Draws are cellular, with 30 mobiles and seeds from 0, so "
        "all have a peak power. `tests/helpers/mixes.py` defines each feature: shared CPUs have "
        "four or five tasks each, and `terms` is a server's budget. A draw counts as feasible "
        "unless it is proved not to be. Certified means `optimal` at 1e-6, and the first "
        f"{VERIFIED_DRAWS} of each row must also pass `verify`. Times are of one core.",
        Table("Each pair", headers, pairs),
        Table("Terms with variables of their own, and all features at once", headers, more),
        Table(
            "Against references",
            ["", "feasible", "infeasible", "agree", "largest difference"],
            agreement,
        ),
        "The draws alternate between the paper's setting and the cellular one. Enumeration values "
        "each choice of 6 to 10 mobiles by the exact method. The plain model, in "
        "`tests/helpers/written_out.py`, has 16 tasks on 4 CPUs. "
        "To agree, both must be infeasible, or `optimal` within 1e-6.",
    )


if __name__ == "__main__":
    main()
