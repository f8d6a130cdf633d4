"""The general-solver route: build a CVXPY model, solve, certify, and retry while a gap is open."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from meco_cvx.basics.errors import InputError, SolverError
from meco_cvx.check.certificate import certify
from meco_cvx.conic import solvers
from meco_cvx.models.conic.coverage import default_model, require_covered
from meco_cvx.problem import Instance, Ints, Prices, Schedule, Solution, require_positive
from meco_cvx.problem.solution import DEFAULT_TOL, SCS_TOL, best_primal_and_dual
from meco_cvx.solving.attempts import Attempts
from meco_cvx.solving.own_terms import solve_under
from meco_cvx.terms.form import Terms

# Clarabel's steps shrink as unsymmetric cones multiply, so a large instance is cut at idle gaps.
# A piece of fewer mobiles than this would cost more to build than it saves.
PIECE_MOBILES = 50


def solve_convex(
    instance: Instance,
    tol: float | None = None,
    model: str | None = None,
    solver: str | None = None,
    terms: Terms | None = None,
    scaled: bool = True,
    solver_options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    cones: str | None = None,
) -> Solution:
    """Solve by a CVXPY model. The certificate decides the status, never the solver.

    Args:
        tol: the gap that counts as optimal; 1e-6 by default, and 1e-3 for SCS.
        model: one of `meco_cvx.models.MODELS`; by default "p1" or "p4-exp", by radio.
        solver: "CLARABEL" (the default), "SCS", or another installed solver with the cones.
        terms: the user's own constraints and objective.
        scaled: ``False`` solves the whole model in SI units, once.
        solver_options: the solver's own settings, which override ours.
        time_limit: seconds after which solving stops, and the best answer so far is returned.
        cones: "power" or "soc"; by default what suits the solver.

    Raises:
        SolverError: no attempt gave a usable point.
    """
    solver = solvers.solver_name("CLARABEL" if solver is None else solver)
    model = default_model(instance) if model is None else model
    tol = (
        (SCS_TOL if solver == "SCS" else DEFAULT_TOL)
        if tol is None
        else require_positive("tol", tol)
    )
    if scaled not in (True, False):
        raise InputError(f"scaled must be True or False, not {scaled!r:.60}")
    if not isinstance(solver_options, Mapping | None):
        raise InputError(f"solver_options must be a mapping, not {solver_options!r:.60}")
    if time_limit is not None and solver not in solvers.TIME_LIMIT:
        raise InputError(f"time_limit works with CLARABEL and SCS; give {solver} its own option")
    end = (
        np.inf
        if time_limit is None
        else time.monotonic() + require_positive("time_limit", time_limit)
    )
    require_covered(instance, model, terms is not None)
    instance.require_solvable()

    tries = Attempts(model, solver, cones, scaled, tol, dict(solver_options or {}), end)
    pieces = _pieces(instance) if scaled and terms is None else []
    note = ""
    if terms is not None:
        solution, note = solve_under(terms, tries)
    elif len(pieces) > 1:
        parts = [_solve(instance.subset(piece), tries, i) for i, piece in enumerate(pieces)]
        solution = _joined(instance, pieces, parts)
    else:
        solution = _solve(instance, tries, 0)
    details = tries.details()
    if solution.status != "optimal":
        details["note"] = note or tries.advice(terms is not None)
    return replace(solution, details=details)


def _solve(instance: Instance, tries: Attempts, piece: int) -> Solution:
    """The best of a few attempts, each scaled around the best so far."""
    best, built = None, tries.build(instance)
    for attempt in tries:
        built = tries.retry(built, attempt, best)
        entry = tries.run(built, attempt, piece)
        try:
            last = certify(instance, *built.point()[:2], "cvxpy", tries.tol)
        except SolverError as error:
            fault = str(error)
            continue
        entry["gap"], best = last.gap, best_primal_and_dual(best or last, last)
        if best.status == "optimal":
            break
    if best is None:
        raise SolverError(
            f"{fault}; {tries.solver} reported {entry['solver_status']!r} on a feasible instance; "
            f"{tries.advice()}"
        )
    return best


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
