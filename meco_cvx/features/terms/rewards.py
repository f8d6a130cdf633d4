"""Refuse terms that reward more energy.

A model knows an energy only from below, so a reward for it would be claimed in vain. A term rewards
none if it is still DCP with convex functions in the place of the energies.
"""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from meco_cvx.features.terms.cones import TermsCones
from meco_cvx.features.terms.expressions import Terms
from meco_cvx.problem import InputError
from meco_cvx.problem.usage import ENERGIES, LOCAL_ENERGY, RADIO_ENERGY, USAGE

_MORE = np.eye(len(USAGE))  # row i is the direction of more of the usage's row i


def refuse_rewards(terms: Terms, quantities: Sequence[cp.Variable]) -> None:
    """Raise `InputError` for the first energy that the terms may reward."""
    rewarding = []
    for rule in terms.rules:
        excess = _with_convex_energies(rule.excess, quantities)
        if not (excess.is_affine() if rule.is_equality else excess.is_convex()):
            rewarding.append(rule.constraint())
    objective = terms.objective
    if objective is not None and _with_convex_energies(objective, quantities).is_convex():
        objective = None
    if not rewarding and objective is None:
        return

    cones = TermsCones(quantities, objective, rewarding)
    for row in RADIO_ENERGY, LOCAL_ENERGY:
        is_rewarded = cones.may_gain_from(_MORE[row])
        if is_rewarded.any():
            name = terms.instance.names[int(is_rewarded.argmax())]
            raise InputError(
                f"the constraints or the objective reward more {USAGE[row]} of mobile {name!r}, "
                "which is not convex; an energy may only be limited from above, or minimised"
            )


def _with_convex_energies(node: cp.Expression, quantities: Sequence[cp.Variable]) -> cp.Expression:
    """An expression with the curvature that this one has in bits and airtime."""
    energies = quantities[ENERGIES]
    plain = node.tree_copy({id(energy): cp.square(energy) for energy in energies})
    if plain.is_dcp():
        return plain
    if not node.is_affine():
        return node.copy([_with_convex_energies(argument, quantities) for argument in node.args])

    # Energies may cancel, as in sum(spent) − spent[0]. The signs of the coefficients then decide.
    cones = TermsCones(quantities, None, [node <= 0])
    bend = cp.sum_squares(energies[0])
    if cones.may_gain_from(*-_MORE[ENERGIES]).any():
        node = node + bend
    if cones.may_gain_from(*_MORE[ENERGIES]).any():
        node = node - bend
    return node
