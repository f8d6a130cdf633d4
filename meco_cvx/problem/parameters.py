"""The parameters of a gallery model: checked where they are given, and drawn where they are not."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meco_cvx.basics.arrays import Bools, Floats, as_floats, require_whole
from meco_cvx.basics.errors import InputError


def count(name: str, given: int | None, default: int, **arrays: Any) -> int:
    """How many there are: as given, or as long as the arrays are, or the default."""
    number = None if given is None else require_whole(name, given, 1)
    source = name
    for key, values in arrays.items():
        try:
            shape = np.shape(values)
        except ValueError:
            raise InputError(f"{key} must be numbers in rows of equal length") from None
        if 0 in shape:
            raise InputError(f"{key} is empty")
        if not shape:
            continue
        if number is None:
            number = shape[0]
            source = key
        if shape[0] != number:
            raise InputError(f"{key} is for {shape[0]} {name}, but {source} says {number}")
    return default if number is None else number


def first_row(matrix: ArrayLike | None) -> NDArray[Any] | None:
    """The first row of a matrix that is given, for `count` to count its columns."""
    values = np.asarray(matrix)
    return values[0] if values.ndim == 2 else None


class Parameters:
    """Makes arrays of one shape, from one number for all or from an array of that shape.

    Each parameter is drawn from a stream of its own, which depends on the seed and on its name.
    So giving one parameter changes no other, and adding devices keeps those that were there.
    """

    def __init__(self, seed: int, *shape: int) -> None:
        self.seed = require_whole("seed", seed, 0)
        self.shape = shape

    def positive(self, name: str, given: Any, *, or_inf: bool = False) -> Floats:
        """Values above 0. With ``or_inf``, they may be infinite, for no limit."""
        values = self._real(name, given, or_inf)
        _require(name, values, values > 0, "above 0")
        return np.full(self.shape, values)

    def nonnegative(self, name: str, given: Any, *, or_inf: bool = False) -> Floats:
        """Values of 0 or more. With ``or_inf``, they may be infinite, for no limit."""
        values = self._real(name, given, or_inf)
        _require(name, values, values >= 0, "0 or more")
        return np.full(self.shape, values)

    def share(self, name: str, given: Any) -> Floats:
        """Values above 0 and at most 1."""
        values = self._real(name, given, or_inf=False)
        _require(name, values, (values > 0) & (values <= 1), "above 0 and at most 1")
        return np.full(self.shape, values)

    def uniform(
        self, name: str, given: ArrayLike | None, low: float, high: float, *, or_zero: bool = False
    ) -> Floats:
        """The given values, which are above 0 unless ``or_zero``, or else uniform draws."""
        if given is None:
            return self._stream(name).uniform(low, high, self.shape)
        if or_zero:
            return self.nonnegative(name, given)
        return self.positive(name, given)

    def faded(self, name: str, given: ArrayLike | None, mean: ArrayLike) -> Floats:
        """The given power gains, or else draws of Rayleigh fading about this mean."""
        if given is None:
            return self._stream(name).exponential(np.asarray(mean, float), self.shape)
        return self.positive(name, given)

    def cellular_gain(self, name: str, given: ArrayLike | None) -> Floats:
        """As `faded`, about a loss of 128.1 + 37.6·log10(km) dB at 50 m to 400 m."""
        kilometres = self.uniform("distance", None, 0.05, 0.4)
        return self.faded(name, given, 10**-12.81 * kilometres**-3.76)

    def amplitudes(
        self, name: str, given: ArrayLike | None, mean_gain: ArrayLike
    ) -> NDArray[np.complex128]:
        """The given complex channels, or else circular Gaussian draws of this mean power gain."""
        if given is None:
            real_and_imaginary = self._stream(name).normal(size=(*self.shape, 2))
            deviation = np.sqrt(np.asarray(mean_gain) / 2)  # of each of the two parts
            return np.asarray(deviation * (real_and_imaginary @ [1, 1j]))
        values = np.asarray(given)
        if values.dtype.kind not in "iufc":
            raise InputError(f"{name} must be complex numbers, not {given!r:.60}")
        self._require_shape(name, values)
        _require(name, values, np.isfinite(values), "finite")
        return np.full(self.shape, values, np.complex128)

    def _stream(self, name: str) -> "np.random.Generator":
        return np.random.default_rng([*name.encode(), self.seed])

    def _real(self, name: str, given: Any, or_inf: bool) -> Floats:
        if given is None:
            hint = "; for no limit, pass inf" if or_inf else ""
            raise InputError(f"{name} must be a number, not None{hint}")
        values = as_floats(name, given)
        self._require_shape(name, values)
        _require(name, values, ~np.isnan(values), "a number")
        if not or_inf:
            _require(name, values, np.isfinite(values), "finite")
        return values

    def _require_shape(self, name: str, values: NDArray[Any]) -> None:
        if values.shape not in ((), self.shape):
            wanted = f"one number or of shape {self.shape}" if self.shape else "one number"
            raise InputError(f"{name} must be {wanted}, not of shape {values.shape}")


def _require(name: str, values: NDArray[Any], holds: Bools, what: str) -> None:
    if not holds.all():
        place = np.argwhere(~holds)[0].tolist()
        raise InputError(f"{name}{place or ''} must be {what}, not {values[tuple(place)]:g}")
