"""Problem P1: any arrival order, the monomial radio.

minimise    Σ_k [ Σ_{n∈A_k} λ·ℓ_kn^m / (g_k·t_kn^(m−1)) + γC_k³(L_k − Σ_n ℓ_kn)³ / T_k² ]
subject to  R_min,k ≤ Σ_{n∈A_k} ℓ_kn ≤ R_max,k    for each mobile k
            Σ_{k∈B_n} t_kn ≤ τ_n                  for each epoch n
            ℓ_kn ≥ 0, t_kn ≥ 0
"""

import cvxpy as cp

from meco_cvx.models.conic.laws import capacity_limits, local_energy, offload_energy
from meco_cvx.models.conic.model import Formulation, model
from meco_cvx.models.conic.time_sharing import TimeSharing
from meco_cvx.models.conic.units import Units
from meco_cvx.problem import Instance


@model("p1")
def p1(mobiles: Instance, unit: Units) -> Formulation:
    """The paper's P1: one power cone for each mobile and epoch."""
    return per_epoch_problem(mobiles, unit)


def per_epoch_problem(mobiles: Instance, unit: Units) -> Formulation:
    sharing = TimeSharing(mobiles, unit)
    time = sharing.time  # t_kn, which its cone keeps from being negative
    sent = cp.Variable(time.size, name="sent", nonneg=True)  # ℓ_kn
    total = sharing.per_mobile @ sent

    offload, offload_cones = offload_energy(mobiles, unit, sent, time, sharing.mobile, sharing.span)
    local, local_cones = local_energy(mobiles, unit, total)

    constraints = [*capacity_limits(mobiles, unit, total), sharing.constraint]
    return Formulation(offload + local, constraints + offload_cones + local_cones, sharing.read)
