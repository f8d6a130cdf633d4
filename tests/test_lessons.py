"""The lessons' checks name each typical mistake, and the runner holds the lessons to them.

A wrong answer here is a folded solution with one slip put into it.
"""

import re
from functools import cache
from pathlib import Path

import checks
import cvxpy as cp
import nbformat
import numpy as np
import pytest
import run
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

import meco_cvx as meco

FOLDER = Path(__file__).parents[1] / "notebooks"


@cache
def solutions():
    """Each exercise's folded solution with its check, from the first lesson that sets it."""
    found = {}
    for path in sorted(FOLDER.glob("*.ipynb")):
        for _, code in run.exercises(nbformat.read(path, as_version=4)):
            found.setdefault(re.search(r"check\('(.+?)'", code)[1], code)
    return found


def coefficients(instance):
    a = instance.radio.coefficient / instance.gain
    return a * 1e21, instance.local_coefficient * 1e21, instance.bits / 1e4


@pytest.fixture
def verdict(capsys):
    def of(name, function):
        checks.check(name, function)
        return " ".join(capsys.readouterr().out.split())

    return of


@pytest.fixture
def edited(verdict):
    """The verdict on a solution in which `old` has become `new`."""

    def of(name, old, new):
        answers = []
        names = {"cp": cp, "np": np, "BIT": 1e4, "JOULE": 1e-9, "coefficients": coefficients}
        names["check"] = lambda _, function: answers.append(function)
        for earlier in ("given units", "budget"):
            exec(solutions()[earlier], names)
        assert old in solutions()[name]
        exec(solutions()[name].replace(old, new), names)
        return verdict(name, answers[-1])

    return of


POWER_CONE = "cp.PowCone3D(z, time, sent, 1 / m)"
SECOND_CONE = "cp.SOC(z + sent, cp.hstack([2 * u, z - sent]))"
UNITS = "are the units right"
SLIPS = [
    ("split", "return cp", "cp", "Returns nothing"),
    ("split", "cp.Minimize(energy)", "cp.Maximize(-energy)", "Wrong direction"),
    ("split", "most])", 'most]).solve(solver="CLARABEL")', "Wrong type: return the cp.Problem"),
    ("split", ", sent <= most", "", "Below the bound.*trial 3: a server that takes half"),
    ("split", "sent <= most", "sent >= size + 1", "Infeasible"),
    ("split", "time**2", "time", "Too high"),
    ("share", "cp.power(time, -2)", "(1 / time**2)", "Not DCP: in the objective.* / .*time"),
    ("share", "cp.power(time, -2)", "cp.sqrt(time)", "Not DCP: the objective is concave"),
    ("share", "cp.sum(time)", "time", "Below the bound"),
    ("share", "length])", "lenght])", "Raises NameError.*lenght"),
    ("range", "cycles_per_bit, 0)", "cycles_per_bit, -np.inf)", "Too low.*the least.*a fast CPU"),
    ("range", "cycles_per_bit, size)", "cycles_per_bit, np.inf)", "Too high.*the most"),
    ("range", "return least, ", "return ", "Wrong type: return the least and the most"),
    ("power cone", "1 / m", "1 - 1 / m", "Below the bound"),
    ("power cone", "1 / m", "1 / 3", "Too high.*m = 1.7"),
    ("power cone", "1 / m", "m", "Raises ValueError"),
    ("power cone", "z, time, sent, 1", "sent, time, z, 1", "Below the bound"),
    ("power cone", POWER_CONE, "z >= sent**m / time ** (m - 1)", "Not DCP: in a constraint"),
    ("power cone", POWER_CONE, "z >= 32", "Wrong kind of cone: the list holds no"),
    ("power cone", POWER_CONE, "z - sent", "Wrong type: the list holds"),
    ("second-order cones", SECOND_CONE, POWER_CONE.replace("/ m", "/ 3"), "Wrong kind.*a power"),
    ("second-order cones", SECOND_CONE, "u**2 <= z * sent", r"Not DCP.*`z [*@] sent`"),
    ("second-order cones", SECOND_CONE, "z == u**2", "Not DCP.*sides that are affine and convex"),
    ("second-order cones", SECOND_CONE + ",", "", "Unbounded"),
    ("second-order cones", "2 * ", "", "Below the bound"),
    ("exponential cone", "z + time", "z", "Too high"),
    ("exponential cone", " / bandwidth", "", "Too high.*bandwidth = 2"),
    ("P1", "time <= lengths", "time >= lengths", "Below the bound"),
    ("P1", "total >= least,", "", "Below the bound.*a slow CPU"),
    ("P1", "total <= most,", "", "Below the bound.*share of the server"),
    ("P1", "a[k]", "a[0] * np.ones(len(k))", "(Too high|Below the bound).*unlike channels"),
    ("given units", " / joule", " / 1e-8", f"Below the bound.*{UNITS}"),
    ("given units", "max_offload / bit", "max_offload / bit * 9", "Below.*share of the server"),
    ("own units", "instance.bits.mean(), joule), joule", "1e4, 1e-9), 1e-9", ".*do not suit"),
    ("own units", "), joule\n", "), 0\n", "Wrong type: the unit of energy"),
    ("airtime prices", " * JOULE", "", f"Too high.*{UNITS}"),
    ("airtime prices", "* JOULE", "* -JOULE", "Too low.*sign"),
    ("airtime prices", "dual_value *", "dual_value[0] *", "Wrong size"),
    ("airtime prices", "sharing.dual_value", "time", "Wrong type: the price should be numeric"),
    ("budget", "* BIT / cycles", "/ cycles", "Below the bound"),
    ("budget", "total <= 1", "total == 1", "Infeasible.*more cycles than the tasks need"),
    ("cycle price", "JOULE / cycles", "JOULE", f"Too high.*the multiplier.*{UNITS}"),
    ("cycle price", "(2 * step)", "step", "Too high.*the finite difference"),
    ("P4", "start >= instance.arrival,", "", "Below the bound.*a late arrival"),
    ("P6", "np.sqrt(a / beta)", "np.sqrt(beta / a)", "Too low"),
    ("P6", "** 2", "* np.nan", "Not a number"),
    ("P7", "end <= instance.deadline", "end <= instance.deadline[-1]", "Below.*an early deadline"),
    ("P7", "arrival[1:]", "arrival[:-1]", "Below the bound.*a late arrival"),
    ("P9", "time[k:]", "time[k]", "Below the bound"),
    ("Shannon", "np.log(2) * ", "", "Too high"),
]


