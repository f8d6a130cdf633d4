"""Solve one instance by every route that applies, and see whether the certificates agree."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from math import inf
from typing import Any, overload

import cvxpy as cp

from meco_cvx import display
from meco_cvx.basics.errors import NotCoveredError
from meco_cvx.conic import solvers
from meco_cvx.conic.certify import certify
from meco_cvx.conic.comparison import Comparison, compare_solvers
from meco_cvx.conic.job import OWN_SOLVER
from meco_cvx.fast.compiler import always_compiled
from meco_cvx.models.conic.coverage import MAX_PAIRS, covering, default_model
from meco_cvx.models.conic.model import Model
from meco_cvx.problem import InputError, Instance, SolverError, TooLargeError
from meco_cvx.problem.draws import random_instance
from meco_cvx.problem.orders import order_of
from meco_cvx.problem.solution import BOUND_ROUNDING
from meco_cvx.solving.convex import solve_convex
from meco_cvx.solving.solve import route_for
from meco_cvx.terms.form import Terms
from meco_cvx.terms.reading import Given, read_terms

# Beyond these sizes a run takes minutes and adds little, so the cross-check leaves it out. The
# size is in (mobile, epoch) pairs for the models that list them, and otherwise in mobiles.
SIZE_LIMITS = {
    "CLARABEL": {"p1": 20_000, "p4-exp": 20_000, "compact": 400_000, "ordered": 10_000},
    "SCS": {"p1": 2_000, "p4-exp": 2_000, "compact": 5_000, "ordered": 300},
    # These two run if they are installed.
    "ECOS": {"p1": 5_000, "p4-exp": 5_000, "compact": 50_000, "ordered": 3_000},
    "QOCO": {"p1": 5_000, "p4-exp": 5_000, "compact": 50_000, "ordered": 3_000},
}
TIME_LIMIT = 300  # seconds for one CVXPY run, should its solver stall

_TITLE = "Cross-check: the status is optimal if gap <= tol. The claim is the solver's own"

Route = tuple[str, str | None, str | None]


@dataclass(frozen=True)
class Run:
    """One route's answer.

    Attributes:
        status: "optimal" or "feasible" by its certificate, or else "failed" or "skipped".
        solver_status: the solver's own claim, which decides nothing.
        seconds: from the instance to the certificate, without imports and compilation.
        note: why the status is not "optimal".
        objective: under a user's own terms, what was minimised; ``lower_bound`` is a bound on it.
        tol: the largest gap that is "optimal", and the share by which a constraint may be missed.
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
    objective: float | None = None
    tol: float = 0.0

    @property
    def value(self) -> float | None:
        return self.energy if self.objective is None else self.objective

    @property
    def name(self) -> str:
        return _name((self.method, self.model, self.solver))


@dataclass(frozen=True, repr=False)
class Crosscheck:
    """The runs, and whether they agree."""

    runs: tuple[Run, ...]
    own_terms: bool = False
    unit: str = " J"

    @property
    def agree(self) -> bool:
        """All intervals [lower_bound, energy] meet, and each kind of route has an optimal run.

        Under a user's own terms no compiled route applies, and two solvers must have one.
        """
        return self._objection() is None

    @property
    def reason(self) -> str:
        """The verdict's ground, in one sentence."""
        if objection := self._objection():
            return objection
        values = [run.value for run in self.runs if run.value is not None]
        finest = min((run.tol, run.value) for run in self.runs if run.value is not None)[1]
        return f"all {len(values)} intervals meet at {finest:.9e}{self.unit}"

    def _objection(self) -> str | None:
        bounds = [(run.lower_bound, run.name) for run in self.runs if run.lower_bound is not None]
        lower, prover = max(bounds, default=(0.0, ""))
        for run in self.runs:
            # A schedule that misses a user's constraint within its tolerance may gain from that.
            room = BOUND_ROUNDING + (max(run.tol, run.gap or 0) if self.own_terms else 0)
            if run.value is not None and lower > run.value + room * abs(run.value):
                spends = f"{run.name} spends {run.value:.9e}{self.unit}"
                return f"{prover} proves at least {lower:.9e}{self.unit}, but {spends}"
        kinds: dict[str, Callable[[Run], bool]] = {
            "CVXPY route": lambda run: run.method == "cvxpy",
            "fast route": lambda run: run.solver is None,
        }
        if self.own_terms:
            kinds = {
                "run of Clarabel": lambda run: run.solver == "CLARABEL",
                "run of another solver": lambda run: run.solver not in (None, "CLARABEL"),
            }
        for kind, belongs in kinds.items():
            statuses = {run.status for run in self.runs if belongs(run)}
            if "optimal" not in statuses:
                why = "is small enough to run" if statuses == {"skipped"} else "closed its gap"
                return f"no {kind} {why}, so the answer has no second witness"
        return None

    def to_dict(self) -> dict[str, Any]:
        runs = [
            {key: None if x in (inf, -inf) else x for key, x in asdict(run).items()}
            for run in self.runs
        ]
        return {"agree": self.agree, "reason": self.reason, "runs": runs}

    def tables(self) -> list[display.Table]:
        """The runs, then the notes on those that are not optimal."""

        def cell(value: float | None, form: str) -> str:
            return "" if value is None else format(value, form)

        def milliseconds(seconds: float | None) -> str:
            return "" if seconds is None else f"{1e3 * seconds:.{1 if seconds < 0.1 else 0}f}"

        interval = ("energy [J]", "bound [J]") if self.unit else ("objective", "bound")
        headers = "route", "status", "claim", *interval, "gap", "tol", "ms"
        rows = [
            (
                *(run.name, run.status, (run.solver_status or "").removeprefix("optimal_")),
                *(cell(run.value, ".5e"), cell(run.lower_bound, ".5e")),
                *(cell(run.gap, ".0e"), cell(run.tol or None, ".0e"), milliseconds(run.seconds)),
            )
            for run in self.runs
        ]
        notes = [(run.name, display.plain(run.note, 300)) for run in self.runs if run.note]
        runs = display.Table(_TITLE, headers, rows, left=3)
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


