"""What ``meco export`` adds to a file in the Conic Benchmark Format (CBF).

CBF has no field for the optimum or the instance, so they stand in comments, under a checksum.
The cone program itself is read and written by `conic.cbf`.
"""

import hashlib
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

import orjson

from meco_cvx.conic.cbf.problem import CbfProblem
from meco_cvx.conic.cbf.writing import cbf_lines
from meco_cvx.conic.program import Program
from meco_cvx.files.atomic import PathLike, atomic_path
from meco_cvx.files.fields.instances import read_instance
from meco_cvx.files.formats.sources import content_of
from meco_cvx.problem import InputError, Instance

_SIGNATURE = "# meco-cvx:"
_OPENING = (
    f"{_SIGNATURE} the least energy, in joules, lies in [lower_bound, energy].",
    "# The optimal objective times joules_per_unit is that energy.",
)
_CHECKSUM = "# sha256: "
_WIDTH = 400  # of a piece of the instance. CBF allows lines of 509 characters


class Exported(NamedTuple):
    """A file that `write_cbf` wrote. ``facts`` are its comments, as text by name."""

    origin: str
    facts: dict[str, str]
    instance: Instance
    program: Program


def write_cbf(
    program: Program, instance: Instance, facts: Mapping[str, Any], path: PathLike
) -> None:
    """Write a model's program, under comments that give these facts and its instance."""
    # Numbers take the place of the user's names, since CBF is ASCII and its spaces may change.
    cpu_id = instance.cpus.of_task + 1 if instance.cpus else None
    document = orjson.dumps(instance.replace(ids=None, cpu_id=cpu_id).to_dict()).decode()
    pieces = [document[start : start + _WIDTH] for start in range(0, len(document), _WIDTH)]
    head = [*_OPENING, *(f"# {name}: {value}" for name, value in facts.items())]
    tail = [*(f"# instance: {piece}" for piece in pieces), *cbf_lines(program)]
    checksum = _checksum_line(chain(head, tail))
    with (
        atomic_path(path) as temporary,
        temporary.open("w", encoding="ascii", newline="\n") as file,
    ):
        file.writelines(f"{line}\n" for line in chain(head, [checksum], tail))


def read_cbf(path: PathLike) -> Exported:
    """Read a file of ours back. Line ends, blank lines and indentation may have changed.

    Raises:
        InputError: it is not ours, or it has been edited.
    """
    data, _, origin = content_of(os.fspath(path))
    text = data.decode("utf-8-sig", "replace")
    lines = [line.strip() for line in text.splitlines()]
    _require_unedited(lines, origin)

    facts = {}
    pieces = []
    for line in lines:
        if not line.startswith("#"):
            continue
        name, _, value = line.removeprefix("# ").partition(": ")
        if name == "instance":
            pieces.append(value)
        else:
            facts[name] = value

    instance = _instance_from("".join(pieces), origin)
    # The largest models have more variables than `certify` takes.
    program = CbfProblem(text, origin, limit_size=False).stated
    return Exported(origin, facts, instance, program)


def _checksum_line(lines: Iterable[str]) -> str:
    """Empty lines do not count."""
    content = "\n".join(line for line in lines if line)
    return _CHECKSUM + hashlib.sha256(content.encode()).hexdigest()


def _require_unedited(lines: list[str], origin: str) -> None:
    if not any(line.startswith(_SIGNATURE) for line in lines):
        raise InputError(f"{origin}: this is not a CBF file that meco export wrote")
    stated = [line for line in lines if line.startswith(_CHECKSUM)]
    if not stated:
        raise InputError(
            f"{origin}: it has no checksum, so it was edited, or exported by meco 0.1, which left "
            "out the instance; export it again"
        )
    computed = _checksum_line(line for line in lines if not line.startswith(_CHECKSUM))
    if stated != [computed]:
        raise InputError(
            f"{origin}: it was edited or cut short after meco export wrote it (its checksum does "
            "not match), so its optimum is not known; export it again"
        )


def _instance_from(text: str, origin: str) -> Instance:
    with suppress(ValueError):
        document = orjson.loads(text)
        if isinstance(document, dict):
            return read_instance(document)
    raise InputError(f"{origin}: the instance in its comments is damaged; export it again")
