"""An answer with its certificate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from meco_cvx.basics.arrays import Floats, Row
from meco_cvx.basics.errors import SolverError
from meco_cvx.display import ROWS, Table, Tabular, counted, facts_table, plain
from meco_cvx.problem.clock import RATE_ROUNDING
from meco_cvx.problem.columns import BITS_ROUNDING
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.prices import NO_PRICES, Prices
from meco_cvx.problem.schedule import Schedule
from meco_cvx.problem.usage import AIRTIME, LOCAL_ENERGY, OFFLOADED_BITS, RADIO_ENERGY, USAGE

# Version 2 adds a user's own terms. Version 3 adds their variables, shared CPUs, and several
# extensions at once. A result is written in the lowest version that holds it.
RESULT_FORMAT = "meco-result"
RESULT_VERSION = 3

DEFAULT_TOL = 1e-6
SCS_TOL = 1e-3

# How far rounding may lift a dual bound above a feasible energy, relative to that energy.
BOUND_ROUNDING = 1e-9


def settled_bound(
    bound: float, energy: float, prices: Prices = NO_PRICES, has_peak_power: bool = False
) -> float:
    """The bound to report, in [0, energy]. A bound truly above the energy exposes a fault.

    ``has_peak_power`` says that some mobile has one. Where such limits just bind, the rounding of a
    rate is worth its share of all the airtime. So it is with top speeds and the CPUs' time.
    """
    if not 0 < bound < math.inf:  # prices that overflow prove nothing
        return 0.0
    excess = bound - (energy * (1 + BOUND_ROUNDING) + 1e-300)
    if excess > 0 and not excess <= _worth_of_rounding(prices, has_peak_power):
        raise SolverError(
            f"inconsistent certificate: the bound {bound!r} J exceeds the energy {energy!r} J"
        )
    if excess > 0 and prices.cpus:  # what the schedule gains from that rounding counts as a gap
        return max(2 * energy - bound, 0.0)
    return min(bound, energy)


def _worth_of_rounding(prices: Prices, has_peak_power: bool) -> float:
    of_speeds = BITS_ROUNDING * sum(own.worth for own in prices.cpus.values())
    return of_speeds + (RATE_ROUNDING * prices.worth if has_peak_power else 0.0)


class UnderTerms(NamedTuple):
    """What a solution keeps of a user's own terms. ``digest`` tells them from other terms."""

    constraints: tuple[str, ...]
    own_objective: bool
    digest: str
    objective: float
    multipliers: tuple[Floats, ...]
    variables: Mapping[str, Floats]

    def __str__(self) -> str:
        parts = []
        if self.constraints:
            parts.append(counted(len(self.constraints), "constraint"))
        if self.own_objective:
            parts.append("an objective")
        return f"{' and '.join(parts)} of your own"


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Solution(Tabular):
    """A feasible schedule, and prices that bound the optimum: lower_bound ≤ optimum ≤ objective.

    Attributes:
        instance, method, tol: what was solved, by which method, and to which gap.
        schedule, prices: the timetable, and the multipliers of time sharing.
        energy: joules spent by ``schedule`` as written, each mobile's times its weight.
        lower_bound: the `objective` that ``prices`` and `multipliers` prove no schedule beats.
        usage: four rows with one value a mobile, also offered by name: ``offloaded_bits``,
            ``airtime``, ``radio_energy`` and ``local_energy``. The last two are its own joules,
            without its weight; the radio's include the circuit's.
        details: what the method recorded, as JSON values. It never decides the status.
        extension: the name and data of the problem's feature, as JSON values.
        proof: a rigorous enclosure (lower, upper) of the optimum, once proved.
        terms: set if it was solved under a user's own constraints or objective.

    Example:
        >>> import meco_cvx as meco
        >>> instance = meco.Instance(0, 1, 2, 1, 1, radio=meco.Monomial(1, 3), gamma=1)
        >>> solution = meco.solve(instance)
        >>> solution.status, round(solution.energy, 6), solution.offloaded_bits.round(6).tolist()
        ('optimal', 2.0, [1.0])
    """

    instance: Instance
    method: str
    energy: float
    lower_bound: float
    tol: float
    schedule: Schedule
    prices: Prices
    usage: Floats
    details: Mapping[str, Any]
    extension: Mapping[str, Any] | None = None
    proof: tuple[float, float] | None = None
    terms: UnderTerms | None = None

    offloaded_bits = Row("usage", OFFLOADED_BITS)
    airtime = Row("usage", AIRTIME)
    radio_energy = Row("usage", RADIO_ENERGY)
    local_energy = Row("usage", LOCAL_ENERGY)

    @property
    def objective(self) -> float:
        """The value of the user's objective, or the energy if none was given."""
        return self.energy if self.terms is None else self.terms.objective

    @property
    def multipliers(self) -> list[Floats]:
        """For each of the user's constraints, the objective's fall as it is eased by one unit."""
        return [] if self.terms is None else list(self.terms.multipliers)

    @property
    def variables(self) -> dict[str, Floats]:
        """The values of the variables that the user's terms have of their own, by their names."""
        return {} if self.terms is None else dict(self.terms.variables)

    @property
    def gap(self) -> float:
        """The largest share that could be saved, (objective − lower_bound) / abs(objective)."""
        value = self.objective
        if value:
            return (value - self.lower_bound) / abs(value)
        return math.inf if self.lower_bound else 0.0

    @property
    def status(self) -> Literal["optimal", "feasible"]:
        """The word "optimal" if the gap is at most ``tol``, and otherwise "feasible"."""
        return "optimal" if self.gap <= self.tol else "feasible"

    def to_dict(self) -> dict[str, Any]:
        """The result document."""
        document: dict[str, Any] = {
            "format": RESULT_FORMAT,
            "version": self.format_version(),
            "method": self.method,
            "status": self.status,
            "energy": self.energy,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "tol": self.tol,
        }
        if self.terms is not None:
            document = {key: x for key, x in document.items() if x not in (math.inf, -math.inf)}
            multipliers = [x.tolist() for x in self.terms.multipliers]
            listed = {"constraints": list(self.terms.constraints), "multipliers": multipliers}
            document["terms"] = self.terms._asdict() | listed
            del document["terms"]["variables"]
            if self.variables:
                values = {name: value.tolist() for name, value in self.variables.items()}
                document["terms"]["variables"] = values
        if self.proof is not None:
            document["proof"] = {"lower": self.proof[0], "upper": self.proof[1]}
        if self.details:
            document["details"] = dict(self.details)
        if self.extension is not None:
            document["extension"] = dict(self.extension)
        keys = ("id", *USAGE)
        rows = zip(self.instance.names, *self.usage.tolist(), strict=True)
        document["mobiles"] = [dict(zip(keys, row, strict=True)) for row in rows]
        document["slots"] = self.schedule.to_rows()
        document["prices"] = self.prices.to_rows()
        if self.prices.cpus:
            document["cpu_prices"] = self.prices.cpu_rows()
        return document

    def format_version(self) -> int:
        """The lowest version of the result document that holds it."""
        has_several_extensions = "+" in (self.extension or {}).get("name", "")
        if self.instance.cpus or self.variables or has_several_extensions:
            return 3
        return 1 if self.terms is None else 2

    def tables(self) -> list[Table]:
        headers = "id", "offloaded bits", "airtime [s]", "radio energy [J]", "local energy [J]"
        rows = [
            [plain(self.instance.names[k]), *(f"{x:.6g}" for x in row)]
            for k, row in enumerate(self.usage[:, :ROWS].T)
        ]
        return [
            facts_table(f"Solution by {plain(self.method)}: {self.status}", self._facts()),
            Table("Mobiles", headers, rows, more=len(self.instance) - len(rows)),
        ]

    @property
    def has_own_objective(self) -> bool:
        return self.terms is not None and self.terms.own_objective

    def _facts(self) -> list[tuple[str, str]]:
        facts = []
        if self.terms:
            facts.append(("solved under", str(self.terms)))
        facts.append(("energy", f"{self.energy:.9e} J{weighted_note(self.instance)}"))
        if self.has_own_objective:
            facts.append(("objective", f"{self.objective:.9e}"))
        unit = "" if self.has_own_objective else " J"
        facts.append(("lower bound", f"{self.lower_bound:.9e}{unit}"))
        facts.append(("gap", f"{self.gap:.1e} (tolerance {self.tol:g})"))
        if self.proof:
            facts.append(proof_fact(self.proof))
        if "note" in self.details:
            facts.append(("note", self.details["note"]))
        return facts

    def __repr__(self) -> str:
        under = f" under {self.terms}" if self.terms else ""
        own = f"objective {self.objective:.9e}, " if self.has_own_objective else ""
        return (
            f"<Solution by {self.method}{under}: {self.status}, {own}energy {self.energy:.9e} J, "
            f"gap {self.gap:.1e}>"
        )


def weighted_note(instance: Instance) -> str:
    """What to say after a total, which with weights is not the sum of the mobiles' joules."""
    return " (weighted)" if "weight" in instance.devices else ""


def proof_fact(proof: tuple[float, float]) -> tuple[str, str]:
    lower, upper = proof
    width = 1 - lower / upper if upper else 0.0
    return "proof", f"{lower!r} <= optimum <= {upper!r} J (relative width {width:.1e})"


def best_primal_and_dual(*found: Solution) -> Solution:
    """The cheapest schedule with the strongest prices: any prices bound any schedule."""
    primal = min(found, key=lambda solution: solution.energy)
    dual = max(found, key=lambda solution: solution.lower_bound)
    bound = settled_bound(
        dual.lower_bound, primal.energy, dual.prices, primal.instance.has_peak_power
    )
    return replace(primal, prices=dual.prices, lower_bound=bound)
