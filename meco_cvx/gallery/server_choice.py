"""A choice among servers: each task goes whole to one of them, or stays on its device.

Device k has a task of L_k bits and W_k = C_k·L_k cycles, due at the end of a frame of T seconds.
Server m has a band B_m of its own, on which its devices take turns, and a budget of S_m·T cycles
for their tasks. x_km is 1 if the task goes to server m, and y_k = 1 − Σ_m x_km is 1 if it
stays.

    minimise    Σ_k [ y_k·γ_k·W_k³ / T² + Σ_m e_km ]
    subject to  L_k·x_km ≤ B_m·t_km·log2(1 + h_km·e_km / (N0·B_m·t_km))     Shannon's law
                e_km ≤ P_k·t_km                                             the peak power
                t_km ≤ T·x_km                                               only the chosen link
                y_k ≥ 0,    W_k·y_k ≤ F_k·T                                 the device's CPU
                Σ_k t_km ≤ T                                                each server's link
                Σ_k W_k·x_km ≤ S_m·T                                        each server's CPU
                x_km ∈ {0, 1},    t_km ≥ 0,    e_km ≥ 0

Each pair of a device and a server has an airtime and an energy of its own. Shannon's law is then a
perspective, which is concave, and x_km only switches the bits that it must carry. A task that stays
costs a constant, so that term is linear. The objective is in joules.

    offloads        x_km    1 if device k sends to server m
    airtime         t_km    s
    radio_energy    e_km    J
"""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.problem.parameters import Parameters, count, first_row


def problem(
    seed: int = 0,
    *,
    devices: int | None = None,
    servers: int | None = None,
    bits: ArrayLike | None = None,
    cycles_per_bit: ArrayLike | None = None,
    gain: ArrayLike | None = None,
    gamma: ArrayLike = 1e-28,
    max_cpu_hz: ArrayLike = 2e9,
    max_power_w: ArrayLike = 0.2,
    server_hz: ArrayLike = 2e9,
    bandwidth: ArrayLike = 2e6,
    frame: float = 0.5,
    noise_density: float = 1e-20,
) -> cp.Problem:
    """The least energy. A device's or a server's parameter is one number, or one each.

    Args:
        seed: fixes whatever is drawn.
        devices: K, by default the length of the devices' arrays that are given, or 6.
        servers: M, by default the length of the servers' arrays that are given, or 2.
        bits: L_k. Drawn from 0.2 Mbit to 1 Mbit.
        cycles_per_bit: C_k. Drawn from 500 to 1,000.
        gain: h_km, power ratios of shape (K, M). Drawn with Rayleigh fading about a loss of
            128.1 + 37.6·log10(km) dB, at 50 m to 400 m.
        gamma: γ_k, with which a cycle at f Hz costs γ·f² joules.
        max_cpu_hz: F_k, or ``inf`` for no limit.
        max_power_w: P_k, in watts, or ``inf`` for no limit.
        server_hz: S_m, or ``inf`` for no limit.
        bandwidth: B_m, in Hz.
        frame: T, in seconds.
        noise_density: N0, in W/Hz.

    Raises:
        InputError: a parameter is out of range, or has the wrong shape.

    Example:
        >>> import meco_cvx as meco
        >>> cell = meco.gallery.server_choice.problem(gain=[[1e-13, 1e-10], [1e-10, 1e-13]])
        >>> meco.certify(cell).status
        'optimal'
        >>> cell.var_dict["offloads"].value > 0.5
        array([[False,  True],
               [ True, False]])
    """
    K = count(
        "devices",
        devices,
        6,
        bits=bits,
        cycles_per_bit=cycles_per_bit,
        gain=gain,
        gamma=gamma,
        max_cpu_hz=max_cpu_hz,
        max_power_w=max_power_w,
    )
    M = count("servers", servers, 2, gain=first_row(gain), server_hz=server_hz, bandwidth=bandwidth)
    each = Parameters(seed, K)
    L = each.uniform("bits", bits, 2e5, 1e6, or_zero=True)
    C = each.uniform("cycles_per_bit", cycles_per_bit, 500, 1000)
    gamma = each.positive("gamma", gamma)
    F = each.nonnegative("max_cpu_hz", max_cpu_hz, or_inf=True)
    P = each.positive("max_power_w", max_power_w, or_inf=True)
    h = Parameters(seed, K, M).cellular_gain("gain", gain)
    each_server = Parameters(seed, M)
    S = each_server.nonnegative("server_hz", server_hz, or_inf=True)
    B = each_server.positive("bandwidth", bandwidth)
    one = Parameters(seed)
    T = one.positive("frame", frame)
    N0 = one.positive("noise_density", noise_density)
    W = C * L

    x = cp.Variable((K, M), boolean=True, name="offloads")
    t = cp.Variable((K, M), nonneg=True, name="airtime")
    e = cp.Variable((K, M), nonneg=True, name="radio_energy")

    # −rel_entr(t, t + u) is t·ln(1 + u/t). A diagonal matrix on the left multiplies each device's
    # row, and one on the right each server's column.
    capacity = -cp.rel_entr(t, t + cp.multiply(h / (N0 * B), e)) @ np.diag(B / np.log(2))
    y = 1 - cp.sum(x, axis=1)
    constraints = [
        np.diag(L) @ x <= capacity,
        np.diag(1 / P) @ e <= t,
        t <= T * x,
        y >= 0,
        cp.multiply(W, y) <= F * T,
        cp.sum(t, axis=0) <= T,
        W @ x <= S * T,
    ]
    return cp.Problem(cp.Minimize((gamma * W**3 / T**2) @ y + cp.sum(e)), constraints)
