"""Units in which a model's numbers lie near 1. In SI units they span some forty decades."""

from dataclasses import dataclass

import numpy as np

from meco_cvx.problem import Floats, Instance


@dataclass(frozen=True, eq=False)
class Units:
    """What 1 stands for: each mobile's airtime, offloaded and local bits, and the objective."""

    airtime: Floats
    sent: Floats
    kept: Floats
    joules: float
    scaled: bool = True

    @classmethod
    def si(cls, mobiles: Instance) -> "Units":
        one = np.ones(len(mobiles))
        return cls(one, one, one, 1.0, scaled=False)

    def of(self, size: Floats) -> Floats:
        """The unit for a quantity of about this size: the size itself, or 1 in SI units."""
        return size if self.scaled else np.ones_like(size)
