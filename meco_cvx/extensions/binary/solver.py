"""Sampling with cross-entropy refinement, then branch and bound."""

from typing import Any

import numpy as np

from meco_cvx.basics.progress import Progress
from meco_cvx.extensions.binary.rules import Binary
from meco_cvx.extensions.shared.pairs import require_within
from meco_cvx.extensions.shared.surrogates import solve_surrogates, surrogates
from meco_cvx.problem import (
    Bools,
    Floats,
    InfeasibleError,
    Instance,
    Schedule,
    Solution,
    columns,
    require_positive,
    require_whole,
)
from meco_cvx.problem.clock import OVERFILL
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.solving.solve import solve

# Sizes in decisions, that is in mobiles times samples or nodes.
MAX_SAMPLED, MAX_TREE, DEFAULT_TREE, STEP = 2_000_000, 100_000_000, 300_000, 1024

ELITE, SMOOTHING = 0.125, 0.7

# An undecided mobile's surrogate has a task this many times its own. See `_Choices.relaxed`.
STRETCH = 1000.0


def binary(
    instance: Instance,
    seed: int = 0,
    *,
    samples: int = 64,
    rounds: int = 8,
    max_nodes: int | None = None,
    tol: float = DEFAULT_TOL,
) -> Solution:
    """Choose who offloads, by sampling and then by branch and bound.

    ``lower_bound`` is below the energy of every all-or-nothing schedule.

    Args:
        samples: choices drawn in a round. At first a mobile offloads with the probability that is
            its offloaded share under partial offloading, as in the paper.
        rounds: of sampling. Each after the first is a cross-entropy refinement.
        max_nodes: of branch and bound, by default 300,000 / mobiles. That proves the optimum for up
            to 13 mobiles, and mostly for many more. With 0 the best sample is the answer.

    Raises:
        InfeasibleError: naming each mobile whose limits allow neither choice, or the interval that
            is too short for those that must offload.
    """
    variant, tol = Binary(instance), require_positive("tol", tol)
    seed, count = require_whole("seed", seed, 0), len(instance)
    samples, rounds = require_whole("samples", samples, 1), require_whole("rounds", rounds, 1)
    max_nodes = (
        DEFAULT_TREE // count + 1 if max_nodes is None else require_whole("max_nodes", max_nodes, 0)
    )
    require_within(samples * count, MAX_SAMPLED, "samples × mobiles", "draw fewer samples")
    require_within(max_nodes * count, MAX_TREE, "nodes × mobiles", "lower max_nodes")
    cycles, stuck = instance.bits * instance.cycles_per_bit, ~(variant.can_keep | variant.can_send)
    short = np.minimum(instance.min_offload, instance.bits - instance.max_offload)
    why = "can neither compute the whole task locally nor offload it all"
    variant.refuse(stuck, why, short, cycles / instance.latency, cycles)
    choices = _Choices(variant)
    if instance.peaked:
        try:
            instance.replace(**choices.fields(choices.must, choices.must)).require_solvable()
        except InfeasibleError as error:
            raise error.within("with whole tasks") from None
    share = solve(instance, tol=1.0).offloaded_bits / np.where(instance.bits > 0, instance.bits, 1)
    with Progress("binary") as progress:
        _cross_entropy(choices, share, np.random.default_rng(seed), samples, rounds, progress)
        sampled = choices.energy
        choices.must |= choices.may & (choices.local > choices.energy)
        bound, nodes = (
            _branch_and_bound(choices, max_nodes, tol, progress) if max_nodes else (0.0, 0)
        )

    slots = choices.solved(choices.best, choices.best).schedule
    schedule = Schedule.indexed(instance.names, slots.mobile, slots.start, slots.end, slots.bits)
    search = {"seed": seed, "samples": samples, "rounds": rounds, "max_nodes": max_nodes}
    details = {"offloading": int(choices.best.sum()), "sampled_energy": sampled, "nodes": nodes}
    prices = choices.solved(choices.must, choices.may).prices
    return Binary(instance, search | {"tol": tol}).certify(schedule, prices, tol, details, bound)


