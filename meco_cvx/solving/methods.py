"""The table of methods: what each takes and covers, and where its code is.

A method's code is imported on its first use, since it brings Numba or CVXPY with it.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from meco_cvx.basics.arrays import Unnamed
from meco_cvx.basics.errors import NotCoveredError, SolverError, TooLargeError
from meco_cvx.problem import InputError, Instance, Solution
from meco_cvx.problem.orders import order_of

# Takes solvable instances of one `form_of`, ``tol`` and the options. Returns their solutions.
Solver = Callable[..., list[Solution]]


def form_of(instance: Instance) -> tuple[str, tuple[int, ...]]:
    """What the instances of one call of a method share: the kind of radio and a table's shape."""
    return instance.radio.model, instance.table.shape


@dataclass(frozen=True)
class Method:
    """One row of `METHODS`.

    Attributes:
        options: the keywords that it takes. With "workers" it can share one instance among threads.
        uncovered: the fields of an instance that it refuses.
        needs_an_order: whether it covers only identical and reverse arrival-deadline orders. It
            refuses others itself, as it finds out which one it has.
        is_conic: whether it solves a CVXPY model, and so takes a model, a solver and terms.
        aims_at_optimum: false for a baseline, whose open gap is no miss.
    """

    name: str
    load: Callable[[], Solver]
    options: tuple[str, ...] = ()
    uncovered: tuple[str, ...] = ()
    needs_an_order: bool = False
    is_conic: bool = False
    aims_at_optimum: bool = True

    def solve(self, instances: Sequence[Instance], **arguments: Any) -> list[Solution]:
        """Raises `InputError` for an instance that it does not cover."""
        for instance in instances:
            if reason := instance.why_not_covered(self.uncovered):
                raise NotCoveredError(f"method {self.name!r} {reason}; {_instead(instance)}")
        return self.load()(instances, **arguments)

    def takes_order_of(self, instance: Instance) -> bool:
        return not self.needs_an_order or order_of(instance) != "general"


@cache
def _exact() -> Solver:
    from meco_cvx.fast.exact.method import solve

    return solve


@cache
def _bcd() -> Solver:
    from meco_cvx.fast.bcd.method import solve

    return solve


@cache
def _ordered() -> Solver:
    from meco_cvx.fast.ordered import solve

    return solve


@cache
def _cvxpy() -> Solver:
    from meco_cvx.solving.convex import solve_each

    return solve_each


def _baseline(name: str) -> Method:
    @cache
    def load() -> Solver:
        from meco_cvx.fast.baselines.method import solve

        return partial(solve, method=name)

    return Method(name, load, uncovered=("cpu_id",), aims_at_optimum=False)


_TABLE = (
    Method("exact", _exact, options=("workers",), uncovered=("cpu_id",)),
    Method(
        "bcd",
        _bcd,
        options=("max_rounds", "stop", "epsilon", "accelerate", "warm_start", "history", "workers"),
        uncovered=("max_power_w",),  # it ties the two blocks together, so the descent would stall
    ),
    Method("ordered", _ordered, uncovered=("cpu_id",), needs_an_order=True),
    Method(
        "cvxpy",
        _cvxpy,
        options=("scaled", "solver_options", "time_limit", "cones"),
        is_conic=True,
    ),
    _baseline("equal-time"),
    _baseline("one-round"),
    _baseline("two-round"),
)
METHODS = {method.name: method for method in _TABLE}
BASELINES = tuple(method.name for method in _TABLE if not method.aims_at_optimum)


def _instead(instance: Instance) -> str:
    general = (x for x in _TABLE if x.aims_at_optimum and not x.needs_an_order)
    covering = [repr(x.name) for x in general if not instance.why_not_covered(x.uncovered)]
    return f"leave the method out, or use {' or '.join(covering)}"


UNNAMED = Unnamed("exact")
_BY_DEFAULT = Method("exact", lambda: _by_default, options=("workers",))


def _by_default(instances: Sequence[Instance], tol: float, **options: Any) -> list[Solution]:
    """The exact method, unless CPUs are shared."""
    if not any(instance.cpus for instance in instances):
        return _exact()(instances, tol=tol, **options)
    return [
        _on_shared_cpus(x, tol, options) if x.cpus else _exact()([x], tol=tol, **options)[0]
        for x in instances
    ]


def _on_shared_cpus(instance: Instance, tol: float, options: dict[str, Any]) -> Solution:
    """By BCD. Where that does not close the gap, the conic route takes over."""
    try:
        (solution,) = METHODS["bcd"].solve([instance], tol=tol, **options)
    except (NotCoveredError, TooLargeError) as error:
        reason, _, _ = str(error).partition(";")
        return _taken_over(instance, tol, reason)
    if solution.status != "optimal":
        with suppress(TooLargeError, SolverError):
            other = _taken_over(instance, tol, f"method 'bcd' ended at a gap of {solution.gap:.1e}")
            return min(solution, other, key=lambda found: found.gap)
    return solution


def _taken_over(instance: Instance, tol: float, reason: str) -> Solution:
    (solution,) = _cvxpy()([instance], tol=tol, model="compact")
    return replace(solution, details={**solution.details, "chosen_because": reason})


def method_named(name: object, has_terms: bool = False) -> Method:
    """If the user named none, one that covers whatever instance it is given, and any terms."""
    if name is UNNAMED:
        return METHODS["cvxpy"] if has_terms else _BY_DEFAULT
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {name!r:.60}")
    return METHODS[name]
