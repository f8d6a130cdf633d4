"""One problem on the conic route: build its model, and judge each point that the driver brings."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from meco_cvx.basics.arrays import finite
from meco_cvx.conic import solvers
from meco_cvx.conic.driver import drive
from meco_cvx.conic.job import OWN_SOLVER, Job
from meco_cvx.features.catalogue import parts_of
from meco_cvx.features.problem import Problem
from meco_cvx.modelling.cones import has_short_tower
from meco_cvx.modelling.laws import law_of
from meco_cvx.modelling.scale import SOLVER_ZERO
from meco_cvx.models import Model
from meco_cvx.models.coverage import covering
from meco_cvx.problem import Instance
from meco_cvx.solving.best import Best

# From this many mobiles on, Clarabel is quicker on second-order cones, if it needs no others.
MANY_MOBILES = 150


@dataclass
class ConicRoute:
    """The options of one call, and the log of its attempts.

    Attributes:
        cones: the form of powers; by default what suits the solver.
        method: the name that its solutions carry.
        remedy: the advice after a miss, for a caller whose users cannot set these options.
    """

    job: Job
    model: str
    cones: str | None = None
    scaled: bool = True
    method: str = "cvxpy"
    remedy: str | None = None
    attempts: list[dict[str, Any]] = field(default_factory=list)

    def solve(
        self,
        problem: Problem,
        piece: int = 0,
        suffices: Callable[[Best], bool] = lambda _: False,
        threshold: float | None = None,
        **remarks: str,
    ) -> Best:
        """Drive the problem's model until its gap is closed, or what is known ``suffices``.

        A tree ends once it knows on which side of a ``threshold`` the optimum lies.
        ``piece`` and ``remarks`` are for the log.
        """
        job = self.job
        for feature in problem.active:
            if feature.max_nodes is not None:
                job.node_limit = max(feature.max_nodes, 1)
        cones = self._suitable_cones(problem.base) if self.cones is None else self.cones
        model = Model(problem.base, self.model, self.scaled, cones=cones, parts=parts_of(problem))
        job.threshold = None if threshold is None else threshold / model.joules_per_unit
        best = Best(problem, model, self.method, job.tol)

        def judge(claim: str | None) -> bool:
            found = best.take_point(SOLVER_ZERO)
            if claim is None and not best.is_optimal:
                # The search resolves numbers far below the model's units, so these may be meant.
                found = best.take_point(zero_below=0.0) or found
            logged = sum(attempt["seconds"] for attempt in self.attempts)
            attempt = {
                "piece": piece,
                "cones": cones,
                "solver_status": claim,
                "seconds": max(job.solver_seconds - logged, 0.0),
                "gap": finite(found.gap) if found else None,
            }
            self.attempts.append(attempt | remarks)
            return best.is_optimal or suffices(best)

        if evidence := drive(model.problem, job, judge, may_rescale=self.scaled):
            best.take_evidence(evidence)
        return best

    @property
    def claim(self) -> str:
        """What the solver said of the model as it was built: "optimal" only if so of each piece."""
        own = [attempt for attempt in self.attempts if "seeks" not in attempt]
        others = (x["solver_status"] for x in own if x["solver_status"] not in (None, "optimal"))
        return str(next(others, "optimal"))

    def details(self) -> dict[str, Any]:
        details: dict[str, Any] = {
            "model": self.model,
            "solver": self.job.solver,
            "cones": self.attempts[-1]["cones"],
            "solver_status": self.claim,
            "solver_seconds": self.job.solver_seconds,
            "attempts": self.attempts,
        }
        if self.job.nodes:  # no solver got the whole model, so none has claimed anything of it
            details |= {"nodes": self.job.nodes, "solver_status": None}
        return details

    def advice(self, problem: Problem) -> str:
        """What to try after a miss."""
        if self.remedy:
            return self.remedy
        if not self.scaled:
            return "try the scaled model"
        job = self.job
        other_cones = "soc" if self.attempts[0]["cones"] == "power" else "power"
        models = covering(problem.base, parts_of(problem))
        ideas = {
            "a longer time_limit": job.is_nearly_late(),
            "no solver_options": bool(job.solver_options),
            f"solver {OWN_SOLVER!r}": job.solver != OWN_SOLVER,
            "model 'compact'": self.model != "compact" and "compact" in models,
            f"cones {other_cones!r}": job.solver == OWN_SOLVER,
            "a larger tol": bool(problem.active),
            "method 'exact'": not problem.active,
        }
        *others, last = (idea for idea, helps in ideas.items() if helps)
        return f"try {', '.join(others)} or {last}" if others else f"try {last}"

    def _suitable_cones(self, instance: Instance) -> str:
        law = law_of(instance)
        is_large = len(instance) >= MANY_MOBILES and self.scaled and self.job.solver == OWN_SOLVER
        if is_large and law.has_power_cones and has_short_tower(law.order):
            return "soc"
        return solvers.cones_for(self.job.solver)
