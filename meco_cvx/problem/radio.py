"""The two laws of transmit power against rate."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.problem.arrays import Floats, above, as_floats
from meco_cvx.problem.errors import InputError

LN2 = math.log(2)


@dataclass(frozen=True)
class Monomial:
    """Power = λ·rate^m / gain, the paper's equation (1). λ is ``coefficient``, m is ``order``."""

    coefficient: float = 1e-25
    order: float = 3

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficient", above("coefficient", self.coefficient))
        object.__setattr__(self, "order", above("the monomial order m", self.order, 1))

    def power(self, rate: ArrayLike, gain: ArrayLike = 1.0) -> Floats:
        """Watts needed for ``rate`` bits per second."""
        # The coefficient goes inside the power, where rate^m alone could overflow.
        scale = np.divide(self.coefficient, gain) ** (1 / self.order)
        return np.asarray((scale * np.asarray(rate, float)) ** self.order)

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
        order = above("the monomial order m", order, 1)
        return cls(float(np.exp(np.mean(y - order * x))), order)

    def to_dict(self) -> dict[str, Any]:
        return {"model": "monomial", "coefficient": self.coefficient, "order": self.order}


@dataclass(frozen=True)
class Exponential:
    """Power = N0·(2^(rate/B) − 1) / gain, from Shannon. B is ``bandwidth``, N0 is ``noise``."""

    bandwidth: float = 1e6
    noise: float = 1e-9

    def __post_init__(self) -> None:
        object.__setattr__(self, "bandwidth", above("bandwidth", self.bandwidth))
        object.__setattr__(self, "noise", above("noise", self.noise))

    def power(self, rate: ArrayLike, gain: ArrayLike = 1.0) -> Floats:
        """Watts needed for ``rate`` bits per second."""
        nats = np.asarray(rate, float) * (LN2 / self.bandwidth)
        return np.asarray(np.divide(self.noise, gain) * np.expm1(nats))

    def to_dict(self) -> dict[str, Any]:
        return {"model": "exponential", "bandwidth": self.bandwidth, "noise": self.noise}


Radio = Monomial | Exponential
DEFAULT_RADIO = Monomial()
