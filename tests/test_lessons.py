"""The lessons' checks name each typical mistake, and the runner holds the lessons to them.

A wrong answer here is a folded solution with one slip put into it.
"""

import ast
import re
from functools import cache
from pathlib import Path

import checks
import clarabel
import cvxpy as cp
import nbformat
import numpy as np
import pytest
import run
from checks.instances import THREE
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from scipy import sparse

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


@cache
def lessons_own_names():
    """The lessons' imports, constants and functions that the solutions call, and the solutions."""
    names = {"cp": cp, "np": np, "meco": meco, "BIT": 1e4, "JOULE": 1e-9}
    names |= {"clarabel": clarabel, "sparse": sparse, "check": lambda *_, **__: None}
    given = {"coefficients", "solve", "repaired", "symbols"}
    for path in sorted(FOLDER.glob("*.ipynb")):
        for cell in nbformat.read(path, as_version=4).cells:
            for node in ast.parse(cell.source).body if cell.cell_type == "code" else []:
                if getattr(node, "name", None) in given:
                    exec(ast.unparse(node), names)
    for code in solutions().values():
        exec(without_next_step(code), names)
    return names


def without_next_step(code):
    return re.sub(r", then=\w+", "", code)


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
        names = lessons_own_names() | {"check": lambda _, function: answers.append(function)}
        assert old in solutions()[name]
        exec(without_next_step(solutions()[name]).replace(old, new), names)
        return verdict(name, answers[-1])

    return of


