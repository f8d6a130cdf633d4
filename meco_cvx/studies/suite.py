"""The benchmark's problems. A version never changes: a new one adds problems at the end."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from meco_cvx.problem import Exponential, InputError, Instance, Monomial, Radio
from meco_cvx.problem.draws import SETTINGS, random_instance

NAME = "meco-suite"
VERSION = 3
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


class _GalleryFamily(NamedTuple):
    """The cones that a model of the gallery needs, its sizes, and the argument that sets them."""

    needs: set[str]
    sizes: tuple[int, ...] = (4, 10, 30)
    counts: str = "devices"


# Version 3.
_GALLERY = {
    "causal_server": _GalleryFamily({"soc", "exp"}, (4, 10, 20)),
    "downlink": _GalleryFamily({"soc", "exp"}),
    "energy_and_delay": _GalleryFamily({"exp", "power"}),
    "energy_beamforming": _GalleryFamily({"soc", "exp", "psd"}),
    "harvesting": _GalleryFamily({"soc", "exp"}, counts="slots"),
    "noma": _GalleryFamily({"soc", "exp"}, (4, 7, 10)),
    "server_choice": _GalleryFamily({"exp"}),
    "soft_deadlines": _GalleryFamily({"exp", "power"}),
    "tdma": _GalleryFamily({"soc", "exp"}),
    "wireless_power": _GalleryFamily({"exp", "power"}),
}


class _Family(NamedTuple):
    """A kind of problem that comes in each size. Its place in `_FAMILIES` sets its seeds."""

    model: str
    order: str
    radio: Radio
    cell: str | None = None


_CELL_RADIO = SETTINGS["cellular"].radio
_FAMILIES = (
    _Family("p1", "general", _monomial(2)),
    _Family("p1", "general", _monomial(3)),
    _Family("p1", "general", _monomial(4)),
    _Family("p4-exp", "general", Exponential()),
    _Family("p4", "identical", _monomial(3)),
    _Family("p7", "identical", _monomial(3)),
    _Family("p9", "reverse", _monomial(3)),
    _Family("compact", "general", _monomial(1.5)),
    _Family("compact", "general", _monomial(3)),
    _Family("compact", "general", _monomial(5)),
    _Family("compact", "general", Exponential()),
    # Version 2: the cellular setting with its peak power, and with every field of the devices.
    _Family("compact", "general", _CELL_RADIO, cell="cellular"),
    _Family("compact", "general", _CELL_RADIO, cell="devices"),
    _Family("p4-exp", "general", _CELL_RADIO, cell="devices"),
)


@dataclass(frozen=True)
class Problem:
    """One model of one seeded instance, scaled or in raw SI units. Get it from `problems`.

    Attributes:
        model: the model's name, as `meco.models.build` takes it.
        order: the instance's order of arrivals and deadlines.
        radio: the instance's radio.
        mobiles: how many mobiles it has.
        seed: the seed of its draw. Problems with one seed have the same instance.
        scaled: whether the model is scaled, or else in SI units.
        cones: "power", or "soc" for second-order cones.
        cell: None for the paper's setting. "cellular" for that setting as it is drawn, and
            "devices" for it with every field of the devices.
    """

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
        """Its name in reports, and that of its exported file."""
        law = self.law.replace(".", "p")
        name = f"{self.model}_{law}_k{self.mobiles}_{self.units}"
        return f"{name}_soc" if self.cones == "soc" else name

    @property
    def needs(self) -> frozenset[str]:
        """The cones that a solver must have."""
        has_exponentials = isinstance(self.radio, Exponential)
        return frozenset([self.cones, "exp"] if has_exponentials else [self.cones])

    def instance(self) -> Instance:
        """Draw its instance, which is the same every time."""
        duration = self.mobiles / _MOBILES_PER_SECOND
        if self.cell:
            cell = random_instance(self.seed, self.mobiles, setting="cellular", duration=duration)
            return _with_devices(cell, self.seed) if self.cell == "devices" else cell
        drawn = random_instance(self.seed, self.mobiles, self.order, duration=duration)
        extra = _EXTRA_WINDOW if self.order == "general" else 0
        return drawn.replace(deadline=drawn.deadline + extra, radio=self.radio)


@dataclass(frozen=True)
class GalleryProblem:
    """One draw of a model of the gallery, as typed or scaled. Its choices are relaxed to [0, 1].

    Attributes:
        model: the module's name in `meco.gallery`.
        size: its devices, or its slots. This is also its seed.
        scaled: whether a solver gets it as `meco.export` scales it, or else as it is typed.
    """

    model: str
    size: int
    scaled: bool

    @property
    def units(self) -> str:
        return "scaled" if self.scaled else "si"

    @property
    def name(self) -> str:
        """Its name in reports, and that of its exported file."""
        return f"{self.model}_k{self.size}_{self.units}"

    @property
    def needs(self) -> frozenset[str]:
        """The cones that a solver must have."""
        return frozenset(_GALLERY[self.model].needs)

    def problem(self) -> Any:
        """The ``cvxpy.Problem``, as it is typed and with any boolean variables."""
        from meco_cvx import gallery

        size = {_GALLERY[self.model].counts: self.size}
        return getattr(gallery, self.model).problem(self.size, **size)


def _with_devices(cell: Instance, seed: int) -> Instance:
    """A third of the CPUs run at their top speed alone, which leaves the cell feasible."""
    rng = np.random.default_rng([seed, 1])
    count = len(cell)
    return cell.replace(
        gamma=10 ** rng.uniform(-28, -27, count),
        circuit_power_w=rng.uniform(0.01, 0.05, count),
        weight=rng.uniform(0.5, 2, count),
        fixed_cpu_hz=np.where(rng.random(count) < 1 / 3, cell.max_cpu_hz, np.inf),
    )


def problems(quick: bool = False, version: int = 2) -> list[Problem | GalleryProblem]:
    """The problems on which ``meco bench`` scores solvers.

    Args:
        quick: take only the smallest problems.
        version: the suite's version. By default it is 2, in which every problem is a model of an
            ``instance()``. Those that version 3 adds have a ``problem()`` instead.

    Returns:
        The problems of version 1, smallest first, and then those that ``version`` adds.

    Raises:
        InputError: there is no such version.

    Example:
        >>> import meco_cvx as meco
        >>> from meco_cvx.studies.suite import problems
        >>> first = problems(quick=True, version=1)[0]
        >>> first.name
        'p1_m2_k10_scaled'
        >>> model = meco.models.build(first.instance(), first.model, first.scaled)
        >>> print(f"{meco.solve(model.instance).energy:.3e} J")
        2.328e-06 J
    """
    if version not in VERSIONS:
        raise InputError(f"the suite has versions 1 to {VERSION}, not {version!r:.20}")
    scaled = _scaled_problems(SIZES[:1] if quick else SIZES)
    of_the_paper = [problem for problem in scaled if not problem.cell]

    chosen: list[Problem | GalleryProblem] = []
    for problem in of_the_paper:
        chosen.append(problem)
        if problem.mobiles in _ALSO_IN_SI:
            chosen.append(replace(problem, scaled=False))
    if version >= 2:
        chosen += [problem for problem in scaled if problem.cell]
        monomial = [problem for problem in of_the_paper if isinstance(problem.radio, Monomial)]
        chosen += [replace(problem, cones="soc") for problem in monomial]
    if version >= 3:
        for model, family in _GALLERY.items():
            for size in family.sizes[:1] if quick else family.sizes:
                chosen += [GalleryProblem(model, size, is_scaled) for is_scaled in (False, True)]
    return chosen


def _scaled_problems(sizes: Sequence[int]) -> list[Problem]:
    """Each family in each size that its model can take, with power cones."""
    found = []
    for mobiles in sizes:
        for number, (model, order, radio, cell) in enumerate(_FAMILIES):
            if mobiles <= _LARGEST.get(model, mobiles):
                seed = 100 * mobiles + number
                found.append(Problem(model, order, radio, mobiles, seed, scaled=True, cell=cell))
    return found


def fingerprint(chosen: Sequence[Problem | GalleryProblem]) -> str:
    """A hash of names and instances. Single precision hides the digits that vary by platform.

    The gallery's data is CVXPY's to lay out, so a test pins the optima of those problems instead.
    """
    digest = hashlib.sha256()
    for problem in chosen:
        digest.update(problem.name.encode())
        if isinstance(problem, GalleryProblem):
            continue
        instance = problem.instance()
        radio = instance.radio.to_dict()
        constants = [value for value in radio.values() if not isinstance(value, str)]
        digest.update(instance.table.astype("<f4").tobytes())
        digest.update(np.log(constants).astype("<f4").tobytes())
    return digest.hexdigest()[:16]
