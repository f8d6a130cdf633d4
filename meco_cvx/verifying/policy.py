"""Any form of schedule that `verify` accepts, as one of those that the judge knows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from meco_cvx.problem import InputError, Instance, Schedule, Solution
from meco_cvx.problem.policies import Policy, StoredResult
from meco_cvx.problem.schedule import Slot


def as_policy(given: Any, instance: Instance) -> Policy:
    if isinstance(given, Solution):
        return _as_stored(given)
    if isinstance(given, Policy):
        return given
    if isinstance(given, Iterator):
        given = list(given)
    if isinstance(given, list | tuple) and not _has_other_keys(given):
        return _from_rows(given)
    if given is None:
        raise InputError("the schedule is None; for all-local computing give no slots, []")
    if isinstance(given, np.ndarray) and given.ndim == 2:
        raise InputError(
            "a bare matrix does not say what its columns are: give meco.Slotted(bits, slot_length) "
            "for time slots, meco.EpochArrays(bits, airtime) for epochs, or a list of slot rows"
        )
    from meco_cvx.files.fields.schedules import schedule_for

    return schedule_for(instance.names, given)


def rules_of(policy: Policy) -> Mapping[str, Any] | None:
    """The extension under which a policy says that it is to be judged."""
    return policy.extension if isinstance(policy, StoredResult) else None


def _as_stored(solution: Solution) -> StoredResult:
    return StoredResult(
        solution.schedule,
        energy=solution.energy,
        lower_bound=solution.lower_bound,
        prices=solution.prices,
        proof=solution.proof,
        extension=solution.extension,
        terms=solution.terms.digest if solution.terms else None,
        objective=solution.objective,
        variables=solution.variables,
    )


def _has_other_keys(rows: Sequence[Any]) -> bool:
    """Whether these are mappings with keys that only the reader can use or name."""
    if not all(isinstance(row, Mapping) for row in rows):
        return False
    return bool(set().union(*rows) - set(Slot._fields))


def _from_rows(rows: Sequence[Any]) -> Schedule:
    slots: list[Any] = []
    for number, row in enumerate(rows, 1):
        try:
            if type(row) is tuple:  # as most are; asking for a Mapping is slow
                slots.append(Slot(*row))
            elif isinstance(row, Mapping):
                slots.append(Slot(**{key: row[key] for key in Slot._fields if key in row}))
            elif isinstance(row, str):
                raise TypeError
            else:
                slots.append(Slot(*row))
        except TypeError:
            raise InputError(
                f"slot {number} must hold id, start, end and bits (then kind, if any), "
                f"not {row!r:.80}"
            ) from None
    if not slots:
        return Schedule((), (), (), (), ())
    ids, start, end, bits, kinds, subchannels = zip(*slots, strict=True)
    pairs = zip(subchannels, kinds, strict=True)
    all_are_named = all(subchannel is not None or kind == "local" for subchannel, kind in pairs)
    if all_are_named and "offload" in kinds:
        return Schedule(ids, start, end, bits, kinds, [number or 0 for number in subchannels])
    return Schedule(ids, start, end, bits, kinds)
