"""The fast routes against the CVXPY models, on the paper's 30-mobile setting."""

import argparse
from collections import defaultdict

import numpy as np
from harness import duration, publish, timed

import meco_cvx as meco
from meco_cvx.display import Table
from meco_cvx.problem.columns import FIELDS
from meco_cvx.studies.reports import figure

BLOCK, COPIES, THREADS = 25, 40, 2


def routes(reference):
    """Each route as (label, copies of the block that it solves, work on a list of instances)."""

    def singly(method, **options):
        return lambda batch: [meco.solve(x, method, **options) for x in batch]

    def together(method):
        return lambda batch: meco.solve_many(batch, method, workers=THREADS)

    return [
        (f"{reference}, Clarabel", 1, singly("cvxpy", model=reference)),
        ("compact, Clarabel", 1, singly("cvxpy", model="compact")),
        ("bcd without acceleration, one call", 1, singly("bcd", accelerate=False)),
        ("bcd, one call", 4, singly("bcd")),
        ("bcd, `solve_many`", COPIES, together("bcd")),
        ("exact, one call", 4, singly("exact")),
        ("exact, `solve_many`", COPIES, together("exact")),
    ]


def compare(radio, reference, draws):
    """Routes take turns on each block of draws, so that a drift in speed touches all alike."""
    seconds, solver, gaps = defaultdict(list), defaultdict(list), defaultdict(float)
    for first in range(-BLOCK, draws, BLOCK):  # the first block warms up, and is not counted
        block = [meco.random_instance(abs(first) + k, radio=radio) for k in range(BLOCK)]
        for label, copies, work in routes(reference):
            batch = [x.replace() for x in block] * copies  # with nothing cached on them
            taken, solutions = timed(lambda work=work, batch=batch: work(batch))
            assert all(x.status == "optimal" and x.tol == 1e-6 for x in solutions), label
            if first >= 0:
                seconds[label].append(taken / len(batch))
                solver[label] += [x.details.get("solver_seconds", 0) for x in solutions]
                gaps[label] = max(gaps[label], *(x.gap for x in solutions))
        fields = {name: np.array([getattr(x, name) for x in block * COPIES]) for name in FIELDS}
        taken, arrays = timed(lambda x=fields: meco.solve_batch(**x, radio=radio, workers=THREADS))
        if first >= 0:
            label = "exact, `solve_batch`"
            seconds[label].append(taken / len(arrays))
            gaps[label] = max(gaps[label], arrays.gap.max())
    mean = {label: np.mean(times) for label, times in seconds.items()}
    base, compact = list(mean)[:2]
    alone = np.mean(solver[base])
    versus = (mean[base], alone, mean[compact])
    rows = [
        [label, duration(time), *(f"{figure(x / time)}×" for x in versus), f"{gaps[label]:.1e}"]
        for label, time in mean.items()
    ]
    headers = ["route", "mean time", f"vs {reference}", "vs its solver time", "vs compact"]
    title = f"{radio}. Clarabel's own share of {reference}: {duration(alone)}"
    return Table(title, [*headers, "worst gap"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=300)
    draws = parser.parse_args().draws
    publish(
        "speed",
        "Speed on the paper's setting",
        f"`python benchmarks/speed.py`: {draws} draws of 30 mobiles, seeds from 0. Times are means "
        "for one instance, from the `Instance` to a certified `Solution` with its timetable; every "
        "run is certified to 1e-6. A CVXPY time includes building the model, any retry, repair and "
        "the certificate. Its solver time is Clarabel's set-up and iterations alone. Batches hold "
        f"{BLOCK * COPIES:,} instances and run on {THREADS} threads; `solve_batch` also checks its "
        "raw arrays. The CVXPY routes run on one thread.",
        compare(meco.Monomial(), "p1", draws),
        compare(meco.Exponential(), "p4-exp", draws),
    )


if __name__ == "__main__":
    main()
