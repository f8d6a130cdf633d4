"""The units that a header or a cell may name, and their conversion to SI."""

import re
import unicodedata
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meco_cvx.problem import Floats


class Decibels(NamedTuple):
    offset: int  # the level of 1 in SI units


class Days(NamedTuple):
    unix: int  # the day on which Unix time begins


# Each unit's size in SI, by its name in lower case and in the singular.
Units = Mapping[str, Fraction | Decibels | Days]

_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_PREFIXES |= {"kilo": 10**3, "mega": 10**6, "giga": 10**9}
_PREFIXES |= {"thousand": 10**3, "million": 10**6, "billion": 10**9}


def _named(size: int | Fraction, names: str) -> dict[str, Fraction]:
    return dict.fromkeys(names.split(), Fraction(size))


def _prefixed(name: str, size: int | Fraction = 1) -> dict[str, Fraction]:
    return {prefix + name: Fraction(size * factor) for prefix, factor in _PREFIXES.items()}


DURATION: Units = (
    _named(1, "s sec second 秒 сек")
    | _named(Fraction(1, 10**3), "ms msec milli millisec millisecond 毫秒 мс")
    | _named(Fraction(1, 10**6), "us μs usec μsec micro microsec microsecond 微秒 мкс")
    | _named(Fraction(1, 10**9), "ns nsec nano nanosec nanosecond")
    | _named(60, "min minute")
    | _named(3600, "h hr hour")
    | _named(86400, "day")
)
CLOCKS = ("utc", "iso", "unix")  # these say from when a time counts, but not in what
INSTANT: Units = {
    **DURATION,
    **dict.fromkeys(CLOCKS, Fraction(1)),
    **{clock + x: DURATION[x] for clock in ("unix", "epoch") for x in ("s", "ms", "us", "ns")},
    "excel": Days(25569),
}
SIZE: Units = (
    _prefixed("bit")
    | _prefixed("byte", 8)
    | {f"{prefix}ib": Fraction(8 * 1024**power) for power, prefix in enumerate("kmg", 1)}
)
FREQUENCY: Units = (
    _prefixed("hz") | _prefixed("cycle/s") | _prefixed("cycle/sec") | _prefixed("cycle/second")
)
CYCLES: Units = _prefixed("cycle")
DENSITY: Units = (
    _prefixed("cycle/bit") | _prefixed("cycle/byte", Fraction(1, 8)) | _named(1, "1/bit /bit")
)
PLAIN: Units = _named(1, "- 1") | _named(Fraction(1, 100), "% percent pct")
RATIO: Units = {**_named(1, "linear lin ratio w/w"), "db": Decibels(0), **PLAIN}
POWER: Units = {
    **_named(1, "w watt"),
    **_named(Fraction(1, 10**3), "mw milliwatt"),
    **_named(Fraction(1, 10**6), "uw μw microwatt"),
    "dbm": Decibels(30),
    "dbw": Decibels(0),
}

_EXAMPLES = "s ms us ns min h day bit kbit Mbit byte kbyte KiB Hz MHz GHz cycles/bit cycles/byte"
_EXAMPLES += " cycles Mcycles Gcycles linear dB W mW uW dBm dBW excel"
# "per", and what R and MATLAB make of the stroke in cycles/bit.
_PER = re.compile(r"(?:^|[ _.])per[ _.]|(?:(?<=cycle)|(?<=cycles))[_.](?=(?:bit|byte|s|sec)s?$)")
# Units of things that no field holds, or of sizes that none has, and scales that name no unit.
_FOREIGN = re.compile(
    r"[kmgt]?bps?|[kmg]?(bit|byte|b)/s(ec|econd)?|[kn]w|thz|tb|dbi|dbm/hz"
    r"|kilo|mega|giga|thousand|million|billion|1e\d\d?"
)


@lru_cache(maxsize=1024)
def _key(unit: str) -> str:
    if unit.strip() == "B":
        return "byte"
    key = unicodedata.normalize("NFKC", unit).casefold().strip().removeprefix("in ")
    key = _PER.sub("/", key)
    return re.sub(r"(?<=[a-z]{3})s\b", "", re.sub(r"[ _.]", "", key))


def _is_ambiguous(unit: str, units: Units) -> bool:
    return units is SIZE and _key(unit) in ("b", "kb", "mb", "gb")


def is_unit(unit: str, units: Units) -> bool:
    """Whether this is meant as one of ``units``, even if an ambiguous one."""
    return _key(unit) in units or _is_ambiguous(unit, units)


def is_any_unit(text: str) -> bool:
    kinds = (DURATION, SIZE, FREQUENCY, CYCLES, DENSITY, RATIO, POWER)
    return any(is_unit(text, units) for units in kinds)


def is_foreign(text: str) -> bool:
    return bool(_FOREIGN.fullmatch(_key(text)))


def same(one: str, other: str, units: Units) -> bool:
    """Whether both are among ``units``, and of one size. No unit at all is the SI one."""
    sizes = [units.get(_key(unit)) if unit else 1 for unit in (one, other)]
    return sizes[0] is not None and sizes[0] == sizes[1]


def within_column(unit: str, units: Units) -> Units:
    """The units that a cell may name under a header with this one, and their size in it."""
    if same(unit, "", units) or _key(unit) not in units:  # `to_si` refuses an unknown one
        return units
    return {name: Fraction(1) for name in units if same(name, unit, units)}


def examples(units: Units) -> str:
    return ", ".join(x for x in _EXAMPLES.split() if _key(x) in units) or "none"


def _from_days(days: Floats) -> Floats:
    """Seconds, without the noise of a spreadsheet's 15 digits where they are whole milliseconds."""
    whole = np.round(days * 86400e3)
    if (abs(days * 86400e3 - whole) > 0.006).any():
        return np.round(days * 86400e6) / 1e6
    return whole / 1e3


def to_si(values: Floats, unit: str, units: Units) -> Floats:
    """Convert ``values``. A ValueError says why the unit cannot be used."""
    if _is_ambiguous(unit, units):
        raise ValueError(
            f"the unit {unit!r} is ambiguous: a KB is 1,000 bits in the paper, and 8,000 or 8,192 "
            "elsewhere. Write kbit (1,000 bits), kbyte (8,000) or KiB (8,192), or likewise bit, "
            "byte, Mbit, Mbyte or MiB"
        )
    if " or " in unit:
        raise ValueError(f"the header names two units, {unit:.60}")
    if _key(unit) not in units:
        raise ValueError(f"the unit {unit!r:.60} is not known for it. Its units: {examples(units)}")
    size = units[_key(unit)]
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(size, Days):
            return _from_days(values - size.unix)
        if isinstance(size, Decibels):
            return np.asarray(10 ** ((values - size.offset) / 10))
        return values * size.numerator / size.denominator  # 300 ms is then exactly 0.3
