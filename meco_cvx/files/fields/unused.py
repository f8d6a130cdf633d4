"""The account of a file: what was not used is named, or refused if it looks as if it matters."""

import difflib
import re
import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from meco_cvx.basics.errors import UNUSED
from meco_cvx.files.fields import units
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.headers import ALIAS, ARRIVAL, SYMBOL, Field, matches
from meco_cvx.files.fields.recognition import is_usual, rough_numbers, sample
from meco_cvx.files.fields.spelling import key_of, splits, words_of
from meco_cvx.files.formats.hints import Hints
from meco_cvx.files.formats.table import Table, Unreadable, is_matrix
from meco_cvx.problem import InputError, log
from meco_cvx.problem.columns import LIMITS

_MOST_NAMED, _MOST_REFUSED, _MOST_LABELS = 20, 5, 1000
_MOST_WORDS = 3  # with no values to go by, more are a title or prose
# Words that leave a name's meaning as it is: D_max, gamma_i, user_kappa.
_QUALIFIER = re.compile(r"max|maximum|lim|limit|cap|bar|val|value|[ikmnu]|ue|user|mobile|device")
_NO_CELLS = Unreadable("only its label is known")


class _Item(NamedTuple):
    """Something in a file that was not used: a column, or a part with labels inside it."""

    name: str  # as --ignore takes it
    shown: str
    place: int | None = None
    labels: Sequence[str] = ()


def resembles(field: Field, label: str, matrix: bool = False) -> bool:
    """Whether a label is a field's name, that name qualified or misspelt, or fits its pattern."""
    if field.match(label):
        return True
    for name, unit, bracketed in splits(label):
        if unit and not bracketed and not units.is_any_unit(unit):
            continue
        key, words = key_of(name), words_of(name)
        if not words:
            continue
        match = field.match(" ".join(_core(words)))
        if match and (match.rank <= SYMBOL or "max" in key):
            return True
        forms = key + "matrix" * matrix, "_".join(words).casefold()
        if field.like and any(re.match(field.like, form) for form in forms):
            return True
        if _is_misspelt(field, re.sub(r"\d+", "0", key)):
            return True
    return False


@lru_cache(maxsize=4096)  # the columns of a wide table differ in little but their numbers
def _is_misspelt(field: Field, key: str) -> bool:
    near = difflib.get_close_matches(key, [x for x in field.keys if len(x) > 5], 3, 0.8)
    # Short names are near plain words: "height", "local".
    return any(len(spelling) > 7 or spelling[0] == key[0] for spelling in near)


def _core(words: Sequence[str]) -> list[str]:
    return [x for x in words if not _QUALIFIER.fullmatch(x.lower())] or list(words[:1])


def _looks_like(field: Field, label: str, cells: Any) -> bool:
    if not resembles(field, label, is_matrix(cells)):
        return False
    match = field.match(label)
    named = match is not None and (match.rank <= ALIAS or bool(match.unit))
    if field.needs and not named and len(words_of(label)[0]) == 1:
        return False  # a letter does not ask for another radio
    if cells is _NO_CELLS and not (match and match.rank <= SYMBOL):
        words = _core(words_of(re.split(r"[=(\[]", label)[0]))
        return len(key_of(label)) > 1 and len(words) <= (1 if field.needs else _MOST_WORDS)
    if isinstance(cells, Unreadable):
        return True
    return is_usual(field, cells) and not (field.needs and len(set(rough_numbers(cells))) > 1)


def _items(found: Columns) -> Iterator[_Item]:
    table = found.table
    for j, header in enumerate(map(str.strip, table.headers)):
        if j in found.used:
            continue
        cells = table.columns[j]
        first = cells[0] if isinstance(cells, list) and cells else cells
        labels: Sequence[str] = list(map(str, first)) if isinstance(first, Mapping) else ()
        if header:
            yield _Item(header, f"{header!r:.60}", j, labels)
        elif sample(cells, 1):  # else it is a margin
            yield _Item("", f"the unnamed column {j + 1}", j)
    for part, labels in table.skipped.items():
        quoted = re.fullmatch(r"""\w+ (['"])(.*)\1""", part, re.DOTALL)
        yield _Item(quoted[2] if quoted else part, f"{part:.80}", None, labels)
    for key in found.spare_keys:
        yield _Item(key, f"{key!r:.60}")


def _other_instances(table: Table) -> set[str]:
    """The structs beside a table that hold one of their own."""
    members = (header.rpartition(".") for header in table.headers[table.own :])
    return {struct for struct, _, member in members if struct and ARRIVAL.match(member)}


