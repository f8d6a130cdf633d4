"""Small problems with what people really type, each with its optimum or its status."""

import cvxpy as cp
import numpy as np

UNIX = 1.7e9


def cases():
    """By name: (problem, optimum), where the optimum may be "infeasible" or "unbounded"."""
    x, y, t = cp.Variable(name="x"), cp.Variable(name="y"), cp.Variable(name="t")
    v, w = cp.Variable(3, name="v"), cp.Variable(3, nonneg=True, name="w")
    flow = cp.Variable((3, 3), nonneg=True)
    matrix = cp.Variable((3, 3), PSD=True)
    wide = np.array([[1.0, 2.0, 0.3], [0.1, -1.0, 0.7]])
    tall = np.r_[wide, wide**2, [[1, 1, 1]]]
    supply = np.array([0.1, 0.2, 0.7]) * 1e-7
    goal = np.array([0.3, -1.7, 1e3])

    def least(objective, *constraints):
        return cp.Problem(cp.Minimize(objective), constraints)

    def most(objective, *constraints):
        return cp.Problem(cp.Maximize(objective), constraints)

    return {
        # No strict interior
        "two bounds meet": (least(x**2 + y, x >= 2, x <= 2, y >= x), 6),
        "two bounds meet at 0": (least(cp.exp(x) + y, x >= 0, x <= 0, y >= 1), 2),
        "a sum is held at 0": (most(cp.sum(cp.sqrt(w + 1)), cp.sum(w) <= 0), 3),
        "three rows meet": (
            least(cp.exp(x) + t**2, x + y >= 1, x <= 0.5 + t, y <= 0.5 - t, t >= 1),
            np.exp(1.5) + 1,
        ),
        "limits just suffice": (least(cp.sum(w**3), w <= 3e8, cp.sum(w) >= 9e8), 8.1e25),
        "no airtime": (least(cp.quad_over_lin(x, t) + (1 - x) ** 2, t <= 0), 1),
        "no airtime, power cone": (least(y - x + 1, cp.PowCone3D(y, t, x, 1 / 3), t == 0), 1),
        "no airtime, exponential": (least(y - t - x + 1, cp.ExpCone(x, t, y), t == 0, x >= 0), 1),
        "a norm is held at 0": (least(cp.sum(v), cp.norm(v - goal) <= 0), goal.sum()),
        "a square is held at 0": (least(x + 1, x**2 <= 0), 1),
        "a disc touches a line": (least(x + y + 1, x**2 + y**2 <= 1, x >= 1), 2),
        "a diagonal entry is 0": (most(cp.sum(matrix), matrix[0, 0] == 0, cp.diag(matrix) <= 1), 4),
        "a root of 0": (most(cp.sqrt(x) + y, x <= 0, y <= 1), 1),
        # Terms that are always 0
        "a cube of nothing": (least(cp.sum(cp.power(cp.multiply([0, 1, 0], v), 3)), v >= 2), 8),
        "an entropy of nothing": (most(cp.sum(cp.entr(cp.multiply([0, 1, 0], v)))), 1 / np.e),
        "a weight of 0": (least(np.array([0, 1, 0]) @ cp.exp(v), v >= 1), np.e),
        "an empty row": (least(x, x >= 1, 0 * x <= 0, 0 * x == 0), 1),
        # Repeated equalities
        "one equality thrice": (
            least(x**2 + y**2, x + y == 0.1, x + y == 0.1, 3 * x + 3 * y == 0.3),
            0.005,
        ),
        "supply meets demand": (
            least(
                cp.sum(flow) - cp.trace(flow),
                cp.sum(flow, 0) == supply,
                cp.sum(flow, 1) == supply[::-1],
            ),
            6e-8,
        ),
        # Variables that cost nothing
        "a free rider": (least(x, x >= 1, y >= cp.exp(x), t >= y**2), 1),
        "a variable in no row": (least(x + 0 * y, x >= 1), 1),
        "a shift changes nothing": (least(cp.abs(x - y - 1) + cp.square(x - y), x >= 0), 0.75),
        "a costless matrix": (least(x, x >= 1, matrix[0, 1] == x), 1),
        "a rate with free power": (most(x, x <= cp.log(1 + y), x <= 3), 3),
        # No limit
        "1e30": (least(1e-20 * cp.sum(w**2), cp.sum(w) >= 3e6, w <= 1e30), 3e-8),
        "1e30 on both sides": (least(cp.norm(v - goal) + 1, v <= 1e30, v >= -1e30), 1),
        "1e30 on a norm": (least(cp.sum(cp.inv_pos(v) + v), cp.norm(v) <= 1e30), 6),
        "1e30 on an energy": (least(cp.inv_pos(x) + x, 1e-28 * x**3 + cp.exp(x) <= 1e30), 2),
        "1e300": (least(cp.inv_pos(x) + x, x <= 1e300), 2),
        "1e30 that binds": (most(x, x <= 1e30, x >= 1), 1e30),
        "inf": (
            least(cp.sum(cp.exp(v)), v >= [0, 0, 1], v <= np.inf, cp.norm(v) <= np.inf),
            2 + np.e,
        ),
        "some inf": (most(cp.sum(v), v <= [1, np.inf, 2], v >= -np.inf, v[1] <= v[0]), 4),
        # Unix times
        "a window": (most(y - x, x >= UNIX, y <= x + 2), 2),
        "a window's inverse": (least(cp.inv_pos(y - x), x >= UNIX, y <= UNIX + 0.25), 4),
        "a wait": (least(x - UNIX, x >= UNIX + 2**-10), 2**-10),
        "a mean instant": (least(cp.sum_squares(x - UNIX - np.array([0, 1, 5]))), 14),
        "an instant that is fixed": (
            least(cp.square(y - x), x >= UNIX, x <= UNIX, y == UNIX + 3),
            9,
        ),
        # An optimum of 0
        "a bound at 0": (least(x, x >= 0), 0),
        "a square": (least(x**2), 0),
        "a perfect fit": (least(cp.sum_squares(tall @ v - tall @ goal)), 0),
        "a perfect fit by norm": (least(cp.norm(wide @ v - [1e-9, 3e-9])), 0),
        "a perfect fit by sum": (least(cp.norm1(v - goal)), 0),
        "nobody is late": (least(cp.sum(cp.pos(v - 5)), cp.diff(v) >= 1, v >= 0), 0),
        "a difference": (least(x - y, x >= y, y >= 1), 0),
        "an expanded square": (least(x**2 - 2 * x + 1), 0),
        "a logarithm of 1": (most(cp.log(x), x <= 1), 0),
        "a divergence": (least(cp.sum(cp.kl_div(v, [0.2, 0.3, 0.5]))), 0),
        "a mean that just holds": (most(cp.sum(v), cp.geo_mean(2 - v) >= 2), 0),
        "nothing to send": (least(1e-28 * cp.sum(w**3), w <= 1e6), 0),
        "a zero matrix": (least(cp.trace(matrix)), 0),
        "no objective": (least(0, cp.norm(v - goal) <= 1e-6, cp.sum(v) >= goal.sum()), 0),
        "nearly 0": (least(x**2, x >= 1e-20), 1e-40),
        "no variables": (least(3), 3),
        "no constraints": (least(0 * x + 3), 3),
        # No optimum
        "crossed bounds": (least(x, x >= 1e-12, x <= 0.999e-12), "infeasible"),
        "a millisecond short": (least(t, x >= UNIX, x + t <= UNIX + 0.099, t >= 0.1), "infeasible"),
        "crossed differences": (least(x, x - y >= 1, x - y <= 0), "infeasible"),
        "equalities that differ": (least(x**2, x + y == 1, x + y == 1.001), "infeasible"),
        "outside a domain": (most(cp.log(x), x <= -1), "infeasible"),
        "too little energy": (least(cp.exp(t), 1e-28 * x**3 <= 1e-3, x >= 1e9), "infeasible"),
        "no such correlations": (least(0, cp.diag(matrix) == 1, matrix[0, 1] == 1.1), "infeasible"),
        "a limit of minus inf": (least(x, x <= -np.inf), "infeasible"),
        "a false constant": (least(x, 0 * x >= 1), "infeasible"),
        "infeasible with a ray": (least(y, x >= 1, x <= 0), "infeasible"),
        "a free fall": (least(x), "unbounded"),
        "a slight slope": (least(1e9 * x - 1e-9 * y, x >= 1, y >= 0), "unbounded"),
        "a fall beside a cone": (most(y - cp.exp(x) - t**2, y >= x), "unbounded"),
        "a fall along an equality": (least(x + y, x == 2 * y, x <= UNIX), "unbounded"),
        "a growing matrix": (most(matrix[0, 1], matrix[2, 2] == 1), "unbounded"),
    }
