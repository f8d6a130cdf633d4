"""Problem P7: the identical-order P4, with the data partitioned by Proposition 5.

    minimise    Σ_k a_k·L_k³ / (sqrt(a_k / b_k)·T_k + t_k)²
    subject to  T_{k+1}^(a) ≤ Σ_{i≤k} t_i ≤ T_k^(d)    for k < K
                Σ_k t_k = T_K^(d),  t_k ≥ 0

with a_k = λ/g_k and b_k = γC_k³. The paper assumes a first arrival at 0 and no idle gap. Here the
sum starts again at the first arrival after each gap, and must reach the last deadline before it.
"""

import numpy as np

from meco_cvx.modelling.formulation import Formulation
from meco_cvx.modelling.scale import Scale
from meco_cvx.modelling.sequential import InTurn, next_arrival, running_sum
from meco_cvx.models.builders import model
from meco_cvx.problem import Instance


@model("p7", example='"identical"')
def p7(mobiles: Instance, scale: Scale) -> Formulation:
    """The paper's P7: identical orders, with the airtimes as the only decisions."""
    a = mobiles.radio.power(1.0, mobiles.gain)  # λ/g_k
    b = mobiles.gamma * mobiles.cycles_per_bit**3  # γC_k³
    t = scale.airtime(nonneg=True)  # t_k ≥ 0

    effective = np.sqrt(a / b) * mobiles.latency + t
    energy = mobiles.weight @ scale.inverse_square(a * mobiles.bits**3, effective)

    finish, summing = running_sum(scale, t)  # Σ_{i≤k} t_i
    constraints = [summing, finish >= next_arrival(mobiles), finish <= mobiles.deadline]
    return Formulation(energy, constraints, InTurn(t, [summing]))
