"""Soft deadlines: lateness has a price, and a task may be dropped at another.

All tasks are there at time 0. Task k has L_k bits and is due at D_k. It may end y_k seconds late,
at most Y, for β_k joules a second. Or it is dropped (z_k = 1), for δ_k joules. A task that is kept
sends ℓ_k bits in a turn of t_k seconds, and its device computes the rest until D_k + y_k. The turns
go in order of the deadlines, and of the tasks where those are equal; j ≼ k says that j is not after
k. A task ends no earlier than its turn, even an empty one. The server takes no time.

    minimise    Σ_k e_k + c_k + β_k·y_k + δ_k·z_k
    subject to  ℓ_k ≤ B·t_k·log2(1 + h_k·e_k / (N0·B·t_k))      Shannon's law
                e_k ≤ P_k·t_k                                   the peak power
                W_k = C_k·(L_k·(1 − z_k) − ℓ_k) ≥ 0             the device's cycles
                d_k = D_k·(1 − z_k) + y_k                       and its time for them
                c_k ≥ γ_k·W_k³ / d_k²,    W_k ≤ F_k·d_k         its energy, and its CPU
                Σ_{j≼k} t_j ≤ D_k + y_k + Y·z_k                 the end of the turn
                y_k ≤ Y·(1 − z_k),    t_k ≤ d_k
                z_k ∈ {0, 1},    ℓ_k ≥ 0,    t_k ≥ 0,    e_k ≥ 0,    y_k ≥ 0

With the order fixed, the end of a turn is linear in the airtimes. Dropping a task scales its bits
and its time to 0 together, so its energies are perspectives, which are convex. The term Y·z_k frees
a dropped task of its deadline, since no turn before it ends after D_k + Y. The objective is in
joules.

    dropped         z_k     1 if the task is dropped
    lateness        y_k     s
    sent_bits       ℓ_k     bits
    airtime         t_k     s
    radio_energy    e_k     J
    local_energy    c_k     J
"""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.problem.parameters import Parameters, count


def problem(
    seed: int = 0,
    *,
    devices: int | None = None,
    deadline: ArrayLike | None = None,
    bits: ArrayLike | None = None,
    cycles_per_bit: ArrayLike | None = None,
    gain: ArrayLike | None = None,
    lateness_price: ArrayLike = 0.01,
    drop_price: ArrayLike = 0.01,
    gamma: ArrayLike = 1e-28,
    max_cpu_hz: ArrayLike = 2e9,
    max_power_w: ArrayLike = 0.2,
    max_lateness: float = 0.2,
    bandwidth: float = 1e6,
    noise_density: float = 1e-20,
) -> cp.Problem:
    """The least energy plus penalties. A device's parameter is one number, or one each.

    Args:
        seed: fixes whatever is drawn.
        devices: K, by default the length of the arrays that are given, or 8.
        deadline: D_k, in seconds. Drawn from 0.1 s to 0.6 s.
        bits: L_k. Drawn from 0.2 Mbit to 1 Mbit.
        cycles_per_bit: C_k. Drawn from 500 to 1,000.
        gain: h_k, a power ratio. Drawn with Rayleigh fading about a loss of
            128.1 + 37.6·log10(km) dB, at 50 m to 400 m.
        lateness_price: β_k, in joules a second.
        drop_price: δ_k, in joules.
        gamma: γ_k, with which a cycle at f Hz costs γ·f² joules.
        max_cpu_hz: F_k, or ``inf`` for no limit.
        max_power_w: P_k, in watts, or ``inf`` for no limit.
        max_lateness: Y, in seconds. With 0 the deadlines are hard.
        bandwidth: B, in Hz.
        noise_density: N0, in W/Hz.

    Raises:
        InputError: a parameter is out of range, or has the wrong shape.

    Example:
        >>> import meco_cvx as meco
        >>> cell = meco.gallery.soft_deadlines.problem(bits=[2e5, 2e7])
        >>> meco.certify(cell).status
        'optimal'
        >>> cell.var_dict["dropped"].value > 0.5
        array([False,  True])
    """
    K = count(
        "devices",
        devices,
        8,
        deadline=deadline,
        bits=bits,
        cycles_per_bit=cycles_per_bit,
        gain=gain,
        lateness_price=lateness_price,
        drop_price=drop_price,
        gamma=gamma,
        max_cpu_hz=max_cpu_hz,
        max_power_w=max_power_w,
    )
    each = Parameters(seed, K)
    D = each.uniform("deadline", deadline, 0.1, 0.6)
    L = each.uniform("bits", bits, 2e5, 1e6, or_zero=True)
    C = each.uniform("cycles_per_bit", cycles_per_bit, 500, 1000)
    h = each.cellular_gain("gain", gain)
    beta = each.nonnegative("lateness_price", lateness_price)
    delta = each.nonnegative("drop_price", drop_price)
    gamma = each.positive("gamma", gamma)
    F = each.positive("max_cpu_hz", max_cpu_hz, or_inf=True)
    P = each.positive("max_power_w", max_power_w, or_inf=True)
    one = Parameters(seed)
    Y = one.nonnegative("max_lateness", max_lateness)
    B = one.positive("bandwidth", bandwidth)
    N0 = one.positive("noise_density", noise_density)

    z = cp.Variable(K, boolean=True, name="dropped")
    y = cp.Variable(K, nonneg=True, name="lateness")
    sent = cp.Variable(K, nonneg=True, name="sent_bits")
    t = cp.Variable(K, nonneg=True, name="airtime")
    e = cp.Variable(K, nonneg=True, name="radio_energy")
    c = cp.Variable(K, name="local_energy")

    # −rel_entr(t, t + u) is t·ln(1 + u/t), and PowCone3D(p, q, r, α) is |r| ≤ p^α·q^(1−α).
    capacity = -B / np.log(2) * cp.rel_entr(t, t + cp.multiply(h / (N0 * B), e))
    W = cp.multiply(C, cp.multiply(L, 1 - z) - sent)
    d = cp.multiply(D, 1 - z) + y
    order = np.argsort(D, kind="stable")
    constraints = [
        sent <= capacity,
        e / P <= t,
        W >= 0,
        cp.PowCone3D(c / gamma, d, W, 1 / 3),
        d >= W / F,
        cp.cumsum(t[order]) <= (D + y + Y * z)[order],
        y <= Y * (1 - z),
        t <= d,
    ]
    return cp.Problem(cp.Minimize(cp.sum(e + c) + beta @ y + delta @ z), constraints)
