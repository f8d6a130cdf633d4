"""Fading blocks, and each mobile's gain in them."""

from typing import Any, NamedTuple

import numpy as np

from meco_cvx.basics.errors import UNUSED
from meco_cvx.features import given
from meco_cvx.features.gains.channel import Channel
from meco_cvx.features.gains.rules import VaryingGains
from meco_cvx.features.pairs import MAX_PAIRS, ranges, require_within
from meco_cvx.problem import (
    Floats,
    InputError,
    Instance,
    Ints,
    log,
    require_above,
    require_positive,
)

# An instant this close to a block's edge, in blocks, lies on it: 0.3 s is three blocks of 0.1 s.
SNAP = 1e-9


class Blocks(NamedTuple):
    """Block n begins at origin + n·length. Mobile k's window touches first[k] ≤ n < stop[k]."""

    length: float
    origin: float
    first: Ints
    stop: Ints

    @property
    def counts(self) -> Ints:
        return self.stop - self.first


class Fading(VaryingGains):
    """A gain for each mobile and block. A row of gains covers all blocks, or its window's."""

    name = "fading"
    needs = ("gains", "block")
    takes = ("origin",)
    combines = True
    circumstance = "under these gains"

    def __init__(
        self, instance: Instance, gains: Any, block: float, origin: float | None = None
    ) -> None:
        super().__init__(instance)
        blocks = blocks_of(instance, require_positive("block", block), origin)
        rows = given.gain_rows(instance, gains)
        if [len(row) for row in rows] != blocks.counts.tolist():
            rows = _within_windows(instance, rows, blocks, has_origin=origin is not None)
        elif isinstance(gains, np.ndarray) and blocks.first.any():
            # It could also be a matrix of all blocks whose last columns are missing.
            log.warning(
                f"gains has {len(rows[0]):,} values a mobile for {blocks.stop.max():,} blocks, so "
                "each row counts from the block in which its mobile arrives"
            )
        mobile, number = ranges(blocks.first, blocks.stop)
        gain = np.concatenate(rows)
        given.require_gains(instance, mobile, gain)

        arrival = instance.arrival[mobile]
        start = np.clip(blocks.origin + number * blocks.length, arrival, instance.deadline[mobile])
        is_first = number == blocks.first[mobile]
        self.channel = Channel(mobile, np.where(is_first, arrival, start), gain)
        self.data = {
            "block": blocks.length,
            "origin": blocks.origin,
            "gains": given.by_id(instance, rows),
        }


def blocks_of(instance: Instance, length: float, origin: float | None) -> Blocks:
    """By default they begin at the last multiple of their length before the first arrival."""
    first_arrival = float(instance.arrival.min())
    with np.errstate(all="ignore"):
        pair_count = float((instance.latency / length).sum())
        require_within(pair_count, MAX_PAIRS, "(mobile, block) pairs", "use longer blocks")
        if origin is None:
            origin = min(float(np.floor(first_arrival / length + SNAP)) * length, first_arrival)
        origin = require_above("origin", origin, -np.inf)
        opens = (instance.arrival - origin) / length
        closes = (instance.deadline - origin) / length
    if opens.min() < -SNAP or not closes.max() < 2**52:
        raise InputError(
            f"origin must lie at or shortly before the first arrival, {first_arrival!r} s"
        )
    first = np.floor(opens + SNAP).astype(np.int64)
    stop = np.ceil(closes - SNAP).astype(np.int64)
    return Blocks(length, origin, first, np.maximum(stop, first + 1))


def _within_windows(
    instance: Instance, rows: list[Floats], blocks: Blocks, has_origin: bool
) -> list[Floats]:
    """Rows that count from the first block, cut to their windows."""
    lengths = np.array([len(row) for row in rows])
    needed = blocks.stop.max()
    # Spare columns may mean that the user counts from elsewhere, unless they say whence.
    fits = lengths >= blocks.stop if has_origin else lengths == needed
    if not fits.all():
        k = int(fits.argmin())
        raise InputError(
            f"gains needs {needed:,} values a mobile, one for each block of {blocks.length:g} s "
            f"from the origin at {blocks.origin:.16g} s, but mobile {instance.names[k]!r} has "
            f"{lengths[k]:,}; check block and origin"
        )
    spare = lengths.max() - needed
    if spare > 0:
        log.warning(
            f"gains: not used: the last {spare:,} of {lengths.max():,} blocks, which begin after "
            "every deadline; check block and origin",
            extra=UNUSED,
        )
    windows = zip(rows, blocks.first, blocks.stop, strict=True)
    return [row[first:stop] for row, first, stop in windows]
