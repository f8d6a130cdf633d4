"""Answer a keyword that belongs to another feature with what to do, and not with a TypeError."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import ParamSpec

from meco_cvx.basics.errors import NotCoveredError
from meco_cvx.features.catalogue import FEATURES, kinds_named, terms_refused_by
from meco_cvx.problem import Solution

Arguments = ParamSpec("Arguments")


def refuses_other_features(solve: Callable[Arguments, Solution]) -> Callable[Arguments, Solution]:
    """For the public function of an extension, which has its name."""
    name = solve.__name__.replace("_", "-")
    own = signature(solve).parameters

    @wraps(solve)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Solution:
        for key in sorted(keywords.keys() - own.keys()):
            _refuse(name, key)
        return solve(*arguments, **keywords)

    return checked


def _refuse(name: str, key: str) -> None:
    if key in ("constraints", "objective"):
        raise terms_refused_by(name)
    owners = (x for x in FEATURES.values() if key in x.needs + x.takes and x.name != name)
    owner = max(owners, key=lambda kind: kind.combines, default=None)
    if owner is not None:
        mix = "+".join(kind.name for kind in kinds_named(f"{name}+{owner.name}"))
        raise NotCoveredError(
            f"{key} belongs to the {owner.name} extension; for both, call "
            f'meco.extensions.combined(instance, "{mix}", ...)'
        )
