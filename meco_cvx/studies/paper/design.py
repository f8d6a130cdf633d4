"""What is drawn: the two settings, and the sweeps behind the six figures."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from meco_cvx.problem import Instance, Monomial
from meco_cvx.problem.draws import draw


class Setting(NamedTuple):
    coefficient: float
    limits: bool
    description: str


SETTINGS = {
    "stated": Setting(
        1e-25,
        True,
        "The parameters as the paper states them: λ = 1e-25, with CPU and VM limits in the general "
        "order.",
    ),
    "fitted": Setting(
        1e-22,
        False,
        "λ = 1e-22 and no CPU or VM limits; all else as the paper states it. This setting is our "
        "fit to the curves that the paper describes, not the authors' word.",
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
        return f"{self.order.capitalize()} order: energy against {self.label.split(' (')[0]}"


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
    """A run's settings. Every point uses the same seeds: ``seed``, ``seed + 1``, and so on."""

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
        coefficient, limits, _ = SETTINGS[self.setting]
        radio = Monomial(coefficient, m)
        return draw(seed, mean_bits=1e3 * kilobits, limits=limits, radio=radio, **others)
