"""What is drawn: the two settings, and the sweeps behind the six figures."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from meco_cvx.problem import Instance, Monomial
from meco_cvx.problem.draws import draw


class Setting(NamedTuple):
    """The radio's λ, whether mobiles have CPU and VM limits, and how the report says so."""

    coefficient: float
    limits: bool
    description: str


SETTINGS = {
    "stated": Setting(
        coefficient=1e-25,
        limits=True,
        description="The parameters as the paper states them: λ = 1e-25, with CPU and VM "
        "limits in the general order.",
    ),
    "fitted": Setting(
        coefficient=1e-22,
        limits=False,
        description="λ = 1e-22 and no CPU or VM limits; all else as the paper states it. This "
        "setting is our fit to the curves that the paper describes, not the authors' word.",
    ),
}


class Sweep(NamedTuple):
    """One figure: an arrival-deadline order, and the argument of `Design.draw` that varies."""

    name: str
    order: str
    parameter: str
    label: str
    values: tuple[float, ...]

    @property
    def title(self) -> str:
        without_unit, _, _ = self.label.partition(" (")
        return f"{self.order.capitalize()} order: energy against {without_unit}"


_ORDERS_M = (1.5, 2, 2.25, 2.5, 2.75, 3, 3.25, 3.5, 4, 4.5, 5)
_LATENCIES = (0.2, 0.4, 0.6, 0.8, 1, 1.2, 1.4)
_SIZES = ("kilobits", "expected data size (kbit)", (10, 20, 30, 40, 50, 60))
_DURATIONS = ("duration", "total duration (s)", (1, 2, 3, 4, 5, 6))

SWEEPS = (
    Sweep("general-m", "general", "m", "monomial order m", _ORDERS_M),
    Sweep("general-latency", "general", "latency", "expected latency (s)", _LATENCIES),
    Sweep("identical-size", "identical", *_SIZES),
    Sweep("identical-duration", "identical", *_DURATIONS),
    Sweep("reverse-size", "reverse", *_SIZES),
    Sweep("reverse-duration", "reverse", *_DURATIONS),
)


@dataclass(frozen=True)
class Design:
    """A run's settings. Every point uses the same seeds: ``seed``, ``seed + 1``, and so on.

    Attributes:
        setting: a key of `SETTINGS`.
        draws: at each point of the figures.
        table_draws: at each latency of the table.
        scs_draws: how many of those SCS solves.
    """

    setting: str
    seed: int
    draws: int
    table_draws: int
    scs_draws: int

    def chunks(self, draws: int, size: int) -> list[range]:
        """The first ``draws`` seeds, cut into tasks."""
        seeds = range(self.seed, self.seed + draws)
        return [seeds[start : start + size] for start in range(0, draws, size)]

    def draw(
        self, seed: int, m: float = 3, kilobits: float = 30, **others: Any
    ) -> tuple[Instance, int]:
        """An instance, and how many of its mobiles were infeasible and drawn again."""
        setting = SETTINGS[self.setting]
        radio = Monomial(setting.coefficient, m)
        return draw(seed, mean_bits=1e3 * kilobits, limits=setting.limits, radio=radio, **others)
