"""The two searches among choices: the cross-entropy method, and branch and bound."""

from typing import NamedTuple

import numpy as np

from meco_cvx.basics.progress import Progress
from meco_cvx.extensions.binary.choices import Choices, Node
from meco_cvx.problem import Bools, Floats, Ints

_ELITE_SHARE = 0.125  # of a round's samples, from which the next round learns
_LEARNING_RATE = 0.7

_STEP_SIZE = 1024  # mobiles × nodes that are branched at once
_NO_PIVOT = -1  # for a node in which every mobile is decided


def cross_entropy(
    choices: Choices,
    probability: Floats,
    rng: np.random.Generator,
    samples: int,
    rounds: int,
    progress: Progress,
) -> None:
    """Draw choices, and move each mobile's ``probability`` of offloading towards the best few."""
    root = choices.root
    elite_count = max(int(_ELITE_SHARE * samples), 1)
    # Each mobile keeps a chance to change sides, so that a poor start is not final.
    least_chance = 0.5 / max(int(root.undecided.sum()), 2)
    for number in range(1, rounds + 1):
        progress.at("sampling round", number, rounds)
        offloads = rng.random((samples, len(probability))) < probability
        drawn = (offloads & root.may) | root.must
        distinct, place = np.unique(drawn, axis=0, return_inverse=True)
        energy = choices.score(distinct)[place]

        elite = drawn[np.argsort(energy, kind="stable")[:elite_count]]
        learnt = _LEARNING_RATE * elite.mean(axis=0) + (1 - _LEARNING_RATE) * probability
        probability = np.clip(learnt, least_chance, 1 - least_chance)


class _Leaves(NamedTuple):
    """Nodes that have been relaxed and not branched, one a row."""

    must: Bools
    may: Bools
    bound: Floats
    pivot: Ints  # the mobile to branch on

    def take(self, rows: Ints) -> "_Leaves":
        return _Leaves(self.must[rows], self.may[rows], self.bound[rows], self.pivot[rows])

    def joined_by(self, others: "_Leaves") -> "_Leaves":
        return _Leaves(
            np.concatenate([self.must, others.must]),
            np.concatenate([self.may, others.may]),
            np.concatenate([self.bound, others.bound]),
            np.concatenate([self.pivot, others.pivot]),
        )

    def children(self) -> tuple[Node, Floats]:
        """Two for each, in which its pivot offloads and does not; and their parents' bounds."""
        must = np.repeat(self.must, 2, axis=0)
        may = np.repeat(self.may, 2, axis=0)
        first_child = 2 * np.arange(len(self.pivot))
        must[first_child, self.pivot] = True
        may[first_child + 1, self.pivot] = False
        return Node(must, may), np.repeat(self.bound, 2)


def branch_and_bound(
    choices: Choices, max_nodes: int, tol: float, progress: Progress
) -> tuple[float, int]:
    """Best first, several nodes a step. Returns the least bound of any leaf, and the node count."""
    root = Node(choices.root.must[None], choices.root.may[None])
    leaves = _examine(choices, root, parent_bound=np.zeros(1))
    node_count = 1
    closed_bound = np.inf  # the least among the leaves that need no branching
    most_at_once = _STEP_SIZE // len(choices.local_energy) + 1
    while True:
        cannot_improve = leaves.bound >= choices.best_energy * (1 - tol / 2)
        is_closed = cannot_improve | (leaves.pivot == _NO_PIVOT)
        closed_bound = min(closed_bound, leaves.bound[is_closed].min(initial=np.inf))
        still_open = np.flatnonzero(~is_closed)
        ranked = still_open[np.argsort(leaves.bound[still_open], kind="stable")]
        if len(ranked) and choices.best_energy:
            gap = 1 - float(leaves.bound[ranked[0]]) / choices.best_energy
            progress.at("node", node_count, max_nodes, gap)

        branched = min(len(ranked), most_at_once, (max_nodes - node_count) // 2)
        if branched == 0:
            open_bound = leaves.bound[ranked].min(initial=choices.best_energy)
            return float(min(closed_bound, open_bound)), node_count
        children, parent_bound = leaves.take(ranked[:branched]).children()
        leaves = leaves.take(ranked[branched:]).joined_by(_examine(choices, children, parent_bound))
        node_count += 2 * branched


def _examine(choices: Choices, nodes: Node, parent_bound: Floats) -> _Leaves:
    """Bound the nodes, score their rounded relaxations, and choose where each would branch."""
    bound, share = choices.relax(nodes)
    choices.score(((share > 0.5) & nodes.may) | nodes.must)

    undecided = nodes.undecided
    at_stake = share * (1 - share) * choices.local_energy
    pivot = np.where(undecided, at_stake, -1).argmax(axis=1)
    pivot = np.where(undecided.any(axis=1), pivot, _NO_PIVOT)
    return _Leaves(nodes.must, nodes.may, np.maximum(bound, parent_bound), pivot)
