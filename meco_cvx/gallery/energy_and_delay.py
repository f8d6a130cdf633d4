"""Energy plus delay, with a band and a server's CPU shared out among the devices that offload.

Device k has a task of L_k bits and W_k = C_k·L_k cycles, and a second of delay is worth β_k joules
to it. Either it computes the task itself, in d_k seconds (x_k = 0). Or it sends the whole task at
its power P_k, in a part b_k of the band, and the server then computes it at a speed s_k (x_k = 1).
Each part of the band and of the server is held by one device from start to end.

    minimise    Σ_k (1 − x_k)·[ γ_k·W_k³ / d_k² + β_k·d_k ]
                    + x_k·[ (P_k + β_k)·L_k / r_k + β_k·W_k / s_k ]
    subject to  r_k ≤ b_k·log2(1 + P_k·h_k / (N0·b_k))      Shannon's law
                W_k ≤ F_k·d_k                               the device's CPU
                Σ_k b_k ≤ B,    Σ_k s_k ≤ S                 the band, and the server
                x_k ∈ {0, 1}

The products with x_k are not convex. So each term becomes its perspective, which is convex, is
unchanged in its own mode, and is 0 in the other:

    minimise    Σ_k c_k + β_k·d_k + (P_k + β_k)·u_k + β_k·v_k
    subject to  c_k ≥ γ_k·W_k³·(1 − x_k)³ / d_k²,    W_k·(1 − x_k) ≤ F_k·d_k
                u_k ≥ L_k·x_k² / r_k,    v_k ≥ W_k·x_k² / s_k
                r_k ≤ b_k·log2(1 + P_k·h_k·x_k / (N0·b_k))
                b_k ≤ B·x_k,    s_k ≤ S·x_k,    Σ_k b_k ≤ B,    Σ_k s_k ≤ S

The objective is in joules.

    offloads        x_k     1 if the device sends
    band            b_k     Hz
    rate            r_k     bit/s
    server_speed    s_k     Hz
    upload_time     u_k     s
    server_time     v_k     s
    local_time      d_k     s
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
    bits: ArrayLike | None = None,
    cycles_per_bit: ArrayLike | None = None,
    gain: ArrayLike | None = None,
    delay_price: ArrayLike = 0.2,
    gamma: ArrayLike = 1e-28,
    max_cpu_hz: ArrayLike = 2e9,
    power_w: ArrayLike = 0.1,
    server_hz: float = 6e9,
    bandwidth: float = 2e6,
    noise_density: float = 1e-20,
) -> cp.Problem:
    """The least energy plus priced delay. A device's parameter is one number, or one each.

    Args:
        seed: fixes whatever is drawn.
        devices: K, by default the length of the arrays that are given, or 8.
        bits: L_k. Drawn from 0.2 Mbit to 1 Mbit.
        cycles_per_bit: C_k. Drawn from 500 to 1,000.
        gain: h_k, a power ratio. Drawn with Rayleigh fading about a loss of
            128.1 + 37.6·log10(km) dB, at 50 m to 400 m.
        delay_price: β_k, in joules a second.
        gamma: γ_k, with which a cycle at f Hz costs γ·f² joules.
        max_cpu_hz: F_k, or ``inf`` for no limit.
        power_w: P_k, the transmit power in watts.
        server_hz: S, in Hz.
        bandwidth: B, in Hz.
        noise_density: N0, in W/Hz.

    Raises:
        InputError: a parameter is out of range, or has the wrong shape.

    Example:
        >>> import meco_cvx as meco
        >>> cell = meco.gallery.energy_and_delay.problem(gain=[1e-10, 1e-15])
        >>> meco.certify(cell).status
        'optimal'
        >>> cell.var_dict["offloads"].value > 0.5
        array([ True, False])
    """
    K = count(
        "devices",
        devices,
        8,
        bits=bits,
        cycles_per_bit=cycles_per_bit,
        gain=gain,
        delay_price=delay_price,
        gamma=gamma,
        max_cpu_hz=max_cpu_hz,
        power_w=power_w,
    )
    each = Parameters(seed, K)
    L = each.uniform("bits", bits, 2e5, 1e6, or_zero=True)
    C = each.uniform("cycles_per_bit", cycles_per_bit, 500, 1000)
    h = each.cellular_gain("gain", gain)
    beta = each.positive("delay_price", delay_price)
    gamma = each.positive("gamma", gamma)
    F = each.positive("max_cpu_hz", max_cpu_hz, or_inf=True)
    P = each.positive("power_w", power_w)
    one = Parameters(seed)
    S = one.nonnegative("server_hz", server_hz)
    B = one.positive("bandwidth", bandwidth)
    N0 = one.positive("noise_density", noise_density)
    W = C * L

    x = cp.Variable(K, boolean=True, name="offloads")
    b = cp.Variable(K, nonneg=True, name="band")
    r = cp.Variable(K, name="rate")
    s = cp.Variable(K, name="server_speed")
    u = cp.Variable(K, name="upload_time")
    v = cp.Variable(K, name="server_time")
    d = cp.Variable(K, name="local_time")
    c = cp.Variable(K, name="local_energy")

    # −rel_entr(b, b + y) is b·ln(1 + y/b), and PowCone3D(p, q, r, α) is |r| ≤ p^α·q^(1−α).
    local_cycles = cp.multiply(W, 1 - x)
    constraints = [
        cp.PowCone3D(c / gamma, d, local_cycles, 1 / 3),
        local_cycles / F <= d,
        cp.PowCone3D(u, r, cp.multiply(np.sqrt(L), x), 1 / 2),
        cp.PowCone3D(v, s, cp.multiply(np.sqrt(W), x), 1 / 2),
        r <= -cp.rel_entr(b, b + cp.multiply(P * h / N0, x)) / np.log(2),
        b <= B * x,
        s <= S * x,
        cp.sum(b) <= B,
        cp.sum(s) <= S,
    ]
    energy = cp.sum(c) + P @ u
    delay = d + u + v
    return cp.Problem(cp.Minimize(energy + beta @ delay), constraints)
