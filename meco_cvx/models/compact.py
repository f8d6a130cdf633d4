"""P1 with one cone a mobile, for either radio. It is not in the paper.

A mobile sends at one rate in all its epochs (Remark 1), so only its totals enter the energy:

    minimise    Σ_k [ t_k·power_k(ℓ_k / t_k) + γC_k³(L_k − ℓ_k)³ / T_k² ]
    subject to  R_min,k ≤ ℓ_k ≤ R_max,k,  t_k = Σ_{n∈A_k} t_kn    for each mobile k
                Σ_{k∈B_n} t_kn ≤ τ_n                             for each epoch n
                ℓ_k ≥ 0, t_kn ≥ 0
"""

import cvxpy as cp

from meco_cvx.models.conic.laws import capacity_limits, local_energy, offload_energy
from meco_cvx.models.conic.model import Formulation, model
from meco_cvx.models.conic.time_sharing import TimeSharing
from meco_cvx.models.conic.units import Units
from meco_cvx.problem import Instance


@model("compact")
def compact(mobiles: Instance, unit: Units) -> Formulation:
    """P1 or the exponential P4 with one cone a mobile: the leanest general model."""
    sharing = TimeSharing(mobiles, unit, nonneg=True)  # t_kn
    time = cp.Variable(len(mobiles), name="airtime")  # t_k
    sent = cp.Variable(len(mobiles), name="sent", nonneg=True)  # ℓ_k

    offload, offload_cones = offload_energy(mobiles, unit, sent, time)
    local, local_cones = local_energy(mobiles, unit, sent)

    constraints = [
        *capacity_limits(mobiles, unit, sent),
        time == sharing.per_mobile @ sharing.time,
        sharing.constraint,
    ]
    return Formulation(offload + local, constraints + offload_cones + local_cones, sharing.read)
