"""The test of a point of an instance's model, which also judges the schedule made from it."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from meco_cvx.conic.as_stated import StatedProgram
from meco_cvx.features.problem import Problem
from meco_cvx.models import Model
from meco_cvx.problem import Floats, SolverError
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.studies.folder import Row


def place(model: Model, point: Floats) -> None:
    """Make a point in the order of the model's CBF file the answer to its problem."""
    StatedProgram(model.problem).set_point(point)


def measure(model: Model) -> Row:
    """The objective and residual at the model's current point, and the energy of its schedule.

    The row is empty if there is no finite point, and has no energy if that makes no schedule.
    """
    values = [variable.value for variable in model.problem.variables()]
    if any(value is None or not np.isfinite(value).all() for value in values):
        return {}

    with np.errstate(all="ignore"):
        row = {
            "objective": float(model.problem.objective.value) * model.joules_per_unit,
            "residual": StatedProgram(model.problem).residual(),
        }
        with suppress(SolverError):
            point = model.point()
            problem = Problem(model.instance)
            bound = problem.bound(point.prices)
            repaired = problem.certify(point.schedule, bound, "cvxpy", DEFAULT_TOL)
            row["energy"] = repaired.energy
    return row


def parts(row: Row) -> dict[str, float | None]:
    """The three relative errors of a measured point, for any optimum in [lower, upper].

    They are those of the objective, of the repaired schedule's energy, and of the constraints.
    """
    return {
        "objective": _relative_error(row, "objective"),
        "energy": _relative_error(row, "energy"),
        "constraints": row.get("residual"),
    }


def _relative_error(row: Row, name: str) -> float | None:
    """The distance of the row's joules of this name from the far end of the enclosure."""
    joules = row.get(name)
    if joules is None or not np.isfinite(joules):
        return None
    lower = row["lower"]
    upper = row["upper"]
    size = lower if lower > 0 else (upper or 1.0)
    return float(max(joules - lower, upper - joules) / size)


def error_of(row: Row) -> float | None:
    """The least ε at which the point truly solves the problem; none if it lacks a part."""
    return worst_of(parts(row))


def worst_of(errors: Mapping[str, float | None]) -> float | None:
    known = [error for error in errors.values() if error is not None]
    return max(known) if len(known) == len(errors) else None
