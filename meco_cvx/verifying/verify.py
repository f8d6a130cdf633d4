"""`verify`: judge anyone's schedule, and measure it against the optimum."""

from typing import TYPE_CHECKING, Any

from meco_cvx.check.allowance import DEFAULT_SLACK
from meco_cvx.check.report import Report
from meco_cvx.check.strictness import Strictness
from meco_cvx.check.violations import DEFAULT_LISTED
from meco_cvx.features.catalogue import problem_of, terms_of
from meco_cvx.problem import InputError, Instance
from meco_cvx.problem.policies import StatedRules, as_rules, under_rules
from meco_cvx.verifying.pipeline import Verification
from meco_cvx.verifying.policy import as_policy, rules_of

if TYPE_CHECKING:
    from meco_cvx.features.terms.reading import Given


def verify(
    instance: Instance,
    schedule: Any,
    *,
    slack: float = DEFAULT_SLACK,
    claimed_energy: float | None = None,
    prove: bool = False,
    max_listed: int = DEFAULT_LISTED,
    extension: StatedRules | None = None,
    constraints: "Given" = None,
    objective: "Given" = None,
    time_precision: float | None = None,
    bit_precision: float | None = None,
) -> Report:
    """Check a schedule against every rule, recompute its energy, and compare it with the optimum.

    Args:
        instance: the mobiles for which the schedule was made.
        schedule: a `Schedule`, `Solution`, `Totals`, `EpochArrays` or `Slotted`; a list of slot
            rows (id, start and end in seconds, bits); or whatever `read_schedule` takes or returns.
        slack: a mobile may miss by this share of its own task and window, beyond the rounding that
            the schedule's digits show. The ratio is that of the schedule with those misses mended.
            With 0, nothing is forgiven.
        claimed_energy: joules to compare with the recomputed energy, in place of a result's own.
        prove: also enclose the optimum rigorously. A result that holds prices is then checked
            from its own slots and prices, and no solver runs.
        max_listed: the most violations of one kind to list. All are counted.
        extension: rules to judge by: an extension's name, a mapping as `Solution.extension`
            holds, or a list of those. By default a result is judged by its own, and anything else
            by the base rules.
        constraints, objective: your own, as `solve` takes them. The schedule is held to them, and
            compared with the optimum under them.
        time_precision, bit_precision: the step, in seconds or in bits, to which the schedule's
            numbers were rounded; 0 if they are exact. By default it is inferred from their digits,
            and then forgives a mobile 3% at most.

    Returns:
        A `Report`. A broken rule or a false claim is in it, and is not raised.

    Raises:
        InputError: the schedule or an argument is malformed, or the arguments do not go together.

    Example:
        >>> import meco_cvx as meco
        >>> instance = meco.Instance(0, 1, 2, 1, 1, radio=meco.Monomial(1, 3), gamma=1, ids=["a"])
        >>> report = meco.verify(instance, [("a", 0, 0.5, 1)])
        >>> report.feasible, report.energy, round(report.ratio, 6)
        (True, 5.0, 2.5)
        >>> [violation.kind for violation in meco.verify(instance, [("a", 0, 2, 1)]).violations]
        ['after_deadline']
    """
    if not isinstance(instance, Instance):
        raise InputError(
            f"verify takes an Instance first (see read_instance), not {instance!r:.60}"
        )
    strictness = Strictness.of(slack, max_listed, time_precision, bit_precision)
    policy = as_policy(schedule, instance)
    if extension is not None:
        policy = under_rules(policy, as_rules(extension))
    terms = terms_of(instance, constraints, objective)
    problem = problem_of(instance, rules_of(policy), terms)
    return Verification(problem, policy, strictness, prove).report(claimed_energy)
