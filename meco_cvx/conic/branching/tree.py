"""The tree: split the region with the lowest bound, until no region can hold a better point."""

import heapq
from collections.abc import Sequence
from itertools import count
from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Floats, finite
from meco_cvx.conic.branching.node import Finding, Task
from meco_cvx.conic.branching.pseudocosts import Pseudocosts, Split, merit
from meco_cvx.conic.branching.region import Limits, Region, whole_region
from meco_cvx.conic.branching.workers import Effort, Workers
from meco_cvx.conic.evidence import Evidence
from meco_cvx.conic.hint import Hint
from meco_cvx.conic.job import Job
from meco_cvx.conic.program import Program
from meco_cvx.conic.search import search

_ROUND = 8  # nodes that are split together, once they are shared out
_NEARLY_WHOLE = 1e-2
_ROUNDING_SHARE = 0.1  # of the nodes, for trying roundings that are not nearly whole
_DIVING_SHARE = 0.25  # of the gap, by which a dive may leave the lowest bound behind
_CLOSING = 0.999  # of the tolerance, so that rounding cannot leave the gap just above it
_NO_LIMITS = Limits(np.empty(0, np.int64), np.empty(0), np.empty(0))
_USUAL_EFFORT = Effort()


class TreeEvidence(Evidence):
    """Its bound is the lowest among regions that together hold every feasible point.

    Attributes:
        cover: the findings that give those regions' bounds. They are kept only for a proof.
    """

    def __init__(self, program: Program, tol: float) -> None:
        super().__init__(program, tol)
        self.cover: list[Finding] = []

    def rest_on(self, lowest: Finding) -> None:
        self._dual_bound = lowest.bound
        self.bound_terms = lowest.bound_terms


def settle(
    program: Program, job: Job, effort: Effort = _USUAL_EFFORT, hint: Hint | None = None
) -> Evidence:
    """The evidence on any program, with integer variables or without. A tree takes no hint."""
    if not program.integers.size:
        return search(program, job, hint=hint)
    evidence = _Tree(program, job, effort).run()
    if evidence.ray and not (evidence.point or job.is_out_of_nodes()):
        feasibility = _Tree(program.without_objective(), job, effort).run()
        if feasibility.status == "infeasible":
            return feasibility
        evidence.offer_point(feasibility.point.x if feasibility.point else None)
    return evidence


class _Node(NamedTuple):
    """An open node. Nodes sort by their bounds, and then with the newest first.

    Attributes:
        support: the finding that gives the bound: its own, or an ancestor's if that is higher.
        cutoff: the one for which it was solved.
        is_leaf: whether every integer is fixed. It is open because a few solves did not settle it.
    """

    bound: float
    age: int
    region: Region
    finding: Finding
    support: Finding
    cutoff: float
    is_leaf: bool


