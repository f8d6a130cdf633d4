"""The devices' fields of an instance, and the cellular setting."""

import pickle

import numpy as np
import pytest
from helpers.comparing import approx

import meco_cvx as meco
from meco_cvx.problem.columns import DEVICES

PLAIN = meco.Instance([0, 1], 3, 4e6, 1000, 1e-3)
FULL = PLAIN.replace(
    gamma=[1e-28, 2e-28],
    max_power_w=[0.1, None],
    circuit_power_w=0.01,
    weight=[1, 2],
    fixed_cpu_hz=[None, 1e9],
)


def test_default_values_make_the_very_same_instance():
    spelt = PLAIN.replace(
        gamma=[1e-28] * 2,
        max_power_w=[None, np.inf],
        circuit_power_w=np.zeros(2),
        weight=1.0,
        fixed_cpu_hz=np.inf,
    )
    assert spelt == PLAIN == FULL.replace(**dict.fromkeys(DEVICES[1:]), gamma=1e-28)
    assert type(spelt.gamma) is type(FULL.replace(gamma=[3.0, 3.0]).gamma) is float
    assert spelt.to_dict() == PLAIN.to_dict()
    assert PLAIN.weight.tolist() == [1, 1]
    assert not PLAIN.weight.flags.writeable


def test_copies_keep_the_fields():
    assert FULL.devices == DEVICES
    assert pickle.loads(pickle.dumps(FULL)) == FULL.replace() == FULL != FULL.replace(weight=1)
    assert len({FULL, FULL.replace()}) == 1
    second = FULL.subset(np.array([1]))
    assert (second.gamma, second.weight[0], second.devices) == (2e-28, 2, DEVICES[2:])
    assert "fixed_cpu_hz" in FULL._repr_html_()


def test_a_fixed_cpu_limits_what_is_kept():
    assert FULL.min_offload.tolist() == [0, 2e6]
    assert FULL.replace(max_cpu_hz=5e8).min_offload[1] == 3e6
    with pytest.raises(meco.InfeasibleError, match="fixed_cpu_hz must reach"):
        meco.solve(FULL.replace(vm_cycles=0))


@pytest.mark.parametrize("field", DEVICES)
@pytest.mark.parametrize("value", [-1, np.nan])
def test_a_bad_value_names_its_mobile(field, value):
    with pytest.raises(meco.InputError, match=f"mobile '2': {field} must be"):
        PLAIN.replace(**{field: [1, value]})
    with pytest.raises(meco.InputError, match=rf"differ in length.*{field} 3"):
        PLAIN.replace(**{field: [1, 1, 1]})


@pytest.mark.parametrize(
    "given", [{"weight": 0}, {"weight": np.inf}, {"max_power_w": 0}, {"circuit_power_w": np.inf}]
)
def test_the_ends_of_each_range(given):
    with pytest.raises(meco.InputError, match=f"{next(iter(given))} must be"):
        PLAIN.replace(**given)


def test_cellular_draws_are_feasible_and_their_limit_matters():
    draws = [meco.random_instance(seed, setting="cellular") for seed in range(50)]
    assert draws[0] == meco.random_instance(0, setting="cellular") != draws[1]
    assert {(x.radio, x.devices) for x in draws} == {
        (meco.Exponential(1e7, 1e-13), ("max_power_w",))
    }
    assert np.mean([x.bits for x in draws]) == approx(2e6, rel=0.05)
    assert sum(meco.insights.limits(x).at_peak.any() for x in meco.solve_many(draws)) > 20
    assert meco.solve(meco.random_instance(0, 300, setting="cellular")).status == "optimal"


def test_what_is_given_overrides_the_setting_even_if_it_is_the_papers():
    drawn = meco.random_instance(setting="cellular", mean_bits=30e3, radio=meco.Monomial())
    assert drawn.radio == meco.Monomial()
    assert drawn.bits.max() < 60e3
    assert meco.random_instance(order="reverse", setting="cellular").min_offload.max() == 0
    with pytest.raises(meco.InputError, match="setting must be paper or cellular"):
        meco.random_instance(setting="lte")
