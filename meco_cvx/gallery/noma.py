"""Non-orthogonal multiple access (NOMA): all devices send at once, through the whole frame.

Device k has a task of L_k bits that is due at the end of a frame of T seconds. It sends ℓ_k bits at
a power p_k, and computes the rest itself. The base station decodes one device after another, and
subtracts each from what it has heard (successive interference cancellation).

    minimise    Σ_k w_k·[ p_k·T + γ_k·C_k³·(L_k − ℓ_k)³ / T² ]
    subject to  Σ_{k∈J} ℓ_k ≤ B·T·log2(1 + Σ_{k∈J} h_k·p_k / (N0·B))    for each set J of devices
                0 ≤ C_k·(L_k − ℓ_k) ≤ F_k·T                             the device's CPU
                0 ≤ p_k ≤ P_k,    ℓ_k ≥ 0

For one order of decoding, a device's rate is not concave in the powers, since those decoded later
interfere with it. But the rates that all orders reach, with the frame shared among orders, form the
capacity region of the multiple-access channel. That is the first constraint, and it is convex. It
has a row for each of the 2^K − 1 sets, so the model is for small groups. The objective is in
joules.

    sent_bits   ℓ_k     bits
    power       p_k     W
"""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.problem import TooLargeError
from meco_cvx.problem.parameters import Parameters, count

MAX_DEVICES = 12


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
    bandwidth: float = 1e6,
    noise_density: float = 1e-20,
) -> cp.Problem:
    """The least weighted energy. A device's parameter is one number, or one each.

    Args:
        seed: fixes whatever is drawn.
        devices: K, at most 12. By default the length of the arrays that are given, or 5.
        bits: L_k. Drawn from 0.2 Mbit to 1 Mbit.
        cycles_per_bit: C_k. Drawn from 500 to 1,000.
        gain: h_k, a power ratio. Drawn with Rayleigh fading about a loss of
            128.1 + 37.6·log10(km) dB, at 50 m to 400 m.
        weight: w_k.
        gamma: γ_k, with which a cycle at f Hz costs γ·f² joules.
        max_cpu_hz: F_k, or ``inf`` for no limit.
        max_power_w: P_k, in watts, or ``inf`` for no limit.
        frame: T, in seconds.
        bandwidth: B, in Hz.
        noise_density: N0, in W/Hz.

    Raises:
        InputError: a parameter is out of range, or has the wrong shape.

    Example:
        >>> import numpy as np
        >>> import meco_cvx as meco
        >>> at_once = meco.gallery.noma.problem(devices=4)
        >>> in_turn = meco.gallery.tdma.problem(devices=4, bandwidth=1e6, server_hz=np.inf)
        >>> meco.certify(at_once).value < meco.certify(in_turn).bound
        True
    """
    K = count(
        "devices",
        devices,
        5,
        bits=bits,
        cycles_per_bit=cycles_per_bit,
        gain=gain,
        weight=weight,
        gamma=gamma,
        max_cpu_hz=max_cpu_hz,
        max_power_w=max_power_w,
    )
    if K > MAX_DEVICES:
        raise TooLargeError(
            f"devices must be at most {MAX_DEVICES}, not {K}: each set of them is a constraint"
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
    B = one.positive("bandwidth", bandwidth)
    N0 = one.positive("noise_density", noise_density)

    sent = cp.Variable(K, nonneg=True, name="sent_bits")
    p = cp.Variable(K, nonneg=True, name="power")

    # A row of 0s and 1s for each set J: the binary digits of 1, 2, ..., 2^K − 1.
    sets = np.arange(1, 2**K)[:, None] // 2 ** np.arange(K) % 2
    capacity = B * T / np.log(2) * cp.log1p(sets @ cp.multiply(h / (N0 * B), p))
    local_cycles = cp.multiply(C, L - sent)
    local_energy = cp.multiply(gamma / T**2, local_cycles**3)
    constraints = [
        sets @ sent <= capacity,
        sent <= L,
        local_cycles <= F * T,
        p <= P,
    ]
    return cp.Problem(cp.Minimize(w @ (p * T + local_energy)), constraints)
