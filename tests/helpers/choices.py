"""Problems with integer variables in SI units, each with its optimum by enumeration.

The enumeration uses closed forms and bisection in NumPy, and no cone solver. Each model is a
function of a seed and a number of choices, and some also of whether to state it with a big M.
"""

from functools import partial
from itertools import product
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from helpers.field_models import GAMMA, LN2, NOISE_DENSITY, path_gains, tasks
from scipy.special import lambertw


class Enumerated(NamedTuple):
    """The optimum is infinite if no choice is feasible."""

    problem: cp.Problem
    optimum: float


def every_choice(count, values=2):
    return np.array(list(product(range(values), repeat=count)), float)


def _crossing(is_too_low, low, high):
    """Bisection on a logarithmic scale, for many problems at once."""
    for _ in range(55):
        middle = np.sqrt(low * high)
        goes_up = is_too_low(middle)
        low = np.where(goes_up, middle, low)
        high = np.where(goes_up, high, middle)
    return high


class Harvesters:
    """Bi and Zhang's devices, which compute or send on harvested energy for the most bits."""

    nats = 2e6 / (1.1 * LN2)

    def __init__(self, seed, count):
        rng = np.random.default_rng(seed)
        path = 4.11 * (3e8 / (4 * np.pi * 915e6 * rng.uniform(2.5, 5.2, count))) ** 2.8
        gain = path * rng.exponential(1, count)
        self.weight = rng.choice([1, 1.5], count)
        self.local = self.weight * np.cbrt(0.7 * 3 * gain / 1e-26) / 100
        self.snr = 0.7 * 3 * gain**2 / 1e-10

    def with_modes(self, sends):
        """The convex problem that is left once the modes are chosen."""
        charging = cp.Variable(nonneg=True)
        bits = self.local[~sends].sum() * cp.power(charging, 1 / 3)
        if not sends.any():
            return cp.Problem(cp.Maximize(bits), [charging <= 1])
        airtime = cp.Variable(sends.sum(), nonneg=True)
        sent = -self.nats * cp.rel_entr(airtime, airtime + self.snr[sends] * charging)
        frame = charging + cp.sum(airtime) <= 1
        return cp.Problem(cp.Maximize(bits + self.weight[sends] @ sent), [frame])

    def problem(self, big_m):
        count = len(self.weight)
        sends = cp.Variable(count, boolean=True)
        charging = cp.Variable(nonneg=True)
        airtime, for_cpu, for_radio = (cp.Variable(count, nonneg=True) for _ in range(3))
        limits = [for_cpu + for_radio <= charging, for_cpu <= 1 - sends, for_radio <= sends]
        limits += [airtime <= sends, charging + cp.sum(airtime) <= 1]
        if big_m:
            root = cp.power(for_cpu, 1 / 3)
        else:
            root = cp.Variable(count)
            limits.append(cp.PowCone3D(for_cpu, 1 - sends, root, 1 / 3))
        sent = -self.nats * cp.rel_entr(airtime, airtime + cp.multiply(self.snr, for_radio))
        return cp.Problem(cp.Maximize(self.local @ root + self.weight @ sent), limits)

    def most_bits(self, sends):
        """For each row of modes. At a price on time, a sender's SNR depends on its weight alone."""
        weights, kind = np.unique(self.weight, return_inverse=True)
        local = (1 - sends) @ self.local

        def at(price):
            excess = 1 + price[:, None] / (weights * self.nats)
            grown = (-1 / lambertw(-np.exp(-excess)).real)[:, kind]  # 1 + SNR
            airtime = sends * self.snr / (grown - 1)  # for each second of charging
            return 1 / (1 + airtime.sum(axis=1)), airtime, grown

        def is_too_low(price):
            charging, _, grown = at(price)
            by_radio = self.nats * (sends * self.snr / grown) @ self.weight
            return local / 3 * charging ** (-2 / 3) + by_radio > price

        charging, airtime, grown = at(_crossing(is_too_low, np.full(len(sends), 1e2), 1e8))
        sent = self.nats * charging * ((airtime * np.log(grown)) @ self.weight)
        return local * np.cbrt(charging) + sent


