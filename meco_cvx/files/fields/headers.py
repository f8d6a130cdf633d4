"""The fields that tables hold, and the headers by which people name them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import inf
from typing import Any, NamedTuple

from meco_cvx.files.fields import units
from meco_cvx.files.fields.spelling import LONGEST_HEADER, key_of, letters, locate, splits
from meco_cvx.files.fields.units import Units
from meco_cvx.files.formats.hints import Hints, Vocabulary
from meco_cvx.problem import InputError
from meco_cvx.problem.columns import DEVICES

# How well a header names a field; the lowest wins.
OWN_NAME, ALIAS, SYMBOL, SYMBOL_IN_OTHER_CASE = range(4)

_NO_NAME = re.compile(r"[\W_]*(?:\d|$)")
_INDICES = ("", "k", "kn")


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
        full_names: aliases as good as its own name, so that a table with both must choose.
        symbol: the paper's letter, for which case matters: L is not ℓ, nor T t.
        like: for a field with a default, a pattern for the further headers that may mean it.
        usual: the range outside which a column with a doubtful header is something else.
        words: for text, the values that it may hold, likewise.
        instead: the field that can take its place.
        if_spelt: its units under a header that spells its name out, if they are more.
        setting: whether a struct of parameters may hold it.
        single: whether it is one value for the whole instance.
        numbered: whether it is a matrix, or the columns NAME_0, NAME_1, ...
        needs: the flag without which it has no effect.
    """

    name: str
    units: Units | None = None
    aliases: str = ""
    symbol: str = ""
    like: str | None = None
    usual: tuple[float, float] = (-inf, inf)
    words: tuple[str, ...] = ()
    instead: str = ""
    if_spelt: Units | None = None
    setting: bool = False
    single: bool = False
    numbered: bool = False
    needs: str = ""
    full_names: str = ""

    @cached_property
    def keys(self) -> dict[str, int]:
        own = [key_of(self.name), *self.full_names.split()]
        return dict.fromkeys(self.aliases.split(), ALIAS) | dict.fromkeys(own, OWN_NAME)

    def units_at(self, rank: int) -> Units:
        return (self.if_spelt if rank < SYMBOL else None) or self.units or {}

    def _rank(self, name: str) -> int | None:
        rank = self.keys.get(key_of(name))
        if rank is not None or not self.symbol:
            return rank
        text = letters(name)
        if text[:1].lower() != self.symbol.lower() or text[1:].lower() not in _INDICES:
            return None
        if text[0] == self.symbol:
            return SYMBOL
        return None if self.single else SYMBOL_IN_OTHER_CASE

    @lru_cache(maxsize=4096)  # noqa: B019 (it is bounded, and a field is small)
    def match(self, header: str) -> Match | None:
        doubtful = None
        for name, unit, bracketed in splits(header):
            if (rank := self._rank(name)) is None:
                continue
            if not unit:  # "arrival [s]" has the letters of "arrivals", and a unit all the same
                seconds = any(x[1] == "s" and self._rank(x[0]) is not None for x in splits(header))
                return Match(rank, "s" if seconds and self.units is units.INSTANT else "")
            if unit == "1" and self.like and not bracketed:  # lambda_1 is one of several
                continue
            if units.is_unit(unit, self.units_at(rank)):
                return Match(rank, unit)
            if bracketed or units.is_unit(unit, self.units_at(OWN_NAME)):
                # "bits (L)" has no unit; "bits (pages)" has an unknown one
                unknown = bool(self.units) and self._rank(unit) is None
                doubtful = Match(rank, unit if unknown else "", unknown)
        key = key_of(header)
        for name, rank in self.keys.items():  # GAINDB
            unit = key[len(name) :] if len(name) > 3 and key.startswith(name) else ""
            if not doubtful and len(unit) > 1 and units.is_unit(unit, self.units or {}):
                return Match(rank, unit)
        return doubtful


