"""The list of features: by the names under which results hold them, and their parts of a model."""

from collections.abc import Mapping, Sequence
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
from meco_cvx.problem import InputError, Instance, Solution
from meco_cvx.problem.policies import usual_name

if TYPE_CHECKING:
    from meco_cvx.features.terms.expressions import Terms
    from meco_cvx.features.terms.reading import Given
    from meco_cvx.modelling.part import Part

FEATURES: dict[str, type[Feature]] = {
    kind.name: kind for kind in (Robust, Online, Fading, CloudTime, Ofdma, Binary)
}

_INSTEAD = (
    "solve it alone, or state your model in CVXPY for meco.certify. Only robust, fading and binary "
    "go with one another and with your own terms"
)


def parts_of(problem: Problem) -> "list[Part]":
    """The features' parts of a convex model. This imports CVXPY.

    A model adds that of shared CPUs by itself.

    Raises:
        NotCoveredError: a feature has none.
    """
    return [_part_of(feature) for feature in problem.features if feature.adds_rules]


def _part_of(feature: Feature) -> "Part":
    from meco_cvx.features.binary.model import BinaryPart
    from meco_cvx.features.gains.model import GainsPart
    from meco_cvx.features.terms.model import TermsPart
    from meco_cvx.features.terms.rules import OwnTerms

    match feature:
        case VaryingGains():
            return GainsPart(feature.name, feature.base, feature.links)
        case Binary():
            return BinaryPart(feature.base)
        case OwnTerms():
            return TermsPart(feature.terms, feature.margins)
    raise terms_refused_by(feature.name)


def terms_of(instance: Instance, constraints: "Given", objective: "Given") -> "Terms | None":
    """`read_terms`, which imports CVXPY only if there are any."""
    if constraints is None and objective is None:
        return None
    from meco_cvx.features.terms.reading import read_terms

    return read_terms(instance, constraints, objective)


def set_variables(terms: "Terms | None", solution: Solution) -> None:
    """Give the user's own variables the values that they have in a solution under these terms."""
    if terms is not None:
        terms.at(terms.own.from_names(solution.variables)).set_variables()


def problem_of(
    instance: Instance, extension: Mapping[str, Any] | None = None, terms: "Terms | None" = None
) -> Problem:
    """The problem with the features that a result's ``extension`` describes, and a user's terms.

    Raises:
        InputError: the extension is malformed, or does not go with terms.
        InfeasibleError: its data leaves some mobile no schedule.
    """
    features = [] if extension is None else _features_of(instance, extension)
    return problem_with(instance, features, terms)


def problem_with(instance: Instance, features: Sequence[Feature], terms: "Terms | None") -> Problem:
    """The problem with these features, each of which was made for the instance alone."""
    problem = Problem(instance)
    for feature in features:
        moved = feature if problem.base is instance else feature.on(problem.base)
        problem = Problem(instance, [*problem.features, moved])
    if terms is None:
        return problem
    from meco_cvx.features.terms.rules import OwnTerms

    parts_of(problem)  # only a model can take terms, so refuse at once what has no part in one
    return Problem(instance, [*problem.features, OwnTerms(problem.base, terms)])


def kinds_named(name: Any) -> list[type[Feature]]:
    """The features of a name such as "binary" or "robust+binary", in the order that they apply.

    Raises:
        InputError: one is unknown, or they do not go together.
    """
    names = usual_name(name).split("+") if isinstance(name, str) else [None]
    if any(one not in FEATURES for one in names) or len(set(names)) < len(names):
        raise InputError(
            f"an extension's name is one of {', '.join(FEATURES)}, or several joined by +, "
            f"not {name!r:.60}; meco.verify judges any method's schedule under their rules"
        )
    kinds = [FEATURES[str(one)] for one in names]
    alone = [kind.name for kind in kinds if not kind.combines]
    if alone and len(kinds) > 1:
        other = next(kind.name for kind in kinds if kind.name != alone[0])
        raise NotCoveredError(f"the {alone[0]} extension does not go with {other}; {_INSTEAD}")
    return kinds


def missing_keys(extension: Mapping[str, Any]) -> list[str]:
    """The data that these rules need and do not have."""
    kinds = kinds_named(extension.get("name"))
    return [key for kind in kinds for key in kind.needs if key not in extension]


def terms_refused_by(name: str) -> NotCoveredError:
    return NotCoveredError(
        f"the {name} extension does not go with constraints or an objective of your own; {_INSTEAD}"
    )


def _features_of(instance: Instance, extension: Mapping[str, Any]) -> list[Feature]:
    data = dict(extension) if isinstance(extension, Mapping) else {}
    name = data.pop("name", None)
    keys = {kind: kind.needs + kind.takes for kind in kinds_named(name)}
    known = [key for own in keys.values() for key in own]
    unknown = [key for key in data if key not in known]
    if unknown:
        raise InputError(
            f"the {name} extension has no key {unknown[0]!r:.60}, only {', '.join(known)}"
        )
    if missing := missing_keys(extension):
        raise InputError(f"the {name} extension needs {' and '.join(missing)}")
    return [
        kind(instance, **{key: data[key] for key in own if key in data})
        for kind, own in keys.items()
    ]
