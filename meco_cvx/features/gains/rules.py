"""What a schedule costs, and what prices prove, under gains that change in time."""

from copy import copy
from dataclasses import replace
from functools import cached_property

from meco_cvx.check.judge import Judged, Pieces
from meco_cvx.check.lagrangian import Lagrangian, Offers
from meco_cvx.check.laws import top_rate
from meco_cvx.features.feature import Feature, Mending
from meco_cvx.features.gains.channel import Channel
from meco_cvx.problem import Floats, Instance
from meco_cvx.problem.links import Links


class VaryingGains(Feature):
    """The paper's rules on a ``channel``. One that adds no rules has none."""

    channel: Channel

    def on(self, base: Instance) -> "VaryingGains":
        """Its gains fall as the mobiles' own have, and its data stays as it was given."""
        moved = copy(self)
        moved.instance = base
        moved.base = base
        moved.channel = self.channel.within(base, base.gain / self.instance.gain)
        moved.links = moved.channel.links(base)
        return moved

    @cached_property
    def links(self) -> Links:
        """The instance's pairs, cut at each change of gain."""
        return self.channel.links(self.instance)

    def with_gains(self, pieces: Pieces) -> Pieces:
        """A slot keeps its rate across a change of gain, and pays for each part at its gain."""
        return Pieces(*self.channel.cut(pieces.slots))

    def narrow(self, mending: Mending, judged: Judged) -> Mending:
        pieces, gain = self.channel.cut(mending.slots)
        top_rates = top_rate(self.instance, pieces.mobile, gain)
        return Mending(pieces, mending.limits._replace(top_rate=top_rates))

    def reprice(self, lagrangian: Lagrangian, multipliers: Floats | None) -> Lagrangian:
        """The cheapest second is no longer the best, so each epoch of a window is on offer."""
        prices = lagrangian.prices
        links = self.channel.links(self.instance, prices.start, prices.end)
        price = prices.at(links.epochs.edges)[links.epoch]
        return replace(lagrangian, offers=Offers(links.mobile, price, links.gain))
