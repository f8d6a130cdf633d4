"""Fading blocks, and each mobile's gain in them."""

from typing import Any

import numpy as np

from meco_cvx.basics.errors import UNUSED
from meco_cvx.extensions.shared.channel import UNFILLED, Channel, VaryingGain
from meco_cvx.extensions.shared.pairs import MAX_PAIRS, ranges, require_within
from meco_cvx.problem import InputError, Instance, Ints, log, require_above, require_positive

# An instant this close to a block's edge, in blocks, lies on it: 0.3 s is three blocks of 0.1 s.
SNAP = 1e-9


class Fading(VaryingGain):
    """Block n begins at origin + n·block. A row of gains covers all blocks, or its window's."""

    name = "fading"
    uncovered = UNFILLED
    channel: Channel

    def __init__(
        self, instance: Instance, gains: Any, block: float, origin: float | None = None
    ) -> None:
        super().__init__(instance)
        block = require_positive("block", block)
        zero, first, stop = blocks_of(instance, block, origin)
        rows = self._gain_rows(gains)
        length = np.array([len(row) for row in rows])
        if (length != stop - first).any():
            # Spare columns may mean that the user counts from elsewhere, unless they say whence.
            fits = length == stop.max() if origin is None else length >= stop
            for k in np.flatnonzero(~fits)[:1].tolist():
                raise InputError(
                    f"gains needs {stop.max():,} values a mobile, one for each block of {block:g} "
                    f"s from the origin at {zero:.16g} s, but mobile {instance.names[k]!r} has "
                    f"{length[k]:,}; check block and origin"
                )
            if (spare := length.max() - stop.max()) > 0:
                log.warning(
                    f"gains: not used: the last {spare:,} of {length.max():,} blocks, which begin "
                    "after every deadline; check block and origin",
                    extra=UNUSED,
                )
            rows = [row[i:j] for row, i, j in zip(rows, first, stop, strict=True)]
        elif isinstance(gains, np.ndarray) and first.any():  # or else its last columns are missing
            log.warning(
                f"gains has {length[0]:,} values a mobile for {stop.max():,} blocks, so each row "
                "counts from the block in which its mobile arrives"
            )
        mobile, n = ranges(first, stop)
        arrival, gain = instance.arrival[mobile], np.concatenate(rows)
        self._require_gains(mobile, gain)
        start = np.clip(zero + n * block, arrival, instance.deadline[mobile])
        self.channel = Channel(mobile, np.where(n == first[mobile], arrival, start), gain)
        self.data = {"block": block, "origin": zero, "gains": self._by_id(rows)}


def blocks_of(instance: Instance, block: float, origin: float | None) -> tuple[float, Ints, Ints]:
    """The origin, and the range of blocks that each window touches."""
    opens = float(instance.arrival.min())
    with np.errstate(all="ignore"):
        count = float((instance.latency / block).sum())
        require_within(count, MAX_PAIRS, "(mobile, block) pairs", "use longer blocks")
        if origin is None:
            origin = min(float(np.floor(opens / block + SNAP)) * block, opens)
        origin = require_above("origin", origin, -np.inf)
        first, stop = (np.array([instance.arrival, instance.deadline]) - origin) / block
    if first.min() < -SNAP or not stop.max() < 2**52:
        raise InputError(f"origin must lie at or shortly before the first arrival, {opens!r} s")
    first = np.floor(first + SNAP).astype(np.int64)
    return origin, first, np.maximum(np.ceil(stop - SNAP).astype(np.int64), first + 1)