ID = Field("id", None, "ids mobile mobileid user userid device deviceid name ue ueid", "k")
CPU_ID = Field("cpu_id")
ARRIVAL = Field("arrival", units.INSTANT, "arrivals arrivaltime release releasetime ta tka tak")
_MOBILE = (
    ARRIVAL,
    Field(
        "deadline",
        units.INSTANT,
        "deadlines deadlinetime td tkd tdk",
        instead="latency",
        full_names="absolutedeadline absdeadline deadlineabs",
    ),
    Field("latency", units.DURATION, "latencies relativedeadline", "T", instead="deadline"),
    Field("bits", units.SIZE, "size datasize tasksize inputsize", "L"),
    # C is the cycles of one bit, unless its unit says that they are the whole task's.
    Field(
        "cycles_per_bit",
        units.DENSITY,
        "cyclesbit cpucyclesperbit cpb",
        "C",
        instead="cycles",
        if_spelt={**units.DENSITY, "cycle": units.CYCLES["cycle"]},
    ),
    Field(
        "cycles",
        units.CYCLES,
        "totalcycles taskcycles cpucycles requiredcycles",
        "C",
        instead="cycles_per_bit",
    ),
    Field("gain", units.RATIO, "gains channelgain", "g"),
    Field(
        "max_cpu_hz",
        units.FREQUENCY,
        "maxcpu cpumax cpulimit maxcpufreq maxcpufrequency fmax",
        "F",
        r"(?=.*(cpu|freq|clock)).*(max|lim|cap)|.*cpu.*(hz|freq|speed|clock)|cpu$|max.?hz"
        r"|f_([ilmnu]|cpu|ue|user)$",
    ),
    Field(
        "vm_cycles",
        units.CYCLES,
        "maxvmcycles vmlimit vmcapacity",
        "D",
        r"(?=.*(vm|server|cloud|edge|mec(?!h))).*(max|lim|cap|cyc|budget)|maxcycles|vm$"
        r"|(.m)?limit$|dmax$",
    ),
    Field(
        "gamma",
        units.PLAIN,
        "γ γk gammak kappa kappak κ κk",
        like=r".*(gam+a|kap+a|γ|κ|capacitance)|(energy|cpu|chip)(coef|const)|zeta|ζ",
        usual=(0, 1e-9),
    ),
    Field(
        "circuit_power_w",
        units.POWER,
        "circuitpower pcircuit pcirc pcir pc pck",
        like=r".*circuit",
    ),
    Field(
        "max_power_w",
        units.POWER,
        "maxpower powermax pmax pmaxk pkmax maxp ppeak peakpower powerlimit maxtxpower txpowermax "
        "maxtransmitpower maxtransmissionpower maximumpower maximumtransmitpower",
        like=r"(?=.*(power|pwr)).*(max|peak|lim|cap|budget|tx|transm)|ptx|p_._max$",
    ),
    Field("weight", units.PLAIN, "weights energyweight userweight wk", like=r"w_[imnu]$"),
    Field(
        "fixed_cpu_hz",
        units.FREQUENCY,
        "fixedcpu fixedcpufreq fixedcpufrequency fixedfrequency ffixed flocal flocalk floc",
        like=r"(?=.*fixed).*(cpu|freq|clock)",
    ),
)
INSTANCE_FIELDS = (ID, *(replace(field, setting=True) for field in _MOBILE), CPU_ID)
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
    Field("slot_length", units.DURATION, "slotduration slotlen", setting=True),
    Field("slot_origin", units.INSTANT, "origin", setting=True),
)


def matches(header: str, fields: Iterable[Field]) -> list[tuple[Field, Match]]:
    """The fields that a header may name. Its unit chooses among them, if it can."""
    found = [(field, match) for field in fields if (match := field.match(header))]
    # "cycles (per bit)" is one field's name, rather than another's with an unknown unit.
    found = [(field, match) for field, match in found if not match.unknown] or found
    if len(found) > 1 and all(match.rank >= SYMBOL for _, match in found):
        return found[:1]
    return found


def vocabulary(fields: Sequence[Field], hints: Hints) -> Vocabulary:
    # Settings must not pass for a table, and nor must a list of the devices.
    counted = [x for x in fields if x.name not in DEVICES and x is not CPU_ID]

    def score(cells: Iterable[Any]) -> int:
        headers = [x for x in cells if isinstance(x, str) and len(x) <= LONGEST_HEADER]
        worded = {header for header in headers if not _NO_NAME.match(header)}
        named = {field.name for header in worded for field, _ in matches(header, counted)}
        given = (x.name for x in counted if x.name in hints.columns)
        return len(named | {name for name in given if locate(hints.columns[name], headers)[0]})

    return Vocabulary(score, units.is_any_unit, lambda header: bool(matches(header, fields)))


def field_named(name: str, fields: Sequence[Field]) -> Field | None:
    """The field that the left side of --column or --set means."""
    for field in fields:
        if (match := field.match(str(name))) and match.rank <= SYMBOL and not match.unit:
            return field
        if field.numbered and (number := number_in(str(name), field)) and not number[1]:
            return Field(f"{field.name}_{number[0]}", field.units)
    return None


def number_in(header: str, field: Field) -> tuple[int, str] | None:
    """The number and the unit in a header such as "block_gain_3 [dB]"."""
    for name, unit, bracketed in splits(header):
        number = re.fullmatch(key_of(field.name) + r"s?([0-9]{1,9})", key_of(name))
        if number and (bracketed or not unit or units.is_unit(unit, field.units or {})):
            return int(number[1]), unit
    return None


def hints_for(
    fields: Sequence[Field],
    columns: Mapping[str, str] | None,
    constants: Mapping[str, Any] | None,
    ignore: Iterable[str] | str | None = None,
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
    if not isinstance(ignore, Iterable | None):
        raise InputError(f"ignore takes a name or a list of names, not {ignore!r:.60}")
    patterns = [ignore] if isinstance(ignore, str) else () if ignore is None else ignore
    return Hints(named[0], named[1], ignore=tuple(str(x).strip() for x in patterns), **others)
