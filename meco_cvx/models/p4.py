"""The second problem that the paper labels P4: identical orders, m = 3, no capacity limits.

Mobiles send once each, in order of arrival (Lemma 2). Mobile k starts at s_k and sends for t_k:

    minimise    Σ_k [ λ·ℓ_k³ / (g_k·t_k²) + γC_k³(L_k − ℓ_k)³ / T_k² ]
    subject to  ℓ_k ≤ L_k,  s_k ≥ T_k^(a),  s_k + t_k ≤ min{T_k^(d), s_{k+1}}
                ℓ_k ≥ 0, t_k ≥ 0
"""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from meco_cvx.models.conic.laws import local_energy, offload_energy
from meco_cvx.models.conic.model import Formulation, model
from meco_cvx.models.conic.repair import Slots, without_dust
from meco_cvx.models.conic.sequential import back_to_back, epoch_prices
from meco_cvx.models.conic.units import Units
from meco_cvx.problem import Floats, Instance, Ints
from meco_cvx.problem.orders import arrival_order


@model("p4")
def p4(mobiles: Instance, unit: Units) -> Formulation:
    """The paper's identical-order P4: one slot a mobile, in order of arrival."""
    ranked = arrival_order(mobiles, "identical")
    windows = mobiles.arrival[ranked], mobiles.deadline[ranked]
    return in_turn(mobiles, unit, ranked, *windows, lambda start, end: Slots(ranked, start, end))


def in_turn(
    mobiles: Instance,
    unit: Units,
    ranked: Ints,
    arrival: Floats,
    deadline: Floats,
    schedule: Callable[[Floats, Floats], Slots],
) -> Formulation:
    """P4 for the mobiles in the order ``ranked``, with these windows in that order."""
    window, tick = deadline - arrival, unit.airtime[ranked]
    sent = cp.Variable(len(mobiles), name="sent", nonneg=True)  # ℓ_k
    time = cp.Variable(len(mobiles), name="airtime")  # t_k
    wait = cp.Variable(len(mobiles), name="wait", nonneg=True)  # s_k − T_k^(a), on any clock
    size = unit.of(window)
    start = cp.multiply(size, wait)
    end = start + cp.multiply(tick, time[ranked])

    offload, offload_cones = offload_energy(mobiles, unit, sent, time)
    local, local_cones = local_energy(mobiles, unit, sent)

    on_time = end / size <= window / size
    # The next mobile's start; after an idle gap, and after the last mobile, the deadline serves.
    step = np.minimum(np.diff(arrival, append=np.inf), window)
    next_start = step + cp.multiply(step < window, start[np.roll(np.arange(len(step)), -1)])
    in_order = (end - next_start) / size <= 0

    def read() -> tuple[Slots, Floats]:
        airtime = (unit.airtime * without_dust(time.value))[ranked]
        value = (on_time.dual_value + in_order.dual_value) / size
        slots = schedule(*back_to_back(arrival, deadline, airtime))
        return slots, epoch_prices(mobiles.epochs, ranked, value)

    return Formulation(offload + local, [on_time, in_order, *offload_cones, *local_cones], read)
