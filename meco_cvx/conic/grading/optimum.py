"""What is certified of a program's optimum, in a form that JSON can keep."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Floats, finite
from meco_cvx.conic.answer import Answer
from meco_cvx.conic.branching.tree import settle
from meco_cvx.conic.job import Job
from meco_cvx.conic.program import Program
from meco_cvx.conic.proving import with_proof

LOOSEST_TOL = 1e-6  # the widest gap of an optimum that is published, or that solvers are scored by


class Optimum(NamedTuple):
    """The least value of a program lies from ``lower`` to ``upper``.

    Attributes:
        proven: whether those are rigorous, or else a certificate in doubles.
        is_zero: whether it cannot be told from 0, so that no error can be relative to it.
        x: the feasible point.
        y: the multipliers; none if the program has integers.
    """

    lower: float
    upper: float
    proven: bool
    is_zero: bool
    x: Floats
    y: Floats | None

    def ends(self, factor: float) -> tuple[float, float]:
        """The enclosure of this multiple of it, the lower end first."""
        lower, upper = sorted(factor * end + 0.0 for end in (self.lower, self.upper))  # never −0
        return lower, upper

    def to_dict(self) -> dict[str, Any]:
        lists = {"x": self.x.tolist(), "y": None if self.y is None else self.y.tolist()}
        return self._asdict() | lists

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Optimum":
        found = cls(*(stored[name] for name in cls._fields))
        return found._replace(x=np.array(found.x), y=None if found.y is None else np.array(found.y))


def certified_optimum(program: Program, job: Job) -> tuple[Optimum | None, Answer]:
    """The optimum as nearly as it can be had, if there are both a feasible point and a bound.

    The answer has the status and the notes, as for a problem that minimises.
    """
    evidence = settle(program, job)
    is_stuck = evidence.status in ("feasible", "unknown") and evidence.gap > LOOSEST_TOL
    if is_stuck and job.tol < LOOSEST_TOL and not job.is_nearly_late():
        job = replace(job, tol=LOOSEST_TOL, nodes=0)  # aiming too high can leave no room to repair
        evidence = min(settle(program, job), evidence, key=lambda found: found.gap)

    answer = Answer.of(evidence, 1, job)
    if evidence.point is None or finite(evidence.width) is None or evidence.ray:
        return None, answer
    if job.prove:
        answer = with_proof(answer, evidence, 1, job)
    lower, upper = answer.proof or (evidence.bound, evidence.value)
    multipliers = evidence.multipliers.y.rounded if evidence.multipliers else None
    point = evidence.point.x.rounded
    proven = answer.proof is not None
    return Optimum(lower, upper, proven, evidence.is_zero, point, multipliers), answer
