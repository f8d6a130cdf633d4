"""`prove`: turn a solution's certificate into a rigorous enclosure of the optimum."""

from dataclasses import replace

from meco_cvx.check.claims import usable_prices
from meco_cvx.features.problem import Problem
from meco_cvx.problem import InputError, Instance, Solution
from meco_cvx.problem.policies import StoredResult


def prove(solution: Solution) -> Solution:
    """Enclose the optimum for certain, in interval arithmetic. It needs the ``prove`` extra.

    The proof rests on the solution's own slots and prices, so it is about as wide as its gap and
    can be checked again from the stored result.

    Args:
        solution: one of the paper's problem, from `solve`.

    Returns:
        A copy whose ``proof`` is (lower, upper), in joules.

    Raises:
        InputError: the solution is an extension's, has shared CPUs, or was found under a
            user's own terms.

    Example:
        >>> import meco_cvx as meco
        >>> lower, upper = meco.prove(meco.solve(meco.random_instance(seed=0))).proof
        >>> print(f"{lower:.6e} {upper:.6e}")
        2.999882e-05 2.999882e-05
    """
    if not isinstance(solution, Solution):
        raise InputError(f"prove takes the solution that solve returns, not {solution!r:.60}")
    _require_a_cpu_each(solution.instance)
    if solution.extension is not None:
        raise InputError("proofs cover the base problem only, not its extensions")
    if solution.terms is not None:
        raise InputError(f"proofs cover the base problem only, not one under {solution.terms}")
    from meco_cvx.check.proof import enclose

    prices, _ = usable_prices(solution.prices)
    return replace(solution, proof=enclose(solution.instance, solution.schedule, prices))


def require_provable(problem: Problem, stored: StoredResult) -> None:
    """A proof covers the paper's rules, on any instance that a feature makes."""
    _require_a_cpu_each(problem.instance)
    if problem.has_multipliers or stored.terms:
        raise InputError("a proof does not go with constraints or an objective of your own")
    if problem.active:
        from meco_cvx.extensions import EXTENSIONS

        provable = (extension.provable for extension in EXTENSIONS.values() if extension.provable)
        *others, last = ["the base problem", *provable]
        raise InputError(
            f"a proof does not cover this {problem.active[0].name} result, only "
            f"{', '.join(others)}, and {last}; verify it without one"
        )


def _require_a_cpu_each(instance: Instance) -> None:
    instead = "solve and verify certify the optimum without one, in double precision"
    instance.require_covered(["cpu_id"], "a proof", instead)
