"""What we add to a file in the Conic Benchmark Format (CBF), and the opening of anyone's.

CBF has no field for an optimum or an instance, so they stand in comments, under a checksum.
The cone program itself is read and written by `conic.cbf`.
"""

import hashlib
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from meco_cvx.basics.errors import UNUSED
from meco_cvx.files.atomic import PathLike, atomic_path
from meco_cvx.files.fields.instances import read_instance
from meco_cvx.files.formats.encodings import as_text, as_utf8
from meco_cvx.files.formats.sources import content_of
from meco_cvx.problem import InputError, Instance, log

INDEX = "index.csv"  # of an exported suite

_SUFFIXES = (".cbf", ".cbf.gz")
_SIGNATURE = "# meco-cvx:"
_OPENING_OF_A_MODEL = (
    f"{_SIGNATURE} the least energy, in joules, lies in [lower_bound, energy].",
    "# The optimal objective times joules_per_unit is that energy.",
)
_OPENING = (
    f"{_SIGNATURE} the problem's optimum lies in [lower_bound, upper_bound].",
    "# This file's optimal objective times unit is that optimum.",
)
_CHECKSUM = "# sha256: "
_WIDTH = 400  # of a piece of the instance. CBF allows lines of 509 characters


class CbfFile(NamedTuple):
    """A file's text. If it is ours, its comments give ``facts``, and perhaps an ``instance``."""

    origin: str
    text: str
    facts: dict[str, str]
    instance: Instance | None = None


def write_cbf(
    lines: Iterable[str], facts: Mapping[str, Any], path: PathLike, instance: Instance | None = None
) -> None:
    """Write a program's lines, under comments that give these facts and any instance."""
    opening = _OPENING if instance is None else _OPENING_OF_A_MODEL
    head = [*opening, *(f"# {name}: {value}" for name, value in facts.items())]
    tail = [*(() if instance is None else _as_comments(instance)), *lines]
    checksum = _checksum_line(chain(head, tail))
    with (
        atomic_path(path) as temporary,
        temporary.open("w", encoding="ascii", newline="\n") as file,
    ):
        file.writelines(f"{line}\n" for line in chain(head, [checksum], tail))


def _as_comments(instance: Instance) -> list[str]:
    # Numbers take the place of the user's names, since CBF is ASCII and its spaces may change.
    cpu_id = instance.cpus.of_task + 1 if instance.cpus else None
    document = orjson.dumps(instance.replace(ids=None, cpu_id=cpu_id).to_dict()).decode()
    starts = range(0, len(document), _WIDTH)
    return [f"# instance: {document[start : start + _WIDTH]}" for start in starts]


def text_of(path: PathLike) -> tuple[str, str]:
    """A file's text, unpacked, and its name for messages."""
    data, _, origin = content_of(os.fspath(path))
    return as_text(as_utf8(data, origin, None)), origin


def read_cbf(path: PathLike) -> CbfFile:
    """Open anyone's file. In ours, line ends, blank lines and indentation may have changed.

    Raises:
        InputError: it is ours, and has been edited.
    """
    text, origin = text_of(path)
    lines = [line.strip() for line in text.splitlines()]
    if not any(line.startswith(_SIGNATURE) for line in lines):
        return CbfFile(origin, text, {})
    if not any(line.startswith(_CHECKSUM) for line in lines):  # as meco 0.1 wrote them
        log.warning(f"{origin}: its comments are not used, as it has no checksum", extra=UNUSED)
        return CbfFile(origin, text, {})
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
    return CbfFile(origin, text, facts, _instance_from("".join(pieces), origin) if pieces else None)


def problem_name(path: Path) -> str | None:
    """NAME, for a file that is called NAME.cbf or NAME.cbf.gz."""
    for suffix in _SUFFIXES:
        if path.name.lower().endswith(suffix):
            return path.name[: -len(suffix)]
    return None


def cbf_files(folder: Path) -> dict[str, Path]:
    """The folder's CBF files, by the names of their problems.

    Raises:
        InputError: it has none, or two of one name.
    """
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot read the folder {folder}: {error.strerror}") from None
    found: dict[str, Path] = {}
    for path in paths:
        name = problem_name(path)
        if name is not None and found.setdefault(name, path) != path:
            raise InputError(f"{folder} holds both {found[name].name} and {path.name}; leave one")
    if not found:
        raise InputError(f"{folder} holds no .cbf file; meco export --suite writes them")
    return found


def _checksum_line(lines: Iterable[str]) -> str:
    """Empty lines do not count."""
    content = "\n".join(line for line in lines if line)
    return _CHECKSUM + hashlib.sha256(content.encode()).hexdigest()


def _require_unedited(lines: list[str], origin: str) -> None:
    stated = [line for line in lines if line.startswith(_CHECKSUM)]
    computed = _checksum_line(line for line in lines if not line.startswith(_CHECKSUM))
    if stated != [computed]:
        raise InputError(
            f"{origin}: it was edited or cut short after it was exported (its checksum does not "
            "match); export it again, or delete its comments to have it graded as it stands"
        )


def _instance_from(text: str, origin: str) -> Instance:
    with suppress(ValueError):
        document = orjson.loads(text)
        if isinstance(document, dict):
            return read_instance(document)
    raise InputError(f"{origin}: the instance in its comments is damaged; export it again")
