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
    """How one of a radio's constants is given as a flag, or as a column of a table.

    Attributes:
        option: the name of both.
        help: the flag's help.
        aliases, symbol: other headers for the column; the aliases are separated by spaces.
        like, usual: a column whose header fits this pattern, with values in this range, may be it.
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
        """Watts needed for ``rate`` bits per second, over a channel with this power ``gain``."""
        raise NotImplementedError

    def rate(self, power: ArrayLike, gain: ArrayLike = 1.0) -> Floats:
        """Bits per second at this many watts: the inverse of `power`."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        return {"model": self.model} | {name: getattr(self, name) for name in self.parameters}


@dataclass(frozen=True)
class Monomial(Radio):
    """The paper's radio, its equation (1): power = λ·rate^m / gain.

    Args:
        coefficient: λ, in W/(bit/s)^m.
        order: m, which may be any number above 1.

    Raises:
        InputError: λ is not above 0, or m is not above 1.

    Example:
        >>> import meco_cvx as meco
        >>> radio = meco.Monomial(coefficient=1e-25, order=3)
        >>> print(f"{radio.power(rate=2e6, gain=1e-3):.3g} W")
        0.0008 W
    """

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
        scaled_rate = self._scale(gain) * np.asarray(rate, float)
        return np.asarray(scaled_rate**self.order)

    def rate(self, power: ArrayLike, gain: ArrayLike = 1.0) -> Floats:
        scaled_rate = np.asarray(power, float) ** (1 / self.order)
        return np.asarray(scaled_rate / self._scale(gain))

    def _scale(self, gain: ArrayLike) -> Any:
        """(λ/gain)^(1/m). It goes inside the power, where rate^m alone could overflow."""
        return np.divide(self.coefficient, gain) ** (1 / self.order)

    @classmethod
    def fit(
        cls, rate: ArrayLike, power: ArrayLike, gain: ArrayLike = 1.0, order: float | None = None
    ) -> "Monomial":
        """Fit the radio to measurements, by least squares on their logarithms.

        Args:
            rate: the measured rates, in bits per second.
            power: the transmit power at each, in watts, without the circuit's.
            gain: the channel's power gain during each measurement, or during all.
            order: if it is given it is kept, and only the coefficient is fitted.

        Returns:
            The radio that fits best.

        Raises:
            InputError: a value is not above 0, there are too few rates, or the power grows no
                faster than the rate.

        Example:
            >>> import meco_cvx as meco
            >>> radio = meco.Monomial.fit(rate=[1e6, 2e6, 4e6], power=[0.01, 0.04, 0.16])
            >>> print(f"{radio.coefficient:.3g}, {radio.order:.3g}")
            1e-14, 2
        """
        rates = as_floats("rate", rate)
        powers = as_floats("power", power)
        gains = as_floats("gain", gain)
        if rates.ndim != 1 or powers.shape != rates.shape or gains.shape not in ((), rates.shape):
            raise InputError("rate and power must be sequences of one length")
        _require_all_positive("rate", rates)
        _require_all_positive("power", powers)
        _require_all_positive("gain", gains.ravel())
        rates_needed = 2 if order is None else 1
        if len(np.unique(rates)) < rates_needed:
            raise InputError("a fit needs measurements at two different rates, or one and an order")

        log_rate = np.log(rates)
        log_power = np.log(powers * gains)
        if order is None:
            order = _fitted_order(log_rate, log_power)
        order = require_above("the monomial order m", order, 1)
        log_coefficient = np.mean(log_power - order * log_rate)
        return cls(float(np.exp(log_coefficient)), order)


def _require_all_positive(name: str, values: Floats) -> None:
    is_valid = (values > 0) & np.isfinite(values)
    if not is_valid.all():
        place = is_valid.argmin()
        raise InputError(f"{name}[{place}] must be above 0 and finite, not {values[place]}")


def _fitted_order(log_rate: Floats, log_power: Floats) -> float:
    slope, _ = np.polyfit(log_rate, log_power, 1)
    if slope <= 1 + 1e-9:
        raise InputError(
            f"the fitted order is {slope:.3g}, but the model needs power that grows faster "
            "than the rate (m > 1); subtract any constant circuit power first"
        )
    return float(slope)


@dataclass(frozen=True)
class Exponential(Radio):
    """The radio of Shannon's capacity: power = N0·(2^(rate/B) − 1) / gain.

    Args:
        bandwidth: B, in hertz.
        noise: N0, the noise power over the whole band, in watts.

    Raises:
        InputError: either is not a finite number above 0.

    Example:
        >>> import meco_cvx as meco
        >>> radio = meco.Exponential(bandwidth=1e6, noise=1e-9)
        >>> print(f"{radio.power(rate=2e6, gain=1e-6):.3g} W")
        0.003 W
    """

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
        signal_to_noise = np.asarray(power, float) / np.divide(self.noise, gain)
        return np.asarray(np.log1p(signal_to_noise) * (self.bandwidth / LN2))


RADIOS: dict[str, type[Radio]] = {kind.model: kind for kind in (Monomial, Exponential)}
DEFAULT_RADIO = Monomial()
