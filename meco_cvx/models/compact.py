"""P1 with one cone a mobile, for either radio. It is not in the paper.

A mobile sends at one rate in all its epochs (Remark 1), so only its totals enter the energy:

    minimise    Σ_k [ t_k·power_k(ℓ_k / t_k) + γC_k³(L_k − ℓ_k)³ / T_k² ]
    subject to  R_min,k ≤ ℓ_k ≤ R_max,k,  t_k = Σ_{n∈A_k} t_kn    for each mobile k
                Σ_{k∈B_n} t_kn ≤ τ_n                             for each epoch n
                ℓ_k ≥ 0, t_kn ≥ 0
"""

from meco_cvx.modelling.formulation import Formulation, Usage
from meco_cvx.modelling.laws import capacity_limits, local_energy, radio_energy
from meco_cvx.modelling.scale import Scale
from meco_cvx.modelling.time_sharing import Pairs, SharedEpochs
from meco_cvx.models.builders import model
from meco_cvx.problem import Instance


@model("compact")
def compact(mobiles: Instance, scale: Scale) -> Formulation:
    """P1 or the exponential P4 with one cone a mobile: the leanest general model."""
    pairs = Pairs(scale)
    sent = scale.bits()  # ℓ_k ≥ 0
    t = scale.airtime()  # t_k
    share = pairs.airtime(nonneg=True)  # t_kn ≥ 0

    radio = radio_energy(scale, sent, t)  # t·power(ℓ/t)
    local = local_energy(scale, sent)  # γC³(L − ℓ)³ / T²
    energy = mobiles.weight @ (radio + local)

    sharing = pairs.by_epoch @ share <= pairs.lengths  # Σ_k t_kn ≤ τ_n
    constraints = [*capacity_limits(scale, sent), t == pairs.by_mobile @ share, sharing]

    usage = Usage(sent, t, radio, local)
    return Formulation(energy, constraints, SharedEpochs(pairs, share, sharing), usage)
