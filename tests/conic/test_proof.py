"""Rigorous enclosures: around known optima, and never from a certificate that is a little wrong."""

import decimal
import json
import sys
from fractions import Fraction
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from flint import arb, ctx, fmpq
from helpers import as_printed, awkward, choices, field_models, random_units
from scipy import sparse

import meco_cvx as meco
from meco_cvx.conic.answer import Answer
from meco_cvx.conic.branching.tree import settle
from meco_cvx.conic.from_cvxpy import Compiled
from meco_cvx.conic.job import Job
from meco_cvx.conic.program import Exponential, Power, Program, Semidefinite, Zero
from meco_cvx.conic.proof import NoProofError, elimination, exact
from meco_cvx.conic.proof.enclosure import enclosure
from meco_cvx.conic.proof.exact import exact_bound, exact_value
from meco_cvx.conic.proof.membership import outside_cones, outside_dual_cones
from meco_cvx.conic.proof.rationals import affine, rational, rationals
from meco_cvx.conic.rounding import rounded_down, rounded_up

THREE = np.arange(3)[None]
HAIR = fmpq(1, 10**30)


def never():
    return False


def least(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), constraints)


def width(answer):
    low, high = answer.proof
    return (high - low) / abs(answer.value)


def known_optima():
    """By name: a problem whose data are exact, and its optimum as a ball."""
    x = cp.Variable()
    y = cp.Variable()
    v = cp.Variable(3)
    symmetric = cp.Variable((2, 2), PSD=True)
    weights = np.array([[2, 1], [1, 1]])
    return {
        "linear": (least(x, 3 * x >= 1), arb(1) / 3),
        "second-order": (least(cp.norm(v), cp.sum(v) == 1), 1 / arb(3).sqrt()),
        "rotated": (least(2.0**-70 * x + cp.inv_pos(x)), arb(2) ** -34),
        "exponential": (least(cp.exp(x) - 2 * x), 2 - 2 * arb(2).log()),
        "entropy": (cp.Problem(cp.Maximize(cp.sum(cp.entr(v))), [cp.sum(v) == 1]), arb(3).log()),
        "power": (least(x + y, cp.PowCone3D(x, y, 1, 0.25)), 4 / arb(27).root(4)),
        "semidefinite": (
            least(cp.trace(weights @ symmetric), cp.trace(symmetric) == 1),
            (3 - arb(5).sqrt()) / 2,
        ),
        "limits that meet": (least(cp.exp(x), 3 * x >= 1, 3 * x <= 1), (arb(1) / 3).exp()),
        "repeated equalities": (least(x**2 + y**2, x + y == 1, 3 * x + 3 * y == 3), arb(1) / 2),
    }


@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-9])
@pytest.mark.parametrize("name", known_optima())
def test_the_enclosure_holds_the_optimum(name, tol):
    with ctx.workprec(200):
        problem, optimum = known_optima()[name]
    answer = meco.certify(problem, tol=tol, prove=True)
    assert answer.proof[0] <= optimum <= answer.proof[1]
    assert width(answer) <= 2 * tol


@pytest.mark.parametrize("name", meco.gallery.__all__)
def test_each_model_of_the_gallery_is_proved(name):
    answer = meco.certify(getattr(meco.gallery, name).problem(1), prove=True)
    assert 0 < width(answer) <= 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_p1_as_printed_meets_the_proof_of_the_exact_method(seed):
    instance = meco.random_instance(seed, 12)
    low, high = meco.prove(meco.solve(instance, tol=1e-9)).proof
    answer = meco.certify(as_printed.general(instance), prove=True)
    assert max(low, answer.proof[0]) <= min(high, answer.proof[1])
    assert width(answer) <= 1e-6


@pytest.mark.parametrize(("name", "seed"), [("battery", 2), ("charge_then_send", 3)])
def test_a_point_on_the_edge_of_a_cone_is_moved_inside(name, seed):
    assert width(meco.certify(field_models.MODELS[name](seed), prove=True)) <= 1e-6


@pytest.mark.parametrize(("kind", "end"), [("infeasible", np.inf), ("unbounded", -np.inf)])
@pytest.mark.parametrize("seed", range(3))
def test_no_optimum_is_proved_too(kind, end, seed):
    problem, _ = random_units.in_units(seed, kind)
    answer = meco.certify(problem, prove=True)
    end *= -1 if isinstance(problem.objective, cp.Maximize) else 1
    assert answer.proof == (end, end)
    assert f"{kind}, in exact arithmetic" in str(answer)
    assert json.loads(json.dumps(answer.to_dict(), allow_nan=False))["proof"] == [None, None]


