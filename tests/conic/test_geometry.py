"""The maps that the search relies on, held against the judge's cones."""

import numpy as np
import pytest
from helpers.comparing import approx
from scipy import sparse

from meco_cvx.conic import check
from meco_cvx.conic.faces import Face
from meco_cvx.conic.geometry import Geometry
from meco_cvx.conic.osculation import stand_ins
from meco_cvx.conic.program import Exponential, Power, Precise, Program, Semidefinite

THREE = np.arange(3)[None]
# Each cone with a point of its boundary, and the row that leads inwards from there.
CONES = {
    "second-order": (Power(THREE, np.ones((1, 1))), [5, 3, -4], 0),
    "rotated": (Power(THREE, np.full((1, 2), 0.5)), [1, 4, 2], 0),
    "power": (Power(THREE, np.array([[0.25, 0.75]])), [16, 1, -2], 0),
    "exponential": (Exponential(THREE), [2, 2, 2 * np.e], 2),
    "semidefinite": (Semidefinite(THREE), [1, 2 * np.sqrt(2), 4], 0),
}


def program_of(cones, slack=(0, 0, 0)):
    return Program(np.zeros(1), 0.0, sparse.csr_array((3, 1)), np.array(slack, float), (cones,))


def holds(cones, slack):
    return check.Point(program_of(cones, slack), Precise.of(np.zeros(1))).is_feasible


def near_boundary(name, margin):
    cones, point, row = CONES[name]
    point = np.array(point, float)
    point[row] *= 1 + margin
    return cones, point


@pytest.mark.parametrize("name", CONES)
@pytest.mark.parametrize("margin", [1e-9, -1e-9])
def test_scalings_take_each_cone_onto_itself(name, margin):
    cones, point = near_boundary(name, margin)
    geometry = Geometry(program_of(cones))
    for logs in np.random.default_rng(0).uniform(-30, 30, (10, len(geometry.leading))):
        assert holds(cones, geometry.row_map(geometry.freedoms @ logs) @ point) == (margin > 0)


@pytest.mark.parametrize("name", CONES)
@pytest.mark.parametrize("margin", [1.0, 1e-8])
def test_axes_stay_inside_and_span_the_space(name, margin):
    cones, point = near_boundary(name, margin)
    axes = Geometry(program_of(cones)).axes(point).to_scipy().toarray()
    assert np.linalg.matrix_rank(axes) == 3
    assert all(holds(cones, point + step * axis) for axis in axes.T for step in (-0.3, 0.3))


@pytest.mark.parametrize("name", ["rotated", "power", "exponential"])
def test_a_stand_in_differs_from_its_cone_in_the_fifth_order(name):
    cones, centre = near_boundary(name, 1e-9)
    found = stand_ins((cones,), centre, np.ones(3), 1e-3 * centre[CONES[name][2]], margin=0.01)
    assert (found.backward @ found.forward).to_scipy().toarray() == approx(np.eye(3), abs=1e-9)
    for r in (0.1, 0.01, -0.01):
        on_boundary = {
            "rotated": centre * [(1 + r) ** 2, 1, 1 + r],
            "power": centre * [(1 + r) ** 4, 1, 1 + r],
            "exponential": centre * [1 + r, 1, np.exp(r)],
        }[name]
        g, y, x = found.forward @ on_boundary
        assert abs(g * y - x * x) / (y * y) * 1e-3 < 3 * abs(r) ** 5 + 3e-9


@pytest.mark.parametrize(
    ("name", "pinned", "on_face"),
    [("power", 0, [-5, 2, 7]), ("exponential", 1, [3, -9, 2]), ("semidefinite", 2, [2, 7, -5])],
)
def test_multipliers_on_a_face_are_lifted_into_the_dual_cone(name, pinned, on_face):
    program = program_of(CONES[name][0])
    face = Face(program, Geometry(program), Precise.of(np.eye(3)[pinned]))
    y = Precise.of(np.array(on_face, float))
    assert check.Multipliers(face.program, y).is_feasible
    assert not check.Multipliers(program, y).is_feasible
    assert check.Multipliers(program, face.lifted(y)).is_feasible
