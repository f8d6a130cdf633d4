"""Wireless power with binary modes: each device computes everything itself, or sends everything.

An access point charges all devices for a share a of each frame. Device k then spends what it has
harvested, either on its own CPU through the whole frame (x_k = 0), or on sending in a share τ_k of
the frame (x_k = 1). The channel is the same both ways. This is the model of Bi and Zhang
(arXiv:1708.08810). The objective and the constants are those in the code of DROO, which learns it
(revenol/DROO, optimization.py).

    maximise    Σ_k w_k·[ (1 − x_k)·(μ·P·h_k·a / γ_k)^(1/3) / C_k
                          + x_k·(B/v)·τ_k·log2(1 + μ·P·h_k²·a / (σ²·τ_k)) ]
    subject to  a + Σ_k τ_k ≤ 1,    a ≥ 0,    τ_k ≥ 0,    x_k ∈ {0, 1}

The products with x_k are not convex. So each device splits a between its modes, into a_k⁰ for
computing and a_k¹ for sending, and each rate becomes a perspective, which is concave:

    maximise    Σ_k w_k·[ f_k / C_k + (B/v)·τ_k·log2(1 + μ·P·h_k²·a_k¹ / (σ²·τ_k)) ]
    subject to  f_k ≤ (μ·P·h_k·a_k⁰ / γ_k)^(1/3)·(1 − x_k)^(2/3)
                a_k⁰ + a_k¹ ≤ a,    a_k⁰ ≤ 1 − x_k,    a_k¹ ≤ x_k,    τ_k ≤ x_k
                a + Σ_k τ_k ≤ 1

Where every x_k is 0 or 1, the two problems are the same. The objective is in bit/s.

    offloads        x_k     1 if the device sends
    charging        a       a share of the frame
    charging_local  a_k⁰    a share of the frame
    charging_sent   a_k¹    a share of the frame
    airtime         τ_k     a share of the frame
    cpu_hz          f_k     Hz
"""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.problem.parameters import Parameters, count


def problem(
    seed: int = 0,
    *,
    devices: int | None = None,
    gain: ArrayLike | None = None,
    weight: ArrayLike | None = None,
    cycles_per_bit: ArrayLike = 100,
    gamma: ArrayLike = 1e-26,
    efficiency: ArrayLike = 0.7,
    charger_power_w: float = 3,
    bandwidth: float = 2e6,
    overhead: float = 1.1,
    noise: float = 1e-10,
) -> cp.Problem:
    """The greatest weighted computation rate. A device's parameter is one number, or one each.

    Args:
        seed: fixes whatever is drawn.
        devices: K, by default the length of the arrays that are given, or 10.
        gain: h_k, a power ratio. Drawn with Rayleigh fading about 4.11·(λ/4πd)^2.8, at 915 MHz
            and a distance d of 2.5 m to 5.2 m.
        weight: w_k. By default 1 and 1.5 in turn.
        cycles_per_bit: C_k.
        gamma: γ_k, with which a cycle at f Hz costs γ·f² joules.
        efficiency: μ, the share of the received energy that a device harvests.
        charger_power_w: P, in watts.
        bandwidth: B, in Hz.
        overhead: v, the bits sent for each bit of a task.
        noise: σ², in watts.

    Raises:
        InputError: a parameter is out of range, or has the wrong shape.

    Example:
        >>> import meco_cvx as meco
        >>> frame = meco.gallery.wireless_power.problem(gain=[1.1e-5, 6e-6, 1e-6])
        >>> meco.certify(frame).status
        'optimal'
        >>> frame.var_dict["offloads"].value > 0.5
        array([ True,  True, False])
    """
    K = count(
        "devices",
        devices,
        10,
        gain=gain,
        weight=weight,
        cycles_per_bit=cycles_per_bit,
        gamma=gamma,
        efficiency=efficiency,
    )
    each = Parameters(seed, K)
    metres = each.uniform("distance", None, 2.5, 5.2)
    h = each.faded("gain", gain, mean=4.11 * (3e8 / 915e6 / (4 * np.pi * metres)) ** 2.8)
    w = each.positive("weight", np.resize([1, 1.5], K) if weight is None else weight)
    C = each.positive("cycles_per_bit", cycles_per_bit)
    gamma = each.positive("gamma", gamma)
    mu = each.share("efficiency", efficiency)
    one = Parameters(seed)
    P = one.positive("charger_power_w", charger_power_w)
    B = one.positive("bandwidth", bandwidth)
    v = one.positive("overhead", overhead)
    sigma2 = one.positive("noise", noise)

    x = cp.Variable(K, boolean=True, name="offloads")
    a = cp.Variable(nonneg=True, name="charging")
    a_local = cp.Variable(K, nonneg=True, name="charging_local")
    a_sent = cp.Variable(K, nonneg=True, name="charging_sent")
    tau = cp.Variable(K, nonneg=True, name="airtime")
    f = cp.Variable(K, name="cpu_hz")

    # −rel_entr(τ, τ + y) is τ·ln(1 + y/τ), and PowCone3D(p, q, r, α) is |r| ≤ p^α·q^(1−α).
    received = cp.multiply(mu * P * h**2, a_sent)
    sent_rate = -B / (v * np.log(2)) * cp.rel_entr(tau, tau + received / sigma2)
    local_rate = f / C
    constraints = [
        cp.PowCone3D(cp.multiply(mu * P * h / gamma, a_local), 1 - x, f, 1 / 3),
        a_local + a_sent <= a,
        a_local <= 1 - x,
        a_sent <= x,
        tau <= x,
        a + cp.sum(tau) <= 1,
    ]
    return cp.Problem(cp.Maximize(w @ (local_rate + sent_rate)), constraints)
