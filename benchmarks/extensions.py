"""The extensions' gaps, ratios and times, and their comparisons with enumeration.

    python benchmarks/extensions.py [--trace FILE]

Writes results/extensions.md. Exits 1 if a check fails.
FILE is an instance table made from the Azure trace that the report credits.
"""

import argparse
import sys
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from harness import duration, publish, timed

import meco_cvx as meco
from meco_cvx.extensions import binary, cloud_time, fading, ofdma, online, robust

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers import enumeration as cases
from helpers.hard_instances import equipped_cell

CREDIT = (
    "The trace's arrivals and sizes derive from `AzureLLMInferenceTrace_code.csv` in "
    "Azure/AzurePublicDataset (CC BY 4.0; Patel, Choukse, Zhang, Shah, Goiri, Maleki and "
    'Bianchini, "Splitwise", ISCA 2024). Its deadlines are assumed, and its CPUs and gains drawn.'
)
FAILED = []


def check(holds, what):
    if not holds:
        FAILED.append(what)


def table(headers, rows):
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def spread(values, form):
    return [format(x, form) for x in np.quantile(values, [0.5, 0.9, 1], method="higher")]


def cell(seed):
    return meco.random_instance(seed, setting="cellular")


def uncapped(seed):
    return cell(seed).replace(max_power_w=None)


def runs(solve, draws, draw=None):
    """Seconds and solutions, leaving out draws that are infeasible."""
    found = []
    for seed in range(draws):
        instance = (draw or meco.random_instance)(seed)
        try:
            found.append(timed(lambda: solve(instance, seed)))  # noqa: B023
        except meco.InfeasibleError:
            continue
    seconds, solutions = zip(*found, strict=True)
    return duration(np.median(seconds)), solutions


def least_time(work):
    """The least seconds of the runs that begin within a second, and the result."""
    least, result = timed(work)
    spent = least
    while spent < 1:
        seconds = timed(work)[0]
        least, spent = min(least, seconds), spent + seconds
    return least, result


def gaps():
    shannon = partial(meco.random_instance, radio=meco.Exponential())
    competing = partial(meco.random_instance, radio=meco.Monomial(1e-22))
    rows = []
    for name, draws, draw, solve in (
        (
            "robust, 20% in gain and 5% at each end",
            200,
            None,
            lambda x, s: robust(x, **cases.robust_case(s)[1]),
        ),
        ("online", 50, None, lambda x, _: online(x)),
        ("fading, BCD", 200, None, lambda x, s: fading(x, seed=s)),
        ("fading, BCD, exponential radio", 100, shannon, lambda x, s: fading(x, seed=s)),
        ("fading, CVXPY", 50, None, lambda x, s: fading(x, seed=s, method="cvxpy")),
        (
            "fading, CVXPY, exponential radio",
            25,
            shannon,
            lambda x, s: fading(x, seed=s, method="cvxpy"),
        ),
        ("cloud time, 0.1 µs a bit", 20, None, lambda x, _: cloud_time(x, 1e-7)),
        ("cloud time, 1 µs a bit", 20, None, lambda x, _: cloud_time(x, 1e-6)),
        ("OFDMA, 4 subchannels", 50, None, lambda x, s: ofdma(x, seed=s)),
        ("binary", 50, None, binary),
        ("binary, λ = 1e-22", 50, competing, binary),
        ("robust, cellular, 20% in gain", 200, cell, lambda x, _: robust(x, gain_error=0.2)),
        ("online, cellular", 50, cell, lambda x, _: online(x)),
        ("online, cellular, all five fields", 50, equipped_cell, lambda x, _: online(x)),
        ("fading, BCD, cellular, no peak", 100, uncapped, lambda x, s: fading(x, seed=s)),
        ("cloud time, cellular, 10 ns a bit", 20, cell, lambda x, _: cloud_time(x, 1e-8)),
        (
            "cloud time, cellular, all five fields, 10 ns a bit",
            20,
            equipped_cell,
            lambda x, _: cloud_time(x, 1e-8),
        ),
        ("OFDMA, cellular, no peak", 50, uncapped, lambda x, s: ofdma(x, seed=s)),
        ("OFDMA, cellular", 50, cell, lambda x, s: ofdma(x, seed=s)),
        ("OFDMA, cellular, all five fields", 20, equipped_cell, lambda x, s: ofdma(x, seed=s)),
        ("binary, cellular", 50, cell, binary),
        ("binary, cellular, all five fields", 50, equipped_cell, binary),
    ):
        time, solutions = runs(solve, draws, draw)
        optimal = sum(x.status == "optimal" for x in solutions)
        check(optimal == len(solutions) or not name.startswith(("robust", "fading")), name)
        if "CVXPY" in name:
            for seed, one in enumerate(solutions):
                other = fading(one.instance, seed=seed)
                meet = max(one.lower_bound, other.lower_bound) <= min(one.energy, other.energy)
                check(meet, f"{name} against BCD, seed {seed}")
        gap = spread([x.gap for x in solutions], ".1e")
        rows.append([name, f"{len(solutions)} of {draws}", optimal, *gap, time])
    headers = [
        "extension",
        "feasible draws",
        "optimal",
        "median gap",
        "90%",
        "worst",
        "median time",
    ]
    return (
        "## Gap and time",
        "The instances have 30 mobiles and seeds from 0, in the paper's setting unless they are "
        "cellular. "
        "Online, a draw is infeasible if a plan runs into the peak powers. "
        "Times include the certificate. "
        "Each CVXPY answer is also held against BCD's: their intervals must meet.",
        table(headers, rows),
    )