@pytest.mark.parametrize("name", awkward.cases())
def test_an_awkward_problem_has_a_true_proof_or_a_note(name):
    problem, optimum = awkward.cases()[name]
    answer = meco.certify(problem, prove=True)
    if answer.proof is None:
        assert any(note.startswith("no proof: ") for note in answer.notes)
    elif isinstance(optimum, str):
        assert answer.proof == (answer.value, answer.value)
    else:
        typing = 1e-12 * max(abs(optimum), 1)
        assert answer.proof[0] - typing <= optimum <= answer.proof[1] + typing


@pytest.mark.parametrize("node_limit", [4, None])
@pytest.mark.parametrize("name", ["admission, big M", "two_servers, perspective", "antennas"])
def test_a_tree_is_proved_leaf_by_leaf(name, node_limit):
    problem, optimum = choices.MODELS[name](1, 5)
    answer = meco.certify(problem, prove=True, node_limit=node_limit)
    assert answer.proof[0] <= optimum <= answer.proof[1]
    assert width(answer) <= answer.gap + 1e-6


def test_integers_are_proved_infeasible():
    on = cp.Variable(3, boolean=True)
    assert meco.certify(least(0, cp.norm(on - 0.5) <= 0.8), prove=True).proof == (np.inf, np.inf)


def test_what_is_feasible_only_by_rounding_stays_certified_with_a_note():
    x = cp.Variable()
    answer = meco.certify(least(x, x >= 0.1 + 0.2, x <= 0.3), prove=True)
    assert (answer.status, answer.proof) == ("optimal", None)
    assert answer.notes[0].startswith("no proof: no point was found")


def test_other_reasons_for_no_proof(monkeypatch):
    x = cp.Variable()
    assert "no bound" in meco.certify(least(-cp.log(x)), prove=True).notes[-1]
    problem = field_models.longest_delay(0)
    monkeypatch.setattr(exact, "exact_move", partial(elimination.exact_move, most_bits=10))
    assert "too many and too dense" in meco.certify(problem, prove=True).notes[0]
    monkeypatch.setitem(sys.modules, "flint", None)
    assert "pip install python-flint" in meco.certify(problem, prove=True).notes[0]


def evidence_of(problem):
    return settle(Compiled(problem).program, Job(1e-6, prove=True))


@pytest.mark.parametrize("node_limit", [5, 14, 1000])
def test_every_choice_lies_in_a_region_whose_bound_holds_for_it(node_limit):
    devices = choices.Harvesters(1, 6)
    program = Compiled(devices.problem(big_m=True)).program
    cover = settle(program, Job(1e-6, node_limit=node_limit, prove=True)).cover
    modes = choices.every_choice(6)
    best_bound = np.full(len(modes), -np.inf)
    for finding in cover:
        lower = finding.region.lower[program.integers]
        upper = finding.region.upper[program.integers]
        is_inside = ((lower <= modes) & (modes <= upper)).all(axis=1)
        best_bound[is_inside] = np.maximum(best_bound[is_inside], finding.bound)
    assert np.isfinite(best_bound).all()
    assert (best_bound <= -devices.most_bits(modes)).all()


def test_a_proof_ends_at_the_time_limit():
    with pytest.raises(NoProofError, match="time limit"):
        enclosure(evidence_of(field_models.shared_band(0)), Job(1e-6, time_limit=0))


def test_the_printed_ends_are_rounded_outwards():
    answer = Answer("optimal", 1, 1, 0, 1e-6, "", 0, 0, proof=(0.9999999999, 1.0000000001))
    assert "0.999999999 ≤ optimum ≤ 1.00000001" in str(answer)


def test_no_precision_of_the_process_is_read_or_set():
    problem, _ = known_optima()["exponential"]
    proof = meco.certify(problem, prove=True).proof
    with decimal.localcontext(prec=2, traps=[decimal.Inexact]), ctx.workprec(3):
        assert meco.certify(problem, prove=True).proof == proof
        assert (decimal.getcontext().prec, ctx.prec) == (2, 3)


@pytest.mark.parametrize("seed", range(4))
def test_a_spoiled_certificate_proves_nothing_false(seed):
    found = evidence_of(random_units.in_units(seed)[0])
    low, high = enclosure(found, Job(1e-6))
    rng = np.random.default_rng(seed)
    refused = 0
    for size in np.logspace(-9, -1, 9):
        x = found.point.x.times(1 + size * rng.normal(size=len(found.program.c)))
        y = found.multipliers.y.times(1 + size * rng.normal(size=len(found.program.b)))
        try:
            assert exact_value(found.program, x, never) >= low
        except NoProofError:
            refused += 1
        try:
            assert exact_bound(found.program, y, never) <= high
        except NoProofError:
            refused += 1
    assert refused >= 4


