import numpy as np
import pytest
from helpers.comparing import approx
from helpers.hard_instances import hard_instance
from helpers.toy_instances import toy

import meco_cvx as meco

FIELDS = ("arrival", "deadline", "bits", "cycles_per_bit", "gain", "max_cpu_hz", "vm_cycles")


@pytest.mark.parametrize("method", ["exact", "bcd", "two-round"])
def test_results_keep_their_order_for_any_number_of_threads(method):
    instances = [hard_instance(seed, most=6) for seed in range(80)]
    alone = [meco.solve(instance, method).to_dict() for instance in instances]
    for workers in (1, 2, 5):
        solutions = meco.solve_many(iter(instances), method, workers=workers)
        assert [solution.to_dict() for solution in solutions] == alone


def test_no_instances_give_no_solutions():
    assert meco.solve_many([]) == []


def test_an_error_names_its_instance():
    good = toy([0, 0], [1, 1], [1, 1], max_cpu_hz=0).replace(radio=meco.Exponential(1, 1))
    with pytest.raises(meco.InfeasibleError, match=r"^instance 1: infeasible") as caught:
        meco.solve_many([good, good.replace(vm_cycles=[None, 0])])
    assert [mobile.id for mobile in caught.value.mobiles] == ["b"]
    with pytest.raises(meco.InputError, match=r"^instance 2: mobile .* overflows"):
        meco.solve_many([good, good, good.replace(bits=700)], workers=1)
    with pytest.raises(meco.InputError, match=r"^instance 0: expected an Instance"):
        meco.solve_many(["file.csv"])
    with pytest.raises(meco.InputError, match="workers"):
        meco.solve_many([good], workers=0)


def test_arrays_give_the_same_answers_as_objects():
    instances = [meco.random_instance(seed) for seed in range(300)]
    batch = meco.solve_batch(**{name: [getattr(x, name) for x in instances] for name in FIELDS})
    assert len(batch) == 300
    assert batch.optimal.all()
    for b, solution in enumerate(meco.solve_many(instances)):
        slots, count = solution.schedule, len(solution.schedule)
        assert (batch.energy[b], batch.lower_bound[b]) == (solution.energy, solution.lower_bound)
        np.testing.assert_array_equal(batch.airtime[b], solution.airtime)
        np.testing.assert_array_equal(batch.slot_mobile[b], [*slots.mobile, *[-1] * (60 - count)])
        np.testing.assert_array_equal(
            batch.slots[b, :count].T, [slots.start, slots.end, slots.bits]
        )
        prices = np.pad(solution.prices.price, (0, 60 - len(solution.prices)))
        np.testing.assert_array_equal(batch.prices[b, :, 2], prices)


def test_arrays_broadcast_and_errors_give_both_indices():
    fields = {"arrival": 0, "deadline": [1, 1], "cycles_per_bit": 1, "gain": 1, "max_cpu_hz": 0}
    batch = meco.solve_batch(**fields, bits=[[1], [2]], radio=meco.Monomial(1, 3))
    assert batch.energy == approx([2**3, 4**3])
    with pytest.raises(meco.InputError, match=r"mobile '\[1, 0\]': bits must be 0 or more"):
        meco.solve_batch(**fields, bits=[[1, 1], [-1, 1]])
    with pytest.raises(meco.InfeasibleError, match=r"'\[0, 1\]' is 1 bits short"):
        meco.solve_batch(**fields, bits=[[1, 2]], vm_cycles=1)


def troubled():
    """Instances 1 to 4 fail: by capacity, by peak power, by overflow alone and together."""
    good = toy([0, 0], [1, 1], [1, 1], max_cpu_hz=0, max_power_w=1e308)
    good = good.replace(radio=meco.Exponential(1, 1))
    return [
        good,
        good.replace(vm_cycles=[None, 0]),
        good.replace(max_power_w=1.5),
        good.replace(bits=1e200, max_cpu_hz=None),
        good.replace(bits=700, max_power_w=None),
        good.replace(bits=[1, 2]),
    ]


FAILURES = {
    1: meco.InfeasibleError,
    2: meco.InfeasibleError,
    3: meco.InputError,
    4: meco.InputError,
}


@pytest.mark.parametrize("workers", [1, 2])
def test_errors_can_be_returned_in_place_of_solutions(workers):
    instances = troubled()
    answers = meco.solve_many(instances, return_errors=True, workers=workers)
    for index, kind in FAILURES.items():
        assert isinstance(answers[index], kind)
        assert str(answers[index]).startswith(f"instance {index}: ")
    for index in 0, 5:
        assert answers[index].to_dict() == meco.solve(instances[index]).to_dict()


def test_an_instance_that_the_method_does_not_cover_is_returned_too():
    answers = meco.solve_many([troubled()[0], toy([0], [1], 1)], "bcd", return_errors=True)
    assert [isinstance(x, meco.Solution) for x in answers] == [False, True]


def test_a_bad_argument_is_raised_all_the_same():
    with pytest.raises(meco.InputError, match="expected an Instance"):
        meco.solve_many(["file.csv"], return_errors=True)
    with pytest.raises(meco.InputError, match="max_rounds"):
        meco.solve_many([toy([0], [1], 1)], "bcd", max_rounds=-1, return_errors=True)


def test_arrays_keep_the_rest_too():
    instances = troubled()
    fields = {name: [getattr(x, name) for x in instances] for name in (*FIELDS, "max_power_w")}
    fields |= {"radio": instances[0].radio, "gamma": 1}
    batch = meco.solve_batch(**fields, return_errors=True)
    assert list(batch.errors) == list(FAILURES)
    assert all(isinstance(batch.errors[index], kind) for index, kind in FAILURES.items())
    assert batch.optimal.tolist() == [True, False, False, False, False, True]
    assert np.isnan(batch.airtime[1:5]).all()
    assert (batch.slot_mobile[1:5] == -1).all()
    assert batch.energy[5] == meco.solve(instances[5]).energy
    assert "4 with no answer" in repr(batch)
    for solve in lambda: meco.solve_batch(**fields), lambda: meco.solve_many(instances):
        with pytest.raises(meco.InfeasibleError) as caught:
            solve()
        assert "return_errors=True" in caught.value.__notes__[0]
