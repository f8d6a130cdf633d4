"""Convex offloading models in plain CVXPY and SI units, each a function of a seed.

They are of kinds that the field uses, with typical magnitudes, and follow no particular paper.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

LN2 = np.log(2)
NOISE_DENSITY = 4e-21  # W/Hz
GAMMA = 1e-28  # J·s²/cycle³


def path_gains(rng, shape):
    """An urban path loss over 20 m to 400 m, with Rayleigh fading."""
    kilometres = rng.uniform(0.02, 0.4, shape)
    return 10 ** (-12.81) * kilometres**-3.76 * rng.exponential(1, shape)


def tasks(rng, count):
    """Bits, and cycles for each bit."""
    return rng.uniform(1e5, 1e6, count), rng.uniform(300, 1500, count)


def shannon_energy(bits, seconds, gain, bandwidth):
    """The joules for sending these bits in these seconds, and the cone that defines them."""
    grown = cp.Variable(seconds.shape)
    joules = cp.multiply(NOISE_DENSITY * bandwidth / gain, grown - seconds)
    return joules, cp.ExpCone(LN2 / bandwidth * bits, seconds, grown)


def shannon_rate(band, power, gain):
    return -cp.rel_entr(band, band + cp.multiply(gain / NOISE_DENSITY, power)) / LN2


def shared_frame(seed, users=25):
    """Users share one TDMA frame and a finite server. Both are dense rows."""
    rng = np.random.default_rng(seed)
    bits, cycles = tasks(rng, users)
    frame = 0.02 * users
    sent = cp.Variable(users, nonneg=True)
    airtime = cp.Variable(users, nonneg=True)
    radio, cone = shannon_energy(sent, airtime, path_gains(rng, users), 5e6)
    local = cp.multiply(GAMMA * cycles**3 / 0.5**2, cp.power(bits - sent, 3))
    limits = [cone, cp.sum(airtime) <= frame, sent <= bits, cycles @ sent <= 0.6 * cycles @ bits]
    return cp.Problem(cp.Minimize(cp.sum(radio + local)), limits)


def shared_band(seed, users=12):
    """Each user has a part of one band, and a power, for the whole of its deadline."""
    rng = np.random.default_rng(seed)
    bits, cycles = tasks(rng, users)
    deadline = rng.uniform(0.2, 1, users)
    band = cp.Variable(users, nonneg=True)
    power = cp.Variable(users, bounds=[0, 0.2])
    kept = cp.Variable(users, nonneg=True)
    sent = cp.multiply(deadline, shannon_rate(band, power, path_gains(rng, users)))
    energy = deadline @ power + (GAMMA * cycles**3 / deadline**2) @ kept**3
    return cp.Problem(cp.Minimize(energy), [sent + kept >= bits, cp.sum(band) <= 3e6])


def battery(seed, slots=24):
    """The most bits that one device gets done on harvested energy, with a battery of 20 mJ."""
    rng = np.random.default_rng(seed)
    harvest = rng.exponential(2e-3, slots) * (rng.random(slots) < 0.7)
    frequency = cp.Variable(slots, nonneg=True)
    power = cp.Variable(slots, nonneg=True)
    spent = cp.Variable(slots)
    charge = 1e-3 + cp.cumsum(harvest - spent)
    snr = cp.multiply(path_gains(rng, slots) / (NOISE_DENSITY * 2e5), power)
    done = 0.1 * cp.sum(frequency / 800 + 2e5 / LN2 * cp.log1p(snr))
    limits = [spent >= 0.1 * (GAMMA * frequency**3 + power), charge >= 0, charge <= 2e-2]
    return cp.Problem(cp.Maximize(done), limits)


def charge_then_send(seed, users=8):
    """A beacon charges the users, who then compute and send in turn, for the best worst rate."""
    rng = np.random.default_rng(seed)
    gain = 1e-3 * rng.uniform(3, 10, users) ** -2.5 * rng.exponential(1, users)
    charging = cp.Variable(nonneg=True)
    airtime = cp.Variable(users, nonneg=True)
    radio = cp.Variable(users, nonneg=True)
    cpu = cp.Variable(users, nonneg=True)
    sent = -1e6 / LN2 * cp.rel_entr(airtime, airtime + cp.multiply(gain / 1e-11, radio))
    computed = cp.power(cpu / GAMMA, 1 / 3) / 1000
    limits = [radio + cpu <= 0.6 * 3 * gain * charging, charging + cp.sum(airtime) <= 1]
    return cp.Problem(cp.Maximize(cp.min(sent + computed)), limits)


def longest_delay(seed, users=15):
    """Shares of a band and of a server's CPU, for the least worst delay plus the mean one."""
    rng = np.random.default_rng(seed)
    bits, cycles = tasks(rng, users)
    band = cp.Variable(users)
    speed = cp.Variable(users)
    rate = shannon_rate(band, np.full(users, 0.1), path_gains(rng, users))
    delay = cp.multiply(bits, cp.inv_pos(rate)) + cp.multiply(bits * cycles, cp.inv_pos(speed))
    limits = [cp.sum(band) == 2e7, cp.sum(speed) == 3e10]
    return cp.Problem(cp.Minimize(cp.max(delay) + cp.mean(delay)), limits)