def loaded():
    draw, shannon = meco.random_instance, meco.Exponential()
    equal = meco.Instance(0, 1, np.full(100, 3e4), 1000, 1e-3)
    alike = equal.replace(bits=np.random.default_rng(0).uniform(2.7e4, 3.3e4, 100))
    crowd = draw(1, 100, setting="cellular", duration=0.5, limits=False).replace(max_power_w=None)
    cloud = partial(cloud_time, seconds_per_bit=1e-6)
    rows = []
    for name, instance, solve in (
        ("online, 30 in 3 s", draw(0), online),
        ("online, cellular, 30 in 3 s", cell(0), online),
        ("online, 3,000 in 300 s", draw(0, 3000, duration=300), online),
        ("online, 1,000 in 3 s", draw(0, 1000), online),
        ("OFDMA, 4 subchannels, 100 in 0.3 s", draw(0, 100, duration=0.3), ofdma),
        ("OFDMA, 4 subchannels, 200 in 0.5 s", draw(0, 200, duration=0.5), ofdma),
        (
            "OFDMA, 4 subchannels, exponential radio, 200 in 0.5 s",
            draw(0, 200, duration=0.5, radio=shannon),
            ofdma,
        ),
        (
            "OFDMA, 8 subchannels, cellular, no limits, 100 in 0.5 s",
            crowd,
            partial(ofdma, subchannels=8),
        ),
        ("cloud time, 100 equal", equal, cloud),
        ("cloud time, 100 with one window and sizes within 10%", alike, cloud),
        ("cloud time, no limits, 100 in 3 s", draw(1, 100, limits=False), cloud),
    ):
        seconds, solution = least_time(partial(solve, instance))
        ratio = seconds / least_time(partial(meco.solve, instance))[0]
        rows.append([name, f"{solution.gap:.1e}", duration(seconds), f"{ratio:,.0f}"])
    return (
        "Single instances, by how many mobiles arrive in how long. Cloud time is 1 µs a bit. Each "
        "time is the least of the runs that begin within a second. The last column divides it by "
        "that of `meco.solve` on the same instance.",
        table(["extension", "gap", "time", "in exact solves"], rows),
    )


def robustness():
    rng, prices, worst, count = np.random.default_rng(0), [], 0.0, 0
    for seed in range(100):
        instance, errors = cases.robust_case(seed)
        try:
            solution = robust(instance, **errors)
        except meco.InfeasibleError:
            continue
        prices.append(solution.details["price_of_robustness"])
        for _ in range(20):
            report = meco.verify(
                cases.realisation(instance, errors, rng), solution.schedule, slack=0
            )
            worst, count = max(worst, report.energy / solution.energy), count + report.feasible
    check(count == 20 * len(prices) and worst <= 1 + 1e-12, "robust realisations")
    median, high, highest = spread(prices, ".3f")
    return (
        "## Robust",
        f"With errors of 20% in gain, and of 5% of the window at each end, {len(prices)} of 100 "
        f"draws are feasible in the worst case. Their price of robustness has median {median}, 90% "
        f"quantile {high} and maximum {highest}. Of {20 * len(prices):,} sampled realisations, "
        f"{count:,} are feasible with no slack, and the dearest costs {worst:.6f} of the promise.",
    )


