"""The six variants of the problem, as checked data. Solvers and the judge both start from these.

Each is written in JSON as its name and its constructor's arguments. A value for each mobile is a
scalar for all, a sequence in the instance's order, or a mapping by id.
"""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from meco_cvx.problem.arrays import Bools, Floats, Ints, above, as_floats
from meco_cvx.problem.channel import MAX_PAIRS, Channel, ranges, require_within
from meco_cvx.problem.columns import ROUNDING
from meco_cvx.problem.errors import InfeasibleError, InputError, MobileError, Shortfall
from meco_cvx.problem.instance import Instance

# An instant this close to a block's edge, in blocks, lies on it: 0.3 s is three blocks of 0.1 s.
SNAP = 1e-9


class Variant:
    """An instance under further rules. ``data`` holds those rules as JSON values."""

    name: ClassVar[str]
    channel: Channel | None = None

    def __init__(self, instance: Instance) -> None:
        self.instance = require_instance(instance)
        self.data: dict[str, Any] = {}

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, **self.data}

    def _in_order(self, field: str, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        given, names = {str(key): value for key, value in values.items()}, self.instance.ids
        for name in sorted(given.keys() ^ set(names))[:1]:
            fault = "names an unknown" if name in given else "has no value for"
            raise InputError(f"{field} {fault} mobile {name!r:.60}")
        return [given[name] for name in names]

    def _amounts(self, field: str, values: Any, below: float = np.inf) -> Floats:
        """One number from 0 for each mobile."""
        given = as_floats(field, self._in_order(field, values))
        if given.shape not in ((), (len(self.instance),)):
            raise InputError(
                f"{field} must be one number, or one for each of {len(self.instance):,} mobiles, "
                f"but its shape is {given.shape}"
            )
        amounts = np.broadcast_to(given, len(self.instance)).copy()
        rule = "a finite number, 0 or more" if below == np.inf else f"from 0 to below {below:g}"
        for k in np.flatnonzero(~((amounts >= 0) & (amounts < below)))[:1].tolist():
            reason = f"must be {rule}, not {float(amounts[k])!r}"
            if not given.ndim:
                raise InputError(f"{field} {reason}")
            raise MobileError(k, self.instance.names[k], field, reason)
        self.data[field] = self._by_id(amounts) if given.ndim else float(given)
        return amounts

    def _gain_rows(self, gains: Any) -> list[Floats]:
        rows, count = self._in_order("gains", gains), len(self.instance)
        rows = rows if isinstance(rows, Sequence) else np.atleast_1d(as_floats("gains", rows))
        if len(rows) != count:
            raise InputError(
                f"gains needs one row for each of {count:,} mobiles, not {len(rows):,}"
            )
        checked = [as_floats("gains", row) for row in rows]
        for k, row in enumerate(checked):
            if row.ndim != 1 or not len(row):
                raise MobileError(k, self.instance.names[k], "gains", "must be a row of numbers")
        return checked

    def _require_gains(self, mobile: Ints, gain: Floats) -> None:
        for i in np.flatnonzero(~((gain > 0) & (gain < np.inf)))[:1]:
            k, rule = int(mobile[i]), "finite and above 0 (power ratios, not decibels)"
            reason = f"must be {rule}, not {float(gain[i])!r}"
            raise MobileError(k, self.instance.names[k], "gains", reason)

    def _by_id(self, values: Any) -> dict[str, Any]:
        return {name: x.tolist() for name, x in zip(self.instance.names, values, strict=True)}

    def refuse(self, stuck: Bools, why: str, short: Floats, cpu: Floats, vm: Floats) -> None:
        """Raise `InfeasibleError` for the mobiles that are ``stuck``, with what each would need."""
        names, found = self.instance.names, np.flatnonzero(stuck).tolist()
        mobiles = [Shortfall(names[k], *(float(x[k]) for x in (short, cpu, vm))) for k in found]
        if mobiles:
            count = "1 mobile" if len(mobiles) == 1 else f"{len(mobiles):,} mobiles"
            lines = "".join(f"\n  {_needs(mobile)}" for mobile in mobiles)
            raise InfeasibleError(f"infeasible: {count} {why}{lines}", mobiles)


def _needs(mobile: Shortfall) -> str:
    """A limit that is infinite cannot help, and is left out."""
    text = str(mobile).removesuffix(" or vm_cycles >= inf")
    return text.removesuffix("; it needs max_cpu_hz >= inf")


class Robust(Variant):
    """The gain may be off by a share of itself, and the arrival and the deadline by seconds."""

    name = "robust"

    def __init__(
        self,
        instance: Instance,
        gain_error: Any = 0.0,
        arrival_error: Any = 0.0,
        deadline_error: Any = 0.0,
    ) -> None:
        super().__init__(instance)
        gain = instance.gain * (1 - self._amounts("gain_error", gain_error, 1))
        arrival = instance.arrival + self._amounts("arrival_error", arrival_error)
        deadline = instance.deadline - self._amounts("deadline_error", deadline_error)
        never = np.full(len(instance), np.inf)
        why = "can be left with no window, since the errors in time add up to its length"
        self.refuse(deadline <= arrival, why, instance.bits, never, never)
        self.worst = instance.replace(arrival=arrival, deadline=deadline, gain=gain)


class Online(Variant):
    """The base rules, where each of ``gain_changes`` (id, time, gain) sets a mobile's gain."""

    name = "online"

    def __init__(self, instance: Instance, gain_changes: Sequence[Mapping[str, Any]] = ()) -> None:
        super().__init__(instance)
        if isinstance(gain_changes, list | tuple) and not gain_changes:
            return
        index = {name: k for k, name in enumerate(instance.names)}
        try:
            rows = [(index[x["id"]], float(x["time"]), float(x["gain"])) for x in gain_changes]
            who, when, gain = map(np.array, zip(*rows, strict=True))
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError("each of gain_changes needs a known id, a time and a gain") from None
        self._require_gains(who, gain)
        if not ((when >= instance.arrival[who]) & (when < instance.deadline[who])).all():
            raise InputError("each of gain_changes must fall inside its mobile's window")
        mobile, start = np.append(np.arange(len(instance)), who), np.append(instance.arrival, when)
        order = np.lexsort((start, mobile))
        self.channel = Channel(mobile[order], start[order], np.append(instance.gain, gain)[order])
        self.data["gain_changes"] = [dict(change) for change in gain_changes]


class Fading(Variant):
    """Block n begins at origin + n·block. A row of gains covers all blocks, or its window's."""

    name = "fading"
    channel: Channel

    def __init__(
        self, instance: Instance, gains: Any, block: float, origin: float | None = None
    ) -> None:
        super().__init__(instance)
        block = above("block", block)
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
            rows = [row[i:j] for row, i, j in zip(rows, first, stop, strict=True)]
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
        origin = above("origin", origin, -np.inf)
        first, stop = (np.array([instance.arrival, instance.deadline]) - origin) / block
    if first.min() < -SNAP or not stop.max() < 2**52:
        raise InputError(f"origin must lie at or shortly before the first arrival, {opens!r} s")
    first = np.floor(first + SNAP).astype(np.int64)
    return origin, first, np.maximum(np.ceil(stop - SNAP).astype(np.int64), first + 1)


class CloudTime(Variant):
    """A mobile's VM works for σ seconds an offloaded bit, between its last upload and deadline."""

    name = "cloud-time"

    def __init__(self, instance: Instance, seconds_per_bit: Any = 0.0) -> None:
        super().__init__(instance)
        self.seconds_per_bit = self._amounts("seconds_per_bit", seconds_per_bit)


class Ofdma(Variant):
    """``gains[k, j]`` is mobile k's on subchannel j. A result adds ``prices[j, n]`` for epoch n."""

    name = "ofdma"

    def __init__(self, instance: Instance, gains: Any, prices: Any = None) -> None:
        super().__init__(instance)
        self.gains = as_floats("gains", self._gain_rows(gains))
        count = self.gains.shape[1]
        require_subchannels_within(instance, count)
        self._require_gains(np.arange(self.gains.size) // count, self.gains.ravel())
        self.data["gains"] = self._by_id(self.gains)
        self.prices = np.zeros((count, len(instance.epochs)))
        if prices is not None:
            given = as_floats("prices", prices)
            if given.shape != self.prices.shape or not ((given >= 0) & (given < np.inf)).all():
                raise InputError(
                    f"prices must be finite and 0 or more, one for each of {count} subchannels and "
                    f"{len(instance.epochs):,} epochs; was this result made for another instance?"
                )
            self.prices, self.data["prices"] = given, given.tolist()


def require_subchannels_within(instance: Instance, count: int) -> None:
    what, fix = "(mobile, epoch, subchannel) triples", "split the instance in time"
    require_within(count * instance.epochs.pair_count, MAX_PAIRS, what, fix)


class Binary(Variant):
    """Each mobile sends all of its task or none. A result adds the ``search`` behind its bound."""

    name = "binary"

    def __init__(self, instance: Instance, search: Mapping[str, Any] | None = None) -> None:
        super().__init__(instance)
        self.can_keep = instance.min_offload <= ROUNDING * instance.bits
        self.can_send = instance.max_offload >= (1 - ROUNDING) * instance.bits
        if search is not None:
            known = {"seed", "samples", "rounds", "max_nodes", "tol"}
            if not isinstance(search, Mapping) or search.keys() - known:
                raise InputError(f"search may hold only {', '.join(sorted(known))}")
            self.data["search"] = dict(search)


VARIANTS: dict[str, type[Variant]] = {
    kind.name: kind for kind in (Robust, Online, Fading, CloudTime, Ofdma, Binary)
}


def require_instance(instance: Instance) -> Instance:
    if not isinstance(instance, Instance):
        raise InputError(f"an extension takes an Instance first, not {instance!r:.60}")
    return instance


def variant_of(instance: Instance, extension: Mapping[str, Any]) -> Variant:
    """The variant that an ``extension`` object describes."""
    data = dict(extension) if isinstance(extension, Mapping) else {}
    name = data.pop("name", None)
    if not isinstance(name, str) or name not in VARIANTS:
        raise InputError(f"an extension's name is one of {', '.join(VARIANTS)}, not {name!r:.60}")
    keys = dict(list(inspect.signature(VARIANTS[name]).parameters.items())[1:])
    for key in data.keys() - keys.keys():
        raise InputError(f"the {name} extension has no key {key!r:.60}, only {', '.join(keys)}")
    for key in (key for key, x in keys.items() if x.default is x.empty and key not in data):
        raise InputError(f"the {name} extension needs {key}")
    return VARIANTS[name](instance, **data)
