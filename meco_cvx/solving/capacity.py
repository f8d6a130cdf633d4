"""Whether the tasks fit at all, where peak powers meet shared CPUs or gains that vary.

No closed form says so. A linear program finds the fewest bits that must be left over:

    minimise    Σ_k s_k / L_k
    subject to  ℓ_k ≤ Σ_n r_kn·t_kn,  ℓ_k ≤ R_max,k     sent at peak power
                C_k·(L_k − ℓ_k − s_k) ≤ F_k·Σ_n u_kn     computed at top speed
                the t_kn share the channel, and the u_kn each CPU
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from meco_cvx.conic.certify import certify
from meco_cvx.problem import Epochs, Floats, InfeasibleError, Instance
from meco_cvx.problem.columns import FIXED_TOO
from meco_cvx.problem.errors import Shortfall
from meco_cvx.problem.links import Links
from meco_cvx.problem.overload import require_cpu_time, rounded_up
from meco_cvx.threads import CVXPY_LOCK

_TOL = 1e-9
_NOTABLE = 1e-3  # of the largest share that is left over, from which a task is named


def require_capacity(instance: Instance, links: Links | None) -> None:
    """Raise `InfeasibleError` if bits provably must be left over, with speeds that would do."""
    if not instance.has_peak_power or not (links or instance.cpus):
        return
    with CVXPY_LOCK:
        problem, sent, left_over = _linear_program(instance, links or Links.of(instance))
    if not certify(problem, _TOL).bound > 1 + _TOL or left_over.value is None:
        return
    is_short = left_over.value > _NOTABLE * left_over.value.max()
    kept = instance.bits * (1 - sent.value)

    cpus = instance.cpus
    if cpus:
        is_blamed = np.isin(cpus.of_task, cpus.of_task[is_short]) & cpus.is_shared[cpus.of_task]
        must_keep = np.where(is_blamed, kept, 0)
        why = "at top speed and peak power, {} cannot finish in time on a shared CPU"
        require_cpu_time(instance.table, cpus, must_keep, instance.names.__getitem__, why)

    hertz = kept * instance.cycles_per_bit / instance.latency
    bits = left_over.value * instance.bits
    mobiles = [
        Shortfall(instance.names[k], float(bits[k]), rounded_up(float(hertz[k])), np.inf)
        for k in np.flatnonzero(is_short).tolist()
    ]
    why = "cannot send enough in time at peak power"
    has_fixed_cpu = (instance.fixed_cpu_hz[is_short] < np.inf).any()
    raise InfeasibleError.of(mobiles, why + FIXED_TOO if has_fixed_cpu else why)


def _linear_program(
    instance: Instance, links: Links
) -> tuple[cp.Problem, cp.Variable, cp.Variable]:
    """In shares of the tasks. The objective has 1 added, so that a relative gap can close."""
    count = len(instance)
    task = np.where(instance.bits > 0, instance.bits, 1)
    sent = cp.Variable(count)
    left_over = cp.Variable(count)

    top_rate = instance.radio.rate(instance.max_power_w[links.mobile], links.gain)
    can_send, on_the_channel = _time_sharing(links.epochs, top_rate / task[links.mobile])
    cpu_epochs = instance.cpus.epochs if instance.cpus else _one_each(instance)
    owner, _ = cpu_epochs.pairs()
    top_speed = instance.top_cpu_hz / instance.cycles_per_bit / task
    can_keep, on_the_cpus = _time_sharing(cpu_epochs, top_speed[owner])

    constraints = [
        *on_the_channel,
        *on_the_cpus,
        sent <= can_send,
        sent <= instance.max_offload / task + (instance.bits == 0),
        sent + can_keep + left_over >= 1,
        sent >= 0,
        left_over >= 0,
    ]
    return cp.Problem(cp.Minimize(1 + cp.sum(left_over)), constraints), sent, left_over


def _one_each(instance: Instance) -> Epochs:
    first = 2 * np.arange(len(instance))
    edges = np.column_stack([instance.arrival, instance.deadline]).ravel()
    return Epochs(edges, first, first + 1)


def _time_sharing(epochs: Epochs, rate: Floats) -> tuple[cp.Expression, list[cp.Constraint]]:
    """The share of each task that a resource handles, at these shares a second for its pairs."""
    task, epoch = epochs.pairs()
    count = len(epochs.first)
    pairs = np.arange(len(task))
    is_unlimited = rate == np.inf
    gain = np.where(is_unlimited, 0, rate) * epochs.lengths[epoch]
    _, row = np.unique(epoch, return_inverse=True)

    share = cp.Variable(len(task))  # of the pair's epoch
    handled = sparse.csr_array((gain, (task, pairs)), (count, len(task))) @ share
    in_no_time = np.bincount(task, is_unlimited, count) > 0
    used = sparse.csr_array((np.ones(len(task)), (row, pairs))) @ share
    return handled + in_no_time.astype(float), [share >= 0, used <= 1]
