"""The exact method's gap on hard seeded instances, recomputed by the checker."""

import argparse
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from harness import publish

import meco_cvx as meco
from meco_cvx.check.excess import least_energy
from meco_cvx.check.prices import cheapest_price
from meco_cvx.display import Table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from helpers.certificates import certify
from helpers.hard_instances import device_instance, hard_instance, lopsided_instance

TARGET, UNIX = 1e-9, 1.7e9


def judge(instance):
    solution = meco.solve(instance, tol=TARGET)
    gap = certify(instance, solution.schedule, solution.prices, "exact", TARGET).gap
    size = len(instance)
    return gap, len(solution.schedule) / size, solution.details["visits"] / size


def hard(seed):
    instance = hard_instance(seed, most=1000 if seed % 100 == 0 else 40)
    return f"mixed, {type(instance.radio).__name__.lower()} radio", judge(instance)


def with_devices(seed):
    instance = device_instance(seed, most=1000 if seed % 100 == 0 else 40)
    return f"devices, {type(instance.radio).__name__.lower()} radio", judge(instance)


def cellular(seed):
    return "cellular setting", judge(meco.random_instance(seed, setting="cellular"))


def moved(instance, seconds):
    return instance.replace(
        arrival=instance.arrival + seconds, deadline=instance.deadline + seconds
    )


def least_on_the_clock(exact, tick):
    """A bound on every schedule whose slots are whole ticks, at the prices of an exact solution.

    A mobile's bill is convex in its airtime, so its best on the clock is next to its exact one.
    """
    instance, bills = exact.instance, np.inf
    price = cheapest_price(instance, exact.prices)
    for step in (-1, 0, 1, 2):
        airtime = np.maximum(np.floor(exact.airtime / tick) + step, 0) * tick
        with np.errstate(all="ignore"):
            bill = instance.weight * least_energy(instance, airtime) + price * airtime
            short = airtime * instance.top_rate * (1 + TARGET) < instance.min_offload
        bills = np.fmin(bills, np.where(short, np.inf, bill))
    return bills.sum() - exact.prices.worth


def on_unix_clock(kind, seed):
    """The gap, the gap with the clock set back to 0, and whether 1e-9 is provably out of reach."""
    if kind == "cellular setting":
        instance = moved(meco.random_instance(seed, setting="cellular"), UNIX)
    else:
        instance = device_instance(seed, unix=True)
        if kind == "mixed, no devices":
            instance = device_instance(seed, fields=["weight"], unix=True).replace(weight=1)
    found, exact = meco.solve(instance, tol=1.0), meco.solve(moved(instance, -UNIX), tol=1.0)
    gaps = [certify(x.instance, x.schedule, x.prices, "exact", TARGET).gap for x in (found, exact)]
    return *gaps, least_on_the_clock(exact, np.spacing(UNIX)) * (1 - TARGET) > exact.energy


def unix_rows(pool, count):
    for kind in ("mixed, no devices", "devices", "cellular setting"):
        runs = pool.map(partial(on_unix_clock, kind), range(count), chunksize=500)
        gap, at_zero, beyond = np.array(list(runs)).T
        counts = gap <= TARGET, beyond * (gap > TARGET), gap <= 1e-6, at_zero <= TARGET
        yield [kind, *(f"{int(x):,}" for x in (count, *map(sum, counts))), f"{gap.max():.1e}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000)
    groups, count = defaultdict(list), parser.parse_args().count
    with ProcessPoolExecutor() as pool:
        for draw, seeds in (hard, count), (with_devices, count // 5), (cellular, count // 5):
            for label, run in pool.map(draw, range(seeds), chunksize=500):
                groups[label].append(run)
        unix = list(unix_rows(pool, count // 5))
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
    unix_headers = ("instances", "count", "gap ≤ 1e-9", "out of reach", "gap ≤ 1e-6")
    unix_headers += ("≤ 1e-9 from 0", "worst gap")
    publish(
        "accuracy",
        "Accuracy of the exact method",
        "`python benchmarks/accuracy.py`, on the generators in `tests/helpers/hard_instances.py`. "
        "The mixed ones "
        "have up to 40 mobiles (one in a hundred, up to 1,000) with ties, nested and chained "
        "windows, limits up to exactly tight, m from 1.2 to 6, sizes over eight decades and gains "
        'over twelve. The rows "devices" add a random mix of the five device parameters, '
        "over up to six decades, with ties, and peak powers from exactly what a schedule needs. "
        "The lopsided ones have 100 to 100,000 mobiles. The checker recomputes "
        "feasibility, energy and bound. Visits count how often a mobile is part of a split.",
        Table("Certified gaps", headers, rows),
        "On a Unix clock a slot's ends are multiples of 0.24 µs. The bound is that of real-valued "
        "times, so a gap remains where a task is a few ticks long, or a mobile at its peak needs "
        'a fraction of a tick. "Out of reach" counts the misses for which a bound over whole ticks '
        'proves that no schedule in doubles reaches 1e-9. "From 0" solves the same instance with '
        "1.7e9 s taken off all times. Every schedule passed the checker.",
        Table("On a Unix clock", unix_headers, unix),
    )
    return int(any(gap > TARGET for runs in groups.values() for gap, *_ in runs))


if __name__ == "__main__":
    sys.exit(main())
