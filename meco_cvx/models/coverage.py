"""Which instances and features each model covers, and how large they may be."""

from collections.abc import Sequence
from typing import NamedTuple

from meco_cvx.basics.errors import NotCoveredError
from meco_cvx.modelling.part import Part
from meco_cvx.problem import InputError, Instance, Monomial, TooLargeError
from meco_cvx.problem.orders import order_breach


class Coverage(NamedTuple):
    """What a model needs of an instance. ``None`` stands for any.

    Attributes:
        order: an arrival-deadline order. Such a model also needs m = 3, no limits and no features.
        max_pairs: its size limit, if it lists the (mobile, epoch) pairs.
        takes_links: whether each pair may have a gain of its own.
    """

    radio: str | None = None
    order: str | None = None
    max_pairs: int | None = None
    takes_links: bool = False


COVERAGE = {
    "p1": Coverage("monomial", max_pairs=300_000, takes_links=True),
    "p4-exp": Coverage("exponential", max_pairs=300_000, takes_links=True),
    "p4": Coverage("monomial", "identical"),
    "p7": Coverage("monomial", "identical"),
    "p9": Coverage("monomial", "reverse"),
    "compact": Coverage(max_pairs=2_000_000),
}
MODELS = tuple(COVERAGE)
MAX_MOBILES = 100_000  # of the models that never list pairs


def order_for(name: str) -> str | None:
    """The arrival-deadline order that a model needs, in which it lists the mobiles."""
    return COVERAGE[name].order


def default_model(instance: Instance) -> str:
    """The paper's general problem for the instance's radio, or else the compact one."""
    return next(name for name in MODELS if not _objection(instance, name, ()))


def covering(instance: Instance, parts: Sequence[Part] = ()) -> list[str]:
    """The models whose assumptions the instance and the parts meet, whatever its size."""
    return [name for name in MODELS if not _objection(instance, name, parts)]


def require_covered(instance: Instance, name: str, parts: Sequence[Part] = ()) -> None:
    """Raise unless the model exists, covers the instance and may be built at its size."""
    if name not in MODELS:
        raise InputError(f"model must be one of {', '.join(MODELS)}, not {name!r:.60}")
    if reason := _objection(instance, name, parts):
        others = " or ".join(covering(instance, parts))
        raise NotCoveredError(f"model {name} {reason}; use model {others}")
    if max_pairs := COVERAGE[name].max_pairs:
        instance.require_pairs_within(max_pairs, f"model {name}")
    elif len(instance) > MAX_MOBILES:
        raise TooLargeError(
            f"model {name} is limited to {MAX_MOBILES:,} mobiles, and this instance has "
            f"{len(instance):,}; method 'exact' has no such limit"
        )


def _objection(instance: Instance, name: str, parts: Sequence[Part]) -> str | None:
    """Why the model does not cover the instance, in words that follow "model NAME"; or None."""
    coverage = COVERAGE[name]
    radio = instance.radio.model
    if coverage.radio not in (None, radio):
        return f"needs the {coverage.radio} radio, not the {radio} one"
    if not coverage.takes_links and any(part.links for part in parts):
        return "has one gain for each mobile"
    if coverage.order is None:
        return None
    if parts:
        return "takes no constraints or objective of your own"
    return _objection_to_special_case(instance, coverage.order)


def _objection_to_special_case(instance: Instance, order: str) -> str | None:
    """The first assumption of P4, P7 and P9 that an instance with the monomial radio breaks."""
    radio = instance.radio
    assert isinstance(radio, Monomial)
    uncovered = ["max_power_w", "circuit_power_w", "fixed_cpu_hz", "cpu_id"]
    if reason := instance.why_not_covered(uncovered):
        return reason
    if radio.order != 3:
        return f"holds for the monomial order m = 3 only, not m = {radio.order!r}"
    limits = {"CPU": instance.min_offload > 0, "VM": instance.max_offload < instance.bits}
    for limit, is_limited in limits.items():
        if is_limited.any():
            first = instance.names[int(is_limited.argmax())]
            return f"has no capacity limits, but mobile {first!r} has a {limit} limit"
    if breach := order_breach(instance, order):
        return f"needs the {order} arrival-deadline order, but {breach}"
    return None
