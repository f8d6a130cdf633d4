import json
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers.comparing import approx
from helpers.toy_instances import toy

import meco_cvx as meco

# With no slots each costs 4 times its optimum, but the last two break their CPU limit.
INSTANCES = [toy([0], [1], bits, max_cpu_hz=3) for bits in (1, 2, 4, 5)]


def test_the_share_feasible_and_the_quantiles():
    score = meco.score(lambda x: meco.solve(x) if x.bits[0] == 1 else [], iter(INSTANCES))
    assert score.feasible_share == 0.5
    assert [score.quantiles[q] for q in (0, 0.5, 1)] == approx([1, 2.5, 4])
    assert score.violations == {"cpu_limit": [2, 3]}
    assert json.loads(json.dumps(score.to_dict(), allow_nan=False))["ratios"][2:] == [None, None]
    assert "first on instances[2]" in str(score)


def test_any_quantile_can_be_looked_up():
    score = meco.score(lambda x: meco.solve(x) if x.bits[0] == 1 else [], INSTANCES)
    assert score.quantiles[0.9] == approx(1 + 0.9 * 3)
    with pytest.raises(KeyError, match=r"from 0 to 1, such as 0\.9, not 90"):
        score.quantiles[90]


def test_a_policy_that_raises_is_reported_with_the_instances_number():
    def policy(instance):
        if instance.bits[0] == 2:
            raise KeyError("<b>")
        return None if instance.bits[0] == 5 else meco.solve(instance)

    with pytest.warns(UserWarning, match=r"2 of 4 instances, first on instances\[1\]: KeyError"):
        score = meco.score(policy, INSTANCES)
    assert {i: type(x) for i, x in score.errors.items()} == {1: KeyError, 3: meco.InputError}
    assert np.isnan(score.ratios).tolist() == [False, True, False, True]
    assert "&lt;b&gt;" in score._repr_html_()


def test_nothing_feasible_gives_no_quantiles():
    score = meco.score(lambda _: [], INSTANCES[2:])
    assert (score.feasible_share, score.quantiles) == (0, {})
    assert "0 of 2" in str(score)
    with pytest.raises(KeyError, match="no schedule was feasible"):
        score.quantiles[0.5]


@pytest.mark.parametrize(
    ("policy", "instances", "words"),
    [
        ("exact", INSTANCES, "must be a function"),
        (meco.Totals, [], "no instances"),
        (meco.Totals, INSTANCES[0], "sequence of instances"),
        (meco.Totals, [7], r"instances\[0\] is not"),
    ],
)
def test_bad_input_is_named(policy, instances, words):
    with pytest.raises(meco.InputError, match=words):
        meco.score(policy, instances)


def test_a_note_on_unused_keys_comes_once_a_call(caplog):
    rows = [{"id": INSTANCES[0].ids[0], "start": 0, "end": 1, "bits": 1, "reward": 7}]
    for _ in range(2):
        assert meco.score(lambda _: rows, INSTANCES[:2]).feasible_share == 1
    meco.verify(INSTANCES[0], rows)
    assert sum("'reward'" in x for x in caplog.messages) == 3


def test_the_terms_are_read_once_an_instance():
    read = []

    def constraints(m):
        read.append(m.instance)
        return [m.airtime <= 1]

    meco.score(lambda _: [], INSTANCES[:2], constraints=constraints)
    assert read == INSTANCES[:2]


CELLS = [meco.random_instance(seed, 6, limits=False) for seed in range(3)]
STUCK = toy([0], [1], 4, max_cpu_hz=1, vm_cycles=1)


def slots_of(policy):
    return lambda instance: policy(instance).schedule


def test_a_result_and_its_schedule_get_the_same_score(caplog):
    binary = meco.extensions.binary
    on_base = meco.score(binary, CELLS)
    assert on_base.ratios.tolist() == meco.score(slots_of(binary), CELLS).ratios.tolist()
    assert (on_base.ratios > 1.001).all()
    assert "Score on the base problem" in str(on_base)
    assert "extension='binary' scores them on their own" in on_base.notes[0]
    assert caplog.messages == [on_base.notes[0]]
    for policy in binary, slots_of(binary):
        on_own = meco.score(policy, CELLS, extension="binary")
        assert on_own.ratios == approx([1, 1, 1])
        assert (on_own.problem, on_own.notes) == ("the binary extension", ())


def test_the_base_optimum_is_held_to_a_stated_extension():
    score = meco.score(meco.solve, CELLS, extension="binary")
    assert score.violations == {"partial_offload": [0, 1, 2]}


def test_a_result_cannot_choose_a_weaker_search_for_its_own_optimum():
    def careless(instance):
        return meco.extensions.binary(instance, samples=1, rounds=1, max_nodes=0)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", meco.AccuracyWarning)
        scores = [meco.score(x, CELLS, extension="binary") for x in (careless, slots_of(careless))]
    assert scores[0].ratios.tolist() == scores[1].ratios.tolist()


def test_stated_data_overrule_a_results_own():
    def robust(instance):
        return meco.extensions.robust(instance, gain_error=0.5)

    named = meco.score(robust, CELLS, extension="robust")
    assert named.ratios == approx([1, 1, 1])
    assert "gave the rules their gain_error" in named.notes[0]
    stated = meco.score(robust, CELLS, extension={"name": "robust", "gain_error": 0.1})
    assert (stated.ratios > 1.001).all()
    assert not stated.notes


