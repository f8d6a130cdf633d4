"""What a feature tells the judge. Each hook has the answer of the paper's problem by default."""

from typing import Any, ClassVar, NamedTuple

from meco_cvx.check.judge import Judged, Pieces, TimeRules
from meco_cvx.check.lagrangian import Lagrangian
from meco_cvx.check.mending import Limits
from meco_cvx.check.violations import Findings
from meco_cvx.features.given import require_instance
from meco_cvx.problem import Floats, Instance, Prices, Schedule
from meco_cvx.problem.links import Links
from meco_cvx.problem.policies import StoredResult
from meco_cvx.problem.solution import UnderTerms


class Mending(NamedTuple):
    """The slots that are to be made legal, and the limits that they must then keep."""

    slots: Schedule
    limits: Limits


class Feature:
    """Checked data, further rules on a schedule, and what they do to the bound. It uses no solver.

    A result holds a feature as its name and its constructor's keywords, which are JSON values.

    Attributes:
        needs, takes: the keywords that must be given, and those that may.
        evidence: those of them that back a result's bound, and state no rule.
        uncovered: the fields of an instance that it refuses.
        combines: whether it goes with shared CPUs, and with all other features that do.
        needs_slots: whether its rules need a timetable, so that totals will not do.
        circumstance: how an error says that it is this problem which is infeasible.
        note: what the reader of a report under these rules should know.
        data: the keywords as a result holds them.
        base: the instance to which the rules apply. Mostly that is the one given.
        adds_rules: false if the paper's rules on ``base`` are all that it asks.
        has_multipliers: whether it has constraints that are priced, and not mended.
        has_integers: whether a result's bound is a tree's, and so more than its prices can show.
        max_nodes: the limit on that tree, where it runs on the conic route.
    """

    name: ClassVar[str]
    needs: ClassVar[tuple[str, ...]] = ()
    takes: ClassVar[tuple[str, ...]] = ()
    evidence: ClassVar[tuple[str, ...]] = ()
    uncovered: ClassVar[tuple[str, ...]] = ()
    combines: ClassVar[bool] = False
    needs_slots: ClassVar[bool] = True
    circumstance: ClassVar[str] = ""
    note: ClassVar[str] = ""
    adds_rules = True
    has_multipliers = False
    has_integers = False
    max_nodes: int | None = None

    def __init__(self, instance: Instance) -> None:
        self.instance = require_instance(instance)
        self.base = instance
        self.data: dict[str, Any] = {}
        uncovered = self.uncovered if self.combines else (*self.uncovered, "cpu_id")
        instead = "the base problem does, and so do the extensions robust, fading and binary"
        instance.require_covered(uncovered, f"the {self.name} extension", instead)

    def as_extension(self) -> dict[str, Any] | None:
        """What a result holds under "extension"."""
        return {"name": self.name, **self.data}

    def on(self, base: Instance) -> "Feature":
        """The same feature on the instance that an earlier feature has made of its own."""
        return type(self)(base, **self.data)

    @property
    def links(self) -> Links | None:
        """The pairs and their gains, if those are not the instance's."""
        return None

    def with_implied_limits(self, instance: Instance) -> Instance:
        """The instance with any tighter CPU and VM limits that follow from its rules."""
        return instance

    # The rules.

    def rules_of_time(self, usual: TimeRules) -> TimeRules:
        """What checks the slots' windows and overlaps."""
        return usual

    def with_gains(self, pieces: Pieces) -> Pieces:
        """The same slots, cut where need be, with the gains at which they are charged."""
        return pieces

    def complete(self, found: Findings, judged: Judged) -> Judged:
        """Charge for what a schedule leaves open, and record it if no way to do that is legal."""
        return judged

    def check(self, found: Findings, judged: Judged) -> None:
        """Record the violations of its own rules."""

    def narrow(self, mending: Mending, judged: Judged) -> Mending:
        """What mending must respect, so that it leaves none of the misses that were forgiven."""
        return mending

    # The prices.

    def reprice(self, lagrangian: Lagrangian, multipliers: Floats | None) -> Lagrangian:
        """The Lagrangian with this feature in it. ``multipliers`` are from its part of a model."""
        return lagrangian

    def own_bound(self, prices: Prices) -> float | None:
        """The whole bound, for a feature whose Lagrangian is not of that form."""
        return None

    # With `has_multipliers`: an objective, and constraints that a schedule meets to a tolerance.

    def at(self, values: Floats | None) -> "Feature":
        """The same with its own variables at these values, which its part of a model has found."""
        return self

    def objective(self, usage: Floats) -> float | None:
        """What is minimised in place of the energy."""
        return None

    def check_priced(self, found: Findings, judged: Judged) -> None:
        """Record the violations of those constraints."""

    def worst_miss(self, usage: Floats, tol: float) -> str | None:
        """Which of them is missed most, if by more than ``tol``, relatively."""
        return None

    def worth_of_misses(self, usage: Floats, multipliers: Floats) -> float:
        """What the objective may have gained from missing them."""
        return 0.0

    def record(self, objective: float, multipliers: Floats | None) -> UnderTerms | None:
        """What a result holds under "terms"."""
        return None

    def is_behind(self, stored: StoredResult, usage: Floats) -> bool:
        """Whether a result was solved with this feature, if its "extension" cannot say."""
        return True
