"""Where a feasible schedule loses energy against the optimum."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from meco_cvx.check.laws import free_split, local_energy, radio_energy
from meco_cvx.display import ROWS, Table, plain
from meco_cvx.problem import Floats, Instance

CAUSES = ("time_division", "data_partition", "uneven_rate")


@dataclass(frozen=True, eq=False)
class Excess:
    """Joules above the optimum, one value a mobile, weighted. The three causes add up to the whole.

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

    def table(self, names: Sequence[str], speck: float) -> Table:
        """The causes, then the worst mobiles. Joules up to ``speck`` are shown as 0."""

        def row(name: str, joules: Collection[float]) -> list[str]:
            return [name, *(f"{x:.3e}" if abs(x) > speck else "0" for x in (sum(joules), *joules))]

        causes, worst = self.by_cause.values(), self.worst(ROWS)
        shares = [f"{(abs(x) if x >= -speck else x) / sum(causes):.1%}" for x in causes]
        rows = [row("all mobiles", causes), ["share", "", *shares]]
        rows += [row(plain(names[k]), [getattr(self, x)[k] for x in CAUSES]) for k in worst]
        headers = ["", "excess", *(cause.replace("_", " ") for cause in CAUSES)]
        title = "Joules above the optimum, worst mobile first"
        return Table(title, headers, rows, more=len(names) - len(worst))

    def worst(self, count: int) -> list[int]:
        """The indices of the mobiles that lose most, worst first."""
        return list(np.argsort(-self.by_mobile, kind="stable")[:count].tolist())


def split_excess(instance: Instance, usage: Floats, optimal: Floats) -> Excess:
    """Split the difference between a usage and each mobile's ``optimal`` energy."""
    sent, airtime, radio, local = usage
    with np.errstate(all="ignore"):
        even = steady_energy(instance, sent, airtime)
        best = np.minimum(least_energy(instance, airtime), even)
    causes = best - optimal, even - best, radio + local - even
    return Excess(*(instance.weight * joules for joules in causes))


def steady_energy(instance: Instance, sent: Floats, airtime: Floats) -> Floats:
    """Each mobile's energy at one rate and one CPU speed."""
    radio = np.where(airtime > 0, radio_energy(instance, sent, airtime), np.inf)
    radio = np.where(sent > 0, radio, airtime * instance.circuit_power_w)
    return radio + local_energy(instance, sent)


def least_energy(instance: Instance, airtime: Floats) -> Floats:
    """Each mobile's energy with the best partition for its airtime."""
    sent = np.clip(free_split(instance, airtime)[0], instance.min_offload, instance.max_offload)
    return steady_energy(instance, sent, airtime)
