"""Cloud time for a fixed order of completion, as a CVXPY model.

Write i ≼ k when mobile i ends its uploads no later than k. Serving mobiles in that priority, all
meet their deadlines exactly when no run of work that ends with k is too long:

    minimise    Σ_k [ t_k·power_k(ℓ_k / t_k) + γC_k³(L_k − ℓ_k)³ / T_k² ]
    subject to  R_min,k ≤ ℓ_k ≤ R_max,k                                for each mobile k
                a_j + Σ_{i ≼ k, a_i ≥ a_j} t_i + σ_k·ℓ_k ≤ d_k          for each j ≼ k
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from meco_cvx.models import solvers
from meco_cvx.models.scaling import Units
from meco_cvx.models.terms import capacity_limits, local_energy, offload_energy
from meco_cvx.problem.arrays import Floats
from meco_cvx.problem.instance import Instance

ATTEMPTS = 3


def best_bits(mobiles: Instance, per_bit: Floats, around: Floats, tol: float) -> Floats | None:
    """The bits that each sends if they finish in the order given; ``None`` if they cannot.

    The model's units are near the airtimes ``around``.
    """
    arrival, count = mobiles.arrival, len(mobiles)
    last, opener = np.tril_indices(count)
    room = mobiles.deadline[last] - arrival[opener]
    if (room <= per_bit[last] * mobiles.min_offload[last]).any():
        return None
    unit = Units.around(mobiles, np.maximum(around, 1e-9 * mobiles.latency))
    inside = (np.arange(count) <= last[:, None]) & (arrival >= arrival[opener, None])
    work = (
        sparse.diags_array(1 / room) @ sparse.csr_array(inside) @ sparse.diags_array(unit.airtime)
    )
    cloud = sparse.csr_array(((per_bit * unit.sent)[last] / room, (np.arange(len(last)), last)))

    with solvers.BUILDING:
        time = cp.Variable(count, name="airtime")  # t_k
        sent = cp.Variable(count, name="sent", nonneg=True)  # ℓ_k
        offload, offload_cones = offload_energy(mobiles, unit, sent, time)
        local, local_cones = local_energy(mobiles, unit, sent)
        constraints = [*capacity_limits(mobiles, unit, sent), work @ time + cloud @ sent <= 1]
        objective = cp.Minimize((offload + local) / unit.joules)
        problem = cp.Problem(objective, constraints + offload_cones + local_cones)

    for attempt in range(ATTEMPTS):
        status = solvers.run(problem, "CLARABEL", solvers.settings("CLARABEL", tol, attempt)).status
        if status == cp.OPTIMAL:
            break
    usable = sent.value is not None and np.isfinite(sent.value).all()
    return np.asarray(sent.value * unit.sent) if usable else None
