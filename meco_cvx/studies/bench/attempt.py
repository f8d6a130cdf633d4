"""One solver on one problem, as it runs inside a sandbox.

An attempt builds, solves and measures, yielding after each so that the parent can time it out.
"""

import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any

import cvxpy as cp

from meco_cvx.conic import solvers
from meco_cvx.conic.user_options import overridden
from meco_cvx.display import LONGEST_TEXT, plain
from meco_cvx.files.points import read_point
from meco_cvx.models import Model, build
from meco_cvx.problem import Exponential, InputError, Instance
from meco_cvx.studies.bench import grading
from meco_cvx.studies.bench.exported import export
from meco_cvx.studies.folder import Row
from meco_cvx.studies.suite import Problem
from meco_cvx.threads.sandbox import run_program

_NEEDS = {"power": {cp.PowCone3D, cp.ExpCone}, "soc": {cp.SOC}}
_OUTPUT_TAIL = 300  # bytes at the end of a program's output, in which its last line is sought
_LONGEST_REASON = 300  # characters of a solver's own error


def steps(problem: Problem, solver: str, options: dict[str, Any]) -> Iterator[Row]:
    """The attempt of a CVXPY solver."""
    _warm_up(solver)
    instance = problem.instance()
    options = dict(options)  # CVXPY takes some out
    began = perf_counter()
    model = build(instance, problem.model, problem.scaled, cones=problem.cones)
    data, chain, inverse = model.problem.get_problem_data(solver, solver_opts=options)
    yield {"build_seconds": perf_counter() - began}

    began = perf_counter()
    try:
        raw = _call(model, data, chain, options)
        seconds = perf_counter() - began
        status = solvers.unpack(model.problem, solver, raw, chain, inverse)
    except Exception:  # a solver may raise anything
        seconds = perf_counter() - began
        status = cp.SOLVER_ERROR
    yield {"status": status, "solve_seconds": seconds}
    yield grading.measure(model)


def program_steps(
    problem: Problem, words: list[str], environment: dict[str, str], folder: Path
) -> Iterator[Row]:
    """The attempt of an outside program. Its files go into the empty ``folder``."""
    cbf = folder / "problem.cbf"
    point = folder / "point.txt"
    output = folder / "output"
    words = [word.replace("{problem}", str(cbf)).replace("{point}", str(point)) for word in words]

    instance = problem.instance()
    began = perf_counter()
    model = build(instance, problem.model, problem.scaled, cones=problem.cones)
    variables = export(model, cbf)["variables"]
    yield {"build_seconds": perf_counter() - began}

    with output.open("wb") as file:
        began = perf_counter()
        try:
            exit_status = run_program(words, environment, file)
        except OSError as error:
            raise InputError(f"cannot run {words[0]}: {error.strerror}") from None
    yield {"solve_seconds": perf_counter() - began}

    try:
        written = min(folder.glob("point*"), default=point)  # numpy.save adds a suffix
        grading.place(model, read_point(written, variables))
    except InputError as error:
        reason = f"exit status {exit_status}: {_last_line(output)}" if exit_status else str(error)
        yield {"status": cp.SOLVER_ERROR, "note": _as_note(reason, folder)}
        return
    status = cp.OPTIMAL_INACCURATE if exit_status else cp.OPTIMAL
    yield {"status": status} | grading.measure(model)


def _as_note(reason: str, folder: Path) -> str:
    """A reason as a cell of the CSV file: short, and without the temporary folder's path."""
    note = plain(reason.replace(f"{folder}{os.sep}", ""), LONGEST_TEXT)
    # Some spreadsheets begin a cell at a semicolon, and would run a formula after it.
    return note.replace(";", ",")


def _last_line(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _OUTPUT_TAIL, 0))
        lines = file.read().decode(errors="replace").strip().splitlines()
    return lines[-1] if lines else "it printed nothing"


def _call(model: Model, data: Any, chain: Any, options: dict[str, Any]) -> Any:
    verbose = options.pop("verbose", False)
    return chain.solve_via_data(
        model.problem, data, warm_start=False, verbose=verbose, solver_opts=options
    )


@cache
def _warm_up(solver: str) -> None:
    try_out(solver, {})


def try_out(solver: str, options: dict[str, Any]) -> None:
    """Call the solver on a tiny problem, whatever its answer."""
    tiny = Instance([0, 1], [2, 3], bits=3e4, cycles_per_bit=1000, gain=1e-3)
    if takes(solver, "power"):
        model = build(tiny.replace(radio=Exponential()), "p4-exp")
    else:
        model = build(tiny, "p1", cones="soc")
    options = overridden(solver, {}, options)
    try:
        data, chain, _ = model.problem.get_problem_data(solver, solver_opts=options)
        _call(model, data, chain, options)
    except Exception as error:
        raise InputError(" ".join(str(error).split())[:_LONGEST_REASON]) from None


def takes(solver: str, cones: str) -> bool:
    """Whether a solver takes the problems of this form as they are."""
    return _NEEDS[cones] <= solvers.taken_by(solver)


def candidates(forms: set[str]) -> list[str]:
    """The installed solvers that take one of these forms. ECOS_BB is ECOS again."""
    installed = (name for name in solvers.installed() if name != "ECOS_BB")
    return [name for name in installed if any(takes(name, form) for form in forms)]
