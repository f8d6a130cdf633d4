"""Any problem with some of its constants turned into parameters."""

import cvxpy as cp
import numpy as np
from scipy import sparse


def data_of(problem):
    """The constants that are data, and not such as the 0 in x ≥ 0 or a matrix that selects."""

    def is_data(value):
        return not sparse.issparse(value) and not np.isin(value, (-1, 0, 1, 2, np.inf)).all()

    parts = problem.objective, *problem.constraints
    leaves = {id(leaf): leaf for part in parts for leaf in _leaves(part)}
    return [x for x in leaves.values() if isinstance(x, cp.Constant) and is_data(x.value)]


def with_parameters(problem, constants):
    """The same problem on the same variables, and a parameter for each of these constants."""
    parameters = {id(constant): _parameter_for(constant) for constant in constants}
    return _replaced(problem, parameters), list(parameters.values())


def as_constants(problem):
    """The same problem on the same variables, with each parameter's present value in its place."""
    values = {id(parameter): cp.Constant(parameter.value) for parameter in problem.parameters()}
    return _replaced(problem, values)


def nudge(parameter, rng, share=0.01):
    """Each entry goes up or down by this share."""
    parameter.value = parameter.value * (1 + share * rng.choice([-1, 1], parameter.shape))


def _replaced(problem, leaves):
    def copy(node):
        return node.copy(list(map(copy, node.args))) if node.args else leaves.get(id(node), node)

    return cp.Problem(copy(problem.objective), list(map(copy, problem.constraints)))


def _leaves(node):
    return [leaf for argument in node.args for leaf in _leaves(argument)] if node.args else [node]


def _parameter_for(constant):
    if np.iscomplexobj(constant.value):
        return cp.Parameter(constant.shape, value=constant.value, complex=True)
    sign = {"nonneg": True} if constant.is_nonneg() else {"nonpos": bool(constant.is_nonpos())}
    return cp.Parameter(constant.shape, value=constant.value, **sign)
