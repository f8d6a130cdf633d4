"""The text of a CBF file, cut into its sections. Every error names its line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Floats, Ints
from meco_cvx.basics.errors import InputError, NotCoveredError
from meco_cvx.conic.intake import require_small_matrices, require_within

VERSIONS = 1, 2, 3, 4
# For each list of coefficients, what its indices count. "entry" is a matrix's row or column.
COORDINATES = {
    "OBJACOORD": ("VAR",),
    "OBJFCOORD": ("PSDVAR", "entry", "entry"),
    "ACOORD": ("CON", "VAR"),
    "BCOORD": ("CON",),
    "FCOORD": ("CON", "PSDVAR", "entry", "entry"),
    "HCOORD": ("PSDCON", "VAR", "entry", "entry"),
    "DCOORD": ("PSDCON", "entry", "entry"),
}
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n|$)")
_WHOLE = re.compile(r"\+?\d{1,15}", re.ASCII)
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?)", re.ASCII | re.I)
_LONGEST_LINE = 1000  # the format allows 509 characters


class Listed(NamedTuple):
    """A cone of VAR or CON, or a matrix of PSDVAR or PSDCON, whose size is then its order."""

    name: str
    size: int
    line: int


class Coefficients(NamedTuple):
    """One row of ``indices`` for each value, and the line that it stands on."""

    indices: Ints
    values: Floats
    lines: Ints

    @property
    def matrix_entries(self) -> Ints:
        """For the coefficients of matrices, each one's row and column there."""
        return self.indices[:, -2:]


@dataclass
class Sections:
    """What a file says, by keyword.

    Attributes:
        weights: POWCONES and POW*CONES.
        integers: the line of each variable in INT.
    """

    origin: str
    maximises: bool = False
    constant: float = 0.0
    weights: dict[str, list[list[float]]] = field(default_factory=dict)
    integers: dict[int, int] = field(default_factory=dict)
    listed: dict[str, list[Listed]] = field(default_factory=dict)
    coefficients: dict[str, Coefficients] = field(default_factory=dict)

    def place(self, line: int) -> str:
        return f"{self.origin}, line {line:,}"


def read_sections(text: str, origin: str, limit_size: bool = True) -> Sections:
    """Raises `InputError` for anything that is not CBF, or that `certify` does not take.

    Without ``limit_size`` the file's counts are trusted, and memory is taken for them.
    """
    return _Reader(text, origin, limit_size).read()


def _content(text: str) -> Iterator[tuple[int, str]]:
    for number, match in enumerate(_LINE.finditer(text), 1):
        line = match[0].strip()
        if line and not line.startswith("#"):
            yield number, line


