"""The mobiles' names."""

from collections.abc import Iterable, Sequence
from typing import Any, overload

from meco_cvx.problem.errors import InputError, MobileError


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


def as_names(ids: Iterable[Any]) -> tuple[str, ...]:
    """Ids as text. A lone string or number is one id."""
    return (str(ids),) if isinstance(ids, str | int) else tuple(map(str, ids))


def require_distinct(names: Sequence[str], count: int) -> None:
    """Raise unless there is one non-empty name for each of ``count`` mobiles, and no repeat."""
    if len(names) != count:
        raise InputError(f"there are {len(names)} ids for {count} mobiles")
    distinct = set(names)
    if "" in distinct:
        raise MobileError(names.index(""), "", "id", f"is empty (number {names.index('') + 1})")
    if len(distinct) < count:
        seen: dict[str, int] = {}
        for k, name in enumerate(names):
            if seen.setdefault(name, k) != k:
                reason = f"is repeated (mobiles number {seen[name] + 1} and {k + 1})"
                raise MobileError(k, name, "id", reason)
