import itertools
import pickle

import numpy as np
import pytest
from helpers.comparing import approx

import meco_cvx as meco
from meco_cvx.problem.columns import out_of_range
from meco_cvx.problem.orders import order_of

EXAMPLE = meco.Instance([0, 3, 4], [5, 7, 6], [3e4, 5e4, 2e4], 1000, 1e-3, ids=list("abc"))


def test_epochs_and_their_sets():
    epochs = EXAMPLE.epochs
    assert epochs.edges.tolist() == [0, 3, 4, 5, 6, 7]
    assert list(epochs.epoch_set(0)) == [0, 1, 2]
    assert epochs.user_set(1).tolist() == [0, 1]
    assert np.transpose(epochs.pairs())[-3:].tolist() == [[1, 4], [2, 2], [2, 3]]
    gapped = meco.Instance([5, -1, -1], [6, 0, 0], 1, 1, 1).epochs
    assert [len(gapped.user_set(n)) for n in range(len(gapped))] == [2, 0, 1]


def test_limits_become_bounds_on_the_offloaded_bits():
    limited = EXAMPLE.replace(max_cpu_hz=[2e6, None, 0], vm_cycles=[np.inf, 1e7, None])
    assert limited.min_offload.tolist() == [2e4, 0, 2e4]
    assert limited.max_offload.tolist() == [3e4, 1e4, 2e4]


def test_an_instance_is_an_immutable_value():
    bits = np.array([1.0, 2, 3])
    instance = EXAMPLE.replace(bits=bits)
    bits[0] = 9
    assert instance.bits[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        instance.bits[0] = 9
    with pytest.raises(AttributeError, match="replace"):
        instance.gamma = 1
    assert pickle.loads(pickle.dumps(EXAMPLE)) == EXAMPLE != instance
    assert meco.Instance(0, 1, 1, 1, 1).ids == ("1",)


def test_solutions_and_errors_cross_processes():
    solution = meco.solve(meco.random_instance())
    assert pickle.loads(pickle.dumps(solution)).to_dict() == solution.to_dict()
    for changes in ({"gain": 0}, {"max_cpu_hz": 0, "vm_cycles": 0}):
        with pytest.raises(meco.MecoError) as caught:
            meco.solve(EXAMPLE.replace(**changes))
        copy = pickle.loads(pickle.dumps(caught.value))
        assert (str(copy), vars(copy)) == (str(caught.value), vars(caught.value))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bits": [1, np.nan, 1]}, "mobile 'b': bits must be a finite number, not nan"),
        ({"bits": [1, None, 1]}, "mobile 'b': bits must be a finite number"),
        ({"bits": [1, -1, -2]}, r"mobile 'b': bits must be 0 or more, not -1.0 \(and 1 more"),
        ({"bits": [1, "many", 1]}, r"bits\[1\] is not a number: 'many'"),
        ({"bits": [1, 2]}, "differ in length: .*bits 2"),
        ({"bits": [1]}, "differ in length"),
        ({"bits": [[1, 2, 3]]}, "at most 1 dimension"),
        ({"bits": [1j, 1, 1]}, "real numbers"),
        ({"gain": [1, 1, -30]}, "mobile 'c': gain must be above 0 .*decibels"),
        ({"deadline": [5, 3, 6]}, r"mobile 'b': deadline must be after the arrival \(3.0\)"),
        ({"arrival": [0, -np.inf, 4]}, "mobile 'b': arrival must be a finite"),
        ({"cycles_per_bit": 0}, "mobile 'a': cycles_per_bit must be above 0"),
        ({"max_cpu_hz": np.nan}, "mobile 'a': max_cpu_hz must be 0 or more"),
        ({"vm_cycles": [0, 0, -1]}, "mobile 'c': vm_cycles"),
        ({"ids": ["a", "b", "a"]}, r"mobile 'a': id is repeated \(mobiles number 1 and 3\)"),
        ({"ids": ["a", "", "c"]}, "id is empty"),
        ({"ids": ["a"]}, "1 ids for 3 mobiles"),
        ({"gamma": 0}, "gamma must be a finite number above 0"),
        ({"radio": "monomial"}, "radio must be a Monomial"),
        ({"colour": 1}, "no field 'colour'"),
        ({"bits": [1, 1e200, 1]}, "mobile 'b': energy overflows"),
    ],
)
def test_bad_input_names_the_cause_and_the_mobile(changes, message):
    with pytest.raises(meco.InputError, match=message):
        meco.solve(EXAMPLE.replace(**changes))


