"""`prove`: turn a solution's certificate into a rigorous enclosure of the optimum."""

from dataclasses import replace

from meco_cvx.check.claims import usable_prices
from meco_cvx.problem import InputError, Solution


def prove(solution: Solution) -> Solution:
    """A copy of the solution whose ``proof`` = (lower, upper) encloses the optimum for certain.

    The proof rests on the solution's own slots and prices, so it is about as wide as its gap and
    can be checked again from the stored result. It needs the ``prove`` extra.
    """
    if not isinstance(solution, Solution):
        raise InputError(f"prove takes the solution that solve returns, not {solution!r:.60}")
    if solution.extension is not None:
        raise InputError("proofs cover the base problem only, not its extensions")
    if solution.terms is not None:
        raise InputError(f"proofs cover the base problem only, not one under {solution.terms}")
    from meco_cvx.check.proof import enclose

    prices, _ = usable_prices(solution.prices)
    return replace(solution, proof=enclose(solution.instance, solution.schedule, prices))
