"""Solving through CVXPY: retries, pieces, options, threads and Ctrl-C."""

import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.hard_instances import device_instance, loaded_cell
from helpers.optional import needs

import meco_cvx as meco

SMALL = meco.random_instance(3, 8)
RELIABILITY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/reliability.py"))
ROWS = [pytest.param(row, marks=needs(row.solver)) for row in RELIABILITY["ROWS"]]


def solve_convex(instance, tol=None, **options):
    return meco.solve(instance, "cvxpy", tol, **options)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row.setting}: {row.route}")
def test_a_share_of_the_reliability_study(row):
    line, met = RELIABILITY["summary"](row, [RELIABILITY["attempt"](row, s) for s in range(2)])
    assert met, line


def test_the_study_notices_a_miss():
    row, miss = RELIABILITY["ROWS"][0], RELIABILITY["Draw"](1e-3, False, True, False, False)
    line, met = RELIABILITY["summary"](row, [miss])
    assert not met
    assert "MISSED" in line


def test_defaults_and_details():
    solution = solve_convex(SMALL.replace(radio=meco.Exponential()), solver="scs")
    assert (solution.method, solution.tol, solution.status) == ("cvxpy", 1e-3, "optimal")
    assert (solution.details["model"], solution.details["solver"]) == ("p4-exp", "SCS")
    assert solution.details["solver_seconds"] > 0


def test_a_solver_that_says_optimal_too_early_is_not_believed():
    loose = {"tol_gap_abs": 0.1, "tol_gap_rel": 0.1, "tol_feas": 0.1, "tol_ktratio": 0.1}
    with pytest.warns(meco.AccuracyWarning):
        solution = meco.solve(SMALL, "cvxpy", solver_options=loose)
    assert (solution.status, solution.details["solver_status"]) == ("feasible", "optimal")
    gaps = [attempt["gap"] for attempt in solution.details["attempts"]]
    assert len(gaps) > 1
    assert solution.gap <= min(gaps)
    assert solution.lower_bound <= meco.solve(SMALL).energy <= solution.energy


def test_rescaling_recovers_from_a_poor_guess(monkeypatch):
    poor = lambda mobiles: mobiles.latency * np.logspace(-7, 0, len(mobiles))  # noqa: E731
    monkeypatch.setattr("meco_cvx.models.model.guess_airtime", poor)
    solution = solve_convex(SMALL.replace(max_cpu_hz=0, vm_cycles=None))
    assert solution.details["attempts"][0]["gap"] > 1e-4
    assert solution.status == "optimal"


def test_one_retry_settles_thousands_of_exponential_cones():
    instance = meco.random_instance(0, 1500, duration=75, radio=meco.Exponential())
    solution = solve_convex(instance, model="compact")
    assert solution.status == "optimal"
    assert len(solution.details["attempts"]) <= 2


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 480])
def test_a_loaded_cell_needs_no_retry(seed):
    solution = solve_convex(loaded_cell(seed))
    assert (solution.status, len(solution.details["attempts"])) == ("optimal", 1)


def test_si_units_fail_with_advice():
    with pytest.raises(meco.SolverError, match="on a feasible instance; try the scaled model"):
        solve_convex(meco.random_instance(0), scaled=False)


def test_a_long_instance_is_solved_in_pieces():
    instance = meco.random_instance(0, 170, duration=100)
    solution = solve_convex(instance)
    assert {attempt["piece"] for attempt in solution.details["attempts"]} == {0, 1, 2}
    assert solution.status == "optimal"
    assert solution.energy == approx(meco.solve(instance).energy, rel=1e-6)


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_a_time_limit_leaves_a_feasible_schedule(solver):
    with pytest.warns(meco.AccuracyWarning, match="try a longer time_limit"):
        solution = solve_convex(meco.random_instance(0, 60), 1e-9, solver=solver, time_limit=1e-9)
    assert (solution.status, len(solution.details["attempts"])) == ("feasible", 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "nonesuch"}, "is not installed; CVXPY has .*CLARABEL"),
        ({"solver": "SCIPY"}, "does not have the cones"),
        ({"solver_options": {"colour": 1}}, "colour.*check solver_options"),
        ({"solver": "SCS", "solver_options": {"colour": 1}}, "colour.*check solver_options"),
        ({"solver_options": "quick"}, "must be a mapping"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"cones": ""}, "cones must be power or soc"),
        ({"scaled": "no"}, "scaled must be True or False"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(meco.InputError, match=message):
        solve_convex(SMALL, **options)


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_threads_change_nothing_and_solvers_keep_quiet(solver, capfd):
    instances, stdout = [meco.random_instance(seed, 6) for seed in range(6)], sys.stdout
    with warnings.catch_warnings(action="error"):
        one, many = (meco.solve_many(instances, "cvxpy", solver=solver, workers=n) for n in (1, 4))
    with pytest.warns(meco.AccuracyWarning, match="try no solver_options") as caught:
        solve_convex(SMALL, solver="SCS", solver_options={"max_iters": 1})
    assert len(caught) == 1
    assert [x.energy for x in one] == [x.energy for x in many]
    assert sys.stdout is stdout
    assert capfd.readouterr() == ("", "")


INTERRUPT = """
import os, signal, threading, time
import meco_cvx as meco
from meco_cvx.conic import solvers

signal.signal(signal.SIGINT, signal.default_int_handler)
endless = {
    "CLARABEL": {"max_step_fraction": 1e-7, "max_iter": 10**9, "min_terminate_step_length": 0,
                 "min_switch_step_length": 0},
    "SCS": {"eps_abs": 0, "eps_rel": 0, "max_iters": 10**9},
}
started, interruptible = threading.Semaphore(0), solvers.interruptible
solvers.interruptible = lambda *a, **k: (started.release(), interruptible(*a, **k))[1]

def press(after):
    for _ in range(after):
        started.acquire()
    time.sleep(0.5)
    os.kill(os.getpid(), signal.SIGINT)

for solver, options in endless.items():
    for workers in (1, 2):
        threading.Thread(target=press, args=[workers]).start()
        batch = [meco.random_instance(0)] * workers
        try:
            meco.solve_many(batch, "cvxpy", solver=solver, solver_options=options, workers=workers)
        except KeyboardInterrupt:
            print(solver, workers)
        for thread in set(threading.enumerate()) - {threading.current_thread()}:
            thread.join()  # the solver has really stopped
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_an_endless_solve():
    run = subprocess.run([sys.executable, "-c", INTERRUPT], capture_output=True, timeout=90)
    assert (run.returncode, run.stderr) == (0, b"")
    assert run.stdout.decode().splitlines() == ["CLARABEL 1", "CLARABEL 2", "SCS 1", "SCS 2"]


@pytest.mark.parametrize("model", [None, "compact"])
def test_devices_are_certified(model):
    cells = [meco.random_instance(seed, setting="cellular") for seed in range(4)]
    for instance in *cells, *(device_instance(seed, 12) for seed in range(1, 20)):
        found = meco.solve(instance, "cvxpy", model=model)
        assert found.energy == approx(meco.solve(instance).energy, rel=1e-6)
