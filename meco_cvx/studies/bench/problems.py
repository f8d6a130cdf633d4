"""The benchmark's problems beyond the paper's models: the gallery's, and a folder of CBF files."""

import hashlib
import zlib
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from meco_cvx.basics.errors import UNUSED
from meco_cvx.conic.cbf.problem import CbfProblem
from meco_cvx.conic.cbf.writing import cbf_lines
from meco_cvx.conic.exporting import ForSolvers
from meco_cvx.display import some_of
from meco_cvx.files.cbf import INDEX, cbf_files, text_of
from meco_cvx.problem import InputError, log
from meco_cvx.studies.folder import Row
from meco_cvx.studies.suite import GalleryProblem, Problem

_MIXED = "mixed"  # the "cones" of a problem that is not written in one of a model's two forms


@dataclass(frozen=True)
class FileProblem:
    """A user's CBF file. It carries its text, packed, to workers that cannot see the file.

    A study's folder keeps only the name and the ``digest``.
    """

    name: str
    digest: str
    needs: frozenset[str] = field(default=frozenset(), compare=False)
    packed: bytes = field(default=b"", compare=False, repr=False)


ConeProblem = GalleryProblem | FileProblem
AnyProblem = Problem | ConeProblem


def read_folder(folder: Path) -> list[FileProblem]:
    """Each CBF file in the folder. Any other file is named as unused.

    Raises:
        InputError: one is not CBF, or is beyond what `certify` takes.
    """
    files = cbf_files(folder)
    others = {*folder.iterdir()} - {*files.values(), folder / INDEX}
    if others:
        listed = some_of(sorted(path.name for path in others), len(others))
        log.warning(f"{folder}: not used, as they are not CBF files: {listed}", extra=UNUSED)

    problems = []
    for name, path in files.items():
        if not name.isprintable():
            raise InputError(f"{path.name!r} in {folder} has a name that cannot be printed")
        text, origin = text_of(path)
        cbf = CbfProblem(text, origin)
        data = text.encode(errors="replace")
        digest = hashlib.sha256(data).hexdigest()[:16]
        problems.append(FileProblem(name, digest, cbf.needs, zlib.compress(data, 1)))
    return problems


def for_solvers(problem: GalleryProblem) -> ForSolvers:
    """Every problem of the suite minimises: a model that maximises, its negative."""
    typed = ForSolvers.of(problem.problem()).relaxed()._replace(sign=1)
    return typed.scaled() if problem.scaled else typed


@lru_cache(maxsize=1)  # the calls on one problem follow one another
def as_cbf(problem: ConeProblem) -> tuple[str, CbfProblem]:
    """The text that an outside program gets, and its meaning, which every other entrant gets."""
    if isinstance(problem, FileProblem):
        text = zlib.decompress(problem.packed).decode()
    else:
        lines = [f"# {problem.name}", *cbf_lines(for_solvers(problem).program)]
        text = "".join(f"{line}\n" for line in lines)
    return text, CbfProblem(text, problem.name)


def description(problem: AnyProblem) -> Row:
    """The columns by which the report groups a problem's rows."""
    if isinstance(problem, FileProblem):
        return {"problem": problem.name, "units": "given", "cones": _MIXED}
    named: Row = {"problem": problem.name, "model": problem.model}
    if isinstance(problem, GalleryProblem):
        return named | {"mobiles": problem.size, "units": problem.units, "cones": _MIXED}
    return named | {
        "radio": problem.law,
        "mobiles": problem.mobiles,
        "units": problem.units,
        "cones": problem.cones,
        "seed": problem.seed,
    }
