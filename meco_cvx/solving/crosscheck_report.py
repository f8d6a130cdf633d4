"""The result of cross-checking an instance: each route's answer, and whether they agree."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from meco_cvx import display
from meco_cvx.conic.agreement import Agreement, as_strict_json, cell
from meco_cvx.problem.solution import BOUND_ROUNDING

_TITLE = "Cross-check: the status is optimal if gap <= tol. The claim is the solver's own"
_PLAIN_MARK = "*"
_PLAIN_NOTE = "plain Python; set MECO_ALWAYS_COMPILE=1 to time the far quicker compiled code"


class Route(NamedTuple):
    """One way to an answer. A fast method has no model or solver."""

    method: str
    model: str | None = None
    solver: str | None = None

    @property
    def name(self) -> str:
        if self.method == "certify":
            return f"{self.model} as printed"
        return f"{self.model} {self.solver}" if self.model else self.method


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
        plain_python: whether ``seconds`` is not the time of a fast method's compiled code.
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
    plain_python: bool = False

    @property
    def value(self) -> float | None:
        """What was minimised: the user's objective, or else the energy."""
        return self.energy if self.objective is None else self.objective

    @property
    def name(self) -> str:
        return Route(self.method, self.model, self.solver).name


# An answer needs an optimal run of each of two independent kinds.
_Witnesses = dict[str, Callable[[Run], bool]]
_WITNESSES: _Witnesses = {
    "CVXPY route": lambda run: run.method == "cvxpy",
    "fast route": lambda run: run.solver is None,
}
_WITH_NO_FAST_METHOD: _Witnesses = {
    "run of Clarabel": lambda run: run.solver == "CLARABEL",
    "run of another solver": lambda run: run.solver not in (None, "CLARABEL"),
}


@dataclass(frozen=True, repr=False)
class Crosscheck(Agreement):
    """The runs on an instance, and whether they agree.

    They do if all intervals [lower_bound, energy] meet, and both a CVXPY model and a fast method
    have an optimal run. Where no fast method applies, two solvers must.

    Attributes:
        own_terms: whether the user gave constraints or an objective.
        unit: what follows a value in a sentence; nothing for a user's own objective.
    """

    runs: tuple[Run, ...]
    own_terms: bool = False
    unit: str = " J"

    def _objection(self) -> str | None:
        return self._contradiction() or self._missing_witness()

    def _consensus(self) -> str:
        answers = [(run.tol, run.value) for run in self.runs if run.value is not None]
        _, most_accurate = min(answers)
        return f"all {len(answers)} intervals meet at {most_accurate:.9e}{self.unit}"

    def _contradiction(self) -> str | None:
        """The first run whose value is below the highest bound."""
        bounds = [(run.lower_bound, run.name) for run in self.runs if run.lower_bound is not None]
        bound, prover = max(bounds, default=(0.0, ""))
        for run in self.runs:
            if run.value is None:
                continue
            forgiven = BOUND_ROUNDING
            if self.own_terms:  # missing a user's constraint within the tolerance may gain a little
                forgiven += max(run.tol, run.gap or 0)
            if bound > run.value + forgiven * abs(run.value):
                return (
                    f"{prover} proves at least {bound:.9e}{self.unit}, "
                    f"but {run.name} spends {run.value:.9e}{self.unit}"
                )
        return None

    def _missing_witness(self) -> str | None:
        has_fast_method = any(x.solver is None and x.status != "skipped" for x in self.runs)
        witnesses = _WITNESSES if has_fast_method else _WITH_NO_FAST_METHOD
        for kind, is_of_kind in witnesses.items():
            statuses = {run.status for run in self.runs if is_of_kind(run)}
            if "optimal" not in statuses:
                why = "is small enough to run" if statuses == {"skipped"} else "closed its gap"
                return f"no {kind} {why}, so the answer has no second witness"
        return None

    def to_dict(self) -> dict[str, Any]:
        runs = [as_strict_json(run) for run in self.runs]
        return {"agree": self.agree, "reason": self.reason, "runs": runs}

    def tables(self) -> list[display.Table]:
        """The runs, then the notes on those that are not optimal or not compiled."""
        interval = ("energy [J]", "bound [J]") if self.unit else ("objective", "bound")
        headers = ("route", "status", "claim", *interval, "gap", "tol", "ms")
        tables = [display.Table(_TITLE, headers, [_row(run) for run in self.runs], left=3)]
        notes = [
            (run.name, display.plain(run.note, display.LONGEST_TEXT))
            for run in self.runs
            if run.note
        ]
        if any(run.plain_python for run in self.runs):
            notes.append((_PLAIN_MARK, _PLAIN_NOTE))
        if notes:
            tables.append(display.Table("Notes", (), notes, left=2))
        return tables

    def __str__(self) -> str:
        return f"{display.as_text(self.tables())}\n\n{self.reason}: {self.verdict}"

    def _repr_html_(self) -> str:
        return f"{display.as_html(self.tables())}<p>{self.reason}: <b>{self.verdict}</b></p>"


def _row(run: Run) -> tuple[str, ...]:
    milliseconds = _milliseconds(run.seconds)
    return (
        run.name,
        run.status,
        (run.solver_status or "").removeprefix("optimal_"),
        cell(run.value, ".5e"),
        cell(run.lower_bound, ".5e"),
        cell(run.gap, ".0e"),
        cell(run.tol or None, ".0e"),
        _PLAIN_MARK + milliseconds if run.plain_python else milliseconds,
    )


def _milliseconds(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return cell(1e3 * seconds, ".1f" if seconds < 0.1 else ".0f")