class _Reader:
    def __init__(self, text: str, origin: str, limit_size: bool) -> None:
        self._limit_size = limit_size
        self._lines = _content(text)
        self._found = Sections(origin)
        self._line = 1
        self._keyword = ""
        self._coefficient_count = 0

    def read(self) -> Sections:
        readers = {
            "VER": self._version,
            "OBJSENSE": self._sense,
            "OBJBCOORD": self._constant,
            "INT": self._integers,
            "CHANGE": self._change,
            **dict.fromkeys(("POWCONES", "POW*CONES"), self._weights),
            **dict.fromkeys(("VAR", "CON"), self._cones),
            **dict.fromkeys(("PSDVAR", "PSDCON"), self._matrices),
            **dict.fromkeys(COORDINATES, self._coefficients),
        }
        seen: dict[str, int] = {}
        for line, keyword in self._lines:
            self._line = line
            if not seen and keyword != "VER":
                raise self._error(f"a CBF file begins with VER, not {keyword!r:.40}")
            if keyword not in readers:
                hint = "" if keyword[0].isalpha() else f"; is the count of {self._keyword} too low?"
                raise self._error(f"{keyword!r:.40} is not a keyword of CBF{hint}")
            if keyword in seen:
                raise self._error(f"{keyword} stands on line {seen[keyword]:,} too")
            seen[keyword] = self._line
            self._keyword = keyword
            readers[keyword]()
        for keyword in ("VER", "OBJSENSE"):
            if keyword not in seen:
                raise InputError(f"{self._found.origin}: it has no {keyword}, which CBF requires")
        return self._found

    def _error(self, message: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"{self._found.place(self._line)}: {message}")

    def _require_within(self, what: str, count: int, subject: str) -> None:
        if self._limit_size:
            require_within(what, count, f"{self._found.place(self._line)}: {subject}")

    def _fields(self, count: int) -> list[str]:
        following = next(self._lines, None)
        if following is None:
            raise self._error(f"the file ends inside {self._keyword}; is it cut short?")
        self._line, line = following
        fields = line[:_LONGEST_LINE].split()
        if len(fields) != count or len(line) > _LONGEST_LINE:
            wanted = "one field" if count == 1 else f"{count} fields"
            raise self._error(f"{self._keyword} needs a line of {wanted} here, not {line!r:.60}")
        return fields

    def _whole(self, text: str) -> int:
        if not _WHOLE.fullmatch(text):
            raise self._error(f"{self._keyword} needs a whole number from 0 here, not {text!r:.40}")
        return int(text)

    def _number(self, text: str) -> float:
        if not _NUMBER.fullmatch(text):
            raise self._error(f"{self._keyword} needs a number here, not {text!r:.40}")
        number = float(text)
        if abs(number) == np.inf and self._keyword != "BCOORD":
            raise self._error(f"{self._keyword} needs a finite number here, not {text!r:.40}")
        return number

    def _count(self) -> int:
        return self._whole(*self._fields(1))

    def _version(self) -> None:
        version = self._count()
        if version not in VERSIONS:
            taken = f"{VERSIONS[0]} to {VERSIONS[-1]}"
            raise self._error(f"certify reads CBF versions {taken}, not {version}", NotCoveredError)

    def _sense(self) -> None:
        (sense,) = self._fields(1)
        if sense not in ("MIN", "MAX"):
            raise self._error(f"OBJSENSE is MIN or MAX, not {sense!r:.40}")
        self._found.maximises = sense == "MAX"

    def _constant(self) -> None:
        self._found.constant = self._number(*self._fields(1))

    def _integers(self) -> None:
        count = self._count()
        self._require_within("variables", count, "INT")
        for _ in range(count):
            variable = self._count()
            if variable in self._found.integers:
                raise self._error(f"INT lists the variable {variable:,} a second time")
            self._found.integers[variable] = self._line

    def _change(self) -> None:
        raise self._error("CHANGE: certify takes one problem a file", NotCoveredError)

    def _weights(self) -> None:
        count, total = map(self._whole, self._fields(2))
        head = self._line
        cones = [[self._weight() for _ in range(self._count())] for _ in range(count)]
        self._require_total(sum(map(len, cones)), total, head)
        self._found.weights[self._keyword] = cones

    def _weight(self) -> float:
        weight = self._number(*self._fields(1))
        if not 1e-150 < weight < 1e150:
            raise self._error(f"a power cone needs weights above 0, not {weight:g}")
        return weight

    def _cones(self) -> None:
        total, count = map(self._whole, self._fields(2))
        head = self._line
        what = "variables" if self._keyword == "VAR" else "rows"
        self._require_within(what, max(total, count), self._keyword)
        cones = []
        for _ in range(count):
            name, size = self._fields(2)
            cones.append(Listed(name, self._whole(size), self._line))
        self._require_total(sum(cone.size for cone in cones), total, head)
        self._found.listed[self._keyword] = cones

    def _require_total(self, found: int, stated: int, line: int) -> None:
        if found != stated:
            self._line = line
            raise self._error(
                f"{self._keyword} states {stated:,}, but its cones add up to {found:,}"
            )

    def _matrices(self) -> None:
        count = self._count()
        place = f"{self._found.place(self._line)}: {self._keyword}"
        require_within("rows", count, place)
        matrices = [Listed(self._keyword, self._count(), self._line) for _ in range(count)]
        require_small_matrices([matrix.size for matrix in matrices], place)
        self._found.listed[self._keyword] = matrices

    def _coefficients(self) -> None:
        count = self._count()
        self._coefficient_count += count
        self._require_within("nonzeros", self._coefficient_count, "it")
        width = len(COORDINATES[self._keyword])
        found = Coefficients(np.empty((count, width), int), np.empty(count), np.empty(count, int))
        for k in range(count):
            *indices, value = self._fields(width + 1)
            found.indices[k] = [self._whole(index) for index in indices]
            found.values[k] = self._number(value)
            found.lines[k] = self._line
        self._found.coefficients[self._keyword] = found
