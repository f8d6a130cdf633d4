"""`solve` and `solve_many`: choose a method, run it, and warn if it misses."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from meco_cvx.basics.errors import MecoError
from meco_cvx.problem import AccuracyWarning, InputError, Instance, Solution, require_positive
from meco_cvx.problem.errors import INSTANCE_FAILURES, KEEP_THE_REST
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.threads import in_threads, worker_count

if TYPE_CHECKING:
    from meco_cvx.terms.reading import Given

BASELINES = ("equal-time", "one-round", "two-round")
# Each method's module and function, which are imported on its first use.
_HOMES = {
    "exact": "fast.exact.method:solve",
    "bcd": "fast.bcd.method:solve",
    "ordered": "fast.ordered:solve",
    "cvxpy": "solving.convex:solve_convex",
    **dict.fromkeys(BASELINES, "fast.baselines:solve"),
}
METHODS = tuple(_HOMES)

# A thread takes instances of equal size in chunks of about this many mobiles.
CHUNK = 4096

Route = Callable[..., list[Solution]]


def solve(
    instance: Instance,
    method: str = "exact",
    tol: float | None = None,
    *,
    model: str | None = None,
    solver: str | None = None,
    constraints: "Given" = None,
    objective: "Given" = None,
    **options: Any,
) -> Solution:
    """Find a schedule and its certificate.

    Args:
        method: "exact", "bcd", "ordered", "cvxpy", or a baseline: "equal-time", "one-round",
            "two-round".
        tol: the relative gap up to which the status is "optimal": 1e-6, or 1e-3 for SCS.
        model, solver: for "cvxpy" only.
        constraints, objective: for "cvxpy" only: functions that state your own, in SI units, such
            as ``lambda m: [m.airtime <= 0.1]``; see docs/own-terms.md.
        options: the method's own; see docs/methods.md.

    Raises:
        InputError: a bad argument, or an instance that the method does not cover.
        InfeasibleError: some mobiles cannot finish, alone or together, or your constraints
            provably cannot be met.
        SolverError: the method gave no usable point.

    Warns:
        AccuracyWarning: a method that aims at the optimum ended with a gap above ``tol``.
    """
    route = route_for(method, tol, model, solver, options, constraints, objective)
    _require_solvable(instance)
    (solution,) = route([instance])
    if solution.gap > solution.tol:
        _warn_of_misses([solution])
    return solution


@overload
def solve_many(
    instances: Iterable[Instance],
    method: str = ...,
    tol: float | None = ...,
    *,
    return_errors: Literal[False] = ...,
    **options: Any,
) -> list[Solution]: ...


@overload
def solve_many(
    instances: Iterable[Instance],
    method: str = ...,
    tol: float | None = ...,
    *,
    return_errors: bool,
    **options: Any,
) -> list[Solution | MecoError]: ...


def solve_many(
    instances: Iterable[Instance],
    method: str = "exact",
    tol: float | None = None,
    *,
    workers: int | None = None,
    model: str | None = None,
    solver: str | None = None,
    constraints: "Given" = None,
    objective: "Given" = None,
    return_errors: bool = False,
    **options: Any,
) -> Sequence[Solution | MecoError]:
    """`solve` each instance, on ``workers`` threads (all cores by default).

    The solutions come in the instances' order, and do not depend on ``workers``. An error names
    its instance by index.

    With ``return_errors``, an instance that is infeasible, or that the method cannot solve, has
    its error in place of a solution. A bad argument is still raised.
    """
    route = route_for(method, tol, model, solver, options, constraints, objective)
    workers = worker_count(workers)
    if not isinstance(instances, Iterable):
        raise InputError(f"solve_many takes a sequence of instances, not {instances!r:.60}")
    batch = list(instances)

    def kept(error: MecoError, index: int) -> MecoError:
        error.args = (f"instance {index}: {error}",)
        if isinstance(error, INSTANCE_FAILURES):
            if return_errors:
                return error
            error.add_note(KEEP_THE_REST)
        raise error from None

    found: dict[int, Solution | MecoError] = {}
    by_shape: dict[tuple[int, ...], list[int]] = {}
    for index, instance in enumerate(batch):
        try:
            _require_solvable(instance)
        except MecoError as error:
            found[index] = kept(error, index)
        else:
            by_shape.setdefault(instance.table.shape, []).append(index)
    chunks = []
    for (_, size), indices in by_shape.items():
        step = 1 if method == "cvxpy" else max(min(CHUNK // size, len(indices) // workers), 1)
        chunks += [indices[at : at + step] for at in range(0, len(indices), step)]
    if method in ("exact", "bcd"):
        # One large instance may use the threads that the chunks leave idle.
        route = partial(route, workers=max(workers // max(len(chunks), 1), 1))

    def run(chunk: list[int]) -> Sequence[Solution | MecoError]:
        try:
            return route([batch[index] for index in chunk])
        except MecoError as error:
            if len(chunk) == 1:
                return [kept(error, chunk[0])]
        return [run([index])[0] for index in chunk]  # to learn which instance is at fault

    for chunk, answers in zip(chunks, in_threads(run, chunks, workers), strict=True):
        found.update(zip(chunk, answers, strict=True))
    in_order = [found[index] for index in range(len(batch))]
    _warn_of_misses(in_order)
    return in_order


def route_for(
    method: str,
    tol: float | None,
    model: str | None,
    solver: str | None,
    options: dict[str, Any],
    constraints: "Given" = None,
    objective: "Given" = None,
) -> Route:
    """The function that solves solvable instances of equal size so. It warns of no miss."""
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r:.60}")
    if method != "cvxpy" and (model is not None or solver is not None):
        raise InputError(f"model and solver apply to method 'cvxpy' only, not to {method!r}")
    if method != "cvxpy" and (constraints is not None or objective is not None):
        raise InputError(f"constraints and objective need method 'cvxpy', not {method!r}")
    function, known = _method(method)
    for name in options.keys() - known:
        offer = f"its options are {', '.join(known)}" if known else "it has none"
        raise InputError(f"method {method!r} has no option {name!r}; {offer}")
    tol = None if tol is None else require_positive("tol", tol)
    if method == "cvxpy":
        from meco_cvx.terms.reading import read_terms

        return lambda batch: [
            function(x, tol, model, solver, read_terms(x, constraints, objective), **options)
            for x in batch
        ]
    return partial(function, tol=tol or DEFAULT_TOL, **options)


@cache
def _method(method: str) -> tuple[Callable[..., Any], list[str]]:
    """A method's function, and the names of its options."""
    module, name = _HOMES[method].split(":")
    function = getattr(import_module(f"meco_cvx.{module}"), name)
    function = partial(function, method=method) if method in BASELINES else function
    fixed = ("instance", "instances", "tol", "method", "model", "solver", "terms")
    return function, [name for name in inspect.signature(function).parameters if name not in fixed]


