import pytest
from helpers.comparing import approx

import meco_cvx as meco
from meco_cvx.conic.branching.tree import settle
from meco_cvx.conic.job import Job
from meco_cvx.models.coverage import MODELS, require_covered
from meco_cvx.studies import suite
from meco_cvx.studies.bench.problems import for_solvers


def test_the_suite_does_not_drift_under_its_version():
    prints = [suite.fingerprint(suite.problems(version=version)) for version in suite.VERSIONS]
    assert prints == ["30068b6ca79d1d8b", "5776592f5eca11ff", "f153e02a9d439fff"]


def test_version_3_adds_each_model_of_the_gallery_twice():
    second = suite.problems()
    third = suite.problems(version=3)
    assert third[: len(second)] == second
    added = {(p.model, p.scaled) for p in third[len(second) :]}
    assert added == {(model, s) for model in meco.gallery.__all__ for s in (False, True)}
    assert len({problem.name for problem in third}) == len(third)


# The optima of the gallery's problems of size 10, which stand in for a fingerprint of their data.
OPTIMA = {
    "causal_server": 0.038209,
    "downlink": 0.0387981,
    "energy_and_delay": 0.972019,
    "energy_beamforming": 0.138363,
    "harvesting": -1.39861e06,
    "noma": 0.0408626,
    "server_choice": 0.107974,
    "soft_deadlines": 0.0317655,
    "tdma": 0.0542027,
    "wireless_power": -3.20999e06,
}


@pytest.mark.parametrize("model", OPTIMA)
def test_the_gallery_does_not_drift_under_the_suite(model):
    typed = for_solvers(suite.GalleryProblem(model, 10, scaled=False))
    scaled = typed.scaled()
    assert settle(scaled.program, Job(1e-6)).value * scaled.unit == approx(OPTIMA[model], rel=1e-5)


def test_version_2_adds_second_order_forms_and_devices():
    first = suite.problems(version=1)
    second = suite.problems()
    assert second[: len(first)] == first
    added = {(p.cones, p.cell) for p in second[len(first) :]}
    assert added == {("soc", None), ("power", "cellular"), ("power", "devices")}
    devices = next(p for p in second if p.cell == "devices").instance()
    assert {"max_power_w", "circuit_power_w", "weight", "fixed_cpu_hz"} <= set(devices.fields())


def test_the_suite_spans_models_sizes_and_units():
    problems = suite.problems()
    assert len({problem.name for problem in problems}) == len(problems) >= 100
    assert {(p.model, p.scaled) for p in problems} == {(m, s) for m in MODELS for s in (0, 1)}
    assert (problems[0].mobiles, max(p.mobiles for p in problems)) == (10, 3000)
    assert set(suite.problems(quick=True)) < set(problems)


def test_every_problem_fits_its_model_and_has_a_tight_proof():
    for problem in (problem for problem in suite.problems() if problem.name.endswith("scaled")):
        instance = problem.instance()
        require_covered(instance, problem.model)
        solution = meco.solve(instance, tol=1e-9)
        if problem.mobiles <= 100:
            lower, upper = meco.prove(solution).proof
            assert 0 < lower <= upper <= lower * (1 + 1e-9)
