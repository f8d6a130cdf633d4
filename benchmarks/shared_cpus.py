"""BCD where tasks share CPUs: its speed against the conic route, its scale, and its stalls."""

import argparse
import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from harness import duration, publish, timed

import meco_cvx as meco
from meco_cvx.display import Table
from meco_cvx.problem.errors import StalledError
from meco_cvx.studies.reports import figure

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from helpers.shared_cpus import FAMILIES, in_turn

BLOCK = 25
COPIES = 8  # of a block, for BCD, whose calls are too short to time well
COMPARED = 40  # of each family's draws are also solved on the conic route

ROUTES = {
    "cvxpy": (1, {"method": "cvxpy"}),
    "compact": (1, {"method": "cvxpy", "model": "compact"}),
    "bcd": (COPIES, {"method": "bcd"}),
}


def feasible(family, seeds):
    """The draws in which no CPU is overloaded."""
    for seed in seeds:
        instance = FAMILIES[family](seed)
        try:
            instance.require_solvable()
        except meco.InfeasibleError:
            continue
        yield instance


def speed_row(family, draws):
    """Routes take turns on each block of draws, so that a drift in speed touches all alike."""
    seconds = defaultdict(list)
    for first in range(-BLOCK, draws, BLOCK):  # the first block warms up, and is not counted
        block = list(feasible(family, range(abs(first), abs(first) + BLOCK)))
        for route, (copies, options) in ROUTES.items():
            batch = [x.replace() for x in block * copies]  # with nothing cached on them
            taken, _ = timed(lambda xs=batch, given=options: [meco.solve(x, **given) for x in xs])
            if first >= 0:
                seconds[route].append(taken / len(batch))
    mean = {route: np.mean(times) for route, times in seconds.items()}
    ratios = (f"{figure(mean[route] / mean['bcd'])}×" for route in ("cvxpy", "compact"))
    return [family, *map(duration, mean.values()), *ratios]


def scale_row(seconds_of_arrivals, **fields):
    drawn = meco.random_instance(0, 10_000, duration=seconds_of_arrivals)
    instance = in_turn(drawn.replace(**fields), 500)
    taken, solution = timed(lambda: meco.solve(instance, "bcd"))
    return [
        f"{seconds_of_arrivals:,} s",
        ", ".join(f"{name}={value:g}" for name, value in fields.items()) or "as drawn",
        f"{instance.epochs.pair_count:,}",
        f"{tasks_at_top_speed(solution):,}",
        str(solution.details["rounds"]),
        duration(taken),
        f"{solution.gap:.1e}",
    ]


def tasks_at_top_speed(solution):
    instance = solution.instance
    rows = solution.schedule.select(solution.schedule.is_local)
    hertz = rows.bits * instance.cycles_per_bit[rows.mobile] / (rows.end - rows.start)
    return len(np.unique(rows.mobile[hertz > 0.999999 * instance.top_cpu_hz[rows.mobile]]))


def reliability_row(family, draws):
    instances = [x for x in feasible(family, range(draws)) if x.cpus]
    answers = meco.solve_many(instances, "bcd", return_errors=True)
    solved = [x for x in answers if isinstance(x, meco.Solution)]
    certified = [x for x in solved if x.status == "optimal"]
    rounds = [x.details["rounds"] for x in solved]

    compared = certified[:COMPARED]
    others = meco.solve_many([x.instance for x in compared], "cvxpy", return_errors=True)
    differences = [
        abs(other.energy / own.energy - 1)
        for own, other in zip(compared, others, strict=True)
        if isinstance(other, meco.Solution) and other.status == "optimal" and own.energy
    ]
    return [
        family,
        str(len(instances)),
        str(sum(tasks_at_top_speed(x) > 0 for x in solved)),
        str(len(certified)),
        str(sum(isinstance(x, StalledError) for x in answers)),
        f"{np.median(rounds):.0f}",
        f"{max(rounds):,}",
        f"{max(differences):.1e} on {len(differences)}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--timed-draws", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", meco.AccuracyWarning)  # misses are counted

    timed_families = ("paper", "exponential", "cellular", "slow CPUs")
    speed = Table(
        "Mean time for 30 tasks on 5 CPUs",
        ["family", "cvxpy", "cvxpy, compact", "bcd", "vs cvxpy", "vs compact"],
        [speed_row(family, arguments.timed_draws) for family in timed_families],
    )
    scale = Table(
        "10,000 tasks of the paper's setting on 500 CPUs, on all cores",
        ["arrivals within", "CPUs", "pairs", "tasks at top speed", "rounds", "time", "gap"],
        [*map(scale_row, (3000, 300, 30, 10)), scale_row(300, fixed_cpu_hz=1e9, vm_cycles=np.inf)],
    )
    counts = ["feasible", "with a task at top speed", "certified", "stalled"]
    reliability = Table(
        f"{arguments.draws} draws of each family",
        ["family", *counts, "median rounds", "most rounds", "largest difference from cvxpy"],
        [reliability_row(family, arguments.draws) for family in FAMILIES],
    )
    publish(
        "shared-cpus",
        "BCD on shared CPUs",
        "`python benchmarks/shared_cpus.py`. The families are those of "
        "`tests/helpers/shared_cpus.py`, with seeds from 0. Times are those of one `solve`, "
        "from the `Instance` to a `Solution` with its timetables, at a tolerance of 1e-6; the "
        f"means are over {arguments.timed_draws} draws. Energies are compared on the first "
        f"{COMPARED} draws of a family, where both routes certify theirs.",
        speed,
        scale,
        reliability,
    )


if __name__ == "__main__":
    main()
