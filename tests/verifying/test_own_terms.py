"""`verify` and `score` under a user's own terms, and results that were solved under some."""

import json
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from helpers.comparing import approx
from helpers.hard_instances import device_instance
from helpers.own_terms import recipe, spent
from releases.record import HERE, TERMS

import meco_cvx as meco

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


def test_a_verdict_needs_no_optimum():
    steps = np.arange(1500) / 1500  # windows that overlap so make too many pairs for a model
    crowd = meco.Instance(steps, 1 + steps, 2, 1, 1)
    report = meco.verify(crowd, [], **CAP)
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


@pytest.mark.parametrize("method", ["bcd", "cvxpy"])
def test_terms_go_with_fading(method):
    instance = meco.random_instance(2, 8)
    faded = meco.extensions.fading(instance, seed=1, method=method)
    loose = meco.verify(instance, faded, constraints=lambda m: [m.airtime <= 10])
    assert (loose.feasible, loose.optimum) == (True, approx(faded.energy, rel=2e-6))

    # A battery's multiplier is a weight, so water-filling confirms the optimum under it.
    joules = 0.99 * spent(faded)[k := spent(faded).argmax()]
    battery = {"constraints": lambda m: [spent(m)[k] <= joules]}
    report = meco.verify(instance, faded, **battery)
    assert report.counts == {"constraint": 1}
    (price,) = report.best.multipliers
    heavier = instance.replace(weight=1 + price * (np.arange(8) == k))
    dual = meco.extensions.fading(heavier, seed=1).energy - price * joules
    assert report.optimum == approx(dual, rel=3e-6)
    assert meco.verify(instance, report.best, slack=1e-6, **battery).passed


def test_terms_do_not_go_with_an_extension_that_has_no_part_in_a_model():
    with pytest.raises(meco.InputError, match="cloud-time extension does not go with constraints"):
        meco.verify(PAIR, [], extension="cloud-time", **CAP)


def test_a_result_of_an_earlier_release_is_known_by_its_objective_and_multipliers():
    release = HERE / "1fb9353"
    instance = meco.read_instance(release / "instance.json")
    document = json.loads((release / "result-terms.json").read_text())
    inflated = document | {"lower_bound": 1.001 * document["lower_bound"]}
    report = meco.verify(instance, inflated, **TERMS)
    assert [claim.name for claim in report.claims if not claim.holds] == ["lower_bound"]

    looser = {"constraints": lambda m: [cp.sum(m.airtime) <= 1, m.offloaded_bits <= 4e4]}
    fewer = {"constraints": lambda m: [m.offloaded_bits <= 4e4]}
    for other in looser, fewer, {"objective": lambda m: cp.sum(spent(m))}:
        report = meco.verify(instance, document, **TERMS | other)
        assert "not solved under these terms" in report.notes[-1]


@pytest.mark.parametrize(
    "rule",
    [
        lambda m: m.offloaded_bits - 0.4 <= 0,
        lambda m: cp.pos(m.offloaded_bits - 0.4) <= 0,
        lambda m: cp.max(m.offloaded_bits - 0.4) <= 0,
        lambda m: cp.abs(m.offloaded_bits[0] - m.offloaded_bits[1]) <= 0,
        lambda m: m.offloaded_bits[0] - m.offloaded_bits[1] == 0,
    ],
)
def test_a_side_of_zero_still_has_the_size_of_its_terms(rule):
    exact = {"bit_precision": 0, "time_precision": 0, "slack": 1e-5}
    assert meco.verify(PAIR, halves(0.4, 0.4 + 1e-7), constraints=rule, **exact).feasible
    assert not meco.verify(PAIR, halves(0.4, 0.4 + 1e-4), constraints=rule, **exact).feasible
