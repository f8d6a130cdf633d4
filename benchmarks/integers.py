"""Branch and bound in `meco.certify`: against enumeration, and how far it reaches."""

import logging
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from harness import apart, duration, publish, timed

import meco_cvx as meco
from meco_cvx.conic.branching import workers
from meco_cvx.display import Table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers import choices

SEEDS = 25
SIZES = range(4, 13)
ENUMERATED_DRAWS = 3
DRAWS = 10
SECONDS = 30
NODES = 2000

logging.getLogger("meco_cvx").setLevel(logging.ERROR)


def outcome(name, seed):
    problem, optimum = choices.MODELS[name](seed, SIZES[-1 - seed % len(SIZES)])
    with patch.object(workers, "worker_count", return_value=1):
        answer = meco.certify(problem, prove=True)
    is_proved = answer.proof is not None
    if is_proved and np.isfinite(optimum):
        rounding = 1e-8 * abs(optimum)  # of a constant beside a big M
        assert answer.proof[0] - rounding <= optimum <= answer.proof[1] + rounding, (name, seed)
    return np.isinf(optimum), choices.agrees(answer, optimum), is_proved, answer.nodes


def agreement_row(pool, name):
    infeasible, agreeing, proved, nodes = np.array(
        list(pool.map(partial(outcome, name), range(SEEDS)))
    ).T
    cells = [name, *(f"{x:,}" for x in (SEEDS, infeasible.sum(), agreeing.sum(), proved.sum()))]
    cells.append(spread(nodes, "{:,.0f}".format))
    print(cells, np.flatnonzero(agreeing == 0), flush=True)
    return cells


def spread(values, show):
    return f"{show(np.median(values))} ({show(max(values))})"


def enumeration_row(seed):
    devices = choices.Harvesters(seed, 10)
    problems = [devices.with_modes(modes > 0) for modes in choices.every_choice(10)]
    seconds, answers = timed(lambda: [meco.certify(problem) for problem in problems])
    best = max(answer.value for answer in answers)
    cells = [str(seed), duration(seconds)]
    for big_m in (False, True):
        own_seconds, answer = timed(partial(meco.certify, devices.problem(big_m)))
        assert answer.status == "optimal"
        assert abs(answer.value - best) <= 1e-6 * best
        cells += [duration(own_seconds), f"1/{seconds / own_seconds:.0f}"]
    print(cells, flush=True)
    return cells


def reach_row(label, draw, draws=DRAWS):
    answers = [meco.certify(draw(seed), time_limit=SECONDS) for seed in range(draws)]
    cells = [
        label,
        f"{sum(x.status == 'optimal' for x in answers)} of {draws}",
        spread([x.nodes for x in answers], "{:,.0f}".format),
        spread([x.seconds for x in answers], duration),
        f"{max(x.gap for x in answers):.0e}",
    ]
    print(cells, flush=True)
    return cells


def with_big_m(devices, seed):
    return choices.Harvesters(seed, devices).problem(big_m=True)


def reach_rows():
    gallery = meco.gallery
    for count in (10, 20, 30, 100):
        draw = partial(gallery.wireless_power.problem, devices=count)
        yield reach_row(f"`wireless_power`, {count} devices", draw)
    for count in (10, 20, 30):
        yield reach_row(f"the same with a big M, {count} devices", partial(with_big_m, count))
    for name in ("energy_and_delay", "soft_deadlines"):
        draw = partial(getattr(gallery, name).problem, devices=50)
        yield reach_row(f"`{name}`, 50 devices", draw)
    for count, servers in ((10, 2), (20, 3), (40, 4)):
        draw = partial(gallery.server_choice.problem, devices=count, servers=servers)
        yield reach_row(f"`server_choice`, {count} devices, {servers} servers", draw, draws=5)


def large_tree(cores):
    problem = meco.gallery.server_choice.problem(0, devices=40, servers=4)
    with patch.object(workers, "worker_count", return_value=cores):
        answer = meco.certify(problem, node_limit=NODES)
    assert answer.nodes == NODES
    return answer


def cores_rows():
    one = apart(large_tree, 1)
    for cores, answer in ((1, one), (2, apart(large_tree, 2))):
        speed = f"{one.seconds / answer.seconds:.2f}"
        yield [str(cores), repr(answer.value), repr(answer.bound), duration(answer.seconds), speed]


def main():
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        agreement = [agreement_row(pool, name) for name in choices.MODELS]
    meco.certify(with_big_m(3, 0))
    against = [enumeration_row(seed) for seed in range(ENUMERATED_DRAWS)]
    publish(
        "integers",
        "Boolean and integer variables",
        "`python benchmarks/integers.py`. A pair of figures is a median, with the largest in "
        "brackets.",
        Table(
            "Against enumeration",
            ["model", "draws", "infeasible", "agree", "proved", "nodes"],
            agreement,
        ),
        f"The models are in `tests/helpers/choices.py`, with {SIZES[0]} to {SIZES[-1]} choices. "
        "Every choice is valued by a closed form or by bisection, with no cone solver. To agree, "
        "the status must be `infeasible` where no choice is feasible, and otherwise `optimal` with "
        "the best choice's value between value and bound. `all_or_nothing` with a big M states an "
        "equality as two limits, one of them rounded, so it often has no exact point for a proof.",
        Table(
            "Wireless power with 10 devices",
            ["seed", "all 1,024", "perspective", "share", "big M", "share"],
            against,
        ),
        "Each of the 1,024 is a small problem with only the terms of its modes, and building it is "
        "not timed. All of these run on one core.",
        Table(
            f"What is reached in {SECONDS} s",
            ["model", "optimal", "nodes", "time", "largest gap"],
            list(reach_rows()),
        ),
        Table(
            f"The first {NODES:,} nodes of `server_choice`, with 40 devices and 4 servers",
            ["cores", "value", "bound", "time", "speed"],
            list(cores_rows()),
        ),
        "The times include starting the child processes.",
    )


if __name__ == "__main__":
    main()
