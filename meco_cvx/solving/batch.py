"""`solve_batch`: many instances of one size, in and out as arrays."""

import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.basics.errors import InputError, MecoError, NotCoveredError
from meco_cvx.problem import AccuracyWarning, Bools, Floats, Ints, Radio, columns, require_positive
from meco_cvx.problem.columns import DEFAULT_GAMMA
from meco_cvx.problem.cpus import as_cpu_ids
from meco_cvx.problem.errors import KEEP_THE_REST
from meco_cvx.problem.instance import Limit
from meco_cvx.problem.overload import require_solvable
from meco_cvx.problem.radio import DEFAULT_RADIO
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.problem.usage import AIRTIME, LOCAL_ENERGY, OFFLOADED_BITS, RADIO_ENERGY

_NO_MOBILE = -1


@dataclass(frozen=True, eq=False, repr=False)
class Batch:
    """What `solve_batch` returns: the exact answers to B instances of K mobiles, as arrays.

    Row b of every array is instance b.

    Attributes:
        energy, lower_bound: weighted joules, of shape (B,).
        tol: the largest gap that is `optimal`.
        offloaded_bits, airtime, radio_energy, local_energy: each mobile's bits, seconds and joules,
            of shape (B, K).
        slot_mobile: shape (B, 2K): each slot's column among the K, and −1 after the last slot.
        slots: shape (B, 2K, 3): start, end and bits, and zeros after the last slot.
        prices: shape (B, 2K, 3): start, end and price in joules a second, and zeros after the last
            interval.
        errors: by index, why an instance has no answer. Its rows are NaN, and its mobiles −1.

    Example:
        >>> import meco_cvx as meco
        >>> batch = meco.solve_batch(arrival=0, deadline=[[0.1, 0.2]], bits=2e4,
        ...                          cycles_per_bit=1e3, gain=[[1e-3], [2e-3], [4e-3]])
        >>> len(batch), batch.airtime.shape, batch.slots.shape
        (3, (3, 2), (3, 4, 3))
        >>> batch.slot_mobile[0].tolist()
        [0, 1, -1, -1]
    """

    energy: Floats
    lower_bound: Floats
    tol: float
    offloaded_bits: Floats
    airtime: Floats
    radio_energy: Floats
    local_energy: Floats
    slot_mobile: Ints
    slots: Floats
    prices: Floats
    errors: Mapping[int, MecoError] = field(default_factory=dict)

    @property
    def gap(self) -> Floats:
        """Each instance's distance from its bound, as a share of its energy."""
        return (self.energy - self.lower_bound) / np.where(self.energy > 0, self.energy, 1.0)

    @property
    def optimal(self) -> Bools:
        """Whether each instance has an answer whose gap is within the tolerance."""
        return self.gap <= self.tol

    def __len__(self) -> int:
        return len(self.energy)

    def __repr__(self) -> str:
        failed = f", {len(self.errors):,} with no answer" if self.errors else ""
        worst = np.fmax.reduce(self.gap)
        return f"<Batch: {len(self):,} instances{failed}, worst gap {worst:.1e}>"


def solve_batch(
    arrival: ArrayLike,
    deadline: ArrayLike,
    bits: ArrayLike,
    cycles_per_bit: ArrayLike,
    gain: ArrayLike,
    max_cpu_hz: Limit = None,
    vm_cycles: Limit = None,
    *,
    radio: Radio = DEFAULT_RADIO,
    gamma: ArrayLike = DEFAULT_GAMMA,
    max_power_w: Limit = None,
    circuit_power_w: ArrayLike = 0,
    weight: ArrayLike = 1,
    fixed_cpu_hz: Limit = None,
    cpu_id: ArrayLike | None = None,
    tol: float = DEFAULT_TOL,
    workers: int | None = None,
    return_errors: bool = False,
) -> Batch:
    """Solve many instances of one size by the exact method, with no Python object for each.

    The fields are those of `Instance`, and broadcast to (instances, mobiles). An error names a
    mobile by its indices, as "[instance, mobile]".

    Args:
        arrival, deadline: each task's window, in seconds.
        bits, cycles_per_bit: its size, and the CPU cycles that a bit takes.
        gain: the channel's linear power gain.
        max_cpu_hz, vm_cycles: the CPU's top speed, and the cycles that the mobile's VM may use.
            Here and below, ``None`` is no limit.
        radio: the law of transmit power, for all instances.
        gamma: the CPU's constant γ, in joules a cycle at 1 Hz.
        max_power_w, circuit_power_w: the radio's peak transmit power, and what it draws besides
            while it is on the air, in watts.
        weight: by which the mobile's energy counts.
        fixed_cpu_hz: the speed of a CPU that cannot change it.
        cpu_id: within an instance no two may be equal, since the exact method cannot share a CPU.
        tol: the relative gap up to which an answer is optimal.
        workers: threads; all cores by default. The answers do not depend on it.
        return_errors: whether an instance that is infeasible or cannot be solved is only listed in
            the batch's ``errors``, and the others are answered. A bad value is still raised.

    Returns:
        A `Batch`.

    Raises:
        InputError: a value is out of range, the shapes do not broadcast, or a CPU is shared.
        InfeasibleError: some mobiles cannot finish, alone or together.
        SolverError: the clock is too coarse to give a mobile the slot that it needs.

    Warns:
        AccuracyWarning: some instance's gap is above ``tol``.

    Example:
        Two mobiles must send all their bits. Where their gains are twice as high, that takes half
        the energy.

        >>> import meco_cvx as meco
        >>> batch = meco.solve_batch(arrival=0, deadline=[[0.1, 0.2]], bits=2e4,
        ...                          cycles_per_bit=1e3, gain=[[1e-3], [2e-3]], max_cpu_hz=0)
        >>> [f"{joules:.2e}" for joules in batch.energy]
        ['1.60e-07', '8.00e-08']
        >>> batch.optimal.tolist()
        [True, True]
    """
    fields = {
        "arrival": arrival,
        "deadline": deadline,
        "bits": bits,
        "cycles_per_bit": cycles_per_bit,
        "gain": gain,
        "max_cpu_hz": max_cpu_hz,
        "vm_cycles": vm_cycles,
        "gamma": gamma,
        "max_power_w": max_power_w,
        "circuit_power_w": circuit_power_w,
        "weight": weight,
        "fixed_cpu_hz": fixed_cpu_hz,
    }
    stacked, common_gamma = columns.broadcast(fields, 2)
    if cpu_id is not None:
        _require_a_cpu_each(cpu_id, stacked.shape[1:])
    tol = require_positive("tol", tol)
    instances = _Instances(stacked, radio, return_errors)
    is_plainly_solvable = columns.complete(instances.table, radio, common_gamma, instances.name_of)
    if not is_plainly_solvable:
        instances.set_aside_unsolvable()
    batch = instances.solve(tol, workers)

    missed = len(batch) - len(batch.errors) - int(batch.optimal.sum())
    if missed:
        message = f"exact missed the tolerance {tol:g} on {missed:,} of {len(batch):,} instances"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return batch


