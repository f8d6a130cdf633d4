"""Many instances side by side as one, so that NumPy does its work once for all of them.

On ten mobiles a call of NumPy costs as much as on a thousand. What holds for each mobile by itself
needs no change for a stack. What joins mobiles, as the channel does, asks for `member_of`.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import TypeVar

import numpy as np

from meco_cvx.basics.arrays import Bools, Floats, Ints
from meco_cvx.problem import columns
from meco_cvx.problem.cpus import Cpus, as_cpu_ids, epochs_by_cpu, for_each_task
from meco_cvx.problem.epochs import Epochs
from meco_cvx.problem.ids import Numbered
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.load import earliest_deadline_first
from meco_cvx.problem.schedule import Schedule

Item = TypeVar("Item")

# Small instances are worked on together until they have about this many mobiles in all.
MOBILES_AT_ONCE = 8192

# Airtimes that fit with this much to spare fit whatever the rounding.
_SPARE_AIRTIME = 1.001


class Stack(Instance):
    """Instances of one `kind_of`, each of which keeps a channel to itself. It has no ``cpu_id``.

    Attributes:
        members: the instances, whose mobiles stand one after another. Their ids may repeat.
        first: member n has the mobiles from ``first[n]`` to before ``first[n + 1]``.
        member: each mobile's member.
    """

    members: Sequence[Instance]
    first: Ints
    member: Ints

    def __init__(self, members: Sequence[Instance]) -> None:
        tables = [instance.table for instance in members]
        table = np.concatenate(tables, axis=1)
        sizes = [own.shape[1] for own in tables]
        gamma = members[0].gamma
        self.__dict__.update(
            table=table,
            names=list(chain.from_iterable(instance.names for instance in members)),
            radio=members[0].radio,
            gamma=gamma if isinstance(gamma, float) else table[columns.GAMMA],
            cpu_id=None,
            cpus=None,
            _solvable=False,
            members=members,
            first=bounds_of(sizes),
            member=np.repeat(np.arange(len(members)), sizes),
        )

    @cached_property
    def epochs(self) -> Epochs:
        """Member after member. Between two lies an epoch with no user, and any length."""
        epochs, _ = epochs_by_cpu(self.member, self.arrival, self.deadline)
        return epochs

    def join(self, schedules: Sequence[Schedule]) -> Schedule:
        """One schedule from each member's, which indexes that member's mobiles.

        All or none of them must have kinds, and none may have subchannels.
        """
        counts = [len(own.mobile) for own in schedules]
        mobile = np.concatenate([own.mobile for own in schedules])
        kinds = [own.local for own in schedules if own.local is not None]
        return Schedule.indexed(
            self.names,
            mobile + np.repeat(self.first[:-1], counts),
            np.concatenate([own.start for own in schedules]),
            np.concatenate([own.end for own in schedules]),
            np.concatenate([own.bits for own in schedules]),
            np.concatenate(kinds) if kinds else None,
        )

    def split(self, slots: Schedule) -> list[Schedule]:
        """The inverse of `join`. Each member's slots keep their order."""
        slots = slots.select(np.argsort(self.member[slots.mobile], kind="stable"))
        member = self.member[slots.mobile]
        mobile = slots.mobile - self.first[member]
        bounds = np.searchsorted(member, np.arange(len(self.first)))
        return [
            Schedule.indexed(
                instance.names,
                mobile[own],
                slots.start[own],
                slots.end[own],
                slots.bits[own],
                None if slots.local is None else slots.local[own],
            )
            for instance, own in zip(self.members, slices_of(bounds), strict=True)
        ]

    def split_columns(self, values: Floats) -> list[Floats]:
        """Each member's part of an array that has a column for each mobile.

        They are copies, which add up in the same order as an array of the member's own.
        """
        return [values[..., own].copy() for own in slices_of(self.first)]


def kind_of(instance: Instance) -> Hashable:
    """What the members of a stack must have in common."""
    gamma = instance.gamma
    return instance.radio, len(instance.table), gamma if isinstance(gamma, float) else None


def alike(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    """The items in lists of equal key, each in the order given."""
    by_key: dict[Hashable, list[Item]] = {}
    for item in items:
        by_key.setdefault(key(item), []).append(item)
    return list(by_key.values())


def in_batches(items: Iterable[Item], mobiles: Callable[[Item], int]) -> Iterator[list[Item]]:
    """Runs of items, each of which ends once it has `MOBILES_AT_ONCE`."""
    batch = []
    total = 0
    for item in items:
        batch.append(item)
        total += mobiles(item)
        if total >= MOBILES_AT_ONCE:
            yield batch
            batch = []
            total = 0
    if batch:
        yield batch


def bounds_of(sizes: Sequence[int] | Ints) -> Ints:
    """Where each of some runs of these sizes starts, and where the last one stops."""
    return np.append(0, np.cumsum(sizes, dtype=np.int64))


def slices_of(bounds: Ints) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(bounds.tolist())]


def member_of(instance: Instance, mobile: Ints) -> Ints | int:
    """The number of each mobile's member. A plain instance is the one member 0."""
    return instance.member[mobile] if isinstance(instance, Stack) else 0


