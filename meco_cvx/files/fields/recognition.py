"""Which of a table's columns hold which fields, going by their headers."""

import difflib
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from meco_cvx.files.fields.headers import (
    ALIAS,
    OWN_NAME,
    SYMBOL,
    SYMBOL_IN_OTHER_CASE,
    Field,
    Match,
    matches,
)
from meco_cvx.files.fields.spelling import key_of, splits
from meco_cvx.files.formats.documents import unknown_key
from meco_cvx.files.formats.hints import Hints
from meco_cvx.files.formats.table import SURE, Packed, Table, is_column, listed
from meco_cvx.problem import InputError

# Where a column stands; the lowest wins.
INSIDE, BESIDE, IN_SETTINGS = range(3)
_SETTINGS = re.compile(r"(?:param\w*|pars?|config\w*|cfg|settings?|const\w*|sys\w*)\.(.+)", re.I)
_NUMBER = re.compile(r"\s*[-+−]?(?:[.,]?\d[\d.,]*(?:e[-+]?\d+)?|inf\b)", re.I)
_CELL = re.compile("[^\0]+")
_SAMPLE = 1000


class _Candidate(NamedTuple):
    """A column whose header names a field."""

    field: Field
    position: int
    match: Match
    standing: int

    @property
    def merit(self) -> tuple[int, int]:
        """The lowest wins."""
        return self.standing, self.match.rank


def sample(cells: Any, most: int = _SAMPLE) -> list[Any]:
    """The first cells of a column that are not empty."""
    if isinstance(cells, Packed):
        cells = (cell[0] for part in cells.parts() for cell in _CELL.finditer(part))
    elif isinstance(cells, np.ndarray):
        cells = cells.flat
    elif not isinstance(cells, list):
        cells = [cells]
    filled = (x for x in cells if (x.strip() if isinstance(x, str) else x is not None))
    return list(islice((x for x in filled if not (isinstance(x, float) and x != x)), most))


def rough_numbers(cells: Any) -> list[float]:
    """The numbers with which a column's first cells begin: enough to tell what it may be."""
    numbers = []
    for cell in sample(cells):
        cell = next(iter(sample(cell, 1)), "")  # of a row of a matrix, its first
        if number := _NUMBER.match(str(cell)[:40]):
            whole, _, fraction = number[0].replace("−", "-").replace(",", ".").partition(".")
            with suppress(ValueError):
                numbers.append(float(f"{whole}.{fraction.replace('.', '')}" if fraction else whole))
    return numbers


def is_usual(field: Field, cells: Any) -> bool:
    """Whether these cells could be the field's."""
    if field.words:
        words = {str(cell).strip().lower()[:60] for cell in sample(cells)}
        return any(difflib.get_close_matches(word, field.words, 1, 0.8) for word in words)
    numbers = rough_numbers(cells)
    return bool(numbers) and all(field.usual[0] < x <= field.usual[1] for x in numbers)


def _fits(field: Field, match: Match, header: str, cells: Any, standing: int) -> bool:
    """Whether a header that names a field is to be believed, given where and over what."""
    if field.name == "id":  # in a workspace, a lone k or name is not the mobiles' ids
        if standing == INSIDE:
            return match.rank == OWN_NAME or is_column(cells)
        return key_of(header) in ("id", "ids") and is_column(cells)
    if standing == IN_SETTINGS:
        # A gamma or a noise may be anything, but a max_cpu_hz is ours whatever it holds.
        is_unmistakable = match.rank == OWN_NAME and "_" in field.name
        is_doubtful = field.like and not is_unmistakable and not is_usual(field, cells)
        if not field.setting or is_doubtful:
            return False
    elif not is_column(cells):
        return True
    if standing == INSIDE:  # a column called m or B may be anything
        return not field.single or match.rank <= ALIAS or len(key_of(header)) > 1
    return match.rank <= (ALIAS if field.like else SYMBOL)


def _candidates(
    table: Table, places: Iterable[int], fields: Sequence[Field]
) -> Iterator[_Candidate]:
    for j in places:
        header = table.headers[j]
        standing = BESIDE if table.is_beside(j) else INSIDE
        if standing == BESIDE and (member := _SETTINGS.fullmatch(header)):
            header = member[1]
            standing = IN_SETTINGS
        for field, match in matches(header, fields):
            if _fits(field, match, header, table.columns[j], standing):
                yield _Candidate(field, j, match, standing)


def _have_lost_their_case(table: Table, candidates: Sequence[_Candidate]) -> bool:
    """Whether several headers are symbols, and all are in lower case or all in upper."""
    near = [x for x in candidates if x.standing != IN_SETTINGS]
    letters = ""
    for candidate in near:
        name, unit, bracketed = splits(table.headers[candidate.position])[-1]
        letters += name if bracketed else name + unit
    symbols = sum(candidate.match.rank >= SYMBOL for candidate in near)
    return symbols >= SURE and (letters.islower() or letters.isupper())


def recognise(
    table: Table, places: Iterable[int], fields: Sequence[Field], known: Collection[str]
) -> dict[str, tuple[int, Match]]:
    """The position of each field among ``places``, but for those that are ``known`` already."""
    candidates = list(_candidates(table, places, fields))
    caseless = _have_lost_their_case(table, candidates)
    chosen: dict[str, _Candidate] = {}
    standings = dict.fromkeys(known, INSIDE)
    for candidate in sorted(candidates, key=lambda x: (x.merit, x.field.name, x.position)):
        name = candidate.field.name
        if name in known or any(x.position == candidate.position for x in chosen.values()):
            continue
        if candidate.match.rank == SYMBOL_IN_OTHER_CASE and not caseless:
            continue
        # A latency beside the table yields to a deadline inside it.
        if standings.get(candidate.field.instead, candidate.standing) < candidate.standing:
            continue
        if name not in chosen:
            chosen[name] = candidate
            standings[name] = candidate.standing
        elif table.strict or chosen[name].merit == candidate.merit:
            both = listed(table.headers[x.position] for x in (chosen[name], candidate))
            raise InputError(
                f"{table.origin}: two columns give {name}: {both}; remove one, or choose with "
                f"--column {name}=HEADER"
            )
    return {name: (x.position, x.match) for name, x in chosen.items()}


def require_known(
    table: Table, places: Iterable[int], fields: Mapping[str, Field], hints: Hints
) -> None:
    """Refuse a column among ``places`` that names no field, unless it is to be ignored."""
    for j in places:
        header = table.headers[j]
        is_known = any(match.rank <= SYMBOL for _, match in matches(header, fields.values()))
        if not is_known and not hints.ignores(header):
            raise unknown_key(table.place(_first_row_with(table, j)), header, list(fields))


def _first_row_with(table: Table, j: int) -> int | None:
    cells = table.columns[j]
    came_in_rows = isinstance(cells, list) or (table.lines and is_column(cells))
    if not came_in_rows:
        return None
    return next((row for row, cell in enumerate(cells) if cell is not None), None)
