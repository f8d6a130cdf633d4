import numpy as np
from gallery.reference import at_most, cell, cpu_energy, instance_of, least, rate_at, solved
from helpers.comparing import approx

import meco_cvx as meco
from meco_cvx.gallery import tdma

FRAME = {"frame": 0.4, "weight": [1, 2, 0.5, 1.5]}


def test_with_an_unlimited_server_it_agrees_with_the_exact_method():
    given = cell(**FRAME, server_hz=np.inf, max_cpu_hz=[1e8, 3e9, 2e9, 2e9])
    found = solved(tdma, given)
    exact = meco.solve(instance_of(given, 0, given.frame, weight=given.weight))

    assert found.value == approx(exact.energy, rel=2e-6)
    assert found.sent_bits == approx(exact.offloaded_bits, rel=1e-2)
    assert found.radio_energy[1] / found.airtime[1] == approx(given.max_power_w[1], rel=1e-3)


def test_a_finite_server_agrees_with_slsqp():
    given = cell(**FRAME, server_hz=2e9, max_cpu_hz=[3e8, 3e9, 2e9, 2e9])
    work = given.bits * given.cycles_per_bit

    def decisions(x):
        seconds, power = x.reshape(2, 4) * [np.full(4, given.frame), given.max_power_w]
        return seconds, power, seconds * rate_at(power, given.gain, given) * given.cycles_per_bit

    def cost(x):
        seconds, power, cycles = decisions(x)
        return given.weight @ (seconds * power + cpu_energy(work - cycles, given.frame, given))

    def slack(x):
        seconds, _, cycles = decisions(x)
        return [
            1 - seconds.sum() / given.frame,
            1 - cycles.sum() / (given.server_hz * given.frame),
            1 - (work - cycles) / (given.max_cpu_hz * given.frame),
        ]

    found = solved(tdma, given)
    assert found.value == approx(least(cost, slack, [0.2] * 8, [(0, 1)] * 8), rel=1e-5)

    power = found.radio_energy / found.airtime
    cycles = found.sent_bits * given.cycles_per_bit
    assert found.sent_bits == approx(found.airtime * rate_at(power, given.gain, given), rel=1e-4)
    assert at_most(power, given.max_power_w)
    assert found.airtime.sum() == approx(given.frame, rel=1e-4)
    assert cycles.sum() == approx(given.server_hz * given.frame, rel=1e-4)
    assert (work - cycles)[0] == approx(given.max_cpu_hz[0] * given.frame, rel=1e-4)


def test_a_task_that_fits_nowhere_is_infeasible():
    assert meco.certify(tdma.problem(max_cpu_hz=1e6, server_hz=1e6)).status == "infeasible"
