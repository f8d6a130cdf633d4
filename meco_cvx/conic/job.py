"""What one call asks for, and its clock."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import inf
from time import monotonic
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from meco_cvx.basics.arrays import require_positive, require_whole
from meco_cvx.basics.errors import InputError, SolverError
from meco_cvx.basics.progress import Progress
from meco_cvx.conic import solvers
from meco_cvx.conic.user_options import overridden, stopping_within

OWN_SOLVER = "CLARABEL"  # the one that can be stopped on its path, which the scaling needs
_NODE_LIMIT = 100_000  # integers with no limits can make a tree endless
_SOLVING_SHARE = 0.8  # of a time limit; the rest is for making a certificate of the last iterate


class Brief(NamedTuple):
    """What a part of a job needs to know of it, in any process. ``seconds`` have gone by."""

    tol: float
    solver: str
    time_limit: float
    seconds: float


@dataclass(eq=False)
class Job:
    """The options of a solve, and where it says how far it has come.

    Attributes:
        solver_options: the user's settings for the solver, which override ours.
        threshold: if set, a tree need only find out on which side of it the optimum lies.
        stage: what the progress lines say that it is doing.
        solver_seconds: the time spent inside solvers so far.
        nodes: the subproblems that branch and bound has examined so far.
    """

    tol: float
    solver: str = OWN_SOLVER
    time_limit: float = inf
    node_limit: int = _NODE_LIMIT
    prove: bool = False
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    progress: Progress = field(default_factory=lambda: Progress("certify", long_steps=True))
    began: float = field(default_factory=monotonic)
    threshold: float | None = None
    stage: str = "solving"
    solver_seconds: float = 0.0
    nodes: int = 0

    @classmethod
    def checked(
        cls, tol: object, solver: object, time_limit: object, node_limit: object, prove: object
    ) -> "Job":
        if not isinstance(prove, bool | np.bool_):
            raise InputError(f"prove must be True or False, not {prove!r:.60}")
        tolerance = require_positive("tol", tol)
        if tolerance >= 1:
            raise InputError(f"tol is a relative gap, and must be below 1, not {tol!r}")
        name = OWN_SOLVER if solver is None else solvers.solver_name(solver)
        is_unlimited = time_limit is None or (isinstance(time_limit, float) and time_limit == inf)
        seconds = inf if is_unlimited else require_positive("time_limit", time_limit)
        nodes = _NODE_LIMIT if node_limit is None else require_whole("node_limit", node_limit, 1)
        return cls(tolerance, name, seconds, nodes, bool(prove))

    @classmethod
    def of(cls, brief: Brief) -> "Job":
        return cls(brief.tol, brief.solver, brief.time_limit, began=monotonic() - brief.seconds)

    def brief(self) -> Brief:
        return Brief(self.tol, self.solver, self.time_limit, self.seconds)

    @property
    def seconds(self) -> float:
        return monotonic() - self.began

    @property
    def seconds_to_solve(self) -> float:
        return _SOLVING_SHARE * self.time_limit - self.seconds

    @property
    def follows_the_path(self) -> bool:
        """Whether we stop the solver ourselves, or leave that to its own settings."""
        return self.solver == OWN_SOLVER and not self.solver_options

    def run(self, problem: cp.Problem, settings: Mapping[str, Any]) -> str:
        """Solve with our settings, the user's options and the time left. Returns the claim.

        Raises:
            InputError: the solver refuses one of the user's options, or would ignore it.
            SolverError: the solver would not start.
        """
        options = overridden(self.solver, settings, self.solver_options)
        if self.solver in solvers.TIME_LIMIT and self.time_limit < inf:
            options = stopping_within(max(self.seconds_to_solve, 1e-3), self.solver, options)
        try:
            outcome = solvers.run(problem, self.solver, options)
        except SolverError as error:
            if self.solver_options:
                raise InputError(f"{error}; check solver_options") from None
            raise
        self.solver_seconds += outcome.seconds
        return outcome.status

    @contextmanager
    def solving(self) -> Iterator[None]:
        before = self.seconds
        yield
        self.solver_seconds += self.seconds - before

    def is_out_of_nodes(self) -> bool:
        return self.nodes >= self.node_limit

    def is_nearly_late(self) -> bool:
        return self.seconds_to_solve <= 0

    def is_late(self) -> bool:
        return self.seconds >= self.time_limit
