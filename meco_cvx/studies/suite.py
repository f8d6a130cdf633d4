"""The benchmark's problems. Any change to them needs a new `VERSION`."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meco_cvx.problem import Exponential, Instance, Monomial, Radio
from meco_cvx.problem.draws import random_instance

NAME, VERSION = "meco-suite", 1

SIZES = (10, 20, 50, 100, 300, 1000, 3000)
_ALSO_IN_SI = (10, 20, 100)  # raw units defeat solvers at small sizes already
_LARGEST = {"p1": 1000, "p4-exp": 1000}  # these have about 13 cones a mobile
_MOBILES_PER_SECOND = 10  # the paper's density

# Added to each window of the general order. Energy grows as 1/T², so among thousands of mobiles the
# shortest window would hold nearly all of it, and the others could be scheduled anyhow.
_EXTRA_WINDOW = 0.05


def _monomial(order: float) -> Monomial:
    """The paper's power at 300 kbit/s for any m, so that both radio and CPU keep a share."""
    return Monomial(1e-25 * 3e5 ** (3 - order), order)


_FAMILIES: tuple[tuple[str, str, Radio], ...] = (
    ("p1", "general", _monomial(2)),
    ("p1", "general", _monomial(3)),
    ("p1", "general", _monomial(4)),
    ("p4-exp", "general", Exponential()),
    ("p4", "identical", _monomial(3)),
    ("p7", "identical", _monomial(3)),
    ("p9", "reverse", _monomial(3)),
    ("compact", "general", _monomial(1.5)),
    ("compact", "general", _monomial(3)),
    ("compact", "general", _monomial(5)),
    ("compact", "general", Exponential()),
)


@dataclass(frozen=True)
class Problem:
    """One model of one seeded instance, scaled or in raw SI units."""

    model: str
    order: str
    radio: Radio
    mobiles: int
    seed: int
    scaled: bool

    @property
    def law(self) -> str:
        """The radio law: "m3" for the monomial of order 3, "shannon" for the exponential."""
        return f"m{self.radio.order:g}" if isinstance(self.radio, Monomial) else "shannon"

    @property
    def units(self) -> str:
        return "scaled" if self.scaled else "si"

    @property
    def name(self) -> str:
        return f"{self.model}_{self.law.replace('.', 'p')}_k{self.mobiles}_{self.units}"

    def instance(self) -> Instance:
        duration = self.mobiles / _MOBILES_PER_SECOND
        drawn = random_instance(self.seed, self.mobiles, self.order, duration=duration)
        extra = _EXTRA_WINDOW if self.order == "general" else 0
        return drawn.replace(deadline=drawn.deadline + extra, radio=self.radio)


def problems(quick: bool = False) -> list[Problem]:
    """The suite, smallest first. The quick suite is its problems of 10 mobiles."""
    return [
        Problem(model, order, radio, mobiles, 100 * mobiles + family, scaled)
        for mobiles in (SIZES[:1] if quick else SIZES)
        for family, (model, order, radio) in enumerate(_FAMILIES)
        for scaled in (True, False)
        if mobiles <= _LARGEST.get(model, mobiles) and (scaled or mobiles in _ALSO_IN_SI)
    ]


def fingerprint(chosen: Sequence[Problem]) -> str:
    """A hash of names and data. Single precision hides the last-digit differences of platforms."""
    digest = hashlib.sha256()
    for problem in chosen:
        instance = problem.instance()
        constants = [x for x in instance.radio.to_dict().values() if not isinstance(x, str)]
        digest.update(problem.name.encode())
        digest.update(instance.table.astype("<f4").tobytes())
        digest.update(np.log(constants).astype("<f4").tobytes())
    return digest.hexdigest()[:16]
