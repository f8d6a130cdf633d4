"""Varying gains in P1 and the exponential P4: a gain for each pair, and water-filling to repair.

The models need nothing else, since they have a cone for each pair anyway.
"""

import numpy as np

from meco_cvx.modelling.laws import law_of
from meco_cvx.modelling.part import Part
from meco_cvx.modelling.repair import Held, Slots, used_in_order
from meco_cvx.modelling.scale import Scale
from meco_cvx.problem import Bools, Floats, Instance
from meco_cvx.problem.clock import LEAST_AIRTIME
from meco_cvx.problem.links import Links

# Bisection in logarithms narrows this range of a bit's cost to the last digit in so many steps.
_COST_RANGE = 1e150
_BISECTIONS = 62


class GainsPart(Part):
    may_stray = False

    def __init__(self, name: str, instance: Instance, links: Links) -> None:
        super().__init__(instance)
        self.name = name
        self.links = links

    def may_gain_from(self, *directions: Floats) -> Bools:
        return np.zeros(len(self.instance), bool)

    def fill(
        self, scale: Scale, mobiles: Instance, slots: Slots, sent: Floats, held: Held
    ) -> tuple[Slots, Floats]:
        """Each mobile keeps the solver's total, as far as its limits let it."""
        assert scale.links is not None
        sent = np.where(np.isnan(held.bits), sent, held.bits)
        sent = np.clip(sent, mobiles.min_offload, mobiles.max_offload)
        gain = scale.links.gain[scale.links.pair_at(slots.mobile, slots.start)]
        bits = _water_filling(mobiles, slots, gain, sent)
        return used_in_order(slots, bits, held)


@np.errstate(all="ignore")
def _water_filling(mobiles: Instance, slots: Slots, gain: Floats, sent: Floats) -> Floats:
    """Spread each mobile's bits so that one more costs the same in all its slots."""
    law = law_of(mobiles)
    owner = slots.mobile
    top_rate = mobiles.radio.rate(mobiles.max_power_w[owner], gain)

    def bits_at(cost: Floats) -> Floats:
        return (slots.end - slots.start) * np.minimum(law.rate_at(cost[owner], gain), top_rate)

    def total(bits: Floats) -> Floats:
        return np.bincount(owner, bits, len(mobiles)).astype(float)

    low = np.full(len(mobiles), 1 / _COST_RANGE)
    high = np.full(len(mobiles), _COST_RANGE)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        is_enough = total(bits_at(middle)) >= sent
        low = np.where(is_enough, low, middle)
        high = np.where(is_enough, middle, high)
    bits = bits_at(high)
    # The share is below 1 by the bisection's last step, or at peak power above it by a rounding.
    share = np.fmin(sent / total(bits), 1 / LEAST_AIRTIME)
    return np.asarray(bits * share[owner])
