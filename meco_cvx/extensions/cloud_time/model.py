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

from meco_cvx.conic import solvers
from meco_cvx.models.conic.cones import has_short_tower
from meco_cvx.models.conic.laws import capacity_limits, law_of, local_energy, radio_energy
from meco_cvx.models.conic.scale import Scale, Units
from meco_cvx.models.conic.scaling import guess_airtime, units_around
from meco_cvx.problem import Bools, Floats, Instance
from meco_cvx.threads import CVXPY_LOCK

ATTEMPTS = 3

# Up to this many mobiles every run is a constraint. Beyond, runs are added as they prove too long.
FEW = 40


def best_bits(
    mobiles: Instance, per_bit: Floats, airtime: Floats, tol: float, needed: Bools
) -> Floats | None:
    """The bits that each sends if they finish in the order given; ``None`` if they cannot.

    The model's units are near this ``airtime``. ``needed`` marks the runs that have proved too long
    in other orders, and so are constrained from the start. It gains those that do so here.
    """
    # Entry [k, j] is of the run that opens when j arrives and ends with k.
    runs = np.tri(len(mobiles), dtype=bool)
    room = np.where(runs, mobiles.deadline[:, None] - mobiles.arrival, np.inf)
    if (room <= (per_bit * mobiles.min_offload)[:, None]).any():
        return None
    unit = units_around(mobiles, np.maximum(airtime, 0.03 * guess_airtime(mobiles)))
    later = mobiles.arrival[:, None] >= mobiles.arrival

    def overrun(time: Floats, sent: Floats) -> Floats:
        work = np.cumsum(later * time[:, None], axis=0) + (per_bit * sent)[:, None]
        return np.where(runs, work / room - 1, -np.inf)

    first = runs if len(mobiles) <= FEW else _worst(overrun(unit.airtime, unit.sent))
    chosen = (first | needed | np.eye(len(mobiles), dtype=bool)) & runs
    while (point := _solve(mobiles, per_bit, unit, chosen, tol)) is not None:
        excess = np.where(chosen, -np.inf, overrun(*point))
        if not excess.max() > tol / 10:
            return point[1]
        needed |= _worst(excess) & (excess > 0)
        chosen |= needed & runs
    return None


def _worst(excess: Floats) -> Bools:
    """The longest run that ends with each mobile, and the longest that opens with each."""
    worst, each = np.zeros(excess.shape, bool), np.arange(len(excess))
    worst[each, excess.argmax(axis=1)] = worst[excess.argmax(axis=0), each] = True
    return worst


def _solve(
    mobiles: Instance, per_bit: Floats, unit: Units, chosen: Bools, tol: float
) -> tuple[Floats, Floats] | None:
    """The airtimes and bits that are best when only these runs are constrained."""
    arrival, count = mobiles.arrival, len(mobiles)
    last, opener = np.nonzero(chosen)
    opens = np.searchsorted(np.sort(arrival), arrival)  # equal for mobiles that arrive together
    distinct = np.sort(np.unique(last * count + opens[opener], return_index=True)[1])
    last, opener = last[distinct], opener[distinct]
    room = mobiles.deadline[last] - arrival[opener]
    inside = (np.arange(count) <= last[:, None]) & (arrival >= arrival[opener, None])
    cloud = sparse.csr_array((per_bit[last], (np.arange(len(last)), last)), inside.shape)

    # Where many runs are tight, Clarabel takes several times as many steps on power cones.
    cones = "soc" if count > FEW and has_short_tower(law_of(mobiles).order) else "power"

    with CVXPY_LOCK:
        scale = Scale(mobiles, unit, cones)
        sent, time = scale.bits(), scale.airtime()  # ℓ_k, t_k
        energy = mobiles.weight @ (radio_energy(scale, sent, time) + local_energy(scale, sent))
        runs = sparse.csr_array(inside * 1.0) @ time + cloud @ sent <= room
        problem = scale.problem(energy, [*capacity_limits(mobiles, sent), runs])

    for attempt in range(ATTEMPTS):
        status = solvers.run(problem, "CLARABEL", solvers.settings("CLARABEL", tol, attempt)).status
        if status == cp.OPTIMAL:
            break
    if sent.value is None or not np.isfinite([time.value, sent.value]).all():
        return None
    return time.value, sent.value
