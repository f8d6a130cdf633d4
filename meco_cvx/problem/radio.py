"""The laws of transmit power against rate. Readers and flags follow from `RADIOS`."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.basics.arrays import Floats, as_floats, require_above, require_positive
from meco_cvx.basics.errors import InputError

LN2 = math.log(2)


class Parameter(NamedTuple):
    """A radio's constant as an option or a table's column, whose header may be an alias too.

    A column whose header fits the pattern ``like``, with values in the range ``usual``, may be it.
    """

    option: str
    help: str
    unit: str = ""
    aliases: str = ""
    symbol: str = ""
    like: str = "$"
    usual: tuple[float, float] = (0, math.inf)


class Radio:
    """A power that is convex and increasing in the rate, and zero at rate 0."""

    model: ClassVar[str]
    parameters: ClassVar[dict[str, Parameter]]  # by attribute

    def power(self, rate: ArrayLike, gain: ArrayLike = 1.0) -> Floats:
        """Watts needed for ``rate`` bits per second."""
        raise NotImplementedError

    def rate(self, power: ArrayLike, gain: ArrayLike = 1.0) -> Floats:
        """Bits per second at this many watts: the inverse of `power`."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        return {"model": self.model} | {name: getattr(self, name) for name in self.parameters}


@dataclass(frozen=True)
class Monomial(Radio):
    """Power = λ·rate^m / gain, the paper's equation (1). λ is ``coefficient``, m is ``order``."""

    coefficient: float = 1e-25
    order: float = 3

    model = "monomial"
    parameters: ClassVar = {
        "coefficient": Parameter(
            "coefficient",
            "Monomial λ; default 1e-25.",
            aliases="lambda λ",
            like=r".*(lamb?da|λ)|(monomial|radio|tx|power)?coef",
            usual=(0, 1e-6),
        ),
        "order": Parameter(
            "monomial_order",
            "Monomial m > 1; default 3.",
            symbol="m",
            like=r"monomial|m?order(m)?$",
            usual=(1, 10),
        ),
    }

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficient", require_positive("coefficient", self.coefficient))
        object.__setattr__(self, "order", require_above("the monomial order m", self.order, 1))

    def power(self, rate: ArrayLike, gain: ArrayLike = 1.0) -> Floats:
        # The coefficient goes inside the power, where rate^m alone could overflow.
        scale = np.divide(self.coefficient, gain) ** (1 / self.order)
        return np.asarray((scale * np.asarray(rate, float)) ** self.order)

    def rate(self, power: ArrayLike, gain: ArrayLike = 1.0) -> Floats:
        scale = np.divide(self.coefficient, gain) ** (1 / self.order)
        return np.asarray(np.asarray(power, float) ** (1 / self.order) / scale)

    @classmethod
    def fit(
        cls, rate: ArrayLike, power: ArrayLike, gain: ArrayLike = 1.0, order: float | None = None
    ) -> "Monomial":
        """Fit measured watts against bits per second, by least squares on their logarithms.

        ``gain`` is the channel gain at which the powers were measured. A given ``order`` is
        kept, and only the coefficient is fitted.
        """
        given = {"rate": rate, "power": power, "gain": gain}
        rates, powers, gains = (as_floats(name, values) for name, values in given.items())
        if rates.ndim != 1 or powers.shape != rates.shape or gains.shape not in ((), rates.shape):
            raise InputError("rate and power must be sequences of one length")
        for name, values in zip(given, (rates, powers, gains.ravel()), strict=True):
            for place in np.flatnonzero(~((values > 0) & np.isfinite(values)))[:1]:
                raise InputError(f"{name}[{place}] must be above 0 and finite, not {values[place]}")
        if len(np.unique(rates)) < (2 if order is None else 1):
            raise InputError("a fit needs measurements at two different rates, or one and an order")
        x, y = np.log(rates), np.log(powers * gains)
        if order is None:
            order = float(np.polyfit(x, y, 1)[0])
            if order <= 1 + 1e-9:
                raise InputError(
                    f"the fitted order is {order:.3g}, but the model needs power that grows faster "
                    "than the rate (m > 1); subtract any constant circuit power first"
                )
        order = require_above("the monomial order m", order, 1)
        return cls(float(np.exp(np.mean(y - order * x))), order)


@dataclass(frozen=True)
class Exponential(Radio):
    """Power = N0·(2^(rate/B) − 1) / gain, from Shannon. B is ``bandwidth``, N0 is ``noise``."""

    bandwidth: float = 1e6
    noise: float = 1e-9

    model = "exponential"
    parameters: ClassVar = {
        "bandwidth": Parameter(
            "bandwidth",
            "Exponential B in Hz; default 1e6.",
            "Hz",
            symbol="B",
            like=r"(channel|system|total|up|uplink|ul)?(bandw|bw$)|w$",
        ),
        "noise": Parameter(
            "noise",
            "Exponential N0 in W; default 1e-9.",
            "W",
            aliases="n0",
            like=r".*(noise|awgn)|(sigma|σ)n?(2|sq|$)|n0|pn$",
            usual=(-300, 1e-2),
        ),
    }

    def __post_init__(self) -> None:
        object.__setattr__(self, "bandwidth", require_positive("bandwidth", self.bandwidth))
        object.__setattr__(self, "noise", require_positive("noise", self.noise))

    def power(self, rate: ArrayLike, gain: ArrayLike = 1.0) -> Floats:
        nats = np.asarray(rate, float) * (LN2 / self.bandwidth)
        return np.asarray(np.divide(self.noise, gain) * np.expm1(nats))

    def rate(self, power: ArrayLike, gain: ArrayLike = 1.0) -> Floats:
        ratio = np.asarray(power, float) / np.divide(self.noise, gain)
        return np.asarray(np.log1p(ratio) * (self.bandwidth / LN2))


RADIOS: dict[str, type[Radio]] = {x.model: x for x in (Monomial, Exponential)}
DEFAULT_RADIO = Monomial()
