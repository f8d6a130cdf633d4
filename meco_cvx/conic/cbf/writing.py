"""A cone program as the lines of a CBF file."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Floats, Ints
from meco_cvx.conic.program import Cones, Exponential, Power, Program, Semidefinite, Zero

VERSION = 3


class _Cone(NamedTuple):
    """A line of CON. ``rows`` are the program's, in the order that CBF wants them."""

    name: str
    rows: list[int]
    weights: tuple[float, ...] = ()  # of a power cone


class _Matrices(NamedTuple):
    """The semidefinite cones: their orders, and for each of their rows its matrix and entry."""

    orders: list[int]
    rows: Ints
    matrix: Ints
    i: Ints
    j: Ints

    @classmethod
    def of(cls, program: Program) -> "_Matrices":
        orders: list[int] = []
        places = [np.empty((4, 0), np.int64)]
        for batch in program.cones:
            if isinstance(batch, Semidefinite):
                i, j = np.tril_indices(batch.order)
                for rows in batch.rows:
                    places.append(np.array([rows, np.full(len(rows), len(orders)), i, j]))
                    orders.append(batch.order)
        return cls(orders, *np.hstack(places))

    def coefficients(self, program: Program) -> Iterator[str]:
        """CBF has a matrix's own entries, where a program has √2 times those off the diagonal."""
        factors = np.where(self.i == self.j, 1, np.sqrt(2))
        entries = program.A[self.rows].tocoo()
        at = entries.row
        values = -entries.data / factors[at]
        yield from _coefficients(
            "HCOORD", values, self.matrix[at], entries.col, self.i[at], self.j[at]
        )
        constants = program.b[self.rows] / factors
        yield from _coefficients("DCOORD", constants, self.matrix, self.i, self.j)


def cbf_lines(program: Program, sign: int = 1) -> Iterator[str]:
    """The program's sections, each after an empty line, with every digit of every number.

    All variables are free. CBF asks for Ax + b in the cones, where a program has b − Ax. With a
    ``sign`` of −1 the file maximises the negative of the program's objective.
    """
    matrices = _Matrices.of(program)
    others = [batch for batch in program.cones if not isinstance(batch, Semidefinite)]
    cones = [cone for batch in others for cone in _cones_of(batch)]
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
    yield from _section("OBJSENSE", "MIN" if sign > 0 else "MAX")
    yield from _section("VAR", f"{variables} 1", [f"F {variables}"])
    yield from _listing("INT", program.integers.tolist())
    yield from _listing("PSDCON", matrices.orders)
    if cones:
        yield from _section("CON", f"{len(rows)} {len(cones)}", map(listed, cones))
    yield from _coefficients("OBJACOORD", sign * program.c, np.arange(variables))
    if program.offset:
        yield from _section("OBJBCOORD", repr(float(sign * program.offset)))
    yield from _coefficients("ACOORD", -matrix.data, matrix.row, matrix.col)
    yield from _coefficients("BCOORD", program.b[rows], np.arange(len(rows)))
    yield from matrices.coefficients(program)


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


def _listing(keyword: str, numbers: list[int]) -> Iterator[str]:
    if numbers:
        yield from _section(keyword, len(numbers), map(str, numbers))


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