def test_rules_may_differ_from_instance_to_instance():
    def fading(instance):
        return meco.extensions.fading(instance, block=0.5)

    score = meco.score(slots_of(fading), CELLS, extension=lambda x: fading(x).extension)
    assert score.ratios == approx([1, 1, 1])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"extension": "noma"}, "name is one of"),
        ({"extension": "fading"}, "needs gains and block"),
        ({"extension": {"name": "robust", "gain_error": 2}}, "gain_error must be"),
        ({"extension": lambda x: "robust" if x is CELLS[0] else "online"}, "one extension"),
        ({"extension": "cloud-time", "constraints": lambda m: [m.airtime <= 1]}, "not go with"),
    ],
)
def test_bad_rules_are_the_callers_fault(options, words):
    with pytest.raises(meco.InputError, match=words):
        meco.score(lambda _: [], CELLS, **options)


@pytest.mark.parametrize("extension", [None, "online"])
def test_online_is_scored_under_a_constraint(extension):
    def under(seconds):
        options = {"constraints": lambda m: [m.airtime <= seconds], "extension": extension}
        return meco.score(meco.extensions.online, CELLS, **options)

    assert under(100).ratios == approx(meco.score(meco.extensions.online, CELLS).ratios, rel=1e-5)
    assert under(1e-3).violations == {"constraint": [0, 1, 2]}


@pytest.mark.parametrize("policy", [meco.solve, lambda x: [] if x is STUCK else meco.solve(x)])
def test_instances_that_nobody_can_solve_are_counted_apart(policy):
    score = meco.score(policy, [STUCK, CELLS[0], STUCK, STUCK, CELLS[1]])
    assert (score.feasible_share, score.errors) == (1, {})
    assert list(score.unsolvable) == score.to_dict()["unsolvable"] == [0, 2, 3]
    assert "2 bits short" in score.unsolvable[0]
    assert score.violations == {"infeasible_instance": [0, 2, 3]}
    assert "2 of 2 (100.0%)" in str(score)


@pytest.mark.parametrize(
    ("instance", "options"),
    [
        (INSTANCES[2], {"constraints": lambda m: [m.offloaded_bits <= 0.5]}),
        (INSTANCES[0], {"extension": {"name": "robust", "arrival_error": 2}}),
        (toy([0], [1], 4, max_cpu_hz=3, vm_cycles=3), {"extension": "binary"}),
    ],
)
@pytest.mark.parametrize("policy", [lambda _: [], lambda _: 1 / 0])
def test_so_are_those_that_the_stated_problem_makes_unsolvable(instance, options, policy):
    score = meco.score(policy, [instance], **options)
    assert list(score.unsolvable) == [0]
    assert np.isnan(score.feasible_share)
    assert json.dumps(score.to_dict(), allow_nan=False)
    assert "0 of 0" in str(score)


def test_a_policy_cannot_excuse_itself_by_calling_an_instance_infeasible():
    with pytest.warns(UserWarning, match="failed on 1 of 1"):
        score = meco.score(lambda _: meco.solve(STUCK), CELLS[:1])
    assert (score.feasible_share, score.unsolvable) == (0, {})


def mixed_score():
    def policy(instance):
        if instance.bits[0] == 2:
            raise KeyError("=1+1\0")
        return []

    with pytest.warns(UserWarning, match="failed on 1"):
        return meco.score(policy, [*INSTANCES[:3], STUCK])


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".json", ".xlsx", ".npz", ".mat"])
def test_a_score_is_written_with_one_row_an_instance(suffix, tmp_path):
    meco.write(mixed_score(), path := tmp_path / f"score{suffix}")
    readers = {
        ".csv": lambda: pd.read_csv(path),
        ".tsv": lambda: pd.read_csv(path, sep="\t"),
        ".json": lambda: pd.DataFrame(json.loads(path.read_text())["score"]),
        ".xlsx": lambda: pd.read_excel(path, engine="calamine"),
        ".npz": lambda: {k.removeprefix("score."): x for k, x in dict(np.load(path)).items()},
        ".mat": lambda: scipy.io.loadmat(path, simplify_cells=True)["score"],
    }
    table = readers[suffix]()
    assert list(table["instance"]) == [0, 1, 2, 3]
    assert list(table["status"]) == ["feasible", "error", "infeasible", "unsolvable"]
    assert table["ratio"][0] == approx(4)
    assert np.isnan(table["ratio"][1:]).all()
    assert table["violations"][2] == "cpu_limit"
    assert table["reason"][1].startswith("KeyError")


def test_a_reason_with_a_semicolon_leaves_the_numbers_as_numbers(tmp_path):
    polars = pytest.importorskip("polars")
    meco.write(mixed_score(), path := tmp_path / "score.csv")
    table = polars.read_csv(path)
    assert ";" in table["reason"][3]
    assert table["ratio"].to_list() == [approx(4), None, None, None]


def test_for_a_negative_optimum_the_ratio_is_one_plus_the_relative_excess():
    def less_ten(m):
        return m.radio_energy[0] + m.local_energy[0] - 10

    score = meco.score(lambda _: [], INSTANCES[1:2], objective=less_ten)  # 8 J, where 2 J would do
    assert score.ratios == approx([1 + (-2 + 8) / 8], rel=1e-5)
    assert "1 + (objective − optimum) / |optimum|" in str(score)
    assert "1 + (objective − optimum) / |optimum|" in str(score.reports[0])
