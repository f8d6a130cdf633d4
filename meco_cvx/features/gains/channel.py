"""Gains that change in time, as data."""

from dataclasses import dataclass

import numpy as np

from meco_cvx.features.pairs import cut_slots, epochs_cut_at, ranges
from meco_cvx.problem import Floats, Instance, Ints, Schedule
from meco_cvx.problem.links import Links


@dataclass(frozen=True, eq=False)
class Channel:
    """Step i gives mobile ``mobile[i]`` the gain ``gain[i]`` from ``start[i]`` to its next step.

    Steps are sorted by mobile and then by time. Each mobile has one that starts at its arrival.
    """

    mobile: Ints
    start: Floats
    gain: Floats

    def step_at(self, mobile: Ints, time: Floats) -> Ints:
        """The step in force for each mobile just after each instant; before any, its first."""
        instants = np.unique(self.start)

        def sort_key(mobile: Ints, time: Floats) -> Ints:
            return mobile * (len(instants) + 1) + np.searchsorted(instants, time, side="right")

        steps = sort_key(self.mobile, self.start)
        latest = np.searchsorted(steps, sort_key(mobile, time), side="right") - 1
        first = np.searchsorted(self.mobile, mobile)
        return np.maximum(latest, first)

    def cut(self, slots: Schedule) -> tuple[Schedule, Floats]:
        """The slots in pieces of one gain each, and those gains."""
        first = self.step_at(slots.mobile, slots.start)
        last = self.step_at(slots.mobile, np.nextafter(slots.end, -np.inf))
        pieces, step = cut_slots(slots, self.start, first, last)
        return pieces, self.gain[step]

    def within(self, instance: Instance, factor: Floats) -> "Channel":
        """For windows that lie inside the present ones, with each mobile's gains times a factor."""
        mobiles = np.arange(len(instance))
        first = self.step_at(mobiles, instance.arrival)
        last = self.step_at(mobiles, np.nextafter(instance.deadline, -np.inf))
        mobile, step = ranges(first, last + 1)
        start = np.maximum(self.start[step], instance.arrival[mobile])
        return Channel(mobile, start, self.gain[step] * factor[mobile])

    def links(self, instance: Instance, *instants: Floats) -> Links:
        """The instance's pairs, with epochs cut at each change of gain and at these instants."""
        epochs = epochs_cut_at(instance, np.concatenate([self.start, *instants]))
        mobile, epoch = ranges(epochs.first, epochs.stop)
        gain = self.gain[self.step_at(mobile, epochs.edges[epoch])]
        return Links(epochs, mobile, epoch, gain)