def _require_a_cpu_each(cpu_id: ArrayLike, shape: tuple[int, ...]) -> None:
    given = np.array(cpu_id, object)
    try:
        np.broadcast_to(given, shape)
    except ValueError:
        raise InputError(f"cpu_id has the shape {given.shape}, and the batch {shape}") from None
    rows = np.atleast_2d(given)
    for index, row in enumerate(np.broadcast_to(rows, (len(rows), shape[1]))):
        tasks_on = Counter(filter(None, as_cpu_ids(row) or ()))
        if shared := [name for name, count in tasks_on.items() if count > 1]:
            raise NotCoveredError(
                f"solve_batch does not cover shared CPUs (several tasks of instance {index} have "
                f"the cpu_id {shared[0]!r}); solve_many does, given a list of instances"
            )


class _Instances:
    """A batch's instances side by side in one table, and why some of them have no answer.

    Args:
        stacked: the table's rows, each of shape (instances, mobiles).
    """

    def __init__(self, stacked: Floats, radio: Radio, return_errors: bool) -> None:
        rows, _, self._size = stacked.shape
        self.table = stacked.reshape(rows, -1)
        self._radio = radio
        self._return_errors = return_errors
        self._errors: dict[int, MecoError] = {}

    def name_of(self, column: int) -> str:
        instance, mobile = divmod(column, self._size)
        return str([instance, mobile])

    def solve(self, tol: float, workers: int | None) -> Batch:
        from meco_cvx.fast.exact.method import solve_table

        found = solve_table(self._solvable_table(), self._radio, self._size, workers)
        energy, bound, usage, slot_mobile, slots, prices = found
        # An overload is looked for only now, as the kernel finds one far sooner.
        for index in np.flatnonzero(~np.isfinite(energy)).tolist():
            if index not in self._errors:
                self._explain(index, usage[:, index])

        failed = sorted(self._errors)
        if failed:
            for array in (energy, bound, *usage, slots, prices):
                array[failed] = np.nan
            slot_mobile[failed] = _NO_MOBILE
        return Batch(
            energy=energy,
            lower_bound=bound,
            tol=tol,
            offloaded_bits=usage[OFFLOADED_BITS],
            airtime=usage[AIRTIME],
            radio_energy=usage[RADIO_ENERGY],
            local_energy=usage[LOCAL_ENERGY],
            slot_mobile=slot_mobile,
            slots=slots,
            prices=prices,
            errors={index: self._errors[index] for index in failed},
        )

    def set_aside_unsolvable(self) -> None:
        """Explain each instance in which some mobile could not be served even alone."""
        table = self.table
        lacks_capacity = table[columns.MIN_OFFLOAD] > table[columns.MAX_OFFLOAD]
        if lacks_capacity.any() and not self._return_errors:
            error = columns.lack_of_capacity(table, self.name_of)  # for every instance at once
            error.add_note(KEEP_THE_REST)
            raise error
        is_unsolvable = lacks_capacity | columns.out_of_range(table, self._radio)
        for index in np.unique(np.flatnonzero(is_unsolvable) // self._size).tolist():
            self._explain(index)

    def _solvable_table(self) -> Floats:
        """The instances that were set aside have no bits, so that the others keep their places."""
        if not self._errors:
            return self.table
        stacked = self.table.reshape(len(self.table), -1, self._size).copy()
        for row in (columns.BITS, columns.MIN_OFFLOAD, columns.MAX_OFFLOAD):
            stacked[row, list(self._errors)] = 0
        stacked.setflags(write=False)
        return stacked.reshape(self.table.shape)

    def _explain(self, index: int, usage: Floats | None = None) -> None:
        """Keep or raise the reason that an instance has no answer. ``usage`` is the kernel's."""
        first = index * self._size

        def name_of(mobile: int) -> str:
            return self.name_of(first + mobile)

        try:
            require_solvable(self.table[:, first : first + self._size], self._radio, name_of)
            if usage is not None:
                from meco_cvx.fast.jobs import raise_unsolved

                raise_unsolved(usage, name_of)
        except MecoError as error:
            if not self._return_errors:
                error.add_note(KEEP_THE_REST)
                raise
            self._errors[index] = error
