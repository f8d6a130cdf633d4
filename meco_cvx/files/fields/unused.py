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

_MOST_NAMED = 20
_MOST_REFUSED = 5
_MOST_LABELS = 1000
_MOST_WORDS = 3  # with no values to go by, more are a title or prose
# Words that leave a name's meaning as it is: D_max, gamma_i, user_kappa.
_QUALIFIER = re.compile(r"max|maximum|lim|limit|cap|bar|val|value|[ikmnu]|ue|user|mobile|device")
_LAST_NUMBER = re.compile(r"\d+(?=\D*$)")
_NO_CELLS = Unreadable("only its label is known")


class _Item(NamedTuple):
    """Something in a file that was not used: a column, or a part with labels inside it."""

    name: str  # as --ignore takes it
    shown: str
    place: int | None = None
    labels: Sequence[str] = ()


class _Doubt(NamedTuple):
    """Why an item cannot be passed over, and the flags that would use it."""

    why: str
    fix: str


def resembles(field: Field, label: str, matrix: bool = False) -> bool:
    """Whether a label is a field's name, that name qualified or misspelt, or fits its pattern."""
    if field.match(label):
        return True
    for name, unit, bracketed in splits(label):
        if unit and not bracketed and not units.is_any_unit(unit):
            continue
        key = key_of(name)
        words = words_of(name)
        if not words:
            continue
        match = field.match(" ".join(_core(words)))
        if match and (match.rank <= SYMBOL or "max" in key):
            return True
        forms = [f"{key}matrix" if matrix else key, "_".join(words).casefold()]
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
        if found.is_used(j):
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
    for key in found.unused_keys:
        yield _Item(key, f"{key!r:.60}")


def _other_instances(table: Table) -> set[str]:
    """The structs beside a table that hold one of their own."""
    members = (header.rpartition(".") for header in table.headers[table.own :])
    return {struct for struct, _, member in members if struct and ARRIVAL.match(member)}


def _doubts(found: Columns, item: _Item, wanted: Sequence[Field]) -> Iterator[_Doubt]:
    """One for each label inside an item, and for its own header, that looks like a wanted field."""
    labels = [
        label
        for label in item.labels[:_MOST_LABELS]
        if not found.hints.ignores(label, f"{item.name}.{label}")
    ]
    named = {x.name for label in labels for x, _ in matches(label, found.fields.values())}
    if named >= {"arrival", "bits"}:  # another instance, with limits of its own
        return
    for label in labels:
        if field := _first_lookalike(wanted, [label], _NO_CELLS):
            flag = "" if field.numbered else f"--set {field.name}=VALUE"
            fix = f"{field.needs} {flag}".strip() or "it as columns of the table"
            yield _Doubt(f"{label!r:.60} in {item.shown} looks like {_called(field)}", fix)
    if item.place is None or found.is_foreign(item.name):
        return
    names = [item.name]
    member = item.name.rpartition(".")[2]
    if member != item.name and (found.table.is_beside(item.place) or len(member) > 1):
        names.append(member)
    if field := _first_lookalike(wanted, names, found.table.columns[item.place]):
        header = _LAST_NUMBER.sub("*", item.name) if field.numbered else item.name
        assignment = shlex.quote(f"{field.name}={header:.60}")
        fix = f"{field.needs} --column {assignment}".strip()
        yield _Doubt(f"{item.shown} looks like {_called(field)}", fix)


def _first_lookalike(fields: Sequence[Field], names: Sequence[str], cells: Any) -> Field | None:
    for field in fields:
        if any(_looks_like(field, name, cells) for name in names):
            return field
    return None


def _called(field: Field) -> str:
    called = f"the limit {field.name}" if field.name in LIMITS else field.name
    if field.name == "max_cpu_hz":
        called += " (or fixed_cpu_hz, for a CPU of one speed)"
    return called


def _refuse_lookalikes(found: Columns, items: Sequence[_Item]) -> None:
    """To pass over one of these could change the answer."""
    wanted = [
        field
        for name, field in found.fields.items()
        if field.like and name not in found and not found.why_replaced(name)
    ]
    if not wanted:
        return
    others = _other_instances(found.table)
    fixes: list[str] = []
    whys = []
    ignores = []
    for item in items:
        if item.name.rpartition(".")[0] in others:
            continue
        for why, fix in _doubts(found, item, wanted):
            if fix not in fixes:
                name = _LAST_NUMBER.sub("*", item.name) if "*" in fix else item.name
                fixes.append(fix)
                whys.append(why)
                ignores.append(f"--ignore {shlex.quote(name[:60])}")
        if len(fixes) >= _MOST_REFUSED:
            break
    if fixes:
        raise InputError(
            f"{found.table.origin}: {'; '.join(dict.fromkeys(whys))}, and would not be used. If "
            f"so, pass {' '.join(fixes)}; if not, pass {' '.join(dict.fromkeys(ignores))}"
        )


def may_be_doubted(found: Columns, j: int) -> bool:
    """Whether a column is unused, and what `account` says of that could depend on its cells."""
    if found.is_used(j):
        return False
    cells = found.table.columns[j]
    if is_matrix(cells) or (isinstance(cells, list) and {dict, list} & set(map(type, cells))):
        return True
    header = found.table.headers[j].strip()
    # Which radio's parameters are missed may differ from one group of rows to the next.
    wanted = [x for name, x in found.fields.items() if x.single or (x.like and name not in found)]
    names = {header, header.rpartition(".")[2]}
    return any(resembles(field, name) for field in wanted for name in names)


def _with_reason(found: Columns, item: _Item) -> str:
    for field, match in matches(item.name, found.fields.values()):
        reason = found.why_replaced(field.name)
        if not reason and field.name in found.hints.constants:
            reason = "replaced by --set"
        if match.rank <= SYMBOL and reason:
            return f"{item.shown} ({reason})"
        if match.rank <= ALIAS and found.has_read(field.name):
            return f"{item.shown} ({field.name} is read from {found.header(field.name)!r:.60})"
    return item.shown


def names_used(other: Columns, found: Columns) -> set[str]:
    """What a second reading of the same file has used, by the names that it has in the first."""
    table = other.table
    part = table.origin.rpartition(", ")[2]
    is_same_table = table.origin == found.table.origin
    names = {part, *table.unnested}
    for j, header in enumerate(table.headers):
        if other.is_used(j):
            names.add(f"{part}.{header}")
            if is_same_table or table.is_beside(j):
                names.add(header.strip())
    return names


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
    idle = [
        f"--set {name}"
        for found in readings
        for name in found.hints.constants
        if not found.has_supplied(name)
    ]
    if hints.sheet is not None and "sheet" not in hints.used:
        idle.append("--sheet")
    idle += [f"--ignore {name!r:.60}" for name in hints.idle_names()]
    if idle:
        log.warning(f"of no effect here: {', '.join(idle)}")
