"""Every pair of features: it is solved and verified, or refused, as docs/combining.md says."""

import json
import re
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.mixes import EXTENSIONS, FIELDS, Mix, cycles
from helpers.written_out import best_choice, in_plain_cvxpy
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli.app import app
from meco_cvx.features.catalogue import FEATURES
from meco_cvx.problem.columns import DEVICES

ROOT = Path(__file__).parents[2]
COMBINING = ["device parameters", "shared CPUs", "own terms", "robust", "fading", "binary"]
ALONE = ["online", "cloud-time", "ofdma", "baselines"]

TRIO = meco.Instance([0, 0.2, 0.4], [1, 1.2, 0.9], [2e4, 3e4, 1e4], 1000, [1e-5, 1e-7, 1e-7])
ON_THE_INSTANCE = {
    "device parameters": {
        "gamma": [1e-28, 2e-28, 3e-28],
        "max_power_w": 1e-5,
        "circuit_power_w": 1e-8,
        "weight": [1, 2, 3],
        "fixed_cpu_hz": [None, None, 1e8],
    },
    "shared CPUs": {"cpu_id": "a"},
}
KEYWORDS = {
    "own terms": {"constraints": lambda m: [cycles(m) <= 1.5e7]},
    "robust": {"gain_error": 0.2, "deadline_error": 0.05},
    "fading": {"block": 0.3},
    "cloud-time": {"seconds_per_bit": 1e-7},
}
# How a refusal speaks of each.
WORDS = {"shared CPUs": "shared CPUs", "own terms": "constraints", "baselines": "equal-time"}


def documented():
    """The table's cells by their pairs."""
    text = (ROOT / "docs/combining.md").read_text("utf-8")
    header, _, *rows = re.search(r"(?m)^\| \| device parameters.*\n(\|.*\n)+", text)[0].splitlines()
    columns = [cell.strip() for cell in header.split("|")[2:-1]]
    cells = dict.fromkeys(combinations(ALONE, 2), "no")
    for row in rows:
        name, *verdicts = (cell.strip(" *") for cell in row.split("|")[1:-1])
        cells |= {
            (x, name): verdict for x, verdict in zip(columns, verdicts, strict=True) if verdict
        }
    return cells


def instance_for(pair):
    return TRIO.replace(**{k: v for name in pair for k, v in ON_THE_INSTANCE.get(name, {}).items()})


@cache
def solved(*pair):
    instance = instance_for(pair)
    keywords = {key: value for name in pair for key, value in KEYWORDS.get(name, {}).items()}
    names = [WORDS.get(name, name) for name in pair if name in FEATURES or name == "baselines"]
    match names:
        case [] | ["equal-time"]:
            return meco.solve(instance, *names, **keywords)
        case [name]:
            return getattr(meco.extensions, name.replace("-", "_"))(instance, **keywords)
    return meco.extensions.combined(instance, names, **keywords)


def test_the_table_has_every_pair():
    assert FEATURES.keys() <= {*COMBINING, *ALONE}
    assert tuple(ON_THE_INSTANCE["device parameters"]) == DEVICES
    assert documented().keys() == set(combinations(COMBINING + ALONE, 2))


@pytest.mark.parametrize(("pair", "verdict"), documented().items(), ids=str)
def test_each_pair_does_what_the_table_says(pair, verdict):
    instance = instance_for(pair)
    if verdict == "no":
        with pytest.raises(meco.InputError) as error:
            solved(*pair)
        reason, _, instead = str(error.value).partition(";")
        assert all(WORDS.get(name, name) in reason for name in pair)
        assert instead
        return

    solution = solved(*pair)
    terms = KEYWORDS["own terms"] if "own terms" in pair else {}
    report = meco.verify(instance, solution, **terms)
    assert report.passed
    assert set(FEATURES) & set(pair) <= set((solution.extension or {"name": ""})["name"].split("+"))
    assert 0 < solution.lower_bound <= solution.energy
    if verdict != "bounded":
        assert (solution.status, report.ratio) == ("optimal", approx(1, rel=2e-6))
        assert ("model" in solution.details) == (verdict == "conic")
    for alone in pair:  # so neither was dropped
        assert solved(alone).energy != approx(solution.energy, rel=1e-5)


