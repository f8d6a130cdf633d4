"""The public functions that build a model: `build`, and one for each model file."""

from collections.abc import Callable
from typing import Protocol

from meco_cvx.features.terms.reading import Given, read_terms
from meco_cvx.models.model import FORMULATIONS, Formulate, Model, require_instance
from meco_cvx.problem import Instance

_SAME_AS_BUILD = """

    The arguments, the result and the errors are those of `build`.

    Example:
        >>> import meco_cvx as meco
        >>> instance = meco.random_instance(0, 5, {example})
        >>> model = meco.models.{function}(instance)
        >>> joules = model.problem.solve(solver="CLARABEL") * model.joules_per_unit
        >>> print(f"{{joules / meco.solve(instance).energy:.4f}}")
        1.0000
    """


def build(
    instance: Instance,
    name: str,
    scaled: bool = True,
    *,
    constraints: Given = None,
    objective: Given = None,
    cones: str | None = None,
) -> Model:
    """Build one of the paper's problems as a CVXPY model, without solving it.

    Args:
        instance: the mobiles and their radio.
        name: one of `MODELS`; docs/models.md says what each covers.
        scaled: with ``False`` the solver gets it in SI units, as the paper prints it.
        constraints, objective: functions that state your own; see docs/own-terms.md.
        cones: "power" (the default) or "soc", for second-order cones.

    Returns:
        A `Model`, whose ``problem`` is the ``cvxpy.Problem``.

    Raises:
        InputError: the model does not cover the instance, or the instance is too large for it.
        InfeasibleError: a mobile cannot finish.

    Example:
        >>> import meco_cvx as meco
        >>> model = meco.models.build(meco.random_instance(seed=0), "compact")
        >>> joules = model.problem.solve(solver="CLARABEL") * model.joules_per_unit
        >>> print(f"{joules:.3e}")
        3.000e-05
    """
    require_instance(instance)
    terms = read_terms(instance, constraints, objective)
    return Model(instance, name, scaled, terms=terms, cones="power" if cones is None else cones)


class Builder(Protocol):
    def __call__(
        self,
        instance: Instance,
        scaled: bool = True,
        *,
        constraints: Given = None,
        objective: Given = None,
        cones: str | None = None,
    ) -> Model: ...


def model(name: str, example: str = '"general"') -> Callable[[Formulate], Builder]:
    """Register a formulation, and turn it into the public function that builds its model.

    Args:
        example: for its docstring, the further arguments of a random instance that it covers.
    """

    def register(formulate: Formulate) -> Builder:
        def builder(
            instance: Instance,
            scaled: bool = True,
            *,
            constraints: Given = None,
            objective: Given = None,
            cones: str | None = None,
        ) -> Model:
            return build(
                instance, name, scaled, constraints=constraints, objective=objective, cones=cones
            )

        FORMULATIONS[name] = formulate
        for attribute in ("__module__", "__name__", "__qualname__"):
            setattr(builder, attribute, getattr(formulate, attribute))
        how_to_call = _SAME_AS_BUILD.format(function=builder.__name__, example=example)
        builder.__doc__ = f"{formulate.__doc__}{how_to_call}"
        return builder

    return register
