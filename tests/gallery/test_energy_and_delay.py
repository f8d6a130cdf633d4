import itertools

import numpy as np
from gallery.reference import cell, cpu_energy, least, solved
from helpers.comparing import approx

from meco_cvx.gallery import energy_and_delay

GIVEN = cell(
    max_power_w=None,
    power_w=[0.2, 0.1, 0.05, 0.15],
    delay_price=[0.1, 0.3, 0.5, 0.2],
    max_cpu_hz=[2e9, 7e8, 1e9, 2e9],
    server_hz=5e9,
    bandwidth=3e6,
)
WORK = GIVEN.bits * GIVEN.cycles_per_bit
BEST_CPU_HZ = np.minimum(np.cbrt(GIVEN.delay_price / (2 * GIVEN.gamma)), GIVEN.max_cpu_hz)


def upload_time(band, senders):
    received = (GIVEN.power_w * GIVEN.gain)[senders]
    return GIVEN.bits[senders] / (band * np.log2(1 + received / (GIVEN.noise_density * band)))


def least_cost(offloads):
    """Each CPU's speed and the server's shares have closed forms. SLSQP shares the band."""
    senders = np.array(offloads, bool)
    seconds = WORK / BEST_CPU_HZ
    local = (cpu_energy(WORK, seconds, GIVEN) + GIVEN.delay_price * seconds)[~senders].sum()
    if not senders.any():
        return local
    server = np.sqrt(GIVEN.delay_price * WORK)[senders].sum() ** 2 / GIVEN.server_hz
    price = (GIVEN.power_w + GIVEN.delay_price)[senders]
    uplink = least(
        lambda shares: price @ upload_time(shares * GIVEN.bandwidth, senders),
        lambda shares: [1 - shares.sum()],
        [0.25] * len(price),
        [(1e-3, 1)] * len(price),
    )
    return local + server + uplink


def test_it_agrees_with_enumeration():
    costs = {modes: least_cost(modes) for modes in itertools.product((0, 1), repeat=4)}
    best = min(costs, key=costs.get)
    found = solved(energy_and_delay, GIVEN)

    assert tuple(found.offloads.round()) == best
    assert found.value == approx(costs[best], rel=1e-5)

    senders = np.array(best, bool)
    assert senders.sum() >= 2
    assert found.band[senders].sum() == approx(GIVEN.bandwidth, rel=1e-4)
    assert found.server_speed[senders].sum() == approx(GIVEN.server_hz, rel=1e-4)
    assert found.upload_time[senders] == approx(upload_time(found.band[senders], senders), rel=1e-4)
    assert found.server_time[senders] == approx(
        WORK[senders] / found.server_speed[senders], rel=1e-4
    )

    speeds = WORK[~senders] / found.local_time[~senders]
    assert speeds == approx(BEST_CPU_HZ[~senders], rel=1e-2)
    assert set(BEST_CPU_HZ[~senders] == GIVEN.max_cpu_hz[~senders]) == {True, False}
