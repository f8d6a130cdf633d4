"""`solve_batch`: many instances of one size, in and out as arrays."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.problem import AccuracyWarning, Bools, Floats, Ints, Radio, above, columns
from meco_cvx.problem.instance import DEFAULT_GAMMA, Limit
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
    gamma: float = DEFAULT_GAMMA,
    tol: float = DEFAULT_TOL,
    workers: int | None = None,
) -> Batch:
    """Solve instances by the exact method, with no Python object for each.

    The fields are those of `Instance`, and broadcast to (instances, mobiles). An error names a
    mobile by its indices, as "[instance, mobile]".
    """
    values = (arrival, deadline, bits, cycles_per_bit, gain, max_cpu_hz, vm_cycles)
    cube = columns.broadcast(dict(zip(columns.FIELDS, values, strict=True)), 2)
    _, count, size = cube.shape
    table, tol = cube.reshape(len(cube), -1), above("tol", tol)

    def name_of(index: int) -> str:
        return str(list(divmod(index, size)))

    columns.complete(table, radio, above("gamma", gamma), name_of)
    columns.require_solvable(table, radio, name_of)

    from meco_cvx.fast.exact.method import solve_table

    energy, bound, usage, mobile, slots, prices = solve_table(table, radio, size, name_of, workers)
    sent, airtime, radio_energy, local_energy = usage
    batch = Batch(
        energy, bound, tol, sent, airtime, radio_energy, local_energy, mobile, slots, prices
    )
    if missed := count - int(batch.optimal.sum()):
        message = f"exact missed the tolerance {tol:g} on {missed:,} of {count:,} instances"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return batch
