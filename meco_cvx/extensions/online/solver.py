"""A run of the controller over a whole instance."""

from typing import Any

import numpy as np

from meco_cvx.basics.progress import Progress
from meco_cvx.extensions.online.controller import Controller
from meco_cvx.extensions.online.plans import tasks_of
from meco_cvx.extensions.shared.pairs import MANY_PAIRS, MAX_PAIRS, require_within
from meco_cvx.extensions.shared.variant import require_instance
from meco_cvx.problem import InfeasibleError, Instance, Solution, require_positive
from meco_cvx.problem.solution import DEFAULT_TOL


def online(
    instance: Instance,
    *,
    update_probability: float | str = 1.0,
    seed: int = 0,
    tol: float = DEFAULT_TOL,
) -> Solution:
    """Run a `Controller` over an instance. ``lower_bound`` is that of the offline optimum.

    ``details["ratio"]`` is the energy over that optimum. The options are the controller's.

    Raises:
        InfeasibleError: also where a plan runs into the peak powers, though foresight would not.
    """
    require_instance(instance).require_solvable()
    instants, first = np.unique(np.sort(instance.arrival), return_index=True)
    plans = np.diff(np.searchsorted(instants, [instance.arrival, instance.deadline]), axis=0)
    require_within(int(plans.sum()), MAX_PAIRS // 2, "(mobile, plan) pairs", "split it in time")
    options: dict[str, Any] = {"update_probability": update_probability, "seed": seed}
    order, tol = np.argsort(instance.arrival, kind="stable"), require_positive("tol", tol)
    tasks, cuts = (
        tasks_of(instance, np.arange(len(instance))).take(order, axis=1),
        [*first, len(order)],
    )
    controller = Controller(instance.radio, now=instants[0], **options)
    controller._names = list(instance.names)
    with Progress("online", long_steps=plans.sum() > MANY_PAIRS) as progress:
        try:
            for i, now in enumerate(instants.tolist()):
                progress.at("arrival", i + 1, len(instants))
                controller._run_until(now)
                controller._admit(tasks[:, cuts[i] : cuts[i + 1]])
            slots = controller._complete()
        except InfeasibleError as error:
            error.args = (f"{error}\nA schedule with foresight exists, and meco solve finds it.",)
            raise
        progress.at("certifying")
        return controller._solution(instance, slots, tol)
