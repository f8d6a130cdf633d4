"""`verify`: judge anyone's schedule, and measure it against the optimum."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from meco_cvx.check import claims
from meco_cvx.check.allowance import DEFAULT_SLACK
from meco_cvx.check.bit_rules import check_instance
from meco_cvx.check.bound import dual_bound
from meco_cvx.check.excess import split_excess
from meco_cvx.check.judge import BaseRules
from meco_cvx.check.report import Report
from meco_cvx.check.strictness import Strictness, not_negative
from meco_cvx.check.verdict import verdict
from meco_cvx.check.violations import DEFAULT_LISTED
from meco_cvx.problem import InputError, Instance, Prices, Schedule, Solution
from meco_cvx.problem.policies import Policy, StoredResult, as_rules, under_rules
from meco_cvx.problem.schedule import Slot
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.solving.solve import solve
from meco_cvx.verifying.prove import prove as proved

if TYPE_CHECKING:
    from meco_cvx.terms.form import Terms
    from meco_cvx.terms.reading import Given

_TERMS_UNKNOWN = (
    "the result was solved under extra terms, which are not checked here and move the optimum; "
    "give meco.verify the same constraints= and objective="
)
_NO_CLAIMS = StoredResult(Schedule([], [], [], []))


def verify(
    instance: Instance,
    schedule: Any,
    *,
    slack: float = DEFAULT_SLACK,
    claimed_energy: float | None = None,
    prove: bool = False,
    max_listed: int = DEFAULT_LISTED,
    extension: str | Mapping[str, Any] | None = None,
    constraints: "Given" = None,
    objective: "Given" = None,
    time_precision: float | None = None,
    bit_precision: float | None = None,
) -> Report:
    """Check a schedule against every rule, recompute its energy, and compare it with the optimum.

    Args:
        schedule: a `Schedule`, `Solution`, `Totals`, `EpochArrays` or `Slotted`; a list of slot
            rows; or whatever `read_schedule` takes or returns.
        slack: a mobile may miss by this share of its own task and window, beyond the rounding that
            the schedule's digits show. The ratio is that of the schedule with those misses mended.
            With 0, nothing is forgiven.
        claimed_energy: joules to compare with the recomputed energy, in place of a result's own.
        prove: also enclose the optimum rigorously. A result that holds prices is then checked
            from its own slots and prices, and no solver runs.
        max_listed: the most violations of one kind to list. All are counted.
        extension: rules to judge by: an extension's name, or a mapping as `Solution.extension`
            holds. By default a result is judged by its own, and anything else by the base rules.
        constraints, objective: your own, as `solve` takes them. The schedule is held to them, and
            compared with the optimum under them.
        time_precision, bit_precision: the step, in seconds or in bits, to which the schedule's
            numbers were rounded; 0 if they are exact. By default it is inferred from their digits,
            and then forgives a mobile 3% at most.
    """
    if not isinstance(instance, Instance):
        raise InputError(
            f"verify takes an Instance first (see read_instance), not {instance!r:.60}"
        )
    strictness = Strictness.of(slack, max_listed, time_precision, bit_precision)
    policy = as_policy(schedule, instance)
    policy = policy if extension is None else under_rules(policy, as_rules(extension))
    terms = terms_for(instance, constraints, objective)
    return report_for(instance, policy, strictness, terms, claimed_energy, prove)


def terms_for(instance: Instance, constraints: "Given", objective: "Given") -> "Terms | None":
    """`read_terms`, which imports CVXPY only if there are any."""
    if constraints is None and objective is None:
        return None
    from meco_cvx.terms.reading import read_terms

    return read_terms(instance, constraints, objective)


def report_for(
    instance: Instance,
    policy: Policy,
    strictness: Strictness,
    terms: "Terms | None",
    claimed_energy: float | None = None,
    prove: bool = False,
) -> Report:
    """`verify` once its arguments are read."""
    stored = policy if isinstance(policy, StoredResult) else _NO_CLAIMS
    if prove and (terms or stored.terms):
        raise InputError("a proof does not go with constraints or an objective of your own")
    if stored.extension is not None:
        return _verify_extension(instance, stored, strictness, terms, claimed_energy, prove)
    given = policy.schedule if isinstance(policy, StoredResult) else policy
    if terms is not None:
        from meco_cvx.verifying.own_terms import report_under

        report = report_under(terms, given, strictness, stored)
        stated = [*_energy_claims(report, stored, claimed_energy), *report.claims]
        return report.amended(claims=tuple(stated), notes=(*report.notes, *_below(report)))
    report = verdict(BaseRules, instance, given, strictness, lambda found, _: check_instance(found))
    stated = _energy_claims(report, stored, claimed_energy)
    solvable = "infeasible_instance" not in report.counts
    if not solvable or stored.terms is not None:
        notes = report.notes + (_TERMS_UNKNOWN,) * solvable
        return report.amended(claims=tuple(stated), notes=notes)

    prices = None
    if stored.prices is not None:
        prices, faults = claims.usable_prices(stored.prices)
        stated += faults
    if prove and prices is not None:
        report = _against_own_proof(report, prices)
    else:
        report = _against_optimum(report, prove)
    stated += _bound_claims(report, stored, prices) + _gap_claims(report, stored)
    said = []
    if stored.proof is not None and not prove:
        said.append("the stored proof was not checked; that takes --prove, or prove=True")
    if prove and prices is None and isinstance(policy, StoredResult):
        said.append("the result holds no prices, so the proof rests on the exact method's")
    return report.amended(claims=tuple(stated), notes=(*report.notes, *said, *_below(report)))


def _verify_extension(
    instance: Instance,
    stored: StoredResult,
    strictness: Strictness,
    terms: "Terms | None",
    claimed_energy: float | None,
    prove: bool,
) -> Report:
    from meco_cvx.verifying.extended import report_on, variant_of, with_note

    variant = variant_of(instance, stored.extension or {}, with_terms=bool(terms or stored.terms))
    if (base := variant.as_base) is not None:
        plain = replace(stored, extension=None)
        terms = terms and replace(terms, instance=base)
        return with_note(report_for(base, plain, strictness, terms, claimed_energy, prove), variant)
    report = with_note(report_on(variant, stored, strictness, prove), variant)
    energy = _energy_claims(report, stored, claimed_energy)
    stated = *energy, *report.claims, *_gap_claims(report, stored)
    return report.amended(claims=stated, notes=(*report.notes, *_below(report)))


def _energy_claims(report: Report, stored: StoredResult, typed: float | None) -> list[claims.Claim]:
    if typed is not None:
        claimed = not_negative("claimed_energy", typed)
        tolerance = claims.typed_tolerance(claimed, report.slack)
        return [claims.energy_claim(claimed, report.energy, tolerance)]
    return [] if stored.energy is None else [claims.energy_claim(stored.energy, report.energy)]


def _gap_claims(report: Report, stored: StoredResult) -> list[claims.Claim]:
    return claims.overstated(stored, ratio) if (ratio := report.ratio) else []


def _below(report: Report) -> list[str]:
    """A note, which is also a warning, if a legal schedule beats the optimum."""
    if (ratio := report.ratio) is None or ratio >= 1:
        return []
    name = "energy" if report.own_objective is None else "objective"
    note = (
        f"the {name} is {1 - ratio:.2g} below the optimum, relatively, which no legal "
        "schedule can be: trust neither figure, since doubles cannot resolve this instance"
    )
    warnings.warn(note, stacklevel=4)
    return [note]


def as_policy(given: Any, instance: Instance) -> Policy:
    """Any form of schedule that `verify` accepts, as one of those that the judge knows."""
    if isinstance(given, Solution):
        claimed = given.energy, given.lower_bound, given.prices, given.proof, given.extension
        terms = given.terms and given.terms.digest
        return StoredResult(given.schedule, *claimed, terms=terms, objective=given.objective)
    if isinstance(given, Policy):
        return given
    if isinstance(given, Iterator):
        given = list(given)
    if isinstance(given, list | tuple) and not _has_other_keys(given):
        return _from_rows(given)
    if given is None:
        raise InputError("the schedule is None; for all-local computing give no slots, []")
    if isinstance(given, np.ndarray) and given.ndim == 2:
        raise InputError(
            "a bare matrix does not say what its columns are: give meco.Slotted(bits, slot_length) "
            "for time slots, meco.EpochArrays(bits, airtime) for epochs, or a list of slot rows"
        )
    from meco_cvx.files.fields.schedules import schedule_for

    return schedule_for(instance.names, given)


def _has_other_keys(rows: Sequence[Any]) -> bool:
    """Whether these are mappings with keys that only the reader can use or name."""
    if not all(isinstance(row, Mapping) for row in rows):
        return False
    return bool(set().union(*rows) - set(Slot._fields))


def _from_rows(rows: Sequence[Any]) -> Schedule:
    slots: list[Any] = []
    for number, row in enumerate(rows, 1):
        try:
            if type(row) is tuple:  # as most are; asking for a Mapping is slow
                slots.append(Slot(*row))
            elif isinstance(row, Mapping):
                slots.append(Slot(**{key: row[key] for key in Slot._fields if key in row}))
            else:
                slots.append(Slot(*(() if isinstance(row, str) else row)))
        except TypeError:
            raise InputError(
                f"slot {number} must hold id, start, end and bits (then kind, if any), "
                f"not {row!r:.80}"
            ) from None
    ids, start, end, bits, kind, lane = zip(*slots, strict=True) if slots else [()] * 6
    named = [x is not None or y == "local" for x, y in zip(lane, kind, strict=True)]
    lanes = [x or 0 for x in lane] if all(named) and "offload" in kind else None
    return Schedule(ids, start, end, bits, kind, lanes)


def _against_optimum(report: Report, prove: bool) -> Report:
    best = solve(report.instance, "exact")
    best = proved(best) if prove else best
    report = report.against(best.energy).amended(best=best, proof=best.proof)
    if (energy := report.legal_energy) is None or not np.isfinite(energy):
        return report
    optimal = best.radio_energy + best.local_energy
    if report.optimum != best.energy:
        optimal = optimal * (energy / best.energy)
    return report.amended(
        excess=partial(split_excess, report.instance, report.legal_usage, optimal)
    )


def _against_own_proof(report: Report, prices: Prices) -> Report:
    from meco_cvx.check.proof import enclose

    lower, upper = enclose(report.instance, report.schedule, prices)
    notes = ["no solver ran: the optimum shown is the lower end of the proof"]
    if report.feasible and lower < upper * (1 - DEFAULT_TOL):
        notes.append(
            "the result's own slots and prices leave the proof wide, so the ratio is only an upper "
            "limit; verify without a proof for the true one"
        )
    return report.against(lower).amended(proof=(lower, upper), notes=(*report.notes, *notes))


def _bound_claims(
    report: Report, stored: StoredResult, prices: Prices | None
) -> list[claims.Claim]:
    stated, optimum = [], report.optimum or 0.0
    if stored.lower_bound is not None:
        bound, source = optimum, "the optimum"
        if prices is not None:
            with np.errstate(all="ignore"):
                bound, source = dual_bound(report.instance, prices), "its prices"
        stated.append(claims.bound_claim(stored.lower_bound, bound, source, optimum))
    if stored.proof is not None and report.proof is not None:
        claim = claims.proof_claim(stored.proof, report.proof)
        if not claim.holds and prices is not None:
            from meco_cvx.check.proof import enclose

            # A proof from version 0.2 or earlier takes a CPU's limit to the last digit.
            literal = enclose(report.instance, report.schedule, prices, literal=True)
            claim = claims.proof_claim(stored.proof, literal)
        stated.append(claim)
    return stated
