"""Call a user's functions, and refuse what cannot be certified."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from meco_cvx.conic.screening import formula, innermost_not_dcp, place_of
from meco_cvx.display import plain
from meco_cvx.features.terms.expressions import Rule, Terms
from meco_cvx.features.terms.rewards import refuse_rewards
from meco_cvx.problem import InputError, Instance
from meco_cvx.problem.usage import USAGE
from meco_cvx.threads import CVXPY_LOCK

_EXAMPLES = {"constraints": "[m.airtime <= 0.1]", "objective": "cp.max(m.radio_energy)"}


class Mobiles(NamedTuple):
    """What a user's functions are given: expressions in SI units, with one entry a mobile."""

    offloaded_bits: cp.Expression
    airtime: cp.Expression
    radio_energy: cp.Expression
    local_energy: cp.Expression
    instance: Instance


Given = Callable[[Mobiles], Any] | None


class _Quantity(cp.Variable):  # type: ignore[misc]
    """Known not to be negative. As an attribute, that would add rows to the terms' program."""

    def is_nonneg(self) -> bool:
        return True


def read_terms(instance: Instance, constraints: Given, objective: Given) -> Terms | None:
    """The terms that these functions state; ``None`` if they state none.

    Raises:
        InputError: they are malformed, are not DCP, or reward more energy.
    """
    if constraints is None and objective is None:
        return None
    with CVXPY_LOCK:
        quantities = [_Quantity(len(instance), name=name) for name in USAGE]
        m = Mobiles._make([*quantities, instance])
        rules = [] if constraints is None else _rules(_call("constraints", constraints, m))
        goal = None if objective is None else _objective(_call("objective", objective, m))
        if not rules and goal is None:
            return None
        for rule in rules:
            _require_known(rule.name, rule.excess, quantities)
        if goal is not None:
            _require_known("the objective", goal, quantities)
        terms = Terms(instance, quantities, goal, rules)
        refuse_rewards(terms, quantities)
    return terms


def _call(name: str, function: Given, m: Mobiles) -> Any:
    if not callable(function):
        raise InputError(
            f"{name} must be a function, such as lambda m: {_EXAMPLES[name]}, not {function!r:.60}"
        )
    try:
        stated = function(m)
        is_one = isinstance(stated, str | cp.Expression | np.ndarray)
        return list(stated) if isinstance(stated, Iterable) and not is_one else stated
    except Exception as error:
        raise InputError(
            f"{name} raised {type(error).__name__}: {str(error).strip(' .'):.300}. It is given "
            f"{', '.join(USAGE)} with {len(m.instance):,} entries each, and the instance"
        ) from error


def _rules(stated: Any) -> list[Rule]:
    listed = stated if isinstance(stated, list) else [stated]
    return [_rule(place, constraint) for place, constraint in enumerate(listed)]


def _rule(place: int, constraint: Any) -> Rule:
    name = f"constraints[{place}]"
    if label := getattr(constraint, "label", None):
        name += f" ({plain(str(label))})"
    zero = cp.Constant(0)
    match constraint:
        case cp.constraints.Inequality():
            rule = Rule(name, constraint.args[0], constraint.args[1], is_equality=False)
        case cp.constraints.Equality():
            rule = Rule(name, constraint.args[0], constraint.args[1], is_equality=True)
        case cp.NonNeg():
            rule = Rule(name, zero, constraint.expr, is_equality=False)
        case cp.Zero():
            rule = Rule(name, constraint.expr, zero, is_equality=True)
        case _:
            advice = "; write a cone with atoms" if isinstance(constraint, cp.Constraint) else ""
            raise InputError(
                f"{name} must be a comparison of CVXPY expressions by <=, >= or ==, not "
                f"{type(constraint).__name__}{advice}"
            )
    form = "affine == affine" if rule.is_equality else "convex <= concave"
    _require_dcp(name, rule.excess, constraint.is_dcp(), f"it must have the form {form}")
    if _has_constant(rule.left, np.inf) or _has_constant(rule.right, -np.inf):
        raise InputError(f"{name} holds a number that is not finite")
    return rule


def _has_constant(side: cp.Expression, number: float) -> bool:
    """Whether this side is a constant with such an entry."""
    value = None if side.variables() else side.value
    return isinstance(value, np.ndarray | float) and bool(np.any(value == number))


def _objective(stated: Any) -> cp.Expression:
    if isinstance(stated, cp.Maximize):
        raise InputError("the objective is minimised; return the negative of what you maximise")
    goal = stated.expr if isinstance(stated, cp.Minimize) else stated
    if not isinstance(goal, cp.Expression):
        raise InputError(f"objective must return a CVXPY expression, not {type(goal).__name__}")
    if goal.size != 1:
        raise InputError(
            f"the objective must be one number, not of shape {goal.shape}; take cp.sum or cp.max"
        )
    _require_dcp("the objective", goal, goal.is_convex(), "it must be convex")
    return goal


def _require_dcp(name: str, expression: cp.Expression, holds: bool, rule: str) -> None:
    if expression.is_complex():
        raise InputError(f"{name} must be real")
    if holds:
        return
    culprit = innermost_not_dcp(expression)
    if not culprit.is_dcp():
        rule = f"{formula(culprit)} is neither convex nor concave by its rules"
    raise InputError(f"{name} is not DCP: {rule}")


def _require_known(name: str, expression: cp.Expression, quantities: Sequence[cp.Variable]) -> None:
    """Its data must be numbers, and its variables real ones of this very call or the user's."""
    ours = {quantity.id for quantity in quantities}
    for variable in expression.variables():
        if isinstance(variable, _Quantity) and variable.id not in ours:
            raise InputError(f"{name} has the {variable.name()} of another call's m")
        if variable.is_complex():
            raise InputError(f"{name} has a complex variable; give its two parts as real ones")
    if any(parameter.value is None for parameter in expression.parameters()):
        raise InputError(f"{name} has a parameter with no value")
    if place_of(cp.Problem(cp.Minimize(cp.sum(expression))), np.isnan):
        raise InputError(f"{name} holds a number that is not finite")
