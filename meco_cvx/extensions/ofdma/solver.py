"""OFDMA: relax to time sharing, search for an assignment of whole cells, and certify it.

A cell is one subchannel in one epoch.
"""

from typing import Any

import numpy as np

from meco_cvx.extensions.shared.keywords import refuses_other_features
from meco_cvx.features.given import require_instance
from meco_cvx.features.ofdma.rules import Ofdma, require_subchannels_within
from meco_cvx.problem import (
    Floats,
    InputError,
    Instance,
    Solution,
    require_positive,
    require_whole,
)
from meco_cvx.problem.draws import rayleigh
from meco_cvx.problem.solution import DEFAULT_TOL

DEFAULT_SUBCHANNELS = 4


@refuses_other_features
def ofdma(
    instance: Instance,
    gains: Any = None,
    *,
    subchannels: int | None = None,
    seed: int = 0,
    roundings: int = 8,
    tol: float = DEFAULT_TOL,
) -> Solution:
    """Give each subchannel to one mobile in each epoch, at as little energy as a search finds.

    The instance's radio describes one subchannel, and a mobile may use several at once. The search
    relaxes the problem to time sharing, rounds the shares and improves the result. Up to about 14
    (subchannel, epoch) cells it is exhaustive.

    A mobile's ``max_power_w`` limits the sum of its powers on all subchannels at each instant. It
    spends its ``circuit_power_w`` once, for as long as it sends on any.

    Args:
        instance: the mobiles and their radio.
        gains: a row for each mobile, or a mapping of rows by id, with a linear power gain for each
            subchannel. By default they are Rayleigh fading about each mobile's own gain.
        subchannels: how many gains to draw for each mobile; 4 by default.
        seed: for those gains, and for the search's random steps.
        roundings: how many times the shares are rounded. The first gives each cell to its largest
            share, and the rest draw by the shares.
        tol: the relative gap within which the status is "optimal".

    Returns:
        A solution whose slots name their ``subchannel``. Its ``lower_bound`` is the relaxation's,
        so a gap may remain even when the assignment is the best. ``prices`` are for all
        subchannels together, and ``extension["prices"]`` has each one's.

    Raises:
        InputError: an argument is out of range, or the instance has over 5 million (mobile, epoch,
            subchannel) triples.
        InfeasibleError: it is proven that no assignment serves the mobiles that must offload.
        SolverError: the search found none that does, and no such proof; or every assignment found
            has an energy that overflows.

    Example:
        >>> import meco_cvx as meco
        >>> from meco_cvx.extensions import ofdma
        >>> pair = meco.Instance(arrival=0, deadline=[0.1, 0.1], bits=2e4, cycles_per_bit=1e3,
        ...                      gain=1e-3, ids=["a", "b"])
        >>> solution = ofdma(pair, gains={"a": [1e-4, 2e-3], "b": [1e-3, 3e-4]})
        >>> sorted((slot.id, slot.subchannel) for slot in solution.schedule)
        [('a', 1), ('b', 0)]
    """
    require_instance(instance)
    tol = require_positive("tol", tol)
    roundings = require_whole("roundings", roundings, 1)
    if gains is None:
        gains = _draw_gains(instance, subchannels, seed)
    feature = Ofdma(instance, gains)
    feature.base.require_solvable()
    rng = np.random.default_rng([require_whole("seed", seed, 0), 1])  # apart from the gains' stream
    count = feature.gains.shape[1]
    if subchannels not in (None, count):
        raise InputError(f"subchannels is {subchannels!r}, but gains has {count} for each mobile")

    from meco_cvx.extensions.ofdma.steps import solve

    return solve(feature, roundings, tol, rng)


def _draw_gains(instance: Instance, subchannels: int | None, seed: int) -> Floats:
    if subchannels is None:
        subchannels = DEFAULT_SUBCHANNELS
    count = require_whole("subchannels", subchannels, 1)
    require_subchannels_within(instance, count)
    return rayleigh(np.repeat(instance.gain[:, None], count, axis=1), seed)
