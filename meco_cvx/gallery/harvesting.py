"""A battery with harvesting: the most bits that one device gets done on the energy that comes in.

Time runs in N slots of τ seconds. As slot n begins, H_n joules reach the battery, which holds at
most E and loses the rest. In the slot the device computes at a speed f_n and sends at a power p_n,
from the charge b_n that it then has. Harvests and gains are known in advance, so the optimum bounds
every online policy.

    maximise    Σ_n τ·[ f_n / C + B·log2(1 + h_n·p_n / (N0·B)) ]
    subject to  s_n = τ·(γ·f_n³ + p_n) ≤ b_n                        what the slot spends
                b_n = min(b_(n−1) − s_(n−1) + H_n, E)               the battery
                0 ≤ f_n ≤ F,    0 ≤ p_n ≤ P

Before the first slot, b − s is the initial charge. The battery's equation is not convex, so it
becomes two inequalities: b_n ≤ b_(n−1) − s_(n−1) + H_n and b_n ≤ E. They let the device throw
energy away, which never helps it. Where energy is to spare, b_n may so be below the true charge.
The objective is in bits.

    cpu_hz      f_n     Hz
    power       p_n     W
    battery     b_n     J
"""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.problem import InputError
from meco_cvx.problem.parameters import Parameters, count


def problem(
    seed: int = 0,
    *,
    slots: int | None = None,
    harvest: ArrayLike | None = None,
    gain: ArrayLike | None = None,
    capacity: float = 4e-3,
    initial_charge: float = 0,
    slot_length: float = 0.1,
    cycles_per_bit: float = 750,
    gamma: float = 1e-28,
    max_cpu_hz: float = 2e9,
    max_power_w: float = 0.2,
    bandwidth: float = 1e6,
    noise_density: float = 1e-20,
) -> cp.Problem:
    """The most bits computed or sent. A slot's parameter is one number, or one each.

    Args:
        seed: fixes whatever is drawn.
        slots: N, by default the length of the arrays that are given, or 24.
        harvest: H_n, in joules. Drawn from 0 to 3 mJ.
        gain: h_n, a power ratio. Drawn with Rayleigh fading about 1e-12.
        capacity: E, in joules, or ``inf`` for no limit.
        initial_charge: the joules in the battery before the first harvest.
        slot_length: τ, in seconds.
        cycles_per_bit: C, the cycles that a bit takes.
        gamma: γ, with which a cycle at f Hz costs γ·f² joules.
        max_cpu_hz: F, or ``inf`` for no limit.
        max_power_w: P, in watts, or ``inf`` for no limit.
        bandwidth: B, in Hz.
        noise_density: N0, in W/Hz.

    Raises:
        InputError: a parameter is out of range, or has the wrong shape.

    Example:
        >>> import meco_cvx as meco
        >>> day = meco.gallery.harvesting.problem(harvest=[3e-3, 0, 0], gain=1e-12)
        >>> meco.certify(day).status
        'optimal'
        >>> (1e3 * day.var_dict["battery"].value).round(1)  # mJ, spent evenly
        array([3., 2., 1.])
    """
    N = count("slots", slots, 24, harvest=harvest, gain=gain)
    each = Parameters(seed, N)
    H = each.uniform("harvest", harvest, 0, 3e-3, or_zero=True)
    h = each.faded("gain", gain, mean=1e-12)
    one = Parameters(seed)
    E = one.positive("capacity", capacity, or_inf=True)
    initial = one.nonnegative("initial_charge", initial_charge)
    tau = one.positive("slot_length", slot_length)
    C = one.positive("cycles_per_bit", cycles_per_bit)
    gamma = float(one.positive("gamma", gamma))
    F = one.nonnegative("max_cpu_hz", max_cpu_hz, or_inf=True)
    P = one.nonnegative("max_power_w", max_power_w, or_inf=True)
    B = one.positive("bandwidth", bandwidth)
    N0 = one.positive("noise_density", noise_density)
    if initial > E:
        raise InputError(f"initial_charge is {initial:g} J, above the capacity of {E:g} J")

    f = cp.Variable(N, nonneg=True, name="cpu_hz")
    p = cp.Variable(N, nonneg=True, name="power")
    b = cp.Variable(N, name="battery")

    done = tau * (f / C + B / np.log(2) * cp.log1p(cp.multiply(h / (N0 * B), p)))
    spent = tau * (gamma * f**3 + p)
    left_before = cp.hstack([initial, b - spent])[:N]
    constraints = [
        spent <= b,
        b <= left_before + H,
        b <= E,
        f <= F,
        p <= P,
    ]
    return cp.Problem(cp.Maximize(cp.sum(done)), constraints)
