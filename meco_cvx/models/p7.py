"""Problem P7: the identical-order P4, with the data partitioned by Proposition 5.

    minimise    Σ_k a_k·L_k³ / (sqrt(a_k / b_k)·T_k + t_k)²
    subject to  T_{k+1}^(a) ≤ Σ_{i≤k} t_i ≤ T_k^(d)    for k < K
                Σ_k t_k = T_K^(d),  t_k ≥ 0

with a_k = λ/g_k and b_k = γC_k³. The paper assumes a first arrival at 0 and no idle gap. Here the
sum starts again at the first arrival after each gap, and must reach the last deadline before it.
"""

import cvxpy as cp
import numpy as np

from meco_cvx.models.conic.model import Formulation, model
from meco_cvx.models.conic.repair import Slots, without_dust
from meco_cvx.models.conic.sequential import back_to_back, epoch_prices
from meco_cvx.models.conic.units import Units
from meco_cvx.problem import Floats, Instance
from meco_cvx.problem.orders import arrival_order


@model("p7")
def p7(mobiles: Instance, unit: Units) -> Formulation:
    """The paper's P7: identical orders, with the airtimes as the only decisions."""
    ranked, count = arrival_order(mobiles, "identical"), len(mobiles)
    arrival, deadline = mobiles.arrival[ranked], mobiles.deadline[ranked]
    a, bits = mobiles.radio.power(1.0, mobiles.gain[ranked]), mobiles.bits[ranked]
    head_start = np.sqrt(a / mobiles.local_coefficient[ranked])  # sqrt(a_k / b_k)·T_k
    tick, size = unit.airtime[ranked], unit.of(deadline - arrival)

    time = cp.Variable(count, name="airtime", nonneg=True)  # t_k
    spare = cp.Variable(count, name="spare", nonneg=True)  # T_k^(d) − Σ_{i≤k} t_i
    z = cp.Variable(count, name="energy")  # z_k ≥ 1 / (effective duration)²

    duration = unit.of(head_start + tick)
    effective = (head_start + cp.multiply(tick, time)) / duration
    cone = cp.PowCone3D(z, effective, np.ones(count), 1 / 3)
    joules = (mobiles.weight[ranked] * a * bits * (bits / duration) ** 2) @ z

    # With no overlap there is nothing to spare, so a stretch ends at its last deadline.
    overlap = np.maximum(deadline - np.append(arrival[1:], np.inf), 0)
    causality = spare <= overlap / size
    own = deadline - np.maximum(arrival, np.append(-np.inf, deadline[:-1]))
    given = cp.multiply(size, spare)
    taken = cp.multiply(np.roll(overlap > 0, 1), given[np.roll(np.arange(count), 1)])
    running_sum = (cp.multiply(tick, time) + given - taken) / size == own / size

    def read() -> tuple[Slots, Floats]:
        airtime = without_dust(time.value) * unit.airtime[ranked]
        slots = Slots(ranked, *back_to_back(arrival, deadline, airtime))
        return slots, epoch_prices(mobiles.epochs, ranked, running_sum.dual_value / size)

    return Formulation(joules, [running_sum, causality, cone], read)
