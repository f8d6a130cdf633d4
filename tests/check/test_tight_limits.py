"""Where a limit binds to the last digits, the solvers, the judge and the proof agree."""

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.hard_instances import device_instance

import meco_cvx as meco

MISSES = 0, 1e-16, 5e-14, 2e-13, 9e-13, 2e-12, 1e-10


def mobiles(seed, **more):
    rng = np.random.default_rng(seed)
    arrival = rng.uniform(0, 3, 3)
    deadline = arrival + rng.uniform(0.1, 2, 3)
    bits = 10 ** rng.uniform(1, 6, 3)
    return meco.Instance(arrival, deadline, bits, rng.uniform(100, 1500, 3), **more)


def with_cpu_short(instance, miss):
    needed = instance.bits * instance.cycles_per_bit / instance.latency
    return instance.replace(max_cpu_hz=needed * (1 - miss))


def assert_none_beats_the_bound(instance, schedules):
    best = meco.solve(instance)
    assert meco.verify(instance, best, slack=0).passed
    for schedule in schedules:
        for slack in 0, 1e-5:
            report = meco.verify(instance, schedule, slack=slack)
            assert not report.feasible or report.legal_energy >= best.lower_bound * (1 - 1e-8)


# One tick of the clock can cost more than the bits that are sent in it, which leaves a gap.
@pytest.mark.filterwarnings("ignore::meco_cvx.AccuracyWarning")
@pytest.mark.parametrize("miss", MISSES)
def test_bits_that_the_cpu_just_misses(miss):
    for seed in range(8):
        instance = with_cpu_short(mobiles(seed, gain=1e-9, circuit_power_w=100), miss)
        rows = zip(instance.ids, instance.arrival, instance.deadline, instance.bits, strict=True)
        assert_none_beats_the_bound(instance, [[], [(*row, "local") for row in rows]])
        assert meco.verify(instance, [], slack=0).feasible == (miss < 1e-13)


@pytest.mark.parametrize("miss", MISSES)
def test_bits_that_the_vm_just_misses(miss):
    for seed in range(8):
        free = mobiles(seed, gain=100, fixed_cpu_hz=1e12)
        instance = free.replace(vm_cycles=free.bits * free.cycles_per_bit * (1 - miss))
        assert_none_beats_the_bound(instance, [meco.solve(free).schedule])


@pytest.mark.parametrize("method", ["exact", "bcd", "cvxpy"])
def test_no_method_sends_what_is_only_a_rounding(method):
    free = mobiles(1, gain=1e-9, circuit_power_w=100)
    best = meco.solve(with_cpu_short(free, 5e-14), method)
    assert best.status == "optimal"
    assert best.energy == approx(meco.verify(free, []).energy)


def test_nor_does_the_online_controller():
    instance = with_cpu_short(mobiles(1, gain=1e-9, circuit_power_w=100), 5e-14)
    assert not meco.extensions.online(instance).offloaded_bits.any()


@pytest.mark.parametrize("miss", [0, 5e-14])
def test_a_cpu_that_just_suffices_with_no_vm_has_a_proof(miss):
    for seed in range(20):
        instance = with_cpu_short(mobiles(seed, gain=1e-3, vm_cycles=0), miss)
        best = meco.prove(meco.solve(instance))
        assert best.proof == approx((best.energy, best.energy), rel=1e-13)
        assert meco.verify(instance, best, prove=True).passed


def test_peak_powers_that_just_suffice_have_a_proof():
    for seed in range(40):
        best = meco.prove(meco.solve(device_instance(seed, 12)))
        assert best.proof == approx((best.energy, best.energy), rel=2e-6), seed