@pytest.mark.parametrize(("name", "old", "new", "expected"), SLIPS)
def test_a_slip_is_named(edited, name, old, new, expected):
    assert re.match(expected, edited(name, old, new))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("share", "cp.power(time, -2)", "cp.inv_pos(time) ** 2"),
        ("power cone", f"[{POWER_CONE}]", "cp.PowCone3D(time, z, sent, 1 - 1 / m)"),
        ("P1", "time <= lengths", "time == lengths"),
        ("budget", "* BIT / cycles) @ total <= 1", "/ 1e3) @ total <= cycles / 1e7"),
        ("cycle price", "1e-3", "1e-2"),
    ],
)
def test_another_right_answer_passes(edited, name, old, new):
    assert edited(name, old, new).startswith("Correct")


def test_every_check_belongs_to_a_lesson():
    assert set(solutions()) == set(checks.EXERCISES)


@pytest.mark.parametrize("blank", [..., [...], (1, ...)])
def test_a_starter_is_not_written_yet(verdict, blank):
    assert verdict("range", lambda *_: blank).startswith("Not written yet")


def test_a_constant_passes_only_the_first_trial(verdict):
    optimum = meco.solve(checks.THREE).energy * 1e9
    constant = cp.Problem(cp.Minimize(optimum))
    assert "trial 2" in verdict("P1", lambda instance: constant)


def test_a_verdict_does_not_give_the_optimum_away(verdict):
    said = verdict("P1", lambda instance: cp.Problem(cp.Minimize(7)))
    assert re.findall(r"\d+", said) == ["7", "1"]  # the student's value, and the trial's number


def test_an_error_is_shown_with_its_line(verdict):
    def answer(a, sent, length):
        return cp.sum(cp.Variable(3) + cp.Variable(4))

    assert "at `return cp.sum(cp.Variable(3) + cp.Variable(4))`" in verdict("share", answer)


@pytest.mark.parametrize("name", ["P4", "P7", "P9", "compact"])
def test_p1_is_no_answer_where_a_smaller_model_is_asked_for(verdict, name):
    names = {"cp": cp, "np": np, "check": lambda *_: None}
    exec(solutions()["given units"], names)
    assert verdict(name, lambda x: names["scaled_p1"](x, 1e4, 1e-9)).startswith("Too large")


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        (lambda x: [], r"Infeasible.*CPU.*random_instance\(\d+\)"),
        (lambda x: 3, "Wrong type"),
        (lambda x: meco.solve(x, "equal-time").schedule, "Too high.*median"),
    ],
)
def test_a_poor_policy_is_named(verdict, policy, expected):
    assert re.match(expected, verdict("policy", policy))


def test_the_next_step_waits_for_a_right_answer():
    def right(a, beta, size, time):
        return a * size**3 / (np.sqrt(a / beta) + time) ** 2

    reached = []
    for answer in (lambda *_: ..., lambda *_: 1.0, right):
        checks.check("P6", answer, then=reached.append)
    assert reached == [right]


def test_an_unknown_exercise_is_refused():
    with pytest.raises(ValueError, match="no exercise 'P2'"):
        checks.check("P2", print)


def test_the_runner_refuses_a_passing_starter_and_a_failing_or_unchecked_solution():
    def folded(says):
        return new_markdown_cell(f"{run.FOLD}\n\n```python\nanswer = {says!r}\n```")

    def exercise(starter, solution):
        return [new_code_cell(f"answer = {starter!r}\ncheck(answer)"), folded(solution)]

    cells = [
        new_code_cell("check = print"),
        *exercise("Not written yet", "Correct"),
        *exercise("Correct", "Correct"),
        *exercise("Not written yet", "Too high"),
        folded("Correct"),
    ]
    _, faults = run.executed(new_notebook(cells=cells))
    assert faults == [
        "cell 4 is no blank starter: Correct",
        "the solution to cell 6 does not pass: Too high",
        "cell 8 is a solution with no starter and check above it",
    ]
