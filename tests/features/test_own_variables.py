"""A user's terms with variables of their own."""

import cvxpy as cp
import numpy as np
import pytest
from helpers.comparing import approx
from helpers.mixes import cycles, spent

import meco_cvx as meco

CELL = meco.random_instance(2, 8, setting="cellular", duration=1.0)
FREE = meco.solve(CELL)


def charging(seconds):
    """Every mobile harvests 1 W for as long as the charger runs, which is minimised."""
    return {
        "constraints": lambda m: [m.radio_energy + m.local_energy <= 1.0 * seconds],
        "objective": lambda m: seconds,
    }


def test_a_charging_time_is_the_largest_energy():
    seconds = cp.Variable(nonneg=True, name="charging")
    found = meco.solve(CELL, **charging(seconds))
    largest = meco.solve(CELL, objective=lambda m: cp.max(m.radio_energy + m.local_energy))
    assert (found.method, found.status) == ("cvxpy", "optimal")
    assert seconds.value == found.variables["charging"] == found.objective
    assert found.objective == approx(largest.objective, rel=2e-6)


def test_verify_finds_the_best_values_for_a_schedule_and_leaves_the_users_alone():
    seconds = cp.Variable(nonneg=True)
    seconds.value = 7.0
    report = meco.verify(CELL, FREE.schedule, **charging(seconds))
    assert report.feasible
    assert report.objective == approx((FREE.radio_energy + FREE.local_energy).max(), rel=1e-7)
    assert report.ratio > 1
    assert seconds.value == 7


def test_a_variable_that_ends_on_a_limit_of_0_keeps_it():
    extra = cp.Variable()
    terms = {
        "constraints": lambda m: [cycles(m) <= 2 * cycles(FREE) + extra, extra >= 0],
        "objective": lambda m: spent(m) + extra,
    }
    assert meco.verify(CELL, FREE.schedule, **terms).ratio == approx(1)


def test_verify_rejects_a_schedule_that_no_values_excuse():
    extra = cp.Variable(bounds=[0, 0.05 * cycles(FREE)])
    limit = {"constraints": lambda m: [cycles(m) <= 0.9 * cycles(FREE) + extra]}
    (violation,) = meco.verify(CELL, FREE.schedule, **limit).violations
    assert violation.amount == approx(0.05 * cycles(FREE), rel=1e-6)


@pytest.mark.parametrize("suffix", [".json", ".xlsx", ".mat", ".npz"])
def test_a_stored_result_is_judged_at_its_own_values(suffix, tmp_path):
    terms = charging(cp.Variable(name="charging time"))
    path = tmp_path / f"result{suffix}"
    meco.write(meco.solve(CELL, **terms), path)
    stored = meco.read_schedule(path)
    assert meco.verify(CELL, stored, **terms).passed
    stored.variables["charging time"] = 1e-9
    assert meco.verify(CELL, stored, **terms).counts.keys() == {"constraint"}


def test_booleans_choose_the_best_of_all_their_values():
    rents = np.array([0.1, 0.15, 0.25]) * FREE.energy
    shares = np.array([0.15, 0.3, 0.45])

    def rented(choice):
        return {
            "constraints": lambda m: [cycles(m) <= (0.3 + shares @ choice) * cycles(FREE)],
            "objective": lambda m: spent(m) + rents @ choice,
        }

    def objective_with(choice):
        try:
            return meco.solve(CELL, **rented(np.array(choice))).objective
        except meco.InfeasibleError:
            return np.inf

    best = min(np.ndindex(2, 2, 2), key=objective_with)
    is_rented = cp.Variable(3, boolean=True)
    found = meco.solve(CELL, **rented(is_rented))
    assert (found.status, found.objective) == ("optimal", approx(objective_with(best), rel=2e-6))
    assert is_rented.value.tolist() == found.variables["variable 0"].tolist() == list(best)
    assert found.multipliers == []
    assert meco.verify(CELL, found.schedule, **rented(is_rented)).ratio == approx(1, rel=2e-6)


def test_a_boolean_for_each_mobile_limits_how_many_offload():
    x = meco.random_instance(1, 6, limits=False)

    def two_at_most(m):
        offloads = cp.Variable(len(x), boolean=True, name="offloads")
        return [m.offloaded_bits <= cp.multiply(x.bits, offloads), cp.sum(offloads) <= 2]

    found = meco.solve(x, constraints=two_at_most)
    allowed = (np.isin(range(6), [i, j]) for i in range(6) for j in range(i))
    best = min(meco.solve(x.replace(vm_cycles=np.where(may, np.inf, 0))).energy for may in allowed)
    assert (found.status, found.energy) == ("optimal", approx(best))
    assert np.array_equal(found.offloaded_bits > 0, found.variables["offloads"])
    assert meco.verify(x, found, constraints=two_at_most).passed
    assert not meco.verify(x, meco.solve(x), constraints=two_at_most).feasible


def test_integers_that_cannot_meet_the_constraints_are_proved_to():
    count = cp.Variable(integer=True)
    with pytest.raises(meco.InfeasibleError, match=r"constraints\[1\]") as error:
        meco.solve(CELL, constraints=lambda m: [m.airtime <= 9, 2 * count == 1])
    assert error.value.constraints == (1,)


def test_a_model_sets_them_too():
    seconds = cp.Variable(nonneg=True)
    model = meco.models.compact(CELL, **charging(seconds))
    value = model.problem.solve(solver="CLARABEL") * model.joules_per_unit
    model.answer(tol=1e-5)
    assert seconds.value == approx(value)
