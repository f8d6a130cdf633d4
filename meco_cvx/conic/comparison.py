"""`crosscheck` for a CVXPY problem: each solver on it as typed, and each with a certificate."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from itertools import product
from math import isfinite
from typing import Any

import cvxpy as cp
import numpy as np

from meco_cvx import display
from meco_cvx.basics.errors import NotCoveredError, SolverError
from meco_cvx.conic import solvers
from meco_cvx.conic.answer import Answer
from meco_cvx.conic.branching.tree import settle
from meco_cvx.conic.certify import concluded
from meco_cvx.conic.from_cvxpy import Compiled, without_values
from meco_cvx.conic.job import OWN_SOLVER, Job
from meco_cvx.conic.screening import require_certifiable
from meco_cvx.threads import CVXPY_LOCK

TOL = 1e-6
TIME_LIMIT = 60.0  # seconds for one run, should its solver stall
NEAR_ENOUGH = 1e-4  # a solver's own value is not called wrong within this share of the optimum
_CONCLUSIVE = ("optimal", "infeasible", "unbounded")


@dataclass(frozen=True)
class SolverRun:
    """One solver's two answers.

    Attributes:
        status, value, bound, gap, seconds: as `certify` gives them with this solver. The status
            may also be "skipped" or "failed".
        solver_status, solver_value: what it says of the problem as typed, at its own settings.
    """

    solver: str
    status: str
    value: float | None = None
    bound: float | None = None
    gap: float | None = None
    seconds: float | None = None
    solver_status: str | None = None
    solver_value: float | None = None
    note: str | None = None


@dataclass(frozen=True, repr=False)
class Comparison(display.Tabular):
    """The runs, and whether their certificates agree. ``answer`` is the best of them."""

    runs: tuple[SolverRun, ...]
    answer: Answer
    _sign: int

    @property
    def agree(self) -> bool:
        """No certificate contradicts another; and if there is an optimum, two solvers reach it."""
        return self._objection() is None

    @property
    def verdict(self) -> str:
        return "agree" if self.agree else "disagree"

    @property
    def reason(self) -> str:
        """The verdict's ground, in one sentence."""
        if objection := self._objection():
            return objection
        if self.answer.status != "optimal":
            return f"the problem is proved {self.answer.status}"
        count = sum(run.status == "optimal" for run in self.runs)
        return f"{count} solvers' certificates meet at {self.answer.value:.7g}"

    def _objection(self) -> str | None:
        ran = [
            (run.solver, run.value, run.bound)
            for run in self.runs
            if run.value is not None and run.bound is not None
        ]
        for (prover, _, bound), (finder, value, own_bound) in product(ran, ran):
            # A value may gain a little from the rounding that its point is forgiven.
            room = abs(value - own_bound) if isfinite(value - own_bound) else 0.0
            if self._sign * bound > self._sign * value + room:
                return (
                    f"{prover} bounds the optimum by {bound:.9g}, but {finder} reaches {value:.9g}"
                )
        is_disproved = self.answer.status in ("infeasible", "unbounded")
        if not is_disproved and sum(run.status == "optimal" for run in self.runs) < 2:
            return "fewer than two solvers closed their gap, so the answer has no second witness"
        return None

    def judgement(self, run: SolverRun) -> str:
        """Whether the certificates make a solver's own claim "right" or "wrong"; else ""."""
        answer = self.answer
        claim = (run.solver_status or "").removesuffix("_inaccurate")
        if claim not in _CONCLUSIVE or answer.status not in _CONCLUSIVE:
            return ""
        if claim != answer.status:
            return "wrong"
        if claim != "optimal":
            return "right"
        low, high = sorted([answer.value, answer.bound])
        if low <= 0 <= high:
            return ""  # near 0 no error is large or small
        is_near = abs((run.solver_value or 0.0) - answer.value) <= NEAR_ENOUGH * abs(answer.value)
        return "right" if is_near else "wrong"

    def to_dict(self) -> dict[str, Any]:
        runs = [
            {name: None if _is_not_finite(cell) else cell for name, cell in asdict(run).items()}
            | {"judgement": self.judgement(run) or None}
            for run in self.runs
        ]
        return {"agree": self.agree, "reason": self.reason, "runs": runs}

    def tables(self) -> list[display.Table]:
        def cell(number: float | None, form: str) -> str:
            return "" if number is None or not isfinite(number) else format(number, form)

        ran = [run for run in self.runs if run.status != "skipped"]
        headers = "solver", "as typed", "its value", "is", "certified", "value", "bound", "gap"
        rows = [
            (
                *(run.solver, run.solver_status or "", cell(run.solver_value, ".6e")),
                *(self.judgement(run), run.status, cell(run.value, ".6e")),
                *(cell(run.bound, ".6e"), cell(run.gap or None, ".0e")),
            )
            for run in ran
        ]
        by_note: dict[str, list[str]] = {}
        for run in self.runs:
            note = run.note if run in ran else "skipped, for lack of the problem's cones"
            if note:
                by_note.setdefault(note, []).append(run.solver)
        notes = [("note", f"{', '.join(names)}: {note}") for note, names in by_note.items()]
        title = "Cross-check: what each solver says of the problem as typed, and what is certified"
        verdict = display.facts_table(f"{self.reason}: {self.verdict}", notes)
        return [display.Table(title, headers, rows, left=5), verdict]

    def __str__(self) -> str:
        return display.as_text(self.tables())

    def __repr__(self) -> str:
        return f"<Crosscheck: {self.verdict}; {self.reason}>"


def compare_solvers(problem: cp.Problem, progress: Callable[[str], object] | None) -> Comparison:
    """Run every installed solver. The problem is left with the values of the best certificate."""
    require_certifiable(problem)
    compiled = Compiled(problem)
    runs = []
    certified = []
    for solver in sorted(solvers.installed(), key=lambda name: (name != OWN_SOLVER, name)):
        if progress:
            progress(solver)
        job = Job(TOL, solver, TIME_LIMIT)
        try:
            with job.progress:
                evidence = settle(compiled.program, job)
            answer = Answer.of(evidence, compiled.sign, job)
            claim = _as_typed(problem, solver)
        except NotCoveredError as error:
            runs.append(SolverRun(solver, "skipped", note=str(error)))
        except SolverError as error:
            runs.append(SolverRun(solver, "failed", note=str(error)))
        else:
            interval = answer.value, answer.bound, answer.gap
            note = "; ".join(answer.notes) or None
            runs.append(SolverRun(solver, answer.status, *interval, answer.seconds, *claim, note))
            certified.append((evidence, job))

    best, job = min(certified, key=lambda pair: (pair[0].gap, pair[0].value))
    answer = concluded(problem, compiled, best, Job(TOL, job.solver, TIME_LIMIT))
    return Comparison(tuple(runs), answer, compiled.sign)


def _as_typed(problem: cp.Problem, solver: str) -> tuple[str, float | None]:
    """The status and value that ``problem.solve(solver)`` would give."""
    with CVXPY_LOCK:
        copy = cp.Problem(problem.objective, problem.constraints)
    options = {solvers.TIME_LIMIT[solver]: TIME_LIMIT} if solver in solvers.TIME_LIMIT else {}
    try:
        with np.errstate(all="ignore"), without_values(problem):
            status = solvers.run(copy, solver, options).status
    except (NotCoveredError, SolverError):
        return cp.SOLVER_ERROR, None
    return status, float(copy.value) if status in cp.settings.SOLUTION_PRESENT else None


def _is_not_finite(cell: object) -> bool:
    return isinstance(cell, float) and not isfinite(cell)