class _Tree:
    def __init__(self, program: Program, job: Job, effort: Effort) -> None:
        self._integers = program.integers
        self._job = job
        self._evidence = TreeEvidence(program, job.tol)
        self._workers = Workers(program, job, effort)
        self._pseudocosts = Pseudocosts(program.integers)
        self._open: list[_Node] = []
        self._ages = count(0, -1)
        self._lowest_closed = Finding(None, inf)
        self._rounded: set[bytes] = set()
        self._diving: _Node | None = None
        self._dive_length = 0

    @np.errstate(all="ignore")  # bounds may be infinite
    def run(self) -> TreeEvidence:
        self._report()
        region = whole_region(self._evidence.program)
        if region is None:
            self._job.nodes += 1
        else:
            (root,) = self._examined([Task(region, _NO_LIMITS, inf)])
            self._keep(self._node(root, root, inf))
        self._sum_up()
        while self._has_open_nodes() and not self._is_over():
            nodes = self._next_nodes()
            self._finish([node for node in nodes if node.is_leaf])
            nodes = [node for node in nodes if not node.is_leaf]
            self._try_roundings(nodes)
            self._branch(self._still_open(nodes))
            self._sum_up()
        for node in self._open_nodes():
            self._close(node.support)
        return self._evidence

    def _has_open_nodes(self) -> bool:
        return bool(self._open or self._diving)

    def _open_nodes(self) -> list[_Node]:
        return [*self._open, self._diving] if self._diving else self._open

    def _is_over(self) -> bool:
        is_spent = self._job.is_out_of_nodes() or self._job.is_nearly_late()
        is_settled = self._evidence.ray or self._evidence.status == "optimal"
        return bool(is_spent or is_settled or self._knows_the_side())

    def _knows_the_side(self) -> bool:
        threshold = self._job.threshold
        evidence = self._evidence
        return threshold is not None and not evidence.bound <= threshold <= evidence.value

    @property
    def _cutoff(self) -> float:
        """A region whose bound reaches this holds no point that is better by more than ``tol``."""
        value = self._evidence.value
        return value - _CLOSING * self._job.tol * abs(value) if isfinite(value) else value

    def _sum_up(self) -> None:
        lowest = [self._lowest_closed, *(node.support for node in self._open[:1])]
        if self._diving:
            lowest.append(self._diving.support)
        self._evidence.rest_on(min(lowest, key=lambda finding: finding.bound))
        self._report()

    def _report(self) -> None:
        gap = finite(self._evidence.gap)
        self._job.progress.at(f"{self._job.stage}, node", self._job.nodes, gap=gap)

    def _next_nodes(self) -> list[_Node]:
        nodes = [self._diving] if self._diving else []
        self._dive_length = self._dive_length + 1 if self._diving else 0
        self._diving = None
        wanted = _ROUND if self._workers.is_busy else 1
        while self._open and len(nodes) < wanted:
            nodes.append(heapq.heappop(self._open))
        return nodes

    def _finish(self, leaves: Sequence[_Node]) -> None:
        """They cannot be split, so they are closed with whatever bound a last try gives."""
        cutoff = self._cutoff
        for leaf in leaves:
            task = Task(leaf.region, _NO_LIMITS, cutoff, is_last_try=True)
            found = self._examined([task]) if leaf.bound < cutoff else []
            self._close(max([leaf.support, *found], key=lambda finding: finding.bound))

    def _try_roundings(self, nodes: Sequence[_Node]) -> None:
        """Fix all integers near the relaxation's values, for a feasible point."""
        tasks = []
        for node in nodes:
            relaxed = self._relaxed(node)
            whole = np.rint(relaxed) + 0.0  # never −0
            is_nearly_whole = np.abs(relaxed - whole).max() <= _NEARLY_WHOLE
            is_affordable = len(self._rounded) <= _ROUNDING_SHARE * self._job.nodes
            is_new = whole.tobytes() not in self._rounded
            if is_new and node.bound < self._cutoff and (is_nearly_whole or is_affordable):
                self._rounded.add(whole.tobytes())
                tasks.append(Task(node.region, relaxed, self._cutoff))
        self._examined(tasks)

    def _still_open(self, nodes: Sequence[_Node]) -> list[_Node]:
        """Close what the best point prunes, if need be after a finer solve."""
        cutoff = self._cutoff
        doubtful = [x for x in nodes if x.bound < cutoff <= x.finding.estimate < x.cutoff]
        found = self._examined([Task(node.region, _NO_LIMITS, cutoff) for node in doubtful])
        finer = {node.age: finding for node, finding in zip(doubtful, found, strict=False)}
        kept = (self._node(finer.get(x.age, x.finding), x.support, cutoff) for x in nodes)
        return [node for node in kept if node]

    def _branch(self, nodes: Sequence[_Node]) -> None:
        """Examine the children for each split that is worth trying, and keep the best split's."""
        cutoff = self._cutoff
        plans = [(x, self._pseudocosts.splits(x.region, self._relaxed(x))) for x in nodes]
        tasks = [
            Task(node.region, limits, cutoff)
            for node, splits in plans
            for split in splits
            for limits in split.branches
        ]
        found = self._examined(tasks)
        pairs = zip(found[::2], found[1::2], strict=False)
        for node, splits in plans:
            tried = list(zip(splits, pairs, strict=False))
            if not splits:
                self._close(node.support)
            elif not tried:  # the nodes ran out
                self._keep(node)
            else:
                best = self._best_of(node, tried)
                children = [self._node(child, node.support, cutoff) for child in best]
                self._go_on_with(children, may_dive=node is nodes[0])

    def _best_of(
        self, node: _Node, tried: Sequence[tuple[Split, tuple[Finding, Finding]]]
    ) -> tuple[Finding, Finding]:
        bounds = np.array([[child.bound for child in pair] for _, pair in tried])
        gains = np.zeros_like(bounds)
        if isfinite(node.bound):
            # An infeasible branch gains as much as would have pruned it.
            enough = min(self._cutoff - node.bound, abs(node.bound) or 1.0)
            gains = np.where(bounds < inf, bounds - node.bound, enough).clip(min=0)
        for (split, _), gain in zip(tried, gains, strict=True):
            self._pseudocosts.record(split, gain)
        _, children = tried[int(merit(gains).argmax())]
        return children

    def _go_on_with(self, children: Sequence[_Node | None], may_dive: bool) -> None:
        kept = sorted(child for child in children if child)
        if kept and may_dive and self._is_worth_a_dive(kept[0]):
            self._diving = kept.pop(0)
        for child in kept:
            self._keep(child)

    def _is_worth_a_dive(self, child: _Node) -> bool:
        """Good points lie deep, so the better child comes next for as long as it is promising."""
        if child.is_leaf or self._dive_length >= 2 * len(self._integers):
            return False
        width = self._evidence.width
        return not isfinite(width) or child.bound <= self._evidence.bound + _DIVING_SHARE * width

    def _relaxed(self, node: _Node) -> Floats:
        """Its integer variables. If the relaxation left no point, any values in the region."""
        relaxed = 0.5 if node.finding.relaxed is None else node.finding.relaxed
        limits = node.region.lower[self._integers], node.region.upper[self._integers]
        return np.asarray(np.clip(relaxed, *limits))

    def _examined(self, tasks: Sequence[Task]) -> list[Finding]:
        """As many of them as the limit on nodes allows."""
        allowed = max(self._job.node_limit - self._job.nodes, 0)
        findings = self._workers.findings(tasks[:allowed])
        for finding in findings:
            self._evidence.offer_point(finding.point)
            self._evidence.offer_ray(finding.ray)
        return findings

    def _node(self, finding: Finding, inherited: Finding, cutoff: float) -> _Node | None:
        """The open node for this finding, or ``None`` if it is closed."""
        support = finding if finding.bound >= inherited.bound else inherited
        region = finding.region
        if region is None or support.bound >= self._cutoff:
            self._close(support)
            return None
        is_leaf = bool(region.is_fixed[self._integers].all())
        return _Node(support.bound, next(self._ages), region, finding, support, cutoff, is_leaf)

    def _keep(self, node: _Node | None) -> None:
        if node:
            heapq.heappush(self._open, node)

    def _close(self, support: Finding) -> None:
        if support.bound < self._lowest_closed.bound:
            self._lowest_closed = support
        if self._job.prove:
            self._evidence.cover.append(support)