def several_servers(seed, users=10, servers=3):
    """Tasks are split over servers, each with its own link and a monomial radio of order 2.6."""
    rng = np.random.default_rng(seed)
    bits, cycles = tasks(rng, users)
    sent = cp.Variable((users, servers), nonneg=True)
    airtime = cp.Variable((users, servers), nonneg=True)
    effort = cp.Variable((users, servers))
    radio = cp.sum(cp.multiply(1e-31 / path_gains(rng, (users, servers)), effort))
    local = (GAMMA * cycles**3 / 0.4**2) @ cp.power(bits - cp.sum(sent, axis=1), 3)
    limits = [
        cp.PowCone3D(effort, airtime, sent, 1 / 2.6),
        cp.sum(airtime, axis=0) <= 0.4,
        cycles @ sent <= np.r_[rng.uniform(5e8, 2e9, servers - 1), 1e30],
    ]
    return cp.Problem(cp.Minimize(radio + local), limits)


def multiple_access(seed, users=5):
    """All send at once, at rates inside the capacity region: one limit for each set of users."""
    rng = np.random.default_rng(seed)
    bits, cycles = tasks(rng, users)
    sets = (np.arange(1, 2**users)[:, None] >> np.arange(users)) & 1
    power = cp.Variable(users, nonneg=True)
    sent = cp.Variable(users, nonneg=True)
    noise = NOISE_DENSITY * 1e6
    received = sets @ cp.multiply(path_gains(rng, users), power)
    capacity = 0.3 * 1e6 / LN2 * (cp.log(noise + received) - np.log(noise))
    energy = 0.3 * cp.sum(power) + (GAMMA * cycles**3 / 0.3**2) @ cp.power(bits - sent, 3)
    return cp.Problem(cp.Minimize(energy), [sets @ sent <= capacity, power <= 0.2])


def _channels(rng, gains, antennas):
    fading = rng.normal(size=(len(gains), antennas, 2)) @ [1, 1j] / np.sqrt(2)
    return np.sqrt(gains)[:, None] * fading


def energy_beams(seed, users=5, antennas=3):
    """The least power of a beamformed charger that lets each user compute or send its task."""
    rng = np.random.default_rng(seed)
    gain = 1e-3 * rng.uniform(2, 8, users) ** -3
    channel = _channels(rng, gain, antennas)
    bits = rng.uniform(5e3, 3e4, users)
    covariance = cp.Variable((antennas, antennas), hermitian=True)
    sent = cp.Variable(users, nonneg=True)
    airtime = cp.Variable(users, nonneg=True)
    radio, cone = shannon_energy(sent, airtime, 1e-5 * gain, 2e6)
    local = GAMMA * 1000**3 / 0.2**2 * cp.power(bits - sent, 3)
    harvested = 0.3 * 0.2 * cp.real(cp.diag(channel.conj() @ covariance @ channel.T))
    limits = [cone, covariance >> 0, radio + local <= harvested, cp.sum(airtime) <= 0.2]
    return cp.Problem(
        cp.Minimize(0.2 * cp.real(cp.trace(covariance)) + 1e-5 * cp.sum(sent)), limits
    )


