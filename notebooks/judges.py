"""The judges of the exercises. Each takes what a student's function returned, and raises a Fault
or does nothing."""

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


class Fault(Exception):
    """What is wrong with an answer, in words for its author."""


class OverallFault(Fault):
    """A fault of the trials together, and of no single one."""


def model(problem, best, unit=1.0, cone=None, most_variables=np.inf):
    """A cp.Problem whose optimum, times `unit`, lies in the interval `best`."""
    if not isinstance(problem, cp.Problem):
        raise Fault(f"Wrong type: return the cp.Problem itself, not {kind(problem)}.")
    if not isinstance(problem.objective, cp.Minimize):
        raise Fault("Wrong direction: the problem maximises, and energy is to be minimised.")
    require_dcp(problem)
    if cone:
        require_cone(problem, cone)
    if (count := sum(x.size for x in problem.variables())) > most_variables:
        raise Fault(f"Too large: the model has {count} scalar variables, and needs far fewer.")
    value, (low, high) = solved(problem), np.divide(best, unit)
    if value > high * (1 + TOLERANCE):
        raise Fault(
            f"Too high: your optimum is {value:.5g}. A term is too large, or a constraint shuts "
            f"out points that are legal.{scale_hint(value, high)}"
        )
    if value < low * (1 - TOLERANCE):
        raise Fault(
            f"Below the bound: your optimum is {value:.5g}, and it is proven that nothing legal "
            "costs so little. A term is too small, or a constraint is missing or too loose."
            f"{scale_hint(value, low)}"
        )


def model_and_unit(result, best):
    """A cp.Problem, and the joules in one unit of its objective."""
    problem, unit = parts(result, "the problem", "its unit of energy")
    if not np.isscalar(unit) or not np.isreal(unit) or not 0 < unit < np.inf:
        raise Fault("Wrong type: the unit of energy must be one positive number.")
    try:
        model(problem, best, unit)
    except Fault as fault:
        if getattr(problem, "status", None) is None:  # it was never solved
            raise
        raise Fault(f"{fault} If the model is right, its units do not suit here.") from fault


def epigraph(constraints, z, point, value, cone):
    """Constraints under which the least z, with the variables fixed at `point`, is `value`."""
    if isinstance(constraints, cp.Constraint):
        constraints = [constraints]
    if not isinstance(constraints, list | tuple):
        raise Fault(f"Wrong type: return a list of constraints, not {kind(constraints)}.")
    for item in constraints:
        if not isinstance(item, cp.Constraint):
            raise Fault(f"Wrong type: the list holds {kind(item)}, which is no constraint.")
    model(cp.Problem(cp.Minimize(z), [*constraints, *point]), (value, value), cone=cone)


def numbers(result, expected, tolerance=TOLERANCE):
    """One number or array for each entry of the dictionary `expected`, in its order."""
    results = parts(result, *expected) if len(expected) > 1 else [result]
    for found, (name, wanted) in zip(results, expected.items(), strict=True):
        try:
            found = np.asarray(found, dtype=float)
        except (TypeError, ValueError):
            raise Fault(f"Wrong type: {name} should be numeric, not {kind(found)}.") from None
        if found.size != np.size(wanted):
            raise Fault(f"Wrong size: {name} has {found.size} entries, not {np.size(wanted)}.")
        if not np.isfinite(found).all():
            raise Fault(f"Not a number: {name} holds None, NaN or infinity.")
        errors = found.ravel() - wanted
        worst = np.abs(errors).argmax()
        if abs(errors[worst]) > tolerance * np.max(wanted):
            value = found.flat[worst]
            hint = scale_hint(value, np.ravel(wanted)[worst])
            where = f" in entry {worst}" if found.size > 1 else ""
            verdict = "Too high" if errors[worst] > 0 else "Too low"
            raise Fault(f"{verdict}: you give {value:.5g} for {name}{where}.{hint}")


def schedule(result, instance, ratios, count, target):
    """A legal schedule. Once `count` have passed, their median ratio must be below `target`."""
    try:
        report = meco.verify(instance, result)
    except meco.InputError as error:
        raise Fault(f"Wrong type: this is no schedule ({error}).") from error
    if not report.feasible:
        raise Fault(f"Infeasible: {report.violations[0].message}.")
    ratios.append(report.ratio)
    if len(ratios) == count and (median := np.median(ratios)) >= target:
        raise OverallFault(f"Too high: all are legal, but the median ratio is {median:.3f}.")


def require_dcp(problem):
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
        raise Fault("Unbounded: the objective falls for ever. What holds each variable from below?")
    if not np.isfinite(problem.value):
        raise Fault("The solver fails: the objective is not finite at Clarabel's point.")
    return problem.value


def scale_hint(found, wanted):
    """A sentence to add, if the two differ by a sign, a power of ten or a huge factor."""
    if found == 0 or wanted == 0:
        return ""
    if np.isclose(found / wanted, -1, rtol=0.02):
        return " Only the sign is wrong."
    decades = abs(np.log10(abs(found / wanted)))
    if decades > 3 or (decades > 0.5 and abs(decades - round(decades)) < 0.003):
        return " It is off by orders of magnitude: are the units right?"
    return ""


def parts(result, *names):
    if not isinstance(result, tuple | list) or len(result) != len(names):
        raise Fault(f"Wrong type: return {' and '.join(names)}, as a pair.")
    return result


def kind(value):
    return f"a value of type {type(value).__name__}"


def curvatures(node):
    return " and ".join(x.curvature.lower() for x in node.args)


def short(expression):
    without_arrays = re.sub(r"\[[-+\d\s.e]{12,}\]", "[...]", str(expression))
    return textwrap.shorten(without_arrays, 100, placeholder=" ...")
