"""Read a solver's point off a model, and repair it as far as the features' parts allow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meco_cvx.modelling.formulation import Formulation
from meco_cvx.modelling.laws import usage_with, with_cpu_time
from meco_cvx.modelling.part import MORE_AIRTIME, MORE_BITS, TO_THE_RADIO, Part, may_gain_from
from meco_cvx.modelling.repair import Held, Slots, fill_slots, trim
from meco_cvx.modelling.scale import Scale
from meco_cvx.modelling.time_sharing import SharedEpochs, usable
from meco_cvx.problem import Bools, Floats, Instance, Ints, Prices, Schedule


@dataclass(frozen=True)
class Reading:
    """One point of a model whose ``active`` mobiles have variables.

    Attributes:
        mobile_count: of the whole instance.
        is_foreign: whether the values come from some other problem, which may limit anything.
    """

    scale: Scale
    stated: Formulation
    parts: Sequence[Part]
    mobile_count: int
    active: Ints
    is_foreign: bool

    def repaired(self) -> tuple[Slots, Floats, Prices]:
        """The radio's slots, the bits in each, and the prices of airtime."""
        scale = self.scale
        slots, price = self.stated.timetable.read(scale)
        prices = Prices.between(scale.epochs.edges, usable(price))
        held = self._held()
        trimmed = self._trimmed(slots, held)

        mobiles = scale.mobiles
        for part in self.parts:
            mobiles = part.decide(scale, mobiles, trimmed, held)
        for part in self.parts:
            if part.links and (filled := part.fill(scale, mobiles, trimmed, self._bits(), held)):
                return *filled, prices
        return *fill_slots(mobiles, slots, prices, held), prices

    def _trimmed(self, slots: Slots, held: Held) -> Slots:
        """The slots without the airtime that their mobiles do not want."""
        timetable = self.stated.timetable
        if self.scale.links and isinstance(timetable, SharedEpochs):
            wanted = slots.take(held.airtime[slots.mobile] > 0).nonempty()
            return timetable.unstretched(self.scale, wanted, wants_no_more=held.airtime < np.inf)
        return trim(self.scale.mobiles, slots, held.airtime)

    def _may_gain_from(self, *directions: Floats) -> Bools:
        may_gain = may_gain_from(self.parts, self.mobile_count, *directions)
        return may_gain[self.active] | self.is_foreign

    def _held(self) -> Held:
        """What the repair must leave as the solver has it, since someone may have limited it."""
        scale = self.scale
        mobiles = scale.mobiles
        usage = self.stated.usage

        airtime = (usage.airtime if usage else self.stated.timetable.time).value
        is_limited = self._may_gain_from(-MORE_AIRTIME)
        is_zero = airtime < scale.zero_below * scale.unit.airtime
        has_none = is_limited & is_zero & (mobiles.min_offload == 0)
        wants_no_more = is_limited | (mobiles.circuit_power_w > 0)
        most_airtime = np.where(wants_no_more, np.where(has_none, 0, airtime), np.inf)

        bits = np.full(len(mobiles), np.nan)
        keeps_split = self._may_gain_from(MORE_BITS, -MORE_BITS, TO_THE_RADIO, -TO_THE_RADIO)
        if keeps_split.any() and usage:
            bits[keeps_split] = self._bits()[keeps_split]
        stays_on_air = self._may_gain_from(MORE_AIRTIME) & (not self.is_foreign)
        return Held(bits, most_airtime, stays_on_air)

    def _bits(self) -> Floats:
        """The solver's offloaded bits, from the smaller and so finer of the task's two shares."""
        scale = self.scale
        assert self.stated.usage is not None
        assert scale.kept is not None
        sent = self.stated.usage.offloaded_bits.value
        kept = scale.value(scale.kept)
        sent_or_none = np.where(sent > scale.zero_below * scale.unit.sent, sent, 0)
        return np.where(kept < sent, scale.mobiles.bits - kept, sent_or_none)


def usage_of(instance: Instance, schedule: Schedule) -> Floats:
    """What a repaired schedule spends. It has one rate and one speed for each mobile."""
    is_local = schedule.is_local
    length = schedule.end - schedule.start

    def total(values: Floats) -> Floats:
        return np.bincount(schedule.mobile, values, len(instance)).astype(float)

    if instance.cpus:
        instance = with_cpu_time(instance, total(length * is_local))
    return usage_with(instance, total(schedule.bits * ~is_local), total(length * ~is_local))
