"""The exact method's gap on hard seeded instances, recomputed by the judge."""

import argparse
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from harness import publish

import meco_cvx as meco
from meco_cvx.check.certificate import certify
from meco_cvx.display import Table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from helpers.hard_instances import hard_instance, lopsided_instance

TARGET = 1e-9


def judge(instance):
    solution = meco.solve(instance, tol=TARGET)
    gap = certify(instance, solution.schedule, solution.prices, "exact", TARGET).gap
    size = len(instance)
    return gap, len(solution.schedule) / size, solution.details["visits"] / size


def hard(seed):
    instance = hard_instance(seed, most=1000 if seed % 100 == 0 else 40)
    return f"mixed, {type(instance.radio).__name__.lower()} radio", judge(instance)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000)
    groups = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for label, run in pool.map(hard, range(parser.parse_args().count), chunksize=500):
            groups[label].append(run)
    for kind in ("steep", "geometric"):
        sizes = (100, 1000, 10_000, 100_000)
        groups[f"lopsided, {kind}"] = [judge(lopsided_instance(size, kind)) for size in sizes]
    rows = []
    for label, runs in sorted(groups.items()):
        gaps, slots, visits = zip(*runs, strict=True)
        certified = f"{sum(gap <= TARGET for gap in gaps):,} of {len(runs):,}"
        rows.append(
            [label, certified, f"{max(gaps):.1e}", f"{max(slots):.3f}", f"{max(visits):.0f}"]
        )
    headers = ("instances", "gap ≤ 1e-9", "worst gap", "most slots / K", "most visits / K")
    publish(
        "accuracy",
        "Accuracy of the exact method",
        "`python benchmarks/accuracy.py`, on the generators in `tests/helpers/hard_instances.py`. "
        "The mixed ones "
        "have up to 40 mobiles (one in a hundred, up to 1,000) with ties, nested and chained "
        "windows, limits up to exactly tight, m from 1.2 to 6, sizes over eight decades and gains "
        "over twelve. The lopsided ones have 100 to 100,000 mobiles. The NumPy judge recomputes "
        "feasibility, energy and bound. Visits count how often a mobile is part of a split.",
        Table("Certified gaps", headers, rows),
    )
    return int(any(gap > TARGET for runs in groups.values() for gap, *_ in runs))


if __name__ == "__main__":
    sys.exit(main())
