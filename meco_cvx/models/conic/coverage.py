"""Which instances each model covers, and how large they may be."""

from meco_cvx.basics.errors import NotCoveredError
from meco_cvx.problem import InputError, Instance, Monomial, TooLargeError
from meco_cvx.problem.orders import order_breach

MODELS = ("p1", "p4-exp", "p4", "p7", "p9", "compact")
MAX_PAIRS = {"p1": 300_000, "p4-exp": 300_000, "compact": 2_000_000}
MAX_MOBILES = 100_000  # of the three models that never list pairs

# What a model needs of an instance. One that is not listed takes any radio, or any order.
_RADIO = {
    "p1": "monomial",
    "p4-exp": "exponential",
    "p4": "monomial",
    "p7": "monomial",
    "p9": "monomial",
}
_ORDER = {"p4": "identical", "p7": "identical", "p9": "reverse"}


def order_for(name: str) -> str | None:
    """The arrival-deadline order that a model needs, in which it lists the mobiles."""
    return _ORDER.get(name)


def default_model(instance: Instance) -> str:
    """The paper's general problem for the instance's radio, or else the compact one."""
    return next(name for name in MODELS if not _objection(instance, name))


def covering(instance: Instance, own_terms: bool = False) -> list[str]:
    """The models whose assumptions the instance meets, whatever its size."""
    return [name for name in MODELS if not _objection(instance, name, own_terms)]


def require_covered(instance: Instance, name: str, own_terms: bool = False) -> None:
    """Raise unless the model exists, covers the instance and may be built at its size."""
    if name not in MODELS:
        raise InputError(f"model must be one of {', '.join(MODELS)}, not {name!r:.60}")
    if reason := _objection(instance, name, own_terms):
        others = " or ".join(covering(instance, own_terms))
        raise NotCoveredError(f"model {name} {reason}; use model {others}")
    if name in MAX_PAIRS:
        instance.epochs.require_pairs_within(MAX_PAIRS[name], f"model {name}")
    elif len(instance) > MAX_MOBILES:
        raise TooLargeError(
            f"model {name} is limited to {MAX_MOBILES:,} mobiles, and this instance has "
            f"{len(instance):,}; method 'exact' has no such limit"
        )


def _objection(instance: Instance, name: str, own_terms: bool = False) -> str | None:
    """Why the model does not cover the instance, in words that follow "model NAME"; or None."""
    radio = instance.radio.model
    needed = _RADIO.get(name, radio)
    if radio != needed:
        return f"needs the {needed} radio, not the {radio} one"
    if name not in _ORDER:
        return None
    if own_terms:
        return "takes no constraints or objective of your own"
    return _objection_to_special_case(instance, _ORDER[name])


def _objection_to_special_case(instance: Instance, order: str) -> str | None:
    """The first assumption of P4, P7 and P9 that an instance with the monomial radio breaks."""
    radio = instance.radio
    assert isinstance(radio, Monomial)
    if reason := instance.objection(["max_power_w", "circuit_power_w", "fixed_cpu_hz"]):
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
