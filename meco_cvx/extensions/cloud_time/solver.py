"""A local search over the orders of completion, each of which is a convex problem."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from meco_cvx.basics.progress import Progress
from meco_cvx.extensions.cloud_time.rules import CloudTime
from meco_cvx.extensions.shared.pairs import require_within
from meco_cvx.extensions.shared.surrogates import solve_surrogates, surrogates
from meco_cvx.problem import (
    Floats,
    Instance,
    Ints,
    MobileError,
    Solution,
    require_positive,
    require_whole,
)
from meco_cvx.problem.solution import DEFAULT_TOL, best_primal_and_dual
from meco_cvx.solving.solve import solve

MAX_MOBILES = 200

# Beyond this many, one order may take seconds.
MANY_MOBILES = 50


def cloud_time(
    instance: Instance,
    seconds_per_bit: Any = 0.0,
    *,
    max_orders: int = 20,
    tol: float = DEFAULT_TOL,
) -> Solution:
    """Solve for one order of completion after another, by local search.

    ``lower_bound`` holds for every order. It is a Lagrangian relaxation, and the problem is not
    convex, so a gap may remain even when the schedule is the best.

    Args:
        seconds_per_bit: σ, the VM's time for an offloaded bit: one number, one for each mobile, or
            a mapping by id. VMs work in parallel.
        max_orders: the most orders to solve. Those that only exchange equal mobiles count as one.

    Raises:
        InfeasibleError: naming each mobile whose forced offload keeps its VM past the deadline.
    """
    variant, max_orders = (
        CloudTime(instance, seconds_per_bit),
        require_whole("max_orders", max_orders, 1),
    )
    require_within(len(instance), MAX_MOBILES, "mobiles with cloud time", "split it at idle gaps")
    with Progress("cloud time", long_steps=len(instance) > MANY_MOBILES) as progress:
        search = OrderSearch(variant, require_positive("tol", tol))
        tried: set[bytes] = set()
        while len(tried) < max_orders and search.best.status != "optimal":
            order = next((x for x in search.neighbours() if search.key(x) not in tried), None)
            if order is None:
                break
            tried.add(search.key(order))
            progress.at("order", len(tried), max_orders, search.so_far().gap)
            search.solve_order(order)
        return replace(search.solution(), details={"orders": len(tried)})


class OrderSearch:
    """Keeps the best schedule so far. Orders list only the mobiles that may offload."""

    def __init__(self, variant: CloudTime, tol: float) -> None:
        self.variant, self.tol, self.instance = variant, tol, variant.instance
        instance, self.per_bit = variant.instance, variant.seconds_per_bit
        self.base = solve(instance, tol=1.0)
        with np.errstate(divide="ignore"):
            room = instance.latency / self.per_bit
        least, never = instance.min_offload, np.full(len(instance), np.inf)
        cpu = (instance.bits - room) * instance.cycles_per_bit / instance.latency
        why = "must offload more than the VM can compute in the window"
        variant.refuse(least >= room, why, least - room, cpu, never)
        self.most = np.minimum(instance.max_offload, least + (1 - 1e-6) * (room - least))

        from meco_cvx.models.conic.laws import may_offload

        self.active = np.flatnonzero(may_offload(instance))
        self.best = self._within(np.minimum(self.base.offloaded_bits, (least + room) / 2))
        self.dual = self.best
        self.needed = np.zeros((len(instance), len(instance)), bool)  # see `best_bits`
        numbers = np.vstack([instance.table, self.per_bit])
        self.kind = np.unique(numbers, axis=1, return_inverse=True)[1].ravel()

    def key(self, order: Ints) -> bytes:
        """The same for orders in which only equal mobiles have changed places."""
        return self.kind[order].tobytes()

    def _within(self, bits: Floats) -> Solution:
        """The best schedule in which each mobile sends at most ``bits`` and leaves time for them.

        That is a base problem, so the exact method both repairs a solver's point and reorders it.
        """
        instance, least = self.instance, self.instance.min_offload
        most = np.where(self.per_bit > 0, np.clip(bits, least, self.most), self.most)
        due = instance.deadline - self.per_bit * most
        due = np.where(
            instance.deadline - due < self.per_bit * most, np.nextafter(due, -np.inf), due
        )
        fields = surrogates(instance, due, instance.bits, instance.local_coefficient, least, most)
        found = solve_surrogates(instance, fields)
        return self.variant.certify(found.schedule, found.prices, self.tol, {})

    def solve_order(self, order: Ints) -> None:
        from meco_cvx.extensions.cloud_time.model import best_bits

        around = self.best.airtime[order]
        needed = self.needed[places := np.ix_(order, order)]
        sent = best_bits(self.instance.subset(order), self.per_bit[order], around, self.tol, needed)
        self.needed[places] = needed
        if sent is None:
            return
        bits = np.zeros(len(self.instance))
        bits[order] = sent
        try:
            found = self._within(bits)
        except MobileError:  # so poor an order that its energy overflows
            return
        self.best = min(self.best, found, key=lambda x: x.energy)
        self.dual = max(self.dual, found, key=lambda x: x.lower_bound)

    def neighbours(self) -> Iterator[Ints]:
        """The best schedule's order, then that with one mobile moved, the closest calls first."""
        work = self.per_bit * self.best.offloaded_bits
        due = self.instance.deadline - work
        order = self.active[np.argsort(due[self.active], kind="stable")]
        yield order
        early, late = np.triu_indices(len(order), 1)
        one, other = order[early], order[late]
        # For the two to change places one must send less or the other more, by this many seconds.
        apart, spare = due[other] - due[one], self.per_bit * self.most - work
        reach = (work - self.per_bit * self.instance.min_offload)[one] + spare[other]
        block = np.cumsum(np.diff(self.kind[order], prepend=0) != 0)  # of equal mobiles in a row
        possible = np.flatnonzero((apart < reach) & (block[early] != block[late]))
        for i in possible[np.argsort(apart[possible] / reach[possible], kind="stable")]:
            yield np.insert(np.delete(order, early[i]), late[i], one[i])
            yield np.insert(np.delete(order, late[i]), early[i], other[i])

    def so_far(self) -> Solution:
        """The best schedule with the strongest prices of any order."""
        return best_primal_and_dual(self.best, self.dual)

    def solution(self) -> Solution:
        """The same, unless the base optimum's prices are stronger."""
        other = self.variant.certify(self.best.schedule, self.base.prices, self.tol, {})
        return best_primal_and_dual(self.so_far(), other)
