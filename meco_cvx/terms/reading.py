"""Call a user's functions, refuse what cannot be certified, and turn the rest into `Terms`."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.atom import Atom
from scipy import sparse

from meco_cvx.display import plain
from meco_cvx.problem import InputError, Instance
from meco_cvx.problem.usage import USAGE
from meco_cvx.terms.form import LOCAL, RADIO, Curve, Largest, Rule, Terms
from meco_cvx.threads import CVXPY_LOCK


class Mobiles(NamedTuple):
    """What a user's functions are given: expressions in SI units, with one entry a mobile."""

    offloaded_bits: cp.Expression
    airtime: cp.Expression
    radio_energy: cp.Expression
    local_energy: cp.Expression
    instance: Instance


Given = Callable[[Mobiles], Any] | None


def read_terms(instance: Instance, constraints: Given, objective: Given) -> Terms | None:
    """The terms that these functions state; ``None`` if they state none.

    Raises:
        InputError: they are malformed, are not DCP, or reward more energy.
    """
    if constraints is None and objective is None:
        return None
    with CVXPY_LOCK:
        usage = [cp.Variable(len(instance), name=name, nonneg=True) for name in USAGE]
        m = Mobiles(usage[0], usage[1], usage[2], usage[3], instance)
        rules = [] if constraints is None else _constraints(_call("constraints", constraints, m))
        if not rules and objective is None:
            return None
        goal = instance.weight @ (m.radio_energy + m.local_energy)
        goal = goal if objective is None else _objective(_call("objective", objective, m))
        terms = _Reader(usage).read(instance, goal, rules, objective is not None)
    _refuse_rewards(terms)
    return terms


def _call(name: str, function: Given, m: Mobiles) -> Any:
    if not callable(function):
        example = "[m.airtime <= 0.1]" if name == "constraints" else "cp.max(m.radio_energy)"
        raise InputError(
            f"{name} must be a function, such as lambda m: {example}, not {function!r:.60}"
        )
    try:
        stated = function(m)
        return list(stated) if isinstance(stated, Iterable) and not _is_one(stated) else stated
    except Exception as error:
        raise InputError(
            f"{name} raised {type(error).__name__}: {str(error).strip(' .'):.300}. It is given "
            f"{', '.join(USAGE)} with {len(m.instance):,} entries each, and the instance"
        ) from error


def _is_one(stated: Any) -> bool:
    return isinstance(stated, str | cp.Expression | np.ndarray)


def _constraints(stated: Any) -> list[tuple[str, cp.Expression, bool]]:
    """Each one's name, what it holds at or below 0, and whether it is an equality."""
    rules = []
    for i, rule in enumerate(stated if isinstance(stated, list) else [stated]):
        label = getattr(rule, "label", None)
        name = f"constraints[{i}]" + (f" ({plain(str(label))})" if label else "")
        equality = isinstance(rule, cp.constraints.Equality | cp.Zero)
        if not equality and not isinstance(rule, cp.constraints.Inequality | cp.NonNeg):
            raise InputError(
                f"{name} must be a comparison of CVXPY expressions by <=, >= or ==, not "
                f"{type(rule).__name__}"
                + "; write a cone with atoms"
                * isinstance(rule, cp.Constraint)
            )
        excess = -rule.expr if isinstance(rule, cp.NonNeg) else rule.expr
        form = "affine == affine" if equality else "convex <= concave"
        _require_dcp(name, excess, rule.is_dcp(), f"it must have the form {form}")
        rules.append((name, excess, equality))
    return rules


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
    while broken := [x for x in expression.args if not x.is_dcp()]:
        expression = broken[0]
    if not expression.is_dcp():
        rule = f"{plain(str(expression), 120)} is neither convex nor concave by its rules"
    raise InputError(f"{name} is not DCP: {rule}")


def _refuse_rewards(terms: Terms) -> None:
    """A model knows an energy only from below, so a reward for it would be claimed in vain."""
    for direction, name in (RADIO, "radio_energy"), (LOCAL, "local_energy"):
        for k in np.flatnonzero(terms.favour(direction))[:1]:
            raise InputError(
                f"the constraints or the objective reward more {name} of mobile "
                f"{terms.instance.names[k]!r}, which is not convex; an energy may only be limited "
                "from above, or minimised"
            )


