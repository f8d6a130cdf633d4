"""`solve_batch`: many instances of one size, in and out as arrays."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.basics.errors import MecoError
from meco_cvx.problem import AccuracyWarning, Bools, Floats, Ints, Radio, columns, require_positive
from meco_cvx.problem.columns import DEFAULT_GAMMA
from meco_cvx.problem.errors import KEEP_THE_REST
from meco_cvx.problem.instance import Limit
from meco_cvx.problem.overload import require_solvable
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
        errors: by index, why an instance has no answer. Its rows are NaN, and its mobiles −1.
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
        return (self.energy - self.lower_bound) / np.where(self.energy > 0, self.energy, 1.0)

    @property
    def optimal(self) -> Bools:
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
    tol: float = DEFAULT_TOL,
    workers: int | None = None,
    return_errors: bool = False,
) -> Batch:
    """Solve instances by the exact method, with no Python object for each.

    The fields are those of `Instance`, and broadcast to (instances, mobiles). An error names a
    mobile by its indices, as "[instance, mobile]".

    With ``return_errors``, an instance that is infeasible or cannot be solved is listed in the
    batch's ``errors``, and the others are answered. A bad value is still raised.
    """
    values = (arrival, deadline, bits, cycles_per_bit, gain, max_cpu_hz, vm_cycles)
    devices = (gamma, max_power_w, circuit_power_w, weight, fixed_cpu_hz)
    cube, common = columns.broadcast(dict(zip(columns.ROW, values + devices, strict=True)), 2)
    _, count, size = cube.shape
    table, tol = cube.reshape(len(cube), -1), require_positive("tol", tol)

    def name_of(index: int) -> str:
        return str(list(divmod(index, size)))

    columns.complete(table, radio, common, name_of)
    errors: dict[int, MecoError] = {}

    def explain(index: int, usage: Floats | None = None) -> None:
        first = index * size
        try:
            _refuse(table[:, first : first + size], radio, lambda k: name_of(first + k), usage)
        except MecoError as error:
            if not return_errors:
                error.add_note(KEEP_THE_REST)
                raise
            errors[index] = error

    stuck = table[columns.LEAST] > table[columns.MOST]
    if stuck.any() and not return_errors:  # one error names the mobiles of every instance
        shortfall = columns.lack_of_capacity(table, name_of)
        shortfall.add_note(KEEP_THE_REST)
        raise shortfall
    hopeless = stuck | columns.out_of_range(table, radio)
    for index in np.unique(np.flatnonzero(hopeless) // size).tolist():
        explain(index)

    from meco_cvx.fast.exact.method import solve_table

    solvable = _emptied(table, size, list(errors)) if errors else table
    energy, bound, usage, mobile, slots, prices = solve_table(solvable, radio, size, workers)
    # An overload is looked for only now, as the kernel finds one far sooner.
    for index in np.flatnonzero(~np.isfinite(energy)).tolist():
        if index not in errors:
            explain(index, usage[:, index])
    errors = dict(sorted(errors.items()))
    if failed := list(errors):
        for answer in (energy, bound, *usage, slots, prices):
            answer[failed] = np.nan
        mobile[failed] = -1
    sent, airtime, radio_energy, local_energy = usage
    batch = Batch(
        energy, bound, tol, sent, airtime, radio_energy, local_energy, mobile, slots, prices, errors
    )
    if missed := count - len(failed) - int(batch.optimal.sum()):
        message = f"exact missed the tolerance {tol:g} on {missed:,} of {count:,} instances"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return batch


def _emptied(table: Floats, size: int, instances: list[int]) -> Floats:
    """A copy in which these instances have no bits, so that the others keep their places."""
    cube = table.reshape(len(table), -1, size).copy()
    for row in columns.BITS, columns.LEAST, columns.MOST:
        cube[row, instances] = 0
    cube.setflags(write=False)
    return cube.reshape(table.shape)


def _refuse(table: Floats, radio: Radio, name_of: columns.NameOf, usage: Floats | None) -> None:
    """Raise the reason that one instance has no answer. ``usage`` is the kernel's, if it ran."""
    require_solvable(table, radio, name_of)
    if usage is not None:
        from meco_cvx.fast.jobs import refuse

        refuse(usage, name_of)