def control(trace):
    rows = []
    for draw, chance in product((None, cell), (1, "adaptive", 0.5)):
        time, solutions = runs(lambda x, s: online(x, update_probability=chance, seed=s), 200, draw)  # noqa: B023
        name = (
            f"cellular, the {len(solutions)} of 200 that fit"
            if draw
            else "paper's setting, 200 draws"
        )
        plans = np.median([x.details["plans"] for x in solutions])
        ratios = spread([x.details["ratio"] for x in solutions], ".4g")
        rows.append([name, chance, f"{plans:g}", *ratios, time])
    for chance in (1, "adaptive") if trace else ():
        seconds, solution = timed(lambda: online(trace, update_probability=chance))  # noqa: B023
        plans, ratio = f"{solution.details['plans']:,}", f"{solution.details['ratio']:.4g}"
        rows.append(
            [f"trace, {len(trace):,} mobiles", chance, plans, ratio, "", "", duration(seconds)]
        )
    headers = ["instance", "update probability", "plans", "median ratio", "90%", "worst", "time"]
    credit = [CREDIT] if trace else []
    return "## Online", "Energy over the offline optimum.", table(headers, rows), *credit


def compared(name, solutions, optima, within=None):
    excess = np.array([x.energy for x in solutions]) / optima - 1
    check(
        all(x.lower_bound <= y * (1 + 1e-9) for x, y in zip(solutions, optima, strict=True)), name
    )
    check(excess.min() > -1e-6 and (within is None or excess.max() <= within), name)
    counts = [(excess <= 1e-6).sum(), (excess <= 0.01).sum()]
    proven = sum(x.status == "optimal" for x in solutions)
    gap = np.median([x.gap for x in solutions])
    return [name, len(optima), *counts, f"{max(excess.max(), 0):.1e}", proven, f"{gap:.1e}"]


def enumerations():
    instances = [cases.binary_case(seed) for seed in range(200)]
    optima, rows = np.array([cases.binary_optimum(x) for x in instances]), []
    for name, options, within in (
        ("binary, up to 12 mobiles", {}, 1e-6),
        ("binary, cross-entropy alone", {"max_nodes": 0}, 0.01),
        ("binary, one round of sampling", {"max_nodes": 0, "rounds": 1}, None),
    ):
        rows.append(compared(name, [binary(x, **options) for x in instances], optima, within))
    for name, solve, optimum, problems in (
        (
            "cloud time, up to 5 mobiles",
            cloud_time,
            cases.cloud_optimum,
            map(cases.cloud_case, range(24)),
        ),
        ("OFDMA, up to 3 mobiles", ofdma, cases.ofdma_optimum, map(cases.ofdma_case, range(200))),
    ):
        solutions, optima = zip(*((solve(*x), optimum(*x)) for x in problems), strict=True)
        rows.append(compared(name, solutions, np.array(optima)))
    for steps, draws in (4, 2000), (6, 400), (8, 100):
        problems = [cases.loaded_case(seed, steps) for seed in range(draws)]
        optima = np.array([cases.ofdma_optimum(*x) for x in problems])
        solutions = [ofdma(*x) for x, best in zip(problems, optima, strict=True) if best < np.inf]
        name = f"OFDMA, loaded, 5 to 10 mobiles, up to {2 * steps} cells"
        rows.append(compared(name, solutions, optima[optima < np.inf], 0.1))
    headers = [
        "method",
        "cases",
        "within 1e-6",
        "within 1%",
        "worst excess",
        "proven",
        "median gap",
    ]
    return (
        "## Against enumeration",
        "Energy above the best of all choices, orders or assignments. The cases are those of "
        "`tests/helpers/enumeration.py`; half of the binary ones have λ = 1e-22. "
        "Every lower bound is "
        "checked against the enumerated optimum.",
        table(headers, rows),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trace", type=Path, metavar="FILE")
    path = parser.parse_args().trace
    trace = meco.read_instance(path) if path else None
    sample = meco.random_instance(0, 5)
    (
        online(sample, update_probability="adaptive"),
        ofdma(sample),
        ofdma(*cases.loaded_case(1)),
        fading(sample, method="both"),
    )  # compile and import before any clock runs
    blocks = [*gaps(), *loaded(), *robustness(), *control(trace), *enumerations()]
    verdict = f"Failed checks: {'; '.join(FAILED)}." if FAILED else "Every check passed."
    command = "Made by `python benchmarks/extensions.py" + " --trace FILE" * bool(trace) + "`."
    publish("extensions", "The extensions", f"{command} {verdict}", *blocks)
    return bool(FAILED)


if __name__ == "__main__":
    sys.exit(main())
