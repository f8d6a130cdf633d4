"""A user's option for a solver takes effect, or is refused by name."""

import pytest
from helpers.optional import each_solver, needs

import meco_cvx as meco
from meco_cvx.conic.user_options import stopping_within

SMALL = meco.random_instance(0, 4)


def solve(solver, options, **more):
    return meco.solve(SMALL, "cvxpy", solver=solver, solver_options=options, **more)


def case(solver, options, *expected):
    return pytest.param(solver, options, *expected, marks=needs(solver), id=f"{solver} {options}")


@each_solver("CLARABEL", "SCS", "ECOS", "QOCO", "MOREAU")
def test_an_unknown_option_is_refused(solver):
    with pytest.raises(meco.InputError, match="colour"):
        solve(solver, {"colour": 1})


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        case("QOCO", {"eps": 1e-12}, "QOCO has no option 'eps'; it has abstol"),
        case("MOREAU", {"ipm_settings": {"eps": 1e-12}}, "ipm_settings has no option 'eps'"),
        case("MOREAU", {"active_set_settings": {"eps": 1}}, "set_settings has no option 'eps'"),
        case("MOREAU", {"batch_size": 4}, "would ignore the option 'batch_size'"),
        case("SCS", {"eps": 1e-3, "eps_rel": 1e-9}, "would ignore the option 'eps_rel'"),
    ],
)
def test_an_option_that_would_be_ignored_is_refused(solver, options, message):
    with pytest.raises(meco.InputError, match=message):
        solve(solver, options)


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        case("QOCO", {"algebra": "builtin", "ruiz_iters": 1, "use_quad_obj": False}),
        case("MOREAU", {"ipm_settings": {"tol_feas": 1e-9}}),
        case("SCS", {"eps": 1e-6}),
    ],
)
def test_known_options_are_taken(solver, options):
    assert solve(solver, options, tol=1e-3).status == "optimal"


@pytest.mark.filterwarnings("ignore::meco_cvx.AccuracyWarning")
def test_the_point_of_a_stall_is_not_accepted_against_the_users_word():
    stall = {"min_terminate_step_length": 0.999}
    accepted = solve("CLARABEL", stall | {"accept_unknown": True})
    assert accepted.details["solver_status"] == "optimal_inaccurate"
    with pytest.raises(meco.SolverError, match="reported 'solver_error'"):
        solve("CLARABEL", stall | {"accept_unknown": False})


def test_a_solvers_own_time_limit_counts_beside_ours():
    with pytest.warns(meco.AccuracyWarning):
        found = solve("CLARABEL", {"time_limit": 1e-9}, time_limit=600)
    assert found.details["solver_status"] == "user_limit"


@pytest.mark.parametrize("own", [9, 0], ids=["longer", "none, to SCS"])
def test_our_time_limit_counts_beside_a_solvers_own(own):
    assert stopping_within(5, "SCS", {"time_limit_secs": own}) == {"time_limit_secs": 5}
