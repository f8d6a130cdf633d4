"""What an extension declares, so that ``meco extend``, the readers and `verify` can serve it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from meco_cvx.features.feature import Feature
from meco_cvx.files.fields.units import Units
from meco_cvx.problem import Solution


class Flag(NamedTuple):
    """A keyword of the solver, as an option of the command."""

    name: str
    type: type
    metavar: str
    help: str


class Column(NamedTuple):
    """A keyword of the solver with a number for each mobile, from 0 to ``below``; empty is 0.

    A header that fits the pattern ``like`` may mean it, and is not passed over.
    """

    name: str
    units: Units
    aliases: str = ""
    below: float = inf
    like: str = "$"


SEED = Flag("seed", int, "N", "For the random draws; default 0.")


@dataclass(frozen=True)
class Extension:
    rules: type[Feature]
    solve: Callable[..., Solution]  # takes an instance, ``tol``, and its flags and columns
    help: str
    bound_on: str  # what ``lower_bound`` is a bound on
    flags: Sequence[Flag] = ()
    columns: Sequence[Column] = ()
    gain_columns: str = ""  # NAME_0, NAME_1, ... in a table give ``solve`` its ``gains``
    keys: Sequence[str] = ()  # what an instance document may hold for it, besides the columns
    details: Mapping[str, str] = field(default_factory=dict)  # to show, with their formats
    aims_at_optimum: bool = False  # so that an open gap is a failure
    reference: Callable[[Any], Solution] | None = None  # for `verify`, if it adds any rules
    provable: str = ""  # which of its results a proof covers, in words