def sums_before(values: Floats, member: Ints | int) -> Floats:
    """For each value, the sum of the earlier ones of its member. Those must stand together."""
    sums = np.zeros(len(values))
    if isinstance(member, int):
        values[:-1].cumsum(out=sums[1:])
        return sums
    # One sum for all would round otherwise than each member's own.
    for start, stop in pairwise(np.flatnonzero(np.diff(member, prepend=-1, append=-1)).tolist()):
        values[start : stop - 1].cumsum(out=sums[start + 1 : stop])
    return sums


def weighted_by_member(instance: Instance, joules: Floats) -> Floats:
    """For each mobile, `Instance.weighted` of its member's joules."""
    if not isinstance(instance, Stack):
        return np.full(len(instance), instance.weighted(joules))
    totals = [own.sum() for own in instance.split_columns(joules * instance.weight)]
    return np.array(totals)[instance.member]


def mark_solvable(instances: Iterable[Instance]) -> None:
    """Spare `Instance.require_solvable` its work, wherever a schedule plainly exists."""
    unknown = (instance for instance in instances if not (instance._solvable or instance.cpus))
    for members in alike(unknown, kind_of):
        if len(members) > 1:
            is_doubtful = _may_be_unsolvable(Stack(members))
            for number in np.flatnonzero(~is_doubtful).tolist():
                vars(members[number])["_solvable"] = True


@np.errstate(all="ignore")
def _may_be_unsolvable(stack: Stack) -> Bools:
    """For each member."""
    lacks_capacity = stack.min_offload > stack.max_offload
    is_stuck = lacks_capacity | columns.out_of_range(stack.table, stack.radio)
    if stack.has_peak_power:
        airtime = np.where(stack.min_offload > 0, stack.min_offload / stack.top_rate, 0)
        is_stuck |= _may_be_late(stack, _SPARE_AIRTIME * airtime)
    return np.logical_or.reduceat(is_stuck, stack.first[:-1])


def _may_be_late(stack: Stack, airtime: Floats) -> Bools:
    """True for some mobile of each member whose airtimes do not fit."""
    # Most members have room even if each mobile spreads its airtime evenly over its window.
    epochs = stack.epochs
    own_load = np.minimum(airtime / stack.latency, 2)  # the cap keeps the sums accurate
    arriving = np.bincount(epochs.first, own_load, len(epochs.edges))
    leaving = np.bincount(epochs.stop, own_load, len(epochs.edges))
    meets_a_crowd = (arriving - leaving).cumsum()[epochs.first] > 1
    busy = np.flatnonzero(np.isin(stack.member, stack.member[meets_a_crowd]) & (airtime > 0))

    busy_epochs, _ = epochs_by_cpu(stack.member[busy], stack.arrival[busy], stack.deadline[busy])
    _, overloaded = earliest_deadline_first(busy_epochs, airtime[busy])
    is_late = np.zeros(len(stack), bool)
    is_late[busy] = np.isin(busy_epochs.stop, overloaded[:, 1])
    return is_late


def cut(
    whole: Instance,
    bounds: Ints,
    ids: Sequence[Sequence[str]] | None = None,
    cpu_ids: Sequence[str] | None = None,
) -> list[Instance]:
    """The instances that the constructor would make of the mobiles between each two ``bounds``.

    Args:
        ids: for each instance, distinct and not empty. Without them its mobiles are numbered.
        cpu_ids: one for each mobile of the whole, which has none itself.
    """
    gammas, has_devices = _gammas_and_devices(whole, bounds[:-1])
    without_devices = whole.table[: columns.GAMMA]
    instances = []
    for number, own in enumerate(slices_of(bounds)):
        table = (whole.table if has_devices[number] else without_devices)[:, own].copy()
        table.setflags(write=False)
        size = table.shape[1]
        cpu_id = None
        cpus = None
        if cpu_ids is not None:
            cpu_id = for_each_task(as_cpu_ids(cpu_ids[own]), size)
        if cpu_id:
            cpus = Cpus.of(cpu_id, table[columns.ARRIVAL], table[columns.DEADLINE])
        instance = object.__new__(Instance)
        vars(instance).update(
            table=table,
            names=Numbered(size) if ids is None else ids[number],
            radio=whole.radio,
            gamma=gammas[number] or table[columns.GAMMA],
            cpu_id=cpu_id,
            cpus=cpus,
            _solvable=whole._solvable and cpus is None,
        )
        instances.append(instance)
    return instances


def _gammas_and_devices(whole: Instance, starts: Ints) -> tuple[list[float], list[bool]]:
    """For each part: its γ, or 0 if its mobiles differ in that; and whether it has devices."""
    gamma = np.broadcast_to(whole.gamma, len(whole))
    least_gamma = np.minimum.reduceat(gamma, starts)
    has_one_gamma = least_gamma == np.maximum.reduceat(gamma, starts)
    is_device = np.zeros(len(whole), bool)
    for name in set(whole.devices) - {"gamma"}:
        is_device |= columns.users_of(whole.table, name)
    has_devices = np.logical_or.reduceat(is_device, starts) | ~has_one_gamma
    return np.where(has_one_gamma, least_gamma, 0.0).tolist(), has_devices.tolist()
