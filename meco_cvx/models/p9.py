"""Problem P9: reverse orders, m = 3, no capacity limits.

Deadline-alignment migration moves each window by Δ_k = T_1^(d) − T_k^(d), which leaves P4's form:

    minimise    Σ_k [ λ·ℓ_k³ / (g_k·t_k²) + γC_k³(L_k − ℓ_k)³ / T_k² ]
    subject to  ℓ_k ≤ L_k,  s_k ≥ T_k^(a) + Δ_k,  s_k + t_k ≤ min{T_1^(d), s_{k+1}}
                ℓ_k ≥ 0, t_k ≥ 0

Algorithm 2 then lays the airtimes out on the original clock.
"""

import numpy as np

from meco_cvx.models.conic.model import Formulation, model
from meco_cvx.models.conic.repair import Slots
from meco_cvx.models.conic.sequential import reverse_order_scheduling
from meco_cvx.models.conic.units import Units
from meco_cvx.models.p4 import in_turn
from meco_cvx.problem import Floats, Instance
from meco_cvx.problem.orders import arrival_order


@model("p9")
def p9(mobiles: Instance, unit: Units) -> Formulation:
    """The paper's P9: nested windows, migrated to one deadline and scheduled by Algorithm 2."""
    ranked = arrival_order(mobiles, "reverse")
    arrival, deadline = mobiles.arrival[ranked], mobiles.deadline[ranked]
    migrated = arrival - deadline, np.zeros(len(mobiles))  # on a clock where T_1^(d) = 0

    def schedule(start: Floats, end: Floats) -> Slots:
        slots = reverse_order_scheduling(arrival, deadline, end - start)
        return slots._replace(mobile=ranked[slots.mobile])

    return in_turn(mobiles, unit, ranked, *migrated, schedule)
