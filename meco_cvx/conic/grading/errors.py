"""The errors of a point, and of multipliers. docs/export.md says what each catches."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from meco_cvx.basics.arrays import Floats, finite
from meco_cvx.conic import check
from meco_cvx.conic.geometry import Geometry
from meco_cvx.conic.grading.optimum import Optimum
from meco_cvx.conic.grading.sizes import row_sizes, variable_sizes
from meco_cvx.conic.program import Precise, Program, Zero, equalities


class Graded(NamedTuple):
    """A point's objective, and its relative errors by name. What overflows is ``None``.

    Attributes:
        doubt: the share of the objective's error that may be the optimum's, and not the point's.
    """

    objective: float | None
    errors: dict[str, float | None]
    doubt: float


def graded_point(program: Program, optimum: Optimum, x: Floats) -> Graded:
    """How far a point is from solving the program."""
    return _graded(program, optimum, x, _objective_size(program, optimum))


@np.errstate(all="ignore")
def _graded(program: Program, optimum: Optimum, x: Floats, size: float) -> Graded:
    """``size`` is the objective's."""
    sizes = row_sizes(program, variable_sizes(program, optimum.x, size))
    point = check.Point(program, Precise.of(x))
    distance = max(point.value - optimum.lower, optimum.upper - point.value)
    errors = {
        "objective": distance / size,
        "constraints": check.residual(program, x, sizes),
    }
    if program.integers.size:
        errors["integers"] = float(np.abs(x - np.rint(x))[program.integers].max())
    elif optimum.y is not None:
        errors["gain"] = check.gain_from_misses(program, optimum.y, point.slack) / size
    doubt = (optimum.upper - optimum.lower) / size
    return Graded(finite(point.value), {name: finite(e) for name, e in errors.items()}, doubt)


def graded_multipliers(program: Program, optimum: Optimum, y: Floats) -> Graded:
    """How far multipliers are from solving the dual. The ``objective`` is their bound."""
    assert optimum.y is not None
    geometry = Geometry(program)
    from_dual = geometry.from_dual.to_scipy()
    columns = len(program.c)
    cones = [batch for batch in program.cones if not isinstance(batch, Zero)]

    # Minimise bᵀy − offset, where y is in the dual cones and c + Aᵀy = 0.
    dual = Program(
        c=program.b,
        offset=-program.offset,
        A=sparse.vstack([-from_dual, program.A.T], format="csr"),
        b=np.concatenate([np.zeros(len(y)), -program.c]),
        cones=(*cones, equalities(len(y) + np.arange(columns))),
    )
    slack = program.b - program.A @ optimum.x
    prices = np.concatenate([geometry.to_dual.T @ slack, -optimum.x])
    its_optimum = optimum._replace(
        lower=-optimum.upper, upper=-optimum.lower, x=optimum.y, y=prices
    )
    graded = _graded(dual, its_optimum, y, _objective_size(program, optimum))
    return graded._replace(objective=None if graded.objective is None else -graded.objective)


def _objective_size(program: Program, optimum: Optimum) -> float:
    """The optimum's magnitude. If that is 0, the size of the objective's terms, or else 1."""
    nearer, further = sorted((abs(optimum.lower), abs(optimum.upper)))
    magnitude = further if optimum.lower <= 0 <= optimum.upper else nearer
    if magnitude and not optimum.is_zero:
        return magnitude
    terms = np.abs(program.c) @ variable_sizes(program, optimum.x, 0.0) + abs(program.offset)
    return float(terms) or 1.0
