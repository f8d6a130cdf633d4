"""The entries of a slotted policy's matrix: where in its time slot each mobile may send."""

from dataclasses import dataclass

import numpy as np

from meco_cvx.check.violations import Findings
from meco_cvx.display import counted
from meco_cvx.problem import Bools, Floats, InputError, Instance, Ints
from meco_cvx.problem.epochs import Epochs, pairs_between
from meco_cvx.problem.stack import member_of

# An instant this close to a slot's edge, in slots, lies on it: 0.3 s is three slots of 0.1 s.
SNAP = 1e-9


@dataclass(frozen=True, eq=False)
class GridEntries:
    """Entry i is the time slot from ``start[i]`` to ``end[i]``, for ``mobile[i]``.

    Attributes:
        in_window: whether any of the slot lies in the mobile's window.
        epochs: those parts, for the entries that have one. An epoch with no user keeps the slots
            apart.
    """

    mobile: Ints
    start: Floats
    end: Floats
    in_window: Bools
    epochs: Epochs

    @classmethod
    def of(
        cls, instance: Instance, mobile: Ints, slot: Ints, slot_length: float, origin: float
    ) -> "GridEntries":
        """The entries in these rows and columns of the matrix."""
        start = origin + slot * slot_length
        end = origin + (slot + 1) * slot_length
        if not (end > start).all() or not np.isfinite(end).all():
            raise InputError(f"a double cannot hold slots of {slot_length:g} s from {origin:g} s")

        opens = np.maximum(start, instance.arrival[mobile])
        closes = np.minimum(end, instance.deadline[mobile])
        rounding = SNAP * slot_length + 2 * instance.tick[mobile]
        in_window = closes - opens > np.minimum(rounding, instance.latency[mobile] / 4)

        # Complex numbers sort by their real part, the slot, and then by the time in it.
        own_slot = slot + member_of(instance, mobile) * (slot.max(initial=0) + 1)
        opening_keys = (own_slot + 1j * opens)[in_window]
        closing_keys = (own_slot + 1j * closes)[in_window]
        keys, rank = np.unique(np.concatenate([opening_keys, closing_keys]), return_inverse=True)
        first, stop = rank.reshape(2, -1)
        return cls(mobile, start, end, in_window, Epochs(keys.imag, first, stop))

    def even_shares(self, is_sending: Bools) -> Floats:
        """Each entry's seconds if those who send share every instant alike.

        An entry outside its window gets its whole slot, for the rules to find.
        """
        entry, epoch = pairs_between(self.epochs.first, self.epochs.stop)
        senders = np.bincount(epoch, is_sending[self.in_window][entry])
        share = self.epochs.lengths[epoch] / np.maximum(senders[epoch], 1)
        seconds = self.end - self.start
        seconds[self.in_window] = np.bincount(entry, share)
        return seconds * is_sending

    def note_cut_slots(self, found: Findings) -> None:
        """A note for the report, if a window opens or closes inside a slot that its mobile uses."""
        edges = self.epochs.edges
        usable = edges[self.epochs.stop] - edges[self.epochs.first]
        slot_length = (self.end - self.start)[self.in_window]
        mobile = self.mobile[self.in_window]
        is_cut = usable < slot_length * (1 - SNAP) - 2 * found.instance.tick[mobile]
        for own, count in found.sums(mobile, is_cut):
            own.notes.append(
                f"in {counted(count, 'cell')} a window covers only a part of the slot, "
                "and the mobile sends within that part"
            )
