from itertools import product

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.enumeration import cloud_case, cloud_optimum

import meco_cvx as meco
from meco_cvx.extensions import cloud_time
from meco_cvx.features.cloud_time import model as cloud_model
from meco_cvx.features.cloud_time.rules import CloudTime


def test_one_mobile_worked_on_paper():
    # The VM needs 2 s for the 4 bits, which leaves 2 s to send them: 2 · 2³.
    instance = meco.Instance(0, 4, 4, 1, 1, max_cpu_hz=0, radio=meco.Monomial(1, 3))
    solution = cloud_time(instance, 0.5)
    assert (solution.status, solution.energy) == ("optimal", approx(16))


@pytest.mark.parametrize("radio", [meco.Monomial(), meco.Exponential()])
def test_zero_time_gives_the_base_optimum(radio):
    instance = meco.random_instance(0, radio=radio)
    solution = cloud_time(instance, 0)
    assert solution.status == "optimal"
    assert solution.energy == approx(meco.solve(instance).energy, rel=1e-12)


@pytest.mark.parametrize("seed", [0, 1, 2, 5, 17, 25])
def test_against_all_orders(seed):
    case = cloud_case(seed)
    solution, optimum = cloud_time(*case), cloud_optimum(*case)
    assert meco.solve(case[0]).energy <= solution.lower_bound <= optimum * (1 + 1e-9)
    assert solution.energy == approx(optimum, rel=1e-6)


@pytest.mark.parametrize("seed", [0, 4, 8])
def test_against_a_grid_of_partitions(seed):
    """For fixed bits the uploads are a base problem with no CPU, and with no order to choose."""
    instance, per_bit = cloud_case(seed)
    sent = np.array(list(product(np.linspace(0, 1, 101), repeat=2))) * instance.bits
    due = instance.deadline - per_bit * sent
    uploads = meco.solve_batch(instance.arrival, due, sent, 1, instance.gain, 0)
    grid = (uploads.energy + (instance.bits - sent) ** 3 @ instance.local_coefficient).min()
    assert 0.99 * grid <= cloud_time(instance, per_bit).energy <= grid * (1 + 1e-6)


@pytest.mark.parametrize("radio", [meco.Monomial(), meco.Exponential(1e5)])
def test_no_prices_prove_more_than_a_schedule_costs(radio):
    instance, per_bit = cloud_case(2)
    variant, rng = CloudTime(instance.replace(radio=radio), per_bit), np.random.default_rng(0)
    solution = cloud_time(variant.instance, per_bit)
    edges = np.union1d(solution.prices.start, np.linspace(0, 1, 9))
    for _ in range(8):
        price = solution.prices.at(edges[:-1]) * rng.uniform(0.9, 1.1, len(edges) - 1)
        bound = variant.own_bound(meco.Prices.between(edges, price))
        assert 0.5 * solution.energy < bound <= solution.energy


def test_adding_runs_lazily_changes_nothing(monkeypatch):
    instance = meco.random_instance(1, 15, duration=1.5, limits=False)
    every_run = cloud_time(instance, 1e-6, max_orders=1).energy
    monkeypatch.setattr(cloud_model, "FEW", 0)
    assert cloud_time(instance, 1e-6, max_orders=1).energy == approx(every_run, rel=1e-6)


def test_a_vm_that_cannot_finish_is_named():
    instance = meco.Instance(0, 1, 10, 1, 1, max_cpu_hz=[None, 2], ids=["a", "b"])
    with pytest.raises(
        meco.InfeasibleError, match=r"'b' is 3 bits short; it needs max_cpu_hz >= 5$"
    ):
        cloud_time(instance, 0.2)


def test_too_many_mobiles_are_refused():
    with pytest.raises(meco.InputError, match="limit is 200"):
        cloud_time(meco.random_instance(0, 201), 1e-7)


def test_equal_mobiles_are_not_exchanged():
    equal = meco.Instance(0, 1, np.full(6, 3e4), 1000, 1e-3)
    assert cloud_time(equal, 4e-6).details["orders"] == 1
    per_bit = np.array([4e-6, 4e-6, 4.1e-6, 4.1e-6])
    four = equal.subset(np.arange(4))
    solution = cloud_time(four, per_bit)
    assert 1 < solution.details["orders"] <= 6
    assert solution.energy == approx(cloud_optimum(four, per_bit), rel=1e-6)


@pytest.mark.parametrize("radio", [meco.Monomial(), meco.Monomial(order=np.e), meco.Exponential()])
def test_the_model_for_many_mobiles_finds_the_same_over_several_orders(monkeypatch, radio):
    instance = meco.random_instance(1, 12, duration=1, limits=False, radio=radio)
    instance = instance.replace(arrival=np.floor(5 * instance.arrival) / 5)
    few = cloud_time(instance, 3e-6, max_orders=4)
    monkeypatch.setattr(cloud_model, "FEW", 0)
    many = cloud_time(instance, 3e-6, max_orders=4)
    assert many.details["orders"] > 1
    assert many.energy == approx(few.energy, rel=1e-6)
