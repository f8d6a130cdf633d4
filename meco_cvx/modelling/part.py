"""What a feature adds to a model. Each hook has a safe answer by default."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from meco_cvx.modelling.formulation import Usage
from meco_cvx.modelling.repair import Held, Slots
from meco_cvx.modelling.scale import Scale
from meco_cvx.problem import Bools, Floats, Instance, Ints, Prices, Schedule
from meco_cvx.problem.links import Links

# Directions in which one mobile's usage may change.
MORE_BITS, MORE_AIRTIME, MORE_RADIO_ENERGY, MORE_LOCAL_ENERGY = np.eye(4)
TO_THE_RADIO = MORE_RADIO_ENERGY - MORE_LOCAL_ENERGY  # a joule moves from the CPU


class Part:
    """One feature's part of one model.

    Attributes:
        name: the feature's.
        links: the pairs and their gains, if they are not the instance's.
        may_stray: whether the optimum may lie far from that of the paper's problem.
    """

    name: str
    links: Links | None = None
    may_stray = True

    def __init__(self, instance: Instance) -> None:
        self.instance = instance

    def may_gain_from(self, *directions: Floats) -> Bools:
        """The mobiles for which a step in one of these directions may help with this feature.

        They get variables even if they would not send of their own accord, and the repair of a
        point takes no step the other way.
        """
        return np.ones(len(self.instance), bool)

    def needs_variables(self) -> Bools:
        """The mobiles that get variables for this feature's sake, though it rewards no step."""
        return np.zeros(len(self.instance), bool)

    # Building, in this order.

    def guess(self, mobiles: Instance, active: Ints) -> Instance:
        """The ``active`` mobiles, changed so that the paper's problem for them gives good units."""
        return mobiles

    def prepare(self, scale: Scale, active: Ints) -> None:
        """Make the variables that the energy laws need."""

    def impose(
        self, scale: Scale, usage: Usage | None, active: Ints, near: Floats
    ) -> cp.Expression | None:
        """Add constraints to ``scale.rules``, and return any objective that replaces the energy.

        Args:
            usage: of the ``active`` mobiles, which are those with variables; ``None`` without any.
            near: a usage of all mobiles: the units of the active, and the true one of the others.
        """
        return None

    # Reading a solver's point, in this order.

    def multipliers(self, scale: Scale) -> Floats | None:
        """What the feature's rules need for the bound, in SI units."""
        return None

    def values(self, scale: Scale) -> Floats | None:
        """Those of its variables that its rules need, and that a schedule does not show."""
        return None

    def decide(self, scale: Scale, mobiles: Instance, slots: Slots, held: Held) -> Instance:
        """The mobiles as they are once this part's variables are fixed, for filling the slots."""
        return mobiles

    def fill(
        self, scale: Scale, mobiles: Instance, slots: Slots, sent: Floats, held: Held
    ) -> tuple[Slots, Floats] | None:
        """The slots and their bits, for a part with ``links``. ``sent`` is the solver's totals."""
        return None

    def complete(self, scale: Scale, schedule: Schedule, prices: Prices) -> tuple[Schedule, Prices]:
        """The radio's schedule and prices, with this part's own added."""
        return schedule, prices


def may_gain_from(parts: Sequence[Part], mobiles: int, *directions: Floats) -> Bools:
    """The mobiles for which some part may gain from a step in one of these directions."""
    may_gain = np.zeros(mobiles, bool)
    for part in parts:
        may_gain |= part.may_gain_from(*directions)
    return may_gain
