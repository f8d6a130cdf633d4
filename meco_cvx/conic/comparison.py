"""`crosscheck` for a CVXPY problem: each solver on it as typed, and each with a certificate."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from math import isfinite
from typing import Any

import cvxpy as cp
import numpy as np

from meco_cvx import display
from meco_cvx.basics.arrays import finite
from meco_cvx.basics.errors import NotCoveredError, SolverError
from meco_cvx.conic import solvers
from meco_cvx.conic.agreement import Agreement, as_strict_json, cell
from meco_cvx.conic.answer import Answer
from meco_cvx.conic.branching.tree import settle
from meco_cvx.conic.certify import concluded
from meco_cvx.conic.compiling import without_values
from meco_cvx.conic.evidence import Evidence
from meco_cvx.conic.from_cvxpy import Compiled
from meco_cvx.conic.job import OWN_SOLVER, Job
from meco_cvx.conic.screening import require_certifiable
from meco_cvx.threads import CVXPY_LOCK

TOL = 1e-6
TIME_LIMIT = 60.0  # seconds for one run, should its solver stall
NEAR_ENOUGH = 1e-4  # a solver's own value is not called wrong within this share of the optimum
_CONCLUSIVE = ("optimal", "infeasible", "unbounded")

_TITLE = "Cross-check: what each solver says of the problem as typed, and what is certified"
_HEADERS = ("solver", "as typed", "its value", "is", "certified", "value", "bound", "gap")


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
class Comparison(Agreement):
    """The solvers' runs on a CVXPY problem, and whether their certificates agree.

    They do if none contradicts another and, where there is an optimum, two solvers reach it.

    Attributes:
        answer: the best of the certified answers.
    """

    runs: tuple[SolverRun, ...]
    answer: Answer
    _sign: int  # −1 if the problem maximises

    def _objection(self) -> str | None:
        return self._contradiction() or self._missing_witness()

    def _consensus(self) -> str:
        if self.answer.status != "optimal":
            return f"the problem is proved {self.answer.status}"
        return f"{self._optimal_runs()} solvers' certificates meet at {self.answer.value:.7g}"

    def _contradiction(self) -> str | None:
        """The first solver whose bound is beyond the value that some solver reaches."""
        for prover, finder in product(self.runs, repeat=2):
            if prover.bound is None or finder.value is None or finder.bound is None:
                continue
            # A value may gain a little from the rounding that its point is forgiven.
            width = abs(finder.value - finder.bound)
            forgiven = width if isfinite(width) else 0.0
            if self._sign * prover.bound > self._sign * finder.value + forgiven:
                return (
                    f"{prover.solver} bounds the optimum by {prover.bound:.9g}, "
                    f"but {finder.solver} reaches {finder.value:.9g}"
                )
        return None

    def _missing_witness(self) -> str | None:
        has_no_optimum = self.answer.status in ("infeasible", "unbounded")
        if has_no_optimum or self._optimal_runs() >= 2:
            return None
        return "fewer than two solvers closed their gap, so the answer has no second witness"

    def _optimal_runs(self) -> int:
        return sum(run.status == "optimal" for run in self.runs)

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
        error = abs((run.solver_value or 0.0) - answer.value)
        return "right" if error <= NEAR_ENOUGH * abs(answer.value) else "wrong"

    def to_dict(self) -> dict[str, Any]:
        runs = [
            as_strict_json(run) | {"judgement": self.judgement(run) or None} for run in self.runs
        ]
        return {"agree": self.agree, "reason": self.reason, "runs": runs}

    def tables(self) -> list[display.Table]:
        rows = [self._row(run) for run in self.runs if run.status != "skipped"]
        verdict = display.facts_table(f"{self.reason}: {self.verdict}", self._notes())
        return [display.Table(_TITLE, _HEADERS, rows, left=5), verdict]

    def _row(self, run: SolverRun) -> tuple[str, ...]:
        return (
            run.solver,
            run.solver_status or "",
            cell(finite(run.solver_value), ".6e"),
            self.judgement(run),
            run.status,
            cell(finite(run.value), ".6e"),
            cell(finite(run.bound), ".6e"),
            cell(finite(run.gap) or None, ".0e"),
        )

    def _notes(self) -> list[tuple[str, str]]:
        """Each note once, after the solvers that have it."""
        solvers_with: dict[str, list[str]] = {}
        for run in self.runs:
            is_skipped = run.status == "skipped"
            note = "skipped, for lack of the problem's cones" if is_skipped else run.note
            if note:
                solvers_with.setdefault(note, []).append(run.solver)
        return [("note", f"{', '.join(names)}: {note}") for note, names in solvers_with.items()]

    def __str__(self) -> str:
        return display.as_text(self.tables())


def compare_solvers(problem: cp.Problem, progress: Callable[[str], object] | None) -> Comparison:
    """Run every installed solver. The problem is left with the values of the best certificate."""
    require_certifiable(problem)
    compiled = Compiled(problem)
    runs = []
    evidence_of = {}
    own_solver_first = sorted(solvers.installed(), key=lambda name: (name != OWN_SOLVER, name))
    for solver in own_solver_first:
        if progress:
            progress(solver)
        try:
            run, evidence_of[solver] = _run(problem, compiled, solver)
        except NotCoveredError as error:
            run = SolverRun(solver, "skipped", note=str(error))
        except SolverError as error:
            run = SolverRun(solver, "failed", note=str(error))
        runs.append(run)

    best = min(evidence_of, key=lambda name: (evidence_of[name].gap, evidence_of[name].value))
    answer = concluded(problem, compiled, evidence_of[best], Job(TOL, best, TIME_LIMIT))
    return Comparison(tuple(runs), answer, compiled.sign)


def _run(problem: cp.Problem, compiled: Compiled, solver: str) -> tuple[SolverRun, Evidence]:
    """One solver's certified answer and its own, and the certificates behind the former."""
    job = Job(TOL, solver, TIME_LIMIT)
    with job.progress:
        evidence = settle(compiled.program, job)
    answer = Answer.of(evidence, compiled.sign, job)
    solver_status, solver_value = _as_typed(problem, solver)
    run = SolverRun(
        solver=solver,
        status=answer.status,
        value=answer.value,
        bound=answer.bound,
        gap=answer.gap,
        seconds=answer.seconds,
        solver_status=solver_status,
        solver_value=solver_value,
        note="; ".join(answer.notes) or None,
    )
    return run, evidence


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
    if status not in cp.settings.SOLUTION_PRESENT:
        return status, None
    return status, float(copy.value)