def wireless_power(seed, count, big_m):
    devices = Harvesters(seed, count)
    return Enumerated(devices.problem(big_m), devices.most_bits(every_choice(count)).max())


def all_or_nothing(seed, count, big_m):
    """A TDMA frame with a monomial radio. The server must be nearly full, if it can be."""
    rng = np.random.default_rng(seed)
    bits, cycles = tasks(rng, count)
    work = bits * cycles
    radio = 1e-33 / path_gains(rng, count)
    local = GAMMA * work**3 / 0.5**2
    most = 0.5 * work.sum()
    least = most * (1 - rng.choice([0.3, 2.0**-count]))
    sends = cp.Variable(count, boolean=True)
    airtime = cp.Variable(count, nonneg=True)
    effort = cp.Variable(count)
    limits = [cp.sum(airtime) <= 0.5, work @ sends <= most, work @ sends >= least]
    if big_m:
        sent = cp.Variable(count, nonneg=True)
        kept = cp.multiply(local / bits**3, cp.power(bits - sent, 3))
        limits += [sent <= 1e7 * sends, bits - sent <= 1e7 * (1 - sends), sent <= bits]
    else:
        sent = cp.multiply(bits, sends)
        kept = cp.multiply(local, 1 - sends)
    limits.append(cp.PowCone3D(effort, airtime, sent, 1 / 3))
    problem = cp.Problem(cp.Minimize(radio @ effort + cp.sum(kept)), limits)

    x = every_choice(count)
    energy = (x @ (np.cbrt(radio) * bits)) ** 3 / 0.5**2 + (1 - x) @ local
    fits = (least <= x @ work) & (x @ work <= most)
    return Enumerated(problem, energy[fits].min(initial=np.inf))


def admission(seed, count, big_m):
    """Shannon's radio sends the tasks that are admitted, and each one turned away has a price."""
    rng = np.random.default_rng(seed)
    bits, _ = tasks(rng, count)
    nats = bits * LN2 / 1e6
    noise = NOISE_DENSITY * 1e6 / path_gains(rng, count)
    price = rng.uniform(1e-3, 1e-2, count)
    admitted = cp.Variable(count, boolean=True)
    airtime, grown = (cp.Variable(count, nonneg=True) for _ in range(2))
    limits = [cp.sum(airtime) <= 0.5]
    if big_m:
        sent = cp.Variable(count, nonneg=True)
        limits += [sent >= nats - 1e3 * (1 - admitted), airtime <= 1e3 * admitted]
    else:
        sent = cp.multiply(nats, admitted)
    limits.append(cp.ExpCone(sent, airtime, grown))
    problem = cp.Problem(cp.Minimize(noise @ (grown - airtime) + price @ (1 - admitted)), limits)

    x = every_choice(count)

    def rate(rent):
        return 1 + lambertw((rent[:, None] / noise - 1) / np.e).real

    low = np.full(len(x), 1e-7 * noise.max())
    best = rate(_crossing(lambda rent: (x * nats / rate(rent)).sum(axis=1) > 0.5, low, 1e9))
    energy = (x * nats / best * np.expm1(best)) @ noise
    return Enumerated(problem, (energy + (1 - x) @ price).min())


