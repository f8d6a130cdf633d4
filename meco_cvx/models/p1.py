"""Problem P1: any arrival order, the monomial radio.

minimise    Σ_k [ Σ_{n∈A_k} λ·ℓ_kn^m / (g_k·t_kn^(m−1)) + γC_k³(L_k − Σ_n ℓ_kn)³ / T_k² ]
subject to  R_min,k ≤ Σ_{n∈A_k} ℓ_kn ≤ R_max,k    for each mobile k
            Σ_{k∈B_n} t_kn ≤ τ_n                  for each epoch n
            ℓ_kn ≥ 0, t_kn ≥ 0

Where gains vary in time, the epochs are cut at each change, and g_kn stands for g_k.
"""

from meco_cvx.modelling.formulation import Formulation, Usage
from meco_cvx.modelling.laws import capacity_limits, local_energy, radio_energy
from meco_cvx.modelling.scale import Scale
from meco_cvx.modelling.time_sharing import Pairs, SharedEpochs
from meco_cvx.models.builders import model
from meco_cvx.problem import Instance


@model("p1")
def p1(mobiles: Instance, scale: Scale) -> Formulation:
    """The paper's P1: one power cone for each mobile and epoch."""
    pairs = Pairs(scale)
    sent = pairs.bits()  # ℓ_kn ≥ 0
    t = pairs.airtime()  # t_kn ≥ 0
    total = pairs.by_mobile @ sent  # Σ_n ℓ_kn

    by_pair = radio_energy(scale, sent, t, pairs.mobile, pairs.gain)  # λℓ^m / (g·t^(m−1))
    radio = pairs.by_mobile @ by_pair
    local = local_energy(scale, total)  # γC³(L − Σ_n ℓ_kn)³ / T²
    energy = mobiles.weight @ (radio + local)

    sharing = pairs.by_epoch @ t <= pairs.lengths  # Σ_k t_kn ≤ τ_n
    constraints = [*capacity_limits(scale, total), sharing]

    usage = Usage(total, pairs.by_mobile @ t, radio, local)
    return Formulation(energy, constraints, SharedEpochs(pairs, t, sharing), usage)
