"""`solve_batch`: many instances of one size, in and out as arrays."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.problem import AccuracyWarning, Bools, Floats, Ints, Radio, above, columns
from meco_cvx.problem.columns import DEFAULT_GAMMA
from meco_cvx.problem.instance import Limit
from meco_cvx.problem.overload import require_room
from meco_cvx.problem.radio import DEFAULT_RADIO
from meco_cvx.problem.solution import DEFAULT_TOL


@dataclass(frozen=True, eq=False, repr=False)
class Batch:
    """The exact answers to B instances of K mobiles. Row b of every array is instance b.

    Attributes:
        energy, lower_bound: shape (B,).
        offloaded_bits, airtime, radio_energy, local_energy: shape (B, K).
        slot_mobile: shape (B, 2K): each slot's column among the K, and −1 after the last slot.
        slots: shape (B, 2K, 3): start, end and bits, and zeros after the last slot.
        prices: shape (B, 2K, 3): start, end and price, and zeros after the last interval.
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

    @property
    def gap(self) -> Floats:
        return (self.energy - self.lower_bound) / np.where(self.energy > 0, self.energy, 1.0)

    @property
    def optimal(self) -> Bools:
        return self.gap <= self.tol

    def __len__(self) -> int:
        return len(self.energy)

    def __repr__(self) -> str:
        return f"<Batch: {len(self):,} instances, worst gap {self.gap.max():.1e}>"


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
    tol: float = DEFAULT_TOL,
    workers: int | None = None,
) -> Batch:
    """Solve instances by the exact method, with no Python object for each.

    The fields are those of `Instance`, and broadcast to (instances, mobiles). An error names a
    mobile by its indices, as "[instance, mobile]".
    """
    values = (arrival, deadline, bits, cycles_per_bit, gain, max_cpu_hz, vm_cycles)
    devices = (gamma, max_power_w, circuit_power_w, weight, fixed_cpu_hz)
    cube, common = columns.broadcast(dict(zip(columns.ROW, values + devices, strict=True)), 2)
    _, count, size = cube.shape
    table, tol = cube.reshape(len(cube), -1), above("tol", tol)

    def name_of(index: int) -> str:
        return str(list(divmod(index, size)))

    columns.complete(table, radio, common, name_of)
    columns.require_capacity(table, name_of)

    def one(index: int) -> tuple[Floats, Radio, columns.NameOf]:
        first = index * size
        return table[:, first : first + size], radio, lambda k: name_of(first + k)

    for index in np.flatnonzero(columns.out_of_range(table, radio))[:1].tolist():
        require_room(*one(index // size))
        raise columns.overflow(index, name_of(index))

    from meco_cvx.fast.exact.method import solve_table
    from meco_cvx.fast.jobs import refuse

    energy, bound, usage, mobile, slots, prices = solve_table(table, radio, size, workers)
    for index in np.flatnonzero(~np.isfinite(energy))[:1].tolist():
        require_room(*one(index))  # only now, as the kernel finds an overload far sooner
        refuse(usage[:, index], one(index)[2])
    sent, airtime, radio_energy, local_energy = usage
    batch = Batch(
        energy, bound, tol, sent, airtime, radio_energy, local_energy, mobile, slots, prices
    )
    if missed := count - int(batch.optimal.sum()):
        message = f"exact missed the tolerance {tol:g} on {missed:,} of {count:,} instances"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return batch
