"""From a problem and a schedule to a report: judge, find the optimum, and check what is claimed."""

import math
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from meco_cvx.check.bit_rules import check_instance, record_infeasible
from meco_cvx.check.cases import Case
from meco_cvx.check.excess import split_excess
from meco_cvx.check.judge import Judged
from meco_cvx.check.report import Report
from meco_cvx.check.shown_precision import precision_of
from meco_cvx.check.strictness import Strictness
from meco_cvx.check.verdict import verdicts
from meco_cvx.check.violations import Findings
from meco_cvx.features.problem import Problem
from meco_cvx.problem import InfeasibleError, InputError, Prices, Schedule, Solution
from meco_cvx.problem.policies import Policy, StoredResult
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.verifying.audit import Audit, energy_claims
from meco_cvx.verifying.prove import prove as proved
from meco_cvx.verifying.prove import require_provable
from meco_cvx.verifying.reference import Reference, reference_for

_NO_CLAIMS = StoredResult(Schedule([], [], [], []))
_BOUGHT_BY_A_MISS = (
    "the ratio is below 1 because a miss of your constraints was forgiven, and with integers no "
    "multiplier can price that; a smaller slack makes it a violation"
)
_TERMS_UNKNOWN = (
    "the result was solved under extra terms, which are not checked here and move the optimum; "
    "give meco.verify the same constraints= and objective="
)


class Verification:
    """The making of one report. Its costly steps may be done ahead, with those of others.

    Attributes:
        verdict, reference: set if they have been found ahead.
    """

    def __init__(
        self, problem: Problem, policy: Policy, strictness: Strictness, prove: bool = False
    ) -> None:
        stored = policy if isinstance(policy, StoredResult) else _NO_CLAIMS
        given = policy.schedule if isinstance(policy, StoredResult) else policy
        if prove:
            require_provable(problem, stored)
        if not isinstance(given, Schedule):
            _require_no_slots_needed(problem)
        if problem.has_multipliers:
            from meco_cvx.verifying.own_variables import with_values

            problem = with_values(problem, given, stored)

        self.problem = problem
        self.strictness = strictness
        self.case = Case(
            problem, problem.base, given, precision_of(given), partial(_check_the_rest, problem)
        )
        self.audit = Audit(problem, stored)
        self.verdict: Report | None = None
        self.reference: Reference | None = None
        self._stored = stored
        self._prove = prove

    @property
    def takes_exact_optimum(self) -> bool:
        """Whether only the paper's rules apply, and the exact method is to give the optimum."""
        has_own_proof = self._prove and self.audit.prices is not None
        return not self.problem.active and self._stored.terms is None and not has_own_proof

    def report(self, claimed_energy: float | None = None) -> Report:
        problem = self.problem
        stored = self._stored
        audit = self.audit
        report = self._judged(self.case, self.verdict)
        stated = tuple(energy_claims(report, stored, claimed_energy))
        if stated:
            report = report.amended(claims=stated)
        if "infeasible_instance" in report.counts:
            return report
        if stored.terms is not None and not problem.has_multipliers:
            return report.with_note(_TERMS_UNKNOWN)

        if self._prove and audit.prices is not None:
            reference = Reference(None)
            report = _against_own_proof(report, audit.prices)
        else:
            try:
                reference = self.reference or reference_for(problem)
            except InfeasibleError as error:
                with_fault = partial(_check_the_rest, problem, fault=error)
                return self._judged(replace(self.case, also=with_fault)).amended(claims=stated)
            report = _against(report, problem, reference, audit, self._prove)

        if stored is not _NO_CLAIMS:
            report = self._audited(report, reference)
        return _warning_if_below(report, problem)

    def _judged(self, case: Case, verdict: Report | None = None) -> Report:
        """The report on legality and energy."""
        problem = self.problem
        report = verdict or verdicts([case], self.strictness)[0]
        if not problem.features:
            return report
        own_objective = problem.own_objective(report.usage)
        return report.amended(own_objective=own_objective, notes=(*problem.notes, *report.notes))

    def _audited(self, report: Report, reference: Reference) -> Report:
        report = self.audit.apply(report, reference)
        if self._stored.proof is not None and not self._prove:
            report = report.with_note(
                "the stored proof was not checked; that takes --prove, or prove=True"
            )
        if self._prove and self.audit.prices is None:
            report = report.with_note(
                "the result holds no prices, so the proof rests on the exact method's"
            )
        return report


