"""A user's own constraints and objective, against answers that use no conic solver."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from helpers.comparing import approx
from helpers.hard_instances import equipped_cell
from helpers.own_terms import RECIPES, recipe, spent
from scipy.optimize import minimize

import meco_cvx as meco
from meco_cvx.features.catalogue import problem_of
from meco_cvx.features.terms.reading import read_terms
from meco_cvx.problem import Prices
from meco_cvx.solving.convex import route_with

PAPER = meco.random_instance(0)
CELL = meco.random_instance(0, setting="cellular")
# Each spends ℓ³/t² + (L − ℓ)³, and they share one second.
PAIR = meco.Instance(0, 1, [2, 2], 1, 1, radio=meco.Monomial(1, 3), gamma=1)


def solve(instance, **terms):
    return meco.solve(instance, "cvxpy", **terms)


def at(function, solution):
    """The user's function at a solution, by CVXPY's own arithmetic."""
    names = "offloaded_bits", "airtime", "radio_energy", "local_energy"
    return function(SimpleNamespace(**{x: cp.Constant(getattr(solution, x)) for x in names}))


def by_slsqp(instance, constraints=lambda m: [], objective=None):
    """Three mobiles with one window and no limits, by SciPy. A maximum gets a variable."""
    window, size = instance.latency[0], instance.bits

    def usage(x):
        sent, time = size * x[:3], window * x[3:6]
        radio = time * instance.radio.power(sent / time, instance.gain)
        local = instance.gamma * (instance.cycles_per_bit * (size - sent)) ** 3 / window**2
        return SimpleNamespace(
            offloaded_bits=sent, airtime=time, radio_energy=radio, local_energy=local
        )

    start = np.array([0.3] * 6 + [1.0])
    unit = spent(usage(start)).sum()

    def above(x):
        if objective is None:
            return spent(usage(x)).sum()
        goal = at(objective, usage(x))
        return goal.args[0].value if isinstance(goal, cp.max) else goal.value

    def room(x):
        own = [np.ravel(1 - c.args[0].value / c.args[1].value) for c in at(constraints, usage(x))]
        return np.concatenate([[1 - x[3:6].sum()], np.ravel(x[6] - above(x) / unit), *own])

    limits = {"bounds": [(0, 1)] * 3 + [(0.01, 1)] * 3 + [(0, None)]}
    limits |= {
        "constraints": {"type": "ineq", "fun": room},
        "options": {"ftol": 1e-13, "maxiter": 500},
    }
    found = minimize(lambda x: x[6], start, method="SLSQP", jac="3-point", **limits)
    assert room(found.x).min() > -1e-8
    return found.fun * unit


@pytest.mark.parametrize("radio", [meco.Monomial(1e-23, 3), meco.Exponential(1e5, 1e-8)])
@pytest.mark.parametrize("name", RECIPES)
def test_each_recipe_against_scipy(name, radio):
    instance = meco.Instance(
        0, 0.5, [3e4, 4e4, 5e4], [900, 900, 700], [3e-3, 2e-3, 2e-3], radio=radio
    )
    own = recipe(name, instance, 1 if name == "battery" else 0)
    expected = by_slsqp(instance, **own)
    for model in None, "compact":
        found = solve(instance, model=model, **own)
        assert found.objective == approx(expected, rel=2e-6)
        assert found.lower_bound <= expected * (1 + 1e-7)
        assert found.energy > meco.solve(instance).energy * (1 + 1e-4)


@pytest.mark.parametrize("instance", [PAPER, CELL, equipped_cell(0)])
def test_a_price_on_airtime_is_a_circuit_power(instance):
    free = meco.solve(instance)
    price = free.energy / free.airtime.sum()
    found = solve(
        instance, objective=lambda m: instance.weight @ spent(m) + price * cp.sum(m.airtime)
    )
    same = instance.replace(circuit_power_w=instance.circuit_power_w + price / instance.weight)
    assert found.objective == approx(meco.solve(same).energy, rel=1e-6)


@pytest.mark.parametrize(
    "instance", [PAPER, CELL, CELL.replace(weight=np.arange(1, 31), circuit_power_w=0.01)]
)
def test_the_multipliers_of_batteries_are_weights(instance):
    own = recipe("battery", instance, 0)
    found = solve(instance, **own)
    (rule,), (price,) = at(own["constraints"], found), found.multipliers
    used, battery = (side.value for side in rule.args)
    assert (used <= battery * (1 + 1e-6)).all()
    assert price.max() > 0.01
    dual = meco.solve(instance.replace(weight=instance.weight + price)).energy - price @ battery
    assert found.energy == approx(dual, rel=1e-6)


@pytest.mark.parametrize(
    ("rule", "multiplier"),
    [  # at ℓ = 0.4 the slope of 4ℓ³ + (2 − ℓ)³ is −5.76, and at ℓ = 1 it is 9
        (lambda m: cp.sum(m.offloaded_bits) <= 0.8, 5.76),
        (lambda m: cp.sum(m.offloaded_bits) == 0.8, 5.76),
        (lambda m: cp.sum(m.offloaded_bits) == 2, -9),
        (lambda m: cp.sum(m.offloaded_bits) >= 2, 9),
        (lambda m: cp.sum(m.offloaded_bits) <= 2, 0),
        (lambda m: cp.max(m.offloaded_bits) <= 0.4, 11.52),
        (lambda m: cp.sum_squares(m.offloaded_bits) <= 0.32, 7.2),
    ],
)
def test_a_multiplier_is_the_fall_for_one_more_unit(rule, multiplier):
    assert solve(PAIR, constraints=rule).multipliers == [approx(multiplier, abs=2e-3)]


@pytest.mark.parametrize(
    "cost",
    [
        lambda m: cp.pos(m.offloaded_bits - 0.1),
        lambda m: cp.rel_entr(m.offloaded_bits, m.airtime[0]),
    ],
    ids=["pos", "gradient"],
)
def test_a_scalar_that_cvxpy_spreads_over_a_vector(cost):
    """These are why we need CVXPY 1.9.4."""
    found = solve(PAIR, objective=lambda m: cp.sum(spent(m) + 5 * cost(m)))
    assert found.lower_bound == approx(found.objective, rel=1e-6)


def test_with_no_terms_the_objective_is_the_energy():
    for found in meco.solve(PAIR), solve(PAIR, constraints=lambda m: []):
        assert (found.objective, found.multipliers, found.terms) == (found.energy, [], None)


@pytest.mark.parametrize(
    "objective",
    [
        lambda m: cp.norm(spent(m)),
        lambda m: cp.sum_squares(spent(m)),
        lambda m: cp.log_sum_exp(spent(m)),
        lambda m: cp.sum(spent(m)) - cp.sum(cp.log(m.airtime)),
        lambda m: cp.sum(spent(m)) + cp.norm1(m.airtime - 0.5),
        lambda m: cp.sum(spent(m)) - cp.min(m.airtime),
        lambda m: cp.sum(spent(m)) + cp.quad_form(m.airtime - 0.5, np.eye(2)),
        lambda m: cp.cumsum(spent(m))[-1] - 100,
    ],
)
def test_symmetric_objectives_keep_the_even_split(objective):
    found = solve(PAIR, objective=objective)
    assert found.objective == approx(at(objective, meco.solve(PAIR)).value, rel=1e-6)


def test_every_mobile_has_an_entry_even_if_it_would_not_send():
    instance = meco.Instance(0, 1, [0, 1, 1e5], 1000, [1e-3, 1e-9, 1e-3], radio=meco.Exponential())
    assert not meco.solve(instance).airtime[:2].any()
    found = solve(instance, constraints=lambda m: [m.airtime[0] >= 0.1, m.offloaded_bits[1] >= 0.5])
    assert [found.airtime[0], found.offloaded_bits[1]] == approx([0.1, 0.5], rel=1e-4)
    assert meco.verify(instance, found.schedule).feasible


@pytest.mark.parametrize("name", ["offloaded_bits", "airtime", "radio_energy"])
def test_a_limit_of_zero_is_met_exactly(name):
    found = solve(PAIR, constraints=lambda m: [getattr(m, name)[0] <= 0])
    assert found.offloaded_bits[0] == 0
    assert found.energy == approx(8 + 2, rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*the clock is coarse:meco_cvx.AccuracyWarning")
@pytest.mark.parametrize("name", ["battery", "airtime_price"])
def test_a_unix_clock_costs_only_its_ticks(name):
    late = {"arrival": PAPER.arrival + 1.7e9, "deadline": PAPER.deadline + 1.7e9}
    instance = PAPER.replace(**late, max_cpu_hz=1.001 * PAPER.max_cpu_hz)
    own = recipe(name, instance, 0)
    found = solve(instance, tol=1e-7, model="compact", **own)
    assert found.gap < 1e-4
    for rule in at(own.get("constraints", lambda m: []), found):
        assert (rule.args[0].value <= rule.args[1].value * (1 + 1e-7)).all()


def test_an_open_gap_has_a_note(tmp_path):
    """With no peak power, ever less airtime will do."""
    with pytest.warns(meco.AccuracyWarning, match="the optimum may be 0"):
        found = solve(PAIR.replace(max_cpu_hz=1), objective=lambda m: cp.sum(m.airtime))
    assert found.status == "feasible"
    assert "the optimum may be 0" in found.details["note"]
    for suffix in "json", "xlsx":
        meco.write(found, path := tmp_path / f"result.{suffix}")
        assert meco.verify(found.instance, meco.read_schedule(path)).passed


FREE = meco.random_instance(0, 12, limits=False)
FREE_CELL = meco.random_instance(0, 12, setting="cellular").replace(
    vm_cycles=None, max_power_w=None
)
FORM = np.eye(12) + 1


def energies(m):
    return cp.vstack([m.radio_energy, m.local_energy])


# Each objective, and the same function written with other atoms.
@pytest.mark.parametrize("instance", [FREE, FREE_CELL], ids=["paper", "cell"])
@pytest.mark.parametrize(
    ("objective", "same"),
    [
        (
            lambda m: cp.quad_form(m.airtime, FORM, assume_PSD=True),
            lambda m: cp.sum_squares(m.airtime) + cp.square(cp.sum(m.airtime)),
        ),
        (lambda m: cp.sum(-cp.power(m.airtime, 1)) / 99, lambda m: -cp.sum(m.airtime) / 99),
        (lambda m: cp.sum(m.airtime**0), lambda m: 12),
        (
            lambda m: cp.sum(cp.cummax(m.airtime)),
            lambda m: sum(cp.max(m.airtime[:k]) for k in range(1, 13)),
        ),
        (
            lambda m: cp.sum_largest(m.airtime, 11),
            lambda m: cp.sum(m.airtime) - cp.min(m.airtime),
        ),
        (
            lambda m: cp.sum(cp.sum_squares(energies(m) / m.energy, axis=0)),
            lambda m: cp.sum(cp.square(energies(m) / m.energy)),
        ),
        (
            lambda m: cp.lambda_max(cp.diag(m.airtime[:3])),
            lambda m: cp.max(m.airtime[:3]),
        ),
        (
            lambda m: -cp.geo_mean(m.airtime[:4], approx=False),
            lambda m: -cp.geo_mean(m.airtime[:4]),
        ),
    ],
    ids=["form", "power 1", "power 0", "cummax", "largest", "axis", "matrix", "mean"],
)
def test_any_atom_is_certified(objective, same, instance):
    energy = meco.solve(instance).energy

    def beside_the_energy(term):
        def total(m):
            named = SimpleNamespace(**m._asdict(), energy=energy)
            return cp.sum(spent(m)) + energy * term(named)

        return solve(instance, model="compact", objective=total)

    found = beside_the_energy(objective)
    assert found.status == "optimal"
    assert found.objective == approx(beside_the_energy(same).objective, rel=2e-6)


@pytest.mark.parametrize("instance", [FREE, FREE_CELL], ids=["paper", "cell"])
def test_no_local_energy_is_no_cpu(instance):
    none = {"constraints": lambda m: [m.local_energy <= 0]}
    found = solve(instance, **none)
    assert found.energy == approx(meco.solve(instance.replace(max_cpu_hz=0)).energy, rel=1e-6)
    assert meco.verify(instance, found, slack=0, **none).passed


def test_a_running_sum_over_many_mobiles_stays_sparse():
    instance = meco.random_instance(0, 3000, duration=3000, limits=False)
    most = 0.8 * np.cumsum(meco.solve(instance).offloaded_bits)
    model = meco.models.compact(instance, constraints=lambda m: cp.cumsum(m.offloaded_bits) <= most)
    assert model.problem.get_problem_data("CLARABEL")[0]["A"].nnz < 50 * len(instance)


def test_a_term_may_take_away_energy_that_it_has_added():
    found = solve(PAIR, objective=lambda m: 2 * cp.sum(spent(m)) - spent(m)[0])
    assert found.objective == approx(meco.solve(PAIR.replace(weight=[1, 2])).energy, rel=1e-6)
    inside_an_atom = solve(PAIR, objective=lambda m: cp.exp(cp.sum(spent(m)) - spent(m)[0]))
    assert inside_an_atom.objective == approx(np.exp(2), rel=1e-6)


@pytest.mark.parametrize("instance", [PAPER, equipped_cell(1)])
@pytest.mark.parametrize("name", RECIPES)
def test_no_multipliers_prove_too_much(name, instance):
    own = recipe(name, instance, 0)
    terms = read_terms(instance, own.get("constraints"), own.get("objective"))
    problem = problem_of(instance, terms=terms)
    best = route_with(instance).solve(problem)
    _, prices, multipliers, _ = best.model.point()
    right = multipliers["terms"]
    rng = np.random.default_rng(0)
    bounds = []
    for spread in np.repeat([0, 1e-3, 0.1, 2], 10):
        price = prices.price * np.exp(spread * rng.normal(size=len(prices)))
        wrong = right * np.exp(spread * rng.normal(size=len(right)))
        if name == "fairness":  # a maximum is at least any mean, and nothing else
            assert problem.bound(prices, {"terms": 1.01 * right}).value == -np.inf
            wrong /= wrong.sum()
        bounds.append(
            problem.bound(Prices(prices.start, prices.end, price), {"terms": wrong}).value
        )
    assert -np.inf < min(bounds) <= max(bounds) <= best.solution.objective * (1 + 1e-6)
    assert not right.any() or problem.bound(prices, {"terms": -right}).value == -np.inf


@pytest.mark.parametrize(
    ("rules", "at_fault", "message"),
    [
        (lambda m: [m.airtime <= 5, cp.sum(m.airtime) >= 1.001], (1,), r"meets constraints\[1\]$"),
        (lambda m: [spent(m) <= [3.5, 3.5], m.offloaded_bits <= 2], (0,), "for '1'.*'2'"),
        (lambda m: [spent(m)[1] <= 1.99], (0,), "for '2'$"),
        (
            lambda m: [m.offloaded_bits[0] >= 1, m.airtime >= 0.1, m.offloaded_bits[0] <= 0.9],
            (0, 2),
            r"constraints\[0\] for '1' together with constraints\[2\] for '1'",
        ),
        (lambda m: [cp.norm(spent(m)) <= 1], (0,), "meets"),
    ],
)
def test_infeasibility_is_proven_and_located(rules, at_fault, message):
    with pytest.raises(meco.InfeasibleError, match=message) as caught:
        solve(PAIR, constraints=rules)
    assert caught.value.constraints == at_fault


def test_terms_hold_even_where_no_mobile_can_offload():
    local = PAIR.replace(vm_cycles=0)
    assert solve(local, objective=lambda m: cp.max(spent(m))).objective == 8
    with pytest.raises(meco.InfeasibleError, match=r"for '2'$"):
        solve(local, constraints=lambda m: [spent(m) <= np.array([8, 7.9])])


def test_a_solver_that_says_infeasible_is_not_believed():
    with pytest.raises(meco.SolverError, match=r"no proof.*reported 'infeasible'"):
        solve(PAPER, scaled=False, **recipe("budget", PAPER, 0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": [1]}, "must be a function"),
        ({"constraints": lambda m: [True]}, r"constraints\[0\] must be a comparison"),
        ({"constraints": lambda m: [m.sent <= 1]}, "AttributeError.*It is given offloaded_bits"),
        ({"constraints": lambda m: [m.airtime <= np.nan]}, "not finite"),
        ({"constraints": lambda m: [m.airtime >= np.inf]}, "not finite"),
        ({"objective": lambda m: cp.exp(spent(m)[0] - spent(m)[1])}, "energy of mobile"),
        ({"constraints": lambda m: [m.airtime <= cp.real(cp.Variable(complex=True))]}, "complex"),
        ({"objective": lambda m: cp.sum(m.airtime) - cp.Variable()}, "has no least value"),
        ({"constraints": lambda m: [m.airtime <= cp.Parameter()]}, "a parameter with no value"),
        ({"constraints": lambda m: [m.airtime <= 1, m.airtime**2 >= 1]}, r"\[1\] is not DCP"),
        ({"constraints": lambda m: [m.airtime @ m.offloaded_bits <= 1]}, "neither convex nor"),
        ({"constraints": lambda m: [m.local_energy >= 1]}, "reward more local_energy"),
        ({"constraints": lambda m: [spent(m)[0] == spent(m)[1]]}, "reward more radio_energy"),
        ({"objective": lambda m: cp.square(m.radio_energy[1] - 1)}, "energy of mobile '2'"),
        ({"objective": lambda m: cp.min(spent(m))}, "it must be convex"),
        ({"objective": spent}, "must be one number"),
        ({"objective": lambda m: cp.Maximize(m.airtime[0])}, "return the negative"),
        (
            {"objective": lambda m: cp.real(m.airtime[0])},
            "CVXPY cannot make a cone program of the terms",
        ),
        ({"objective": lambda m: m.airtime[0], "model": "p7"}, "use model p1 or compact"),
        ({"objective": lambda m: m.airtime[0], "method": "exact"}, "need method 'cvxpy'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(meco.InputError, match=message):
        meco.solve(PAIR, **{"method": "cvxpy"} | options)


@pytest.mark.parametrize("cones", ["power", "soc"])
def test_a_built_model_keeps_the_terms_in_its_answer(cones):
    own = recipe("budget", PAPER, 0)
    model = meco.models.p1(PAPER, cones=cones, **own)
    joules = model.problem.solve("CLARABEL") * model.joules_per_unit
    report = meco.verify(PAPER, model.answer()[0], **own)
    assert [report.ratio, joules / report.optimum] == approx([1, 1], abs=1e-5)


def test_an_answer_that_misses_a_constraint_is_not_returned():
    model = meco.models.compact(PAIR, constraints=lambda m: [m.offloaded_bits <= 0.1])
    model.problem.solve("CLARABEL")
    sent = model.problem.var_dict["scaled_sent"]
    sent.value = 2 * sent.value
    with (
        pytest.warns(UserWarning, match="another"),
        pytest.raises(meco.SolverError, match="missed"),
    ):
        model.answer()


def test_a_problem_of_the_users_own_making_keeps_its_bits_and_gets_a_warning():
    model = meco.models.p1(PAIR, scaled=False)
    capped = [*model.problem.constraints, cp.sum(model.problem.var_dict["sent"]) <= 0.8]
    cp.Problem(model.problem.objective, capped).solve("CLARABEL")
    with pytest.warns(UserWarning, match="give them as constraints="):
        assert model.answer()[0].bits.sum() == approx(0.8)
