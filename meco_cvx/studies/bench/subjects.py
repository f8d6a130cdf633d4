"""A problem that is built for one call: what a solver gets, and how its point is measured."""

from itertools import chain
from math import isclose
from pathlib import Path

import cvxpy as cp
import numpy as np

from meco_cvx.conic.check import Point
from meco_cvx.conic.grading.optimum import Optimum
from meco_cvx.conic.intake import with_finite_limits
from meco_cvx.conic.program import Precise
from meco_cvx.conic.standard_form import StandardForm
from meco_cvx.conic.to_cvxpy import in_cones
from meco_cvx.files.points import read_point
from meco_cvx.models import build
from meco_cvx.problem import InputError
from meco_cvx.studies.bench.problems import AnyProblem, ConeProblem, as_cbf
from meco_cvx.studies.exchange import model_files, model_grading
from meco_cvx.studies.exchange.cone_files import grade_point
from meco_cvx.studies.folder import Row
from meco_cvx.studies.suite import Problem


class ModelSubject:
    """One of the paper's models. Its error is found later, from its instance's enclosure."""

    def __init__(self, problem: Problem) -> None:
        self._model = build(problem.instance(), problem.model, problem.scaled, cones=problem.cones)
        self.problem = self._model.problem

    def write(self, path: Path) -> None:
        self._variables = model_files.export(self._model, path)["variables"]

    def take_point(self, path: Path) -> None:
        model_grading.place(self._model, read_point(path, self._variables))

    def measure(self) -> Row:
        return model_grading.measure(self._model)


class ConeSubject:
    """Any cone program. CVXPY hands its rows to a solver as they are, and adds no variable."""

    def __init__(self, problem: ConeProblem, optimum: Optimum) -> None:
        self._text, self._cbf = as_cbf(problem)
        self._optimum = optimum
        if not self._has_this_optimum():
            raise InputError(
                f"{problem.name} is not the cone program that this study was begun on; choose a "
                "new or empty folder"
            )
        stated = with_finite_limits(self._cbf.stated)
        form = StandardForm(stated)
        integers = (stated.integers,) if stated.integers.size else False
        self._x = cp.Variable(len(form.c), integer=integers)
        constraints = in_cones(form.cones, form.b - form.A @ self._x) if form.cones else []
        self.problem = cp.Problem(cp.Minimize(form.c @ self._x), list(chain(*constraints)))

    def write(self, path: Path) -> None:
        path.write_bytes(self._text.encode())

    def take_point(self, path: Path) -> None:
        self._x.save_value(read_point(path, self._x.size))

    def measure(self) -> Row:
        x = self._x.value
        if x is None or not np.isfinite(x).all():
            return {}
        graded = grade_point(self._cbf, self._optimum, x)
        error = model_grading.worst_of(graded["parts"])
        return {"objective": graded["objective"], "residual": graded["residual"], "error": error}

    def _has_this_optimum(self) -> bool:
        """A later release may scale a problem otherwise, and a study may go on under it."""
        optimum = self._optimum
        if len(optimum.x) != len(self._cbf.program.c):
            return False
        point = Point(self._cbf.program, Precise.of(optimum.x))
        allowed = optimum.upper - optimum.lower + 1e-9 * point.objective_terms
        return isclose(point.value, optimum.upper, abs_tol=allowed)


def subject_of(problem: AnyProblem, optimum: Optimum | None) -> ModelSubject | ConeSubject:
    if isinstance(problem, Problem):
        return ModelSubject(problem)
    assert optimum is not None
    return ConeSubject(problem, optimum)
