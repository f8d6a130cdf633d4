"""Prices of airtime: the dual half of a certificate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from meco_cvx.basics.arrays import Floats


@dataclass(frozen=True, eq=False, slots=True)
class Prices:
    """What a second of airtime is worth at each time: the multipliers of sharing the channel.

    Any prices prove a lower bound on the energy, and the optimal ones prove the optimum. The
    intervals are sorted and disjoint. Time that they leave out has the price 0.

    Args:
        start, end: each interval, in seconds. Like ``price``, they are NumPy arrays.
        price: its price, in joules per second.
        cpus: by ``cpu_id``, what a second of each shared CPU is worth, in the same form.

    Example:
        The channel is dearest while the mobile with the short window needs it.

        >>> import meco_cvx as meco
        >>> import numpy as np
        >>> instance = meco.Instance([0, 1], [3, 2], [3e4, 5e4], 1000, 1e-3)
        >>> prices = meco.solve(instance).prices
        >>> [f"{price:.2g}" for price in prices.at(np.array([0.5, 1.5, 9]))]
        ['5.9e-10', '2.3e-08', '0']
    """

    start: Floats
    end: Floats
    price: Floats
    cpus: Mapping[str, "Prices"] = field(default_factory=dict)

    @classmethod
    def between(cls, edges: Floats, price: Floats) -> "Prices":
        """One price for each interval between consecutive edges."""
        return cls(edges[:-1], edges[1:], price)

    @classmethod
    def in_turn(cls, parts: Sequence["Prices"]) -> "Prices":
        """Those of several stretches of time, each of which ends before the next begins."""
        by_cpu: dict[str, list[Prices]] = {}
        for part in parts:
            for name, own in part.cpus.items():
                by_cpu.setdefault(name, []).append(own)
        return cls(
            np.concatenate([part.start for part in parts]),
            np.concatenate([part.end for part in parts]),
            np.concatenate([part.price for part in parts]),
            {name: cls.in_turn(own) for name, own in by_cpu.items()},
        )

    def __len__(self) -> int:
        return len(self.price)

    @property
    def worth(self) -> float:
        """Joules for all the airtime."""
        return float((self.price * (self.end - self.start)).sum())

    def at(self, time: Floats) -> Floats:
        """The price in force just after each instant, in joules per second."""
        next_to_end = np.searchsorted(self.end, time, side="right")
        has_begun = np.append(self.start, np.inf)[next_to_end] <= time
        price = np.append(self.price, 0.0)[next_to_end]
        return np.where(has_begun, price, 0.0)

    def to_rows(self) -> list[dict[str, float]]:
        """One dictionary an interval, as a result document has them."""
        rows = zip(self.start.tolist(), self.end.tolist(), self.price.tolist(), strict=True)
        return [{"start": start, "end": end, "price": price} for start, end, price in rows]

    def cpu_rows(self) -> list[dict[str, Any]]:
        """`to_rows` for all the CPUs, each row with its ``cpu_id``."""
        return [{"cpu_id": name} | row for name, own in self.cpus.items() for row in own.to_rows()]


NO_PRICES = Prices(np.empty(0), np.empty(0), np.empty(0))