class _Choices:
    """Scores choices with the exact method, many at once, and remembers the best.

    A node is two masks, of the mobiles that ``must`` and that ``may`` offload.
    """

    def __init__(self, variant: Binary) -> None:
        self.instance = instance = variant.instance
        bits, window = instance.bits, instance.latency
        with np.errstate(over="ignore"):
            local = instance.local_coefficient * bits * bits * bits
            local += instance.joules_per_local_bit * bits
            self.local = instance.weight * local
            alone = window * instance.radio.power(bits / window, instance.gain)
            in_reach = bits * (1 - OVERFILL) <= window * instance.top_rate
        self.must, self.curved = ~variant.can_keep, instance.local_coefficient > 0
        self.may = self.must | (variant.can_send & in_reach & (alone < local))
        self.best, self.energy = self.must.copy(), np.inf
        self.score(self.best[None])

    def fields(self, must: Bools, may: Bools) -> dict[str, Any]:
        instance, free = self.instance, may & ~must & self.curved
        size = np.where(free, STRETCH, 1) * instance.bits
        beta = instance.local_coefficient / np.where(free, STRETCH**3 - (STRETCH - 1) ** 3, 1)
        limits = must * instance.bits, may * instance.bits
        return surrogates(instance, instance.deadline, size, beta, *limits)

    def solved(self, must: Bools, may: Bools) -> Solution:
        return solve_surrogates(self.instance, self.fields(must, may))

    def _each(self, must: Bools, may: Bools) -> tuple[Floats, Floats, Floats]:
        """Each node's energy, bound and offloaded bits. With no schedule the energy is infinite."""
        from meco_cvx.fast.exact.method import solve_table

        cube, gamma = columns.broadcast(self.fields(must, may), 2)
        table, radio, size = cube.reshape(len(cube), -1), self.instance.radio, len(self.instance)
        columns.complete(table, radio, gamma, lambda k: self.instance.names[k % size])
        energy, bound, usage = solve_table(table, radio, size, None)[:3]
        return np.fmin(energy, np.inf), np.fmin(bound, np.inf), usage[0]

    def score(self, chosen: Bools) -> Floats:
        energy = self._each(chosen, chosen)[0]
        if energy.min() < self.energy:
            self.best, self.energy = chosen[energy.argmin()], float(energy.min())
        return energy

    def relaxed(self, must: Bools, may: Bools) -> tuple[Floats, Floats]:
        """Each node's lower bound, and the share of each task that its relaxation offloads.

        An undecided mobile may send any share. Its local energy is a convex curve that is right at
        both ends and all but straight, which is the tightest convex relaxation: the top of a cubic
        for a far larger task, less a constant. That of a fixed CPU is straight already.
        """
        _, bound, sent = self._each(must, may)
        constant = (STRETCH - 1) ** 3 / (STRETCH**3 - (STRETCH - 1) ** 3)
        bound = bound * (1 - 1e-14) - constant * ((may & ~must & self.curved) @ self.local)
        return bound, np.minimum(sent / np.where(self.may, self.instance.bits, 1), 1)


def _cross_entropy(
    choices: _Choices,
    probability: Floats,
    rng: np.random.Generator,
    samples: int,
    rounds: int,
    progress: Progress,
) -> None:
    """Draw choices, and move the probabilities towards those of the best few."""
    for done in range(rounds):
        progress.at("sampling round", done + 1, rounds)
        drawn = (rng.random((samples, len(probability))) < probability) & choices.may | choices.must
        distinct, place = np.unique(drawn, axis=0, return_inverse=True)
        ranked = np.argsort(choices.score(distinct)[place], kind="stable")
        elite = drawn[ranked[: max(int(ELITE * samples), 1)]].mean(axis=0)
        # Each mobile keeps a chance to change sides, so that a poor start is not final.
        floor = 0.5 / max(int((choices.may & ~choices.must).sum()), 2)
        probability = np.clip(SMOOTHING * elite + (1 - SMOOTHING) * probability, floor, 1 - floor)


def _branch_and_bound(
    choices: _Choices, max_nodes: int, tol: float, progress: Progress
) -> tuple[float, int]:
    """Best first, several nodes a step. Returns the least bound of any leaf, and the node count."""
    count = len(choices.local)
    fresh, inherited = np.array([[choices.must, choices.may]]), np.zeros(1)
    waiting, bounds, pivots = fresh[:0], np.empty(0), np.empty(0, np.int64)
    closed, nodes = np.inf, 0
    while len(fresh):
        must, may = fresh[:, 0], fresh[:, 1]
        bound, share = choices.relaxed(must, may)
        choices.score((share > 0.5) & may | must)
        nodes, free = nodes + len(fresh), may & ~must
        pivot = np.where(free, share * (1 - share) * choices.local, -1).argmax(axis=1)
        waiting = np.concatenate([waiting, fresh])
        bounds = np.append(bounds, np.maximum(bound, inherited))
        pivots = np.append(pivots, np.where(free.any(axis=1), pivot, -1))

        done = (bounds >= choices.energy * (1 - tol / 2)) | (pivots < 0)
        closed = min(closed, bounds[done].min(initial=np.inf))
        ranked = np.flatnonzero(~done)[np.argsort(bounds[~done], kind="stable")]
        if len(ranked) and choices.energy:
            progress.at("node", nodes, max_nodes, 1 - float(bounds[ranked[0]]) / choices.energy)
        taken, left = np.split(ranked, [min(STEP // count + 1, (max_nodes - nodes) // 2)])
        fresh, inherited = np.repeat(waiting[taken], 2, axis=0), np.repeat(bounds[taken], 2)
        pairs = 2 * np.arange(len(taken))
        fresh[pairs, 0, pivots[taken]], fresh[pairs + 1, 1, pivots[taken]] = True, False
        waiting, bounds, pivots = waiting[left], bounds[left], pivots[left]
    return float(min(closed, bounds.min(initial=choices.energy))), nodes
