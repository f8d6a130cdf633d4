import json

import numpy as np
import pytest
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
