"""A program's cones as CVXPY constraints, and the multipliers that a solver leaves in those."""

import cvxpy as cp
import numpy as np

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic.program import Cones, Exponential, Power, Semidefinite, Zero


def in_cones(cones: tuple[Cones, ...], slack: cp.Expression) -> list[list[cp.Constraint]]:
    """For each batch, its constraints on a slack whose entries are those of a `StandardForm`."""
    constraints = []
    start = 0
    for batch in cones:
        entries = slack[start : start + batch.rows.size]
        constraints.append(_in_batch(batch, cp.reshape(entries, batch.rows.shape, order="C")))
        start += batch.rows.size
    return constraints


def multipliers_in(cones: tuple[Cones, ...], constraints: list[list[cp.Constraint]]) -> Floats:
    """The multiplier of each entry of the slack that `in_cones` was given; 0 if there is none."""
    by_batch = [np.empty(0)]
    for batch, own in zip(cones, constraints, strict=True):
        is_solved = all(x.value is not None for rule in own for x in rule.dual_variables)
        found = _multipliers(batch, own) if is_solved else np.zeros(batch.rows.shape)
        by_batch.append(found.ravel())
    return np.concatenate(by_batch)


def _in_batch(batch: Cones, slack: cp.Expression) -> list[cp.Constraint]:
    """The constraints on a slack that has one row for each of the batch's cones."""
    match batch:
        case Zero():
            return [cp.Zero(-slack)]  # the sign gives its multiplier that of an inequality's
        case Exponential():
            return [cp.ExpCone(slack[:, 0], slack[:, 1], slack[:, 2])]
        case Semidefinite():
            i, j = np.tril_indices(batch.order)
            entry = np.zeros((batch.order, batch.order), int)
            entry[i, j] = np.arange(len(i))
            entry[j, i] = np.arange(len(i))
            weights = np.where(np.eye(batch.order), 1, np.sqrt(0.5))
            return [cp.multiply(weights, slack[k][entry]) >> 0 for k in range(len(batch.rows))]
        case Power() if batch.is_linear:
            return [cp.NonNeg(slack)]
        case Power() if batch.is_second_order:
            return [cp.SOC(slack[:, 0], slack[:, 1:], axis=1)]
        case Power() if batch.rows.shape[1] == 3:
            return [cp.PowCone3D(slack[:, 0], slack[:, 1], slack[:, 2], batch.exponents[:, 0])]
        case Power():
            heads = batch.heads.shape[1]
            mean = cp.Variable(len(batch.rows))
            return [
                cp.PowConeND(slack[:, :heads], mean, batch.exponents, axis=1),
                cp.SOC(mean, slack[:, heads:], axis=1),
            ]


def _multipliers(batch: Cones, constraints: list[cp.Constraint]) -> Floats:
    """One row for each of the batch's cones."""
    if isinstance(batch, Semidefinite):
        i, j = np.tril_indices(batch.order)
        weights = np.where(i == j, 1, np.sqrt(2))
        return np.array([weights * rule.dual_value[i, j] for rule in constraints])
    duals = [dual.value for rule in constraints for dual in rule.dual_variables]
    if len(constraints) > 1:  # the heads' and the tail's, without those of the mean between them
        duals = [duals[0], duals[-1]]
    return np.hstack([np.reshape(dual, (len(batch.rows), -1)) for dual in duals])
