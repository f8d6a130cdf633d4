"""Online control over a whole instance, whose tasks are revealed as they arrive."""

import numpy as np

from meco_cvx.basics.progress import Progress
from meco_cvx.extensions.online.plans import WITHOUT_SHARED_CPUS, tasks_of
from meco_cvx.extensions.shared.keywords import refuses_other_features
from meco_cvx.features.gains.online import Online
from meco_cvx.features.given import require_instance
from meco_cvx.features.pairs import MANY_PAIRS, MAX_PAIRS, require_within
from meco_cvx.problem import Floats, InfeasibleError, Instance, Solution, require_positive
from meco_cvx.problem.solution import DEFAULT_TOL

# In each plan a mobile has about two slots, one to send and one to compute.
_MAX_PLAN_PAIRS = MAX_PAIRS // 2


@refuses_other_features
def online(
    instance: Instance,
    *,
    update_probability: float | str = 1.0,
    seed: int = 0,
    tol: float = DEFAULT_TOL,
) -> Solution:
    """Schedule an instance as a `Controller` would, knowing of each task only once it arrives.

    Args:
        instance: the mobiles and their radio.
        update_probability: the chance that an arrival leads to a new plan, or "adaptive". See
            `Controller`.
        seed: for those draws.
        tol: the relative gap within which the status is "optimal".

    Returns:
        A solution whose schedule has the CPUs' slots too, since their speeds change from plan to
        plan. Its ``lower_bound`` is that of the offline optimum, which has foresight. ``details``
        has that ``offline_energy`` in joules, the ``ratio`` to it, and the number of ``plans``.

    Raises:
        InputError: an argument is out of range, tasks share a CPU, or there are over 2.5 million
            (mobile, plan) pairs.
        InfeasibleError: the instance is infeasible; or a plan runs into the peak powers, though
            foresight would not.

    Example:
        The first mobile takes its time, not knowing that a second will need the channel too.

        >>> import meco_cvx as meco
        >>> from meco_cvx.extensions import online
        >>> pair = meco.Instance(arrival=[0, 0.1], deadline=0.2, bits=2e4, cycles_per_bit=1e3,
        ...                      gain=1e-3, max_cpu_hz=0)
        >>> solution = online(pair)
        >>> solution.details["plans"], round(solution.details["ratio"], 6)
        (2, 1.75)
    """
    from meco_cvx.extensions.online.planner import Planner, UpdateRule, certify_run

    require_instance(instance).require_covered(["cpu_id"], "online control", WITHOUT_SHARED_CPUS)
    instance.require_solvable()
    order = np.argsort(instance.arrival, kind="stable")
    instants, first = np.unique(instance.arrival[order], return_index=True)
    plan_pairs = _count_plan_pairs(instance, instants)
    require_within(plan_pairs, _MAX_PLAN_PAIRS, "(mobile, plan) pairs", "split it in time")
    tol = require_positive("tol", tol)
    rule = UpdateRule(update_probability, seed)

    tasks = tasks_of(instance, np.arange(len(instance))).take(order, axis=1)
    cuts = [*first, len(instance)]  # the tasks from one cut to the next arrive together
    planner = Planner(instance.radio, float(instants[0]), rule, list(instance.names))
    with Progress("online", long_steps=plan_pairs > MANY_PAIRS) as progress:
        try:
            for i, now in enumerate(instants.tolist()):
                progress.at("arrival", i + 1, len(instants))
                planner.run_until(now)
                planner.admit(tasks[:, cuts[i] : cuts[i + 1]])
            schedule = planner.run_to_end()
        except InfeasibleError as error:
            error.args = (f"{error}\nA schedule with foresight exists, and meco solve finds it.",)
            raise
        progress.at("certifying")
        return certify_run(Online(instance), schedule, planner.plans_made, tol)


def _count_plan_pairs(instance: Instance, instants: Floats) -> int:
    """Each mobile is in the plan of each instant of arrival within its window."""
    first_plan = np.searchsorted(instants, instance.arrival)
    stop_plan = np.searchsorted(instants, instance.deadline)
    return int((stop_plan - first_plan).sum())
