"""Run a conic solver on a CVXPY problem: quietly, on any thread, and open to Ctrl-C."""

import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import cache
from typing import Any, NamedTuple

import clarabel
import cvxpy as cp
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL, dims_to_solver_cones
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC
from scipy import sparse

from meco_cvx.basics.arrays import Ints
from meco_cvx.basics.errors import InputError, NotCoveredError, SolverError
from meco_cvx.conic.quiet import muted
from meco_cvx.threads import CVXPY_LOCK, interruptible

TIME_LIMIT = {"CLARABEL": "time_limit", "SCS": "time_limit_secs"}
_SCS_INTERRUPTED = -5
_SCS_OWN_TOLERANCE = 1e-4  # CVXPY would ask for 1e-5
_IN_THE_EXTRA = " (meco-cvx's extra 'solvers' brings it, if it has a wheel for this system)"

# CVXPY's names for each kind of cone.
_CONSTRAINTS = {
    "linear": {"NonNeg"},
    "soc": {"SOC"},
    "exp": {"ExpCone"},
    "power": {"PowCone3D"},
    "psd": {"PSD", "SvecPSD"},
}

# The options by which a solver is asked for an accuracy.
_TOLERANCES = {
    "CLARABEL": ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
    "MOREAU": ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
    "SCS": ("eps_abs", "eps_rel"),
    "ECOS": ("abstol", "reltol", "feastol"),
    "QOCO": ("abstol", "reltol"),
}

_FIRST_SETTINGS: dict[str, dict[str, Any]] = {
    "CLARABEL": {
        "max_step_fraction": 0.9,  # its own 0.99 ends too near the edge of an unsymmetric cone
        "linesearch_backtrack_step": 0.8,
        "min_switch_step_length": 1e-2,
        "max_iter": 500,
        "iterative_refinement_enable": False,  # half of the time, and seldom needed
    },
    "SCS": {"scale": 0.02, "max_iters": 2500},
    "ECOS": {"max_iters": 200},
    "QOCO": {"max_iters": 200, "kkt_static_reg_P": 1e-9},
}


class Outcome(NamedTuple):
    status: str
    seconds: float


def solver_name(solver: object) -> str:
    """CVXPY's name for an installed solver."""
    name = str(solver).upper()
    if name not in TIME_LIMIT and name not in installed():
        extra = _IN_THE_EXTRA if name in _TOLERANCES else ""
        raise InputError(
            f"solver {solver!r:.60} is not installed{extra}; CVXPY has {', '.join(installed())}"
        )
    return name


def cones_for(solver: str) -> str:
    """The form of powers that suits a solver."""
    return "power" if cp.PowCone3D in taken_by(solver) else "soc"


def taken_by(solver: str) -> set[type]:
    """The kinds of constraint that a solver takes as they are."""
    return set(getattr(SOLVER_MAP_CONIC.get(solver), "SUPPORTED_CONSTRAINTS", ()))


def takes(solver: str, needs: frozenset[str]) -> bool:
    """Whether a solver takes a program with these `cbf.cones.NEEDS` as it is."""
    taken = taken_by(solver)
    if "integer" in needs:
        taken = set(getattr(SOLVER_MAP_CONIC.get(solver), "MI_SUPPORTED_CONSTRAINTS", ()))
    names = {kind.__name__ for kind in taken}
    return all(names & _CONSTRAINTS[need] for need in {"linear", *needs} - {"integer"})


def may_be_asked(solver: str, options: Mapping[str, Any]) -> bool:
    """Whether we know how to ask for an accuracy, and these options do not already."""
    return solver in _TOLERANCES and not {"eps", *_TOLERANCES[solver]} & options.keys()


def asking(solver: str, eps: float) -> dict[str, Any]:
    """The options that ask for the accuracy ``eps``, and for the last point of a stall."""
    tolerances = dict.fromkeys(_TOLERANCES.get(solver, ()), eps)
    return defaults(solver) | ({"ipm_settings": tolerances} if solver == "MOREAU" else tolerances)


def defaults(solver: str) -> dict[str, Any]:
    """The options with which CVXPY leaves a solver's defaults alone, and keeps its last point."""
    if solver == "SCS":
        return dict.fromkeys(_TOLERANCES[solver], _SCS_OWN_TOLERANCE)
    return {"accept_unknown": True} if solver in ("CLARABEL", "MOREAU") else {}


