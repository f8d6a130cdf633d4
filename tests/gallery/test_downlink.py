import numpy as np
from gallery.reference import at_most, cell, cpu_energy, instance_of, least, rate_at, solved
from helpers.comparing import approx

import meco_cvx as meco
from meco_cvx.gallery import downlink


def test_without_results_or_a_servers_time_it_agrees_with_the_exact_method():
    given = cell(frame=0.4, result_ratio=0, server_hz=np.inf, max_cpu_hz=[1e8, 3e9, 2e9, 2e9])
    exact = meco.solve(instance_of(given, 0, given.frame))
    assert solved(downlink, given).value == approx(exact.energy, rel=2e-6)


def test_it_agrees_with_slsqp():
    given = cell(
        downlink_gain=[1e-12, 8e-13, 5e-12, 2e-12],
        result_ratio=[0.2, 0.5, 1.2, 0.3],
        receive_power_w=[0.02, 0.1, 0.05, 0.08],
        station_power_w=0.5,
        station_weight=0.25,
        frame=0.4,
        server_hz=1.5e10,
        bandwidth=3e6,
    )

    def cost(sent, up_power, down_power):
        up, down = seconds(sent, up_power, down_power)
        local = cpu_energy((given.bits - sent) * given.cycles_per_bit, given.frame, given)
        listening = given.receive_power_w + given.station_weight * down_power
        return up @ up_power + down @ listening + local.sum()

    def seconds(sent, up_power, down_power):
        up = sent / rate_at(up_power, given.gain, given)
        return up, given.result_ratio * sent / rate_at(down_power, given.downlink_gain, given)

    def spare_time(sent, up_power, down_power):
        server = sent @ given.cycles_per_bit / given.server_hz
        return given.frame - np.sum(seconds(sent, up_power, down_power)) - server

    def in_units(x):
        return x[:4] * given.bits, x[4:8] * given.max_power_w, x[8:] * given.station_power_w

    best = least(
        lambda x: cost(*in_units(x)),
        lambda x: [spare_time(*in_units(x))],
        [0.3] * 12,
        [(1e-3, 1)] * 12,
    )
    found = solved(downlink, given)
    assert found.value == approx(best, rel=1e-5)

    up_power = found.radio_energy / found.airtime
    down_power = found.downlink_energy / found.downlink_time
    assert cost(found.sent_bits, up_power, down_power) == approx(found.value, rel=1e-5)
    assert spare_time(found.sent_bits, up_power, down_power) == approx(0, abs=1e-5)
    assert at_most(up_power, given.max_power_w)
    assert down_power.max() == approx(given.station_power_w, rel=1e-3)
    assert found.downlink_time.sum() > 0.1 * given.frame
