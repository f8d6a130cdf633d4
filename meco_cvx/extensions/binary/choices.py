"""Choices of who offloads, and sets of them, valued by the exact method many at once."""

from typing import Any, NamedTuple

import numpy as np

from meco_cvx.extensions.shared.surrogates import solve_surrogates, surrogates
from meco_cvx.features.binary.rules import Binary
from meco_cvx.problem import Bools, Floats, Solution, columns
from meco_cvx.problem.clock import OVERFILL
from meco_cvx.problem.usage import OFFLOADED_BITS

# In the relaxation an undecided mobile may send any share of its task. The tightest convex local
# energy is then the straight line from all to nothing, but the exact method knows only cubics. So
# it gets the top of the cubic of a task this many times as large, which is all but straight.
_STRETCH = 1000.0
_CUBIC_BELOW = (_STRETCH - 1) ** 3  # the cubic's value when the true task is all sent
_CUBIC_RISE = _STRETCH**3 - _CUBIC_BELOW  # and what it gains when none is

_BOUND_ROUNDING = 1e-14  # taken off a bound before the large constant is


class Node(NamedTuple):
    """The choices in which these mobiles ``must`` offload, and only these ``may``.

    Each mask has one entry a mobile. With one row a node, it stands for several nodes.
    """

    must: Bools
    may: Bools

    @property
    def undecided(self) -> Bools:
        return self.may & ~self.must


class _Values(NamedTuple):
    """What the exact method finds, with one row a node."""

    energy: Floats  # infinite where there is no schedule
    bound: Floats
    sent: Floats  # each mobile's bits


class Choices:
    """Scores choices, and remembers the best. A choice is a mask of the mobiles that offload.

    Attributes:
        local_energy: each mobile's weighted joules if it sends nothing.
        root: the choices that are worth a look.
        best, best_energy: the best choice scored so far, and its joules.
    """

    def __init__(self, feature: Binary) -> None:
        instance = feature.instance
        bits = instance.bits
        window = instance.latency
        with np.errstate(over="ignore"):
            to_compute = instance.local_coefficient * bits * bits * bits
            to_compute += instance.joules_per_local_bit * bits
            self.local_energy = instance.weight * to_compute
            to_send_alone = window * instance.radio.power(bits / window, instance.gain)
            fits_alone = bits * (1 - OVERFILL) <= window * instance.top_rate
        could_gain = feature.can_send & fits_alone & (to_send_alone < to_compute)
        must = ~feature.can_keep

        self._instance = instance
        self._is_cubic = instance.local_coefficient > 0  # a fixed CPU's energy is straight already
        self.root = Node(must, must | could_gain)
        self.best = must.copy()
        self.best_energy = np.inf
        self.score(self.best[None])

    def score(self, choices: Bools) -> Floats:
        """The energy of the choice in each row."""
        energy = self._values(Node(choices, choices)).energy
        if energy.min() < self.best_energy:
            self.best = choices[energy.argmin()]
            self.best_energy = float(energy.min())
        return energy

    def narrow_root(self) -> None:
        """Make each mobile offload whose local energy alone is above the best total."""
        must, may = self.root
        self.root = Node(must | (may & (self.local_energy > self.best_energy)), may)

    def relax(self, nodes: Node) -> tuple[Floats, Floats]:
        """Each node's lower bound, and the share of each task that its relaxation offloads."""
        values = self._values(nodes)
        stretched_energy = (nodes.undecided & self._is_cubic) @ self.local_energy
        constant = _CUBIC_BELOW / _CUBIC_RISE * stretched_energy
        bound = values.bound * (1 - _BOUND_ROUNDING) - constant
        share = values.sent / np.where(self.root.may, self._instance.bits, 1)
        return bound, np.minimum(share, 1)

    def solve(self, node: Node) -> Solution:
        """The slots and prices of one node's relaxation."""
        return solve_surrogates(self._instance, self.surrogate_fields(node))

    def surrogate_fields(self, node: Node) -> dict[str, Any]:
        """The mobiles whose base problem is the node's relaxation, but for a constant."""
        instance = self._instance
        is_stretched = node.undecided & self._is_cubic
        return surrogates(
            instance,
            instance.deadline,
            bits=np.where(is_stretched, _STRETCH, 1) * instance.bits,
            beta=instance.local_coefficient / np.where(is_stretched, _CUBIC_RISE, 1),
            least=np.where(node.must, instance.bits, 0.0),
            most=np.where(node.may, instance.bits, 0.0),
        )

    def _values(self, nodes: Node) -> _Values:
        from meco_cvx.fast.exact.method import solve_table

        instance = self._instance
        count = len(instance)
        stacked, gamma = columns.broadcast(self.surrogate_fields(nodes), 2)
        table = stacked.reshape(len(stacked), -1)  # the nodes' mobiles, side by side
        columns.complete(table, instance.radio, gamma, lambda k: instance.names[k % count])
        energy, bound, usage, *_ = solve_table(table, instance.radio, count, None)
        # fmin turns NaN into inf.
        return _Values(np.fmin(energy, np.inf), np.fmin(bound, np.inf), usage[OFFLOADED_BITS])
