"""What a student's function must return: each of these gives its value, or raises a Fault."""

import re
import textwrap
import warnings

import cvxpy as cp
import numpy as np

import meco_cvx as meco

TOLERANCE = 1e-4  # relative: well above Clarabel's error on these trials, and below a slip's
CONES = {
    cp.PowCone3D: "a power cone",
    cp.SOC: "a second-order cone",
    cp.ExpCone: "an exponential cone",
}
UNBOUNDED = "Unbounded: the objective falls for ever. What holds each variable from below?"


class Fault(Exception):
    """What is wrong with an answer, in words for its author."""


class OverallFault(Fault):
    """A fault of the trials together, and of no single one."""


def optimum_of(problem, most_variables=np.inf):
    """What Clarabel finds for a cp.Problem."""
    require_convex(problem)
    if (count := sum(x.size for x in problem.variables())) > most_variables:
        raise Fault(f"Too large: the model has {count} scalar variables, and needs far fewer.")
    return solved(problem)


def certified_optimum_of(problem):
    """What `meco.certify` finds for a cp.Problem, in whatever units."""
    require_convex(problem)
    try:
        answer = meco.certify(problem)
    except meco.InputError as error:
        raise Fault(f"The solver fails: {error}") from error
    if answer.status == "infeasible":
        raise Fault(f"Infeasible: the trial has a solution, but your model has none. {answer}")
    if answer.status == "unbounded":
        raise Fault(UNBOUNDED)
    if answer.status != "optimal":
        raise Fault(
            "The solver fails: no optimum could be certified. Can a variable grow for ever, with "
            "the objective still falling?"
        )
    return answer.value


def least_epigraph(constraints, z, point, cone):
    """The least z under a list of constraints, with the other variables fixed at `point`."""
    if isinstance(constraints, cp.Constraint):
        constraints = [constraints]
    if not isinstance(constraints, list | tuple):
        raise Fault(f"Wrong type: return a list of constraints, not {kind(constraints)}.")
    for item in constraints:
        if not isinstance(item, cp.Constraint):
            raise Fault(f"Wrong type: the list holds {kind(item)}, which is no constraint.")
    problem = cp.Problem(cp.Minimize(z), [*constraints, *point])
    require_convex(problem)
    require_cone(problem, cone)
    return solved(problem)


def array(result, name, size):
    """`size` finite numbers, as a vector."""
    try:
        found = np.asarray(result, dtype=float)
    except (TypeError, ValueError):
        raise Fault(f"Wrong type: {name} should be numeric, not {kind(result)}.") from None
    if found.size != size:
        raise Fault(f"Wrong size: {name} has {found.size} entries, not {size}.")
    if not np.isfinite(found).all():
        raise Fault(f"Not a number: {name} holds None, NaN or infinity.")
    return found.ravel()


def truth_value(result):
    if not isinstance(result, bool | np.bool_):
        raise Fault(f"Wrong type: return True or False, not {kind(result)}.")
    return bool(result)


def numbers(result, expected, tolerance=TOLERANCE):
    """One number or array for each entry of the dictionary `expected`, in its order."""
    results = parts(result, *expected) if len(expected) > 1 else [result]
    for given, (name, wanted) in zip(results, expected.items(), strict=True):
        found = array(given, name, np.size(wanted))
        errors = found - wanted
        worst = np.abs(errors).argmax()
        if abs(errors[worst]) > tolerance * np.max(np.abs(wanted)):
            hint = scale_hint(found[worst], np.ravel(wanted)[worst])
            where = f" in entry {worst}" if found.size > 1 else ""
            verdict = "Too high" if errors[worst] > 0 else "Too low"
            raise Fault(f"{verdict}: you give {found[worst]:.5g} for {name}{where}.{hint}")


def require_convex(problem):
    if not isinstance(problem, cp.Problem):
        raise Fault(f"Wrong type: return the cp.Problem itself, not {kind(problem)}.")
    if not isinstance(problem.objective, cp.Minimize):
        raise Fault("Wrong direction: the problem maximises, and energy is to be minimised.")
    for part in [problem.objective, *problem.constraints]:
        if part.is_dcp():
            continue
        where = "the objective" if part is problem.objective else "a constraint"
        if broken := [x for x in part.args if not x.is_dcp()]:
            while inner := [x for x in broken[0].args if not x.is_dcp()]:
                broken = inner
            raise Fault(
                f"Not DCP: in {where}, no rule gives the curvature of `{short(broken[0])}`. "
                f"Its arguments are: {curvatures(broken[0])}."
            )
        if part is problem.objective:
            raise Fault(
                "Not DCP: the objective is concave, and only a convex one can be minimised."
            )
        raise Fault(
            f"Not DCP: `{short(part)}` has sides that are {curvatures(part)}. "
            "The rules allow convex <= concave, affine == affine, and affine terms in a cone."
        )


def require_cone(problem, cone):
    used, asked = {type(x) for x in problem.constraints}, f"cp.{cone.__name__}"
    for other, name in CONES.items():
        if other in used - {cone}:
            raise Fault(f"Wrong kind of cone: you use {name}, and only {asked} is asked for.")
    if cone not in used:
        raise Fault(f"Wrong kind of cone: the list holds no {asked}.")


def solved(problem):
    try:
        with warnings.catch_warnings(action="ignore"):  # the value is judged, whatever the status
            problem.solve(solver="CLARABEL")
    except cp.SolverError as error:
        raise Fault(
            "The solver fails: Clarabel gives up. Look for numbers far from 1, and for a variable "
            "that a constraint forces to 0."
        ) from error
    except cp.error.ParameterError as error:
        raise Fault(f"The solver fails: {error}") from error
    if problem.status.startswith("infeasible"):
        raise Fault(
            "Infeasible: Clarabel finds no point, yet the trial has one. Two constraints conflict, "
            "or the numbers are too far from 1."
        )
    if problem.status.startswith("unbounded"):
        raise Fault(UNBOUNDED)
    if not np.isfinite(problem.value):
        raise Fault("The solver fails: the objective is not finite at Clarabel's point.")
    return problem.value


def scale_hint(found, wanted):
    """A sentence to add, if the two differ by a sign, a 2, a power of ten or a huge factor."""
    if found == 0 or wanted == 0:
        return ""
    if np.isclose(found / wanted, -1, rtol=0.02):
        return " Only the sign is wrong."
    decades = abs(np.log10(abs(found / wanted)))
    if np.isclose(10**decades, 2, rtol=0.02):
        return " Look for a factor 2."
    is_power_of_ten = decades > 0.5 and abs(decades - round(decades)) < 0.003
    if decades > 3 or is_power_of_ten:
        return " It is off by orders of magnitude: are the units right?"
    return ""


def parts(result, *names):
    if not isinstance(result, tuple | list) or len(result) != len(names):
        raise Fault(f"Wrong type: return {' and '.join(names)}, in this order.")
    return result


def kind(value):
    return f"a value of type {type(value).__name__}"


def curvatures(node):
    return " and ".join(x.curvature.lower() for x in node.args)


def short(expression):
    without_arrays = re.sub(r"\[[-+\d\s.e]{12,}\]", "[...]", str(expression))
    return textwrap.shorten(without_arrays, 100, placeholder=" ...")
