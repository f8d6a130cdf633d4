"""Refuse a CVXPY problem that cannot be certified, with the cause and the place."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from meco_cvx.basics.errors import InputError, NotCoveredError
from meco_cvx.conic.intake import require_small_matrices, require_within
from meco_cvx.display import plain

_LONGEST_FORMULA = 100


def require_certifiable(problem: object) -> None:
    if not isinstance(problem, cp.Problem):
        raise InputError(
            f"certify takes a cvxpy.Problem, not {type(problem).__name__}; meco.solve takes an "
            "Instance, and the command meco certify a CBF file"
        )
    _require_small_enough(problem)
    for parameter in problem.parameters():
        if parameter.value is None:
            raise InputError(f"the parameter {plain(parameter.name())!r} has no value")
    for variable in problem.variables():
        if has_integers(variable) and variable.is_complex():
            raise NotCoveredError(
                f"the variable {plain(variable.name())!r} is complex, and boolean or integer; give "
                "its real and imaginary parts a variable each"
            )
    if place := place_of(problem, np.isnan):
        raise InputError(f"{place} has NaN in its data")
    if not problem.is_dcp():
        raise InputError(_why_not_dcp(problem))


def has_integers(variable: cp.Variable) -> bool:
    return bool(variable.attributes["boolean"] or variable.attributes["integer"])


def formula(item: Any) -> str:
    """An expression or a constraint on one short line."""
    return plain(" ".join(str(item).split()), _LONGEST_FORMULA)


def place_of(problem: cp.Problem, test: np.ufunc) -> str | None:
    """The first part of the problem with a number that passes this test."""
    for place, part in _parts(problem):
        for leaf in (*part.parameters(), *part.constants()):
            values = leaf.value.tocoo().data if hasattr(leaf.value, "tocoo") else leaf.value
            if test(values).any():
                is_named = isinstance(leaf, cp.Parameter)
                return f"the parameter {plain(leaf.name())!r}, in {place}," if is_named else place
    return None


def innermost_not_dcp(item: Any) -> Any:
    """The first, innermost part that is not DCP; the item itself if all its arguments are."""
    while inner := [argument for argument in item.args if not argument.is_dcp()]:
        item = inner[0]
    return item


def _parts(problem: cp.Problem) -> Iterator[tuple[str, Any]]:
    yield "the objective", problem.objective
    for place, constraint in enumerate(problem.constraints):
        yield f"constraint {place}", constraint


def _require_small_enough(problem: cp.Problem) -> None:
    """What shows before CVXPY compiles it, which at such sizes takes long."""
    variables = problem.variables()
    require_within("variables", sum(variable.size for variable in variables))
    require_within("rows", sum(constraint.size for constraint in problem.constraints))
    matrices = [x for x in variables if x.attributes["PSD"] or x.attributes["NSD"]]
    matrices += [x.expr for x in problem.constraints if isinstance(x, cp.constraints.PSD)]
    require_small_matrices([matrix.shape[-1] for matrix in matrices])


def _why_not_dcp(problem: cp.Problem) -> str:
    place, part = next((place, part) for place, part in _parts(problem) if not part.is_dcp())
    culprit = innermost_not_dcp(part)
    if culprit is part:
        curvatures = " and ".join(argument.curvature.lower() for argument in part.args)
        cause = f"{formula(part)} has the wrong curvature ({curvatures})"
    else:
        cause = f"CVXPY cannot tell the curvature of {formula(culprit)}"
    remedy = "; it is a geometric program, so state it in logarithms" if problem.is_dgp() else ""
    return f"{place} does not follow the rules of convexity (DCP): {cause}{remedy}"
