"""A downlink for results: a frame holds the uploads, the server's computing, and the downloads.

Device k has a task of L_k bits that is due at the end of a frame of T seconds. It sends ℓ_k bits in
a turn of t_k seconds, and computes the rest itself through the whole frame. When all have sent, the
server computes at S cycles a second. Then the base station returns ρ_k·ℓ_k bits to each device, in
a turn of u_k seconds on the same channel, while the device listens at a power R_k. A joule at the
base station counts as ω joules at a device.

    minimise    Σ_k e_k + R_k·u_k + γ_k·C_k³·(L_k − ℓ_k)³ / T² + ω·q_k
    subject to  ℓ_k ≤ B·t_k·log2(1 + h_k·e_k / (N0·B·t_k))          the uplink
                ρ_k·ℓ_k ≤ B·u_k·log2(1 + g_k·q_k / (N0·B·u_k))      the downlink
                e_k ≤ P_k·t_k,    q_k ≤ Q·u_k                       the peak powers
                0 ≤ C_k·(L_k − ℓ_k) ≤ F_k·T                         the device's CPU
                Σ_k (t_k + C_k·ℓ_k / S + u_k) ≤ T                   the frame
                ℓ_k, t_k, u_k, e_k, q_k ≥ 0

With energies as the variables in place of powers, Shannon's law is a perspective in each direction,
which is concave. The three phases follow one another, so the frame is one linear constraint. The
objective is in joules.

    sent_bits           ℓ_k     bits
    airtime             t_k     s
    radio_energy        e_k     J
    downlink_time       u_k     s
    downlink_energy     q_k     J, at the base station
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
    downlink_gain: ArrayLike | None = None,
    result_ratio: ArrayLike | None = None,
    receive_power_w: ArrayLike = 0.05,
    gamma: ArrayLike = 1e-28,
    max_cpu_hz: ArrayLike = 2e9,
    max_power_w: ArrayLike = 0.2,
    station_power_w: float = 1,
    station_weight: float = 0.1,
    frame: float = 0.5,
    server_hz: float = 2e10,
    bandwidth: float = 5e6,
    noise_density: float = 1e-20,
) -> cp.Problem:
    """The least weighted energy. A device's parameter is one number, or one each.

    Args:
        seed: fixes whatever is drawn.
        devices: K, by default the length of the arrays that are given, or 8.
        bits: L_k. Drawn from 0.2 Mbit to 1 Mbit.
        cycles_per_bit: C_k. Drawn from 500 to 1,000.
        gain: h_k, a power ratio. Drawn with Rayleigh fading about a loss of
            128.1 + 37.6·log10(km) dB, at 50 m to 400 m.
        downlink_gain: g_k. Drawn as ``gain`` is, at the same distance and with other fading.
        result_ratio: ρ_k, the bits that come back for each bit sent. Drawn from 0.1 to 1.
        receive_power_w: R_k, in watts.
        gamma: γ_k, with which a cycle at f Hz costs γ·f² joules.
        max_cpu_hz: F_k, or ``inf`` for no limit.
        max_power_w: P_k, in watts, or ``inf`` for no limit.
        station_power_w: Q, the base station's peak power in watts, or ``inf`` for no limit.
        station_weight: ω.
        frame: T, in seconds.
        server_hz: S, or ``inf`` for a server that takes no time.
        bandwidth: B, in Hz.
        noise_density: N0, in W/Hz.

    Raises:
        InputError: a parameter is out of range, or has the wrong shape.

    Example:
        >>> import meco_cvx as meco
        >>> short = meco.certify(meco.gallery.downlink.problem(result_ratio=0.1))
        >>> long = meco.certify(meco.gallery.downlink.problem(result_ratio=2))
        >>> short.value < long.bound
        True
    """
    K = count(
        "devices",
        devices,
        8,
        bits=bits,
        cycles_per_bit=cycles_per_bit,
        gain=gain,
        downlink_gain=downlink_gain,
        result_ratio=result_ratio,
        receive_power_w=receive_power_w,
        gamma=gamma,
        max_cpu_hz=max_cpu_hz,
        max_power_w=max_power_w,
    )
    each = Parameters(seed, K)
    L = each.uniform("bits", bits, 2e5, 1e6, or_zero=True)
    C = each.uniform("cycles_per_bit", cycles_per_bit, 500, 1000)
    h = each.cellular_gain("gain", gain)
    g = each.cellular_gain("downlink_gain", downlink_gain)
    rho = each.uniform("result_ratio", result_ratio, 0.1, 1, or_zero=True)
    R = each.nonnegative("receive_power_w", receive_power_w)
    gamma = each.positive("gamma", gamma)
    F = each.nonnegative("max_cpu_hz", max_cpu_hz, or_inf=True)
    P = each.positive("max_power_w", max_power_w, or_inf=True)
    one = Parameters(seed)
    Q = one.positive("station_power_w", station_power_w, or_inf=True)
    omega = one.nonnegative("station_weight", station_weight)
    T = one.positive("frame", frame)
    S = one.positive("server_hz", server_hz, or_inf=True)
    B = one.positive("bandwidth", bandwidth)
    N0 = one.positive("noise_density", noise_density)

    sent = cp.Variable(K, nonneg=True, name="sent_bits")
    t = cp.Variable(K, nonneg=True, name="airtime")
    e = cp.Variable(K, nonneg=True, name="radio_energy")
    u = cp.Variable(K, nonneg=True, name="downlink_time")
    q = cp.Variable(K, nonneg=True, name="downlink_energy")

    # −rel_entr(t, t + y) is t·ln(1 + y/t).
    up = -B / np.log(2) * cp.rel_entr(t, t + cp.multiply(h / (N0 * B), e))
    down = -B / np.log(2) * cp.rel_entr(u, u + cp.multiply(g / (N0 * B), q))
    local_cycles = cp.multiply(C, L - sent)
    local_energy = cp.multiply(gamma / T**2, local_cycles**3)
    constraints = [
        sent <= up,
        cp.multiply(rho, sent) <= down,
        e / P <= t,
        q / Q <= u,
        sent <= L,
        local_cycles <= F * T,
        cp.sum(t) + C @ sent / S + cp.sum(u) <= T,
    ]
    energy = cp.sum(e + local_energy) + R @ u + omega * cp.sum(q)
    return cp.Problem(cp.Minimize(energy), constraints)
