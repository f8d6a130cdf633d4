"""Values for the variables of a user's terms, which a schedule alone does not give."""

from dataclasses import replace

import numpy as np

from meco_cvx.conic.branching.tree import settle
from meco_cvx.conic.job import Job
from meco_cvx.features.problem import Problem
from meco_cvx.features.terms.expressions import Terms
from meco_cvx.features.terms.rules import OwnTerms
from meco_cvx.problem import Bools, Floats
from meco_cvx.problem.policies import Form, StoredResult
from meco_cvx.threads import CVXPY_LOCK

_TOL = 1e-9
_ROOM = 1e-10  # of a constraint's size. Without it, an optimal schedule may leave just one point.
_MOST_NODES = 2_000


def with_values(problem: Problem, given: Form, stored: StoredResult) -> Problem:
    """The problem at the values that a result holds for these terms, or else at the best ones."""
    own = OwnTerms.among(problem.features)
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
    cones = terms.cones
    # An entry such as t ≥ 0 has no size of which a miss could be a small share.
    known_terms = abs(cones.matrix) @ usage.ravel() + np.abs(cones.auxiliary.b)
    has_a_size = known_terms[terms.rows] > 0

    def missing_least(may_miss: Bools) -> Terms | None:
        entries = terms.limited_entries
        with CVXPY_LOCK:
            goal = terms.least_miss(entries[may_miss[entries]], usage, entries[~may_miss[entries]])
        return _solved(terms, goal, usage)

    if len(terms.limited_entries):
        terms = missing_least(has_a_size) or missing_least(np.ones_like(has_a_size)) or terms
    if terms.objective is not None and cones.auxiliary.c.any():
        excess = np.nan_to_num(terms.excess(usage), posinf=0, neginf=0)
        miss = np.where(terms.is_equality, excess, np.maximum(excess, 0))
        room = np.where(has_a_size, terms.margins(usage, _ROOM), 0)
        terms = _solved(terms, terms, usage, easing=miss + room) or terms
    return terms.values


def _solved(terms: Terms, goal: Terms, usage: Floats, easing: Floats | float = 0.0) -> Terms | None:
    """The terms with their variables at the optimum of ``goal``, whose limits are eased so far."""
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
        point = settle(at_usage, job).point
    if point is None:
        return None
    found = cones.variables_at(point.x.rounded)
    return terms.at(terms.own.gathered(terms.own.by_id(terms.values) | found))
