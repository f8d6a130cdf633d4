"""`meco.certify` beside plain Clarabel and SCS: models, hard instances, units and sizes."""

import logging
import multiprocessing
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from harness import apart, duration, peak_megabytes, publish, timed

import meco_cvx as meco
from meco_cvx.display import Table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers import as_printed, field_models, random_units
from helpers.hard_instances import hard_instance

DRAWS, HARD, UNITS = 1000, 2000, 245
COMPARED = 100  # the draws that also get a plain Clarabel solve, and for a model a finer one
SCS_DRAWS, SCS_SECONDS = 10, 1
SECONDS = 5  # the time limit of certify, but for the large problems
LARGE_DRAWS = 5
NEAR_ENOUGH = 1e-4  # what a plain solve must reach to count as right
ROUNDING = 1e-12  # by which typing a problem in doubles may move its optimum

warnings.simplefilter("ignore")
logging.getLogger("meco_cvx").setLevel(logging.ERROR)


class Truth(NamedTuple):
    """A status and, if that is "optimal", values between which the optimum lies."""

    status: str
    best_known: float = np.nan
    cannot_beat: float = np.nan


class Outcome(NamedTuple):
    ours: str
    clarabel: str | None = None
    scs: str | None = None


def judged(answer, truth, sign, room):
    if answer.status in ("infeasible", "unbounded") or truth.status != "optimal":
        if answer.status == truth.status:
            return "certified"
        may_be_feasible = answer.status == "feasible" and truth.status == "unbounded"
        return "open" if may_be_feasible or answer.status == "unknown" else "wrong"
    size = abs(truth.best_known)
    is_unsound = sign * (answer.bound - truth.best_known) > room * size
    is_too_good = sign * (truth.cannot_beat - answer.value) > max(room, 1e-9) * size
    is_off = (
        answer.status == "optimal" and sign * (answer.value - truth.best_known) > 1.01e-6 * size
    )
    is_called_zero = size == 0 and any("is 0 to within rounding" in x for x in answer.notes)
    if is_unsound or is_too_good or (is_off and not is_called_zero):
        return "wrong"
    return "certified" if answer.status == "optimal" else "open"


def plain(problem, truth, solver, **options):
    """What ``problem.solve`` amounts to: right, wrong, or an error or a warning of inaccuracy."""
    for variable in problem.variables():
        variable.value = None  # CVXPY would start from them
    try:
        problem.solve(solver, **options)
    except KeyboardInterrupt:
        raise
    except BaseException:  # a SolverError, or a panic of Clarabel's, which is no Exception
        return "gave up"
    if problem.status not in ("optimal", "infeasible", "unbounded"):
        return "gave up"
    if problem.status != truth.status:
        return "wrong"
    is_off = abs(problem.value - truth.best_known) > NEAR_ENOUGH * abs(truth.best_known)
    return "wrong" if is_off else "right"


def outcome(state, seed):
    problem, truth, room = state(seed)
    answer = meco.certify(problem, time_limit=SECONDS)
    sign = -1 if isinstance(problem.objective, cp.Maximize) else 1
    ours = judged(answer, truth, sign, room)
    if seed >= COMPARED:
        return Outcome(ours)
    clarabel = plain(problem, truth, "CLARABEL")
    scs = plain(problem, truth, "SCS", time_limit_secs=SCS_SECONDS) if seed < SCS_DRAWS else None
    return Outcome(ours, clarabel, scs)


def paper(draw, seed):
    instance = draw(seed)
    exact = meco.solve(instance, tol=1e-9)
    return as_printed.general(instance), Truth("optimal", exact.energy, exact.lower_bound), ROUNDING


def model(name, seed):
    if seed >= COMPARED:
        return field_models.MODELS[name](seed), Truth("optimal"), ROUNDING
    finer = meco.certify(field_models.MODELS[name](seed), tol=1e-8)
    return field_models.MODELS[name](seed), Truth("optimal", finer.value, finer.bound), ROUNDING


def in_units(kind, seed):
    problem, unit = random_units.in_units(seed, kind)
    if kind != "optimal":
        return problem, Truth(kind), 0.0
    tame, tame_unit = random_units.in_units(seed, decades=0)
    optimum = tame.solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    optimum *= unit / tame_unit
    return problem, Truth("optimal", optimum, optimum), 1e-7


