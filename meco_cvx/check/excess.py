"""Where a feasible schedule loses energy against the optimum."""

from dataclasses import dataclass

import numpy as np

from meco_cvx.check.partition import free_split
from meco_cvx.problem.arrays import Floats
from meco_cvx.problem.instance import Instance

CAUSES = ("time_division", "data_partition", "uneven_rate")


@dataclass(frozen=True, eq=False)
class Excess:
    """Joules above the optimum, one value a mobile. The three causes add up to the whole excess.

    Attributes:
        uneven_rate: saved by sending the same bits in the same airtime at one rate, and running
            the CPU at one speed over the whole window.
        data_partition: saved next, by offloading the best number of bits for that airtime.
        time_division: the rest. It is negative for a mobile that gains at the cost of others.
    """

    time_division: Floats
    data_partition: Floats
    uneven_rate: Floats

    @property
    def by_mobile(self) -> Floats:
        return self.time_division + self.data_partition + self.uneven_rate

    @property
    def by_cause(self) -> dict[str, float]:
        return {cause: float(getattr(self, cause).sum()) for cause in CAUSES}

    def worst(self, count: int) -> list[int]:
        """The indices of the mobiles that lose most, worst first."""
        return list(np.argsort(-self.by_mobile, kind="stable")[:count].tolist())


def split_excess(instance: Instance, usage: Floats, optimal: Floats) -> Excess:
    """Split the difference between a usage and each mobile's ``optimal`` energy."""
    sent, airtime, radio, local = usage
    with np.errstate(all="ignore"):
        even = steady_energy(instance, sent, airtime)
        best = np.minimum(least_energy(instance, airtime), even)
    return Excess(best - optimal, even - best, radio + local - even)


def steady_energy(instance: Instance, sent: Floats, airtime: Floats) -> Floats:
    """Each mobile's energy at one rate and one CPU speed."""
    radio = np.where(
        airtime > 0, airtime * instance.radio.power(sent / airtime, instance.gain), np.inf
    )
    rest = np.maximum(instance.bits - sent, 0)
    return np.asarray(
        np.where(sent > 0, radio, 0) + instance.local_coefficient * rest * rest * rest
    )


def least_energy(instance: Instance, airtime: Floats) -> Floats:
    """Each mobile's energy with the best partition for its airtime."""
    sent = np.clip(free_split(instance, airtime)[0], instance.min_offload, instance.max_offload)
    return steady_energy(instance, sent, airtime)
