import itertools

import numpy as np
import pytest
from gallery.reference import (
    at_most,
    cell,
    cpu_energy,
    instance_of,
    least,
    power_for,
    rate_at,
    solved,
)
from helpers.comparing import approx

import meco_cvx as meco
from meco_cvx.gallery import noma


def test_it_agrees_with_the_best_order_of_decoding():
    """Without peak powers, devices are best decoded in falling order of gain over weight."""
    given = cell(frame=0.4, weight=[1, 0.2, 8, 1.5], max_power_w=np.inf)
    last_first = np.argsort(given.gain / given.weight)

    def powers(sent):
        power = np.zeros(4)
        for k in last_first:
            interference = power @ given.gain / (given.noise_density * given.bandwidth)
            power[k] = (1 + interference) * power_for(sent[k] / given.frame, given.gain[k], given)
        return power

    def cost(shares):
        cycles = (1 - shares) * given.bits * given.cycles_per_bit
        radio = powers(shares * given.bits) * given.frame
        return given.weight @ (radio + cpu_energy(cycles, given.frame, given))

    found = solved(noma, given)
    assert found.value == approx(least(cost, lambda x: [x], [0.5] * 4, [(0, 1)] * 4), rel=1e-5)
    assert found.power == approx(powers(found.sent_bits), rel=1e-3)
    assert found.value < 0.95 * meco.solve(instance_of(given, 0, 0.4, weight=given.weight)).energy


def test_limits_that_bind_keep_the_rates_in_the_capacity_region():
    given = cell(frame=0.4, max_power_w=[0.3, 0.1, 0.25, 0.02], max_cpu_hz=[2e9, 2e8, 2e9, 2e9])
    found = solved(noma, given)

    for size in range(1, 5):
        for group in map(list, itertools.combinations(range(4), size)):
            rate = rate_at(found.power[group] @ given.gain[group], 1, given)
            assert at_most(found.sent_bits[group].sum(), rate * given.frame)
    cycles = (given.bits - found.sent_bits) * given.cycles_per_bit
    assert found.power[3] == approx(given.max_power_w[3], rel=1e-4)
    assert cycles[1] / given.frame == approx(given.max_cpu_hz[1], rel=1e-3)


def test_too_many_devices_are_refused():
    with pytest.raises(meco.InputError, match="devices must be at most 12, not 40"):
        noma.problem(devices=40)
