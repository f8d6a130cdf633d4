"""Instances side by side, and cut apart again."""

import numpy as np
from helpers.episodes import episodes

import meco_cvx as meco
from meco_cvx.problem.digits import SECONDS, Digits
from meco_cvx.problem.stack import mark_solvable


def is_solvable(instance):
    try:
        instance.require_solvable()
    except meco.MecoError:
        return False
    return True


def test_only_what_is_solvable_is_marked_so():
    cells = [meco.random_instance(seed, 4, setting="cellular") for seed in range(60)]
    crowded = [x.replace(arrival=0, deadline=x.latency, bits=x.bits * 2) for x in cells]
    overflowing = [x.replace(max_cpu_hz=0, max_power_w=None, bits=1e13) for x in cells[:2]]
    instances = [*episodes(40), *crowded, *overflowing]
    mark_solvable(instances)
    assert sum(x._solvable for x in crowded) > 10
    verdicts = [is_solvable(x) for x in instances]
    assert verdicts == [is_solvable(x.replace()) for x in instances]
    assert verdicts.count(False) > 10


def test_the_digits_of_many_columns_are_those_of_each():
    rng = np.random.default_rng(0)
    draws = [rng.uniform(-1, 9, size) * 10.0**power for size in (1, 5, 30) for power in (-4, 0, 5)]
    columns = [np.empty(0), np.zeros(3), np.array([1e308, 1.0]), *draws]
    for x in draws:
        columns += [
            x.round(4),
            x.astype(np.float32).astype(float),
            np.char.mod("%.6g", x).astype(float),
        ]
    sizes = list(map(len, columns))
    decimals = rng.choice([0, 4], len(columns)).tolist()
    for zero, unit in (True, 1.0), (False, 1e-3):
        with np.errstate(all="ignore"):
            found = Digits.of_each(np.concatenate(columns), sizes, SECONDS, unit, decimals, zero)
            pairs = zip(columns, decimals, strict=True)
            assert found == [Digits.of(x, SECONDS, unit, count, zero) for x, count in pairs]
