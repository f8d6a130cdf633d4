"""`meco.certify(prove=True)`: how often there is a proof, how narrow it is, and what it costs."""

import logging
import multiprocessing
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from harness import duration, publish

import meco_cvx as meco
from meco_cvx.display import Table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers import as_printed, field_models, random_units
from helpers.hard_instances import hard_instance

DRAWS = 100
OTHER_DRAWS = 50
WIDTH = 1e-5
HARD_SECONDS = 5

logging.getLogger("meco_cvx").setLevel(logging.ERROR)


class Outcome(NamedTuple):
    is_certified: bool
    width: float  # ∞ with no proof
    seconds: float
    ratio: float
    meets: bool | None
    why_not: str


def outcome(draw, seed):
    problem, other_proof, time_limit = draw(seed)
    plain = meco.certify(problem, time_limit=time_limit)
    answer = meco.certify(problem, prove=True, time_limit=time_limit)
    is_certified = answer.status not in ("feasible", "unknown")
    times = answer.seconds, answer.seconds / plain.seconds
    if answer.proof is None:
        return Outcome(is_certified, np.inf, *times, None, answer.notes[-1])
    low, high = answer.proof
    width = 0.0 if low == high else (high - low) / max(abs(low), abs(high))
    meets = other_proof and low <= other_proof[1] and other_proof[0] <= high
    return Outcome(is_certified, width, *times, meets, "")


def from_gallery(name, seed):
    return getattr(meco.gallery, name).problem(seed), None, None


def from_the_field(seed):
    models = list(field_models.MODELS.values())
    return models[seed % len(models)](seed // len(models)), None, None


def paper(draw, seed):
    instance = draw(seed)
    proved = meco.prove(meco.solve(instance, tol=1e-9))
    return as_printed.general(instance), proved.proof, HARD_SECONDS


def in_units(kind, seed):
    return random_units.in_units(seed, kind)[0], None, None


def row(pool, label, draw, draws):
    outcomes = list(pool.map(partial(outcome, draw), range(draws), chunksize=5))
    widths = np.array([x.width for x in outcomes])
    compared = [x.meets for x in outcomes if x.meets is not None]
    cells = [
        label,
        f"{draws:,}",
        f"{sum(x.is_certified for x in outcomes):,}",
        f"{np.count_nonzero(widths <= WIDTH):,}",
        f"{widths[widths <= WIDTH].max(initial=0):.1e}",
        f"{sum(compared)} of {len(compared)}" if compared else "",
        duration(np.median([x.seconds for x in outcomes])),
        f"{np.median([x.ratio for x in outcomes]):.1f}",
    ]
    print(cells, Counter(x.why_not[:50] for x in outcomes if x.is_certified), flush=True)
    return cells


def least_squares(columns):
    rng = np.random.default_rng(0)
    residual = rng.normal(size=(2 * columns, columns)) @ cp.Variable(columns) - 1
    return cp.Problem(cp.Minimize(cp.norm(residual)))


def large_row(label, problem):
    plain = meco.certify(problem)
    answer = meco.certify(problem, prove=True)
    width = f"{np.ptp(answer.proof) / abs(answer.value):.1e}" if answer.proof else "no proof"
    return [label, width, duration(answer.seconds), f"{answer.seconds / plain.seconds:.1f}"]


def main():
    headers = ["problem", "draws", "certified", "proved", "widest", "meets `meco.prove`", "time"]
    headers.append("÷ no proof")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        names = meco.gallery.__all__
        gallery = [row(pool, f"`{x}`", partial(from_gallery, x), DRAWS) for x in names]
        others = [
            row(pool, "P1 as printed", partial(paper, meco.random_instance), DRAWS),
            row(pool, "hard instances", partial(paper, hard_instance), DRAWS),
            row(pool, "13 more models", from_the_field, 13 * 20),
        ]
        for kind in random_units.KINDS:
            others.append(row(pool, f"random units, {kind}", partial(in_units, kind), OTHER_DRAWS))
    large = [
        large_row("a frame of 10,000 users", field_models.shared_frame(0, users=10_000)),
        large_row("P1 as printed, 200 mobiles", as_printed.general(meco.random_instance(0, 200))),
        large_row("dense least squares, 100 columns", least_squares(100)),
        large_row("dense least squares, 200 columns", least_squares(200)),
    ]
    publish(
        "proofs",
        "Proofs for any convex problem",
        f"`python benchmarks/proofs.py`. *Proved* is an enclosure within {WIDTH:g} of the optimum, "
        "or a proof that there is none. Times are medians of the whole call, with one process on "
        "each core. The last column is over the same call without `prove`.",
        Table("The gallery, at its defaults", headers, gallery),
        Table("Other problems", headers, others),
        "These are the problems of [the study of `certify`](certify.md). The paper's get "
        f"{HARD_SECONDS} s each, and every enclosure is held against the one that `meco.prove` "
        "gives for the exact method's solution. Of the 13 models, `queues` repeats an equality up "
        "to rounding, which mostly leaves it no exact point.",
        Table("Large problems", ["problem", "width", "time", "÷ no proof"], large),
    )


if __name__ == "__main__":
    main()
