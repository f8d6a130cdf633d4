"""The exercises of lesson 7, on certificates for any cone program."""

import numpy as np

from checks.judges import Fault, array, numbers, parts, truth_value
from checks.programs import frame_case, server, server_case

ROUNDING = 1e-12  # relative: what the check forgives in a cone
GAP = 1e-4
CYCLES = np.array([2e8, 9e8])
HERTZ = 1e10
BEST_PRICE = (np.sqrt(CYCLES).sum() / HERTZ) ** 2


def geometric_mean(u, v, alpha):
    return np.maximum(u, 0) ** alpha * np.maximum(v, 0) ** (1 - alpha)


def is_inside(program, rows, dual=False):
    linear, triples = program.split(rows)
    u, v, w = triples.T
    alpha = program.alpha
    room = geometric_mean(u, v, alpha)
    if dual:
        room = room / geometric_mean(alpha, 1 - alpha, alpha)
    return np.min([*linear, *u, *v]) >= 0 and np.all(abs(w) <= room * (1 + ROUNDING))


def bound(program, y):
    residual = program.c + program.A.T @ y
    return -program.b @ y + np.minimum(residual, 0) @ program.most


def dual_cone(answer):
    for alpha in (1 / 2, 1 / 3, 0.8):
        for u, v in [(1.0, 1.0), (0.2, 5.0)]:
            # The point of the cone with the least inner product, among those with |w| = 1.
            edge = geometric_mean(u / alpha, v / (1 - alpha), alpha)
            worst = np.array([alpha * edge / u, (1 - alpha) * edge / v, 1])
            for share in (0.3, 0.99, 1.01, -0.99, -1.01):
                y = np.array([u, v, share * edge])
                yield f"y = {y.round(4)}, alpha = {alpha:.3g}"
                accepted = truth_value(answer(y, alpha))
                if accepted and abs(share) > 1:
                    s = worst * [1, 1, -np.sign(share)]
                    raise Fault(
                        f"Too lenient: you accept y, but s = {s.round(4)} is in the cone, and "
                        f"s·y = {s @ y:.3g} is negative."
                    )
                if not accepted and abs(share) < 1:
                    raise Fault(
                        "Too strict: you refuse y, but s·y is not negative for any s in the cone. "
                        "The dual of a power cone is wider than the cone itself."
                    )
    yield "y = [-1, 1, 0], alpha = 0.5"
    with np.errstate(invalid="ignore"):
        if truth_value(answer(np.array([-1.0, 1.0, 0.0]), 0.5)):
            raise Fault("Too lenient: you accept y, but s = [1, 0, 0] is in the cone, and s·y < 0.")


def server_multipliers(price, lateness):
    """For `server`: a hertz has this price, and a second of each task's delay costs `lateness`.

    They lie just inside the dual cone.
    """
    triples = [(price, x, -2 * np.sqrt(price * x) * (1 - 1e-9)) for x in lateness]
    return np.concatenate([[price], np.zeros(len(lateness)), *triples])


def lower_bound(answer):
    program = server(CYCLES, HERTZ, 0.5)
    best = server_multipliers(BEST_PRICE, [1, 1])
    for label, y in {
        "the optimal multipliers": best,
        "multipliers that meet c + Aᵀy = 0, but are not optimal": server_multipliers(1e-11, [1, 1]),
        "multipliers that miss c + Aᵀy = 0 on one side": server_multipliers(BEST_PRICE, [1.2, 1]),
        "multipliers that miss it on both sides": server_multipliers(BEST_PRICE, [1.2, 0.9]),
    }.items():
        yield label
        found = array(answer(program, y), "the bound", 1).item()
        wanted = bound(program, y)
        ignores_residual = np.isclose(found, -program.b @ y) and not np.isclose(found, wanted)
        if ignores_residual:
            raise Fault(
                "No bound: you give −b·y, but c + Aᵀy is not 0 here. How low can that residual "
                "times x be, for x between 0 and `most`?"
            )
        numbers(found, {"the bound": wanted})

    for label, place, value in [
        ("a negative multiplier of a linear row", 1, -0.1),
        ("a triple outside the dual cone", -1, 1.5 * best[-1]),
    ]:
        yield label
        y = best.copy()
        y[place] = value
        if not np.array_equal(answer(program, y), -np.inf):
            raise Fault("No bound: y is outside the dual cone, so it proves nothing. Return −inf.")


