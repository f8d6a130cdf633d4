import meco_cvx as meco
from meco_cvx.models.coverage import MODELS, require_covered
from meco_cvx.studies import suite


def test_the_suite_does_not_drift_under_its_version():
    prints = [suite.fingerprint(suite.problems(version=version)) for version in suite.VERSIONS]
    assert prints == ["30068b6ca79d1d8b", "5776592f5eca11ff"]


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
