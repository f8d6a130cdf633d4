"""The list of features: by the names under which results hold them, and their parts of a model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from meco_cvx.basics.errors import NotCoveredError
from meco_cvx.features.binary.rules import Binary
from meco_cvx.features.cloud_time.rules import CloudTime
from meco_cvx.features.feature import Feature
from meco_cvx.features.gains.fading import Fading
from meco_cvx.features.gains.online import Online
from meco_cvx.features.gains.rules import VaryingGains
from meco_cvx.features.ofdma.rules import Ofdma
from meco_cvx.features.problem import Problem
from meco_cvx.features.robust.rules import Robust
from meco_cvx.problem import InputError, Instance

if TYPE_CHECKING:
    from meco_cvx.features.terms.expressions import Terms
    from meco_cvx.features.terms.reading import Given
    from meco_cvx.modelling.part import Part

FEATURES: dict[str, type[Feature]] = {
    kind.name: kind for kind in (Robust, Online, Fading, CloudTime, Ofdma, Binary)
}


def parts_of(problem: Problem) -> "list[Part]":
    """The features' parts of a convex model. This imports CVXPY.

    Raises:
        NotCoveredError: a feature has none.
    """
    return [_part_of(feature) for feature in problem.active]


def _part_of(feature: Feature) -> "Part":
    from meco_cvx.features.gains.model import GainsPart
    from meco_cvx.features.terms.model import TermsPart
    from meco_cvx.features.terms.rules import OwnTerms

    match feature:
        case VaryingGains():
            return GainsPart(feature.name, feature.base, feature.links)
        case OwnTerms():
            return TermsPart(feature.terms, feature.margins)
    raise NotCoveredError(
        f"the rules of this {feature.name} extension do not go with constraints or an objective "
        "of your own"
    )


def terms_of(instance: Instance, constraints: "Given", objective: "Given") -> "Terms | None":
    """`read_terms`, which imports CVXPY only if there are any."""
    if constraints is None and objective is None:
        return None
    from meco_cvx.features.terms.reading import read_terms

    return read_terms(instance, constraints, objective)


def problem_of(
    instance: Instance, extension: Mapping[str, Any] | None = None, terms: "Terms | None" = None
) -> Problem:
    """The problem with the feature that a result's ``extension`` describes, and a user's terms.

    Raises:
        InputError: the extension is malformed, or does not go with terms.
        InfeasibleError: its data leaves some mobile no schedule.
    """
    features = [] if extension is None else [_feature_of(instance, extension)]
    problem = Problem(instance, features)
    if terms is None:
        return problem
    from meco_cvx.features.terms.rules import OwnTerms

    parts_of(problem)  # only a model can take terms, so refuse at once what has no part in one
    return Problem(instance, [*features, OwnTerms(problem.base, terms)])


def kind_named(name: Any) -> type[Feature]:
    if not isinstance(name, str) or name not in FEATURES:
        raise InputError(f"an extension's name is one of {', '.join(FEATURES)}, not {name!r:.60}")
    return FEATURES[name]


def missing_keys(extension: Mapping[str, Any]) -> list[str]:
    """The data that these rules need and do not have."""
    return [key for key in kind_named(extension.get("name")).needs if key not in extension]


def _feature_of(instance: Instance, extension: Mapping[str, Any]) -> Feature:
    data = dict(extension) if isinstance(extension, Mapping) else {}
    kind = kind_named(data.pop("name", None))
    known = kind.needs + kind.takes
    unknown = [key for key in data if key not in known]
    if unknown:
        raise InputError(
            f"the {kind.name} extension has no key {unknown[0]!r:.60}, only {', '.join(known)}"
        )
    if missing := missing_keys(extension):
        raise InputError(f"the {kind.name} extension needs {' and '.join(missing)}")
    return kind(instance, **data)
