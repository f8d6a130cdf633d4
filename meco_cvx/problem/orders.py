"""The paper's two special arrival-deadline orders."""

import numpy as np

from meco_cvx.basics.arrays import Ints
from meco_cvx.problem.instance import Instance


def arrival_order(instance: Instance, order: str) -> Ints:
    """Mobiles by arrival, with ties broken in favour of the "identical" or "reverse" order."""
    sign = 1 if order == "identical" else -1
    return np.lexsort((sign * instance.deadline, instance.arrival))


def order_breach(instance: Instance, order: str) -> str | None:
    """Why the instance does not have the "identical" or "reverse" order; ``None`` if it has."""
    ranked = arrival_order(instance, order)
    step = np.diff(instance.deadline[ranked])
    breaches = np.flatnonzero(step < 0 if order == "identical" else step > 0)
    if not len(breaches):
        return None
    earlier, later = (instance.names[k] for k in ranked[breaches[0] : breaches[0] + 2])
    due = "but is due before it" if order == "identical" else "and is also due after it"
    return f"mobile {later!r} arrives after {earlier!r} {due}"


def order_of(instance: Instance) -> str:
    """ "identical", "reverse" or "general". An instance with both orders counts as identical."""
    special = (order for order in ("identical", "reverse") if not order_breach(instance, order))
    return next(special, "general")
