from itertools import product

import numpy as np
import pytest
from helpers.cloud_reference import cloud_optimum_by_cvxpy, powered_cloud_case
from helpers.comparing import approx
from helpers.enumeration import cloud_case, cloud_optimum
from helpers.hard_instances import equipped_cell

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


# Peak and circuit power. With this radio a rate r takes r³ watts, so 8 W send 2 bits a second.

CUBIC = meco.Monomial(1, 3)
FORCED_PAIR = meco.Instance(0, 3, 2, 1, 1, max_cpu_hz=0, radio=CUBIC, max_power_w=8, ids=["a", "b"])


def under_cloud_time(seconds_per_bit):
    return {"name": "cloud-time", "seconds_per_bit": seconds_per_bit}


def test_a_peak_and_the_vm_share_the_window():
    # ℓ/2 s on the air and ℓ/2 s on the VM fill the 2 s, so it sends 2 bits and computes 8.
    instance = meco.Instance(0, 2, 10, 1, 1, radio=CUBIC, gamma=4, max_power_w=8)
    solution = cloud_time(instance, 0.5)
    assert (solution.status, solution.energy) == ("optimal", approx(8 + 8**3, rel=1e-6))


def test_a_circuit_ends_the_upload_before_the_vm_needs_it():
    # t·((4/t)³ + 16) is least at t = 2, and the VM would leave 3 s.
    instance = meco.Instance(0, 4, 4, 1, 1, max_cpu_hz=0, radio=CUBIC, circuit_power_w=16)
    solution = cloud_time(instance.replace(max_power_w=27), 0.25)
    assert (solution.status, solution.energy) == ("optimal", approx(48))


@pytest.mark.parametrize("seed", [2, 4, 6, 7])
def test_peaks_and_circuits_against_plain_cvxpy(seed):
    instance, per_bit = powered_cloud_case(seed)
    solution = cloud_time(instance, per_bit)
    optimum = cloud_optimum_by_cvxpy(instance, per_bit)
    assert solution.energy == approx(optimum, rel=2e-6)
    assert 0.97 * optimum < solution.lower_bound <= optimum
    assert solution.lower_bound > cloud_time(instance.replace(max_power_w=None), per_bit).energy
    assert meco.verify(instance, solution, slack=0).passed


def test_a_cell_with_all_five_fields_verifies():
    instance = equipped_cell(0)
    solution = cloud_time(instance, instance.cycles_per_bit / 1e11)
    assert solution.gap < 1e-4
    assert meco.verify(instance, solution, slack=0).passed


@pytest.mark.parametrize("second", [1, 0.1, 1 / 3, 7e-3])
def test_peaks_that_leave_the_vms_just_enough_time(second):
    instance = FORCED_PAIR.replace(deadline=3 * second, bits=2 * second)
    solution = cloud_time(instance, 0.5)
    assert solution.energy == approx(16 * second)
    assert meco.verify(instance, solution, slack=0).passed


def test_no_rounding_lifts_the_bound_of_a_mobile_with_just_enough_time():
    rng = np.random.default_rng(0)
    for bits, per_bit in rng.uniform(0.1, 1, (20, 2)):
        alone = meco.Instance(0, bits / 2 + per_bit * bits, bits, 1, 1, 0, radio=CUBIC)
        rules = CloudTime(alone.replace(max_power_w=8), per_bit)
        free = meco.Prices.between(np.array([0.0, 2.0]), np.zeros(1))
        assert rules.own_bound(free) == approx(4 * bits, rel=1e-8)


def test_optional_bits_give_way_to_forced_ones():
    # Each must send 2 of its 6 bits, which takes all the time. Without a VM it would send more.
    instance = FORCED_PAIR.replace(bits=6, max_cpu_hz=4 / 3, gamma=9)
    assert meco.solve(instance).offloaded_bits == approx([3, 3])
    assert cloud_time(instance, 0.5).offloaded_bits == approx([2, 2], rel=1e-6)


def test_peaks_that_leave_the_vms_too_little_time_are_named_with_a_cure():
    with pytest.raises(meco.InfeasibleError, match="with cloud time: at peak power") as caught:
        cloud_time(FORCED_PAIR, 0.75)
    (overload,) = caught.value.overloads
    assert (overload.ids, overload.end, overload.seconds) == (("a", "b"), approx(1.5), approx(0.5))
    cured = FORCED_PAIR.replace(max_power_w=overload.max_power_w)
    assert meco.verify(cured, cloud_time(cured, 0.75), slack=0).passed


def test_a_shortage_within_a_tick_is_no_proof():
    unix = FORCED_PAIR.replace(arrival=2.0**30, deadline=2.0**30 + 2)
    with pytest.raises(meco.SolverError, match="only to within a rounding"):
        cloud_time(unix, 1e-9)


@pytest.mark.parametrize(
    ("slots", "broken"),
    [
        ([("a", 0, 1, 2), ("b", 1, 2.5, 2)], set()),
        ([("a", 0, 0.9, 2), ("b", 1, 2.5, 2)], {"power_limit"}),
        ([("a", 0, 1, 2), ("b", 1, 2.6, 2)], {"cloud_deadline"}),
        ([("a", 0, 1, 2), ("b", 2.1, 3, 2)], {"power_limit", "cloud_deadline"}),
    ],
)
def test_the_judge_holds_a_schedule_to_the_peak_and_the_vm(slots, broken):
    report = meco.verify(FORCED_PAIR, slots, extension=under_cloud_time(0.25))
    assert set(report.counts) == broken


def test_the_judge_charges_the_circuit_and_mends_within_the_peak():
    instance = FORCED_PAIR.replace(circuit_power_w=3)
    late = [("a", 0, 1.5 + 1e-7, 2), ("b", 1.5 + 1e-7, 2.5 + 1e-7, 2)]
    rules = under_cloud_time(0.25)
    assert not meco.verify(instance, late, extension=rules, slack=0).feasible
    report = meco.verify(instance, late, extension=rules)
    assert report.energy == approx(8 / 1.5**2 + 8 + 3 * 2.5, rel=1e-6)
    assert meco.verify(instance, report.legal_schedule, extension=rules, slack=0).feasible


def test_a_bound_that_the_prices_do_not_show_is_a_false_claim():
    instance, per_bit = powered_cloud_case(7)
    result = cloud_time(instance, per_bit).to_dict()
    assert not meco.verify(instance, result | {"lower_bound": result["energy"]}).passed
