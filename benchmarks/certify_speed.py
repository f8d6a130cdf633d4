"""What `meco.certify` costs: beside a plain solve, on more users, and after a small change."""

import sys
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
from harness import duration, publish, timed

import meco_cvx as meco
from meco_cvx import gallery
from meco_cvx.display import Table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers import field_models, parametrised

DRAWS = 21
USERS = (300, 3_000), (1_000, 10_000)
LARGE_DRAWS = 3

warnings.simplefilter("ignore")


def plain_solve(problem):
    """However it ends."""
    with suppress(cp.SolverError):
        problem.solve("CLARABEL")


def certified(problem):
    """The seconds that `certify` takes, and its answer."""
    seconds, answer = timed(partial(meco.certify, problem))
    if answer.status not in ("optimal", "infeasible"):
        raise SystemExit(f"not certified: {answer}")
    return seconds, answer


def relaxed(problem):
    """With each boolean free from 0 to 1, since Clarabel takes no integers."""
    booleans = [x for x in problem.variables() if x.attributes["boolean"]]
    if not booleans:
        return problem
    shares = {id(x): cp.Variable(x.shape, bounds=[0, 1]) for x in booleans}
    constraints = [constraint.tree_copy(shares) for constraint in problem.constraints]
    return cp.Problem(problem.objective.tree_copy(shares), constraints)


def one_draw(model, seed):
    """The seconds of `certify`, of a plain solve, and of a first and a second call."""
    ours, _ = certified(relaxed(model(seed)))
    plain, _ = timed(partial(plain_solve, relaxed(model(seed))))

    problem = relaxed(model(seed))
    data = parametrised.data_of(problem)
    problem, (parameter,) = parametrised.with_parameters(problem, [data[seed % len(data)]])
    first, _ = certified(problem)
    parametrised.nudge(parameter, np.random.default_rng(seed))
    again, _ = certified(problem)
    return ours, plain, first, again


def gallery_tables():
    beside_plain = []
    after_a_change = []
    ratios = []
    for name in gallery.__all__:
        model = getattr(gallery, name).problem
        one_draw(model, DRAWS)  # so that nothing is imported while the clock runs
        ours, plain, first, again = np.transpose([one_draw(model, x) for x in range(DRAWS)])
        has_integers = model(0).is_mixed_integer()
        label = f"`{name}`, relaxed" if has_integers else f"`{name}`"
        ratio = np.median([ours / plain, again / first, first / ours], axis=1)
        ratios.append([has_integers, *ratio])
        beside_plain.append([label, *medians(ours, plain), f"{ratio[0]:.2f}"])
        after_a_change.append([label, *medians(again, first), *(f"{x:.2f}" for x in ratio[1:])])

    ratios = np.array(ratios)
    for label, chosen in ("median", ratios), ("without the relaxed", ratios[ratios[:, 0] == 0]):
        cells = [f"**{x:.2f}**" for x in np.median(chosen[:, 1:], axis=0)]
        beside_plain.append([f"**{label}**", "", "", cells[0]])
        after_a_change.append([f"**{label}**", "", "", *cells[1:]])
    headers = ["model", "again", "first call", "ratio", "first call ÷ with no parameter"]
    return (
        Table("Beside a plain solve", ["model", "`certify`", "plain", "ratio"], beside_plain),
        Table("After a parameter has changed by 1%", headers, after_a_change),
    )


def medians(*samples):
    return [duration(np.median(seconds)) for seconds in samples]


def growth_row(few, many):
    def seconds(seed, users):
        whole, answer = certified(field_models.shared_frame(seed, users))
        return whole, answer.solver_seconds

    draws = np.array([[seconds(seed, few), seconds(seed, many)] for seed in range(LARGE_DRAWS)])
    small, large = draws.transpose(1, 2, 0)
    ratios = np.median(large / small, axis=1)
    return [f"{few:,} to {many:,}", *medians(small[0], large[0]), *(f"{x:.1f}" for x in ratios)]


def main():
    beside_plain, after_a_change = gallery_tables()
    headers = ["users", "fewer", "more", "ratio", "ratio inside Clarabel"]
    growth = Table("Ten times the users", headers, [growth_row(*users) for users in USERS])
    publish(
        "certify-speed",
        "What certifying costs",
        "`python benchmarks/certify_speed.py`. The calls that are compared take turns, each on a "
        "new problem, and CVXPY's compilation is part of every time. A ratio is the median over "
        "the draws.",
        beside_plain,
        f"These are the models of [the gallery](../../docs/gallery.md), with {DRAWS} draws each. "
        '*Plain* is one `problem.solve("CLARABEL")`, however it ends: in these units it '
        "[mostly fails](certify.md). Clarabel takes no integers, so in a *relaxed* model each "
        "boolean is free from 0 to 1, for both. [Branch and bound](integers.md) has its own page.",
        growth,
        "The model is `shared_frame` of `tests/helpers/field_models.py`, in which the frame and "
        f"the server are each a row over all users. It has {LARGE_DRAWS} draws.",
        after_a_change,
        "In each draw another of the model's constants is a `cp.Parameter`. After the first call "
        "each of its entries goes up or down by 1%, and the same problem is certified *again*.",
    )


if __name__ == "__main__":
    main()
