"""What `certify` returns, and how it explains itself."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from math import inf, isfinite
from typing import Any

from meco_cvx import display
from meco_cvx.basics.arrays import finite
from meco_cvx.conic.conflict import Conflict
from meco_cvx.conic.evidence import Evidence
from meco_cvx.conic.job import OWN_SOLVER, Job

_MEANINGS = {
    "optimal": "a feasible point, and a bound within {tol:g} of it",
    "feasible": "a feasible point, but no bound within {tol:g} of it",
    "infeasible": "multipliers prove that no point meets the constraints",
    "unbounded": "a feasible point, and a ray along which the objective improves for ever",
    "unknown": "no feasible point was found, and no proof that there is none",
}
_MEANINGS_WITH_INTEGERS = _MEANINGS | {
    "infeasible": "it is proved that no choice of the integers meets the constraints"
}


@dataclass(frozen=True, repr=False)
class Answer(display.Tabular):
    """What `certify` returns: what is certified of a convex problem, in the problem's own units.

    It prints as a short report. The point itself is left in the problem's variables.

    Attributes:
        status: "optimal", "feasible", "infeasible", "unbounded" or "unknown".
        value: the objective at a feasible point. With none it is the worst there is: +∞ when
            minimising.
        bound: no point is better. It is infinite if none is known.
        gap: the distance between the two, over the value.
        tol: the largest gap that is "optimal".
        solver: the one that was asked for.
        constraints: if infeasible, the places of constraints that cannot all hold.
        notes: what to know about this answer, and what to try next.
        seconds, solver_seconds: the whole call, and the part of it inside solvers.
        proof: a rigorous interval around the optimum, or ``None``. If the problem is proved
            infeasible, both ends are the infinite ``value``.
        nodes: the subproblems that branch and bound examined, or 0 with no integer variable.

    Example:
        >>> import cvxpy as cp
        >>> import meco_cvx as meco
        >>> x = cp.Variable()
        >>> answer = meco.certify(cp.Problem(cp.Minimize(x + cp.inv_pos(x))))
        >>> answer.status, round(answer.value, 4), round(answer.bound, 4)
        ('optimal', 2.0, 2.0)
        >>> answer = meco.certify(cp.Problem(cp.Minimize(x), [x >= 2, x <= 5, x <= 1]))
        >>> answer.status, answer.constraints
        ('infeasible', (0, 2))
    """

    status: str
    value: float
    bound: float
    gap: float
    tol: float
    solver: str
    seconds: float
    solver_seconds: float
    notes: tuple[str, ...] = ()
    constraints: tuple[int, ...] = ()
    proof: tuple[float, float] | None = None
    nodes: int = 0
    _conflicting: tuple[tuple[str, str], ...] = field(default=(), compare=False)

    @classmethod
    def of(cls, evidence: Evidence, sign: int, job: Job) -> "Answer":
        """``sign`` is −1 if the user maximises what the program minimises the negative of."""
        return cls(
            status=evidence.status,
            value=sign * evidence.value + 0.0,  # never −0
            bound=sign * evidence.bound + 0.0,
            gap=evidence.gap,
            tol=job.tol,
            solver=job.solver,
            seconds=job.seconds,
            solver_seconds=job.solver_seconds,
            notes=tuple(_notes(evidence, job)),
            nodes=job.nodes,
        )

    def noting(self, note: str) -> "Answer":
        return replace(self, notes=(*self.notes, note))

    def blaming(self, conflict: Conflict, names: list[tuple[str, str]], job: Job) -> "Answer":
        """With the conflict's constraints, and for the first few a name and a description."""
        answer = replace(
            self,
            constraints=tuple(conflict.members),
            _conflicting=tuple(names),
            seconds=job.seconds,
        )
        if conflict.is_minimal:
            return answer
        return answer.noting("fewer of these constraints may conflict; not each could be tried")

    def to_dict(self) -> dict[str, Any]:
        """The attributes as strict JSON takes them: an infinite number is ``None``."""
        numbers = {"value": self.value, "bound": self.bound, "gap": self.gap}
        return {
            "status": self.status,
            **{name: finite(number) for name, number in numbers.items()},
            "tol": self.tol,
            "proof": self.proof and [finite(end) for end in self.proof],
            "constraints": list(self.constraints),
            "notes": list(self.notes),
            "nodes": self.nodes,
            "solver": self.solver,
            "seconds": self.seconds,
            "solver_seconds": self.solver_seconds,
        }

    def tables(self) -> list[display.Table]:
        facts = []
        if isfinite(self.value):
            facts.append(("value", f"{self.value:.9g}"))
        if isfinite(self.value) or isfinite(self.bound):
            facts.append(("bound", f"{self.bound:.9g}"))
        if isfinite(self.value) and isfinite(self.bound):
            facts.append(("gap", f"{self.gap:.1e}"))
        if self.proof:
            facts.append(("proved", _as_text(self.proof, self.status)))
        if self.nodes:
            facts.append(("nodes", f"{self.nodes:,}"))
        facts += self._conflicting
        if unlisted := len(self.constraints[display.ROWS :]):
            facts.append(("", f"and {unlisted:,} more"))
        facts += [("note", note) for note in self.notes]
        meanings = _MEANINGS_WITH_INTEGERS if self.nodes else _MEANINGS
        title = f"{self.status}: {meanings[self.status].format(tol=self.tol)}"
        return [display.facts_table(title, facts)]

    def __str__(self) -> str:
        return display.as_text(self.tables())

    def __repr__(self) -> str:
        return f"<Answer: {self.status}; value {self.value:.9g}, bound {self.bound:.9g}>"