def two_servers(seed, count, big_m):
    """Each task takes a share of one server's CPU. The total delay on each has a limit."""
    rng = np.random.default_rng(seed)
    root = np.sqrt(np.multiply(*tasks(rng, count)))
    capacity = rng.uniform(1e10, 3e10, 2)
    transit = rng.uniform(0.01, 0.1, (2, count))
    limit = root.sum() ** 2 / np.sqrt(capacity).sum() ** 2 * (1 + rng.choice([0.3, 2.0**-count]))
    second = cp.Variable(count, boolean=True)
    limits = []
    total = 0
    for server, chosen in enumerate([1 - second, second]):
        speed = cp.Variable(count, nonneg=True)
        if big_m:
            served = cp.Variable(count, nonneg=True)
            limits += [served >= root - 1e5 * (1 - chosen), speed <= 1e11 * chosen]
        else:
            served = cp.multiply(root, chosen)
        delay = sum(cp.quad_over_lin(served[k], speed[k]) for k in range(count))
        limits += [cp.sum(speed) <= capacity[server], delay <= limit]
        total += delay + transit[server] @ chosen

    x = every_choice(count)
    delays = np.column_stack([(1 - x) @ root, x @ root]) ** 2 / capacity
    totals = delays.sum(axis=1) + (1 - x) @ transit[0] + x @ transit[1]
    fits = (delays <= limit).all(axis=1)
    return Enumerated(cp.Problem(cp.Minimize(total), limits), totals[fits].min(initial=np.inf))


def subchannels(seed, count):
    """Users need a least rate, from up to three subchannels. That counts as two choices."""
    rng = np.random.default_rng(seed)
    users = count // 2
    snr = 0.1 * path_gains(rng, users) / (NOISE_DENSITY * 1.8e5)
    needed = rng.uniform(0, 4e6, users)
    given = cp.Variable(users, integer=True)
    rate = -1.8e5 / LN2 * cp.rel_entr(given, given + snr)
    limits = [given <= 3, cp.sum(given) <= 2 * users - 1, rate >= needed]

    n = every_choice(users, 4)
    rates = 1.8e5 * n * np.log2(1 + snr / np.maximum(n, 1))
    fits = (n.sum(axis=1) <= 2 * users - 1) & (rates >= needed).all(axis=1)
    best = rates.sum(axis=1)[fits].max(initial=-np.inf)
    return Enumerated(cp.Problem(cp.Maximize(cp.sum(rate)), limits), best)


def sparse_channel(seed, count, big_m):
    """The three taps that best explain what was received, with a ridge on their sizes."""
    rng = np.random.default_rng(seed)
    pilots = rng.normal(size=(16, count))
    received = 1e-6 * (pilots @ (rng.normal(size=count) ** 3) + rng.normal(size=16))
    used = cp.Variable(count, boolean=True)
    taps = cp.Variable(count)
    limits = [cp.sum(used) <= 3]
    if big_m:
        ridge = cp.sum_squares(taps)
        limits.append(cp.abs(taps) <= used)
    else:
        ridge = sum(cp.quad_over_lin(taps[k], used[k]) for k in range(count))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(pilots @ taps - received) + ridge), limits)

    def error(chosen):
        part = pilots[:, chosen > 0]
        return received @ np.linalg.solve(np.eye(16) + part @ part.T, received)

    return Enumerated(problem, min(error(x) for x in every_choice(count) if x.sum() <= 3))


def antennas(seed, count):
    """Half of the antennas, chosen so that the weakest direction is heard best."""
    rng = np.random.default_rng(seed)
    channel = 1e-5 * rng.normal(size=(count, 2))
    on = cp.Variable(count, boolean=True)
    heard = cp.lambda_min(channel.T @ cp.diag(on) @ channel)
    problem = cp.Problem(cp.Maximize(heard), [cp.sum(on) == count // 2])

    x = every_choice(count)
    grams = np.einsum("xk,ki,kj->xij", x[x.sum(axis=1) == count // 2], channel, channel)
    return Enumerated(problem, np.linalg.eigvalsh(grams)[:, 0].max())


MODELS = {
    **{
        f"{model.__name__}, {form}": partial(model, big_m=form == "big M")
        for model in (wireless_power, all_or_nothing, admission, two_servers, sparse_channel)
        for form in ("big M", "perspective")
    },
    "subchannels": subchannels,
    "antennas": antennas,
}


def agrees(answer, optimum):
    """Whether the answer is conclusive, and its interval holds the optimum."""
    if np.isinf(optimum):
        return answer.status == "infeasible"
    low, high = sorted([answer.value, answer.bound])
    rounding = 1e-11 * abs(optimum)
    return answer.status == "optimal" and low - rounding <= optimum <= high + rounding
