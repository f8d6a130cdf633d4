"""`solve` and `solve_many`: look up a method, run it, and warn if it misses."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, overload

from meco_cvx.basics.errors import MecoError
from meco_cvx.problem import InputError, Instance, Solution, require_positive
from meco_cvx.problem.errors import INSTANCE_FAILURES, KEEP_THE_REST
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.problem.stack import alike
from meco_cvx.solving.methods import UNNAMED, Method, form_of, method_named
from meco_cvx.solving.misses import warn_of_misses
from meco_cvx.threads import chunk_length, in_threads, worker_count

if TYPE_CHECKING:
    from meco_cvx.features.terms.reading import Given

# A thread takes instances of one form in chunks of about this many mobiles.
CHUNK = 4096


def solve(
    instance: Instance,
    method: str = UNNAMED,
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
        instance: the mobiles, their tasks and the radio.
        method: "exact", "bcd", "ordered", "cvxpy", or a baseline: "equal-time", "one-round",
            "two-round". If left out it is "exact", unless that does not cover the problem: then
            "bcd" or "cvxpy", and the solution's ``method`` says which.
        tol: the relative gap up to which the status is "optimal": 1e-6, or 1e-3 for SCS.
        model, solver: for "cvxpy" only; see docs/models.md.
        constraints, objective: for "cvxpy" only: functions that state your own, in SI units, such
            as ``lambda m: [m.airtime <= 0.1]``; see docs/own-terms.md.
        options: the method's own; see docs/methods.md.

    Returns:
        A `Solution`: a feasible schedule, its energy in joules, and a lower bound on the optimum.

    Raises:
        InputError: a bad argument, or an instance that the method does not cover.
        InfeasibleError: some mobiles cannot finish, alone or together, or your constraints
            provably cannot be met.
        SolverError: the method gave no usable point.

    Warns:
        AccuracyWarning: a method that aims at the optimum ended with a gap above ``tol``.

    Example:
        >>> import meco_cvx as meco
        >>> solution = meco.solve(meco.random_instance(seed=0))
        >>> print(solution.status, f"{solution.energy:.3e} J")
        optimal 3.000e-05 J
    """
    chosen = method_named(method, has_terms=constraints is not None or objective is not None)
    arguments = _arguments(chosen, tol, model, solver, constraints, objective, options)
    _require_solvable(instance)
    (solution,) = chosen.solve([instance], **arguments)
    if solution.gap > solution.tol and chosen.aims_at_optimum:
        warn_of_misses([solution])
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
    method: str = UNNAMED,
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
    """`solve` each of many instances, on several threads.

    Args:
        instances: of any sizes.
        method, tol, model, solver, constraints, objective, options: as `solve` takes them.
        workers: the number of threads; by default one a core. No solution depends on it.
        return_errors: whether an instance that is infeasible, or that the method cannot solve, has
            its error in place of a solution. A bad argument is still raised.

    Returns:
        The solutions, in the instances' order.

    Raises:
        InputError, InfeasibleError, SolverError: as `solve` does, with the instance's index.

    Example:
        >>> import meco_cvx as meco
        >>> instances = [meco.random_instance(seed) for seed in range(3)]
        >>> [solution.status for solution in meco.solve_many(instances, "bcd")]
        ['optimal', 'optimal', 'optimal']
    """
    chosen = method_named(method, has_terms=constraints is not None or objective is not None)
    arguments = _arguments(chosen, tol, model, solver, constraints, objective, options)
    workers = worker_count(workers)
    if not isinstance(instances, Iterable):
        raise InputError(f"solve_many takes a sequence of instances, not {instances!r:.60}")
    answers = _Many(list(instances), chosen, arguments, return_errors).solve(workers)
    if chosen.aims_at_optimum:
        warn_of_misses(answers)
    return answers


class _Many:
    """One call of `solve_many`."""

    def __init__(
        self,
        instances: list[Instance],
        method: Method,
        arguments: dict[str, Any],
        return_errors: bool,
    ) -> None:
        self._instances = instances
        self._method = method
        self._arguments = arguments
        self._return_errors = return_errors

    def solve(self, workers: int) -> list[Solution | MecoError]:
        found: dict[int, Solution | MecoError] = {}
        solvable = []
        for index, instance in enumerate(self._instances):
            try:
                _require_solvable(instance)
            except MecoError as error:
                found[index] = self._kept(error, index)
            else:
                solvable.append(index)

        chunks = []
        for indices in alike(solvable, lambda index: form_of(self._instances[index])):
            size = len(self._instances[indices[0]])
            most = 1 if self._method.is_conic else CHUNK // size
            step = chunk_length(len(indices), most, workers)
            chunks += [indices[at : at + step] for at in range(0, len(indices), step)]
        if "workers" in self._method.options:
            # One large instance may use the threads that the chunks leave idle.
            self._arguments["workers"] = max(workers // max(len(chunks), 1), 1)

        for chunk, answers in zip(chunks, in_threads(self._run, chunks, workers), strict=True):
            found.update(zip(chunk, answers, strict=True))
        return [found[index] for index in range(len(self._instances))]

    def _run(self, chunk: list[int]) -> Sequence[Solution | MecoError]:
        try:
            return self._method.solve([self._instances[i] for i in chunk], **self._arguments)
        except MecoError as error:
            if len(chunk) == 1:
                return [self._kept(error, chunk[0])]
        return [self._run([index])[0] for index in chunk]  # to learn which instance is at fault

    def _kept(self, error: MecoError, index: int) -> MecoError:
        """The error with its instance's index. It is raised, unless it may stand in the list."""
        error.args = (f"instance {index}: {error}",)
        if isinstance(error, INSTANCE_FAILURES):
            if self._return_errors:
                return error
            error.add_note(KEEP_THE_REST)
        raise error from None


def _arguments(
    method: Method,
    tol: float | None,
    model: str | None,
    solver: str | None,
    constraints: "Given",
    objective: "Given",
    options: dict[str, Any],
) -> dict[str, Any]:
    """The keywords for the method's solver. Any that it would not use is refused."""
    name = method.name
    if not method.is_conic and (model is not None or solver is not None):
        raise InputError(f"model and solver apply to method 'cvxpy' only, not to {name!r}")
    if not method.is_conic and (constraints is not None or objective is not None):
        raise InputError(
            f"constraints and objective need method 'cvxpy', not {name!r}; leave the method out"
        )
    if unknown := options.keys() - method.options:
        offer = f"its options are {', '.join(method.options)}" if method.options else "it has none"
        raise InputError(f"method {name!r} has no option {min(unknown)!r}; {offer}")
    if tol is not None:
        tol = require_positive("tol", tol)
    if not method.is_conic:
        return options | {"tol": tol or DEFAULT_TOL}
    terms = {"constraints": constraints, "objective": objective}
    return options | terms | {"tol": tol, "model": model, "solver": solver}


def _require_solvable(instance: Instance) -> None:
    if not isinstance(instance, Instance):
        raise InputError(
            f"expected an Instance, not {type(instance).__name__}; meco.read_instance reads one"
        )
    instance.require_solvable()
