"""Where a feasible schedule loses energy against the optimum."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from meco_cvx.basics.arrays import finite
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
        """Each mobile's joules, from all three causes."""
        return self.time_division + self.data_partition + self.uneven_rate

    @property
    def by_cause(self) -> dict[str, float]:
        """Each cause's joules, from all the mobiles."""
        return {cause: float(getattr(self, cause).sum()) for cause in CAUSES}

    def worst(self, count: int) -> list[int]:
        """The indices of the mobiles that lose most, worst first."""
        worst_first = np.argsort(-self.by_mobile, kind="stable")
        return list(worst_first[:count].tolist())

    def document(self, names: Sequence[str]) -> dict[str, Any]:
        """The excess as strict JSON values, with the worst mobile first."""
        worst = self.worst(len(names))
        columns = {"excess": self.by_mobile}
        for cause in CAUSES:
            columns[cause] = getattr(self, cause)
        mobiles: list[dict[str, Any]] = [{"id": names[k]} for k in worst]
        for key, column in columns.items():
            for mobile, joules in zip(mobiles, column[worst].tolist(), strict=True):
                mobile[key] = finite(joules)
        return {
            "total": finite(float(self.by_mobile.sum())),
            "by_cause": {cause: finite(joules) for cause, joules in self.by_cause.items()},
            "by_mobile": mobiles,
        }

    def table(self, names: Sequence[str], negligible: float) -> Table:
        """The causes, then the worst mobiles. Joules up to ``negligible`` are shown as 0."""
        totals = self.by_cause.values()

        def cell(joules: float) -> str:
            return f"{joules:.3e}" if abs(joules) > negligible else "0"

        def row(name: str, by_cause: Collection[float]) -> list[str]:
            return [name, cell(sum(by_cause)), *map(cell, by_cause)]

        def share(joules: float) -> str:
            shown = abs(joules) if joules >= -negligible else joules  # or noise shows as -0.0%
            return f"{shown / sum(totals):.1%}"

        rows = [row("all mobiles", totals), ["share", "", *map(share, totals)]]
        worst = self.worst(ROWS)
        for k in worst:
            by_cause = [getattr(self, cause)[k] for cause in CAUSES]
            rows.append(row(plain(names[k]), by_cause))
        headers = ["", "excess", *(cause.replace("_", " ") for cause in CAUSES)]
        title = "Joules above the optimum, worst mobile first"
        return Table(title, headers, rows, more=len(names) - len(worst))


def split_excess(instance: Instance, usage: Floats, optimal: Floats) -> Excess:
    """Split the difference between a usage and each mobile's ``optimal`` energy."""
    sent, airtime, radio, local = usage
    with np.errstate(all="ignore"):
        at_one_rate = steady_energy(instance, sent, airtime)
        at_best_partition = np.minimum(least_energy(instance, airtime), at_one_rate)
    weight = instance.weight
    return Excess(
        time_division=weight * (at_best_partition - optimal),
        data_partition=weight * (at_one_rate - at_best_partition),
        uneven_rate=weight * (radio + local - at_one_rate),
    )


def steady_energy(instance: Instance, sent: Floats, airtime: Floats) -> Floats:
    """Each mobile's energy at one rate and one CPU speed."""
    with_bits = np.where(airtime > 0, radio_energy(instance, sent, airtime), np.inf)
    without_bits = airtime * instance.circuit_power_w
    radio = np.where(sent > 0, with_bits, without_bits)
    return radio + local_energy(instance, sent)


def least_energy(instance: Instance, airtime: Floats) -> Floats:
    """Each mobile's energy with the best partition for its airtime."""
    wanted, _ = free_split(instance, airtime)
    sent = np.clip(wanted, instance.min_offload, instance.max_offload)
    return steady_energy(instance, sent, airtime)
