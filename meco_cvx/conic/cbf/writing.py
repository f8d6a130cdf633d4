"""A cone program as the lines of a CBF file."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Floats, Ints
from meco_cvx.basics.errors import NotCoveredError
from meco_cvx.conic.program import Cones, Exponential, Power, Program, Semidefinite, Zero

VERSION = 3


class _Cone(NamedTuple):
    """A line of CON. ``rows`` are the program's, in the order that CBF wants them."""

    name: str
    rows: list[int]
    weights: tuple[float, ...] = ()  # of a power cone


def cbf_lines(program: Program) -> Iterator[str]:
    """The program's sections, each after an empty line, with every digit of every number.

    All variables are free. CBF asks for Ax + b in the cones, where a program has b − Ax.

    Raises:
        NotCoveredError: it has integers or semidefinite cones.
    """
    if len(program.integers) or any(isinstance(batch, Semidefinite) for batch in program.cones):
        raise NotCoveredError("a program with integers or semidefinite cones cannot be written")
    cones = [cone for batch in program.cones for cone in _cones_of(batch)]
    rows = np.array([row for cone in cones for row in cone.rows], np.int64)
    matrix = program.A[rows].tocoo()
    variables = len(program.c)

    # Each distinct list of weights is written once, and its cones refer to it by number.
    distinct_weights = dict.fromkeys(cone.weights for cone in cones if cone.weights)
    number_of = {weights: number for number, weights in enumerate(distinct_weights)}

    def listed(cone: _Cone) -> str:
        prefix = f"@{number_of[cone.weights]}:" if cone.weights else ""
        return f"{prefix}{cone.name} {len(cone.rows)}"

    yield from _section("VER", VERSION)
    yield from _power_cones(list(distinct_weights))
    yield from _section("OBJSENSE", "MIN")
    yield from _section("VAR", f"{variables} 1", [f"F {variables}"])
    yield from _section("CON", f"{len(rows)} {len(cones)}", map(listed, cones))
    yield from _coefficients("OBJACOORD", program.c, np.arange(variables))
    if program.offset:
        yield from _section("OBJBCOORD", repr(float(program.offset)))
    yield from _coefficients("ACOORD", -matrix.data, matrix.row, matrix.col)
    yield from _coefficients("BCOORD", program.b[rows], np.arange(len(rows)))


def _cones_of(batch: Cones) -> list[_Cone]:
    """A batch of linear rows is one cone in CBF. Any other cone is listed by itself."""
    if isinstance(batch, Zero):
        return [_Cone("L=", batch.rows.ravel().tolist())]
    if isinstance(batch, Exponential):  # CBF's has its rows in the reverse of our order
        return [_Cone("EXP", rows) for rows in batch.rows[:, ::-1].tolist()]
    assert isinstance(batch, Power)
    if batch.is_linear:
        return [_Cone("L+", batch.rows.ravel().tolist())]
    if batch.heads.shape[1] == 1:
        return [_Cone("Q", rows) for rows in batch.rows.tolist()]
    cones = zip(batch.rows.tolist(), batch.exponents.tolist(), strict=True)
    return [_Cone("POW", rows, tuple(exponents)) for rows, exponents in cones]


def _section(keyword: str, first_line: object, further_lines: Iterable[str] = ()) -> Iterator[str]:
    yield ""
    yield keyword
    yield str(first_line)
    yield from further_lines


def _power_cones(table: list[tuple[float, ...]]) -> Iterator[str]:
    """POWCONES: for each kind of power cone, how many weights it has, and then the weights."""
    if not table:
        return
    lines = [repr(number) for weights in table for number in (len(weights), *weights)]
    total = sum(map(len, table))
    yield from _section("POWCONES", f"{len(table)} {total}", lines)


def _coefficients(keyword: str, values: Floats, *indices: Ints) -> Iterator[str]:
    """A section of the values that are not zero, each after its indices; none if all are zero."""
    kept = np.flatnonzero(values)
    if not len(kept):
        return
    columns = [column[kept].tolist() for column in (*indices, values)]
    lines = (" ".join(map(repr, fields)) for fields in zip(*columns, strict=True))
    yield from _section(keyword, len(kept), lines)
