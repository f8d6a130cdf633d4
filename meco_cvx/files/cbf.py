"""A model in the Conic Benchmark Format (CBF), version 3.

CBF has no field for the optimum or the instance, so they stand in comments, under a checksum.
"""

import hashlib
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, zip_longest
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import orjson

from meco_cvx.files.atomic import PathLike, atomic_path
from meco_cvx.files.fields.instances import read_instance
from meco_cvx.files.formats.sources import content_of
from meco_cvx.problem import Floats, InputError, Instance

if TYPE_CHECKING:
    from meco_cvx.models import Model

Section = tuple[str, object, Iterable[str]]  # keyword, first line, further lines

_OPENING = (
    "# meco-cvx: the least energy, in joules, lies in [lower_bound, energy].",
    "# The optimal objective times joules_per_unit is that energy.",
)
_CHECKSUM = "# sha256: "
_WIDTH = 400  # CBF allows lines of 509 characters
_PLATFORM_ROUNDING = 1e-11


class Exported(NamedTuple):
    """A file that `write_cbf` wrote: its comments by name, and the lines of its problem."""

    origin: str
    facts: dict[str, str]
    instance: Instance
    lines: list[str]


def write_cbf(
    model: "Model", optimum: tuple[float, float], proven: bool, path: PathLike
) -> dict[str, Any]:
    """Write the model and its ``optimum`` = (lower, upper) in joules. Returns the facts stated."""
    rows, columns = _data(model)[0]["A"].shape
    scale, (lower, upper) = model.joules_per_unit, optimum
    facts = {
        "model": model.name,
        "model_revision": model.revision,
        "cones": model.cones,
        "scaled": model.scaled,
        "mobiles": len(model.instance),
        "variables": columns,
        "constraints": rows,
        "joules_per_unit": scale,
        "objective": upper / scale,
        "lower_bound": lower,
        "energy": upper,
        "proven": proven,
    }
    instance = orjson.dumps(model.instance.replace(ids=None).to_dict()).decode()
    head = [*_OPENING, *(f"# {name}: {value}" for name, value in facts.items())]
    tail = [f"# instance: {instance[i : i + _WIDTH]}" for i in range(0, len(instance), _WIDTH)]
    tail += _lines(model)
    with (
        atomic_path(path) as temporary,
        temporary.open("w", encoding="ascii", newline="\n") as file,
    ):
        checksum = _CHECKSUM + _digest(chain(head, tail))
        file.writelines(f"{line}\n" for line in chain(head, [checksum], tail))
    return facts


def read_cbf(path: PathLike) -> Exported:
    """Read a file of ours back. Line ends, blank lines and indentation may have changed.

    Raises:
        InputError: it is not ours, or it has been edited.
    """
    data, _, origin = content_of(os.fspath(path))
    text = data.decode("utf-8-sig", "replace")
    lines = [line for line in map(str.strip, text.splitlines()) if line]
    if not any(line.startswith("# meco-cvx:") for line in lines):
        raise InputError(f"{origin}: this is not a CBF file that meco export wrote")
    stated = [line for line in lines if line.startswith(_CHECKSUM)]
    if not stated:
        raise InputError(
            f"{origin}: it has no checksum, so it was edited, or exported by meco 0.1, which left "
            "out the instance; export it again"
        )
    if stated != [_CHECKSUM + _digest(x for x in lines if not x.startswith(_CHECKSUM))]:
        raise InputError(
            f"{origin}: it was edited or cut short after meco export wrote it (its checksum does "
            "not match), so its optimum is not known; export it again"
        )
    pairs = [line[2:].partition(": ")[::2] for line in lines if line.startswith("#")]
    with suppress(ValueError):
        document = orjson.loads("".join(value for name, value in pairs if name == "instance"))
        if isinstance(document, dict):
            problem = [line for line in lines if not line.startswith("#")]
            return Exported(origin, dict(pairs), read_instance(document), problem)
    raise InputError(f"{origin}: the instance in its comments is damaged; export it again")


def states(exported: Exported, model: "Model") -> bool:
    """Whether the file's problem is this model's, but for the last digits of another platform."""
    pairs = zip_longest(exported.lines, filter(None, _lines(model)), fillvalue="")
    for theirs, ours in (pair for pair in pairs if pair[0] != pair[1]):
        (place, _, value), (own_place, _, own) = theirs.rpartition(" "), ours.rpartition(" ")
        try:
            close = math.isclose(float(value), float(own), rel_tol=_PLATFORM_ROUNDING)
        except ValueError:
            return False
        if place != own_place or not close:
            return False
    return True


def variables_of(model: "Model", point: Floats) -> dict[int, Any]:
    """A point in the file's order, as the value of each CVXPY variable by its id."""
    return dict(_data(model)[0]["param_prob"].split_solution(point))


def _digest(lines: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(filter(None, lines)).encode()).hexdigest()


def _data(model: "Model") -> tuple[dict[str, Any], float]:
    data, _, inverse = model.problem.get_problem_data("CLARABEL", solver_opts={})
    return data, float(inverse[-1]["offset"])


def _lines(model: "Model") -> Iterator[str]:
    for keyword, head, entries in _sections(*_data(model)):
        yield from ("", keyword, str(head))
        yield from entries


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
        weights = (repr(x) for alpha in alphas for x in (2, alpha, 1 - alpha))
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