def test_no_mobiles_and_bad_radios_are_refused():
    with pytest.raises(ValueError, match="no mobiles"):
        meco.Instance([], [], [], 1, 1)
    with pytest.raises(meco.InputError, match="order m must be a finite number above 1"):
        meco.Monomial(order=1)
    with pytest.raises(meco.InputError, match="bandwidth"):
        meco.Exponential(bandwidth=-1)


def test_infeasibility_names_every_mobile_and_its_remedies():
    instance = EXAMPLE.replace(max_cpu_hz=[2e6, None, 0], vm_cycles=5e6)
    with pytest.raises(meco.InfeasibleError, match="'c' is 15000 bits short") as caught:
        meco.solve(instance)
    assert caught.value.mobiles == (("a", 15e3, 5e6, 2e7), ("c", 15e3, 7.5e6, 2e7))
    assert meco.solve(instance.replace(max_cpu_hz=[5e6, None, 7.5e6])).status == "optimal"
    assert meco.solve(instance.replace(vm_cycles=2e7)).status == "optimal"


@pytest.mark.parametrize("order", ["general", "identical", "reverse"])
def test_draws_are_seeded_and_have_their_order(order):
    instance = meco.random_instance(7, order=order)
    assert instance == meco.random_instance(7, order=order) != meco.random_instance(8, order=order)
    assert (len(instance), order_of(instance)) == (30, order)
    assert len(meco.random_instance(7, 1, order)) == 1


def test_draws_follow_the_papers_laws():
    x = meco.random_instance(0, 100_000)
    columns = (x.arrival, x.latency, x.bits, x.cycles_per_bit, x.gain, x.max_cpu_hz, x.vm_cycles)
    means = [1.5, 0.6, 3e4, 1000, 1e-3, 5.5e8, 2e9]
    np.testing.assert_allclose(np.mean(columns, axis=1), means, rtol=0.01)
    assert (x.latency.std(), x.gain.std()) == approx((0.6, 1e-3), rel=0.02)
    assert (x.min_offload <= x.max_offload).all()


def test_a_fit_recovers_a_monomial():
    rate, radio = np.geomspace(1e3, 1e7, 9), meco.Monomial(2e-21, 2.6)
    fitted = meco.Monomial.fit(rate, radio.power(rate, 1e-3), gain=1e-3)
    assert (fitted.coefficient / 2e-21, fitted.order) == approx((1, 2.6))
    assert meco.Monomial.fit([1, 2], [2, 4], order=3).coefficient == approx(1)
    with pytest.raises(meco.InputError, match="m > 1"):
        meco.Monomial.fit([1, 2, 4], [1, 2, 4])
    with pytest.raises(meco.InputError, match=r"power\[0\] must be above 0"):
        meco.Monomial.fit([1, 2], [0, 1])


@pytest.mark.parametrize(
    "radio",
    [meco.Monomial(), meco.Monomial(1e300, 9), meco.Exponential(), meco.Exponential(1, 1e-300)],
)
def test_no_instance_passes_for_solvable_whose_energy_a_double_cannot_hold(radio):
    """At and beyond the corners of the ranges within which the constructor looks no further."""
    sizes = 1e-200, 1e-30, 1.0, 1e30, 1e200
    for window, bits, cycles, gain, gamma in itertools.product(sizes, repeat=5):
        instance = meco.Instance(0, window, bits, cycles, gain, 0, radio=radio, gamma=gamma)
        if out_of_range(instance.table, radio).any():
            with pytest.raises(meco.InputError, match="overflows"):
                instance.require_solvable()