def _require_no_slots_needed(problem: Problem) -> None:
    for feature in problem.features:
        if feature.needs_slots:
            raise InputError(
                f"the {feature.name} extension's rules need slots, not totals, per-epoch arrays or "
                "a slotted matrix"
            )


def _check_the_rest(
    problem: Problem, found: Findings, judged: Judged, fault: InfeasibleError | None = None
) -> None:
    """``fault`` is why a solver found the problem infeasible."""
    check_instance(found, problem.require_solvable)
    for feature in problem.active:
        feature.check_priced(found, judged)
    if fault:
        _record(found, fault)


def _record(found: Findings, fault: InfeasibleError) -> None:
    first_line = str(fault).partition("\n")[0]
    _, _, why = first_line.partition(": ")
    if fault.mobiles:
        record_infeasible(found, fault, lambda x: f"no schedule exists for mobile {x.id!r}: {why}")
    else:
        found.tally("infeasible_instance", broken=1, forgiven=0)
        found.record("infeasible_instance", 0.0, ([], why, None))


def _against(
    report: Report, problem: Problem, reference: Reference, audit: Audit, prove: bool
) -> Report:
    """With the optimum; or else with a bound on it, and a note."""
    if problem.has_multipliers:
        # No general way exists to mend a priced constraint, so its forgiven miss is paid for.
        report = report.amended(priced=audit.priced(report.legal_usage, reference))
    best = reference.solution
    if best is None:
        return report.with_note(f"the optimum is not known: {reference.failure}")
    if reference.is_exact:
        return _against_exact(report, proved(best) if prove else best)
    lower = max(audit.own_bound, best.lower_bound)
    if best.objective < np.inf and lower >= best.objective - DEFAULT_TOL * abs(best.objective):
        return report.against(best.objective, 2 * DEFAULT_TOL).amended(best=best)
    return _against_bound(report, lower, best)


def _against_exact(report: Report, best: Solution) -> Report:
    """The paper's problem also tells where the excess arises."""
    report = report.against(best.energy)
    energy = report.legal_energy
    if energy is None or not math.isfinite(energy):
        return report.amended(best=best, proof=best.proof)
    optimal = best.radio_energy + best.local_energy
    if report.optimum != best.energy:  # the schedule itself is the best that is known
        optimal = optimal * (energy / best.energy)
    excess = partial(split_excess, report.instance, report.legal_usage, optimal)
    return report.amended(best=best, proof=best.proof, excess=excess)


def _against_bound(report: Report, lower: float, best: Solution) -> Report:
    value = np.inf if report.legal_objective is None else report.legal_objective
    upper = max(min(best.objective, value), lower)
    unit = " J" if report.own_objective is None else ""
    note = f"the optimum is not known: it lies between {lower:.9e} and {upper:.9e}{unit}"
    if "note" in best.details:
        note += f"; {best.details['note']}"
    may_be_zero = lower < 0 < value < np.inf  # no ratio is then a limit
    if lower > -np.inf and not may_be_zero:
        report = report.against(lower)
    return report.with_note(note)


def _against_own_proof(report: Report, prices: Prices) -> Report:
    from meco_cvx.check.proof import enclose

    lower, upper = enclose(report.instance, report.schedule, prices)
    report = report.against(lower).amended(proof=(lower, upper))
    report = report.with_note("no solver ran: the optimum shown is the lower end of the proof")
    if report.feasible and lower < upper * (1 - DEFAULT_TOL):
        return report.with_note(
            "the result's own slots and prices leave the proof wide, so the ratio is only an upper "
            "limit; verify without a proof for the true one"
        )
    return report


def _warning_if_below(report: Report, problem: Problem) -> Report:
    """A note, which is also a warning, if a legal schedule beats the optimum."""
    ratio = report.ratio
    if ratio is None or ratio >= 1:
        return report
    if problem.has_integers and "constraint" in report.forgiven:
        return report.with_note(_BOUGHT_BY_A_MISS)
    name = "energy" if report.own_objective is None else "objective"
    note = (
        f"the {name} is {1 - ratio:.2g} below the optimum, relatively, which no legal "
        "schedule can be: trust neither figure, since doubles cannot resolve this instance"
    )
    warnings.warn(note, stacklevel=4)
    return report.with_note(note)
