"""The second problem that the paper labels P4: identical orders, m = 3, no capacity limits.

Mobiles send once each, in order of arrival (Lemma 2). Mobile k starts at s_k and sends for t_k:

    minimise    Σ_k [ λ·ℓ_k³ / (g_k·t_k²) + γC_k³(L_k − ℓ_k)³ / T_k² ]
    subject to  ℓ_k ≤ L_k,  s_k ≥ T_k^(a),  s_k + t_k ≤ min{T_k^(d), s_{k+1}}
                ℓ_k ≥ 0, t_k ≥ 0
"""

from meco_cvx.modelling.formulation import Formulation, Usage
from meco_cvx.modelling.laws import local_energy, radio_energy
from meco_cvx.modelling.scale import Scale
from meco_cvx.modelling.sequential import InTurn
from meco_cvx.models.builders import model
from meco_cvx.problem import Instance


@model("p4", example='"identical"')
def p4(mobiles: Instance, scale: Scale) -> Formulation:
    """The paper's identical-order P4: one slot a mobile, in order of arrival."""
    sent = scale.bits()  # ℓ_k ≥ 0
    t = scale.airtime()  # t_k ≥ 0
    start = scale.instant("start", mobiles.arrival)  # s_k

    radio = radio_energy(scale, sent, t)  # λℓ³ / (g·t²)
    local = local_energy(scale, sent)  # γC³(L − ℓ)³ / T², with ℓ ≤ L
    energy = mobiles.weight @ (radio + local)

    causal = start >= mobiles.arrival
    on_time = start + t <= mobiles.deadline
    in_order = (start + t)[:-1] <= start[1:]

    timetable = InTurn(t, [on_time, in_order])
    usage = Usage(sent, t, radio, local)
    return Formulation(energy, [causal, on_time, in_order], timetable, usage)
