"""An answer with its certificate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from meco_cvx.basics.arrays import Floats, Row
from meco_cvx.basics.errors import SolverError
from meco_cvx.display import ROWS, Table, Tabular, counted, facts_table, plain
from meco_cvx.problem.clock import RATE_ROUNDING
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.prices import NO_PRICES, Prices
from meco_cvx.problem.schedule import Schedule
from meco_cvx.problem.usage import USAGE

# Version 2 adds a user's own terms. A result without any is written as version 1.
RESULT_FORMAT, RESULT_VERSION = "meco-result", 2
DEFAULT_TOL, SCS_TOL = 1e-6, 1e-3

# How far rounding may lift a dual bound above a feasible energy, relative to that energy.
BOUND_ROUNDING = 1e-9


def settled_bound(
    bound: float, energy: float, prices: Prices = NO_PRICES, peaked: bool = False
) -> float:
    """The bound to report, in [0, energy]. A bound truly above the energy exposes a fault.

    ``peaked`` says that some mobile has a peak power. Where such limits just bind, the rounding of
    a rate is worth its share of all the airtime.
    """
    if not 0 < bound < math.inf:  # prices that overflow prove nothing
        return 0.0
    excess = bound - (energy * (1 + BOUND_ROUNDING) + 1e-300)
    if excess > 0 and not (peaked and excess <= RATE_ROUNDING * prices.worth):
        raise SolverError(
            f"inconsistent certificate: the bound {bound!r} J exceeds the energy {energy!r} J"
        )
    return min(bound, energy)


class UnderTerms(NamedTuple):
    """What a solution keeps of a user's own terms. ``digest`` tells them from other terms."""

    constraints: tuple[str, ...]
    own_objective: bool
    digest: str
    objective: float
    multipliers: tuple[Floats, ...]

    def __str__(self) -> str:
        count = len(self.constraints)
        parts = [counted(count, "constraint")] * bool(count) + ["an objective"] * self.own_objective
        return f"{' and '.join(parts)} of your own"


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Solution(Tabular):
    """A feasible schedule, and prices that bound the optimum: lower_bound ≤ optimum ≤ objective.

    Attributes:
        energy: joules spent by ``schedule`` as written, each mobile's times its weight.
        lower_bound: the `objective` that ``prices`` and `multipliers` prove no schedule beats.
        usage: four rows with one value a mobile, also offered by name: ``offloaded_bits``,
            ``airtime``, ``radio_energy`` and ``local_energy``. The last two are its own joules,
            without its weight; the radio's include the circuit's.
        details: what the method recorded, as JSON values. It never decides the status.
        extension: for a variant of the problem, its name and rules as JSON values.
        proof: a rigorous enclosure (lower, upper) of the optimum, once proved.
        terms: set if it was solved under a user's own constraints or objective.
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

    offloaded_bits, airtime = Row("usage", 0), Row("usage", 1)
    radio_energy, local_energy = Row("usage", 2), Row("usage", 3)

    @property
    def objective(self) -> float:
        """What was minimised: the energy, unless the user gave an objective."""
        return self.energy if self.terms is None else self.terms.objective

    @property
    def multipliers(self) -> list[Floats]:
        """For each of the user's constraints, the objective's fall as it is eased by one unit."""
        return [] if self.terms is None else list(self.terms.multipliers)

    @property
    def gap(self) -> float:
        """(objective − lower_bound) / |objective|: the largest share that could be saved."""
        value = self.objective
        return (value - self.lower_bound) / abs(value) if value else self.lower_bound and math.inf

    @property
    def status(self) -> Literal["optimal", "feasible"]:
        return "optimal" if self.gap <= self.tol else "feasible"

    def to_dict(self) -> dict[str, Any]:
        """The result document."""
        document: dict[str, Any] = {
            "format": RESULT_FORMAT,
            "version": 1 if self.terms is None else RESULT_VERSION,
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
        return document

    def tables(self) -> list[Table]:
        own = self.terms is not None and self.terms.own_objective
        facts = [
            *([("solved under", str(self.terms))] if self.terms else []),
            ("energy", f"{self.energy:.9e} J{weighted_note(self.instance)}"),
            *([("objective", f"{self.objective:.9e}")] if own else []),
            ("lower bound", f"{self.lower_bound:.9e}{'' if own else ' J'}"),
            ("gap", f"{self.gap:.1e} (tolerance {self.tol:g})"),
            *([proof_fact(self.proof)] if self.proof else []),
            *([("note", self.details["note"])] if "note" in self.details else []),
        ]
        headers = "id", "offloaded bits", "airtime [s]", "radio energy [J]", "local energy [J]"
        rows = [
            [plain(self.instance.names[k]), *(f"{x:.6g}" for x in row)]
            for k, row in enumerate(self.usage[:, :ROWS].T)
        ]
        return [
            facts_table(f"Solution by {plain(self.method)}: {self.status}", facts),
            Table("Mobiles", headers, rows, more=len(self.instance) - len(rows)),
        ]

    def __repr__(self) -> str:
        under = f" under {self.terms}" if self.terms else ""
        own = f"objective {self.objective:.9e}, " * bool(self.terms and self.terms.own_objective)
        return (
            f"<Solution by {self.method}{under}: {self.status}, {own}energy {self.energy:.9e} J, "
            f"gap {self.gap:.1e}>"
        )


def weighted_note(instance: Instance) -> str:
    """What to say after a total, which with weights is not the sum of the mobiles' joules."""
    return " (weighted)" * ("weight" in instance.devices)


def proof_fact(proof: tuple[float, float]) -> tuple[str, str]:
    lower, upper = proof
    width = 1 - lower / upper if upper else 0.0
    return "proof", f"{lower!r} <= optimum <= {upper!r} J (relative width {width:.1e})"


def best_primal_and_dual(*found: Solution) -> Solution:
    """The cheapest schedule with the strongest prices: any prices bound any schedule."""
    primal, dual = min(found, key=lambda x: x.energy), max(found, key=lambda x: x.lower_bound)
    bound = settled_bound(dual.lower_bound, primal.energy, dual.prices, primal.instance.peaked)
    return replace(primal, prices=dual.prices, lower_bound=bound)
