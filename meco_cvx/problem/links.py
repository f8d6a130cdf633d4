"""Where each mobile may send, and at which gain."""

from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Floats, Ints
from meco_cvx.problem.epochs import Epochs
from meco_cvx.problem.instance import Instance


class Links(NamedTuple):
    """Pair i is mobile ``mobile[i]`` in epoch ``epoch[i]``, with ``gain[i]``. Mobile by mobile."""

    epochs: Epochs
    mobile: Ints
    epoch: Ints
    gain: Floats

    @classmethod
    def of(cls, instance: Instance) -> "Links":
        """The paper's pairs, in which a mobile always has its own gain."""
        mobile, epoch = instance.epochs.pairs()
        return cls(instance.epochs, mobile, epoch, instance.gain[mobile])

    def subset(self, mobiles: Ints) -> "Links":
        """Those of some mobiles, which are listed in order and then numbered from 0."""
        is_kept = np.isin(self.mobile, mobiles)
        epochs = Epochs(self.epochs.edges, self.epochs.first[mobiles], self.epochs.stop[mobiles])
        renumbered = np.searchsorted(mobiles, self.mobile[is_kept])
        return Links(epochs, renumbered, self.epoch[is_kept], self.gain[is_kept])

    def pair_at(self, mobile: Ints, time: Floats) -> Ints:
        """The pair of each of these mobiles just after an instant of its window."""
        epoch = np.searchsorted(self.epochs.edges, time, side="right") - 1
        first_pair = np.searchsorted(self.mobile, mobile)
        return first_pair + epoch - self.epochs.first[mobile]

    def best_gains(self) -> Floats:
        """Each mobile's highest."""
        _, first_pairs = np.unique(self.mobile, return_index=True)
        return np.maximum.reduceat(self.gain, first_pairs)
