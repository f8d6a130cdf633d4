"""`verify` and `score` under a user's own terms, and results that were solved under some."""

import json
from dataclasses import replace

import cvxpy as cp
import pytest
from helpers.comparing import approx
from helpers.hard_instances import device_instance
from helpers.own_terms import recipe, spent

import meco_cvx as meco
from meco_cvx.models.conic.coverage import MAX_PAIRS

# Each spends ℓ³/t² + (L − ℓ)³. Under the cap the optimum is 2·(4·0.4³ + 1.6³) = 8.704.
PAIR = meco.Instance(0, 1, [2, 2], 1, 1, radio=meco.Monomial(1, 3), gamma=1)
CAP = {"constraints": lambda m: [m.offloaded_bits <= 0.4]}
FAIR = {"objective": lambda m: cp.max(spent(m))}


def halves(first, second):
    return [("1", 0, 0.5, first), ("2", 0.5, 1, second)]


def test_a_schedule_is_held_to_the_constraints():
    report = meco.verify(PAIR, halves(0.4, 0.5), **CAP)
    (violation,) = report.violations
    assert (violation.kind, list(violation.ids)) == ("constraint", ["2"])
    assert violation.amount == approx(0.1)
    assert (report.feasible, report.ratio) == (False, None)
    assert report.optimum == approx(8.704)


def test_the_ratio_is_that_of_the_objective():
    report = meco.verify(PAIR, halves(0.4, 0), **CAP, **FAIR)
    assert [report.objective, report.optimum] == approx([8, 4.352])
    assert report.ratio == approx(8 / 4.352)
    assert report.to_dict()["energy"] == approx(12.352)


def test_a_negative_objective_that_is_too_high_has_a_ratio_above_one():
    report = meco.verify(PAIR, halves(0.4, 0), objective=lambda m: -cp.sum(m.offloaded_bits), **CAP)
    assert report.ratio == approx(1.5)


def test_a_verdict_needs_no_optimum(monkeypatch):
    monkeypatch.setitem(MAX_PAIRS, "compact", 1)
    report = meco.verify(PAIR, halves(0.4, 0.4), **CAP)
    assert (report.feasible, report.ratio) == (True, None)
    assert report.notes[0].startswith("the optimum is not known")


def test_constraints_that_no_schedule_meets():
    report = meco.verify(PAIR, halves(0.4, 0.4), constraints=lambda m: [spent(m) <= 1])
    assert (report.counts, report.optimum) == ({"constraint": 2, "infeasible_instance": 1}, None)


@pytest.mark.parametrize("suffix", ["json", "xlsx", "mat", "npz"])
def test_a_stored_result_is_not_held_to_the_wrong_optimum(suffix, tmp_path):
    meco.write(meco.solve(PAIR, "cvxpy", **CAP, **FAIR), path := tmp_path / f"result.{suffix}")
    stored = meco.read_schedule(path)
    blind = meco.verify(PAIR, stored)
    assert (blind.passed, blind.optimum) == (True, None)
    assert "solved under extra terms" in blind.notes[0]
    same = meco.verify(PAIR, stored, **CAP, **FAIR)
    assert (same.passed, same.ratio, same.notes) == (True, approx(1), ())
    assert [claim.name for claim in same.claims] == ["energy", "objective", "lower_bound"]
    other = meco.verify(PAIR, stored, **FAIR)
    assert other.ratio > 1.2
    assert "not solved under these terms" in other.notes[0]


@pytest.mark.parametrize("claim", ["lower_bound", "objective"])
def test_a_false_claim_fails(claim):
    document = meco.solve(PAIR, "cvxpy", **CAP, **FAIR).to_dict()
    (document["terms"] if claim == "objective" else document)[claim] *= 1.001
    report = meco.verify(PAIR, json.loads(json.dumps(document)), **CAP, **FAIR)
    assert [x.name for x in report.claims if not x.holds] == [claim]


def test_only_a_result_under_terms_needs_the_second_version():
    assert meco.solve(PAIR, "cvxpy").to_dict()["version"] == 1
    assert meco.solve(PAIR, "cvxpy", **CAP).to_dict()["version"] == 2


def test_what_rests_on_the_base_problem_refuses_terms():
    found = meco.solve(PAIR, "cvxpy", **CAP)
    for refusing in meco.prove, meco.insights.limits, lambda x: meco.verify(PAIR, x, prove=True):
        with pytest.raises(meco.InputError, match="own"):
            refusing(found)


def test_score():
    fifth = {"constraints": lambda m: [m.offloaded_bits <= m.instance.bits / 5]}
    instances = [PAIR, PAIR.replace(bits=1)]
    result = meco.score(lambda instance: halves(0.4, 0.4), instances, **fifth)
    assert result.feasible_share == 0.5
    assert result.ratios[0] == approx(1)
    with pytest.raises(meco.InputError, match=r"instances\[0\].*reward"):
        meco.score(meco.solve, instances, objective=lambda m: -m.radio_energy[0])


def test_a_second_solve_that_gains_from_a_forgiven_miss_refutes_no_true_bound():
    instance = device_instance(427, 12)
    terms = recipe("budget", instance, 427)
    best = meco.solve(instance, "cvxpy", **terms)
    assert meco.verify(instance, best, **terms).passed
    inflated = replace(best, lower_bound=best.lower_bound * 1.0001)
    assert not meco.verify(instance, inflated, **terms).passed


def test_terms_go_with_robust_rules_and_see_the_worst_case():
    rules = {"name": "robust", "gain_error": 0.5}
    cap = {"constraints": lambda m: [m.radio_energy <= 0.512]}
    # At half the gain, 0.4 bits in 0.5 s cost 0.512 J, and the other 1.6 bits cost 4.096 J.
    report = meco.verify(PAIR, [("1", 0, 0.5, 0.4), ("2", 0.5, 1, 0.4)], extension=rules, **cap)
    assert report.optimum == approx(2 * (0.512 + 4.096), rel=1e-5)
    assert report.ratio == approx(1, rel=1e-5)
    more = [("1", 0, 0.5, 0.45)]
    assert meco.verify(PAIR, more, **cap).feasible
    assert meco.verify(PAIR, more, extension=rules, **cap).counts == {"constraint": 1}
