"""The table of methods: what each takes and covers, and where its code is.

A method's code is imported on its first use, since it brings Numba or CVXPY with it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from meco_cvx.problem import InputError, Instance, Solution
from meco_cvx.problem.orders import order_of

# Takes solvable instances of equal size, ``tol`` and the options. Returns their solutions.
Solver = Callable[..., list[Solution]]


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
        if self.uncovered:
            for instance in instances:
                instance.require_covered(self.uncovered, f"method {self.name!r}", _INSTEAD)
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
        from meco_cvx.fast.baselines import solve

        return partial(solve, method=name)

    # Its rounds fill every epoch, and divide it with no regard to a rate's limit.
    return Method(
        name, load, uncovered=("max_power_w", "circuit_power_w", "cpu_id"), aims_at_optimum=False
    )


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

_GENERAL = [repr(x.name) for x in _TABLE if not x.uncovered and not x.needs_an_order]
_INSTEAD = f"methods {' and '.join(_GENERAL)} do"


def method_named(name: object) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {name!r:.60}")
    return METHODS[name]
