"""A problem's cone program: its points, their residuals, and the way through a CBF file."""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from helpers.comparing import approx

from meco_cvx import InputError
from meco_cvx.conic.as_stated import StatedProgram, is_same_program
from meco_cvx.conic.cbf.problem import CbfProblem
from meco_cvx.conic.cbf.writing import cbf_lines
from meco_cvx.conic.check import residual


def residual_of(constraint):
    return StatedProgram(cp.Problem(cp.Minimize(0), [constraint])).residual()


def program_with(alpha=1 / 3, limit=2.0, slope=3.0, cost=1.0, constant=5.0, sense=cp.NonNeg):
    """Every kind of cone that can be written. One power cone is rotated, and one is not."""
    x = cp.Variable(3)
    constraints = [
        x[0] + slope * x[1] == 1,
        sense(limit - x[2]),
        cp.SOC(x[0] + 4, x[1:]),
        cp.ExpCone(x[0], x[1] + 1, x[2] + 2),
        cp.PowCone3D(x[:2], x[1:], x[:2] - 1, np.array([alpha, 0.5])),
    ]
    return StatedProgram(cp.Problem(cp.Minimize(cost * x[0] + constant), constraints)).program


def through_a_file(program):
    return CbfProblem("\n".join(cbf_lines(program)), "a.cbf").stated


@pytest.mark.parametrize(
    ("constraint", "inside", "outside"),
    [
        (lambda x: cp.PowCone3D(*x, 1 / 3), [1, 0.125, -0.25], [1, 0.125, -0.2505]),
        (lambda x: cp.PowCone3D(*x, 1 / 3), [0, 0, 0], [1, -5e-4, 0]),
        (lambda x: cp.ExpCone(*x), [-1, 1, 1 / math.e], [-1, 1, 1 / math.e - 5e-4]),
        (lambda x: cp.ExpCone(*x), [-1, 0, 0], [-1, -5e-4, 0]),
        (lambda x: cp.SOC(x[0], x[1:]), [1, 0.6, -0.8], [0, 2e-3, 0]),
        (lambda x: x[0] <= x[1], [0, 1, 0], [1e6 + 1e3, 1e6, 0]),
        (lambda x: x[0] == x[1], [1, 1, 0], [0, 1e-3, 0]),
    ],
)
def test_residuals_of_known_points(constraint, inside, outside):
    x = cp.Variable(3)
    x.value = np.array(inside, float)
    assert residual_of(constraint(x)) < 1e-14
    x.value = np.array(outside, float)
    assert 2e-4 < residual_of(constraint(x)) < 1.01e-3


def test_the_residual_has_three_digits():
    x = cp.Variable(value=1 + 3e-7)
    assert residual_of(x <= 1) == approx(1.5e-7, rel=1e-3)


def test_each_side_of_each_cone_has_a_size_of_its_own():
    top = cp.Variable(2, value=[1e9, 1])
    rest = cp.Variable((2, 2), value=[[0, 0], [0, 1e3]])
    assert residual_of(cp.SOC(top, rest, axis=1)) == approx(999 / (1e9 + 1e3), rel=1e-3)


def test_a_point_goes_into_the_variables_and_comes_back():
    matrix = cp.Variable((2, 3))
    vector = cp.Variable(2)
    stated = StatedProgram(cp.Problem(cp.Minimize(0), [matrix[:, 1] <= vector, matrix >= 0]))
    stated.set_point(np.arange(8.0))
    assert stated.point().tolist() == list(range(8))


def test_a_written_program_is_read_back_the_same():
    program = program_with()
    read = through_a_file(program)
    assert is_same_program(read, program, rtol=1e-15)
    point = np.array([0.7, 0.1, 1.1])
    sizes = np.ones(len(program.b))
    assert residual(read, point, sizes) == residual(program, point, sizes) > 1e-3


@pytest.mark.parametrize("name", ["alpha", "limit", "slope", "cost", "constant"])
def test_programs_differ_by_any_number_beyond_the_tolerance(name):
    read = through_a_file(program_with(**{name: 0.3}))
    assert is_same_program(read, program_with(**{name: 0.3 + 1e-13}), rtol=1e-11)
    assert not is_same_program(read, program_with(**{name: 0.3 + 1e-10}), rtol=1e-11)


def test_programs_differ_by_a_cone_or_a_missing_coefficient():
    program = program_with()
    for other in program_with(sense=cp.Zero), program_with(slope=0.0):
        assert not is_same_program(program, other, rtol=1e-11)
        assert not is_same_program(other, program, rtol=1e-11)


def test_integers_and_matrices_are_read_back_the_same():
    x = cp.Variable(3)
    matrices = [cp.diag(x) + np.ones((3, 3)) * x[0] >> 1, cp.diag(x[:2]) << 2]
    program = StatedProgram(cp.Problem(cp.Minimize(x[0]), matrices)).program
    program = replace(program, integers=np.array([0, 2]))
    assert is_same_program(through_a_file(program), program, rtol=1e-15)


def test_the_limits_on_size_can_be_lifted():
    text = "VER\n3\nOBJSENSE\nMIN\nVAR\n2000001 1\nF 2000001\n"
    with pytest.raises(InputError, match="2,000,001 variables"):
        CbfProblem(text, "a.cbf")
    assert len(CbfProblem(text, "a.cbf", limit_size=False).stated.c) == 2_000_001
