"""The benchmark's tasks: prove an optimum, or try one entrant on one problem."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import meco_cvx as meco
from meco_cvx.conic.solvers import asking
from meco_cvx.conic.user_options import overridden
from meco_cvx.models import Model
from meco_cvx.studies.bench import attempt
from meco_cvx.studies.bench.entrants import SETUP_SECONDS, Entrant, Solver
from meco_cvx.studies.bench.scores import CRASH, TIMEOUT
from meco_cvx.studies.folder import Row
from meco_cvx.studies.suite import Problem
from meco_cvx.threads.sandbox import CrashError, Sandbox, with_sandbox

_MEASURED = ("status", "build_seconds", "solve_seconds", "objective", "energy", "residual", "note")


def proof(problem: Problem) -> list[Row]:
    """One row: the joules between which the optimum of the problem's instance is proven to lie."""
    best = meco.solve(problem.instance(), "exact", tol=1e-9)
    enclosure = meco.prove(best).proof
    assert enclosure
    lower, upper = enclosure
    return [{"seed": problem.seed, "lower": lower, "upper": upper}]


def trial(problem: Problem, entrant: Entrant, asked: str | None, limit: float) -> list[Row]:
    """One row, whatever the entrant does; none for a solver that lacks the problem's cones.

    ``asked`` is the accuracy to ask for, if any. An entrant that passes the limit is killed.
    """
    if isinstance(entrant, Solver) and not attempt.takes(entrant.name, problem.cones):
        return []
    row: Row = {
        "problem": problem.name,
        "model": problem.model,
        "radio": problem.law,
        "mobiles": problem.mobiles,
        "units": problem.units,
        "cones": problem.cones,
        "seed": problem.seed,
        "solver": entrant.label,
        "asked": asked,
        "model_revision": Model.revision,
    }

    def fill(box: Sandbox) -> None:
        row.update(dict.fromkeys(_MEASURED))  # nothing stays from a try that was killed
        with TemporaryDirectory(prefix="meco-", ignore_cleanup_errors=True) as folder:
            steps = _steps(problem, entrant, asked, Path(folder))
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


def _steps(
    problem: Problem, entrant: Entrant, asked: str | None, folder: Path
) -> Callable[[], Iterator[Row]]:
    """The entrant's attempt, as a job for a sandbox."""
    if isinstance(entrant, Solver):
        accuracy = asking(entrant.name, float(asked)) if asked else {}
        options = overridden(entrant.name, accuracy, entrant.options)
        return partial(attempt.steps, problem, entrant.name, options)
    words = [word.replace("{tol}", asked or "") for word in entrant.words]
    return partial(attempt.program_steps, problem, words, dict(os.environ), folder)
