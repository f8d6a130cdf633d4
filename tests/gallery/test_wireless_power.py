import itertools

import numpy as np
import pytest
from gallery.reference import TINY, at_most, least, parameters, solved
from helpers.comparing import approx

from meco_cvx.gallery import wireless_power

GAIN = [1.1e-5, 6e-6, 1e-6, 8e-6]
DROO = parameters(
    gain=GAIN,
    weight=[1, 1.5, 1, 1.5],
    cycles_per_bit=100,
    gamma=1e-26,
    efficiency=0.7,
    charger_power_w=3,
    bandwidth=2e6,
    overhead=1.1,
    noise=1e-10,
)
OTHER = parameters(
    gain=GAIN,
    weight=[2, 1, 3, 0.7],
    cycles_per_bit=[80, 150, 120, 60],
    gamma=[2e-26, 1e-26, 5e-27, 1e-27],
    efficiency=[0.5, 0.9, 0.6, 0.4],
    charger_power_w=2,
    bandwidth=1e6,
    overhead=1.3,
    noise=3e-11,
)


def computation_rate(given, offloads, charging, airtime):
    harvested = given.efficiency * given.charger_power_w * given.gain * charging
    local = np.cbrt(harvested / given.gamma) / given.cycles_per_bit
    snr = harvested / airtime * given.gain / given.noise
    sent = given.bandwidth / given.overhead * airtime * np.log2(1 + snr)
    return given.weight @ np.where(offloads, sent, local)


def best_rate(given, offloads):
    def loss(shares):
        return -computation_rate(given, offloads, shares[0], shares[1:])

    return -least(loss, lambda shares: [1 - shares.sum()], [0.2] * 5, [(TINY, 1)] * 5)


@pytest.mark.parametrize("given", [DROO, OTHER], ids=["droo", "other"])
def test_it_agrees_with_enumeration_of_the_problem_as_first_stated(given):
    rates = {modes: best_rate(given, modes) for modes in itertools.product((0, 1), repeat=4)}
    best = max(rates, key=rates.get)
    found = solved(wireless_power, given)

    assert 0 < sum(best) < 4
    assert tuple(found.offloads.round()) == best
    assert found.value == approx(rates[best], rel=1e-5)
    reached = computation_rate(given, best, found.charging, np.maximum(found.airtime, TINY))
    assert reached == approx(found.value, rel=1e-5)
    assert at_most(found.charging + found.airtime.sum(), 1)


def test_the_defaults_are_the_constants_of_droo():
    assert solved(wireless_power, parameters(gain=GAIN)).value == approx(
        solved(wireless_power, DROO).value
    )
