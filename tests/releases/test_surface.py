"""A program written against a release keeps working. Later releases only add to these tests."""

import json
from functools import cache

import pytest
from releases import record

import meco_cvx as meco
from meco_cvx.studies.suite import problems

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
PAIR = meco.Instance([0, 1], [2, 3], [3e4, 4e4], 1000, 1e-3)


def pinned(part):
    return [
        pytest.param(name, value, id=f"{release.name}-{name}")
        for release in record.RELEASES
        for name, value in json.loads((release / "surface.json").read_text())[part].items()
    ]


def broken_calls(old, new):
    """The parameters for which a call that fitted ``old`` would fail or mean something else."""
    broken = []
    for place, (name, kind, default) in enumerate(old):
        if not is_kept(name, kind, default, place, new):
            broken.append(name)
    old_names = {name for name, _, _ in old}
    for name, kind, default in new:
        is_required = not default and not kind.startswith("VAR_")
        if is_required and name not in old_names:
            broken.append(name)
    return broken


def is_kept(name, kind, default, place, new):
    """Whether the parameters ``new`` take this old one as it was given, or left out, before."""
    if kind.startswith("VAR_"):
        return any(new_kind == kind for _, new_kind, _ in new)
    names = [new_name for new_name, _, _ in new]
    if name not in names:
        return False
    new_place = names.index(name)
    _, new_kind, new_default = new[new_place]
    keeps_default = default in (None, new_default)
    keeps_kind = new_kind in (kind, "POSITIONAL_OR_KEYWORD")
    keeps_place = kind not in POSITIONAL or new_place == place
    return keeps_default and keeps_kind and keeps_place


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, new=0, *, c=2, newer=0: 0, []),
        (lambda a=0, b=1, c=2, **more: 0, []),
        (lambda a, new=0, b=1, *, c=2: 0, ["b"]),
        (lambda a, b=3, *, c: 0, ["b", "c"]),
        (lambda a, *, b=1, c=2, new: 0, ["b", "new"]),
        (lambda renamed, b=1: 0, ["a", "c", "renamed"]),
    ],
)
def test_a_break_is_told_from_an_addition(new, broken):
    old = record.parameters(lambda a, b=1, *, c=2: 0)
    assert broken_calls(old, record.parameters(new)) == broken


@pytest.mark.parametrize(("name", "signature"), pinned("python"))
def test_every_name_takes_the_calls_that_it_took(name, signature):
    thing = record.named(name)
    assert signature is None or broken_calls(signature, record.parameters(thing)) == []


@pytest.mark.parametrize(("name", "old"), pinned("commands"))
def test_every_command_takes_the_words_that_it_took(name, old):
    new = record.commands()[name]
    assert len(new["arguments"]) >= len(old["arguments"])
    required = [sum(x["required"] for x in command["arguments"]) for command in (new, old)]
    assert required[0] <= required[1]
    for flag, was in old["flags"].items():
        now = new["flags"][flag]
        assert now["takes_value"] == was["takes_value"], flag
        assert now["default"] == was["default"], flag
        assert now["repeats"] >= was["repeats"], flag
    for flag in (flag for flag, now in new["flags"].items() if now["required"]):
        assert old["flags"][flag]["required"], flag


@cache
def things():
    solution = meco.solve(PAIR)
    with pytest.raises(meco.InfeasibleError) as infeasible:
        meco.solve(PAIR.replace(max_cpu_hz=0, vm_cycles=0))
    with pytest.raises(meco.InfeasibleError) as overloaded:
        meco.solve(PAIR.replace(max_cpu_hz=0, max_power_w=1e-15))
    crosscheck = meco.crosscheck(PAIR)
    given = []
    meco.models.p1(PAIR, constraints=lambda m: given.append(m) or [m.airtime <= 1])
    return {
        "instance": PAIR,
        "epochs": PAIR.epochs,
        "monomial": meco.Monomial(),
        "exponential": meco.Exponential(),
        "solution": solution,
        "schedule": solution.schedule,
        "slot": next(iter(solution.schedule)),
        "prices": solution.prices,
        "totals": meco.Totals([1], [1]),
        "epoch arrays": meco.EpochArrays([[1]], [[1]]),
        "stored result": meco.read_schedule(solution.to_dict()),
        "batch": meco.solve_batch(0, 1, [3e4, 4e4], 1000, 1e-3),
        "crosscheck": crosscheck,
        "run": crosscheck.runs[0],
        "report": meco.verify(PAIR, solution),
        "excess": meco.verify(PAIR, []).excess,
        "violation": meco.verify(PAIR, [("1", -1, 1, 1e3)]).violations[0],
        "score": meco.score(meco.solve, [PAIR]),
        "shortfall": infeasible.value.mobiles[0],
        "model": meco.models.p1(PAIR),
        "limits": meco.insights.limits(solution),
        "effective computing": meco.insights.effective_computing(solution),
        "two users": meco.insights.two_user(PAIR),
        "controller": meco.extensions.Controller(),
        "suite problem": problems()[0],
        "slotted": meco.Slotted([[1]], 1),
        "infeasible error": overloaded.value,
        "overload": overloaded.value.overloads[0],
        "m": given[0],
        "sensitivity": meco.insights.sensitivity(solution),
    }


