"""Each route states the energy laws for itself. Here they are held against each other.

Every radio in `RADIOS` takes part, so a new one fails here until all three routes state it.
"""

import numpy as np
import pytest
from helpers.comparing import approx
from scipy.optimize import minimize_scalar

import meco_cvx as meco
from meco_cvx.check import laws as judge
from meco_cvx.check.excess import least_energy
from meco_cvx.fast import laws as fast
from meco_cvx.fast import mobiles as rows
from meco_cvx.modelling import laws as models
from meco_cvx.problem.radio import RADIOS

CASES = [kind() for kind in RADIOS.values()] + [meco.Monomial(1e-19, 2.2), meco.Exponential(2e4)]
pytestmark = [
    pytest.mark.parametrize("radio", CASES, ids=repr),
    pytest.mark.parametrize("devices", [False, True]),
]


def drawn(radio, devices):
    instance = meco.random_instance(1, 12, duration=1.0, radio=radio)
    if devices:  # each field for some of the mobiles, at a size that matters
        best, k = meco.solve(instance), np.arange(12)
        power = best.radio_energy / np.maximum(best.airtime, 1e-9) + 1e-12
        instance = instance.replace(
            gamma=1e-28 * (1 + k % 4),
            max_power_w=np.where((k % 2 == 0) & (instance.min_offload == 0), power / 2, np.inf),
            circuit_power_w=power * (k % 3),
            weight=0.5 + k % 5,
            fixed_cpu_hz=np.where(k % 3 == 0, instance.max_cpu_hz, np.inf),
        )
    law = fast.Law(*fast.law_of(radio))
    mobiles = rows.room_for_mobiles(instance.table, len(instance))
    rows.fill_mobiles(law, instance.table, 0, np.arange(len(instance)), mobiles)
    return instance, law, mobiles


@pytest.mark.parametrize("share", [0.02, 0.3, 1.0])
def test_the_best_split_for_an_airtime_and_its_energy(radio, devices, share):
    instance, law, mobiles = drawn(radio, devices)
    active = np.flatnonzero(models.may_offload(instance))
    assert active.tolist() == np.flatnonzero(mobiles[:, fast.MAX_OFFLOAD]).tolist()
    assert len(active) > 3
    instance, mobiles = instance.subset(active), mobiles[active]
    airtime = share * instance.latency
    sent, energy = models.partition(instance, airtime)[0], models.energy_with(instance, airtime)
    assert instance.weight * least_energy(instance, airtime) == approx(energy, rel=1e-9)
    for k, seconds in enumerate(airtime):
        bits = fast.bits_in(law, mobiles, k, mobiles[k, fast.SCALE], seconds)
        assert bits == approx(sent[k], rel=1e-9)
        assert rows.energy_in(law, mobiles, k, seconds) == approx(energy[k], rel=1e-9)


@pytest.mark.parametrize("price", [1e-11, 1e-7, 1e-3])
def test_the_cost_of_a_bit_and_the_bill_at_a_price(radio, devices, price):
    instance, law, mobiles = drawn(radio, devices)
    rate, cost = judge.rate_and_bit_cost(instance, np.full(len(instance), price))
    bills = judge.least_bills(instance, cost)
    for k, gain in enumerate(instance.gain):

        def bit(x, k=k, gain=gain):
            power = radio.power(x * rate[k], gain) + instance.circuit_power_w[k]
            return (instance.weight[k] * power + price) / (x * rate[k])

        top = min(instance.top_rate[k] / rate[k], 2)
        least = min(minimize_scalar(bit, bounds=(0.5, top)).fun, bit(top))
        assert least == approx(cost[k], rel=1e-8)
        compiled = rows.offer(law, mobiles, k, fast.level_of(law, price))[1]
        assert compiled == approx(cost[k], rel=1e-12)
        assert rows.least_bill(mobiles, k, compiled) == approx(bills[k], rel=1e-11)


def test_every_method_and_the_proof_reach_one_optimum(radio, devices):
    instance = drawn(radio, devices)[0]
    lower, upper = meco.prove(meco.solve(instance)).proof
    assert upper <= lower * (1 + 1e-9)
    assert meco.solve(instance, "cvxpy").energy == approx(upper, rel=1e-6)
    instance = instance.replace(max_power_w=None, circuit_power_w=0)
    steady = meco.extensions.fading(instance, instance.gain[:, None], block=1e3)
    for solution in meco.solve(instance, "bcd"), steady:
        assert solution.energy == approx(meco.solve(instance).energy, rel=1e-6)
    assert meco.extensions.fading(instance, method="both").status == "optimal"
