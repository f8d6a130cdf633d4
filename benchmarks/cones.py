"""Power cones against second-order cones, for Clarabel."""

import warnings
from functools import partial

import numpy as np
from harness import duration, publish, timed

import meco_cvx as meco
from meco_cvx.display import Table

draw = meco.random_instance
ROWS = [  # model, what, draws, and the instance for a seed
    ("p1", "30 mobiles", 40, draw),
    ("p1", "30 mobiles, m = 5", 40, partial(draw, radio=meco.Monomial(order=5))),
    ("p1", "30 mobiles, m = 2.37", 40, partial(draw, radio=meco.Monomial(3e-22, 2.37))),
    ("p4-exp", "30 mobiles, cellular", 40, partial(draw, setting="cellular")),
    ("p1", "200 mobiles in 3 s", 5, partial(draw, mobiles=200)),
    ("compact", "300 mobiles in 30 s", 10, partial(draw, mobiles=300, duration=30)),
    ("compact", "300 in 3 s, Shannon", 5, partial(draw, mobiles=300, radio=meco.Exponential())),
    ("compact", "3,000 mobiles in 100 s", 3, partial(draw, mobiles=3000, duration=100)),
    ("p4", "1,000 mobiles", 5, partial(draw, mobiles=1000, order="identical")),
    ("p7", "1,000 mobiles", 5, partial(draw, mobiles=1000, order="identical")),
    ("p9", "1,000 mobiles", 5, partial(draw, mobiles=1000, order="reverse")),
]
FORMS = "power", "soc", None


def row(model, label, draws, instance):
    runs = [
        [timed(partial(meco.solve, instance(seed), "cvxpy", model=model, cones=x)) for x in FORMS]
        for seed in range(draws)
    ]
    seconds = np.array([[time for time, _ in forms] for forms in runs]).mean(axis=0)
    cells = []
    for solutions in zip(*([x for _, x in forms] for forms in runs), strict=True):
        attempts = [x.details["attempts"] for x in solutions]
        at_once = sum(len(x) == len({a["piece"] for a in x}) for x in attempts)
        cells.append(f"{at_once} / {sum(x.status == 'optimal' for x in solutions)}")
    ratios = (f"{x / seconds[0]:.2f}" for x in seconds[1:])
    return [f"`{model}`", label, str(draws), duration(seconds[0]), *ratios, *cells]


if __name__ == "__main__":
    warnings.simplefilter("ignore", meco.AccuracyWarning)
    meco.solve(draw(), "cvxpy")
    headers = ["model", "instance", "draws", "time, power", "soc ÷ power", "default ÷ power"]
    headers += ["certified, power", "soc", "default"]
    publish(
        "cones",
        "Power cones and second-order cones",
        "`python benchmarks/cones.py`: the mean time of `meco.solve` with Clarabel to a gap of "
        "1e-6, retries included. The default leaves `cones` out. The last three columns count the "
        "draws certified at the first attempt, and in the end.",
        Table("Clarabel on both forms", headers, [row(*x) for x in ROWS], left=2),
    )