def _as_text(proof: tuple[float, float], status: str) -> str:
    """The ends are rounded outwards, so that what is printed is still true."""
    low, high = proof
    if not isfinite(low):
        return f"{status}, in exact arithmetic"
    down = Context(9, ROUND_FLOOR).create_decimal_from_float(low)
    up = Context(9, ROUND_CEILING).create_decimal_from_float(high)
    return f"{float(down):.9g} ≤ optimum ≤ {float(up):.9g}"


def _notes(evidence: Evidence, job: Job) -> Iterator[str]:
    status = evidence.status
    if evidence.is_zero and evidence.width:
        yield "the optimum is 0 to within rounding, so the gap is measured against its terms"
    if status in ("infeasible", "unbounded") and job.solver != OWN_SOLVER:
        yield f"the proof came from {OWN_SOLVER}, which finds the scaling for every solver"
    if status not in ("feasible", "unknown"):
        return
    if job.is_nearly_late():
        yield f"the time limit of {job.time_limit:g} s ended the search; allow more"
    elif job.is_out_of_nodes():
        yield f"the node limit of {job.node_limit:,} ended the search; allow more"
    elif job.solver != OWN_SOLVER:
        yield f"{job.solver} did not get far enough; try {OWN_SOLVER}, or a larger tol"
    else:
        yield _advice(evidence)


def _advice(evidence: Evidence) -> str:
    if evidence.ray:
        return "the problem is unbounded if it has any feasible point; look for a missing limit"
    if not evidence.point:
        return (
            "the constraints may just touch or just miss one another; ease the tightest a little, "
            "and write limits that meet as an equality"
        )
    if evidence.bound == -inf:
        return (
            "the objective may improve for ever along no straight line, as log(x) does; give the "
            "variables generous limits"
        )
    if evidence.bound <= 0 <= evidence.value:
        return (
            "the optimum may be 0, or only approached; if this interval is narrow enough for you, "
            "add a constant of the size that matters to the objective"
        )
    remedy = "avoid terms that nearly cancel, such as exp(x) − 1 for a tiny x, and limits that meet"
    if evidence.gap < 1e-2:
        return f"tol={2 * evidence.gap:.0e} would be met; for more digits, {remedy}"
    return f"the solver stalled; try solver='SCS', or {remedy}"
