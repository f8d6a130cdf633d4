"""A problem with parameters, compiled once for all their values.

CVXPY can do so if the cone program is affine in the parameters (DPP). Each largest expression of
parameters alone, such as 1/p or p − q, gets a *placeholder* here: a new parameter, whose value is
worked out at every call. So more problems qualify, and a·(x + p − q) keeps its digits.
"""

import hashlib
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.expressions.leaf import Leaf
from cvxpy.utilities.canonical import Canonical
from scipy import sparse

from meco_cvx.basics.errors import InputError
from meco_cvx.conic.compiling import REFUSALS, Compilation, compilable, compiled, without_values
from meco_cvx.threads import CVXPY_LOCK

# CVXPY never looks at the value of an argument of these as it compiles.
_TAKE_PLACEHOLDERS = AffAtom, Elementwise, cp.quad_over_lin, cp.Constraint, cp.Minimize, cp.Maximize
_FEW_ENTRIES = 50  # in a placeholder. With more, CVXPY's C++ backend is the slower one
_MOST_SPREAD = 100_000  # see `_spread`


class _NoTemplateError(Exception):
    """The cone program may depend on a parameter other than through a placeholder."""


class Template:
    """It keeps no reference to the problem, which must be the same at every call."""

    def __init__(self, problem: cp.Problem) -> None:
        self._fingerprint = _fingerprint(problem)
        self._placeholders: list[tuple[cp.Parameter, cp.Expression]] = []
        with CVXPY_LOCK:
            try:
                self._copy = self._with_placeholders(problem)
            except (_NoTemplateError, InputError, *REFUSALS):
                self._copy = None
        # Those that have not failed. The last is CVXPY's own choice, which takes any expression.
        self._backends = [*self._quicker_backends(), None]

    def is_outdated(self, problem: cp.Problem) -> bool:
        """Whether one of the user's arrays that CVXPY did not copy has been written to."""
        return _fingerprint(problem) != self._fingerprint

    def filled_in(self, problem: cp.Problem) -> Compilation | None:
        """For the parameters' values. ``None`` if they must be taken for constants instead."""
        with CVXPY_LOCK, without_values(problem):
            if self._copy is None or not self._set_placeholders():
                return None
            while self._backends:
                try:
                    return compiled(self._copy, backend=self._backends[0])
                except Exception:  # with constants CVXPY may do better, or else say what is wrong
                    del self._backends[0]
            self._copy = None
            return None

    def _quicker_backends(self) -> list[str]:
        if hasattr(cp.settings, "DIFFENGINE_CANON_BACKEND"):  # from CVXPY 1.10 on
            return [cp.settings.DIFFENGINE_CANON_BACKEND]
        is_large = any(placeholder.size > _FEW_ENTRIES for placeholder, _ in self._placeholders)
        return [cp.COO_CANON_BACKEND] if is_large else []

    def _set_placeholders(self) -> bool:
        """Says whether all their values are finite, and dense."""
        for placeholder, expression in self._placeholders:
            with np.errstate(all="ignore"):
                value = expression.value
            if sparse.issparse(value) or not np.isfinite(value).all():
                return False
            kind = complex if placeholder.is_complex() else float
            placeholder.save_value(np.array(value, kind).reshape(placeholder.shape))
        return True

    def _with_placeholders(self, problem: cp.Problem) -> cp.Problem | None:
        done: dict[int, Any] = {}
        objective = self._replaced(problem.objective, done)
        copy = compilable(objective, [self._replaced(x, done) for x in problem.constraints])
        own = {placeholder.id for placeholder, _ in self._placeholders}
        has_no_others = all(parameter.id in own for parameter in copy.parameters())
        return copy if has_no_others and copy.is_dpp() else None

    def _replaced(self, node: Any, done: dict[int, Any]) -> Any:
        """``done`` has the results so far, by the nodes' ids, so that what is shared stays so."""
        if id(node) not in done:
            is_given = _is_of_parameters(node)
            done[id(node)] = self._placeholder(node) if is_given else self._rebuilt(node, done)
        return done[id(node)]

    def _rebuilt(self, node: Any, done: dict[int, Any]) -> Any:
        if isinstance(node, Leaf):
            return node
        if _may_read_a_parameter(node):
            raise _NoTemplateError
        if isinstance(node, DivExpression) and _is_of_parameters(node.args[1]):
            dividend, divisor = node.args
            return cp.multiply(self._placeholder(1 / divisor), self._replaced(dividend, done))
        if isinstance(node, AddExpression):
            given = [term for term in node.args if not term.variables()]
            if len(given) > 1 and any(map(_is_of_parameters, given)):
                varying = [self._replaced(term, done) for term in node.args if term.variables()]
                return AddExpression([*varying, self._placeholder(AddExpression(given))])
        arguments = [self._replaced(argument, done) for argument in node.args]
        is_same = all(new is old for new, old in zip(arguments, node.args, strict=True))
        rebuilt = node if is_same else node.copy(arguments)
        if not is_same and isinstance(node, AffAtom) and _spread(rebuilt) > _MOST_SPREAD:
            raise _NoTemplateError
        return rebuilt

    def _placeholder(self, expression: cp.Expression) -> cp.Parameter:
        if expression.is_complex():
            placeholder = cp.Parameter(expression.shape, complex=True)
        elif expression.is_nonneg():
            placeholder = cp.Parameter(expression.shape, nonneg=True)
        else:
            placeholder = cp.Parameter(expression.shape, nonpos=expression.is_nonpos())
        self._placeholders.append((placeholder, expression))
        return placeholder


def _is_of_parameters(node: Any) -> bool:
    is_expression = isinstance(node, Atom | cp.Parameter)
    return is_expression and bool(node.is_constant() and node.parameters() and not node.variables())


def _may_read_a_parameter(node: Any) -> bool:
    """Whether CVXPY may look at a parameter's value as it compiles this, and keep what it saw."""
    if any(isinstance(x, Canonical) and x.parameters() for x in node.get_data() or ()):
        return True  # such as an exponent
    if isinstance(node, _TAKE_PLACEHOLDERS) and not isinstance(node, cp.FiniteSet):
        return False
    if not isinstance(node, Atom):
        return True
    # Of a square matrix it may ask whether it is symmetric.
    squares = [x for x in node.args if x.ndim > 1 and x.shape[-1] == x.shape[-2]]
    return any(map(_is_of_parameters, node.args)) or any(x.parameters() for x in squares)


def _spread(atom: AffAtom) -> int:
    """How many terms it may add to a template: B @ (P @ x) has one for each Bᵢⱼ·Pⱼₖ."""
    varying = [argument for argument in atom.args if argument.variables()]
    repeats_entries = type(atom) is MulExpression or atom.size > sum(x.size for x in varying)
    entries = sum(parameter.size for argument in varying for parameter in argument.parameters())
    return int(atom.size * entries) if repeats_entries else 0


def _fingerprint(problem: cp.Problem) -> bytes:
    arrays = [constant.value for constant in problem.constants()]
    arrays += [limit for variable in problem.variables() for limit in variable.bounds or ()]
    digest = hashlib.blake2b()
    for array in arrays:
        if hasattr(array, "tocoo"):
            entries = array.tocoo()
            digest.update(np.array([*entries.coords, entries.data]).tobytes())
        elif not isinstance(array, cp.Expression):
            digest.update(np.asarray(array).tobytes())
    return digest.digest()
