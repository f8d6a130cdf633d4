"""The other forms in which people hold a schedule. `verify` turns each into slots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import ArrayLike

from meco_cvx.basics.errors import InputError
from meco_cvx.problem.digits import Precision
from meco_cvx.problem.prices import Prices
from meco_cvx.problem.schedule import Schedule


@dataclass(frozen=True, eq=False)
class _Rounded:
    """A reader sets ``precision``. Without it, the numbers themselves show their rounding."""

    precision: Precision | None = field(default=None, kw_only=True, repr=False)


@dataclass(frozen=True, eq=False)
class Totals(_Rounded):
    """Offloaded bits and airtime for each mobile, with no timetable.

    Args:
        bits, airtime: bits and seconds, over the whole window.
        ids: whose the values are; by default the instance's mobiles, in its order.

    Example:
        >>> import meco_cvx as meco
        >>> instance = meco.Instance(0, 1, [2, 2], 1, 1, radio=meco.Monomial(1, 3), gamma=1)
        >>> schedule = meco.Totals(bits=[1, 1], airtime=[0.5, 0.5])
        >>> meco.verify(instance, schedule).energy
        10.0
    """

    bits: ArrayLike
    airtime: ArrayLike
    ids: Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class EpochArrays(_Rounded):
    """The paper's ℓ_kn and t_kn: one row a mobile, in the instance's order; one column an epoch.

    The columns are those of ``instance.epochs``, or the paper's 2K − 1, where ties make empty ones.

    Args:
        bits, airtime: bits and seconds.

    Example:
        >>> import meco_cvx as meco
        >>> instance = meco.Instance(0, 1, [2, 2], 1, 1, radio=meco.Monomial(1, 3), gamma=1)
        >>> schedule = meco.EpochArrays(bits=[[1], [1]], airtime=[[0.5], [0.5]])
        >>> meco.verify(instance, schedule).energy
        10.0
    """

    bits: ArrayLike
    airtime: ArrayLike


@dataclass(frozen=True, eq=False)
class Slotted(_Rounded):
    """Bits sent in fixed time slots: one row a mobile, and one column a slot.

    A mobile sends only in the part of a slot that lies in its window.

    Args:
        bits: the matrix of bits.
        slot_length, origin: seconds. Column n lasts from ``origin + n * slot_length`` to the next.
        airtime: a matrix of the seconds that each mobile takes in each slot. Without it, the
            mobiles that send in a slot share it equally.
        ids: whose the rows are; by default the instance's mobiles, in its order.

    Example:
        >>> import meco_cvx as meco
        >>> instance = meco.Instance(0, 1, [2, 2], 1, 1, radio=meco.Monomial(1, 3), gamma=1)
        >>> schedule = meco.Slotted(bits=[[1, 0], [0, 1]], slot_length=0.5)
        >>> meco.verify(instance, schedule).energy
        10.0
    """

    bits: ArrayLike
    slot_length: float
    airtime: ArrayLike | None = None
    origin: float = 0.0
    ids: Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class StoredResult:
    """A result document: its slots, and what it claims about them.

    If it was solved under a user's own terms, ``terms`` is their digest, ``multipliers`` is what
    it lists for their constraints, and ``variables`` what it lists for their own variables.
    """

    schedule: "Form"
    energy: float | None = None
    lower_bound: float | None = None
    prices: Prices | None = None
    proof: tuple[float, float] | None = None
    extension: Mapping[str, Any] | None = None
    status: str | None = None
    gap: float | None = None
    tol: float | None = None
    terms: str | None = None
    objective: float | None = None
    multipliers: Any = None
    variables: Any = None


Form = Schedule | Totals | EpochArrays | Slotted
Policy = Form | StoredResult


StatedRules = str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]]


def as_rules(extension: StatedRules) -> Mapping[str, Any]:
    """An extension as a result holds it: from that, from its name alone, or from a list of those.

    Several extensions are one mapping with all their keys, and a name such as "robust+binary".
    """
    if isinstance(extension, list | tuple) and extension:
        return joined_rules([as_rules(one) for one in extension])
    rules = {"name": extension} if isinstance(extension, str) else extension
    if not isinstance(rules, Mapping):
        raise InputError(
            f"extension must be a name, a mapping with one, or a list, not {extension!r:.60}"
        )
    if isinstance(name := rules.get("name"), str):
        return {**rules, "name": usual_name(name)}
    return rules


def usual_name(name: str) -> str:
    """cloud_time is the function of cloud-time. Of several, robust comes first and binary last."""
    return "+".join(sorted(name.replace("_", "-").split("+"), reverse=True))


def joined_rules(extensions: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """No two extensions that go together have a key in common."""
    joined = {key: value for extension in extensions for key, value in extension.items()}
    name = "+".join(str(extension.get("name")) for extension in extensions)
    return joined | {"name": usual_name(name)}


def under_rules(policy: Policy, extension: Mapping[str, Any]) -> StoredResult:
    """A policy to be judged under these rules, which override any that it holds.

    What a result claims about another problem is dropped.
    """
    if not isinstance(policy, StoredResult):
        return StoredResult(policy, extension=extension)
    if policy.extension is None or policy.extension.get("name") != extension.get("name"):
        return StoredResult(policy.schedule, extension=extension)
    return replace(policy, extension={**policy.extension, **extension})
