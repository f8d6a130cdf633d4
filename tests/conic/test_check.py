"""The judge of certificates, against what it must reject."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from helpers import awkward, field_models, random_units
from scipy import sparse

from meco_cvx.conic import check
from meco_cvx.conic.evidence import Evidence
from meco_cvx.conic.from_cvxpy import Compiled
from meco_cvx.conic.job import Job
from meco_cvx.conic.program import (
    Exponential,
    Power,
    Precise,
    Program,
    Semidefinite,
    equalities,
    inequalities,
)
from meco_cvx.conic.search import search

THREE = np.arange(3)[None]
ROOT2 = np.sqrt(2)


def evidence_of(problem):
    return search(Compiled(problem).program, Job(1e-6))


def precise(*values):
    return Precise.of(np.array(values, float))


@pytest.mark.parametrize("seed", range(0, len(random_units.ATOMS), 3))
def test_spoiled_points_and_multipliers_fail(seed):
    found = evidence_of(random_units.in_units(seed)[0])
    program, x, y = found.program, found.point.x, found.multipliers.y
    rng = np.random.default_rng(seed)

    # A step down the objective that ends below the bound must leave the cones.
    cheapest = np.abs(program.c * x.rounded).argmax()
    step = np.zeros_like(program.c)
    step[cheapest] = -1.01 * found.width / program.c[cheapest]
    assert not check.Point(program, x.plus(step)).is_feasible

    for size in (1e-3, 1e-10):
        noise = size * rng.normal(size=len(program.b))
        assert not check.Multipliers(program, y.plus(noise * y.rounded)).is_feasible
    assert not check.Multipliers(program, y.times(1 + 2.0**-30)).is_feasible
    for bad in (np.nan, np.inf, 1e308):
        assert not check.Point(program, Precise.of(np.full_like(program.c, bad))).is_feasible
        assert not check.Multipliers(program, Precise.of(np.full_like(program.b, bad))).is_feasible
    assert not check.proves_infeasible(program, y)
    assert not check.is_improving_ray(program, x)


# For each cone: a point on its boundary, one on its dual's, and the row that moves both inwards.
BOUNDARIES = {
    "second-order": (Power(THREE, np.ones((1, 1))), [5, 3, 4], [5, -3, -4], 0),
    "rotated": (Power(THREE, np.full((1, 2), 0.5)), [1e-20, 4e20, 2], [1e20, 1e-20, 2], 0),
    "power": (Power(THREE, np.array([[0.25, 0.75]])), [16, 1, -2], [4, 0.75, 2], 0),
    "exponential": (Exponential(THREE), [2, 2, 2 * np.e], [-1, -2, np.e], 2),
    "semidefinite": (Semidefinite(THREE), [1e-20, 2 * ROOT2, 4e20], [1e20, ROOT2, 1e-20], 0),
}


def holds(cones, slack):
    program = Program(np.zeros(1), 0.0, sparse.csr_array((3, 1)), np.array(slack, float), (cones,))
    return check.Point(program, precise(0)).is_feasible


def dual_holds(cones, y):
    program = Program(np.zeros(1), 0.0, sparse.csr_array((3, 1)), np.zeros(3), (cones,))
    return check.Multipliers(program, precise(*y)).is_feasible


@pytest.mark.parametrize("name", BOUNDARIES)
def test_a_cone_ends_at_its_boundary(name):
    cones, slack, y, row = BOUNDARIES[name]
    for test, point in ((holds, slack), (dual_holds, y)):
        for factor, is_inside in (
            (1, True),
            (2, True),
            (1 - 1e-12, False),
            (0, False),
            (-1, False),
        ):
            moved = np.array(point, float)
            moved[row] *= factor
            assert test(cones, moved) == is_inside, (test.__name__, factor)


@pytest.mark.parametrize(
    ("cones", "slack", "is_inside"),
    [
        (Exponential(THREE), [-1, 0, 0], True),
        (Exponential(THREE), [1e-300, 0, 1], False),
        (Exponential(THREE), [-1e300, 1, 0], False),
        (Exponential(THREE), [-1, -1e-300, 1], False),
        (Exponential(THREE), [2000e-300, 1e-300, 1e300], False),
        (Power(THREE, np.full((1, 2), 0.5)), [0, 1e300, 1e-300], False),
        (Power(THREE, np.full((1, 2), 0.5)), [-1, -1, 0], False),
        (Semidefinite(THREE), [0, 1e-300, 1], False),
        (Semidefinite(THREE), [0, 0, 1], True),
        (equalities(THREE), [0, 1e-300, 0], False),
        (inequalities(THREE), [0, -1e-300, 1], False),
    ],
)
def test_nothing_is_forgiven_in_absolute_terms(cones, slack, is_inside):
    assert holds(cones, slack) == is_inside


def test_a_unix_time_is_forgiven_only_its_rounding():
    x = cp.Variable()
    program = Compiled(cp.Problem(cp.Minimize(x), [x >= 1.7e9])).program
    assert check.Point(program, precise(1.7e9 - 1e-6)).is_feasible
    assert not check.Point(program, precise(1.7e9 - 1e-4)).is_feasible


def test_rays_must_be_exact_and_strict():
    found = evidence_of(awkward.cases()["too little energy"][0])
    assert check.proves_infeasible(found.program, found.farkas)
    noise = 1e-10 * np.random.default_rng(0).normal(size=len(found.program.b))
    for spoiled in (
        found.farkas.plus(noise * found.farkas.rounded),
        found.farkas.times(0.0),
        found.farkas.times(-1.0),
    ):
        assert not check.proves_infeasible(found.program, spoiled)

    x, t = cp.Variable(), cp.Variable()
    root = Compiled(cp.Problem(cp.Minimize(0 * x - t), [cp.square(t) <= x])).program
    for slope in (0, 1e-3, 1e-30):  # a root has no ray
        assert not check.is_improving_ray(root, precise(1, slope, 1))
        assert not check.is_improving_ray(root, precise(slope, 1, 1))


def test_huge_multipliers_on_limits_that_meet_cannot_lift_the_bound():
    """x ≥ 0.1 + 0.2 and x ≤ 0.3 miss by one rounding, which is forgiven. So it proves nothing."""
    x, y = cp.Variable(), cp.Variable()
    problem = cp.Problem(cp.Minimize(0 * x + y), [x >= 0.1 + 0.2, x <= 0.3, y >= 1])
    evidence = Evidence(Compiled(problem).program, 1e-6)
    evidence.offer_point(precise(0.3, 5))
    evidence.offer_multipliers(precise(1e17, 1e17, 1))
    evidence.offer_farkas(precise(1, 1, 0))
    assert evidence.status == "feasible"
    assert evidence.bound <= 1


def test_the_bound_is_below_the_dual_value_in_exact_arithmetic():
    found = evidence_of(field_models.timestamped_jobs(0))
    y = [Fraction(a) + Fraction(b) for a, b in zip(*found.multipliers.y, strict=True)]
    exact = Fraction(found.program.offset) - sum(
        map(Fraction.__mul__, map(Fraction, found.program.b), y)
    )
    assert exact * Fraction(1 - 1e-7) < found.bound < exact
