"""The general-solver route: build a CVXPY model, solve, certify, and retry while a gap is open."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meco_cvx.check.certificate import certify
from meco_cvx.models import build
from meco_cvx.models.conic import solvers
from meco_cvx.models.conic.coverage import default_model, require_covered
from meco_cvx.problem import Instance, Ints, Prices, Schedule, Solution, above
from meco_cvx.problem.errors import InputError, SolverError
from meco_cvx.problem.solution import DEFAULT_TOL, SCS_TOL, best_primal_and_dual

MAX_ATTEMPTS = 5

# Clarabel's steps shrink as unsymmetric cones multiply, so a large instance is cut at idle gaps.
# A piece of fewer mobiles than this would cost more to build than it saves.
PIECE_MOBILES = 50


def solve_convex(
    instance: Instance,
    tol: float | None = None,
    model: str | None = None,
    solver: str | None = None,
    scaled: bool = True,
    solver_options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
) -> Solution:
    """Solve by a CVXPY model. The certificate decides the status, never the solver.

    Args:
        tol: the gap that counts as optimal; 1e-6 by default, and 1e-3 for SCS.
        model: one of `meco_cvx.models.MODELS`; by default "p1" or "p4-exp", by radio.
        solver: "CLARABEL" (the default), "SCS", or another installed solver with the cones.
        scaled: ``False`` solves the whole model in SI units, once.
        solver_options: the solver's own settings, which override ours.
        time_limit: seconds after which solving stops, and the best answer so far is returned.

    Raises:
        SolverError: no attempt gave a usable point.
    """
    solver = solvers.solver_name("CLARABEL" if solver is None else solver)
    model = default_model(instance) if model is None else model
    tol = (SCS_TOL if solver == "SCS" else DEFAULT_TOL) if tol is None else above("tol", tol)
    if scaled not in (True, False):
        raise InputError(f"scaled must be True or False, not {scaled!r:.60}")
    if not isinstance(solver_options, Mapping | None):
        raise InputError(f"solver_options must be a mapping, not {solver_options!r:.60}")
    if time_limit is not None and solver not in solvers.TIME_LIMIT:
        raise InputError(f"time_limit works with CLARABEL and SCS; give {solver} its own option")
    end = np.inf if time_limit is None else time.monotonic() + above("time_limit", time_limit)
    require_covered(instance, model)
    instance.require_solvable()

    route = _Route(model, solver, scaled, tol, dict(solver_options or {}), end)
    pieces = _pieces(instance) if scaled else []
    if len(pieces) > 1:
        answers = [route.solve(instance.subset(piece)) for piece in pieces]
        solution = _joined(instance, pieces, [answer for answer, _ in answers])
    else:
        answers = [route.solve(instance)]
        solution = answers[0][0]
    attempts = [{"piece": i} | tried for i, (_, tries) in enumerate(answers) for tried in tries]
    claims = (tries[-1]["solver_status"] for _, tries in answers)
    details = {
        "model": model,
        "solver": solver,
        "solver_status": next((claim for claim in claims if claim != "optimal"), "optimal"),
        "solver_seconds": sum(attempt["seconds"] for attempt in attempts),
        "attempts": attempts,
    }
    return replace(solution, details=details)


@dataclass(frozen=True)
class _Route:
    model: str
    solver: str
    scaled: bool
    tol: float
    options: dict[str, Any]
    end: float

    def solve(self, instance: Instance) -> tuple[Solution, list[dict[str, Any]]]:
        """The best of a few attempts, each scaled around the best so far, and their log."""
        best: Solution | None = None
        attempts: list[dict[str, Any]] = []
        for attempt in range(MAX_ATTEMPTS if self.scaled else 1):
            with solvers.BUILDING:
                if best is None:
                    built = build(instance, self.model, self.scaled)
                else:
                    built = built.rescaled(best.airtime)
            options = solvers.settings(self.solver, self.tol, attempt) | self.options
            if self.end < np.inf:
                options[solvers.TIME_LIMIT[self.solver]] = max(self.end - time.monotonic(), 1e-3)
            try:
                status, seconds = solvers.run(built.problem, self.solver, options)
            except SolverError as error:
                if self.options:
                    raise InputError(f"{error}; check solver_options") from None
                raise
            attempts.append({"solver_status": status, "seconds": seconds, "gap": None})
            try:
                last = certify(instance, *built.answer(), "cvxpy", self.tol)
            except SolverError as error:
                fault = str(error)
            else:
                attempts[-1]["gap"] = last.gap
                best = best_primal_and_dual(best or last, last)
            if (best and best.status == "optimal") or time.monotonic() >= self.end:
                break
        if best is None:
            advice = "another model or solver" if self.scaled else "the scaled model"
            raise SolverError(
                f"{fault}; {self.solver} reported {status!r} on a feasible instance; try {advice}"
            )
        return best, attempts


def _pieces(instance: Instance) -> list[Ints]:
    """Groups of mobiles, in order of time, that share no instant with one another."""
    ranked = np.argsort(instance.arrival, kind="stable")
    reach = np.maximum.accumulate(instance.deadline[ranked])
    cuts = [0]
    for cut in np.flatnonzero(instance.arrival[ranked[1:]] >= reach[:-1]) + 1:
        if min(cut - cuts[-1], len(ranked) - cut) >= PIECE_MOBILES:
            cuts.append(int(cut))
    return np.split(ranked, cuts[1:])


def _joined(instance: Instance, pieces: list[Ints], parts: list[Solution]) -> Solution:
    rows = [
        (piece[s.mobile], s.start, s.end, s.bits, p.start, p.end, p.price)
        for piece, (s, p) in zip(pieces, ((x.schedule, x.prices) for x in parts), strict=True)
    ]
    mobile, start, end, bits, *prices = map(np.concatenate, zip(*rows, strict=True))
    schedule = Schedule.indexed(instance.names, mobile, start, end, bits)
    return certify(instance, schedule, Prices(*prices), "cvxpy", parts[0].tol)
