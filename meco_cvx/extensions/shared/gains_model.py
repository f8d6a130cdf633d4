"""Varying gains as a CVXPY model: P1 or the exponential P4, with a gain for each pair.

minimise    Σ_k [ Σ_n t_kn·power(ℓ_kn / t_kn, g_kn) + γC_k³(L_k − Σ_n ℓ_kn)³ / T_k² ]
subject to  R_min,k ≤ Σ_n ℓ_kn ≤ R_max,k,  Σ_k t_kn ≤ τ_n,  ℓ_kn ≥ 0,  t_kn ≥ 0
"""

import numpy as np

from meco_cvx.conic import solvers
from meco_cvx.fast.water_filling.cells import Cells, Division
from meco_cvx.models.conic.laws import capacity_limits, local_energy, may_offload, radio_energy
from meco_cvx.models.conic.scale import Scale
from meco_cvx.models.conic.scaling import guess_airtime, units_around
from meco_cvx.models.conic.time_sharing import Pairs
from meco_cvx.problem import Floats
from meco_cvx.threads import CVXPY_LOCK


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
    scale = Scale(mobiles, units_around(mobiles, airtime))

    with CVXPY_LOCK:
        pairs = Pairs(scale, (k, cell, cells.span))
        sent, t = pairs.bits(), pairs.airtime()  # ℓ_kn, t_kn
        total = pairs.by_mobile @ sent
        radio = pairs.by_mobile @ radio_energy(scale, sent, t, k, cells.gain[pair])
        energy = mobiles.weight @ (radio + local_energy(scale, total))
        sharing = pairs.by_epoch @ t <= pairs.lengths
        problem = scale.problem(energy, [*capacity_limits(mobiles, total), sharing])

    status = solvers.run(problem, "CLARABEL", solvers.settings("CLARABEL", tol, attempt)).status
    if t.value is None or not np.isfinite(t.value).all():
        return None, status
    seconds[pair] = np.maximum(t.value, 1e-12 * pairs.span)
    # A cell's worth is known only to the solver's accuracy, which in a very short cell could make
    # airtime look free. This surcharge costs the bound a hundredth of the tolerance.
    surcharge = 0.01 * tol * abs(energy.value) / len(pairs.busy) / pairs.lengths
    prices[pairs.busy] = np.maximum(scale.multiplier(sharing), 0) + surcharge
    return Division(cells.filled(seconds), prices[None]), status