def test_a_false_claim_of_infeasibility_is_refused():
    x = cp.Variable()
    found = evidence_of(least(0 * x, x >= 2, x <= 1))
    found.program = Compiled(least(0 * x, x >= 1, x <= 1)).program
    with pytest.raises(NoProofError, match="do not show infeasibility"):
        enclosure(found, Job(1e-6))


ROOT = rational(np.sqrt(2).item())
E = fmpq(*decimal.Context(prec=60).exp(1).as_integer_ratio())
# For each cone: a point on its boundary, one on its dual's, and the row that moves both inwards.
BOUNDARIES = {
    "linear": (Power(THREE.T, np.ones((3, 1))), [0, 1, 1], [0, 1, 1], 0),
    "second-order": (Power(THREE, np.ones((1, 1))), [5, 3, 4], [5, -3, -4], 0),
    "rotated": (Power(THREE, np.full((1, 2), 0.5)), [1, 4, 2], [1, 1, 2], 0),
    "power": (Power(THREE, np.array([[0.25, 0.75]])), [16, 1, -2], [4, fmpq(3, 4), 2], 0),
    "a head at 0": (Power(THREE, np.array([[0.25, 0.75]])), [0, 1, 0], [0, 1, 0], 0),
    "exponential": (Exponential(THREE), [2, 2, 2 * E], [-1, -2, E], 2),
    "exponential at 0": (Exponential(THREE), [-1, 0, 0], [0, 1, 0], 2),
    "semidefinite": (Semidefinite(THREE), [1, 2 * ROOT, 4], [1, 4 / ROOT, 4], 0),
}


def is_outside(test, cones, entries):
    program = Program(np.zeros(1), 0.0, sparse.csr_array((3, 1)), np.zeros(3), (cones,))
    return test(program, np.array([fmpq(0) + entry for entry in entries])).any()


@pytest.mark.parametrize("name", BOUNDARIES)
def test_a_cone_ends_at_its_boundary_to_thirty_digits(name):
    cones, slack, multipliers, row = BOUNDARIES[name]
    step = np.where(np.arange(3) == row, HAIR, 0)
    for test, point in ((outside_cones, slack), (outside_dual_cones, multipliers)):
        assert not is_outside(test, cones, np.array(point, object) + step)
        assert is_outside(test, cones, np.array(point, object) - step)


@pytest.mark.parametrize(
    ("cones", "slack"),
    [
        (Zero(THREE.T), [0, 0, HAIR]),
        (Power(THREE, np.full((1, 2), 0.5)), [-2, -2, 1]),
        (Power(THREE, np.array([[0.25, 0.75]])), [0, 1, HAIR]),
        (Exponential(THREE), [HAIR, 0, 1]),
        (Exponential(THREE), [-1, -1, -1]),
        (Exponential(THREE), [-(10**9), 1, 0]),
        (Semidefinite(THREE), [-1, 0, -1]),
        (Semidefinite(THREE), [0, HAIR, 1]),
    ],
)
def test_points_that_only_look_inside(cones, slack):
    assert is_outside(outside_cones, cones, slack)


@pytest.mark.parametrize("density", [0.05, 0.3, 1])
def test_equations_are_solved_exactly_though_they_repeat(density):
    rng = np.random.default_rng(0)
    some = rng.normal(size=(30, 50)) * (rng.random((30, 50)) < density)
    matrix = sparse.csr_array(np.r_[some, 4 * some[:5]])
    room = 10 ** rng.uniform(-3, 3, 50) * (np.arange(50) >= 5)
    nothing = np.zeros(35)
    miss = affine(matrix, rationals(rng.normal(size=50) * room), nothing, never)
    move = elimination.exact_move(matrix, miss, room, never)
    assert (affine(matrix, move, nothing, never) == miss).all()
    assert not move[:5].any()


@pytest.mark.parametrize("exact", [Fraction(1, 3), Fraction(-1, 10), Fraction(1, 10**400)])
def test_rounding_goes_to_the_right_side(exact):
    assert rounded_down(exact) < exact < rounded_up(exact) == np.nextafter(rounded_down(exact), 1)
    assert rounded_down(Fraction(10**400)) < rounded_up(Fraction(10**400)) == np.inf
