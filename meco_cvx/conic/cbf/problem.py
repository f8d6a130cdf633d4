"""What a CBF file's sections mean, as a cone program.

The variables are the file's scalars, and then the lower triangle of each matrix, row by row. The
rows are those of CON, those of PSDCON, and one for each variable, which puts it in its cone.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from meco_cvx.basics.arrays import Bools, Floats, Ints
from meco_cvx.basics.errors import InputError
from meco_cvx.conic.cbf.cones import LINEAR, NEEDS, translated
from meco_cvx.conic.cbf.sections import COORDINATES, Coefficients, Listed, read_sections
from meco_cvx.conic.intake import Intake, taken_in
from meco_cvx.conic.matrix import Entries, assembled
from meco_cvx.conic.program import Cones, Program, Semidefinite, batched


class Constraint(NamedTuple):
    """A linear row, a cone or a matrix inequality, as a conflict names it."""

    first_row: int
    listed: Listed

    def name(self) -> tuple[str, str]:
        kind, size, line = self.listed
        if kind == "PSDCON":
            return "a matrix", f"of PSDCON, on line {line:,}"
        place = f"in {kind}, on line {line:,}"
        if kind in LINEAR:
            return f"row {self.first_row}", place
        return f"rows {self.first_row} to {self.first_row + size - 1}", place


class CbfProblem:
    """A CBF file's problem.

    Attributes:
        stated: the program as the file states it, with any infinite limits.
        sign: −1 if the file maximises. The program always minimises.

    Raises:
        InputError: the text is not CBF, or has what `certify` does not take. It names the line.
    """

    def __init__(self, text: str, origin: str, limit_size: bool = True) -> None:
        sections = read_sections(text, origin, limit_size)
        self._sections = sections
        self.sign = -1 if sections.maximises else 1
        self._sizes = {
            "VAR": sum(cone.size for cone in self._listed("VAR")),
            "CON": sum(cone.size for cone in self._listed("CON")),
            "PSDVAR": len(self._listed("PSDVAR")),
            "PSDCON": len(self._listed("PSDCON")),
        }
        self._starts = {
            "PSDVAR": self._sizes["VAR"] + _triangle_starts(self._listed("PSDVAR")),
            "PSDCON": self._sizes["CON"] + _triangle_starts(self._listed("PSDCON")),
        }
        if not self._starts["PSDVAR"][-1]:
            raise InputError(f"{origin}: it has no variables; is it cut short?")
        self.stated = self._as_program()

    @cached_property
    def _intake(self) -> Intake:
        return taken_in(self.stated, self._sections.origin)

    @property
    def program(self) -> Program:
        """The program, made ready for the search."""
        return self._intake.program

    @property
    def needs(self) -> frozenset[str]:
        """Those of `NEEDS` that a reader of the file meets."""
        listed = self._sections.listed.values()
        names = {cone.name.rpartition(":")[2] for cones in listed for cone in cones}
        if self._sections.integers:
            names.add("INT")
        return frozenset(need for need, cones in NEEDS.items() if cones & names)

    @property
    def row_count(self) -> int:
        """The rows of CON, and the entries of the lower triangles of PSDCON."""
        return int(self._starts["PSDCON"][-1])

    def multipliers_from(self, given: Floats) -> Floats:
        """The program's multipliers, from one for each of the file's rows, as if it minimised.

        Those of the variables' own cones are what these leave of the objective.
        """
        count = self.row_count
        is_constrained = self.program.constrained
        of_rows = np.where(is_constrained[:count], given, 0)
        for start, listed in zip(self._starts["PSDCON"], self._listed("PSDCON"), strict=False):
            i, j = np.tril_indices(listed.size)
            of_rows[start + np.flatnonzero(i != j)] *= 2  # ⟨Y, G⟩ meets both copies
        of_variables = self.stated.c - self._whole[:count, :-1].T @ of_rows
        in_the_file = np.where(is_constrained, np.concatenate([of_rows, of_variables]), 0)

        # The program's rows are combinations of the file's, cone by cone.
        combinations = self._intake.rewrite.to_scipy() @ self._combinations[:, :-1]
        is_free = abs(combinations).sum(axis=1) == 0
        invertible = combinations + sparse.diags_array(is_free.astype(float))
        return np.asarray(spsolve(sparse.csc_array(invertible.T), in_the_file))

    def constraints(self) -> Iterator[Constraint]:
        first = 0
        for cone in self._listed("CON"):
            if cone.name not in LINEAR:
                yield Constraint(first, cone)
            elif cone.name != "F":
                yield from (Constraint(first + k, cone) for k in range(cone.size))
            first += cone.size
        starts = self._starts["PSDCON"].tolist()
        yield from map(Constraint, starts, self._listed("PSDCON"))

    def _listed(self, keyword: str) -> list[Listed]:
        return self._sections.listed.get(keyword, [])

    def _as_program(self) -> Program:
        """CBF asks for Ax + b in the cones. Here the objective is a last row, b a last column."""
        columns = int(self._starts["PSDVAR"][-1])
        stated = int(self._starts["PSDCON"][-1])
        rows = stated + columns
        entries: list[Entries] = [(stated + np.arange(columns), np.arange(columns), 1.0)]
        for keyword, given in self._sections.coefficients.items():
            row, column, values = self._located(keyword, given, rows, columns)
            entries.append((row, column, values))
        whole = assembled(entries, (rows + 1, columns + 1)).to_scipy()

        cones: list[Cones] = []
        combinations: list[Entries] = []
        for first, keyword in ((0, "CON"), (stated, "VAR")):
            for listed in self._listed(keyword):
                found = translated(listed, first + np.arange(listed.size), self._sections)
                if found.cone:
                    cones.append(found.cone)
                combinations += found.combinations
                first += listed.size
        for first, keyword in ((0, "PSDCON"), (stated, "PSDVAR")):
            for start, listed in zip(self._starts[keyword], self._listed(keyword), strict=False):
                i, j = np.tril_indices(listed.size)
                own = first + start + np.arange(len(i))
                cones.append(Semidefinite(own[None]))
                combinations.append((own, own, np.where(i == j, 1, np.sqrt(2))))

        self._whole = whole
        self._combinations = assembled(combinations, (rows, rows + 1)).to_scipy()
        combined = sparse.csr_array(self._combinations @ whole)
        return Program(
            c=self.sign * whole[[rows]].toarray()[0, :columns],
            offset=self.sign * self._sections.constant,
            A=-combined[:, :columns],
            b=combined[:, [columns]].toarray()[:, 0],
            cones=batched(cones),
            integers=self._integers(),
        )

    def _integers(self) -> Ints:
        size = self._sizes["VAR"]
        for variable, line in self._sections.integers.items():
            if variable >= size:
                place = self._sections.place(line)
                raise InputError(f"{place}: VAR has only {size:,}, counted from 0")
        return np.array(sorted(self._sections.integers), np.int64)

    def _located(
        self, keyword: str, given: Coefficients, objective_row: int, constant_column: int
    ) -> tuple[Ints, Ints, Floats]:
        """Where a section's coefficients belong, once their indices are checked."""
        index = dict(zip(COORDINATES[keyword], given.indices.T, strict=True))
        for name in index.keys() & self._sizes.keys():
            size = self._sizes[name]
            self._refuse(index[name] >= size, given, f"{name} has only {size:,}, counted from 0")

        values = given.values
        row = index.get("CON", np.full(len(values), objective_row))
        column = index.get("VAR", np.full(len(values), constant_column))
        if "PSDCON" in index:
            row = self._in_triangle("PSDCON", index["PSDCON"], given)
        if "PSDVAR" in index:
            column = self._in_triangle("PSDVAR", index["PSDVAR"], given)
            is_diagonal = np.equal(*given.matrix_entries.T)
            values = np.where(is_diagonal, values, 2 * values)  # ⟨F, X⟩ meets both copies

        _, first = np.unique(row * (constant_column + 1) + column, return_index=True)
        is_repeat = np.ones(len(values), bool)
        is_repeat[first] = False
        self._refuse(is_repeat, given, f"{keyword} gives this coefficient a second time")
        if np.isinf(values).any():
            cones = self._listed("CON")
            is_limit = np.repeat([x.name in ("L+", "L-") for x in cones], [x.size for x in cones])
            is_misplaced = np.isinf(values) & (keyword != "BCOORD" or ~is_limit[row])
            self._refuse(
                is_misplaced, given, "only a row in L+ or L- may have an infinite constant"
            )
        return row, column, values

    def _in_triangle(self, keyword: str, matrix: Ints, given: Coefficients) -> Ints:
        lower, upper = np.sort(given.matrix_entries, axis=1).T
        orders = np.array([listed.size for listed in self._listed(keyword)], int)
        self._refuse(upper >= orders[matrix], given, f"this matrix of {keyword} has no such entry")
        return np.asarray(self._starts[keyword][matrix] + upper * (upper + 1) // 2 + lower)

    def _refuse(self, is_bad: Bools, given: Coefficients, reason: str) -> None:
        if is_bad.any():
            raise InputError(f"{self._sections.place(given.lines[is_bad.argmax()])}: {reason}")


def _triangle_starts(matrices: list[Listed]) -> Ints:
    """Where each matrix's triangle begins, and where the last one ends."""
    return np.cumsum([0, *(matrix.size * (matrix.size + 1) // 2 for matrix in matrices)])
