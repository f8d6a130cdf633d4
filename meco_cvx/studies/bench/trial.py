"""The benchmark's tasks: prove an optimum, or try one entrant on one problem."""

import os
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import meco_cvx as meco
from meco_cvx.conic.solvers import asking
from meco_cvx.models import Model
from meco_cvx.models.conic.user_options import overridden
from meco_cvx.studies.bench import attempt
from meco_cvx.studies.bench.entrants import SETUP_SECONDS, Entrant, Solver
from meco_cvx.studies.bench.scores import CRASH, TIMEOUT
from meco_cvx.studies.folder import Row
from meco_cvx.studies.suite import Problem
from meco_cvx.threads.sandbox import CrashError, Sandbox, with_sandbox

_MEASURED = ("status", "build_seconds", "solve_seconds", "objective", "energy", "residual", "note")


def proof(problem: Problem) -> list[Row]:
    enclosure = meco.prove(meco.solve(problem.instance(), "exact", 1e-9)).proof
    assert enclosure
    return [{"seed": problem.seed, "lower": enclosure[0], "upper": enclosure[1]}]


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
            if isinstance(entrant, Solver):
                ours = asking(entrant.name, float(asked)) if asked else {}
                options = overridden(entrant.name, ours, entrant.options)
                steps = partial(attempt.steps, problem, entrant.name, options)
            else:
                words = [word.replace("{tol}", asked or "") for word in entrant.words]
                steps = partial(attempt.program_steps, problem, words, {**os.environ}, Path(folder))
            row.update(box.call(steps, SETUP_SECONDS))
            row.update(box.resume(limit))
            row.update(box.resume(SETUP_SECONDS))

    try:
        with_sandbox(fill)
    except TimeoutError:
        row["status"] = TIMEOUT
    except CrashError:
        row["status"] = CRASH
    return [row]
