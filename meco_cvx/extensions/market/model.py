"""The market as a CVXPY model: P1 or the exponential P4, with a gain for each pair.

minimise    Σ_k [ Σ_n t_kn·power(ℓ_kn / t_kn, g_kn) + γC_k³(L_k − Σ_n ℓ_kn)³ / T_k² ]
subject to  R_min,k ≤ Σ_n ℓ_kn ≤ R_max,k,  Σ_k t_kn ≤ τ_n,  ℓ_kn ≥ 0,  t_kn ≥ 0
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from meco_cvx.extensions.market.cells import Division, Market
from meco_cvx.models import solvers
from meco_cvx.models.partition import may_offload
from meco_cvx.models.scaling import Units, guess_airtime
from meco_cvx.models.terms import capacity_limits, local_energy, offload_energy
from meco_cvx.problem.arrays import Floats
from meco_cvx.problem.instance import Instance


def solve_model(
    market: Market, around: Floats | None, solver: str, tol: float, attempt: int
) -> tuple[Division | None, str]:
    """One attempt, in units near the times ``around``, if any. Also returns the solver's status."""
    instance, prices = market.instance.replace(gain=market.best_gain), np.zeros(len(market.span))
    active, seconds = may_offload(instance), np.zeros(len(market.cell))
    if not active.any():
        return Division(seconds, prices[None]), "not needed"
    mobiles, pair = instance.subset(np.flatnonzero(active)), np.flatnonzero(active[market.mobile])
    k, cell = (np.cumsum(active) - 1)[market.mobile[pair]], market.cell[pair]
    airtime = guess_airtime(mobiles)
    if around is not None:
        airtime = np.maximum(market.by_mobile(around)[active], 1e-3 * airtime)
    unit = Units.around(mobiles, airtime)
    span, each = np.minimum(airtime[k], market.span[cell]), np.arange(len(pair))
    links = Instance(0, 1, 1, 1, market.gain[pair], radio=instance.radio)
    link_unit = Units(airtime[k], unit.sent[k], unit.kept[k], unit.joules)

    with solvers.BUILDING:
        time = cp.Variable(len(pair), name="time")  # t_kn
        sent = cp.Variable(len(pair), name="sent", nonneg=True)  # ℓ_kn
        total = sparse.csr_array((span / airtime[k], (k, each))) @ sent
        busy, row = np.unique(cell, return_inverse=True)
        sharing = sparse.csr_array((span / market.span[cell], (row, each))) @ time <= 1
        offload, offload_cones = offload_energy(links, link_unit, sent, time, span=span)
        local, local_cones = local_energy(mobiles, unit, total)
        constraints = [
            *capacity_limits(mobiles, unit, total),
            sharing,
            *offload_cones,
            *local_cones,
        ]
        problem = cp.Problem(cp.Minimize((offload + local) / unit.joules), constraints)

    status = solvers.run(problem, solver, solvers.settings(solver, tol, attempt)).status
    if time.value is None or not np.isfinite([*time.value, *sharing.dual_value]).all():
        return None, status
    seconds[pair] = span * np.maximum(time.value, 1e-12)
    # A cell's worth is known only to the solver's accuracy, which in a very short cell could make
    # airtime look free. This surcharge costs the bound a hundredth of the tolerance.
    worth = np.maximum(sharing.dual_value, 0) + 0.01 * tol * abs(problem.value) / len(busy)
    prices[busy] = worth * unit.joules / market.span[busy]
    return Division(market.filled(seconds), prices[None]), status
