"""The test of a solver's point: is the problem truly solved, whatever the solver says?"""

from contextlib import suppress

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution

from meco_cvx.check.certificate import certify
from meco_cvx.files.cbf import variables_of
from meco_cvx.models import Model
from meco_cvx.problem import Floats, SolverError
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.studies.bench.residual import residual
from meco_cvx.studies.folder import Row


def place(model: Model, point: Floats) -> None:
    """Make a point in the order of the model's CBF file the answer to its problem."""
    with np.errstate(all="ignore"):
        model.problem.unpack(Solution(cp.OPTIMAL, None, variables_of(model, point), {}, {}))


def measure(model: Model) -> Row:
    """The objective and residual at the model's current point, and the energy of its schedule."""
    if any(x.value is None or not np.isfinite(x.value).all() for x in model.problem.variables()):
        return {}
    with np.errstate(all="ignore"):
        objective = float(model.problem.objective.value) * model.joules_per_unit
        row = {"objective": objective, "residual": residual(model.problem)}
        with suppress(SolverError):
            row["energy"] = certify(model.instance, *model.point()[:2], "cvxpy", DEFAULT_TOL).energy
    return row


def parts(row: Row) -> dict[str, float | None]:
    """The three relative errors of a measured point, for any optimum in [lower, upper].

    They are those of the objective, of the repaired schedule's energy, and of the constraints.
    """

    def distance(joules: float | None) -> float | None:
        if joules is None or not np.isfinite(joules):
            return None
        size = row["lower"] if row["lower"] > 0 else row["upper"] or 1.0
        return float(max(joules - row["lower"], row["upper"] - joules) / size)

    return {
        "objective": distance(row.get("objective")),
        "energy": distance(row.get("energy")),
        "constraints": row.get("residual"),
    }


def error_of(row: Row) -> float | None:
    """The least ε at which the point truly solves the problem; none if it lacks a part."""
    errors = [x for x in parts(row).values() if x is not None]
    return max(errors) if len(errors) == 3 else None
