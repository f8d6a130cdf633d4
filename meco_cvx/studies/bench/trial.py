"""The benchmark's tasks: find an optimum, or try one entrant on one problem."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import meco_cvx as meco
from meco_cvx.conic import solvers
from meco_cvx.conic.grading.optimum import LOOSEST_TOL, Optimum, certified_optimum
from meco_cvx.conic.job import Job
from meco_cvx.conic.user_options import overridden
from meco_cvx.models import Model
from meco_cvx.studies.bench import attempt
from meco_cvx.studies.bench.entrants import SETUP_SECONDS, Entrant, Solver
from meco_cvx.studies.bench.problems import AnyProblem, as_cbf, description
from meco_cvx.studies.bench.scores import CRASH, DEFAULTS, TIMEOUT
from meco_cvx.studies.exchange.cone_files import STATED_TOL, why_no_optimum
from meco_cvx.studies.folder import Row
from meco_cvx.studies.suite import Problem
from meco_cvx.threads.sandbox import CrashError, Sandbox, with_sandbox

_MEASURED = (
    "status",
    "build_seconds",
    "solve_seconds",
    "iterations",
    "objective",
    "energy",
    "residual",
    "note",
)
_LEAST_SECONDS_TO_CERTIFY = 300.0
_LIMITS_TO_CERTIFY = 10  # times the limit of one solve


class Call(NamedTuple):
    """One entrant on one problem.

    Attributes:
        asked: the accuracy to ask for, or `DEFAULTS`; ``None`` for an entrant that is never asked.
    """

    problem: AnyProblem
    entrant: Entrant
    asked: str | None

    @property
    def key(self) -> str:
        key = f"{self.problem.name}/{self.entrant.label}"
        return key if self.asked is None else f"{key}/{self.asked}"


def proof_key(problem: AnyProblem) -> str:
    """The models of one instance share its proof."""
    return f"proof/{problem.seed if isinstance(problem, Problem) else problem.name}"


def proof(problem: AnyProblem, limit: float = 0.0) -> list[Row]:
    """One row: the ends between which the optimum lies, or else the "reason" why there are none."""
    if isinstance(problem, Problem):
        best = meco.solve(problem.instance(), "exact", tol=1e-9)
        enclosure = meco.prove(best).proof
        assert enclosure
        lower, upper = enclosure
        return [{"seed": problem.seed, "lower": lower, "upper": upper}]

    _, cbf = as_cbf(problem)
    seconds = max(_LIMITS_TO_CERTIFY * limit, _LEAST_SECONDS_TO_CERTIFY)
    job = Job(STATED_TOL, time_limit=seconds, prove=True)
    optimum, answer = certified_optimum(cbf.program, job)
    if optimum is None or answer.gap > LOOSEST_TOL:
        return [{"problem": problem.name, "reason": why_no_optimum(answer)}]
    lower, upper = optimum.ends(cbf.sign)
    found = {"lower": lower, "upper": upper, "proven": optimum.proven}
    return [{"problem": problem.name, **found, "optimum": optimum.to_dict()}]


def trial(call: Call, limit: float, proven: Row | None = None) -> list[Row]:
    """One row, whatever the entrant does; none if it lacks the cones, or there is no optimum.

    ``proven`` is the row of the problem's `proof`. An entrant that passes the limit is killed.
    """
    proven = proven or {}
    if "reason" in proven or not call.entrant.takes(call.problem.needs):
        return []
    optimum = Optimum.from_dict(proven["optimum"]) if "optimum" in proven else None
    row = _blank_row(call)

    def fill(box: Sandbox) -> None:
        row.update(dict.fromkeys(_MEASURED))  # nothing stays from a try that was killed
        with TemporaryDirectory(prefix="meco-", ignore_cleanup_errors=True) as folder:
            steps = _steps(call, optimum, Path(folder))
            row.update(box.call(steps, SETUP_SECONDS))  # build
            row.update(box.resume(limit))  # solve
            row.update(box.resume(SETUP_SECONDS))  # measure

    try:
        with_sandbox(fill)
    except TimeoutError:
        row["status"] = TIMEOUT
    except CrashError:
        row["status"] = CRASH
    return [row]


def not_tried(call: Call, looser: str) -> list[Row]:
    """The row of a call whose entrant ran out of time even for a ``looser`` accuracy."""
    return [_blank_row(call) | {"status": TIMEOUT, "note": f"not run: out of time at {looser}"}]


def _blank_row(call: Call) -> Row:
    row = description(call.problem) | {"solver": call.entrant.label, "asked": call.asked}
    if isinstance(call.entrant, Solver):
        row["parameters"] = " ".join(_spelt_out(_options(call.entrant, call.asked)))
    if isinstance(call.problem, Problem):
        row["model_revision"] = Model.revision
    return row | dict.fromkeys(_MEASURED)


def _options(solver: Solver, asked: str | None) -> dict[str, Any]:
    if asked is None:
        ours = {}
    elif asked == DEFAULTS:
        ours = solvers.defaults(solver.name)
    else:
        ours = solvers.asking(solver.name, float(asked))
    return overridden(solver.name, ours, solver.options)


def _spelt_out(options: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, dict):
            yield from _spelt_out(value, f"{name}.")
        else:
            yield f"{prefix}{name}={value}"


def _steps(call: Call, optimum: Optimum | None, folder: Path) -> Callable[[], Iterator[Row]]:
    """The entrant's attempt, as a job for a sandbox."""
    problem, entrant, asked = call
    if isinstance(entrant, Solver):
        return partial(attempt.steps, problem, optimum, entrant.name, _options(entrant, asked))
    words = [word.replace("{tol}", asked or "") for word in entrant.words]
    return partial(attempt.program_steps, problem, optimum, words, dict(os.environ), folder)
