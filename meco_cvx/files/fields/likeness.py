"""Read many groups at the cost of one table, with the outcome of reading each by itself.

The first group is read alone, which settles all that the headers decide. Then the whole table is
read in the same way. Some of a reader's decisions and doubts depend on a group's own values, so the
groups are sorted into *classes* that agree in those. The first of each class is read alone too, and
says whatever there is to say. The others are cut from the whole. A group in no class is read alone,
and so are all if the whole has an error. Thus every note and error comes from one group's reading.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.groups import Groups, Key, numbered
from meco_cvx.files.fields.row_labels import is_unnamed
from meco_cvx.files.fields.unused import may_be_doubted
from meco_cvx.files.formats.scanning import Scanned
from meco_cvx.files.formats.table import Packed
from meco_cvx.problem import Bools, Floats, InputError, Ints
from meco_cvx.problem.stack import alike

Item = TypeVar("Item")


class Reading(NamedTuple, Generic[Item]):
    """What has been read from one group.

    Attributes:
        found: the reading to claim more from and to `account` for: that of the first of its class.
        is_first: whether that is this group itself.
    """

    key: Key
    item: Item
    found: Columns
    is_first: bool = True
    groups: Groups | None = None
    number: int = 0

    def own_columns(self) -> Columns:
        """``found``, with the cells of this group."""
        if self.is_first or self.groups is None:
            return self.found
        return self.found.on(self.groups.table_of(self.number))


class Classes(Generic[Item]):
    """A reader's view of the whole table: which groups are alike, and how to cut them out.

    Args:
        cut: is given the item of the first of a class, and the numbers of the others.
    """

    def __init__(
        self, groups: Groups, whole: Columns, cut: Callable[[Item, Ints], Sequence[Item]]
    ) -> None:
        self.cut = cut
        self._groups = groups
        self._whole = whole
        self._is_alone = np.zeros(len(groups), bool)
        self._traits: list[list[Any]] = []
        self.tell_by_columns(_telling_columns(whole))

    def set_apart(self, is_odd: Bools | Sequence[bool]) -> None:
        """These groups are in no class."""
        self._is_alone |= is_odd

    def tell_by(self, trait: Ints | Bools) -> None:
        """The groups of a class must agree in this, of which there is one value a group."""
        self._traits.append(trait.tolist())

    def tell_by_columns(self, places: Iterable[int]) -> None:
        """The groups of a class must have one and the same cell in all rows of these columns."""
        groups = self._groups
        for j in places:
            if groups.is_by_row(j):
                cell = _numbered_cells(self._whole.table.columns[j])
                first = cell[groups.first_rows]
                self.set_apart(groups.any(cell != first[groups.of_row]))
                self.tell_by(first)

    def followers(self) -> dict[int, list[int]]:
        """By the number of the first group of each class, those of the others."""
        traits = list(zip(*self._traits, strict=True)) or [()] * len(self._groups)
        classes = alike(np.flatnonzero(~self._is_alone).tolist(), traits.__getitem__)
        return {numbers[0]: numbers[1:] for numbers in classes if len(numbers) > 1}


def read_each(
    groups: Groups,
    read: Callable[[Key, Columns], Item],
    classify: Callable[[Groups, Columns], Classes[Item] | None] | None,
) -> Iterator[Reading[Item]]:
    """Each group in turn. With no ``classify``, or no classes from it, all are ``read`` alone."""
    classes = None
    followers: dict[int, list[int]] = {}
    ready: dict[int, Reading[Item]] = {}
    for number, key in enumerate(groups.keys):
        if number in ready:
            yield ready.pop(number)
            continue
        found = groups.columns_of(number)
        item = read(key, found)
        with suppress(InputError):  # the group at fault will raise it, in its own words
            if number == 0 and classify and len(groups) > 1 and not groups.has_rows_beside:
                classes = classify(groups, found.on(groups.table))
                followers = classes.followers() if classes else {}
            if classes and number in followers:
                others = followers[number]
                for n, own in zip(others, classes.cut(item, np.array(others)), strict=True):
                    ready[n] = Reading(groups.keys[n], own, found, False, groups, n)
        yield Reading(key, item, found)


def _telling_columns(whole: Columns) -> Iterator[int]:
    """Those whose cells decide how a group is read, or what is said of it."""
    table = whole.table
    settings = {j for name, j in whole.positions.items() if whole.fields[name].single}
    for j, header in enumerate(table.headers):
        if is_unnamed(header):
            is_telling = table.typed or plain_numbers(table.columns[j]) is None
        else:
            is_telling = j in settings or may_be_doubted(whole, j)
        if is_telling:
            yield j


def plain_numbers(cells: Any) -> Floats | None:
    """A column's numbers, if it is plain to see that each cell holds one."""
    if isinstance(cells, Scanned):
        cells = cells.numbers()
    if isinstance(cells, np.ndarray) and cells.ndim == 1 and cells.dtype.kind in "iuf":
        return None if np.isnan(cells).any() else cells
    return None


def _numbered_cells(cells: Any) -> Ints:
    """A number for each cell, which equal cells share."""
    _, numbers = numbered(cells.text.split("\0") if isinstance(cells, Packed) else map(repr, cells))
    return numbers
