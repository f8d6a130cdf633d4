"""The cells of a slotted policy: where in its time slot each mobile may send."""

from dataclasses import dataclass

import numpy as np

from meco_cvx.display import counted
from meco_cvx.problem import (
    Bools,
    Floats,
    InputError,
    Instance,
    Ints,
    require_above,
    require_positive,
)
from meco_cvx.problem.epochs import Epochs, pairs_between

# An instant this close to a slot's edge, in slots, lies on it: 0.3 s is three slots of 0.1 s.
SNAP = 1e-9


@dataclass(frozen=True, eq=False)
class Cells:
    """Cell i is the time slot from ``start[i]`` to ``end[i]``, for ``mobile[i]``.

    Attributes:
        inside: whether any of the slot lies in the mobile's window.
        epochs: those parts, for the cells inside. An epoch with no user keeps the slots apart.
    """

    mobile: Ints
    start: Floats
    end: Floats
    inside: Bools
    epochs: Epochs

    @classmethod
    def of(cls, instance: Instance, k: Ints, n: Ints, length: float, origin: float) -> "Cells":
        length, origin = (
            require_positive("slot_length", length),
            require_above("origin", origin, -np.inf),
        )
        start, end = origin + n * length, origin + (n + 1) * length
        if not (end > start).all() or not np.isfinite(end).all():
            raise InputError(f"a double cannot hold slots of {length:g} s from {origin:g} s")
        opens, closes = (
            np.maximum(start, instance.arrival[k]),
            np.minimum(end, instance.deadline[k]),
        )
        sliver = np.minimum(SNAP * length + 2 * instance.tick[k], instance.latency[k] / 4)
        inside = closes - opens > sliver
        # Complex numbers sort by their real part, the slot, and then by the time in it.
        keys = np.concatenate([(n + 1j * time)[inside] for time in (opens, closes)])
        edges, place = np.unique(keys, return_inverse=True)
        return cls(k, start, end, inside, Epochs(edges.imag, *place.reshape(2, -1)))

    def even_shares(self, sending: Bools) -> Floats:
        """Each cell's seconds if those who send share every instant alike.

        A cell outside its window gets its whole slot, for the rules to find.
        """
        cell, epoch = pairs_between(self.epochs.first, self.epochs.stop)
        counts = sending[self.inside][cell]
        part = self.epochs.lengths[epoch] / np.maximum(np.bincount(epoch, counts)[epoch], 1)
        seconds = self.end - self.start
        seconds[self.inside] = np.bincount(cell, part)
        return seconds * sending

    def notes(self, instance: Instance) -> tuple[str, ...]:
        edges, whole = self.epochs.edges, (self.end - self.start)[self.inside]
        usable = edges[self.epochs.stop] - edges[self.epochs.first]
        cut = int((usable < whole * (1 - SNAP) - 2 * instance.tick[self.mobile[self.inside]]).sum())
        note = f"in {counted(cut, 'cell')} a window covers only a part of the slot, and the mobile"
        return (f"{note} sends within that part",) * bool(cut)