POWER_CONE = "cp.PowCone3D(z, time, sent, 1 / m)"
SECOND_CONE = "cp.SOC(z + sent, cp.hstack([2 * u, z - sent]))"
UNITS = "are the units right"
NO_TIME_SHARING = "Missing constraint(?!.*units).*time sharing"
OWN_UNIT = "airtime @ instance.radio.power(instance.bits / airtime, instance.gain)"
SLIPS = [
    ("split", "return cp", "cp", "Returns nothing"),
    ("split", "cp.Minimize(energy)", "cp.Maximize(-energy)", "Wrong direction"),
    ("split", "most])", 'most]).solve(solver="CLARABEL")', "Wrong type: return the cp.Problem"),
    ("split", ", sent <= most", "", "Missing constraint.*server took.*trial 3: a server that"),
    ("split", "sent <= most", "sent >= size + 1", "Infeasible"),
    ("split", "time**2", "time", "Wrong exponent: doubling every window"),
    ("split", "a * sent", "a / 2 * sent", "Wrong factor: the radio's energy is 0.5 times"),
    ("split", "Minimize(energy)", "Minimize(energy - 0.1)", "Stray constant.*too low"),
    ("share", "cp.power(time, -2)", "(1 / time**2)", "Not DCP: in the objective.* / .*time"),
    ("share", "cp.power(time, -2)", "cp.sqrt(time)", "Not DCP: the objective is concave"),
    ("share", "cp.sum(time)", "time", "Missing constraint.*at the same time"),
    ("share", "length])", "lenght])", "Raises NameError.*lenght"),
    ("range", "cycles_per_bit, 0)", "cycles_per_bit, -np.inf)", "Too low.*the least.*a fast CPU"),
    ("range", "cycles_per_bit, size)", "cycles_per_bit, np.inf)", "Too high.*the most"),
    ("range", "return least, ", "return ", "Wrong type: return the least and the most"),
    ("power cone", "1 / m", "1 - 1 / m", "Wrong exponent: doubling every task.* by 8, .* by 2.83"),
    ("power cone", "1 / m", "1 / 3", "Wrong exponent.*m = 1.7"),
    ("power cone", "1 / m", "m", "Raises ValueError"),
    ("power cone", "z, time, sent, 1", "sent, time, z, 1", "Below the bound"),
    ("power cone", "3D(z", "3D(2 * z", "Wrong factor: in every trial.* 0.5 times.*factor 2"),
    ("power cone", "3D(z", "3D(z + 1", "Stray constant.*too low"),
    ("power cone", POWER_CONE, "z >= sent**m / time ** (m - 1)", "Not DCP: in a constraint"),
    ("power cone", POWER_CONE, "z >= 32", "Wrong kind of cone: the list holds no"),
    ("power cone", POWER_CONE, "z - sent", "Wrong type: the list holds"),
    ("second-order cones", SECOND_CONE, POWER_CONE.replace("/ m", "/ 3"), "Wrong kind.*a power"),
    ("second-order cones", SECOND_CONE, "u**2 <= z * sent", r"Not DCP.*`z [*@] sent`"),
    ("second-order cones", SECOND_CONE, "z == u**2", "Not DCP.*sides that are affine and convex"),
    ("second-order cones", SECOND_CONE + ",", "", "Unbounded"),
    ("second-order cones", "2 * ", "", "Wrong factor: in every trial.* 0.0156 times"),
    ("exponential cone", "z + time", "z", "Stray term.*too high.*airtime"),
    ("exponential cone", "z + time", "z + time + 1", "Stray constant"),
    ("exponential cone", "np.log(2)", "1", "Wrong factor: the rate.*1.44 times.*ln 2"),
    ("exponential cone", " / bandwidth", "", "Wrong factor: the rate.* 2 times.*bandwidth = 2"),
    ("P1", "time <= lengths", "time >= lengths", NO_TIME_SHARING),
    ("P1", "by_epoch @ time <= lengths,", "", NO_TIME_SHARING),
    ("P1", "by_epoch @ time <= lengths", "time <= lengths[n]", "Missing constraint.*same time"),
    ("P1", "1 / 3", "1 / 2", "Wrong exponent"),
    ("P1", "total) ** 3", "total) ** 2", "Wrong exponent"),
    ("P1", "a[k] @ z", "a[k] @ z / 2", "Wrong factor: the radio's energy is 0.5 times"),
    ("P1", "beta @ ", "2 * beta @ ", "Wrong factor: the CPU's energy is 2 times"),
    ("P1", "a[k] @ z", "a[k] @ (z - 1)", "Stray constant"),
    ("P1", "total >= least,", "", "Missing constraint.*top speed.*a slow CPU"),
    ("P1", "total <= most,", "", "Missing constraint.*share of the server"),
    ("P1", "a[k]", "a[0] * np.ones(len(k))", "(Too high|Below the bound).*unlike channels"),
    ("given units", " / joule", " / 1e-8", f"Wrong factor.*{UNITS}"),
    ("given units", "joule):", "joule):\n    bit = 1e4", "Wrong unit.*`bit`.*units of 20000 bits"),
    ("given units", "joule):", "joule):\n    joule = 1e-9", "Wrong factor.* 3 times.*3e-09 J"),
    ("given units", "max_offload / bit", "max_offload / bit * 9", "(Below|Missing).*of the server"),
    ("own units", "instance.bits.mean(), joule), joule", "1e4, 1e-9), 1e-9", "Poor units"),
    ("own units", OWN_UNIT, "meco.solve(instance).energy", "Needs the answer.*calls a solver"),
    ("own units", OWN_UNIT, "3 * meco.solve(instance).energy", "Needs the answer.*calls a solver"),
    ("own units", OWN_UNIT, "scaled_p1(instance, 1e4, 1e-9).solve('SCS') / 1e9", "Needs the"),
    ("own units", OWN_UNIT, "2.224695e-09", "Needs the answer.*the optimum itself"),
    ("own units", "), joule\n", "), 0\n", "Wrong type: the unit of energy"),
    ("airtime prices", " * JOULE", "", f"Too high.*{UNITS}"),
    ("airtime prices", "* JOULE", "* -JOULE", "Too low.*sign"),
    ("airtime prices", "dual_value *", "dual_value[0] *", "Wrong size"),
    ("airtime prices", "sharing.dual_value", "time", "Wrong type: the price should be numeric"),
    ("budget", "* BIT / cycles", "/ cycles", "Too loose"),
    ("budget", "total <= 1", "total == 1", "Infeasible.*more cycles than the tasks need"),
    ("cycle price", "JOULE / cycles", "JOULE", f"Too high.*the multiplier.*{UNITS}"),
    ("cycle price", "(2 * step)", "step", "Too high.*the finite difference"),
    ("P4", "start >= instance.arrival,", "", "Below the bound.*a late arrival"),
    ("P6", "np.sqrt(a / beta)", "np.sqrt(beta / a)", "Wrong exponent"),
    ("P6", "** 2", "* np.nan", "Not a number"),
    ("P7", "end <= instance.deadline", "end <= instance.deadline[-1]", "Below.*an early deadline"),
    ("P7", "arrival[1:]", "arrival[:-1]", "Below the bound.*a late arrival"),
    ("P9", "time[k:]", "time[k]", "Missing constraint.*at the same time"),
    ("Shannon", "np.log(2) * ", "", "Wrong factor: the rate.*ln 2"),
    ("dual cone", "(u / alpha)", "u", "Too strict"),
    ("dual cone", "abs(w)", "w", r"Too lenient.*s = \[.*is negative"),
    ("dual cone", "return False", "return True", "Too lenient"),
    ("dual cone", " >= abs(w)", "", "Wrong type: return True or False"),
    ("lower bound", " + np.minimum(residual, 0) @ program.most", "", "No bound: you give"),
    ("lower bound", "np.minimum(residual, 0)", "-abs(residual)", "Too low"),
    ("lower bound", "(linear < 0).any() or ", "", "No bound.*a negative multiplier"),
    ("lower bound", " or not in_cones", "", "No bound.*a triple outside"),
    ("infeasibility", "> 0", ">= 0", "Too lenient.*y = 0"),
    ("infeasibility", "> 0", "> 1e-8", "Too strict.*scaled"),
    ("infeasibility", "return lower", "return program.b @ y < 0 or lower", "Too lenient.*far from"),
    ("infeasibility", "0 * program.c", "program.c", "Too lenient.*optimal multipliers"),
    ("no interior", "v + 1", "v", "No bound.*must be 0"),
    ("no interior", "-2 *", "-3 *", "No bound.*outside the dual cone"),
    ("no interior", "1 / (4 * gap)", "10", "Too low.*trial 2"),
    ("cone units", "p**alpha * q", "q**alpha * p", "Wrong exponent"),
    ("small certify", "repaired(program, x * program.most, inside)", "x", "Not feasible"),
    ("small certify", "x * program.most, inside", "inside, inside", "Too high"),
    ("small certify", "y * objective_unit", "y", "Too low"),
    ("small certify", "triples[:, 2] =", "_ =", "(No bound|Too high|Not feasible)"),
    ("everyone sends", "energy <= cp.multiply(P, time), ", "", "Missing constraint.*peak power"),
    ("everyone sends", " / np.log(2)", "", "Wrong factor: the rate.*ln 2"),
    ("everyone sends", "cp.sum(energy)", "energy @ time", "Not DCP"),
    ("binary choice", "cp.multiply(L, x)", "L", "Missing choice"),
    ("binary choice", "cp.sum(energy)", "x @ energy", "Not DCP"),
    ("relaxation", "(1 - x)", "(1 - x) ** 3", "Valid but weak"),
    ("decisions", " / time[sends]", "", "Infeasible.*Shannon's law"),
    ("decisions", "(1 - x.value) * W", "2 * (1 - x.value) * W", "Too high"),
    ("own model", ", W @ x <= S * T / 2", "", "Missing constraint.*server.*slow server"),
    ("own model", "cp.sum(power) * T / 2", "cp.sum(power) * T", "Wrong factor: the radio's.* 2 "),
]


