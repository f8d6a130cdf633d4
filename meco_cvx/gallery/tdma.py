"""A TDMA frame with a finite server: how much each device sends, and for how long.

Device k has a task of L_k bits that is due at the end of a frame of T seconds. It sends ℓ_k bits in
its turn of t_k seconds, and computes the rest itself, at one speed through the whole frame. The
server has a budget of S·T cycles; `causal_server` also asks when it runs them.

    minimise    Σ_k w_k·[ e_k + γ_k·C_k³·(L_k − ℓ_k)³ / T² ]
    subject to  ℓ_k ≤ B·t_k·log2(1 + h_k·e_k / (N0·B·t_k))      Shannon's law
                e_k ≤ P_k·t_k                                   the peak power
                0 ≤ C_k·(L_k − ℓ_k) ≤ F_k·T                     the device's CPU
                Σ_k t_k ≤ T                                     the frame
                Σ_k C_k·ℓ_k ≤ S·T                               the server
                ℓ_k ≥ 0,    t_k ≥ 0,    e_k ≥ 0

With the transmit power p_k as a variable, the energy p_k·t_k is not convex. With the energy e_k in
its place, Shannon's law is the perspective of a logarithm, which is concave. The objective is in
joules.

    sent_bits       ℓ_k     bits
    airtime         t_k     s
    radio_energy    e_k     J
"""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.problem.parameters import Parameters, count


def problem(
    seed: int = 0,
    *,
    devices: int | None = None,
    bits: ArrayLike | None = None,
    cycles_per_bit: ArrayLike | None = None,
    gain: ArrayLike | None = None,
    weight: ArrayLike = 1,
    gamma: ArrayLike = 1e-28,
    max_cpu_hz: ArrayLike = 2e9,
    max_power_w: ArrayLike = 0.2,
    frame: float = 0.5,
    server_hz: float = 4e9,
    bandwidth: float = 5e6,
    noise_density: float = 1e-20,
) -> cp.Problem:
    """The least weighted energy. A device's parameter is one number, or one each.

    Args:
        seed: fixes whatever is drawn.
        devices: K, by default the length of the arrays that are given, or 10.
        bits: L_k. Drawn from 0.2 Mbit to 1 Mbit.
        cycles_per_bit: C_k. Drawn from 500 to 1,000.
        gain: h_k, a power ratio. Drawn with Rayleigh fading about a loss of
            128.1 + 37.6·log10(km) dB, at 50 m to 400 m.
        weight: w_k.
        gamma: γ_k, with which a cycle at f Hz costs γ·f² joules.
        max_cpu_hz: F_k, or ``inf`` for no limit.
        max_power_w: P_k, in watts, or ``inf`` for no limit.
        frame: T, in seconds.
        server_hz: S, or ``inf`` for no limit.
        bandwidth: B, in Hz.
        noise_density: N0, in W/Hz.

    Raises:
        InputError: a parameter is out of range, or has the wrong shape.

    Example:
        >>> import meco_cvx as meco
        >>> frame = meco.gallery.tdma.problem(bits=[4e5, 8e5], cycles_per_bit=1000, server_hz=1e9)
        >>> meco.certify(frame).status
        'optimal'
        >>> round(frame.var_dict["sent_bits"].value.sum(), -3).item()  # all the server can take
        500000.0
    """
    K = count(
        "devices",
        devices,
        10,
        bits=bits,
        cycles_per_bit=cycles_per_bit,
        gain=gain,
        weight=weight,
        gamma=gamma,
        max_cpu_hz=max_cpu_hz,
        max_power_w=max_power_w,
    )
    each = Parameters(seed, K)
    L = each.uniform("bits", bits, 2e5, 1e6, or_zero=True)
    C = each.uniform("cycles_per_bit", cycles_per_bit, 500, 1000)
    h = each.cellular_gain("gain", gain)
    w = each.positive("weight", weight)
    gamma = each.positive("gamma", gamma)
    F = each.nonnegative("max_cpu_hz", max_cpu_hz, or_inf=True)
    P = each.positive("max_power_w", max_power_w, or_inf=True)
    one = Parameters(seed)
    T = one.positive("frame", frame)
    S = one.nonnegative("server_hz", server_hz, or_inf=True)
    B = one.positive("bandwidth", bandwidth)
    N0 = one.positive("noise_density", noise_density)

    sent = cp.Variable(K, nonneg=True, name="sent_bits")
    t = cp.Variable(K, nonneg=True, name="airtime")
    e = cp.Variable(K, nonneg=True, name="radio_energy")

    # −rel_entr(t, t + y) is t·ln(1 + y/t).
    capacity = -B / np.log(2) * cp.rel_entr(t, t + cp.multiply(h / (N0 * B), e))
    local_cycles = cp.multiply(C, L - sent)
    local_energy = cp.multiply(gamma / T**2, local_cycles**3)
    constraints = [
        sent <= capacity,
        e / P <= t,
        sent <= L,
        local_cycles <= F * T,
        cp.sum(t) <= T,
        C @ sent <= S * T,
    ]
    return cp.Problem(cp.Minimize(w @ (e + local_energy)), constraints)
