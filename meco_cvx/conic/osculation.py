"""Second-order cones that stand in, for one solve, for cones whose boundary the path runs close to.

Clarabel's steps on an exponential or power cone lose all their digits within about 1e-8 of its
boundary, and it crawls. A large problem's weightiest cones must come closer than that. But a point
so near the boundary has little room to move along it, and there the boundary differs from its
osculating conic only in the fifth order. The answer is repaired and judged on the true cones.

Around a boundary ray, each cone is g/y ≥ a·r² + b·r³ + c·r⁴ + … with r = x/y, in linear coordinates
(g, y, x) in which the ray is (0, 1, 0). The conic with the same three terms is the rotated cone

    g·(y − (b/a)·x − ((ac − b²)/a³)·g) ≥ a·x².
"""

from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic.matrix import Entries, Sparse, assembled
from meco_cvx.conic.program import Cones, Exponential, Power, batched, selected


class StandIns(NamedTuple):
    """Other cones for the same rows. ``forward`` takes a slack to theirs, and ``backward`` back."""

    cones: tuple[Cones, ...]
    forward: Sparse
    backward: Sparse


class _Chart(NamedTuple):
    """For each cone, the 3×3 map to (g, y, x), and the boundary's Taylor coefficients there."""

    coordinates: Floats
    a: Floats | float
    b: Floats | float
    c: Floats | float


def stand_ins(
    cones: tuple[Cones, ...], slack: Floats, multipliers: Floats, mu: float, margin: float
) -> StandIns:
    """Replace the cones of three rows whose boundary this central point is within ``margin`` of.

    The margin is relative. Each stand-in is scaled so that the point lies on its axis.
    """
    result: list[Cones] = []
    forward: list[Entries] = []
    backward: list[Entries] = []
    is_kept = np.ones(len(slack), bool)
    for batch in cones:
        is_power = (
            isinstance(batch, Power) and batch.heads.shape[1] == 2 and batch.tail.shape[1] == 1
        )
        if not (is_power or isinstance(batch, Exponential)):
            result.append(batch)
            continue
        # On the central path, g times its multiplier is μ. That tells g better than the slack does.
        top = batch.rows[:, 0 if is_power else 2]
        room = mu / (slack[top] * multipliers[top])
        is_close = (room > 0) & (room < margin) & (slack[top] > 0) & (slack[batch.rows[:, 1]] > 0)
        if not is_close.any():
            result.append(batch)
            continue
        close = selected(batch, is_close)
        rows = close.rows
        result.append(selected(batch, ~is_close))
        result.append(Power(rows, np.full((len(rows), 2), 0.5)))
        is_kept[rows] = False

        chart = _power(close, slack) if isinstance(close, Power) else _exponential(slack[rows])
        to_conic = _conic(chart) @ chart.coordinates
        sizes = np.sqrt(mu) / room[is_close, None] ** np.array([1, 0, 0.5])
        forward.append((rows[:, :, None], rows[:, None], sizes[:, :, None] * to_conic))
        backward.append((rows[:, :, None], rows[:, None], np.linalg.inv(to_conic) / sizes[:, None]))

    kept = np.flatnonzero(is_kept)
    square = len(slack), len(slack)
    identity = kept, kept, 1.0
    return StandIns(
        batched(result),
        assembled([identity, *forward], square),
        assembled([identity, *backward], square),
    )


def _conic(chart: _Chart) -> Floats:
    """The map from (g, y, x) to the rotated cone's rows."""
    _, a, b, c = chart
    return _matrices([[1, 0, 0], [(b * b - a * c) / a**3, 1, -b / a], [0, 0, np.sqrt(a)]])


def _exponential(slack: Floats) -> _Chart:
    """With y and z as units and x counted from the ray, g/y ≥ exp(r) − 1 − r."""
    _, y, z = slack.T
    ray = np.log(z / y)
    coordinates = [[-1 / y, (ray - 1) / y, 1 / z], [0, 1 / y, 0], [1 / y, -ray / y, 0]]
    return _Chart(_matrices(coordinates), 1 / 2, 1 / 6, 1 / 24)


def _power(batch: Power, slack: Floats) -> _Chart:
    """In units of the ray's (u, v, w), with y = v and x = w − v: g/y ≥ (1 + r)^p − 1 − pr."""
    u, v, tail = slack[batch.rows].T
    p = 1 / batch.exponents[:, 0]
    w = np.copysign(u ** (1 / p) * v ** (1 - 1 / p), tail)
    coordinates = [[1 / u, (p - 1) / v, -p / w], [0, 1 / v, 0], [0, -1 / v, 1 / w]]
    a = p * (p - 1) / 2
    b = a * (p - 2) / 3
    return _Chart(_matrices(coordinates), a, b, b * (p - 3) / 4)


def _matrices(rows: list[list[Floats | float]]) -> Floats:
    """A stack of 3×3 matrices, from entries that are numbers or have one for each cone."""
    entries = [entry for row in rows for entry in row]
    stack = np.empty((np.broadcast(*entries).size, len(entries)))
    for place, entry in enumerate(entries):
        stack[:, place] = entry
    return stack.reshape(-1, 3, 3)
