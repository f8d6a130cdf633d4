"""A local search over the orders of completion, each of which is a convex problem."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from meco_cvx.basics.progress import Progress
from meco_cvx.extensions.cloud_time.uploads import require_feasible, uploads_within, vm_capacity
from meco_cvx.extensions.shared.answer import certified
from meco_cvx.extensions.shared.keywords import refuses_other_features
from meco_cvx.features.cloud_time.rules import CloudTime
from meco_cvx.features.pairs import require_within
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
_MANY_MOBILES = 50

# However much a mobile sends, this share of its spare time is left for the upload.
_LEAST_UPLOAD_SHARE = 1e-6


@refuses_other_features
def cloud_time(
    instance: Instance,
    seconds_per_bit: Any = 0.0,
    *,
    max_orders: int = 20,
    tol: float = DEFAULT_TOL,
) -> Solution:
    """Schedule mobiles whose VMs need time after the last upload, and must end by the deadline.

    For a fixed order in which the uploads end, the problem is convex. A local search solves it for
    one order after another.

    Args:
        instance: the mobiles and their radio.
        seconds_per_bit: σ, the VM's time for an offloaded bit: one number, one for each mobile, or
            a mapping by id. VMs work in parallel.
        max_orders: the most orders to solve. Those that only exchange equal mobiles count as one.
        tol: the relative gap at which the search ends, and the status is "optimal".

    Returns:
        The best solution found. Its ``lower_bound`` holds for every order. It is a Lagrangian
        relaxation, and the problem is not convex, so a gap may remain even when the schedule is the
        best. ``details["orders"]`` counts the orders that were solved.

    Raises:
        InputError: an argument is out of range, or the instance has over 200 mobiles.
        InfeasibleError: naming each mobile whose forced offload keeps its VM past the deadline, or
            the intervals in which peak powers leave the VMs too little time.
        SolverError: the forced offloads fit only to within a rounding of the clock.

    Example:
        This mobile must send all its 20,000 bits, and its VM then works for 0.02 s.

        >>> import meco_cvx as meco
        >>> from meco_cvx.extensions import cloud_time
        >>> mobile = meco.Instance(arrival=0, deadline=0.1, bits=2e4, cycles_per_bit=1e3,
        ...                        gain=1e-3, max_cpu_hz=0)
        >>> solution = cloud_time(mobile, seconds_per_bit=1e-6)
        >>> [(slot.start, round(slot.end, 6)) for slot in solution.schedule]
        [(0.0, 0.08)]
    """
    feature = CloudTime(instance, seconds_per_bit)
    max_orders = require_whole("max_orders", max_orders, 1)
    require_within(len(instance), MAX_MOBILES, "mobiles with cloud time", "split it at idle gaps")
    tol = require_positive("tol", tol)
    with Progress("cloud time", long_steps=len(instance) > _MANY_MOBILES) as progress:
        search = OrderSearch(feature, tol)
        orders = 0
        while orders < max_orders and search.best.status != "optimal":
            order = search.next_order()
            if order is None:
                break
            orders += 1
            progress.at("order", orders, max_orders, search.so_far().gap)
            search.solve_order(order)
        return replace(search.solution(), details={"orders": orders})


class OrderSearch:
    """Solves orders of completion, and keeps the best schedule and the strongest prices.

    Attributes:
        active: the mobiles that may offload. An order is a permutation of these.
        best: the solution with the least energy so far.
    """

    def __init__(self, feature: CloudTime, tol: float) -> None:
        from meco_cvx.modelling.laws import may_offload

        instance = feature.instance
        self._feature = feature
        self._instance = instance
        self._tol = tol
        self._seconds_per_bit = feature.seconds_per_bit
        self._without_cloud_time = solve(instance, tol=1.0)

        least = instance.min_offload
        require_feasible(feature)
        capacity = vm_capacity(feature)
        nearly_full = least + (1 - _LEAST_UPLOAD_SHARE) * (capacity - least)
        with np.errstate(divide="ignore"):
            at_peak = instance.latency / (self._seconds_per_bit + 1 / instance.top_rate)
        self._most_bits = np.clip(at_peak, least, np.minimum(instance.max_offload, nearly_full))

        self.active = np.flatnonzero(may_offload(instance))
        half_full = (least + capacity) / 2
        self.best = self._schedule(np.minimum(self._without_cloud_time.offloaded_bits, half_full))
        self._best_bound = self.best

        self._tight_runs = np.zeros((len(instance), len(instance)), bool)  # see `best_plan`
        numbers = np.vstack([instance.table, self._seconds_per_bit])
        _, kind = np.unique(numbers, axis=1, return_inverse=True)
        self._kind = kind.ravel()  # the same for equal mobiles
        self._tried: set[bytes] = set()  # orders of kinds

    def next_order(self) -> Ints | None:
        """The most promising order that has not been given before, if any is left."""
        for order in self._neighbours():
            kinds = self._kind[order].tobytes()
            if kinds not in self._tried:
                self._tried.add(kinds)
                return order
        return None

    def solve_order(self, order: Ints) -> None:
        from meco_cvx.features.cloud_time.model import best_plan

        in_order = np.ix_(order, order)
        tight_runs = self._tight_runs[in_order]
        plan = best_plan(
            self._instance.subset(order),
            self._seconds_per_bit[order],
            self.best.airtime[order],
            self._tol,
            tight_runs,
        )
        self._tight_runs[in_order] = tight_runs
        if plan is None:
            return
        bits = np.zeros(len(self._instance))
        bits[order] = plan.sent
        try:
            found = self._schedule(bits)
        except MobileError:  # so poor an order that its energy overflows
            return
        if found.energy < self.best.energy:
            self.best = found
        if self._instance.has_peak_power:
            # With given bits at its peak, a mobile's airtime no longer shows what it would pay.
            repriced = certified(self._feature, found.schedule, plan.prices, self._tol, {})
            found = best_primal_and_dual(found, repriced)
        if found.lower_bound > self._best_bound.lower_bound:
            self._best_bound = found

    def so_far(self) -> Solution:
        """The best schedule with the strongest prices of any order."""
        return best_primal_and_dual(self.best, self._best_bound)

    def solution(self) -> Solution:
        """The same, unless the prices of the optimum without cloud time are stronger."""
        prices = self._without_cloud_time.prices
        repriced = certified(self._feature, self.best.schedule, prices, self._tol, {})
        return best_primal_and_dual(self.so_far(), repriced)

    def _schedule(self, bits: Floats) -> Solution:
        """The best schedule in which each mobile sends at most ``bits`` and leaves time for them.

        That is a base problem, so the exact method both repairs a solver's point and reorders it.
        """
        instance = self._instance
        least = instance.min_offload
        takes_time = self._seconds_per_bit > 0
        most = np.where(takes_time, np.clip(bits, least, self._most_bits), self._most_bits)
        found = solve(uploads_within(self._feature, most), tol=1.0)
        return certified(self._feature, found.schedule, found.prices, self._tol, {})

    def _neighbours(self) -> Iterator[Ints]:
        """The best schedule's order, then that with one mobile moved, the closest calls first."""
        vm_time = self._seconds_per_bit * self.best.offloaded_bits
        due = self._instance.deadline - vm_time  # when each must end its uploads
        order = self.active[np.argsort(due[self.active], kind="stable")]
        yield order

        early_place, late_place = np.triu_indices(len(order), 1)
        early = order[early_place]
        late = order[late_place]
        # For two to change places, the early one must send less or the late one more.
        can_delay = vm_time - self._seconds_per_bit * self._instance.min_offload
        can_advance = self._seconds_per_bit * self._most_bits - vm_time
        reach = can_delay[early] + can_advance[late]
        distance = due[late] - due[early]
        block = np.cumsum(np.diff(self._kind[order], prepend=0) != 0)  # of equal mobiles in a row
        differ = block[early_place] != block[late_place]

        possible = np.flatnonzero((distance < reach) & differ)
        closest_first = np.argsort(distance[possible] / reach[possible], kind="stable")
        for i in possible[closest_first]:
            yield _moved(order, early_place[i], late_place[i])
            yield _moved(order, late_place[i], early_place[i])


def _moved(order: Ints, source: int, target: int) -> Ints:
    """The order with the mobile at one place moved to another."""
    return np.insert(np.delete(order, source), target, order[source])
