"""Changes to an instance whose effect on the optimum is known."""

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.hard_instances import hard_instance

import meco_cvx as meco

pytestmark = pytest.mark.parametrize(("method", "tol"), [("exact", 1e-9), ("bcd", 1e-6)])
INSTANCES = [hard_instance(seed, most=15) for seed in range(60)]


def energies(instances, method, tol):
    return np.array([solution.energy for solution in meco.solve_many(instances, method, tol)])


def test_shifting_or_reversing_time_changes_nothing(method, tol):
    shifted = [x.replace(arrival=x.arrival - 7, deadline=x.deadline - 7) for x in INSTANCES]
    mirrored = [x.replace(arrival=-x.deadline, deadline=-x.arrival) for x in INSTANCES]
    expected = energies(INSTANCES, method, tol)
    np.testing.assert_allclose(energies(mirrored, method, tol), expected, rtol=tol)
    loose = [x.replace(vm_cycles=None) for x in INSTANCES]  # a shift rounds exactly tight limits
    shifted = [x.replace(vm_cycles=None) for x in shifted]
    np.testing.assert_allclose(energies(shifted, method, tol), energies(loose, method, tol), tol)


def test_a_unix_clock_is_certified(method, tol):
    for seed in range(30):
        base = meco.random_instance(seed)
        unix = base.replace(arrival=base.arrival + 1.7e9, deadline=base.deadline + 1.7e9)
        same = base.replace(arrival=unix.arrival - 1.7e9, deadline=unix.deadline - 1.7e9)
        assert meco.solve(unix, method, tol).energy == approx(meco.solve(same).energy, tol)


def test_reordering_rows_changes_nothing(method, tol):
    rng = np.random.default_rng(0)
    shuffled = [x.subset(rng.permutation(len(x))) for x in INSTANCES]
    np.testing.assert_allclose(
        energies(shuffled, method, tol), energies(INSTANCES, method, tol), tol
    )


def in_other_units(instance, second, bit, joule):
    """The same problem where a second, a bit and a joule are each this many of the new unit."""
    radio = instance.radio
    if isinstance(radio, meco.Monomial):
        scale = joule / second * (second / bit) ** radio.order
        radio = meco.Monomial(radio.coefficient * scale, radio.order)
    else:
        radio = meco.Exponential(radio.bandwidth * bit / second, radio.noise * joule / second)
    return instance.replace(
        arrival=instance.arrival * second,
        deadline=instance.deadline * second,
        bits=instance.bits * bit,
        cycles_per_bit=instance.cycles_per_bit / bit,
        max_cpu_hz=instance.max_cpu_hz / second,
        gamma=instance.gamma * joule * second**2,
        radio=radio,
    )


def test_changing_units_scales_the_energy(method, tol):
    changed = [in_other_units(x, 1024.0, 1 / 8192, 1e6) for x in INSTANCES]
    expected = 1e6 * energies(INSTANCES, method, tol)
    np.testing.assert_allclose(energies(changed, method, tol), expected, rtol=tol)


@pytest.mark.parametrize("field", ["max_cpu_hz", "vm_cycles", "gain", "deadline"])
def test_relaxing_never_costs_more(field, method, tol):
    def relaxed(x):
        return x.deadline + 0.1 if field == "deadline" else 2 * getattr(x, field)

    before = energies(INSTANCES, method, tol)
    after = energies([x.replace(**{field: relaxed(x)}) for x in INSTANCES], method, tol)
    assert (after <= before * (1 + 2 * tol)).all()
    assert (after < 0.99 * before).any()
