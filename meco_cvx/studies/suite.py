"""The benchmark's problems. A version never changes: a new one adds problems at the end."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meco_cvx.problem import Exponential, InputError, Instance, Monomial, Radio
from meco_cvx.problem.draws import SETTINGS, random_instance

NAME, VERSION = "meco-suite", 2
VERSIONS = range(1, VERSION + 1)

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
# Version 2: the cellular setting with its peak power, and with every field of the devices.
_CELLS = (("compact", "cellular"), ("compact", "devices"), ("p4-exp", "devices"))


@dataclass(frozen=True)
class Problem:
    """One model of one seeded instance, scaled or in raw SI units."""

    model: str
    order: str
    radio: Radio
    mobiles: int
    seed: int
    scaled: bool
    cones: str = "power"
    cell: str | None = None

    @property
    def law(self) -> str:
        """The radio: "m3" for the monomial of order 3, "shannon", or the kind of cell."""
        if self.cell:
            return self.cell
        return f"m{self.radio.order:g}" if isinstance(self.radio, Monomial) else "shannon"

    @property
    def units(self) -> str:
        return "scaled" if self.scaled else "si"

    @property
    def name(self) -> str:
        form = "_soc" * (self.cones == "soc")
        return f"{self.model}_{self.law.replace('.', 'p')}_k{self.mobiles}_{self.units}{form}"

    def instance(self) -> Instance:
        duration = self.mobiles / _MOBILES_PER_SECOND
        if self.cell:
            cell = random_instance(self.seed, self.mobiles, setting="cellular", duration=duration)
            return _with_devices(cell, self.seed) if self.cell == "devices" else cell
        drawn = random_instance(self.seed, self.mobiles, self.order, duration=duration)
        extra = _EXTRA_WINDOW if self.order == "general" else 0
        return drawn.replace(deadline=drawn.deadline + extra, radio=self.radio)


def _with_devices(cell: Instance, seed: int) -> Instance:
    """A third of the CPUs run at their top speed alone, which leaves the cell feasible."""
    rng, count = np.random.default_rng([seed, 1]), len(cell)
    return cell.replace(
        gamma=10 ** rng.uniform(-28, -27, count),
        circuit_power_w=rng.uniform(0.01, 0.05, count),
        weight=rng.uniform(0.5, 2, count),
        fixed_cpu_hz=np.where(rng.random(count) < 1 / 3, cell.max_cpu_hz, np.inf),
    )


def problems(quick: bool = False, version: int = VERSION) -> list[Problem]:
    """The problems of version 1, smallest first, and then those that ``version`` adds.

    The quick suite is the problems of 10 mobiles.
    """
    if version not in VERSIONS:
        raise InputError(f"the suite has versions 1 to {VERSION}, not {version!r:.20}")
    sizes = SIZES[:1] if quick else SIZES
    chosen = [
        Problem(model, order, radio, mobiles, 100 * mobiles + family, scaled)
        for mobiles in sizes
        for family, (model, order, radio) in enumerate(_FAMILIES)
        for scaled in (True, False)
        if scaled or mobiles in _ALSO_IN_SI
    ]
    if version >= 2:
        monomial = [p for p in chosen if p.scaled and isinstance(p.radio, Monomial)]
        radio = SETTINGS["cellular"].radio
        chosen += [
            Problem(model, "general", radio, mobiles, 100 * mobiles + family, True, cell=cell)
            for mobiles in sizes
            for family, (model, cell) in enumerate(_CELLS, len(_FAMILIES))
        ]
        chosen += [replace(problem, cones="soc") for problem in monomial]
    return [p for p in chosen if p.mobiles <= _LARGEST.get(p.model, p.mobiles)]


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
