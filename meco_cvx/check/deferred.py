"""Fields of a dataclass that are computed on first use."""

from functools import partial
from typing import Generic, TypeVar, cast

T = TypeVar("T")


class Deferred(Generic[T]):
    """A field that takes its value, or a `partial` that gives it. The default is ``None``.

    Unlike a closure, a partial can be pickled. It must hold no array that a caller may change.
    """

    def __set_name__(self, kind: type, name: str) -> None:
        self._name = name

    def __get__(self, owner: object, kind: type) -> T:
        if owner is None:  # the dataclass asks for the field's default
            return cast(T, None)
        value = vars(owner)[self._name]
        if isinstance(value, partial):
            value = value()
            vars(owner)[self._name] = value
        return cast(T, value)

    def __set__(self, owner: object, value: T | partial[T]) -> None:
        vars(owner)[self._name] = value
