"""Asynchronous tasks, and a server of finite speed that computes only what it has received.

Task k has L_k bits, arrives at a_k and is due T_k seconds later. The arrivals and deadlines cut
time into epochs, and epoch n lasts τ_n seconds. In each epoch of its window, device k sends ℓ_kn
bits in t_kn seconds, and the server computes c_kn of its bits. After that epoch q_kn of them wait
at the server, which has none before the task arrives. The device computes the rest itself, at one
speed through its window.

    minimise    Σ_k [ Σ_n e_kn + γ_k·C_k³·(L_k − Σ_n c_kn)³ / T_k² ]
    subject to  ℓ_kn ≤ B·t_kn·log2(1 + h_k·e_kn / (N0·B·t_kn))      Shannon's law
                e_kn ≤ P_k·t_kn                                     the peak power
                q_kn = q_k(n−1) + ℓ_kn − c_kn ≥ 0                   causality
                0 ≤ C_k·(L_k − Σ_n c_kn) ≤ F_k·T_k                  the device's CPU
                Σ_k t_kn ≤ τ_n                                      the uplink, in each epoch
                Σ_k C_k·c_kn ≤ S·τ_n                                the server, in each epoch
                ℓ_kn ≥ 0,    c_kn ≥ 0,    t_kn ≥ 0,    e_kn ≥ 0

Causality must hold at every instant, but it is enough to ask for it where an epoch ends, and there
it is linear. That is exact in the limit where the devices take many short turns in each epoch, so
that bits flow in at steady rates. Shannon's law is concave in the airtime and the energy. The
objective is in joules.

A variable has one entry for each pair (k, n) of a task and an epoch of its window. `pairs` gives
their order.

    sent_bits       ℓ_kn    bits
    served_bits     c_kn    bits
    backlog         q_kn    bits
    airtime         t_kn    s
    radio_energy    e_kn    J
"""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from meco_cvx.problem import Floats, InputError, Ints
from meco_cvx.problem.parameters import Parameters, count


def problem(
    seed: int = 0,
    *,
    devices: int | None = None,
    arrival: ArrayLike | None = None,
    latency: ArrayLike | None = None,
    bits: ArrayLike | None = None,
    cycles_per_bit: ArrayLike | None = None,
    gain: ArrayLike | None = None,
    gamma: ArrayLike = 1e-28,
    max_cpu_hz: ArrayLike = 2e9,
    max_power_w: ArrayLike = 0.2,
    server_hz: float = 1.5e9,
    bandwidth: float = 1e6,
    noise_density: float = 1e-20,
) -> cp.Problem:
    """The least energy. A device's parameter is one number, or one each.

    Args:
        seed: fixes whatever is drawn.
        devices: K, by default the length of the arrays that are given, or 8.
        arrival: a_k, in seconds. Drawn from 0 s to 1 s.
        latency: T_k, the seconds from arrival to deadline. Drawn from 0.5 s to 1 s.
        bits: L_k. Drawn from 0.2 Mbit to 1 Mbit.
        cycles_per_bit: C_k. Drawn from 500 to 1,000.
        gain: h_k, a power ratio. Drawn with Rayleigh fading about a loss of
            128.1 + 37.6·log10(km) dB, at 50 m to 400 m.
        gamma: γ_k, with which a cycle at f Hz costs γ·f² joules.
        max_cpu_hz: F_k, or ``inf`` for no limit.
        max_power_w: P_k, in watts, or ``inf`` for no limit.
        server_hz: S, or ``inf`` for no limit.
        bandwidth: B, in Hz.
        noise_density: N0, in W/Hz.

    Raises:
        InputError: a parameter is out of range, or has the wrong shape.

    Example:
        >>> import numpy as np
        >>> import meco_cvx as meco
        >>> cell = meco.gallery.causal_server.problem(arrival=[0, 0.2], latency=0.5)
        >>> meco.certify(cell).status
        'optimal'
        >>> task, epoch, lengths = meco.gallery.causal_server.pairs([0, 0.2], [0.5, 0.7])
        >>> np.bincount(epoch, cell.var_dict["airtime"].value).round(3)  # the uplink is never idle
        array([0.2, 0.3, 0.2])
    """
    K = count(
        "devices",
        devices,
        8,
        arrival=arrival,
        latency=latency,
        bits=bits,
        cycles_per_bit=cycles_per_bit,
        gain=gain,
        gamma=gamma,
        max_cpu_hz=max_cpu_hz,
        max_power_w=max_power_w,
    )
    each = Parameters(seed, K)
    a = each.uniform("arrival", arrival, 0, 1, or_zero=True)
    T = each.uniform("latency", latency, 0.5, 1)
    L = each.uniform("bits", bits, 2e5, 1e6, or_zero=True)
    C = each.uniform("cycles_per_bit", cycles_per_bit, 500, 1000)
    h = each.cellular_gain("gain", gain)
    gamma = each.positive("gamma", gamma)
    F = each.nonnegative("max_cpu_hz", max_cpu_hz, or_inf=True)
    P = each.positive("max_power_w", max_power_w, or_inf=True)
    one = Parameters(seed)
    S = one.nonnegative("server_hz", server_hz, or_inf=True)
    B = one.positive("bandwidth", bandwidth)
    N0 = one.positive("noise_density", noise_density)
    if (a + T == a).any():
        raise InputError("latency is lost in the rounding of arrival; count from a later origin")

    # These matrices add up the pairs of a task or of an epoch, and pick a task's previous pair.
    k, n, tau = pairs(a, a + T)
    by_task = sparse.eye_array(K, format="csc")[:, k]
    by_epoch = sparse.eye_array(len(tau), format="csc")[:, n]
    previous = sparse.diags_array(1.0 * (k[1:] == k[:-1]), offsets=-1, format="csc")

    sent = cp.Variable(len(k), nonneg=True, name="sent_bits")
    served = cp.Variable(len(k), nonneg=True, name="served_bits")
    q = cp.Variable(len(k), nonneg=True, name="backlog")
    t = cp.Variable(len(k), nonneg=True, name="airtime")
    e = cp.Variable(len(k), nonneg=True, name="radio_energy")

    # −rel_entr(t, t + y) is t·ln(1 + y/t).
    capacity = -B / np.log(2) * cp.rel_entr(t, t + cp.multiply(h[k] / (N0 * B), e))
    local_cycles = cp.multiply(C, L - by_task @ served)
    local_energy = cp.multiply(gamma / T**2, local_cycles**3)
    constraints = [
        sent <= capacity,
        e / P[k] <= t,
        q == previous @ q + sent - served,
        local_cycles >= 0,
        local_cycles <= F * T,
        by_epoch @ t <= tau,
        by_epoch @ cp.multiply(C[k], served) <= S * tau,
    ]
    return cp.Problem(cp.Minimize(cp.sum(e) + cp.sum(local_energy)), constraints)


def pairs(arrival: ArrayLike, deadline: ArrayLike) -> tuple[Ints, Ints, Floats]:
    """Each pair's task k and epoch n, and each epoch's length τ_n in seconds.

    The pairs run task by task, and within a task in order of time.
    """
    start = np.asarray(arrival, float)
    end = np.asarray(deadline, float)
    edges = np.union1d(start, end)
    inside = (start[:, None] <= edges[:-1]) & (edges[1:] <= end[:, None])
    task, epoch = np.nonzero(inside)
    return task, epoch, np.diff(edges)
