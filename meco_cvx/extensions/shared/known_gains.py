"""The optimum under gains that change in time but are known in advance."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from meco_cvx.basics.progress import Progress
from meco_cvx.extensions.shared.answer import certified
from meco_cvx.extensions.shared.on_the_conic_route import by_model
from meco_cvx.features.gains.rules import VaryingGains
from meco_cvx.features.pairs import BEYOND_WATER_FILLING, MANY_PAIRS
from meco_cvx.features.problem import Problem
from meco_cvx.problem import Prices, Solution, SolverError, TooLargeError
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.solving.solve import solve

UNCOVERED = (*BEYOND_WATER_FILLING, "cpu_id")


def needs_a_model(feature: VaryingGains) -> bool:
    """Whether gains vary under fields that water-filling does not cover."""
    return feature.adds_rules and bool(feature.instance.why_not_covered(UNCOVERED))


def optimum(feature: VaryingGains, tol: float = DEFAULT_TOL / 10) -> Solution:
    """By water-filling, or else by P1. If that misses: a bound alone, and an infinite energy."""
    instance = feature.instance
    if not feature.adds_rules:
        return solve(instance, tol=tol)
    if not needs_a_model(feature):
        return by_water_filling(feature, tol)
    with suppress(SolverError, TooLargeError):
        found = by_model(Problem(instance, [feature]), tol)
        return found if found.gap <= DEFAULT_TOL else replace(found, energy=np.inf)
    # Any prices give a bound, such as those for each mobile's best gain.
    best_gains = feature.links.best_gains()
    steady = solve(instance.replace(gain=best_gains), tol=1.0)
    bound = Problem(instance, [feature]).bound(steady.prices)
    return replace(steady, energy=np.inf, lower_bound=bound.value)


def by_water_filling(feature: VaryingGains, tol: float) -> Solution:
    from meco_cvx.fast.water_filling.grid import ChannelGrid

    feature.instance.require_solvable()
    links = feature.links
    cells = ChannelGrid(
        feature.instance, links.epochs, links.mobile, links.epoch, links.gain[:, None]
    )
    count = len(links.mobile)
    with Progress(feature.name, long_steps=count > MANY_PAIRS) as progress:
        progress.at(f"dividing the time among {count:,} (mobile, epoch) pairs")
        division, rounds = cells.descend(tol / 2)
        progress.at("certifying")
        slots = cells.timetable(division.time, min(tol, DEFAULT_TOL) / 10)
        slots.subchannel = None
        prices = Prices.between(links.epochs.edges, division.prices[0])
        return certified(feature, slots, prices, tol, {"rounds": rounds})