@overload
def crosscheck(
    instance: Instance,
    *,
    progress: Callable[[str], object] | None = None,
    constraints: Given = None,
    objective: Given = None,
    cones: str | None = None,
) -> Crosscheck: ...


@overload
def crosscheck(
    instance: cp.Problem, *, progress: Callable[[str], object] | None = None
) -> Comparison: ...


def crosscheck(
    instance: Instance | cp.Problem,
    *,
    progress: Callable[[str], object] | None = None,
    constraints: Given = None,
    objective: Given = None,
    cones: str | None = None,
) -> Crosscheck | Comparison:
    """Run exact, BCD, the ordered policy, and each model with each solver, where they apply.

    The solvers are Clarabel and SCS, and ECOS and QOCO if they are installed. The general
    problem is also certified as printed, in SI units, unless you give terms of your own.

    Args:
        instance: an `Instance`; or any convex ``cvxpy.Problem``, which each installed solver then
            gets as typed and through `certify`.
        progress: called with each route's name as it starts.
        constraints, objective: your own, as `solve` takes them. Only the general models run then.
        cones: "power" or "soc" for every model; by default what suits each solver.

    Raises:
        InfeasibleError: some mobile cannot finish, or the constraints provably cannot be met.
    """
    if isinstance(instance, cp.Problem):
        if any(option is not None for option in (constraints, objective, cones)):
            raise InputError("constraints, objective and cones are for an Instance, not a problem")
        return compare_solvers(instance, progress)
    if not isinstance(instance, Instance):
        kind = type(instance).__name__
        raise InputError(f"crosscheck takes an Instance or a cvxpy.Problem, not {kind}")
    instance.require_solvable()
    terms = read_terms(instance, constraints, objective)
    fast = ["exact", "bcd", *["ordered"] * (order_of(instance) != "general")]
    routes: list[Route] = [] if terms else [(method, None, None) for method in fast]
    present = [solver for solver in SIZE_LIMITS if solver in solvers.installed()]
    routes += [("cvxpy", x, y) for x in covering(instance, terms is not None) for y in present]
    runs = []
    for route in routes:
        if progress:
            progress(_name(route))
        runs.append(_run(instance, route, terms, cones))
    if terms is None:
        if progress:
            progress(_name(("certify", default_model(instance), OWN_SOLVER)))
        runs.append(_run_as_printed(instance, cones or "power"))
    return Crosscheck(tuple(runs), terms is not None, "" if terms and terms.own_objective else " J")


def _name(route: Route) -> str:
    method, model, solver = route
    if method == "certify":
        return f"{model} as printed"
    return f"{model} {solver}" if model else method


@always_compiled()
def _run(instance: Instance, route: Route, terms: Terms | None, cones: str | None) -> Run:
    method, model, solver = route
    try:
        if model and solver:
            _require_quick(instance, model, solver)
        # An untimed rehearsal pays for imports and compilation. The exact kernels are quick
        # enough to rehearse the instance itself, on which their choice depends.
        rehearsal = instance if method in ("exact", "ordered") else random_instance(0, 1)
        route_for(method, None, None, solver, {})([rehearsal])
        limit = TIME_LIMIT if solver in solvers.TIME_LIMIT else None
        began = time.perf_counter()
        if solver:
            found = solve_convex(
                instance, None, model, solver, terms, time_limit=limit, cones=cones
            )
        else:
            (found,) = route_for(method, None, None, None, {})([instance])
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
    objective = found.objective if terms else None
    return Run(*route, found.status, *interval, claim, seconds, note, objective, found.tol)


def _run_as_printed(instance: Instance, cones: str) -> Run:
    """Neither the models' units nor the closed-form bound have a part in this route."""
    model = default_model(instance)
    route = "certify", model, OWN_SOLVER
    began = time.perf_counter()
    try:
        _require_quick(instance, model, OWN_SOLVER)
        problem = Model(instance, model, scaled=False, cones=cones).problem
        answer = certify(problem, time_limit=TIME_LIMIT)
    except InputError as error:  # too large, or beyond doubles in SI units
        return Run(*route, "skipped", note=str(error))
    note = "; ".join(answer.notes) or None
    if answer.status not in ("optimal", "feasible"):
        return Run(*route, "failed", note=note or f"it is certified {answer.status}")
    interval = answer.value, answer.bound, answer.gap
    seconds = time.perf_counter() - began
    return Run(*route, answer.status, *interval, seconds=seconds, note=note, tol=answer.tol)


def _require_quick(instance: Instance, model: str, solver: str) -> None:
    if model in MAX_PAIRS:
        size, limit, unit = instance.epochs.pair_count, SIZE_LIMITS[solver][model], "pairs"
    else:
        size, limit, unit = len(instance), SIZE_LIMITS[solver]["ordered"], "mobiles"
    if size > limit:
        raise TooLargeError(f"{size:,} {unit} exceed its limit in a cross-check, {limit:,}")
