"""Values for the variables of a user's terms, which a schedule alone does not give."""

from dataclasses import replace

import numpy as np

from meco_cvx.conic.branching.tree import settle
from meco_cvx.conic.job import Job
from meco_cvx.features.problem import Problem
from meco_cvx.features.terms.expressions import Terms
from meco_cvx.features.terms.rules import OwnTerms
from meco_cvx.problem import Floats
from meco_cvx.problem.policies import Form, StoredResult
from meco_cvx.threads import CVXPY_LOCK

_TOL = 1e-9
_ROOM = 1e-10  # of a constraint's size. Without it, an optimal schedule may leave just one point.
_MOST_NODES = 2_000


def with_values(problem: Problem, given: Form, stored: StoredResult) -> Problem:
    """The problem at the values that a result holds for these terms, or else at the best ones."""
    own = next((x for x in problem.active if isinstance(x, OwnTerms)), None)
    if own is None or not own.terms.own.size:
        return problem
    terms = own.terms
    values = terms.own.from_names(stored.variables) if stored.terms == terms.digest else None
    if values is None:
        values = _best_values(terms, problem.usage_of(given))
    return problem.at({own.name: values})


def _best_values(terms: Terms, usage: Floats) -> Floats:
    """Those that miss the constraints least at this usage, and then minimise the objective."""
    usage = np.where(np.isfinite(usage), usage, 0)
    if len(terms.limited_entries):
        with CVXPY_LOCK:
            least_miss = terms.least_miss(terms.limited_entries, usage)
        terms = _solved(terms, least_miss, usage, easing=np.empty(0))
    if terms.objective is not None and terms.cones.auxiliary.c.any():
        terms = _solved(terms, terms, usage, _easing(terms, usage))
    return terms.values


def _easing(terms: Terms, usage: Floats) -> Floats:
    """By how much each entry's limit must move for the present values to meet it."""
    excess = np.nan_to_num(terms.excess(usage), posinf=0, neginf=0)
    return np.where(terms.is_equality, excess, np.maximum(excess, 0)) + terms.margins(usage, _ROOM)


def _solved(terms: Terms, goal: Terms, usage: Floats, easing: Floats) -> Terms:
    """The terms with their variables at the optimum of ``goal``; as they were if there is none."""
    cones = goal.cones
    program = cones.auxiliary
    b = program.b - cones.matrix @ usage.ravel()
    b[goal.rows] += easing
    offset = program.offset + float(cones.costs @ usage.ravel())
    has_no_variable = np.diff(program.A.indptr) == 0
    is_constant = has_no_variable & (program.inequalities | program.equalities)
    at_usage = replace(program, b=b, offset=offset).without_rows(is_constant)

    job = Job(_TOL, node_limit=_MOST_NODES)
    with job.progress:
        evidence = settle(at_usage, job)
    if evidence.near is None or not np.isfinite(evidence.near.x.rounded).all():
        return terms
    found = cones.variables_at(evidence.near.x.rounded)
    return terms.at(terms.own.gathered(terms.own.by_id(terms.values) | found))
