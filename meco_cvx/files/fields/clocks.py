"""Times that come as bare numbers, and are plainly not seconds."""

import shlex
from collections.abc import Mapping
from typing import Any

import numpy as np

from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.numbers import NUMBER
from meco_cvx.problem import Bools, Floats, InputError

_UNIX_SECONDS = 9.4e8, 4.2e9  # the years 2000 to 2100
_SPREADSHEET_DAYS = 36526, 54789  # 2000 to 2050. Seconds of a day lie here too
_SHORTEST_WINDOW = 0.99e-4  # in seconds no task is so brief; in days this is over 8 s
_LAST_DIGIT = 7e-11  # of a date in days, as spreadsheets keep 15 digits
_SAMPLE = 1000


def _on_grid(times: Floats, steps: float, within: float = 1e-9) -> Bools:
    return np.asarray(abs(times - np.round(times * steps) / steps) <= within)


def _are_days(times: Floats) -> bool:
    """Whether the fractions are whole milliseconds of a day, and not what a clock would show."""
    odd = ~(_on_grid(times, 1e6) | _on_grid(times, 720) | _on_grid(times, 1024))
    count = len(np.unique(times[odd]))
    if count and _on_grid(times, 86400, _LAST_DIGIT).all():
        return True
    return count > 1 and bool(_on_grid(times, 86400e3, _LAST_DIGIT).all())


def _other_unit(times: Mapping[str, Floats]) -> tuple[str, str] | None:
    """What these columns count in, if not in seconds: in words, and as a unit."""
    heads = {name: column[:_SAMPLE] for name, column in times.items()}
    pooled = np.concatenate([np.empty(0), *heads.values()])
    if not len(pooled):
        return None
    least = pooled.min()
    most = pooled.max()
    for words, unit, size in ("milli", "ms", 1e3), ("micro", "us", 1e6), ("nano", "ns", 1e9):
        if _UNIX_SECONDS[0] * size <= least and most <= _UNIX_SECONDS[1] * size:
            return f"{words}seconds since 1970", unit
    if _SPREADSHEET_DAYS[0] <= least and most <= _SPREADSHEET_DAYS[1]:
        brief = False
        if heads.keys() == {"arrival", "deadline"}:  # a slot may well be that brief
            brief = bool(0 < np.median(heads["deadline"] - heads["arrival"]) < _SHORTEST_WINDOW)
        if brief or _are_days(pooled):
            return "spreadsheet dates, which count days", "excel"
    return None


def may_be_other_unit(times: Floats) -> Bools:
    """The instants that `require_seconds` could refuse. It passes a column with any other."""
    is_days = (_SPREADSHEET_DAYS[0] <= times) & (times <= _SPREADSHEET_DAYS[1])
    return is_days | (times >= _UNIX_SECONDS[0] * 1e3)


def _is_bare(found: Columns, name: str) -> bool:
    return found.has_column(name) and found.has_no_unit(name)


def require_seconds(found: Columns, times: Mapping[str, Floats]) -> None:
    """Refuse instants that come with no unit, and are plainly in another."""
    if found.exact or found.time_form != NUMBER:
        return
    bare = {name: values for name, values in times.items() if _is_bare(found, name)}
    other = _other_unit(bare)
    if other is None:
        return
    in_words, unit = other
    headers = {name: found.header(name)[:60] for name in bare}
    flags = (shlex.quote(f"{name}={header}:{unit}") for name, header in headers.items())
    lengths = [name for name in ("latency", "airtime") if _is_bare(found, name)]
    more = "".join(f", and name the unit of the {name} too" for name in lengths)
    first = next(iter(bare))
    raise InputError(
        f"{found.place(first)}: numbers such as {bare[first][0]:.16g} look like {in_words}. If so, "
        f"pass --column {' --column '.join(flags)}{more}; if they are seconds, end each in :s"
    )


def headers_for(table: Mapping[str, Any]) -> list[str]:
    """The headers under which a table of ours reads back: with the unit, where that is in doubt."""
    times = {x: table[x] for x in ("arrival", "deadline", "start", "end") if x in table}
    doubtful = _other_unit(times) is not None
    return [f"{name} [s]" if doubtful and name in times else name for name in table]
