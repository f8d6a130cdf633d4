import numpy as np
import pytest
from gallery.reference import at_most, cell, cpu_energy, instance_of, least, rate_at, solved
from helpers.comparing import approx

import meco_cvx as meco
from meco_cvx.gallery import causal_server


@pytest.mark.parametrize("origin", [0, 1.7e9])
def test_with_an_unlimited_server_it_agrees_with_the_exact_method(origin):
    given = cell(
        arrival=origin + np.array([0, 0.125, 2, 0.25]),  # with an idle gap
        latency=[0.5, 0.125, 0.25, 0.25],
        max_cpu_hz=[2e9, 3e9, 5e7, 2e9],
        server_hz=np.inf,
    )
    start = given.arrival - origin
    exact = meco.solve(instance_of(given, start, start + given.latency))

    assert solved(causal_server, given).value == approx(exact.energy, rel=2e-6)


def test_causality_binds_and_slsqp_agrees():
    """A weak device must feed the server early, since a strong one will need it later."""
    given = cell(
        arrival=[0, 0.2],
        latency=[0.8, 0.6],
        bits=[6e5, 9e5],
        cycles_per_bit=[900, 1000],
        gain=[2e-13, 2e-11],
        gamma=[2e-28, 1e-27],
        max_cpu_hz=2e9,
        max_power_w=0.3,
        server_hz=1.5e9,
        bandwidth=1e6,
    )
    task, epoch, lengths = causal_server.pairs([0, 0.2], [0.8, 0.8])
    assert (list(task), list(epoch)) == ([0, 0, 1], [0, 1, 1])
    assert lengths == approx([0.2, 0.6])

    def decisions(x):
        seconds = x[:3] * lengths[epoch]
        power = x[3:6] * given.max_power_w
        return seconds, power, seconds * rate_at(power, given.gain[task], given), x[6:] * 1e6

    def cost(x):
        seconds, power, _, served = decisions(x)
        cycles = (given.bits - np.bincount(task, served)) * given.cycles_per_bit
        return seconds @ power + cpu_energy(cycles, given.latency, given).sum()

    def slack_in_total(x):
        _, _, sent, served = decisions(x)
        server = np.bincount(epoch, served * given.cycles_per_bit[task]) / lengths
        return [
            1 - np.bincount(epoch, x[:3]),
            1 - server / given.server_hz,
            np.bincount(task, sent - served) / 1e6,
        ]

    def slack(x):
        _, _, sent, served = decisions(x)
        return [*slack_in_total(x), (sent[0] - served[0]) / 1e6]

    found = solved(causal_server, given)
    assert found.value == approx(least(cost, slack, [0.3] * 9, [(0, 1)] * 9), rel=1e-5)
    assert found.value > 1.02 * least(cost, slack_in_total, [0.3] * 9, [(0, 1)] * 9)

    rate = rate_at(found.radio_energy / found.airtime, given.gain[task], given)
    assert at_most(found.sent_bits, rate * found.airtime)
    assert found.served_bits[0] == approx(found.sent_bits[0], rel=1e-4)
    assert at_most(np.bincount(task, found.served_bits), np.bincount(task, found.sent_bits))


def test_a_server_may_keep_bits_for_a_later_epoch():
    """The second task fills the uplink and needs almost no cycles, so the first is sent ahead."""
    given = cell(
        arrival=[0, 0.2],
        latency=[0.8, 0.6],
        bits=[6e5, 3e6],
        cycles_per_bit=[1000, 1],
        gain=1e-11,
        gamma=1e-28,
        max_cpu_hz=0,
        max_power_w=np.inf,
        server_hz=1e9,
    )
    found = solved(causal_server, given)
    exact = meco.solve(instance_of(given, given.arrival, 0.8))

    assert found.value == approx(exact.energy, rel=2e-6)
    assert found.sent_bits[0] > 2 * found.served_bits[0]
    assert found.backlog[0] == approx(found.sent_bits[0] - found.served_bits[0])


def test_a_window_that_rounds_to_nothing_is_refused():
    with pytest.raises(meco.InputError, match="latency is lost in the rounding"):
        causal_server.problem(arrival=1.7e9, latency=1e-9)