def infeasibility(answer):
    def ray(deadline):
        lateness = CYCLES / deadline**2
        y = server_multipliers(1, lateness)
        y[1:3] = lateness  # of the deadlines
        return y

    optimal = server_multipliers(BEST_PRICE, [1, 1])
    with_residual = server_multipliers(1, CYCLES / 0.2**2)
    outside = ray(0.2)
    outside[-1] *= 3
    # With a deadline of 0.1 s the tasks need 11 GHz, and with 0.2 s half of that.
    for label, deadline, y, proves in [
        ("a true proof", 0.1, ray(0.1), True),
        ("the same proof, scaled by 1e-20", 0.1, 1e-20 * ray(0.1), True),
        ("the same recipe, on a feasible program", 0.2, ray(0.2), False),
        ("b·y < 0 on a feasible program, with Aᵀy far from 0", 0.2, with_residual, False),
        ("b·y < 0 on a feasible program, with y outside the dual cone", 0.2, outside, False),
        ("the optimal multipliers of a feasible program", 0.2, optimal, False),
        ("y = 0", 0.2, 0 * ray(0.2), False),
    ]:
        yield label
        accepted = truth_value(answer(server(CYCLES, HERTZ, deadline), y))
        if accepted and not proves:
            raise Fault("Too lenient: you call this a proof, but the program has a feasible point.")
        if proves and not accepted:
            raise Fault(
                "Too strict: this y does prove it. Any positive multiple of a proof is one."
            )


def no_interior(answer):
    for gap in (0.1, 1e-3, 1e-5):
        yield f"gap = {gap}"
        u, v, w = array(answer(gap), "y", 3)
        if not np.isclose(u - v, 1, rtol=1e-9):
            raise Fault(f"No bound: c + Aᵀy = 1 − u + v must be 0, and is {1 - u + v:.3g}.")
        if v < 0 or abs(w) > 2 * np.sqrt(u * v) * (1 + ROUNDING):
            raise Fault("No bound: y is outside the dual cone, where |w| ≤ 2√(uv).")
        if u + v + w > gap * (1 + 1e-4):
            raise Fault(f"Too low: y proves only that the optimum is at least {-(u + v + w):.3g}.")


def cone_units(answer):
    for p, q, alpha in [(4.0, 9.0, 1 / 2), (8e12, 1e-3, 1 / 3), (1e-9, 5.0, 0.8)]:
        yield f"p = {p:g}, q = {q:g}, alpha = {alpha:.3g}"
        found = array(answer(p, q, alpha), "the unit", 1).item()
        if np.isclose(found, geometric_mean(q, p, alpha), atol=0) and alpha != 1 / 2:
            raise Fault("Wrong exponent: alpha belongs to the first entry, and 1 − alpha to q.")
        numbers(found, {"the unit": geometric_mean(p, q, alpha)})


def small_certify(answer):
    for label, (program, inside, optimum) in {
        "two tasks on a server, in units near 1": server_case([0.2, 0.9], 10),
        "the same in SI units": server_case(CYCLES, HERTZ),
        "five tasks on a slow server": server_case([1e6, 3e7, 2e7, 5e8, 4e6], 2e6),
        "P1 for one epoch, in SI units": frame_case([3e4, 5e4, 2e4], [1e-3, 2e-3, 5e-4]),
    }.items():
        yield label
        point, multipliers = parts(answer(program, inside), "x", "y")
        x = array(point, "x", len(program.c))
        y = array(multipliers, "y", len(program.b))
        if not is_inside(program, program.b - program.A @ x):
            raise Fault("Not feasible: b − Ax is outside K. Is x in the given units, and repaired?")
        if not is_inside(program, y, dual=True):
            raise Fault("No bound: y is outside the dual cone. Does your scaling keep each cone?")
        if program.c @ x > optimum * (1 + GAP / 2):
            raise Fault(
                f"Too high: x is feasible, but costs {program.c @ x / optimum:.5g} times the "
                "optimum. Did the solver get numbers near 1, and is x converted back?"
            )
        if bound(program, y) < optimum * (1 - GAP / 2):
            raise Fault(
                f"Too low: x is optimal, but y proves only {bound(program, y):.5g}. A multiplier's "
                "unit is the objective's unit over its row's."
            )


EXERCISES = {
    "dual cone": dual_cone,
    "lower bound": lower_bound,
    "infeasibility": infeasibility,
    "no interior": no_interior,
    "cone units": cone_units,
    "small certify": small_certify,
}