class _Reader:
    """Replaces each function that is not affine by a variable, and collects the rows."""

    def __init__(self, usage: list[cp.Variable]) -> None:
        self.columns, self.nodes = list(usage), list[Any]()
        self.rows: list[tuple[str, cp.Expression, float]] = []  # whose, what, and its lean
        self.seen: dict[int, tuple[cp.Expression, cp.Expression]] = {id(x): (x, x) for x in usage}
        self.name = ""

    def read(
        self, instance: Instance, goal: cp.Expression, rules: list[Any], own_objective: bool
    ) -> Terms:
        top, listed, height = [], [], 0
        for self.name, expression, equality in [("the objective", goal, False), *rules]:
            top.append((self.name, self.affine(expression), float(not equality)))
            rows = slice(height, height := height + expression.size)
            listed.append(Rule(self.name, rows, expression.shape, equality))
        nodes = [
            x._replace(rows=slice(x.rows.start + height, x.rows.stop + height)) for x in self.nodes
        ]
        every = [*top, *self.rows]
        lean = np.concatenate([np.full(x.size, leaning) for _, x, leaning in every])
        matrix, offset = self.coefficients(every)
        if offset[0] == -np.inf:
            raise InputError("the objective holds a number that is not finite")
        return Terms(instance, matrix, offset, lean, tuple(listed[1:]), tuple(nodes), own_objective)

    def affine(self, node: cp.Expression) -> cp.Expression:
        if id(node) not in self.seen:
            self.seen[id(node)] = node, self._replaced(node)
        return self.seen[id(node)][1]

    def _replaced(self, node: cp.Expression) -> cp.Expression:
        if isinstance(node, cp.Variable):
            raise InputError(
                f"{self.name} has a variable of its own, {plain(node.name())}, and a schedule "
                "gives it no value; in place of a bound t on x, write cp.max(x)"
            )
        if not node.variables():
            if node.value is None:
                raise InputError(f"{self.name} has a parameter with no value")
            return node if isinstance(node, cp.Constant) else cp.Constant(node.value)
        if not isinstance(node, Atom) or isinstance(node, cp.perspective):
            raise InputError(f"{self.name} uses {type(node).__name__}, which is not covered")
        args = [self.affine(x) for x in node.args]
        if isinstance(node, cp.cumsum) and node.ndim <= 2:  # CVXPY would give it variables
            sums = sparse.tril(np.ones((node.shape[node.axis or 0],) * 2), format="csc")
            x = cp.reshape(args[0], node.shape, order="C")
            return (sums @ x.T).T if node.ndim == 2 and node.axis % 2 else sums @ x
        if isinstance(node, AffAtom):
            return node.copy(args)
        along = {x: getattr(node, x, None) for x in ("axis", "keepdims")}
        if isinstance(node, cp.norm1 | cp.norm_inf):
            return self.affine_over(
                args, (cp.sum if isinstance(node, cp.norm1) else cp.max)(cp.abs(args[0]), **along)
            )
        if isinstance(node, cp.abs):
            return self.affine_over(
                args, args[0] if args[0].is_nonneg() else cp.maximum(args[0], -args[0])
            )
        if isinstance(node, cp.min):
            return -self.affine_over(args, cp.max(-args[0], **along))
        if isinstance(node, cp.minimum):
            return -self.affine_over(args, cp.maximum(*(-x for x in args)))
        return self._node(node, args)

    def affine_over(self, args: list[cp.Expression], node: cp.Expression) -> cp.Expression:
        self.seen |= {id(x): (x, x) for x in args}
        return self.affine(node)

    def _node(self, atom: Any, args: list[cp.Expression]) -> cp.Variable:
        height, width = sum(x[1].size for x in self.rows), sum(x.size for x in self.columns)
        entry, columns = np.arange(atom.size), slice(width, width + atom.size)
        if isinstance(atom, cp.max | cp.maximum):
            if isinstance(atom, cp.max):
                shape = np.zeros(args[0].shape).sum(atom.axis, keepdims=True).shape
                group = np.broadcast_to(entry.reshape(shape, order="F"), args[0].shape).ravel("F")
            else:
                args, group = [x + np.zeros(atom.shape) for x in args], np.tile(entry, len(args))
            self.rows += [(self.name, x, 1.0) for x in args]
            self.nodes.append(Largest(slice(height, height + len(group)), columns, group))
        else:
            own = atom.copy([x if x.is_constant() else _like(x) for x in args])
            sign, size = 1.0 if atom.is_atom_convex() else -1.0, 0
            for i, x in enumerate(args):
                if not x.is_constant():
                    lean = sign * (int(atom.is_incr(i)) - int(atom.is_decr(i)))
                    self.rows.append((self.name, x, lean))
                    size += x.size
            self.nodes.append(Curve(slice(height, height + size), columns, own, own.domain))
        self.columns.append(_like(atom))
        return self.columns[-1]

    def coefficients(self, rows: list[Any]) -> tuple[sparse.csr_array, Any]:
        """The rows' matrix and offset. Only a limit may be infinite, and then it is none."""
        for variable in self.columns:
            variable.value = np.zeros(variable.shape)
        with np.errstate(all="ignore"):
            offsets = [np.ravel(x.value, "F") for _, x, _ in rows]
        for (name, _, lean), offset in zip(rows, offsets, strict=True):
            if not (np.isfinite(offset) | ((offset == -np.inf) & (lean == 1))).all():
                raise InputError(f"{name} holds a number that is not finite")
        listed = [_finite(x) for _, x, _ in rows if x.size] + self.columns
        stacked = cp.hstack([cp.vec(x, order="F") for x in listed])
        every, offset = sparse.csr_array((0, 0)), np.concatenate(offsets).astype(float)
        with suppress(NotImplementedError):
            problem = cp.Problem(cp.Minimize(0), [stacked == 0])
            every = sparse.csr_array(problem.get_problem_data("CLARABEL")[0]["A"])
        if every.shape[1] != stacked.size - len(offset):  # it may have added variables
            raise InputError("the terms use an affine atom that is not covered; write it with @")
        # The last rows are the variables themselves, and so tell the order of CVXPY's columns.
        matrix = sparse.csr_array(every[: len(offset)] @ every[len(offset) : stacked.size].T)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return matrix, offset


def _like(node: cp.Expression) -> cp.Variable:
    """A variable of the same shape. It keeps a known sign, on which convexity may rest."""
    return cp.Variable(node.shape, nonneg=node.is_nonneg())


def _finite(node: cp.Expression) -> cp.Expression:
    """The same coefficients, with 0 for each infinite constant."""
    if isinstance(node, cp.Constant) and not sparse.issparse(node.value):
        return (
            node
            if np.isfinite(node.value).all()
            else cp.Constant(np.nan_to_num(node.value, posinf=0, neginf=0))
        )
    return node.copy([_finite(x) for x in node.args]) if node.args else node