ATTRIBUTES = {
    "instance": "arrival deadline bits cycles_per_bit gain max_cpu_hz vm_cycles ids radio gamma "
    "latency min_offload max_offload local_coefficient epochs replace subset to_dict __len__",
    "epochs": "edges lengths first stop pair_count epoch_set user_set pairs __len__",
    "monomial": "coefficient order power fit",
    "exponential": "bandwidth noise power",
    "solution": "status energy lower_bound gap tol method instance schedule prices offloaded_bits "
    "airtime radio_energy local_energy details proof extension to_dict",
    "schedule": "ids start end bits subchannel to_columns to_rows __len__ __iter__",
    "slot": "id start end bits kind subchannel",
    "prices": "start end price at",
    "totals": "bits airtime ids",
    "epoch arrays": "bits airtime",
    "stored result": "schedule energy lower_bound prices proof extension",
    "batch": "energy lower_bound gap optimal tol offloaded_bits airtime radio_energy local_energy "
    "slot_mobile slots prices",
    "crosscheck": "agree verdict reason runs to_dict",
    "run": "method model solver status energy lower_bound gap solver_status seconds note",
    "report": "feasible passed violations counts forgiven energy optimum ratio excess claims proof "
    "notes schedule best to_dict",
    "excess": "time_division data_partition uneven_rate by_mobile by_cause",
    "violation": "kind ids amount message",
    "score": "feasible_share quantiles ratios violations reports errors",
    "shortfall": "id bits max_cpu_hz vm_cycles",
    "model": "problem joules_per_unit answer rescaled",
    "limits": "binding cpu_threshold vm_threshold",
    "effective computing": "duration power",
    "two users": "case regions airtime offloaded_bits energy",
    "controller": "now plans plan arrive set_gain advance finish",
    "suite problem": "name model scaled instance",
}
ADDED_BY_1FB9353 = {
    "instance": "max_power_w circuit_power_w weight fixed_cpu_hz",
    "solution": "objective multipliers",
    "run": "objective tol",
    "report": "legal_energy legal_schedule objective",
    "slotted": "bits slot_length airtime origin ids",
    "infeasible error": "mobiles overloads constraints",
    "overload": "start end ids seconds max_power_w",
    "m": "offloaded_bits airtime radio_energy local_energy instance",
    "sensitivity": "arrival deadline bits cycles_per_bit gain max_cpu_hz vm_cycles gamma "
    "max_power_w circuit_power_w weight fixed_cpu_hz",
}
KEYS = {
    "solution": "format version method status energy lower_bound gap tol mobiles slots prices",
    "crosscheck": "agree reason runs",
    "report": "format version feasible passed energy optimum ratio proof violations counts slack "
    "time_slack forgiven claims notes excess legal_energy objective rounding",
    "score": "instances feasible_share quantiles ratios violations errors",
}


@pytest.mark.parametrize(("name", "attributes"), [*ATTRIBUTES.items(), *ADDED_BY_1FB9353.items()])
def test_every_attribute_and_key_is_still_there(name, attributes):
    thing = things()[name]
    assert [x for x in attributes.split() if not hasattr(thing, x)] == []
    assert name not in KEYS or set(KEYS[name].split()) <= thing.to_dict().keys()


def test_errors_are_caught_as_they_were():
    for error in meco.InputError, meco.InfeasibleError, meco.SolverError:
        assert issubclass(error, meco.MecoError)
    assert issubclass(meco.InputError, ValueError)
    assert issubclass(meco.AccuracyWarning, UserWarning)


@pytest.mark.parametrize(
    ("method", "options", "details"),
    [
        ("exact", {"workers": 1}, ""),
        ("ordered", {}, ""),
        ("bcd", {"max_rounds": 999, "accelerate": False, "history": True}, "rounds history"),
        ("bcd", {"stop": "decrease", "epsilon": 1e-12, "tol": 1e-3, "warm_start": None}, "rounds"),
        ("cvxpy", {"scaled": True, "solver_options": {}, "time_limit": 99}, "solver_status"),
        *(("cvxpy", {"model": x, "solver": "SCS"}, "attempts") for x in ("p1", "p4", "p7")),
        *((baseline, {}, "") for baseline in ("equal-time", "one-round", "two-round")),
    ],
)
def test_every_method_takes_its_options_and_gives_its_details(method, options, details):
    solution = meco.solve(PAIR, method, **options)
    assert solution.method == method
    assert set(details.split()) <= solution.details.keys()


def test_the_models_keep_their_names():
    assert set(meco.models.MODELS) >= {"p1", "p4-exp", "p4", "p7", "p9", "compact"}


def test_the_environment_keeps_its_options_spaces_and_keys():
    gymnasium = pytest.importorskip("gymnasium")
    options = {"slot_length": 0.5, "seats": 2, "energy_unit": 1e-9, "miss_penalty": 3}
    env = gymnasium.make("meco_cvx.gym:meco/Offloading-v0", tasks=PAIR, by=None, **options)
    assert {name: getattr(env.unwrapped, name) for name in options} == options
    assert env.observation_space == gymnasium.spaces.Box(0, 1, (20,))
    assert env.action_space == gymnasium.spaces.Box(-1, 1, (6,))
    env.reset(seed=0)
    assert env.unwrapped.waiting.ids == ("1",)
    over = False
    while not over:
        *_, over, _, info = env.step(env.action_space.low)
    keys = "time misses unseated instance schedule energy optimum lower_bound ratio missed penalty"
    assert {*keys.split(), "energy_unit"} <= info.keys()
