"""Saved copies of the optimum under `verify`: how many pass, and what their rounding costs.

And the other side: how many illegal schedules on a simulator's grid pass.
"""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import publish

import meco_cvx as meco
from meco_cvx.display import Table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from helpers.grids import RULES, Grid
from helpers.hard_instances import device_instance, hard_instance, loaded_cell
from helpers.rounding import advised, saved_slots

DRAWS = {
    "paper": meco.random_instance,
    "cellular": partial(meco.random_instance, setting="cellular"),
    "loaded cells": loaded_cell,
    "hard": hard_instance,
    "hard, with devices": device_instance,
}
STYLES = "%.3f", "%.4f", "%.6g", "float32"
FACTORS = 1.1, 1.5, 500


def verified(best, style, path, durations):
    """Whether a copy passes unaided, and its report once any advised precision is stated."""
    saved_slots(best.schedule, style, path, durations)
    report = meco.verify(best.instance, path)
    if report.feasible:
        return True, report
    return False, meco.verify(best.instance, path, **advised(report))


def row(solutions, style, path):
    ends = [verified(x, style, path, durations=False) for x in solutions]
    durations = [verified(x, style, path, durations=True) for x in solutions]
    unaided = [f"{sum(passed for passed, _ in copies):,}" for copies in (ends, durations)]
    excess = np.array([x.ratio - 1 for _, x in ends + durations if x.feasible])
    quantiles = np.quantile(excess, [0, 0.5, 0.9, 1], method="lower")
    return [style, *unaided, f"{len(excess):,}", *(f"{x:.1e}" if x else "0" for x in quantiles)]


def grids(count):
    """A sentence on the schedules that break one rule."""
    cases = [getattr(Grid(seed), rule) for seed in range(count) for rule in RULES]
    legal = sum(case(1).verify().feasible for case in cases)
    illegal = sum(case(by).verify().feasible for case in cases for by in FACTORS)
    return (
        f"On {count} grids of 0.1 to 10 ms, {len(RULES)} kinds of rule are each broken by 10%, by "
        f"50% and grossly. {illegal:,} of those {len(cases) * len(FACTORS):,} schedules pass. Of "
        f"the {len(cases):,} that meet the rule exactly, {legal:,} pass."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    count = parser.parse_args().count
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, draw in DRAWS.items():
            solutions = [meco.solve(draw(seed)) for seed in range(count)]
            rows += [[name, *row(solutions, x, Path(folder) / "slots.csv")] for x in STYLES]
    passes = "pass, with ends", "with durations", "of both, as advised"
    headers = "instances", "saved as", *passes, "least", "median", "90%", "most"
    publish(
        "rounding",
        "Rounded copies of the optimum",
        f"`python benchmarks/rounding.py`. The exact method's slots for {count:,} instances of "
        "each kind are written to a CSV file, once with ends and once with durations, and verified "
        "with the default slack. A copy that fails is verified again, with the precision that its "
        "report advises to state. The last four columns are the ratio minus 1 of those that pass.",
        Table("Copies that pass, and their ratios", headers, rows, left=2),
        "The hard instances are those of [the accuracy benchmark](accuracy.md). Their windows go "
        "down to 1 ms, their tasks to a few bits, and their rates up to hundreds of bits a hertz. "
        "A few digits cannot hold such an optimum, so a legal copy may cost any multiple of it.",
        grids(count // 4),
    )


if __name__ == "__main__":
    main()