def _lookalikes(found: Columns, item: _Item, wanted: Sequence[Field]) -> Iterator[tuple[str, str]]:
    """Why an item cannot be passed over, and the flags that would use it."""
    table, hints = found.table, found.hints
    labels = [x for x in item.labels[:_MOST_LABELS] if not hints.ignores(x, f"{item.name}.{x}")]
    named = {x.name for label in labels for x, _ in matches(label, found.fields.values())}
    if named >= {"arrival", "bits"}:  # another instance, with limits of its own
        return
    for label in labels:
        for field in (x for x in wanted if _looks_like(x, label, _NO_CELLS)):
            flag = "" if field.numbered else f"--set {field.name}=VALUE"
            fix = f"{field.needs} {flag}".strip() or "it as columns of the table"
            yield f"{label!r:.60} in {item.shown} looks like {_called(field)}", fix
            break
    if item.place is None or item.name in found.foreign:
        return
    member = item.name.rpartition(".")[2]
    cells, beside = table.columns[item.place], table.is_beside(item.place)
    names = dict.fromkeys([item.name, *[member] * (beside or len(member) > 1)])
    for field in (x for x in wanted if any(_looks_like(x, name, cells) for name in names)):
        header = re.sub(r"\d+(?=\D*$)", "*", item.name) if field.numbered else item.name
        fix = f"{field.needs} --column {shlex.quote(f'{field.name}={header:.60}')}"
        yield f"{item.shown} looks like {_called(field)}", fix.strip()
        break


def _called(field: Field) -> str:
    other = " (or fixed_cpu_hz, for a CPU of one speed)" * (field.name == "max_cpu_hz")
    return "the limit " * (field.name in LIMITS) + field.name + other


def _refuse_lookalikes(found: Columns, items: Sequence[_Item]) -> None:
    """To pass over one of these could change the answer."""
    wanted = [
        field
        for name, field in found.fields.items()
        if field.like and name not in found and name not in found.replaced
    ]
    doubts: dict[str, tuple[str, str]] = {}
    others = _other_instances(found.table)
    for item in (x for x in items if wanted and x.name.rpartition(".")[0] not in others):
        for why, fix in _lookalikes(found, item, wanted):
            name = re.sub(r"\d+(?=\D*$)", "*", item.name) if "*" in fix else item.name
            doubts.setdefault(fix, (why, f"--ignore {shlex.quote(name[:60])}"))
        if len(doubts) >= _MOST_REFUSED:
            break
    if doubts:
        whys, ignores = (dict.fromkeys(x) for x in zip(*doubts.values(), strict=True))
        raise InputError(
            f"{found.table.origin}: {'; '.join(whys)}, and would not be used. If so, pass "
            f"{' '.join(doubts)}; if not, pass {' '.join(ignores)}"
        )


def _with_reason(found: Columns, item: _Item) -> str:
    for field, match in matches(item.name, found.fields.values()):
        if match.rank <= SYMBOL and field.name in {*found.replaced, *found.hints.constants}:
            return f"{item.shown} ({found.replaced.get(field.name, 'replaced by --set')})"
        if match.rank <= ALIAS and found.has_read(field.name):
            return f"{item.shown} ({field.name} is read from {found.header(field.name)!r:.60})"
    return item.shown


def names_used(other: Columns, found: Columns) -> set[str]:
    """What a second reading of the same file has used, by the names that it has in the first."""
    table = other.table
    part = table.origin.rpartition(", ")[2]
    shared = table.origin == found.table.origin
    names = {table.headers[j].strip() for j in other.used if shared or table.is_beside(j)}
    return names | {part, *table.unnested} | {f"{part}.{table.headers[j]}" for j in other.used}


def account(found: Columns, besides: Collection[str] = ()) -> set[str]:
    """Close the reading of a file, and return what has been named as unused.

    ``besides`` is what another reading of the same file has seen to.
    """
    items = [x for x in _items(found) if not found.hints.ignores(x.name, x.shown)]
    items = [x for x in items if x.name not in besides and x.shown not in besides]
    _refuse_lookalikes(found, items)
    if items:
        names = ", ".join(_with_reason(found, item) for item in items[:_MOST_NAMED])
        if len(items) > _MOST_NAMED:
            names += f" and {len(items) - _MOST_NAMED:,} more, {len(items):,} in all"
        message = f"{found.table.origin}: not used: {names}; --ignore NAME quiets this"
        log.warning(message, extra=UNUSED)
    return {item.name for item in items}


def note_idle_hints(hints: Hints, *readings: Columns) -> None:
    """Name the options that have found nothing to act on in any of the files."""
    idle = [f"--set {name}" for x in readings for name in x.hints.constants if name not in x.asked]
    idle += ["--sheet"] * (hints.sheet is not None and "sheet" not in hints.used)
    idle += [f"--ignore {name!r:.60}" for name in hints.idle_names()]
    if idle:
        log.warning(f"of no effect here: {', '.join(idle)}")