def row(pool, label, state, draws):
    outcomes = list(pool.map(partial(outcome, state), range(draws), chunksize=10))
    print(label, [(k, x.ours) for k, x in enumerate(outcomes) if x.ours != "certified"], flush=True)
    ours = Counter(x.ours for x in outcomes)
    cells = [label, f"{draws:,}", *(f"{ours[x]:,}" for x in ("certified", "open", "wrong"))]
    for counts in (Counter(x.clarabel for x in outcomes), Counter(x.scs for x in outcomes)):
        cells.append(" / ".join(f"{counts[x]:,}" for x in ("right", "wrong", "gave up")))
    print(cells, flush=True)
    return cells


def large_p1(seed):
    return as_printed.general(meco.random_instance(seed, 200))


LARGE = {
    "`shared_frame`, 10,000 users": partial(field_models.shared_frame, users=10_000),
    "P1 as printed, 200 mobiles": large_p1,
}


def large_run(label, seed):
    meco.certify(field_models.queues(0))
    problem = LARGE[label](seed)
    answer = meco.certify(problem)
    megabytes = peak_megabytes()
    truth = Truth("optimal", answer.value, answer.bound)
    plain_seconds, verdict = timed(partial(plain, problem, truth, "CLARABEL"))
    return answer, megabytes, plain_seconds, verdict


def large_row(label):
    runs = [apart(large_run, label, seed) for seed in range(LARGE_DRAWS)]
    answers, megabytes, plain_seconds, verdicts = zip(*runs, strict=True)
    seconds = np.array([x.seconds for x in answers])
    ratios = seconds / [x.solver_seconds for x in answers], seconds / plain_seconds
    return [
        label,
        f"{sum(x.status == 'optimal' for x in answers)} of {LARGE_DRAWS}",
        duration(np.median(seconds)),
        *(f"{np.median(x):.1f} ({x.max():.1f})" for x in ratios),
        f"{verdicts.count('right')} of {LARGE_DRAWS}",
        f"{max(megabytes):.0f} MB",
    ]


def main():
    headers = ["problem", "draws", "certified", "open", "wrong", "Clarabel", "SCS"]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        models = [row(pool, "P1 as printed", partial(paper, meco.random_instance), DRAWS)]
        models += [row(pool, f"`{x}`", partial(model, x), DRAWS) for x in field_models.MODELS]
        hard = [row(pool, "P1 or P4 as printed", partial(paper, hard_instance), HARD)]
        units = [row(pool, kind, partial(in_units, kind), UNITS) for kind in random_units.KINDS]
    large_headers = ["problem", "certified", "time", "÷ time in Clarabel", "÷ a plain solve"]
    large_headers += ["plain solve right", "peak memory"]
    publish(
        "certify",
        "How often certify succeeds",
        "`python benchmarks/certify.py`. *Certified* is the right status, with a gap of 1e-6. "
        f"*Open* is `feasible` or `unknown`, within a time limit of {SECONDS} s. *Wrong* is a "
        "wrong status, a bound on the wrong side "
        f"of the best known value by {ROUNDING:g}, or a value that cannot be.",
        "The solvers' columns count `problem.solve` at their defaults as right / wrong / gave up. "
        f"Right is within {NEAR_ENOUGH:g}, and an error or an inaccurate status is giving up. "
        f"Clarabel gets the first {COMPARED} draws; SCS gets {SCS_DRAWS}, and "
        f"{SCS_SECONDS} s for each. [What certifying costs](certify-speed.md) has its own page.",
        Table("Models in SI units", headers, models),
        "P1 has 30 of the paper's mobiles, and the exact method gives its optimum. The others are "
        "in `tests/helpers/field_models.py`. Their optima are not known by other means, so the "
        f"bounds of the first {COMPARED} draws are held against a point certified to 1e-8, and the "
        "other draws show only the status.",
        Table("Hard instances", headers, hard),
        "These are the instances of [the accuracy study](accuracy.md), with up to 40 mobiles, "
        "against the exact method.",
        Table("Random units", headers, units),
        f"Each problem mixes four of {len(random_units.ATOMS)} uses of CVXPY's atoms. Every entry "
        "of the variable, every constraint and the objective has a unit from 1e-12 to 1e12. The "
        "reference is the same problem in units of 1, solved to 1e-11 and trusted to 1e-7.",
        Table("Large problems", large_headers, [large_row(label) for label in LARGE]),
        "Each draw has a process and the machine to itself. The ratios are medians, with the "
        "largest in brackets: of the whole call over its own time inside Clarabel, and over one "
        "`problem.solve` of the problem as typed.",
    )


if __name__ == "__main__":
    main()