def downlink_beams(seed, users=4, antennas=6):
    """The least power that returns results at a signal-to-interference ratio of 10."""
    rng = np.random.default_rng(seed)
    channel = _channels(rng, path_gains(rng, users), antennas)
    beams = cp.Variable((antennas, users), complex=True)
    heard = channel.conj() @ beams
    noise = np.full((users, 1), np.sqrt(NOISE_DENSITY * 1e7))
    everything = cp.norm(cp.hstack([heard, noise]), axis=1)
    limits = [everything <= np.sqrt(1 + 1 / 10) * cp.real(cp.diag(heard))]
    return cp.Problem(cp.Minimize(cp.sum_squares(beams)), limits)


def queues(seed, sources=8, servers=4):
    """Streams of cycles are routed to M/M/1 servers, for the fewest jobs waiting or in transit."""
    rng = np.random.default_rng(seed)
    capacity = rng.uniform(5e9, 5e10, servers)
    demand = rng.dirichlet(np.ones(sources)) * rng.uniform(0.3, 0.97) * capacity.sum()
    routed = cp.Variable((sources, servers), nonneg=True)
    waiting = capacity @ cp.inv_pos(capacity - cp.sum(routed, axis=0)) - servers
    in_transit = cp.sum(cp.multiply(rng.uniform(1e-3, 5e-2, routed.shape) / 1e8, routed))
    limits = [cp.sum(routed, axis=1) == demand, cp.sum(routed) == demand.sum()]
    return cp.Problem(cp.Minimize(waiting + in_transit), limits)


def fair_rates(seed, users=6):
    """The weighted geometric mean of the users' rates, as one power cone of many dimensions."""
    rng = np.random.default_rng(seed)
    band = cp.Variable(users, nonneg=True)
    power = cp.Variable(users, nonneg=True)
    rate = cp.Variable(users)
    limits = [rate <= shannon_rate(band, power, path_gains(rng, users))]
    limits += [cp.sum(band) <= 1e7, cp.sum(power) <= 1, rate <= np.inf]
    weights = rng.integers(1, 5, users).tolist()
    return cp.Problem(cp.Maximize(cp.geo_mean(rate, weights, approx=False)), limits)


def timestamped_jobs(seed, jobs=12):
    """One CPU serves jobs in order of arrival, on a Unix clock, and pays for being late."""
    rng = np.random.default_rng(seed)
    arrival = 1.7e9 + np.cumsum(rng.exponential(20, jobs))
    cycles = rng.uniform(1e9, 5e10, jobs)
    start = cp.Variable(jobs)
    end = cp.Variable(jobs)
    energy = (GAMMA * cycles**3) @ cp.power(end - start, -2)
    lateness = cp.sum(cp.pos(end - arrival - rng.uniform(10, 40, jobs)))
    limits = [start >= arrival, start[1:] >= end[:-1]]
    return cp.Problem(cp.Minimize(energy + 0.5 * lateness), limits)


def slotted_devices(seed, count=10, devices=3, slots=12):
    """Tasks share their device's CPU slot by slot. Many terms, and one task, are always 0."""
    rng = np.random.default_rng(seed)
    bits, cycles = tasks(rng, count)
    bits[0] = 0
    first = rng.integers(0, slots - 3, count)[:, None]
    closed = (np.arange(slots) < first) | (
        np.arange(slots) > first + rng.integers(1, 4, (count, 1))
    )
    owner = rng.integers(0, devices, count)
    by_device = sparse.csr_array((cycles, (owner, np.arange(count))), (devices, count))
    sent, airtime, kept = (cp.Variable((count, slots), nonneg=True) for _ in range(3))
    gain = np.tile(path_gains(rng, devices)[owner, None], slots)
    radio, cone = shannon_energy(sent, airtime, gain, 1e6)
    local = GAMMA / 0.1**2 * cp.power(by_device @ kept, 3)
    limits = [cone, cp.sum(airtime, axis=0) <= 0.1, cp.sum(sent + kept, axis=1) == bits]
    limits += [airtime[closed] == 0, kept[closed] <= 0]
    return cp.Problem(cp.Minimize(cp.sum(radio) + cp.sum(local)), limits)


MODELS = {
    model.__name__: model
    for model in (
        shared_frame,
        shared_band,
        battery,
        charge_then_send,
        longest_delay,
        several_servers,
        multiple_access,
        energy_beams,
        downlink_beams,
        queues,
        fair_rates,
        timestamped_jobs,
        slotted_devices,
    )
}
