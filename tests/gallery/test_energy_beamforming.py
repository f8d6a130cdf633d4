import numpy as np
from gallery.reference import at_most, cpu_energy, least, parameters, solved
from helpers.comparing import approx

from meco_cvx.gallery import energy_beamforming


def frame(channel, **changes):
    values = {
        "bits": [2e4, 3e4, 1.5e4],
        "cycles_per_bit": [800, 600, 1200],
        "gamma": [1e-28, 2e-28, 3e-28],
        "efficiency": [0.3, 0.6, 0.45],
        "frame": 0.15,
        "server_joules_per_bit": 2e-6,
        "bandwidth": 1e5,
        "noise": 2e-10,
    }
    return parameters(channel=channel, **values | changes)


def spent(given, sent, seconds):
    gain = (abs(given.channel) ** 2).sum(axis=1)
    radio = seconds * given.noise / gain * (2 ** (sent / (given.bandwidth * seconds)) - 1)
    return radio + cpu_energy((given.bits - sent) * given.cycles_per_bit, given.frame, given)


def harvested(given, beams):
    """From beams, one in each column."""
    return given.efficiency * given.frame * (abs(given.channel.conj() @ beams) ** 2).sum(axis=1)


def test_orthogonal_channels_and_a_dear_server_have_a_closed_form():
    channel = np.fft.fft(np.eye(3)) * [[2e-3], [5e-3], [3e-3]]
    given = frame(channel, server_joules_per_bit=1e-2)
    joules = cpu_energy(given.bits * given.cycles_per_bit, given.frame, given)
    one_beam_each = joules / (given.efficiency * (abs(channel) ** 2).sum(axis=1))

    assert solved(energy_beamforming, given).value == approx(one_beam_each.sum(), rel=2e-6)


def test_it_agrees_with_slsqp_over_the_beams_themselves():
    rng = np.random.default_rng(3)
    given = frame(3e-3 * rng.normal(size=(3, 2, 2)) @ [1, 1j])

    def decisions(x):
        return x[:3] * given.bits, x[3:6] * given.frame, x[6:].reshape(2, 2, 2) @ [1, 1j]

    def cost(x):
        sent, _, beams = decisions(x)
        return given.frame * (abs(beams) ** 2).sum() + given.server_joules_per_bit * sent.sum()

    def slack(x):
        sent, seconds, beams = decisions(x)
        return [1e6 * (harvested(given, beams) - spent(given, sent, seconds)), 1 - x[3:6].sum()]

    start = [0.5] * 3 + [0.3] * 3 + list(rng.normal(size=8))
    bounds = [(0, 1)] * 3 + [(0.02, 1)] * 3 + [(None, None)] * 8
    found = solved(energy_beamforming, given)
    assert found.value == approx(least(cost, slack, start, bounds), rel=1e-5)

    powers, directions = np.linalg.eigh(found.covariance)
    beams = directions * np.sqrt(powers.clip(0))
    assert at_most(spent(given, found.sent_bits, found.airtime), harvested(given, beams))
    assert found.airtime.sum() == approx(given.frame, rel=1e-4)
    assert (found.sent_bits > 0.1 * given.bits).all()