def _require_solvable(instance: Instance) -> None:
    if not isinstance(instance, Instance):
        raise InputError(
            f"expected an Instance, not {type(instance).__name__}; meco.read_instance reads one"
        )
    instance.require_solvable()


def _warn_of_misses(answers: Sequence[Solution | MecoError]) -> None:
    missed = {
        index: x
        for index, x in enumerate(answers)
        if isinstance(x, Solution) and x.gap > x.tol and x.method not in BASELINES
    }
    if missed:
        index = max(missed, key=lambda index: missed[index].gap)
        worst = missed[index]
        share = ""
        if len(answers) > 1:
            share = f" on {len(missed):,} of {len(answers):,} instances (worst: instance {index})"
        warnings.warn(
            f"{worst.method} missed the tolerance {worst.tol:g}{share}: the "
            f"schedule is feasible, but its certified gap is {worst.gap:.2g}{_advice(worst)}",
            AccuracyWarning,
            stacklevel=3,
        )


def _advice(missed: Solution) -> str:
    """A clock far from 0 is the cause if a tick for each slot is worth as much as the gap.

    Under a user's own terms, it is also the cause if a tick blurs the airtimes by about ``tol``.
    """
    slots = missed.schedule
    tick = np.spacing(np.abs(slots.end))
    blurred = missed.terms and tick.sum() > 0.1 * missed.tol * missed.instance.latency.sum()
    worth = (tick * missed.prices.at(slots.start)).sum()
    if blurred or worth > 0.1 * (missed.objective - missed.lower_bound):
        return "; the clock is coarse, so subtract the first arrival from all times"
    return f"; {missed.details['note']}" if "note" in missed.details else ""
