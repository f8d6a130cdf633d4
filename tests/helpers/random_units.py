"""Seeded problems over CVXPY's atoms, each of which can be stated in any units.

With ``decades=0`` every number is near 1, so that a plain solve can serve as the reference.
"""

import cvxpy as cp
import numpy as np

SIZE = 4
KINDS = ("optimal", "infeasible", "unbounded")
_FORM = np.eye(SIZE) + 0.2


def _symmetric(v):
    return cp.bmat([[v[0] + 1, v[1] - 1], [v[1] - 1, v[2] + v[3]]])


def _square(v):
    return cp.reshape(v, (2, 2), order="F")


# Convex functions of a vector whose entries lie between 0.4 and 1.6 at a known point.
ATOMS = {
    "abs": lambda v: cp.sum(cp.abs(v - 1)),
    "cummax": lambda v: cp.sum(cp.cummax(v)),
    "cvar": lambda v: cp.cvar(v, 0.4),
    "dotsort": lambda v: cp.dotsort(v, [1, 2, 3]),
    "entr": lambda v: -cp.sum(cp.entr(v)),
    "exp": lambda v: cp.sum(cp.exp(v)),
    "geo_mean": lambda v: -cp.geo_mean(v),
    "geo_mean, exact": lambda v: -cp.geo_mean(v, [1, 2, 3, 5], approx=False),
    "harmonic_mean": lambda v: -cp.harmonic_mean(v),
    "huber": lambda v: cp.sum(cp.huber(v - 1, 0.3)),
    "inv_pos": lambda v: cp.sum(cp.inv_pos(v)),
    "inv_prod": lambda v: cp.inv_prod(v),
    "kl_div": lambda v: cp.sum(cp.kl_div(v[:2], v[2:])),
    "lambda_max": lambda v: cp.lambda_max(_symmetric(v)),
    "lambda_min": lambda v: -cp.lambda_min(_symmetric(v)),
    "lambda_sum_largest": lambda v: cp.lambda_sum_largest(_symmetric(v), 1),
    "log": lambda v: -cp.sum(cp.log(v)),
    "log1p": lambda v: -cp.sum(cp.log1p(v)),
    "log_det": lambda v: -cp.log_det(_symmetric(v)),
    "log_sum_exp": lambda v: cp.log_sum_exp(3 * v),
    "logistic": lambda v: cp.sum(cp.logistic(v)),
    "matrix_frac": lambda v: cp.matrix_frac(v[:2], _symmetric(v)),
    "max": lambda v: cp.max(v),
    "maximum": lambda v: cp.sum(cp.maximum(v, 1)),
    "min": lambda v: -cp.min(v),
    "mixed_norm": lambda v: cp.mixed_norm(_square(v), 2, 1),
    "norm1": lambda v: cp.norm1(v - 1),
    "norm2": lambda v: cp.norm(v - 1),
    "norm_inf": lambda v: cp.norm_inf(v - 1),
    "norm_nuc": lambda v: cp.normNuc(_square(v)),
    "pnorm": lambda v: cp.pnorm(v - 1, 3),
    "pnorm, concave": lambda v: -cp.pnorm(v, 0.5),
    "pnorm, exact": lambda v: cp.pnorm(v - 1, 1.7, approx=False),
    "pos": lambda v: cp.sum(cp.pos(v - 1)),
    "power": lambda v: cp.sum(cp.power(v, 3)),
    "power, exact": lambda v: cp.sum(cp.power(v, 2.37, approx=False)),
    "power, negative": lambda v: cp.sum(cp.power(v, -1.5)),
    "ptp": lambda v: cp.ptp(v),
    "quad_form": lambda v: cp.quad_form(v, _FORM),
    "quad_over_lin": lambda v: cp.quad_over_lin(v[1:], v[0]),
    "rel_entr": lambda v: cp.sum(cp.rel_entr(v[:2], v[2:])),
    "sigma_max": lambda v: cp.sigma_max(_square(v)),
    "sqrt": lambda v: -cp.sum(cp.sqrt(v)),
    "std": lambda v: cp.std(v),
    "sum_largest": lambda v: cp.sum_largest(v, 2),
    "sum_squares": lambda v: cp.sum_squares(v - 1),
    "tr_inv": lambda v: cp.tr_inv(_symmetric(v)),
    "tv": lambda v: cp.tv(v),
    "xexp": lambda v: cp.sum(cp.xexp(cp.pos(v))),
}


def in_units(seed, kind="optimal", decades=12):
    """A problem with this status, and the unit of its objective.

    The seed alone fixes the problem, and each atom in turn leads the objective. Every entry of the
    variable, every constraint and the objective get a unit within so many decades of 1.
    """
    rng, unit_rng = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1])

    def unit(*shape):
        return 10 ** (decades * unit_rng.uniform(-1, 1, shape or None))

    def term(name):
        """An atom of an affine function of x, and its value at x = 0."""
        slope, level = rng.normal(0, 0.4, (SIZE, 6)), rng.uniform(0.4, 1.6, SIZE)
        return ATOMS[name](slope @ x + level), ATOMS[name](cp.Constant(level)).value.item()

    x = cp.multiply(unit(6), cp.Variable(6))
    names = [list(ATOMS)[seed % len(ATOMS)], *rng.choice(list(ATOMS), 3)]
    objective = term(names[0])[0] + term(names[1])[0] + rng.normal(0, 0.5, 6) @ x
    limited = [term(name) for name in names[2:]]
    constraints = [unit() * f <= 0 for f in (f - at_0 - rng.uniform(0.1, 1) for f, at_0 in limited)]
    rows = unit(6)
    constraints += [cp.multiply(rows, x) <= 2 * rows, cp.multiply(unit(6), x + 2) >= 0]
    constraints.append(unit() * (rng.normal(size=6) @ x) == 0)

    if kind == "infeasible":
        # A limit on a convex function, and one that keeps its tangent at a point above that.
        direction, size = rng.normal(size=6), unit()
        constraints.append(size * cp.sum_squares(x) <= size)
        constraints.append(unit() * (direction @ x / np.linalg.norm(direction) - 1.01) >= 0)
    if kind == "unbounded":
        gain, cost = unit() * cp.Variable(), unit() * cp.Variable()
        objective += 0.9 * cost - gain
        constraints.append(unit() * (cp.norm(cp.hstack([gain, x[0]])) - cost) <= 0)
    objective_unit = unit()
    if seed % 2:
        return cp.Problem(cp.Maximize(-objective_unit * objective), constraints), -objective_unit
    return cp.Problem(cp.Minimize(objective_unit * objective), constraints), objective_unit
