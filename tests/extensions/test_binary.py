import numpy as np
import pytest
from helpers.comparing import approx
from helpers.enumeration import binary_case, binary_optimum
from helpers.hard_instances import hard_instance

import meco_cvx as meco
from meco_cvx.extensions import binary


def test_two_mobiles_worked_on_paper():
    # Local costs 3 each. One sender pays 1, and two pay 4 each.
    instance = meco.Instance(0, 1, [1, 1], 1, 1, radio=meco.Monomial(1, 3), gamma=3)
    solution = binary(instance)
    assert (solution.status, solution.energy) == ("optimal", approx(4))
    assert sorted(solution.offloaded_bits) == approx([0, 1])


def test_against_enumeration():
    branched = 0
    for seed in range(22):
        instance = binary_case(seed)
        optimum = binary_optimum(instance)
        proven, sampled = binary(instance, samples=1, rounds=1), binary(instance, max_nodes=0)
        assert (proven.status, proven.energy) == ("optimal", approx(optimum, rel=1e-6))
        assert sampled.energy <= 1.01 * optimum
        for solution in (proven, sampled, binary(instance, samples=1, rounds=1, max_nodes=3)):
            assert solution.lower_bound <= optimum * (1 + 1e-9) <= solution.energy * (1 + 2e-9)
        branched += proven.details["nodes"] > 1
    assert branched >= 5


def test_hard_instances_are_proven():
    for seed in range(25):
        instance = hard_instance(seed, 8).replace(vm_cycles=None)
        solution = binary(instance, rounds=1)
        assert solution.status == "optimal"
        share = solution.offloaded_bits / np.maximum(instance.bits, 1e-300)
        assert share == approx(share.round(), abs=1e-12)


def test_refinement_helps_and_the_seed_decides():
    instance = meco.random_instance(0, 60, limits=False, radio=meco.Monomial(1e-23))
    once = [binary(instance, seed, rounds=1, max_nodes=0).energy for seed in (0, 0, 1)]
    assert once[0] == once[1] != once[2]
    assert binary(instance, 0, max_nodes=0).energy < once[0]


def test_a_sample_that_overflows_is_passed_over():
    # Alone a mobile sends at 20 nats. Sixty at once would need e^1200.
    radio = meco.Exponential(np.log(2), 1)
    instance = meco.Instance(0, 1, [20] * 60, 1, 1, radio=radio, gamma=1e290)
    solution = binary(instance, samples=4, rounds=2, max_nodes=5)
    assert 1 <= solution.details["offloading"] <= 35


def test_a_mobile_that_can_do_neither_is_named():
    instance = meco.Instance(0, 1, 10, 1, 1, [6, 6, 10], [6, 10, 0], ids=["a", "b", "c"])
    assert meco.solve(instance).status == "optimal"
    with pytest.raises(meco.InfeasibleError, match="neither") as caught:
        binary(instance)
    assert caught.value.mobiles == (("a", 4, 10, 10),)


@pytest.mark.parametrize("options", [{"samples": 10**9}, {"max_nodes": 10**9}, {"rounds": 0}])
def test_bad_options_are_refused(options):
    with pytest.raises(meco.InputError, match=r"limit is|at least 1"):
        binary(binary_case(0), **options)


def test_fixed_cpus_under_a_power_limit_against_enumeration():
    infeasible = 0
    for seed in range(25):
        cell = meco.random_instance(seed, 7, setting="cellular", duration=0.1, latency=0.5)
        cell = cell.replace(
            fixed_cpu_hz=2 * cell.max_cpu_hz,
            max_cpu_hz=None,
            weight=np.arange(1, 8),
            circuit_power_w=0.02 * (seed % 2),
        )
        if (optimum := binary_optimum(cell)) < np.inf:
            solution = binary(cell, samples=2, rounds=1)
            assert (solution.status, solution.energy) == ("optimal", approx(optimum))
        else:
            infeasible += 1
            with pytest.raises(meco.InfeasibleError, match="with whole tasks: at peak power"):
                binary(cell)
    assert 0 < infeasible < 15
