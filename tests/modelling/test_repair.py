"""The NumPy steps between a solver's point and a schedule."""

import numpy as np
import pytest
from helpers.comparing import approx
from scipy.optimize import minimize_scalar

import meco_cvx as meco
from meco_cvx.modelling.laws import energy_with
from meco_cvx.modelling.sequential import back_to_back, epoch_prices, reverse_order_scheduling


@pytest.mark.parametrize(
    "radio", [meco.Monomial(1e-12, 1.2), meco.Monomial(1e-36, 6), meco.Exponential(1e4, 1e-9)]
)
@pytest.mark.parametrize("airtime", [1e-4, 0.03, 1.0])
def test_the_partition_matches_a_numerical_minimiser(radio, airtime):
    mobile = meco.Instance(0, 1, 3e4, 1000, 1e-3, radio=radio)

    def energy(sent):
        local = mobile.local_coefficient[0] * (3e4 - sent) ** 3
        return airtime * radio.power(sent / airtime, 1e-3) + local

    most = min(3e4, 1e6 * airtime) if isinstance(radio, meco.Exponential) else 3e4
    best = minimize_scalar(energy, bounds=(0, most), options={"xatol": 1e-9}).fun
    assert energy_with(mobile, np.array([airtime]))[0] == approx(best, rel=1e-8)


def test_airtimes_are_stretched_between_the_handovers_that_bind():
    arrival, deadline = np.array([0.0, 0, 0, 9]), np.array([1.0, 7, 7, 10])
    start, end = back_to_back(arrival, deadline, np.array([4.0, 1, 2, 5]))
    assert start == approx([0, 1, 3, 9])
    assert end == approx([1, 3, 7, 10])


def test_algorithm_2_fills_the_time_before_the_inner_slots_first():
    arrival, deadline = np.array([0.0, 2, 3]), np.array([10.0, 8, 5])
    slots = reverse_order_scheduling(arrival, deadline, np.array([4.0, 3, 1]))
    laid = sorted((start, end, k) for k, start, end in zip(*slots, strict=True) if end > start)
    assert laid == [(0, 2, 0), (2, 4, 1), (4, 5, 2), (5, 6, 1), (6, 8, 0)]


def test_an_epoch_is_priced_by_its_keenest_user():
    epochs, value = meco.random_instance(1, 60, duration=9).epochs, np.sin(np.arange(60)) + 1
    expected = [value[epochs.user_set(n)].max(initial=0) for n in range(len(epochs))]
    assert epoch_prices(epochs, np.arange(60), value).tolist() == expected
