"""Any cone program as a file: write it with its optimum, and grade answers to it."""

from importlib.util import find_spec
from typing import Any

import cvxpy as cp
import numpy as np

from meco_cvx.basics.errors import UNUSED, InputError, SolverError, log
from meco_cvx.conic.answer import Answer
from meco_cvx.conic.cbf.problem import CbfProblem
from meco_cvx.conic.cbf.writing import cbf_lines
from meco_cvx.conic.exporting import ForSolvers
from meco_cvx.conic.grading.errors import Graded, graded_multipliers, graded_point
from meco_cvx.conic.grading.optimum import LOOSEST_TOL, Optimum, certified_optimum
from meco_cvx.conic.job import Job
from meco_cvx.display import counted
from meco_cvx.files.atomic import PathLike, require_writable
from meco_cvx.files.cbf import write_cbf
from meco_cvx.problem import Floats

STATED_TOL = 1e-10  # the gap that is sought for an optimum which others are measured against

# What the errors of a point are called when they are those of the dual's.
_OF_THE_DUAL = {"objective": "bound", "constraints": "dual_constraints", "gain": "dual_gain"}


def export(
    problem: cp.Problem,
    path: PathLike,
    *,
    scaled: bool = False,
    prove: bool = False,
    time_limit: float | None = None,
) -> dict[str, Any]:
    """Write a convex problem in the Conic Benchmark Format, with its certified optimum.

    Any solver can then be tried on it, and ``meco grade`` judges the answer. The problem's own
    variables are left as they are.

    Args:
        problem: a ``cvxpy.Problem`` that `certify` takes.
        path: a name that ends in .cbf. The file appears whole or not at all.
        scaled: write it in the units that `certify` finds from its data, and not as it is typed.
        prove: fail unless the optimum can be proven. Otherwise it is proven where it can be.
        time_limit: the seconds in which to find the optimum.

    Returns:
        The facts that the file's comments state. The problem's optimum lies from ``lower_bound``
        to ``upper_bound``, and is the file's ``objective`` times ``unit``.

    Raises:
        InputError: `certify` refuses the problem, it is infeasible or unbounded, or the file
            cannot be written.
        SolverError: no optimum could be certified to 1e-6, or with ``prove`` proven.

    Example:
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> import cvxpy as cp
        >>> import meco_cvx as meco
        >>> bits = cp.Variable()
        >>> problem = cp.Problem(cp.Minimize(1e-19 * bits**3), [bits >= 2e6])
        >>> with TemporaryDirectory() as folder:
        ...     facts = meco.export(problem, Path(folder, "cubic.cbf"), scaled=True)
        >>> facts["needs"], round(facts["objective"] * facts["unit"], 6)
        ('soc', 0.8)
    """
    if not isinstance(problem, cp.Problem):
        raise InputError(
            f"export takes a cvxpy.Problem, not {type(problem).__name__}; meco.write stores an "
            "Instance, and the command meco export writes its model"
        )
    if not isinstance(scaled, bool | np.bool_):
        raise InputError(f"scaled must be True or False, not {scaled!r:.60}")
    job = Job.checked(STATED_TOL, None, time_limit, None, prove)
    require_writable(path, [".cbf"])
    typed = ForSolvers.of(problem)
    return export_program(typed.scaled() if scaled else typed, path, job, {"scaled": bool(scaled)})


def export_program(
    given: ForSolvers, path: PathLike, job: Job, about: dict[str, Any]
) -> dict[str, Any]:
    """`export`, with these further facts. The job says whether a proof is a must."""
    lines = list(cbf_lines(given.program, given.sign))
    written = CbfProblem("\n".join(lines), "the problem")  # the optimum is that of the very digits
    must_prove = job.prove
    job.prove = must_prove or find_spec("flint") is not None
    with job.progress:
        optimum, answer = certified_optimum(written.program, job)
    if answer.status in ("infeasible", "unbounded"):
        raise InputError(f"the problem is {answer.status}, so it has no optimum to export")
    if optimum is None or answer.gap > LOOSEST_TOL:
        raise SolverError(f"no optimum to export: {why_no_optimum(answer)}")
    if must_prove and not optimum.proven:
        raise SolverError(answer.notes[-1])
    if job.prove and not optimum.proven:
        log.warning(f"the optimum in {path} is certified, but there is {answer.notes[-1]}")

    lower, upper = optimum.ends(given.sign * given.unit)
    if given.unit != 1:  # the products were rounded
        lower = float(np.nextafter(lower, -np.inf))
        upper = float(np.nextafter(upper, np.inf))
    facts = about | {
        "needs": " ".join(sorted(written.needs)) or "linear",
        "variables": len(written.stated.c),
        "constraints": written.row_count,
        "unit": given.unit,
        "objective": given.sign * optimum.upper,
        "lower_bound": lower,
        "upper_bound": upper,
        "proven": optimum.proven,
    }
    write_cbf(lines, facts, path)
    return facts


def why_no_optimum(answer: Answer) -> str:
    if answer.status in ("infeasible", "unbounded"):
        return f"it is certified to be {answer.status}"
    return "; ".join([f"certify ends with the status {answer.status}", *answer.notes])


def grade_point(problem: CbfProblem, optimum: Optimum, x: Floats) -> dict[str, Any]:
    """The point's errors as "parts", its objective, and the optimum's enclosure."""
    graded = graded_point(problem.program, optimum, x)
    lower, upper = optimum.ends(problem.sign)
    return {
        "parts": graded.errors,
        "objective": _as_in_the_file(problem, graded),
        "residual": graded.errors["constraints"],
        "lower": lower,
        "upper": upper,
        "proven": optimum.proven,
        "doubt": graded.doubt,
    }


def grade_multipliers(problem: CbfProblem, optimum: Optimum, given: Floats) -> dict[str, Any]:
    """Their errors as "parts", and the "bound" that they claim.

    For a file that maximises, solvers differ in the multipliers' sign. The better one is taken.
    """
    if unused := np.count_nonzero(given[~problem.program.constrained[: len(given)]]):
        what = f"the multipliers of {counted(int(unused), 'row')}"
        log.warning(f"not used, as their rows constrain nothing: {what}", extra=UNUSED)

    signs = (1, -1) if problem.sign < 0 else (1,)
    with np.errstate(all="ignore"):
        candidates = [problem.multipliers_from(sign * given) for sign in signs]
    graded = min((graded_multipliers(problem.program, optimum, y) for y in candidates), key=_worst)
    parts = {_OF_THE_DUAL[name]: error for name, error in graded.errors.items()}
    return {"parts": parts, "bound": _as_in_the_file(problem, graded)}


def _as_in_the_file(problem: CbfProblem, graded: Graded) -> float | None:
    return None if graded.objective is None else problem.sign * graded.objective + 0.0


def _worst(graded: Graded) -> float:
    return max(np.inf if error is None else error for error in graded.errors.values())