def test_all_at_once():
    mix = Mix([*FIELDS, *EXTENSIONS, "own variable"], seed=1, mobiles=4, duration=0.5)
    solution = mix.solve()
    assert (solution.status, solution.extension["name"]) == ("optimal", "robust+fading+binary")
    report = mix.verify(solution.schedule, extension=solution.extension)
    assert (report.feasible, report.ratio) == (True, approx(1, rel=2e-6))


def test_margins_lower_the_gains_and_shorten_the_windows_of_shared_cpus():
    x = Mix(["cpu_id", "circuit_power_w"], seed=2, mobiles=8, duration=1.0).instance
    gains = x.gain[:, None] * np.random.default_rng(0).uniform(0.5, 2, (8, 8))
    budget = 0.95 * cycles(meco.solve(x))
    found = meco.extensions.combined(
        x,
        "fading+robust",
        gains=gains,
        block=0.25,
        origin=0,
        gain_error=0.1,
        arrival_error=0.03,
        constraints=lambda m: [cycles(m) <= budget],
    )
    written_out = in_plain_cvxpy(x.replace(arrival=x.arrival + 0.03), 0.9 * gains, 0.25, budget)
    assert (found.status, found.energy) == (
        "optimal",
        approx(meco.certify(written_out).value, rel=2e-6),
    )


@pytest.mark.parametrize(("seed", "setting"), [(0, "paper"), (1, "cellular")])
def test_binary_choices_under_a_budget_equal_enumeration(seed, setting):
    x = Mix(["weight"], seed, mobiles=5, setting=setting, duration=1.0).instance
    budget = 0.9 * cycles(meco.extensions.binary(x))
    found = meco.extensions.binary(x, constraints=lambda m: [cycles(m) <= budget])
    assert (found.status, found.energy) == ("optimal", approx(best_choice(x, budget)))


def test_binary_choices_on_shared_cpus_equal_enumeration():
    x = TRIO.replace(cpu_id="a", gain=[2e-6, 1e-6, 1e-7])
    found = meco.extensions.binary(x)
    assert 0 < found.details["offloading"] < 3
    assert (found.status, found.energy) == ("optimal", approx(best_choice(x), rel=2e-6))


def test_a_vm_that_takes_the_task_but_for_a_rounding_takes_it():
    x = TRIO.replace(vm_cycles=TRIO.bits * TRIO.cycles_per_bit * (1 - 5e-14))
    found = meco.extensions.binary(x, constraints=lambda m: [m.airtime <= 9])
    assert (found.status, found.energy) == ("optimal", approx(meco.extensions.binary(x).energy))
    assert found.offloaded_bits.any()


def test_a_reward_for_airtime_is_not_lost_on_a_mobile_that_sends_nothing():
    x = TRIO.subset([0]).replace(vm_cycles=0)
    found = meco.extensions.binary(x, constraints=lambda m: [m.airtime >= 0.5])
    assert (found.status, found.offloaded_bits[0]) == ("optimal", 0)


def test_each_broken_rule_of_a_mix_is_found():
    shared = TRIO.replace(cpu_id="a", ids=list("abc"))
    rules = ["binary", {"name": "robust", "deadline_error": 0.1}]
    rows = [("a", 0, 0.95, 1e4), ("a", 0, 0.5, 1e4, "local"), ("b", 0.2, 0.6, 3e4, "local")]
    report = meco.verify(shared, rows, extension=rules, constraints=lambda m: [m.airtime <= 0.9])
    assert report.counts.keys() == {
        "after_deadline",
        "cpu_overlap",
        "partial_offload",
        "constraint",
    }


def test_a_learner_is_scored_on_totals_against_the_binary_optimum():
    result = meco.score(lambda x: meco.Totals([0] * 3, [0] * 3), [TRIO], extension="binary")
    assert result.ratios == approx(
        [meco.verify(TRIO, []).energy / meco.extensions.binary(TRIO).energy]
    )
    with pytest.raises(meco.InputError, match="fading extension's rules need slots"):
        meco.verify(
            TRIO, meco.Totals([0] * 3, [0] * 3), extension=meco.extensions.fading(TRIO).extension
        )


