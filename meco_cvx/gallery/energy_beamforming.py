"""Wireless power with energy beamforming: the least energy at an access point that powers all.

An access point with N antennas charges the devices through a frame of T seconds, with a transmit
covariance Q. Device k has the channel h_k, a complex vector, and harvests μ_k·T·h_kᴴ·Q·h_k joules.
On these it sends ℓ_k of its L_k bits, in a turn of t_k seconds on another band, and computes the
rest. The access point combines its antennas, so the uplink's gain is ‖h_k‖². It spends α joules on
each bit that it computes.

    minimise    T·tr(Q) + α·Σ_k ℓ_k
    subject to  e_k + γ_k·C_k³·(L_k − ℓ_k)³ / T² ≤ μ_k·T·h_kᴴ·Q·h_k     spent ≤ harvested
                ℓ_k ≤ B·t_k·log2(1 + ‖h_k‖²·e_k / (σ²·t_k))             Shannon's law
                Σ_k t_k ≤ T                                             the frame
                Q ⪰ 0,    0 ≤ ℓ_k ≤ L_k,    t_k ≥ 0,    e_k ≥ 0

The harvest is quadratic in the beams w_i, on the wrong side of its inequality, but it is linear in
Q = Σ_i w_i·w_iᴴ. Nothing is lost by that, since any number of beams may be sent: they are the
eigenvectors of Q. Shannon's law is concave in the airtime and the energy. The objective is in
joules.

    covariance      Q       W, Hermitian
    sent_bits       ℓ_k     bits
    airtime         t_k     s
    radio_energy    e_k     J
"""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.problem.parameters import Parameters, count, first_row


def problem(
    seed: int = 0,
    *,
    devices: int | None = None,
    antennas: int | None = None,
    channel: ArrayLike | None = None,
    bits: ArrayLike | None = None,
    cycles_per_bit: ArrayLike | None = None,
    gamma: ArrayLike = 1e-28,
    efficiency: ArrayLike = 0.5,
    frame: float = 0.2,
    server_joules_per_bit: float = 1e-6,
    bandwidth: float = 2e5,
    noise: float = 1e-10,
) -> cp.Problem:
    """The least energy at the access point. A device's parameter is one number, or one each.

    Args:
        seed: fixes whatever is drawn.
        devices: K, by default the length of the arrays that are given, or 6.
        antennas: N, by default the width of ``channel``, or 4.
        channel: h_k in row k, as complex amplitudes of shape (K, N). Drawn with Rayleigh fading
            about a power gain of 1e-3/d³ for each antenna, at a distance d of 2 m to 5 m.
        bits: L_k. Drawn from 10 kbit to 30 kbit.
        cycles_per_bit: C_k. Drawn from 500 to 1,000.
        gamma: γ_k, with which a cycle at f Hz costs γ·f² joules.
        efficiency: μ_k, the share of the received energy that a device harvests.
        frame: T, in seconds.
        server_joules_per_bit: α.
        bandwidth: B, in Hz.
        noise: σ², in watts.

    Raises:
        InputError: a parameter is out of range, or has the wrong shape.

    Example:
        >>> import meco_cvx as meco
        >>> frame = meco.gallery.energy_beamforming.problem(channel=[[4e-3, 3e-3j]])
        >>> meco.certify(frame).status
        'optimal'
        >>> Q = frame.var_dict["covariance"].value
        >>> (Q.diagonal() / Q.trace()).real.round(2)  # one beam, along the channel
        array([0.64, 0.36])
    """
    K = count(
        "devices",
        devices,
        6,
        channel=channel,
        bits=bits,
        cycles_per_bit=cycles_per_bit,
        gamma=gamma,
        efficiency=efficiency,
    )
    N = count("antennas", antennas, 4, channel=first_row(channel))
    each = Parameters(seed, K)
    metres = each.uniform("distance", None, 2, 5)
    h = Parameters(seed, K, N).amplitudes("channel", channel, 1e-3 / metres[:, None] ** 3)
    L = each.uniform("bits", bits, 1e4, 3e4, or_zero=True)
    C = each.uniform("cycles_per_bit", cycles_per_bit, 500, 1000)
    gamma = each.positive("gamma", gamma)
    mu = each.share("efficiency", efficiency)
    one = Parameters(seed)
    T = one.positive("frame", frame)
    alpha = one.nonnegative("server_joules_per_bit", server_joules_per_bit)
    B = one.positive("bandwidth", bandwidth)
    sigma2 = one.positive("noise", noise)

    Q = cp.Variable((N, N), hermitian=True, name="covariance")
    sent = cp.Variable(K, nonneg=True, name="sent_bits")
    t = cp.Variable(K, nonneg=True, name="airtime")
    e = cp.Variable(K, nonneg=True, name="radio_energy")

    received_power = cp.real(cp.sum(cp.multiply(h.conj() @ Q, h), axis=1))  # h_kᴴ·Q·h_k
    uplink_gain = np.linalg.norm(h, axis=1) ** 2
    # −rel_entr(t, t + y) is t·ln(1 + y/t).
    capacity = -B / np.log(2) * cp.rel_entr(t, t + cp.multiply(uplink_gain / sigma2, e))
    local_energy = cp.multiply(gamma * C**3 / T**2, (L - sent) ** 3)
    constraints = [
        e + local_energy <= cp.multiply(mu * T, received_power),
        sent <= capacity,
        cp.sum(t) <= T,
        Q >> 0,
        sent <= L,
    ]
    return cp.Problem(cp.Minimize(T * cp.real(cp.trace(Q)) + alpha * cp.sum(sent)), constraints)
