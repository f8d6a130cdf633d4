import numpy as np
import pytest
from helpers.comparing import approx
from helpers.enumeration import realisation, robust_case

import meco_cvx as meco
from meco_cvx.extensions import robust


def test_one_mobile_worked_on_paper():
    # All 2 bits go out in the middle 2 s at half the gain: 2 · 1³ / 0.5.
    instance = meco.Instance(0, 4, 2, 1, 1, max_cpu_hz=0, radio=meco.Monomial(1, 3))
    solution = robust(instance, gain_error=0.5, arrival_error=1, deadline_error=1)
    assert (solution.status, solution.energy) == ("optimal", approx(4))
    assert solution.details["price_of_robustness"] == approx(8)
    assert [(x.start, x.end) for x in solution.schedule] == [(1, 3)]


@pytest.mark.parametrize("seed", range(3))
def test_realisations_stay_feasible_and_never_cost_more(seed):
    instance, errors = robust_case(seed)
    solution, rng = robust(instance, **errors), np.random.default_rng(seed)
    nominal_fails = False
    for _ in range(10):
        real = realisation(instance, errors, rng)
        report = meco.verify(real, solution.schedule, slack=0)
        assert report.feasible
        assert report.energy <= solution.energy * (1 + 1e-12)
        nominal_fails |= not meco.verify(real, meco.solve(instance).schedule).feasible
    assert nominal_fails


def test_errors_may_be_given_by_id():
    instance = meco.Instance([0, 1], [2, 3], 3e4, 1000, 1e-3, ids=["a", "b"])
    by_id = robust(instance, gain_error={"b": 0.5, "a": 0.1})
    assert by_id.energy == robust(instance, gain_error=[0.1, 0.5]).energy
    assert robust(instance).energy == approx(meco.solve(instance).energy, rel=1e-12)


def test_a_worst_case_that_cannot_be_met_names_the_mobile():
    instance = meco.Instance(0, [1, 4], 3, 1, 1, max_cpu_hz=[9, 1], vm_cycles=0, ids=["a", "b"])
    with pytest.raises(meco.InfeasibleError, match="no window") as closed:
        robust(instance, arrival_error=0.5, deadline_error=0.5)
    with pytest.raises(meco.InfeasibleError, match="worst case") as short:
        robust(instance, arrival_error=[0, 2])
    assert [x.id for x in (*closed.value.mobiles, *short.value.mobiles)] == ["a", "b"]


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        ({"gain_error": 1}, "below 1"),
        ({"arrival_error": [0, -1]}, "mobile '2': arrival_error"),
        ({"deadline_error": np.nan}, "finite"),
        ({"gain_error": [0.1]}, "each of 2 mobiles"),
        ({"gain_error": {"1": 0.1}}, "no value for mobile '2'"),
    ],
)
def test_bad_errors_are_refused(errors, message):
    with pytest.raises(meco.InputError, match=message):
        robust(meco.random_instance(0, 2), **errors)


def test_the_peak_holds_on_the_weakest_channel():
    cell = meco.random_instance(2, setting="cellular")
    safe, weakest = robust(cell, gain_error=0.1), cell.replace(gain=0.9 * cell.gain)
    assert meco.verify(weakest, safe.schedule, slack=0).feasible
    assert "power_limit" in meco.verify(weakest, meco.solve(cell).schedule).counts
    with pytest.raises(meco.InfeasibleError, match="in the worst case: at peak power") as caught:
        robust(cell, gain_error=0.99)
    assert caught.value.overloads
