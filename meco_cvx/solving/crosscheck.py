"""Solve one instance by every route that applies, and see whether the certificates agree."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from meco_cvx import display
from meco_cvx.models.conic.coverage import MAX_PAIRS, covering
from meco_cvx.problem import InputError, Instance, SolverError, TooLargeError
from meco_cvx.problem.draws import random_instance
from meco_cvx.problem.errors import NotCoveredError
from meco_cvx.problem.orders import order_of
from meco_cvx.problem.solution import BOUND_ROUNDING
from meco_cvx.solving.solve import route_for

# Beyond these sizes a run takes minutes and adds little, so the cross-check leaves it out. The
# size is in (mobile, epoch) pairs for the models that list them, and otherwise in mobiles.
SIZE_LIMITS = {
    "CLARABEL": {"p1": 20_000, "p4-exp": 20_000, "compact": 400_000, "ordered": 10_000},
    "SCS": {"p1": 2_000, "p4-exp": 2_000, "compact": 5_000, "ordered": 300},
}
TIME_LIMIT = 300  # seconds for one CVXPY run, should its solver stall

Route = tuple[str, str | None, str | None]


@dataclass(frozen=True)
class Run:
    """One route's answer.

    Attributes:
        status: "optimal" or "feasible" by its certificate, or else "failed" or "skipped".
        solver_status: the solver's own claim, which decides nothing.
        seconds: from the instance to the certificate, without imports and compilation.
        note: why the status is not "optimal".
    """

    method: str
    model: str | None
    solver: str | None
    status: str
    energy: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    solver_status: str | None = None
    seconds: float | None = None
    note: str | None = None

    @property
    def name(self) -> str:
        return _name((self.method, self.model, self.solver))


@dataclass(frozen=True, repr=False)
class Crosscheck:
    """The runs, and whether they agree."""

    runs: tuple[Run, ...]

    @property
    def agree(self) -> bool:
        """All intervals [lower_bound, energy] meet, and each kind of route has an optimal run."""
        return self._objection() is None

    @property
    def reason(self) -> str:
        """The verdict's ground, in one sentence."""
        if objection := self._objection():
            return objection
        _, (upper, _) = self._extremes()
        count = sum(run.energy is not None for run in self.runs)
        return f"all {count} intervals meet at {upper:.9e} J"

    def _extremes(self) -> tuple[tuple[float, str], tuple[float, str]]:
        bounds = [(run.lower_bound, run.name) for run in self.runs if run.lower_bound is not None]
        energies = [(run.energy, run.name) for run in self.runs if run.energy is not None]
        return max(bounds, default=(0.0, "")), min(energies, default=(0.0, ""))

    def _objection(self) -> str | None:
        (lower, prover), (upper, finder) = self._extremes()
        if lower > upper * (1 + BOUND_ROUNDING):
            return f"{prover} proves at least {lower:.9e} J, but {finder} spends {upper:.9e} J"
        for kind, general in (("CVXPY", True), ("fast", False)):
            statuses = {run.status for run in self.runs if (run.method == "cvxpy") == general}
            if "optimal" not in statuses:
                why = "is small enough to run" if statuses == {"skipped"} else "closed its gap"
                return f"no {kind} route {why}, so the answer has no second witness"
        return None

    def to_dict(self) -> dict[str, Any]:
        return {"agree": self.agree, "reason": self.reason, "runs": list(map(asdict, self.runs))}

    def tables(self) -> list[display.Table]:
        """The runs, then the notes on those that are not optimal."""

        def cell(value: float | None, form: str) -> str:
            return "" if value is None else format(value, form)

        def milliseconds(seconds: float | None) -> str:
            return "" if seconds is None else f"{1e3 * seconds:.{1 if seconds < 0.1 else 0}f}"

        headers = "route", "status", "solver", "energy [J]", "bound [J]", "gap", "ms"
        rows = [
            (
                *(run.name, run.status, (run.solver_status or "").removeprefix("optimal_")),
                *(cell(run.energy, ".5e"), cell(run.lower_bound, ".5e")),
                *(cell(run.gap, ".0e"), milliseconds(run.seconds)),
            )
            for run in self.runs
        ]
        notes = [(run.name, display.plain(run.note, 300)) for run in self.runs if run.note]
        runs = display.Table("Cross-check", headers, rows, left=3)
        return [runs] + [display.Table("Notes", (), notes, left=2)] * bool(notes)

    @property
    def verdict(self) -> str:
        return "agree" if self.agree else "disagree"

    def __repr__(self) -> str:
        return f"<Crosscheck: {self.verdict}; {self.reason}>"

    def __str__(self) -> str:
        return f"{display.as_text(self.tables())}\n\n{self.reason}: {self.verdict}"

    def _repr_html_(self) -> str:
        return f"{display.as_html(self.tables())}<p>{self.reason}: <b>{self.verdict}</b></p>"


def crosscheck(
    instance: Instance, *, progress: Callable[[str], object] | None = None
) -> Crosscheck:
    """Run exact, BCD, the ordered policy and each model with Clarabel and SCS, where they apply.

    Args:
        progress: called with each route's name as it starts.

    Raises:
        InfeasibleError: some mobile cannot finish.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"crosscheck takes an Instance, not {type(instance).__name__}")
    instance.require_solvable()
    routes: list[Route] = [("exact", None, None), ("bcd", None, None)]
    if order_of(instance) != "general":
        routes.append(("ordered", None, None))
    routes += [("cvxpy", model, solver) for model in covering(instance) for solver in SIZE_LIMITS]
    runs = []
    for route in routes:
        if progress:
            progress(_name(route))
        runs.append(_run(instance, route))
    return Crosscheck(tuple(runs))


def _name(route: Route) -> str:
    method, model, solver = route
    return f"{model} {solver}" if model else method


def _run(instance: Instance, route: Route) -> Run:
    method, model, solver = route
    try:
        if model and solver:
            _require_quick(instance, model, solver)
        # An untimed rehearsal pays for imports and compilation. The exact kernels are quick
        # enough to rehearse the instance itself, on which their choice depends.
        rehearsal = instance if method in ("exact", "ordered") else random_instance(0, 1)
        route_for(method, None, None, solver, {})([rehearsal])
        options = {"time_limit": TIME_LIMIT} if solver else {}
        began = time.perf_counter()
        (found,) = route_for(method, None, model, solver, options)([instance])
        seconds = time.perf_counter() - began
    except NotCoveredError as error:
        return Run(*route, "skipped", note=str(error))
    except SolverError as error:
        return Run(*route, "failed", note=str(error))
    claim = found.details.get("solver_status")
    note = None
    if found.status != "optimal":
        said = ", though its solver says optimal" * (claim == "optimal")
        note = f"its gap of {found.gap:.1e} misses the tolerance {found.tol:g}{said}"
    interval = found.energy, found.lower_bound, found.gap
    return Run(*route, found.status, *interval, claim, seconds, note)


def _require_quick(instance: Instance, model: str, solver: str) -> None:
    if model in MAX_PAIRS:
        size, limit, unit = instance.epochs.pair_count, SIZE_LIMITS[solver][model], "pairs"
    else:
        size, limit, unit = len(instance), SIZE_LIMITS[solver]["ordered"], "mobiles"
    if size > limit:
        raise TooLargeError(f"{size:,} {unit} exceed its limit in a cross-check, {limit:,}")
