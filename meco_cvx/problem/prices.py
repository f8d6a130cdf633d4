"""Prices of airtime: the dual half of a certificate."""

from dataclasses import dataclass

import numpy as np

from meco_cvx.basics.arrays import Floats


@dataclass(frozen=True, eq=False, slots=True)
class Prices:
    """Joules per second of airtime on sorted, disjoint intervals. Time left out has price 0."""

    start: Floats
    end: Floats
    price: Floats

    @classmethod
    def between(cls, edges: Floats, price: Floats) -> "Prices":
        """One price for each interval between consecutive edges."""
        return cls(edges[:-1], edges[1:], price)

    def __len__(self) -> int:
        return len(self.price)

    @property
    def worth(self) -> float:
        """Joules for all the airtime."""
        return float((self.price * (self.end - self.start)).sum())

    def at(self, time: Floats) -> Floats:
        """The price in force just after each instant."""
        place = np.searchsorted(self.end, time, side="right")
        inside = np.append(self.start, np.inf)[place] <= time
        return np.where(inside, np.append(self.price, 0.0)[place], 0.0)

    def to_rows(self) -> list[dict[str, float]]:
        rows = zip(self.start.tolist(), self.end.tolist(), self.price.tolist(), strict=True)
        return [{"start": start, "end": end, "price": price} for start, end, price in rows]


NO_PRICES = Prices(np.empty(0), np.empty(0), np.empty(0))
