"""Restate the few atoms whose numbers CVXPY would lose, in SI units, on its way to a cone program.

A certificate is for the cone program, so no check could notice the loss. Each restatement is the
same function, and the user's own expressions stay as they are.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.atom import Atom
from scipy import sparse

from meco_cvx.basics.errors import InputError, NotCoveredError
from meco_cvx.conic.screening import formula, has_integers

# From CVXPY 1.10 on, `cp.perspective` is a function that makes one.
_Perspective = getattr(import_module("cvxpy.atoms.perspective"), "PerspectiveAtom", cp.perspective)


def restated(objective: Any, constraints: list[cp.Constraint]) -> tuple[Any, list[cp.Constraint]]:
    """The objective and the constraints. These keep their ids, so that multipliers find them.

    Raises:
        InputError: something is divided by 0, which CVXPY would take for a factor of 0; or the
            function of a perspective has an integer variable.
    """
    done: dict[int, Any] = {}

    def restate(node: Any) -> Any:
        if not isinstance(node, Atom | cp.Constraint | cp.Minimize | cp.Maximize):
            return node
        if id(node) not in done:
            arguments = [restate(argument) for argument in node.args]
            is_same = all(new is old for new, old in zip(arguments, node.args, strict=True))
            copy = node if is_same else node.copy(arguments)
            rule = _RULES.get(type(node))
            if _is_power_of_zero(node):
                copy = cp.Constant(np.ones(node.shape))
            elif rule and not node.is_constant():
                copy = rule(copy)
            done[id(node)] = copy
        return done[id(node)]

    return restate(objective), [restate(x) for x in constraints]


def _is_power_of_zero(node: Any) -> bool:
    """CVXPY takes x**0 for a single 1, whatever the shape of x, so that its sum would be wrong."""
    return isinstance(node, cp.Power) and bool(node.p.value == 0)


def _root(atom: cp.Expression) -> cp.Expression:
    """CVXPY adds a root's argument to 1, and the arguments of a geometric mean to one another.

    So 1e-20 + x would become x. A minimum with ∞ gives the argument a variable of its own.
    """
    (argument,) = atom.args
    if isinstance(argument, cp.Variable) or atom.is_atom_convex():
        return atom
    return atom.copy([cp.minimum(argument, np.inf)])


def _quadratic_form(atom: cp.Expression) -> cp.Expression:
    """CVXPY drops pivots below 2e-10 of the largest. Powers of two bring the diagonal near 1."""
    x, form = atom.args
    if not form.is_constant():
        return atom
    matrix = form.value
    size = np.ldexp(1.0, np.frexp(np.abs(matrix.diagonal()))[1] // 2)
    inverse = sparse.diags_array(1 / size)
    # Not by CVXPY's test, to which any small enough matrix is both convex and concave.
    sign = -1 if (matrix.diagonal().real < 0).any() else 1
    balanced = sign * (inverse @ matrix @ inverse)
    if form.is_real():
        balanced = cp.psd_wrap(balanced)
    return sign * cp.quad_form(cp.multiply(size.reshape(x.shape), x), balanced)


def _quotient(atom: cp.Expression) -> cp.Expression:
    _, divisor = atom.args
    if divisor.is_constant() and not sparse.issparse(divisor.value) and np.any(divisor.value == 0):
        raise InputError(f"the problem divides by 0, in {formula(atom)}")
    return atom


def _perspective(atom: cp.Expression) -> cp.Expression:
    """CVXPY compiles its function apart, for Clarabel itself, which takes no integers."""
    integers = [variable for variable in atom.f.variables() if has_integers(variable)]
    if integers:
        raise NotCoveredError(
            f"cp.perspective has the boolean or integer {formula(integers[0])!r} in its function; "
            "put a continuous variable there, and constrain the two to be equal"
        )
    return atom


_RULES: dict[type, Callable[[cp.Expression], cp.Expression]] = {
    cp.PowerApprox: _root,
    cp.GeoMeanApprox: _root,
    _Perspective: _perspective,
    cp.QuadForm: _quadratic_form,
    DivExpression: _quotient,
}
