"""The two recipes of docs/your-problem.md, against answers that use no own terms."""

import cvxpy as cp
import numpy as np
import pytest
from helpers.comparing import approx

import meco_cvx as meco

BITS = np.array([2e4, 3e4, 1.5e4])
GAIN = np.array([4e-5, 1e-5, 2e-5])


@pytest.mark.filterwarnings("ignore:Initializing a Constant")  # CVXPY, of a 1 by 1 Hermitian
def test_the_largest_need_is_the_energy_of_a_charger_with_one_antenna():
    efficiency = np.array([0.5, 0.6, 0.4])
    frame = meco.Instance(0, 0.2, BITS, 1000, GAIN, radio=meco.Exponential(2e5, 1e-10))

    def charger(m):
        return cp.max((m.radio_energy + m.local_energy) / (efficiency * GAIN))

    found = meco.solve(frame, "cvxpy", objective=charger)
    one_antenna = meco.gallery.energy_beamforming.problem(
        channel=np.sqrt(GAIN)[:, None],
        bits=BITS,
        cycles_per_bit=1000,
        efficiency=efficiency,
        frame=0.2,
        server_joules_per_bit=0,
        bandwidth=2e5,
        noise=1e-10,
    )
    assert found.status == "optimal"
    assert found.objective == approx(meco.certify(one_antenna).value, rel=3e-6)
    assert found.objective < 0.9 * charger(meco.solve(frame)).value


def test_priced_delay_in_a_fixed_order_has_a_closed_form():
    """An upload delays itself and all after it, and costs λ·L³/(g·t²) joules."""
    price = 1e-4
    radio = meco.Monomial(coefficient=1e-25, order=3)
    queue = meco.Instance(0, 5, BITS, 1000, GAIN, max_cpu_hz=0, radio=radio)

    def energy_and_delay(m):
        return cp.sum(m.radio_energy) + price * cp.sum(cp.cumsum(m.airtime))

    found = meco.solve(queue, "cvxpy", objective=energy_and_delay)
    delayed = np.array([3, 2, 1])
    seconds = BITS * np.cbrt(2 * radio.coefficient / (GAIN * price * delayed))
    assert found.status == "optimal"
    assert found.airtime == approx(seconds, rel=1e-2)
    assert found.objective == approx(1.5 * price * delayed @ seconds, rel=2e-6)
