"""The mobiles' names."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, overload

import numpy as np

from meco_cvx.basics.arrays import Ints
from meco_cvx.basics.errors import InputError
from meco_cvx.problem.errors import MobileError

# Beyond this many ids, sorting their hashes takes half the time of a set, and less memory.
_MANY = 50_000


class Numbered(Sequence[str]):
    """The default ids "1", "2", ..., made on demand so that a million of them cost nothing."""

    def __init__(self, count: int) -> None:
        self._numbers = range(1, count + 1)

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            return list(map(str, self._numbers[index]))
        return str(self._numbers[index])

    def __iter__(self) -> Any:
        return map(str, self._numbers)


class Numerals(Sequence[str]):
    """Ids that are whole numbers, which become text on demand too."""

    def __init__(self, numbers: Ints) -> None:
        self._numbers = numbers

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> "Numerals": ...
    def __getitem__(self, index: int | slice) -> "str | Numerals":
        if isinstance(index, slice):
            return Numerals(self._numbers[index])
        return str(self._numbers[index])

    def __iter__(self) -> Any:
        return map(str, self._numbers.tolist())

    @cached_property
    def are_distinct(self) -> bool:
        return _are_distinct(self._numbers)


def _are_distinct(numbers: Ints) -> bool:
    ordered = np.sort(numbers)
    return bool((ordered[1:] != ordered[:-1]).all())


def as_names(ids: Iterable[Any]) -> Sequence[str]:
    """Ids as text. A lone string or number is one id."""
    if isinstance(ids, Numerals):
        return ids
    if isinstance(ids, str | int):
        return (str(ids),)
    return tuple(map(str, ids))


def require_distinct(names: Sequence[str], count: int) -> None:
    """Raise unless there is one non-empty name for each of ``count`` mobiles, and no repeat."""
    if len(names) != count:
        raise InputError(f"there are {len(names)} ids for {count} mobiles")
    if _pass_quick_test(names):
        return
    distinct = set(names)
    if "" in distinct:
        k = names.index("")
        raise MobileError(k, "", "id", f"is empty (number {k + 1})")
    if len(distinct) == count:
        return
    first_place: dict[str, int] = {}
    for k, name in enumerate(names):
        if name in first_place:
            reason = f"is repeated (mobiles number {first_place[name] + 1} and {k + 1})"
            raise MobileError(k, name, "id", reason)
        first_place[name] = k


def _pass_quick_test(names: Sequence[str]) -> bool:
    """True if a test that needs no set shows the names to be distinct and not empty."""
    if isinstance(names, Numerals):
        return names.are_distinct
    if len(names) <= _MANY:
        return False
    hashes = map(hash, chain(names, [""]))
    return _are_distinct(np.fromiter(hashes, np.int64, len(names) + 1))
