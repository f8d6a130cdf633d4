"""The paper's two special orders of arrivals and deadlines.

In the "identical" order, who arrives first is due first. In the "reverse" order it is due last.
"""

import numpy as np

from meco_cvx.basics.arrays import Ints
from meco_cvx.problem.instance import Instance


def arrival_order(instance: Instance, order: str) -> Ints:
    """Mobiles by arrival, with ties broken in favour of the "identical" or "reverse" order."""
    tie_break = instance.deadline if order == "identical" else -instance.deadline
    return np.lexsort((tie_break, instance.arrival))


def order_breach(instance: Instance, order: str) -> str | None:
    """Why the instance does not have the "identical" or "reverse" order; ``None`` if it has."""
    by_arrival = arrival_order(instance, order)
    step = np.diff(instance.deadline[by_arrival])
    if order == "identical":
        is_breach = step < 0
        fault = "but is due before it"
    else:
        is_breach = step > 0
        fault = "and is also due after it"
    if not is_breach.any():
        return None
    place = is_breach.argmax()
    earlier = instance.names[by_arrival[place]]
    later = instance.names[by_arrival[place + 1]]
    return f"mobile {later!r} arrives after {earlier!r} {fault}"


def order_of(instance: Instance) -> str:
    """One of "identical", "reverse" and "general". An instance with both orders is identical."""
    for order in ("identical", "reverse"):
        if order_breach(instance, order) is None:
            return order
    return "general"