def test_a_bound_above_the_trees_is_a_false_claim():
    found = meco.extensions.binary(TRIO.replace(cpu_id="a"))
    forged = found.to_dict() | {"lower_bound": 1.001 * found.energy}
    claims = meco.verify(found.instance, forged).claims
    assert [claim.name for claim in claims if not claim.holds] == ["lower_bound"]


def test_a_choice_that_a_forgiven_miss_buys_is_said_to_be():
    free = meco.extensions.binary(TRIO)
    budget = cycles(free) * (1 - 1e-6)
    report = meco.verify(
        TRIO, free.schedule, extension="binary", constraints=lambda m: [cycles(m) <= budget]
    )
    assert report.ratio < 1
    assert "a miss of your constraints was forgiven" in report.notes[-1]


def test_only_the_gains_decide_whether_a_peak_suffices():
    x = meco.Instance(0, 2, 4, 1, 1, max_cpu_hz=0, radio=meco.Monomial(1, 3), max_power_w=1)
    solution = meco.extensions.fading(x, [[8, 27]], block=1)
    assert meco.verify(x, solution).passed
    with pytest.raises(
        meco.InfeasibleError, match=r"(?s)under these gains.* 1 bits short"
    ) as error:
        meco.extensions.fading(x, [[1, 8]], block=1)
    cured = x.replace(max_cpu_hz=error.value.mobiles[0].max_cpu_hz)
    assert meco.extensions.fading(cured, [[1, 8]], block=1).status == "optimal"


def test_no_choice_that_fits_is_proved():
    x = meco.Instance(0, 1, [2, 2], 1, 1, 3, radio=meco.Monomial(1, 3), max_power_w=1, cpu_id="a")
    assert meco.solve(x.replace(max_cpu_hz=3.5)).status == "optimal"
    with pytest.raises(meco.InfeasibleError, match="with whole tasks: in no choice"):
        meco.extensions.binary(x.replace(max_cpu_hz=3.5))
    with pytest.raises(meco.InfeasibleError, match=r"no schedule meets constraints\[0\]"):
        meco.extensions.binary(TRIO, constraints=lambda m: [m.offloaded_bits[0] == 1e4])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: meco.extensions.binary(TRIO, gain_error=0.1),
            r'combined\(instance, "robust\+binary"',
        ),
        (
            lambda: meco.extensions.ofdma(TRIO, gain_error=0.1),
            "ofdma extension does not go with robust",
        ),
        (lambda: meco.extensions.combined(TRIO, "robust+binary", block=1), "takes no block"),
        (lambda: meco.extensions.combined(TRIO, "binary"), "call meco.extensions.binary"),
        (lambda: meco.extensions.combined(TRIO, None), "names must be text"),
        (lambda: meco.extensions.fading(TRIO.replace(cpu_id="a"), method="bcd"), "shared CPUs"),
        (lambda: meco.extensions.fading(TRIO, method="both", **KEYWORDS["own terms"]), "takes no"),
    ],
)
def test_a_keyword_in_the_wrong_place_is_told_where_to_go(call, words):
    with pytest.raises(meco.InputError, match=words):
        call()


def test_settings_of_the_sampling_are_named_as_unused(caplog):
    meco.extensions.binary(TRIO.subset([0, 1]).replace(cpu_id="a"), samples=3)
    assert "not used: samples" in caplog.text


def test_the_commands_take_a_mix_in_any_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meco.write(TRIO, "x.csv")

    def run(line):
        return CliRunner().invoke(app, line.split())

    result = run("extend binary+robust x.csv --gain-error 0.5 --out slots.csv --json")
    assert json.loads(result.stdout)["extension"]["gain_error"] == 0.5
    assert run("verify x.csv slots.csv --extension binary+robust").exit_code == 0
    refused = run("extend binary+ofdma x.csv")
    assert (refused.exit_code, "does not go with" in refused.output) == (2, True)
