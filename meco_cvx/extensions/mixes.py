"""Robust margins, fading and binary choices, in any mix."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

from meco_cvx.extensions.binary import BINARY
from meco_cvx.extensions.binary.solver import by_search, by_tree, checked_binary
from meco_cvx.extensions.fading import FADING
from meco_cvx.extensions.fading.solver import checked_fading
from meco_cvx.extensions.robust import ROBUST
from meco_cvx.extensions.shared.extension import Extension
from meco_cvx.extensions.shared.known_gains import by_water_filling, needs_a_model
from meco_cvx.extensions.shared.on_the_conic_route import by_model, warn_if_open
from meco_cvx.features.binary.rules import Binary
from meco_cvx.features.catalogue import kinds_named, problem_with, terms_of
from meco_cvx.features.feature import Feature
from meco_cvx.features.gains.fading import Fading
from meco_cvx.features.given import require_instance
from meco_cvx.features.problem import Problem
from meco_cvx.features.robust.rules import Robust
from meco_cvx.problem import InfeasibleError, InputError, Instance, Solution, require_positive
from meco_cvx.problem.policies import as_rules
from meco_cvx.problem.solution import DEFAULT_TOL

if TYPE_CHECKING:
    from meco_cvx.features.terms.expressions import Terms
    from meco_cvx.features.terms.reading import Given


class _Ingredient(NamedTuple):
    """An extension that can be mixed. ``feature`` takes an instance and those ``keywords``."""

    extension: Extension
    feature: Callable[..., Feature]
    keywords: tuple[str, ...]


_INGREDIENTS = {
    "robust": _Ingredient(ROBUST, Robust, Robust.takes),
    "fading": _Ingredient(FADING, checked_fading, ("gains", "block", "origin", "seed")),
    "binary": _Ingredient(
        BINARY, checked_binary, ("seed", "samples", "rounds", "max_nodes", "tol")
    ),
}


def combined(
    instance: Instance,
    names: str | Sequence[str],
    *,
    constraints: "Given" = None,
    objective: "Given" = None,
    tol: float = DEFAULT_TOL,
    **keywords: Any,
) -> Solution:
    """The optimum under two or all of `robust`, `fading` and `binary`.

    Args:
        instance: the mobiles, with any device parameters and shared CPUs.
        names: such as "robust+binary" or ``["fading", "binary"]``, in any order.
        constraints, objective: your own, as `solve` takes them.
        tol: the relative gap up to which the status is "optimal".
        keywords: those of the extensions' own functions. Gains are given for the windows as they
            are expected to be, and a ``gain_error`` lowers each of them.

    Returns:
        A `Solution` whose ``extension`` holds the rules of them all, under one name.

    Raises:
        InputError: the extensions do not go together, or none of them takes one of the keywords.
        InfeasibleError: no schedule exists.
        SolverError: no schedule was found, and no proof that there is none.

    Warns:
        AccuracyWarning: the gap is above ``tol``, in a mix without `binary`.

    Example:
        >>> import meco_cvx as meco
        >>> instance = meco.random_instance(seed=0, mobiles=5)
        >>> solution = meco.extensions.combined(instance, "robust+binary", gain_error=0.2)
        >>> solution.status, meco.verify(instance, solution).passed
        ('optimal', True)
    """
    require_instance(instance)
    tol = require_positive("tol", tol)
    features = _features(instance, _ingredients_named(names), keywords | {"tol": tol})
    terms = terms_of(instance, constraints, objective)
    problem = problem_with(instance, features, terms)
    solution = _solved(problem, tol, terms)
    if not any(isinstance(feature, Binary) for feature in features):
        warn_if_open(solution, stacklevel=3)
    return solution


def _ingredients_named(names: str | Sequence[str]) -> list[_Ingredient]:
    listed = [names] if isinstance(names, str) else names
    if not isinstance(listed, list | tuple) or not all(isinstance(name, str) for name in listed):
        raise InputError(f'names must be text such as "robust+binary", not {names!r:.60}')
    kinds = kinds_named(as_rules(listed)["name"])
    if len(kinds) == 1:
        function = kinds[0].name.replace("-", "_")
        raise InputError(f"combined takes several extensions; call meco.extensions.{function}")
    return [_INGREDIENTS[kind.name] for kind in kinds]


def _features(
    instance: Instance, ingredients: Sequence[_Ingredient], keywords: dict[str, Any]
) -> list[Feature]:
    known = dict.fromkeys(key for ingredient in ingredients for key in ingredient.keywords)
    if unknown := keywords.keys() - known.keys() - {"tol"}:
        raise InputError(f"this mix takes no {min(unknown)}, only {', '.join(known)}")
    features = []
    for ingredient in ingredients:
        own = {key: keywords[key] for key in ingredient.keywords if key in keywords}
        features.append(ingredient.feature(instance, **own))
    return features


def _solved(problem: Problem, tol: float, terms: "Terms | None") -> Solution:
    """Margins only change the instance, so an extension's own solver covers it with them."""
    match problem.active:
        case [Binary() as feature]:
            solve_alone = partial(by_search, feature)
        case [Fading() as feature] if not needs_a_model(feature):
            solve_alone = partial(by_water_filling, feature, tol)
        case features if any(isinstance(feature, Binary) for feature in features):
            return by_tree(problem, terms)
        case _:
            return by_model(problem, tol, terms)
    try:
        problem.base.require_solvable()
        found = solve_alone()
    except InfeasibleError as error:
        raise error.within(Robust.circumstance) from None
    assert found.extension is not None
    margins = problem.features[0].as_extension()
    assert margins is not None
    extension = as_rules([margins, found.extension])
    return replace(found, instance=problem.instance, method=problem.name, extension=extension)


def _mix_of(names: Sequence[str]) -> Extension:
    """Its entry for the command and the readers."""
    name = "+".join(names)
    parts = [_INGREDIENTS[one].extension for one in names]
    keywords = {key for one in names for key in _INGREDIENTS[one].keywords}
    flags = {flag.name: flag for part in parts for flag in part.flags if flag.name in keywords}
    return replace(
        parts[-1],
        solve=partial(combined, names=name),
        help=f"{', '.join(names[:-1]).capitalize()} and {names[-1]} together.",
        bound_on=f"the energy of any schedule under the rules of {name}",
        flags=list(flags.values()),
        columns=[column for part in parts for column in part.columns],
        gain_columns="".join(part.gain_columns for part in parts),
        keys=[key for part in parts for key in part.keys],
        reference=None,
    )


MIXES = {
    "+".join(names): _mix_of(names) for size in (2, 3) for names in combinations(_INGREDIENTS, size)
}
