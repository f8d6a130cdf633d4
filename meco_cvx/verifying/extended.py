"""`verify` under an extension's rules, against that extension's own solver."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from meco_cvx.check import claims
from meco_cvx.check.bit_rules import record_infeasible
from meco_cvx.check.report import Report
from meco_cvx.check.strictness import Strictness
from meco_cvx.check.verdict import verdict
from meco_cvx.extensions import EXTENSIONS
from meco_cvx.extensions.shared.variant import Variant
from meco_cvx.problem import InfeasibleError, InputError, Instance
from meco_cvx.problem.policies import StoredResult
from meco_cvx.problem.solution import DEFAULT_TOL


def rules_named(name: Any) -> type[Variant]:
    if not isinstance(name, str) or name not in EXTENSIONS:
        names = ", ".join(EXTENSIONS)
        raise InputError(f"an extension's name is one of {names}, not {name!r:.60}")
    return EXTENSIONS[name].rules


def _keys(name: Any) -> dict[str, inspect.Parameter]:
    """The data that an extension's rules take, after the instance."""
    return dict(list(inspect.signature(rules_named(name)).parameters.items())[1:])


def missing_keys(extension: Mapping[str, Any]) -> list[str]:
    """The data that these rules need and do not have."""
    keys = _keys(extension.get("name"))
    return [key for key, x in keys.items() if x.default is x.empty and key not in extension]


def variant_of(instance: Instance, extension: Mapping[str, Any], with_terms: bool) -> Variant:
    """The variant that an ``extension`` object describes. ``with_terms``: and a user's terms."""
    data = dict(extension) if isinstance(extension, Mapping) else {}
    name = data.pop("name", None)
    keys = _keys(name)
    if unknown := [key for key in data if key not in keys]:
        known = ", ".join(keys)
        raise InputError(f"the {name} extension has no key {unknown[0]!r:.60}, only {known}")
    if missing := missing_keys(extension):
        raise InputError(f"the {name} extension needs {' and '.join(missing)}")
    variant = rules_named(name)(instance, **data)
    if with_terms and variant.as_base is None:
        raise InputError(
            f"the rules of this {name} extension do not go with constraints or an objective of "
            "your own"
        )
    return variant


def with_note(report: Report, variant: Variant) -> Report:
    note = f"judged under the rules of the {variant.name} extension"
    note += variant.note and f": {variant.note}"
    return report.amended(notes=(note, *report.notes))


def report_on(
    variant: Variant, stored: StoredResult, strictness: Strictness, prove: bool
) -> Report:
    """Apply the variant's rules, solve it for a reference, and check any claimed bound."""
    if prove:
        *others, last = "the base problem", *(x.provable for x in EXTENSIONS.values() if x.provable)
        raise InputError(
            f"a proof does not cover this {variant.name} result, only {', '.join(others)}, and "
            f"{last}; verify it without one"
        )
    report = verdict(variant, variant.instance, stored.schedule, strictness)
    reference = EXTENSIONS[variant.name].reference
    assert reference, "an extension that is not a base problem declares its reference"
    try:
        variant.instance.require_solvable()
        best = reference(variant)
    except InfeasibleError as error:
        fault, why = error, str(error).partition(": ")[2].partition("\n")[0]
        text = "no schedule exists for mobile {!r}: {}"
        return verdict(
            variant,
            variant.instance,
            stored.schedule,
            strictness,
            lambda found, _: record_infeasible(found, fault, lambda x: text.format(x.id, why)),
        )

    own = 0.0
    stated: list[claims.Claim] = []
    if stored.prices is not None:
        prices, stated = claims.usable_prices(stored.prices)
        own = variant.bound(prices)
    own = own if 0 < own < np.inf else 0.0
    if stored.lower_bound is not None:
        # One set of prices cannot show the bound of a tree, so that search has been run again.
        searched = stored.prices is None or (variant.bound_by_search and best.lower_bound > own)
        bound, source = (best.lower_bound, "solving again") if searched else (own, "its prices")
        scale = best.energy if best.energy < np.inf else best.lower_bound
        stated.append(claims.bound_claim(stored.lower_bound, bound, source, scale))
    report = report.amended(claims=tuple(stated))
    bound = max(own, best.lower_bound)
    if bound >= best.energy * (1 - DEFAULT_TOL):
        return report.against(best.energy, 2 * DEFAULT_TOL).amended(best=best)
    least = min(best.energy, np.inf if report.legal_energy is None else report.legal_energy)
    note = f"the optimum is not known: it lies between that bound and {max(least, bound):.9e} J"
    return report.against(bound).amended(notes=(*report.notes, note))