@pytest.mark.parametrize(("name", "old", "new", "expected"), SLIPS)
def test_a_slip_is_named(edited, name, old, new, expected):
    said = edited(name, old, new)
    assert re.match(expected, said), said


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("share", "cp.power(time, -2)", "cp.inv_pos(time) ** 2"),
        ("power cone", f"[{POWER_CONE}]", "cp.PowCone3D(time, z, sent, 1 - 1 / m)"),
        ("P1", "time <= lengths", "time == lengths"),
        ("budget", "* BIT / cycles) @ total <= 1", "/ 1e3) @ total <= cycles / 1e7"),
        ("cycle price", "1e-3", "1e-2"),
        ("own units", "instance.bits.mean()", "instance.bits.max()"),
        ("no interior", "1 / (4 * gap)", "1 / gap"),
        ("binary choice", "(1 - x) ** 3", "(1 - x)"),
        ("relaxation", "time) <= T]", "time) <= T, time <= T * x]"),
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
    optimum = meco.solve(THREE).energy * 1e9
    constant = cp.Problem(cp.Minimize(optimum))
    assert "trial 2" in verdict("P1", lambda instance: constant)


def test_a_verdict_does_not_give_the_optimum_away(verdict):
    said = verdict("P1", lambda instance: cp.Problem(cp.Minimize(7)))
    assert said.startswith("Wrong exponent")
    assert "2.22" not in said


def test_an_error_is_shown_with_its_line(verdict):
    def answer(a, sent, length):
        return cp.sum(cp.Variable(3) + cp.Variable(4))

    assert "at `return cp.sum(cp.Variable(3) + cp.Variable(4))`" in verdict("share", answer)


@pytest.mark.parametrize("name", ["P4", "P7", "P9", "compact"])
def test_p1_is_no_answer_where_a_smaller_model_is_asked_for(verdict, name):
    scaled_p1 = lessons_own_names()["scaled_p1"]
    assert verdict(name, lambda x: scaled_p1(x, 1e4, 1e-9)).startswith("Too large")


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
