"""Varying gains as a CVXPY model: P1 or the exponential P4, with a gain for each pair.

minimise    Σ_k [ Σ_n t_kn·power(ℓ_kn / t_kn, g_kn) + γC_k³(L_k − Σ_n ℓ_kn)³ / T_k² ]
subject to  R_min,k ≤ Σ_n ℓ_kn ≤ R_max,k,  Σ_k t_kn ≤ τ_n,  ℓ_kn ≥ 0,  t_kn ≥ 0
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from meco_cvx.fast.water_filling.cells import Cells, Division
from meco_cvx.models.conic import solvers
from meco_cvx.models.conic.laws import capacity_limits, local_energy, may_offload, offload_energy
from meco_cvx.models.conic.scaling import guess_airtime, units_around
from meco_cvx.models.conic.units import Units
from meco_cvx.problem import Floats, Instance


def solve_model(
    cells: Cells, around: Floats | None, tol: float, attempt: int
) -> tuple[Division | None, str]:
    """One attempt, in units near the times ``around``, if any. Also returns the solver's status."""
    instance, prices = cells.instance.replace(gain=cells.best_gain), np.zeros(len(cells.span))
    active, seconds = may_offload(instance), np.zeros(len(cells.cell))
    if not active.any():
        return Division(seconds, prices[None]), "not needed"
    mobiles, pair = instance.subset(np.flatnonzero(active)), np.flatnonzero(active[cells.mobile])
    k, cell = (np.cumsum(active) - 1)[cells.mobile[pair]], cells.cell[pair]
    airtime = guess_airtime(mobiles)
    if around is not None:
        airtime = np.maximum(cells.by_mobile(around)[active], 1e-3 * airtime)
    unit = units_around(mobiles, airtime)
    airtime = unit.airtime
    span, each = np.minimum(airtime[k], cells.span[cell]), np.arange(len(pair))
    devices = {x: getattr(mobiles, x)[k] for x in ("max_power_w", "circuit_power_w", "weight")}
    links = Instance(0, 1, 1, 1, cells.gain[pair], radio=instance.radio, **devices)
    link_unit = Units(airtime[k], unit.sent[k], unit.kept[k], unit.joules)

    with solvers.BUILDING:
        time = cp.Variable(len(pair), name="time")  # t_kn
        sent = cp.Variable(len(pair), name="sent", nonneg=True)  # ℓ_kn
        total = sparse.csr_array((span / airtime[k], (k, each))) @ sent
        busy, row = np.unique(cell, return_inverse=True)
        sharing = sparse.csr_array((span / cells.span[cell], (row, each))) @ time <= 1
        offload, offload_cones = offload_energy(links, link_unit, sent, time, span=span)
        local, local_cones = local_energy(mobiles, unit, total)
        constraints = [*capacity_limits(mobiles, unit, total), sharing]
        objective = cp.Minimize((offload + local) / unit.joules)
        problem = cp.Problem(objective, constraints + offload_cones + local_cones)

    status = solvers.run(problem, "CLARABEL", solvers.settings("CLARABEL", tol, attempt)).status
    if time.value is None or not np.isfinite([*time.value, *sharing.dual_value]).all():
        return None, status
    seconds[pair] = span * np.maximum(time.value, 1e-12)
    # A cell's worth is known only to the solver's accuracy, which in a very short cell could make
    # airtime look free. This surcharge costs the bound a hundredth of the tolerance.
    worth = np.maximum(sharing.dual_value, 0) + 0.01 * tol * abs(problem.value) / len(busy)
    prices[busy] = worth * unit.joules / cells.span[busy]
    return Division(cells.filled(seconds), prices[None]), status
