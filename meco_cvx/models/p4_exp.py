"""The first problem that the paper labels P4: any arrival order, the exponential radio.

minimise    Σ_k [ Σ_{n∈A_k} t_kn·ψ(ℓ_kn / t_kn) / g_k + γC_k³(L_k − Σ_n ℓ_kn)³ / T_k² ]
subject to  the constraints of P1

with ψ(x) = N0·(2^(x/B) − 1). It is P1 with another law of offloading energy.
"""

from meco_cvx.modelling.formulation import Formulation, Usage
from meco_cvx.modelling.laws import capacity_limits, local_energy, radio_energy
from meco_cvx.modelling.scale import Scale
from meco_cvx.modelling.time_sharing import Pairs, SharedEpochs
from meco_cvx.models.builders import model
from meco_cvx.problem import Instance


@model("p4-exp", example="radio=meco.Exponential()")
def p4_exp(mobiles: Instance, scale: Scale) -> Formulation:
    """The paper's exponential P4: one exponential cone for each mobile and epoch."""
    pairs = Pairs(scale)
    sent = pairs.bits()  # ℓ_kn ≥ 0
    t = pairs.airtime()  # t_kn ≥ 0
    total = pairs.by_mobile @ sent  # Σ_n ℓ_kn

    by_pair = radio_energy(scale, sent, t, pairs.mobile, pairs.gain)  # t·ψ(ℓ/t) / g
    radio = pairs.by_mobile @ by_pair
    local = local_energy(scale, total)  # γC³(L − Σ_n ℓ_kn)³ / T²
    energy = mobiles.weight @ (radio + local)

    sharing = pairs.by_epoch @ t <= pairs.lengths  # Σ_k t_kn ≤ τ_n
    constraints = [*capacity_limits(scale, total), sharing]

    usage = Usage(total, pairs.by_mobile @ t, radio, local)
    return Formulation(energy, constraints, SharedEpochs(pairs, t, sharing), usage)
