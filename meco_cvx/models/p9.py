"""Problem P9: reverse orders, m = 3, no capacity limits.

Deadline-alignment migration moves each window by Δ_k = T_1^(d) − T_k^(d), which leaves P4's form:

    minimise    Σ_k [ λ·ℓ_k³ / (g_k·t_k²) + γC_k³(L_k − ℓ_k)³ / T_k² ]
    subject to  ℓ_k ≤ L_k,  s_k ≥ T_k^(a) + Δ_k,  s_k + t_k ≤ min{T_1^(d), s_{k+1}}
                ℓ_k ≥ 0, t_k ≥ 0

Algorithm 2 then lays the airtimes out on the original clock.
"""

import numpy as np

from meco_cvx.modelling.formulation import Formulation, Usage
from meco_cvx.modelling.laws import local_energy, radio_energy
from meco_cvx.modelling.scale import Scale
from meco_cvx.modelling.sequential import InTurn
from meco_cvx.models.builders import model
from meco_cvx.problem import Instance


@model("p9", example='"reverse"')
def p9(mobiles: Instance, scale: Scale) -> Formulation:
    """The paper's P9: nested windows, migrated to one deadline and scheduled by Algorithm 2."""
    # The migrated windows, on a clock where their common deadline is 0.
    arrival = mobiles.arrival - mobiles.deadline  # T_k^(a) + Δ_k
    deadline = np.zeros(len(mobiles))  # T_1^(d)

    sent = scale.bits()  # ℓ_k ≥ 0
    t = scale.airtime()  # t_k ≥ 0
    start = scale.instant("start", arrival)  # s_k

    radio = radio_energy(scale, sent, t)  # λℓ³ / (g·t²)
    local = local_energy(scale, sent)  # γC³(L − ℓ)³ / T², with ℓ ≤ L
    energy = mobiles.weight @ (radio + local)

    causal = start >= arrival
    on_time = start + t <= deadline
    in_order = (start + t)[:-1] <= start[1:]

    timetable = InTurn(t, [on_time, in_order], migrated=(arrival, deadline))
    usage = Usage(sent, t, radio, local)
    return Formulation(energy, [causal, on_time, in_order], timetable, usage)
