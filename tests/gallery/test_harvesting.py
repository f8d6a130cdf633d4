import numpy as np
import pytest
from gallery.reference import at_most, least, parameters, rate_at, solved
from helpers.comparing import approx

import meco_cvx as meco
from meco_cvx.gallery import harvesting


def day(**changes):
    values = {
        "harvest": [1e-3, 2.8e-3, 2.7e-3, 0, 0, 1e-3],
        "gain": [1e-12, 2e-13, 1e-13, 3e-12, 2e-12, 5e-13],
        "capacity": 3e-3,
        "initial_charge": 5e-4,
        "slot_length": 0.2,
        "cycles_per_bit": 500,
        "gamma": 2e-28,
        "max_cpu_hz": np.inf,
        "max_power_w": np.inf,
        "bandwidth": 5e5,
        "noise_density": 2e-20,
    }
    return parameters(**values | changes)


def bits_done(given, cpu_hz, power):
    rates = cpu_hz / given.cycles_per_bit + rate_at(power, given.gain, given)
    return given.slot_length * rates.sum()


def spent(given, cpu_hz, power):
    return given.slot_length * (given.gamma * cpu_hz**3 + power)


def most_bits(given):
    """By the energy tunnel: spend no more than has come in, and enough that the next fits."""
    stored = given.initial_charge + np.cumsum(given.harvest)

    def slack(x):
        so_far = np.cumsum(spent(given, 1e8 * x[:6], 1e-2 * x[6:]))
        room = min(given.capacity, 1) - (stored[1:] - so_far[:-1])
        return [1e3 * (stored - so_far), 1e3 * room]

    def loss(x):
        return -bits_done(given, 1e8 * x[:6], 1e-2 * x[6:])

    return -least(loss, slack, [1] * 12, [(0, 10)] * 12)


@pytest.mark.parametrize("capacity", [3e-3, np.inf])
def test_it_agrees_with_slsqp_and_a_simulated_battery(capacity):
    given = day(capacity=capacity)
    found = solved(harvesting, given)
    assert found.value == approx(most_bits(given), rel=1e-5)
    assert found.value == approx(bits_done(given, found.cpu_hz, found.power))

    charge = given.initial_charge
    for slot, joules in enumerate(spent(given, found.cpu_hz, found.power)):
        charge = min(charge + given.harvest[slot], capacity)
        assert found.battery[slot] == approx(charge, rel=1e-3)
        assert at_most(joules, charge)
        charge -= joules


def test_the_capacity_binds_in_that_case():
    assert most_bits(day()) < 0.95 * most_bits(day(capacity=np.inf))


def test_what_does_not_fit_in_the_battery_is_lost():
    given = day(harvest=1, max_power_w=0)
    cpu_hz = np.cbrt(given.capacity / (given.gamma * given.slot_length))
    assert solved(harvesting, given).value == approx(bits_done(given, cpu_hz, 0), rel=2e-6)


def test_with_energy_to_spare_the_device_runs_at_its_limits():
    given = day(harvest=1, capacity=1, max_cpu_hz=4e8, max_power_w=0.05)
    assert solved(harvesting, given).value == approx(bits_done(given, 4e8, 0.05), rel=2e-6)


def test_a_charge_above_the_capacity_is_refused():
    with pytest.raises(meco.InputError, match="initial_charge is 2 J, above the capacity of 1 J"):
        harvesting.problem(initial_charge=2, capacity=1)
