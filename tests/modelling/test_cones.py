"""Powers on second-order cones, and the solvers that need them."""

import cvxpy as cp
import numpy as np
import pytest
from helpers.comparing import approx
from helpers.optional import each_solver, needs

import meco_cvx as meco
from meco_cvx.modelling.cones import power_cone
from meco_cvx.solving.conic_route import MANY_MOBILES

ORDERS = {"p4": "identical", "p7": "identical", "p9": "reverse"}


@pytest.mark.parametrize("order", [1.001, 1.2, 4 / 3, 1.5, 2, 2.37, 2.5, 3, 4, 5, 6, 8, 17])
def test_the_tower_is_the_perspective(order):
    x, y, z = np.array([0, 0.7, 1, 1.3]), np.array([1, 0.9, 1, 1.2]), cp.Variable(4)
    tower = power_cone(z, cp.Constant(y), cp.Constant(x), order, "soc")
    assert {type(cone) for cone in tower} == {cp.SOC}
    cp.Problem(cp.Minimize(cp.sum(z)), tower).solve("CLARABEL")
    assert z.value == approx(x**order / y ** (order - 1), abs=1e-6)


@each_solver("CLARABEL", "SCS", "ECOS", "QOCO")
@pytest.mark.parametrize("model", meco.models.MODELS)
def test_every_model_on_second_order_cones(model, solver, capfd):
    radio = meco.Exponential() if model == "p4-exp" else meco.Monomial()
    instance = meco.random_instance(0, 8, ORDERS.get(model, "general"), radio=radio)
    cones = "soc" if solver in ("CLARABEL", "SCS") else None
    if (model, solver) == ("p4-exp", "QOCO"):
        with pytest.raises(meco.InputError, match="SCS, which have exponential ones"):
            meco.solve(instance, "cvxpy", solver=solver)
        return
    found = meco.solve(instance, "cvxpy", model=model, solver=solver, cones=cones)
    assert found.details["cones"] == "soc"
    assert found.energy == approx(meco.solve(instance).energy, rel=found.tol)
    built = meco.models.build(instance, model, cones="soc")
    assert not any(isinstance(x, cp.PowCone3D) for x in built.problem.constraints)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("order", "options", "message"),
    [
        (np.pi, {"cones": "soc"}, "round it to three decimals"),
        pytest.param(np.pi, {"solver": "ECOS"}, "round it to three decimals", marks=needs("ECOS")),
        pytest.param(
            3, {"solver": "ECOS", "cones": "power"}, "give it cones='soc'", marks=needs("ECOS")
        ),
        (3, {"cones": "round"}, "cones must be power or soc"),
    ],
)
def test_refusals(order, options, message):
    instance = meco.random_instance(0, 4, radio=meco.Monomial(1e-25, order))
    with pytest.raises(meco.InputError, match=message):
        meco.solve(instance, "cvxpy", **options)


@pytest.mark.parametrize(
    ("mobiles", "order", "cones", "form"),
    [
        (4, 3, None, "power"),
        (MANY_MOBILES, 3, None, "soc"),
        (MANY_MOBILES, 3, "power", "power"),
        (MANY_MOBILES, np.pi, None, "power"),
    ],
)
def test_the_form_suits_the_size_unless_one_was_asked_for(mobiles, order, cones, form):
    instance = meco.random_instance(0, mobiles, radio=meco.Monomial(1e-25, order))
    found = meco.solve(instance, "cvxpy", 1e-3, model="compact", cones=cones)
    assert found.details["cones"] == form


@needs("QOCO")
def test_the_point_at_which_a_solver_gives_up_is_certified():
    beyond_reach = {"abstol": 1e-16, "reltol": 1e-16, "abstol_inacc": 1e-16, "reltol_inacc": 1e-16}
    found = meco.solve(
        meco.random_instance(0, 8), "cvxpy", 1e-4, solver="QOCO", solver_options=beyond_reach
    )
    assert (found.status, found.details["solver_status"]) == ("optimal", "solver_error")
