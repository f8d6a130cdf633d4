"""The fields that tables hold, and the headers by which people name them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from meco_cvx.files.fields import units
from meco_cvx.files.fields.units import Units
from meco_cvx.files.formats.hints import Hints, Vocabulary
from meco_cvx.problem import InputError
from meco_cvx.problem.columns import DEVICES

# How well a header names a field; the lowest wins.
OWN_NAME, ALIAS, SYMBOL, SYMBOL_IN_OTHER_CASE = range(4)
_LONGEST_HEADER = 200

_BRACKETED = re.compile(r"(.*?)\s*[\[({]([^\[\](){}]*)[\])}]")
_NO_NAME = re.compile(r"[\W_]*(?:\d|$)")
_WORD_BREAK = re.compile(r"\s+in\s+|[\s_/,.-]+|(?<=[a-z])(?=[A-Z])")


@lru_cache(maxsize=1024)
def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text)))


@lru_cache(maxsize=1024)
def key_of(header: str) -> str:
    """A header without its letter case, spacing and punctuation."""
    return _letters(header).casefold()


@lru_cache(maxsize=1024)
def splits(header: str) -> list[tuple[str, str, bool]]:
    """The ways to read a header as (name, unit, whether the unit is in brackets)."""
    header = header.strip()[:_LONGEST_HEADER]
    found = [(header, "", False)]
    if bracketed := _BRACKETED.fullmatch(header):
        return [*found, (bracketed[1], bracketed[2].strip(), True)]
    breaks = list(_WORD_BREAK.finditer(header))[-3:]
    return found + [(header[: gap.start()], header[gap.end() :], False) for gap in breaks]


class Match(NamedTuple):
    rank: int
    unit: str
    unknown: bool = False  # the unit is not one of the field's


@dataclass(frozen=True, eq=False)
class Field:
    """A column that a reader wants.

    Attributes:
        units: those it may come in; ``None`` for text.
        aliases: its other names, as `key_of` gives them, with spaces between.
        symbol: the paper's letter, for which case matters: L is not ℓ, nor T t.
    """

    name: str
    units: Units | None = None
    aliases: str = ""
    symbol: str = ""

    @cached_property
    def keys(self) -> dict[str, int]:
        return dict.fromkeys(self.aliases.split(), ALIAS) | {key_of(self.name): OWN_NAME}

    def _rank(self, name: str) -> int | None:
        rank = self.keys.get(key_of(name))
        if rank is not None or not self.symbol:
            return rank
        letters = _letters(name)
        if letters[:1].lower() == self.symbol.lower() and letters[1:].lower() in _INDICES:
            return SYMBOL if letters[0] == self.symbol else SYMBOL_IN_OTHER_CASE
        return None

    @lru_cache(maxsize=4096)  # noqa: B019 (it is bounded, and a field is small)
    def match(self, header: str) -> Match | None:
        for name, unit, bracketed in splits(header):
            if (rank := self._rank(name)) is None:
                continue
            if not unit or (self.units is not None and units.is_unit(unit, self.units)):
                return Match(rank, unit)
            if bracketed:  # "bits (L)" has no unit; "bits (pages)" has an unknown one
                unknown = bool(self.units) and self._rank(unit) is None
                return Match(rank, unit if unknown else "", unknown)
        return None

    def unit_in(self, header: str) -> str:
        """The unit in a header that the user has said holds this field."""
        if match := self.match(header):
            return match.unit
        for _, unit, bracketed in splits(header)[1:]:
            if bracketed or (unit.isalpha() and units.is_unit(unit, self.units or {})):
                return unit
        return ""


_INDICES = ("", "k", "kn")

ID = Field("id", None, "ids mobile mobileid user userid device deviceid name ue ueid", "k")
INSTANCE_FIELDS = (
    ID,
    Field("arrival", units.INSTANT, "arrivals arrivaltime release releasetime ta tka tak"),
    Field("deadline", units.INSTANT, "deadlines deadlinetime td tkd tdk"),
    Field("latency", units.DURATION, "latencies relativedeadline", "T"),
    Field("bits", units.SIZE, "size datasize tasksize inputsize", "L"),
    Field("cycles_per_bit", units.DENSITY, "cyclesbit cpucyclesperbit cpb", "C"),
    Field("cycles", units.CYCLES, "totalcycles taskcycles cpucycles requiredcycles"),
    Field("gain", units.RATIO, "gains channelgain", "g"),
    Field(
        "max_cpu_hz", units.FREQUENCY, "maxcpu cpumax cpulimit maxcpufreq maxcpufrequency fmax", "F"
    ),
    Field("vm_cycles", units.CYCLES, "maxvmcycles vmlimit vmcapacity", "D"),
    Field("gamma", units.PLAIN, "γ γk gammak kappa kappak κ κk"),
    Field(
        "max_power_w",
        units.POWER,
        "maxpower powermax pmax pmaxk pkmax maxp ppeak peakpower powerlimit maxtxpower txpowermax "
        "maxtransmitpower maxtransmissionpower maximumpower maximumtransmitpower",
    ),
    Field("circuit_power_w", units.POWER, "circuitpower pcircuit pcirc pcir pc pck"),
    Field("weight", units.PLAIN, "weights energyweight userweight wk"),
    Field(
        "fixed_cpu_hz",
        units.FREQUENCY,
        "fixedcpu fixedcpufreq fixedcpufrequency fixedfrequency ffixed flocal flocalk floc",
    ),
)
START = Field("start", units.INSTANT, "starttime tstart begin")
END = Field("end", units.INSTANT, "endtime tend stop finish")
SCHEDULE_FIELDS = (
    ID,
    START,
    END,
    Field("bits", units.SIZE, "offloadedbits offloaded size ell ellk ellkn", "l"),
    Field("airtime", units.DURATION, "totalairtime duration", "t"),
    Field("kind"),
    Field("subchannel", units.PLAIN, "subcarrier"),
)


def locate(wanted: str, headers: Sequence[str]) -> tuple[list[int], str]:
    """The places of the headers that "HEADER[:UNIT]" names, and its unit."""
    name, colon, unit = wanted.rpartition(":")
    readings = [(wanted, ""), (name.strip(), unit.strip())] if colon else [(wanted, "")]
    for spelling in (str.strip, _loosely, _without_unit):
        spelt = [spelling(header) for header in headers]
        # Loosely, "size:KB" is also the header "size (KB)", but the user's unit must hold.
        for name, unit in readings if spelling is str.strip else readings[::-1]:
            target = name.strip() if spelling is str.strip else _loosely(name)
            if places := [j for j, header in enumerate(spelt) if header == target]:
                return places, unit
    return [], ""


def _loosely(header: str) -> str:
    return key_of(header) or header


def _without_unit(header: str) -> str:
    name, _, bracketed = splits(header)[-1]
    return _loosely(name if bracketed else header)


def vocabulary(fields: Sequence[Field], hints: Hints) -> Vocabulary:
    def score(cells: Iterable[Any]) -> int:
        headers = [x for x in cells if isinstance(x, str) and len(x) <= _LONGEST_HEADER]
        worded = {header for header in headers if not _NO_NAME.match(header)}
        return sum(
            any(map(wanted.match, worded))
            or bool(wanted.name in hints.columns and locate(hints.columns[wanted.name], headers)[0])
            for wanted in fields
            if wanted.name not in DEVICES  # settings beside a table must not pass for one
        )

    return Vocabulary(score, units.is_any_unit)


def field_named(name: str, fields: Sequence[Field]) -> Field | None:
    """The field that the left side of --column or --set means."""
    matches = ((field, field.match(str(name))) for field in fields)
    return next((f for f, m in matches if m and m.rank <= SYMBOL and not m.unit), None)


def hints_for(
    fields: Sequence[Field],
    columns: Mapping[str, str] | None,
    constants: Mapping[str, Any] | None,
    **others: Any,
) -> Hints:
    """Check the user's hints, and key them by the fields' own names."""
    named: list[dict[str, Any]] = [{}, {}]
    for flag, given, keyed in zip(("--column", "--set"), (columns, constants), named, strict=True):
        for name, value in (given or {}).items():
            field = field_named(name, fields)
            if field is None:
                known = ", ".join(field.name for field in fields)
                raise InputError(f"{flag}: there is no field {name!r:.60}; the fields are {known}")
            if any(field.name in earlier for earlier in named):
                raise InputError(f"--column and --set give {field.name} more than once")
            keyed[field.name] = str(value) if flag == "--column" else value
    if others.get("decimal") not in (None, ".", ","):
        raise InputError(f"the decimal mark must be . or , and not {others['decimal']!r:.60}")
    return Hints(named[0], named[1], **others)
