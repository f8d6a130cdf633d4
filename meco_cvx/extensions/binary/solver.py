"""Binary offloading: sampling with cross-entropy refinement, then branch and bound."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from meco_cvx.basics.errors import UNUSED, log
from meco_cvx.basics.progress import Progress
from meco_cvx.extensions.binary.choices import Choices, Node
from meco_cvx.extensions.binary.search import branch_and_bound, cross_entropy
from meco_cvx.extensions.shared.answer import certified
from meco_cvx.extensions.shared.keywords import refuses_other_features
from meco_cvx.extensions.shared.on_the_conic_route import by_model
from meco_cvx.features.binary.rules import Binary
from meco_cvx.features.catalogue import problem_with, terms_of
from meco_cvx.features.given import refuse_stuck
from meco_cvx.features.pairs import require_within
from meco_cvx.features.problem import Problem
from meco_cvx.problem import (
    InfeasibleError,
    Instance,
    Schedule,
    Solution,
    require_positive,
    require_whole,
)
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.solving.solve import solve

if TYPE_CHECKING:
    from meco_cvx.features.terms.expressions import Terms
    from meco_cvx.features.terms.reading import Given

# Sizes in decisions, that is in mobiles times samples or nodes.
MAX_SAMPLED = 2_000_000
MAX_TREE = 100_000_000
DEFAULT_TREE = 300_000

_SAMPLES = 64
_ROUNDS = 8


@refuses_other_features
def binary(
    instance: Instance,
    seed: int = 0,
    *,
    samples: int = _SAMPLES,
    rounds: int = _ROUNDS,
    max_nodes: int | None = None,
    tol: float = DEFAULT_TOL,
    constraints: "Given" = None,
    objective: "Given" = None,
) -> Solution:
    """Choose who offloads when each mobile must send its whole task or none of it.

    Choices are sampled first. Branch and bound then improves on the best one, or proves it. With
    shared CPUs or your own terms, branch and bound runs alone, on a CVXPY model.

    Args:
        instance: the mobiles and their radio.
        seed: for the samples.
        samples: choices drawn in a round. At first a mobile offloads with the probability that is
            its offloaded share under partial offloading, as in the paper.
        rounds: of sampling. Each after the first is a cross-entropy refinement.
        max_nodes: of branch and bound, by default 300,000 / mobiles. That proves the optimum for up
            to 13 mobiles, and mostly for many more. With 0 the best sample is the answer. On a
            CVXPY model the default is 60,000 / mobiles.
        tol: the relative gap at which the search ends, and the status is "optimal".
        constraints, objective: your own, as `solve` takes them.

    Returns:
        A solution whose ``lower_bound`` is below the energy of every all-or-nothing schedule.
        ``details`` has how many mobiles are ``offloading``, the ``nodes`` examined, and, if
        choices were sampled, the best ``sampled_energy`` in joules.

    Raises:
        InputError: an argument is out of range, or samples or nodes are too many for the instance.
        InfeasibleError: naming each mobile whose limits allow neither choice, or the interval that
            is too short for those that must offload.

    Example:
        Computing costs each of these mobiles 3 J. One sender would pay 1 J, and two 4 J each.

        >>> import meco_cvx as meco
        >>> from meco_cvx.extensions import binary
        >>> pair = meco.Instance(arrival=0, deadline=1, bits=[1, 1], cycles_per_bit=1, gain=1,
        ...                      radio=meco.Monomial(1, 3), gamma=3)
        >>> solution = binary(pair)
        >>> solution.status, round(solution.energy, 6), solution.details["offloading"]
        ('optimal', 4.0, 1)
    """
    feature = checked_binary(instance, seed, samples, rounds, max_nodes, tol)
    terms = terms_of(instance, constraints, objective)
    if terms is None and not instance.cpus:
        return by_search(feature)
    return by_tree(problem_with(instance, [feature], terms), terms)


def checked_binary(
    instance: Instance,
    seed: int = 0,
    samples: int = _SAMPLES,
    rounds: int = _ROUNDS,
    max_nodes: int | None = None,
    tol: float = DEFAULT_TOL,
) -> Binary:
    """The feature, with these settings of its search."""
    search = {
        "seed": require_whole("seed", seed, 0),
        "samples": require_whole("samples", samples, 1),
        "rounds": require_whole("rounds", rounds, 1),
        "max_nodes": max_nodes,
        "tol": require_positive("tol", tol),
    }
    if max_nodes is None:
        del search["max_nodes"]
    else:
        search["max_nodes"] = require_whole("max_nodes", max_nodes, 0)
    return Binary(instance, search)


def by_tree(problem: Problem, terms: "Terms | None") -> Solution:
    """On the conic route, for a problem that has other features besides."""
    (feature,) = (feature for feature in problem.active if isinstance(feature, Binary))
    search = feature.data["search"]
    defaults = {"samples": _SAMPLES, "rounds": _ROUNDS}
    if problem.links is None:  # or else the seed may have drawn the gains
        defaults["seed"] = 0
    if given := [key for key, default in defaults.items() if search[key] != default]:
        why = "since no choices are sampled beside other features"
        log.warning(f"not used: {', '.join(given)}, {why}", extra=UNUSED)
    _require_a_choice_each(feature)
    solution = by_model(problem, search["tol"], terms)
    offloading = int(np.count_nonzero(solution.offloaded_bits > problem.base.bits / 2))
    return replace(solution, details={"offloading": offloading, "nodes": 0, **solution.details})


def by_search(feature: Binary) -> Solution:
    """By the exact method, for a feature from `checked_binary`."""
    instance = feature.instance
    count = len(instance)
    given = feature.data["search"]
    seed = given["seed"]
    samples = given["samples"]
    rounds = given["rounds"]
    max_nodes = given.get("max_nodes", DEFAULT_TREE // count + 1)
    tol = given["tol"]
    require_within(samples * count, MAX_SAMPLED, "samples × mobiles", "draw fewer samples")
    require_within(max_nodes * count, MAX_TREE, "nodes × mobiles", "lower max_nodes")

    _require_a_choice_each(feature)
    choices = Choices(feature)
    if instance.has_peak_power:
        _require_room_for_forced_tasks(instance, choices)
    partial_bits = solve(instance, tol=1.0).offloaded_bits
    share = partial_bits / np.where(instance.bits > 0, instance.bits, 1)

    bound = 0.0
    nodes = 0
    with Progress("binary") as progress:
        cross_entropy(choices, share, np.random.default_rng(seed), samples, rounds, progress)
        sampled_energy = choices.best_energy
        choices.narrow_root()
        if max_nodes:
            bound, nodes = branch_and_bound(choices, max_nodes, tol, progress)

    slots = choices.solve(Node(choices.best, choices.best)).schedule
    schedule = Schedule.indexed(instance.names, slots.mobile, slots.start, slots.end, slots.bits)
    prices = choices.solve(choices.root).prices
    search = {
        "seed": seed,
        "samples": samples,
        "rounds": rounds,
        "max_nodes": max_nodes,
        "tol": tol,
    }
    details = {
        "offloading": int(choices.best.sum()),
        "sampled_energy": sampled_energy,
        "nodes": nodes,
    }
    return certified(Binary(instance, search), schedule, prices, tol, details, bound)


def _require_a_choice_each(feature: Binary) -> None:
    instance = feature.instance
    is_stuck = ~(feature.can_keep | feature.can_send)
    why = "can neither compute the whole task locally nor offload it all"
    bits_short = np.minimum(instance.min_offload, instance.bits - instance.max_offload)
    cycles = instance.bits * instance.cycles_per_bit
    refuse_stuck(instance, is_stuck, why, bits_short, cycles / instance.latency, cycles)


def _require_room_for_forced_tasks(instance: Instance, choices: Choices) -> None:
    """At peak power, the mobiles that must offload have to fit even if no other does."""
    forced = choices.root.must
    try:
        instance.replace(**choices.surrogate_fields(Node(forced, forced))).require_solvable()
    except InfeasibleError as error:
        raise error.within(Binary.circumstance) from None