def settings(solver: str, tol: float) -> dict[str, Any]:
    """Our settings for a model in its own units, to reach a certified gap of ``tol`` at once."""
    accuracy = tol / 30 if solver == "SCS" else min(tol, 1e-4) / 100
    return asking(solver, accuracy) | _FIRST_SETTINGS.get(solver, {})


@cache
def installed() -> list[str]:
    return list(cp.installed_solvers())


def run(problem: cp.Problem, solver: str, options: Mapping[str, Any]) -> Outcome:
    """Solve, leaving any point in the problem's variables. The status is the solver's own claim.

    Raises:
        SolverError: the solver would not start.
    """
    options = dict(options)
    verbose = bool(options.pop("verbose", False))
    try:
        with CVXPY_LOCK:
            data, chain, inverse = problem.get_problem_data(
                solver, ignore_dpp=bool(problem.parameters()), solver_opts=options
            )
    except cp.SolverError:
        raise NotCoveredError(_lacking(problem, solver)) from None

    def work(halt: Ints) -> Any:
        if solver == "CLARABEL":
            raw = _clarabel(data, verbose, options, halt)
        else:
            with nullcontext() if verbose else muted():
                raw = chain.solve_via_data(problem, data, False, verbose, options)
        # SCS traps the signal, so that Python never sees it.
        if halt[0] or (solver == "SCS" and raw["info"]["status_val"] == _SCS_INTERRUPTED):
            raise KeyboardInterrupt
        return raw

    began = time.perf_counter()
    try:
        raw = interruptible(work, brief=solver != "CLARABEL")
    except Exception as error:  # each solver has errors of its own, some of no narrower type
        raise SolverError(f"{solver} would not run: {str(error).strip()}") from error
    seconds = time.perf_counter() - began
    if raw is None:
        return Outcome(cp.SOLVER_ERROR, seconds)
    status, _ = unpack(problem, solver, raw, chain, inverse)
    return Outcome(status, seconds)


def unpack(
    problem: cp.Problem, solver: str, raw: Any, chain: Any, inverse: Any
) -> tuple[str, int | None]:
    """Put any point of a ``raw`` answer into the variables. Return its status and iterations."""
    # Problem.solve would warn here of inaccuracy, which is for the certificate to judge.
    solution = chain.invert(raw, inverse)
    status = solution.status
    # These two give up at their best point, which CVXPY would drop. It is worth certifying.
    if status == cp.SOLVER_ERROR and solver == "ECOS":
        solution = chain.invert(raw | {"info": raw["info"] | {"exitFlag": 10}}, inverse)
    elif status == cp.SOLVER_ERROR and solver == "QOCO":
        raw.status = "QOCO_SOLVED_INACCURATE"
        solution = chain.invert(raw, inverse)
    if solution.status not in cp.settings.ERROR:
        problem.unpack(solution)
    iterations = solution.attr.get(cp.settings.NUM_ITERS)
    is_counted = iterations is not None and iterations >= 0
    return str(status), int(iterations) if is_counted else None


def _lacking(problem: cp.Problem, solver: str) -> str:
    taken = taken_by(solver)
    lacking = {type(rule) for rule in problem.constraints} - taken
    remedy = "use CLARABEL or SCS"
    if cp.ExpCone in lacking and cp.SOC in taken:
        remedy = f"{remedy}, which have exponential ones"
    elif cp.PowCone3D in lacking and cp.SOC in taken:
        remedy = f"give it cones='soc', or {remedy}"
    return f"{solver} does not have the cones; {remedy}"


def _clarabel(data: dict[str, Any], verbose: bool, options: dict[str, Any], halt: Ints) -> Any:
    """What CVXPY would do, but for a callback: Clarabel itself never looks at signals."""
    settings = CLARABEL.parse_solver_opts(verbose, options)
    cones = dims_to_solver_cones(data["dims"])
    return clarabel_result(data, cones, settings, lambda _: bool(halt[0]))


def clarabel_result(
    data: Mapping[str, Any], cones: list[Any], settings: Any, stops: Callable[[Any], bool]
) -> Any:
    """Run Clarabel, asking at each iteration whether it ``stops``. ``None`` if it breaks down."""
    size = len(data["c"])
    quadratic = (
        sparse.triu(data["P"], format="csc") if "P" in data else sparse.csc_array((size, size))
    )
    try:
        solver = clarabel.DefaultSolver(quadratic, data["c"], data["A"], data["b"], cones, settings)
        solver.set_termination_callback(stops)
        return solver.solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # a Rust panic, whose class has no module
            raise
        return None
