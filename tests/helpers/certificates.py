"""Have the NumPy judge certify any slots and prices, whichever method wrote them."""

from meco_cvx.features.problem import Problem


def certify(instance, schedule, prices, method, tol):
    problem = Problem(instance)
    return problem.certify(schedule, problem.bound(prices), method, tol)
