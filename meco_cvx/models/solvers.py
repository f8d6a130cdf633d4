"""Run a conic solver on a CVXPY problem: quietly, on any thread, and open to Ctrl-C."""

import threading
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import cvxpy as cp
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL, dims_to_solver_cones
from scipy import sparse

from meco_cvx.problem.errors import InputError

# Clarabel's default steps end too near the edge of an unsymmetric cone, where it stalls. Where it
# stalls is erratic, so each retry takes other steps: (largest fraction, backtracking, switch).
_STEPS = [(0.9, 0.8, 1e-2), (0.9, 0.9, 1e-4), (0.8, 0.95, 1e-4), (0.95, 0.7, 1e-4), (0.7, 0.8, 0)]
TIME_LIMIT = {"CLARABEL": "time_limit", "SCS": "time_limit_secs"}
_SCS_INTERRUPTED = -5

# CVXPY numbers its variables and constraints from one unguarded counter.
BUILDING = threading.Lock()


class Outcome(NamedTuple):
    status: str
    seconds: float


def solver_name(solver: object) -> str:
    """CVXPY's name for an installed solver."""
    name = str(solver).upper()
    if name not in TIME_LIMIT and name not in _installed():
        raise InputError(
            f"solver {solver!r:.60} is not installed; CVXPY has {', '.join(_installed())}"
        )
    return name


def settings(solver: str, tol: float, attempt: int) -> dict[str, Any]:
    """Our settings for reaching a certified gap of ``tol``; attempts count from 0."""
    if solver == "SCS":
        eps = tol / 100 / 4**attempt
        return {"eps_abs": eps, "eps_rel": eps, "max_iters": 20_000}
    if solver != "CLARABEL":
        return {}
    fraction, backtrack, switch = _STEPS[attempt % len(_STEPS)]
    eps = min(tol, 1e-4) / (10_000 if attempt else 100)
    return {
        "max_step_fraction": fraction,
        "linesearch_backtrack_step": backtrack,
        "min_switch_step_length": switch,
        "max_iter": 500,
        "tol_gap_abs": eps,
        "tol_gap_rel": eps,
        "tol_feas": eps,
        "accept_unknown": True,  # the point at which it stalls is still worth certifying
    }


@cache
def _installed() -> list[str]:
    return list(cp.installed_solvers())


def run(problem: cp.Problem, solver: str, options: Mapping[str, Any]) -> Outcome:
    """Solve, leaving any point in the problem's variables. The status is the solver's own claim."""
    options = dict(options)
    try:
        with BUILDING:
            data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
    except cp.SolverError:
        raise InputError(
            f"solver {solver} does not have this model's cones; use CLARABEL or SCS"
        ) from None
    began = time.perf_counter()
    try:
        if solver == "CLARABEL":
            raw = _clarabel(data, options)
        else:
            raw = chain.solve_via_data(problem, data, False, options.pop("verbose", False), options)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"solver {solver} refused its options: {error}") from None
    seconds = time.perf_counter() - began
    if solver == "SCS" and raw["info"]["status_val"] == _SCS_INTERRUPTED:
        raise KeyboardInterrupt  # SCS traps the signal, so Python never sees it
    # Problem.solve would warn here of inaccuracy, which is for the certificate to judge.
    solution = chain.invert(raw, inverse)
    if solution.status not in cp.settings.ERROR:
        problem.unpack(solution)
    return Outcome(solution.status, seconds)


def _clarabel(data: dict[str, Any], options: dict[str, Any]) -> Any:
    """Clarabel ignores signals, so it works on another thread while this one waits for them."""
    import clarabel

    settings = CLARABEL.parse_solver_opts(options.get("verbose", False), options)
    linear = sparse.csc_array((len(data["c"]),) * 2)
    cones = dims_to_solver_cones(data["dims"])
    solver = clarabel.DefaultSolver(linear, data["c"], data["A"], data["b"], cones, settings)
    stop = threading.Event()
    solver.set_termination_callback(lambda _: stop.is_set())
    with ThreadPoolExecutor(1) as worker:
        try:
            return worker.submit(solver.solve).result()
        finally:
            stop.set()
