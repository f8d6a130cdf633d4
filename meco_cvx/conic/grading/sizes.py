"""The size of each variable of a program, against which a miss of its rows is measured.

A variable's value at the optimum will not do: if that is 0, any noise would be a miss of 100%. So
its size is the value at which it would begin to outweigh the rest of a row, of a cone or of the
objective, or its optimal value if that is more. Both change with its unit, and with no other.
"""

import numpy as np

from meco_cvx.basics.arrays import Bools, Floats
from meco_cvx.conic.program import Exponential, Power, Program, Semidefinite

# Sizes spread from the constants, one row a round. Those that are within this factor of the optimal
# value go first, so that a limit of 1e30 sizes nothing that has a better measure.
_NEAR = 1e3
_MOST_ROUNDS = 200


@np.errstate(all="ignore")
def variable_sizes(program: Program, optimal: Floats, objective_size: float) -> Floats:
    """``optimal`` is an optimal point. An ``objective_size`` of 0 sizes nothing.

    A variable that no constant bears on, however indirectly, has no size but its own unit.
    """
    values = np.abs(optimal)
    sizes = values.copy()
    is_sized = np.zeros(len(sizes), bool)
    is_sized[program.integers] = True
    sizes[program.integers] = np.maximum(values[program.integers], 1)
    by_objective = objective_size / np.abs(program.c) if objective_size else np.inf

    for farthest in (_NEAR * values, np.inf):
        for _ in range(_MOST_ROUNDS):
            offered = np.minimum(_offered_by_rows(program, sizes, is_sized), by_objective)
            is_taken = ~is_sized & (offered < np.inf) & (offered <= farthest)
            if not is_taken.any():
                break
            sizes[is_taken] = np.maximum(values, offered)[is_taken]
            is_sized |= is_taken
    is_beyond_the_last_round = is_taken.any()
    return sizes if is_beyond_the_last_round else np.where(is_sized, sizes, np.maximum(sizes, 1))


@np.errstate(all="ignore")
def row_sizes(program: Program, sizes: Floats) -> Floats:
    """The sum of the sizes of each row's terms. A matrix has them all on its diagonal.

    There they lift its eigenvalues at least as much as any move of the other entries could.
    """
    terms = _terms(program, sizes)
    for batch in program.cones:
        if isinstance(batch, Semidefinite):
            matrices = batch.matrices(terms)
            roots = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
            in_the_rows_unit = matrices * roots[:, :, None] / roots[:, None, :]
            lifts = np.where(np.isfinite(in_the_rows_unit), in_the_rows_unit, 0).sum(axis=2)
            i, j = np.tril_indices(batch.order)
            terms[batch.rows] = np.where(i == j, lifts[:, i], 0)
    return terms


def _terms(program: Program, sizes: Floats) -> Floats:
    return np.asarray(abs(program.A) @ sizes + np.abs(program.b))


def _offered_by_rows(program: Program, sizes: Floats, is_sized: Bools) -> Floats:
    """The least value at which each variable outweighs the sized terms of a row; ∞ if none has."""
    known = _terms(program, np.where(is_sized, sizes, 0))
    known = np.where(known > 0, known, _offered_by_cones(program, known))
    entries = program.A.tocoo()
    offers = known[entries.row] / np.abs(entries.data)
    least = np.full(len(sizes), np.inf)
    np.minimum.at(least, entries.col, np.where(offers > 0, offers, np.inf))
    return least


def _offered_by_cones(program: Program, known: Floats) -> Floats:
    """For each row, the size at which it balances the other rows of its cone; 0 if one has none."""
    offered = np.zeros(len(known))
    for batch in program.cones:
        match batch:
            case Power() if not batch.is_linear:
                heads = known[batch.heads]
                tail = known[batch.tail].max(axis=1, initial=0, keepdims=True)
                offered[batch.tail] = np.prod(heads**batch.exponents, axis=1, keepdims=True)
                sized_heads = np.where(heads > 0, heads, 1) ** batch.exponents
                rest = tail / np.prod(sized_heads, axis=1, keepdims=True)
                lacks_one_head = (heads == 0).sum(axis=1, keepdims=True) == 1
                offered[batch.heads] = np.where(lacks_one_head, rest ** (1 / batch.exponents), 0)
            case Exponential():
                offered[batch.rows] = known[batch.rows[:, :2]].max(axis=1, keepdims=True)
            case Semidefinite():
                matrices = batch.matrices(known)
                roots = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
                balancing = np.where(roots[:, None, :] > 0, matrices / roots[:, None, :], 0)
                roots = np.where(roots > 0, roots, balancing.max(axis=2))
                i, j = np.tril_indices(batch.order)
                offered[batch.rows] = roots[:, i] * roots[:, j]
    return offered
