"""Which of a table's columns hold which fields, going by their headers."""

import difflib
import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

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
from meco_cvx.files.formats.table import SURE, Packed, Table, is_column, listed
from meco_cvx.problem import InputError

# Where a column stands; the lowest wins.
INSIDE, BESIDE, IN_SETTINGS = range(3)
_SETTINGS = re.compile(r"(?:param\w*|pars?|config\w*|cfg|settings?|const\w*|sys\w*)\.(.+)", re.I)
_NUMBER = re.compile(r"\s*[-+−]?(?:[.,]?\d[\d.,]*(?:e[-+]?\d+)?|inf\b)", re.I)
_CELL = re.compile("[^\0]+")
_SAMPLE = 1000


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


def recognise(
    table: Table, places: Iterable[int], fields: Sequence[Field], known: Collection[str]
) -> dict[str, tuple[int, Match]]:
    """The place of each field among ``places``, but for those that are ``known`` already."""
    fits = []
    for j in places:
        header, standing = table.headers[j], BESIDE if table.is_beside(j) else INSIDE
        if standing == BESIDE and (member := _SETTINGS.fullmatch(header)):
            header, standing = member[1], IN_SETTINGS
        fits += [
            (standing, match.rank, field.name, j, match, field)
            for field, match in matches(header, fields)
            if _fits(field, match, header, table.columns[j], standing)
        ]
    # A symbol in the wrong case counts only where all headers have plainly lost their case.
    near = [(rank, splits(table.headers[j])[-1]) for at, rank, _, j, *_ in fits if at < IN_SETTINGS]
    names = "".join(name if bracketed else name + unit for _, (name, unit, bracketed) in near)
    caseless = sum(rank >= SYMBOL for rank, _ in near) >= SURE
    caseless &= names.islower() or names.isupper()
    found: dict[str, tuple[int, Match]] = {}
    standings = dict.fromkeys(known, INSIDE)
    for standing, rank, name, j, match, field in sorted(fits, key=lambda fit: fit[:4]):
        if name in known or any(j == place for place, _ in found.values()):
            continue
        if rank == SYMBOL_IN_OTHER_CASE and not caseless:
            continue
        if standings.get(field.instead, standing) < standing:
            continue
        if name not in found:
            found[name], standings[name] = (j, match), standing
        elif table.strict or (standings[name], found[name][1].rank) == (standing, rank):
            both = listed([table.headers[found[name][0]], table.headers[j]])
            raise InputError(
                f"{table.origin}: two columns give {name}: {both}; remove one, or choose with "
                f"--column {name}=HEADER"
            )
    return found
