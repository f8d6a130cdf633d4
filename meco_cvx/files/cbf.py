"""Write a model in the Conic Benchmark Format (CBF), version 3."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from meco_cvx.files.atomic import PathLike, atomic_path

if TYPE_CHECKING:
    from meco_cvx.models import Model

Section = tuple[str, object, Iterable[str]]  # keyword, first line, further lines


def write_cbf(model: "Model", optimum: tuple[float, float], path: PathLike) -> dict[str, Any]:
    """Write the model, with ``optimum`` = (lower, upper) in joules and its scale as comments.

    Returns those facts and the problem's size. CBF has no field for them.
    """
    data, _, inverse = model.problem.get_problem_data("CLARABEL", solver_opts={})
    scale, (lower, upper) = model.joules_per_unit, optimum
    facts = {
        "model": model.name,
        "model_revision": model.revision,
        "cones": model.cones,
        "mobiles": len(model.instance),
        "variables": data["A"].shape[1],
        "constraints": data["A"].shape[0],
        "joules_per_unit": scale,
        "objective": upper / scale,
        "lower_bound": lower,
        "energy": upper,
    }
    with (
        atomic_path(path) as temporary,
        temporary.open("w", encoding="ascii", newline="\n") as file,
    ):
        file.write("# meco-cvx: the least energy, in joules, lies in [lower_bound, energy].\n")
        file.write("# The optimal objective times joules_per_unit is that energy.\n")
        file.writelines(f"# {name}: {value}\n" for name, value in facts.items())
        for keyword, head, lines in _sections(data, float(inverse[-1]["offset"])):
            file.write(f"\n{keyword}\n{head}\n")
            file.writelines(f"{line}\n" for line in lines)
    return facts


def _sections(data: dict[str, Any], offset: float) -> Iterator[Section]:
    """CBF asks for Ax + b in the cones, where Clarabel's data means b − Ax."""
    dims, (rows, columns) = data["dims"], data["A"].shape
    alphas = list(dict.fromkeys(map(float, dims.p3d)))
    cones = [("L=", dims.zero), ("L+", dims.nonneg), *[("Q", size) for size in dims.soc]]
    cones += [("EXP", 3)] * dims.exp + [(f"@{alphas.index(x)}:POW", 3) for x in dims.p3d]
    cones = [(cone, size) for cone, size in cones if size]
    # CBF's exponential cone lists its three rows in the reverse of CVXPY's order.
    row, first = np.arange(rows), dims.zero + dims.nonneg + sum(dims.soc)
    exponential = slice(first, first + 3 * dims.exp)
    row[exponential] = row[exponential].reshape(-1, 3)[:, ::-1].ravel()
    matrix = data["A"].tocsr()[row].tocoo()

    yield "VER", 3, ()
    if alphas:
        weights = (f"2\n{alpha!r}\n{1 - alpha!r}" for alpha in alphas)
        yield "POWCONES", f"{len(alphas)} {2 * len(alphas)}", weights
    yield "OBJSENSE", "MIN", ()
    yield "VAR", f"{columns} 1", [f"F {columns}"]
    yield "CON", f"{rows} {len(cones)}", (f"{cone} {size}" for cone, size in cones)
    yield from _entries("OBJACOORD", data["c"], np.arange(columns))
    if offset:
        yield "OBJBCOORD", repr(offset), ()
    yield from _entries("ACOORD", -matrix.data, matrix.row, matrix.col)
    yield from _entries("BCOORD", data["b"][row], np.arange(rows))


def _entries(keyword: str, values: np.ndarray, *indices: np.ndarray) -> Iterator[Section]:
    """A section of the values that are not zero, each after its indices; none if all are."""
    kept = np.flatnonzero(values)
    if len(kept):
        columns = (column[kept].tolist() for column in (*indices, values))
        yield keyword, len(kept), (" ".join(map(repr, row)) for row in zip(*columns, strict=True))
