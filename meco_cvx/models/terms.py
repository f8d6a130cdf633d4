"""The energy terms as cones, and the limits on the data. All arguments are in a model's units."""

import cvxpy as cp
import numpy as np

from meco_cvx.models.scaling import Units
from meco_cvx.problem.arrays import Floats, Ints
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.radio import LN2, Monomial

Term = tuple[cp.Expression, list[cp.Constraint]]


def offload_energy(
    mobiles: Instance,
    unit: Units,
    sent: cp.Expression,
    time: cp.Expression,
    mobile: Ints | None = None,
    span: Floats | None = None,
) -> Term:
    """Joules Σ t·power(ℓ/t), with one cone for each entry of ``sent`` and ``time``.

    Entry i belongs to ``mobile[i]`` and counts time in units of ``span[i]`` seconds. By default
    there is one entry a mobile, in that mobile's units.
    """
    k = slice(None) if mobile is None else mobile
    radio, gain, rate = mobiles.radio, mobiles.gain[k], (unit.sent / unit.airtime)[k]
    span = unit.airtime if span is None else span
    z = cp.Variable(len(gain), name="radio")
    if isinstance(radio, Monomial):
        # z^(1/m)·t^(1−1/m) ≥ ℓ, that is z ≥ ℓ^m / t^(m−1).
        return (span * radio.power(rate, gain)) @ z, [cp.PowCone3D(z, time, sent, 1 / radio.order)]
    # z ≥ t·exp(y·ℓ/t − c) with y = rate·ln2/B. Factoring out e^c = e^y keeps z near 1 at any rate.
    nats, joules = rate * LN2 / radio.bandwidth, span * radio.noise / gain
    centre = nats * unit.scaled
    cone = cp.ExpCone(cp.multiply(nats, sent) - cp.multiply(centre, time), time, z)
    return (joules * np.exp(centre)) @ z - joules @ time, [cone]


def local_energy(mobiles: Instance, unit: Units, sent: cp.Expression) -> Term:
    """Joules Σ γC³(L − ℓ)³ / T², with ℓ ≤ L.

    The local bits get a variable of their own, because L − ℓ is often a sliver of L.
    """
    kept = cp.Variable(len(mobiles), name="local_bits", nonneg=True)
    cube = cp.Variable(len(mobiles), name="local")
    size = unit.of(mobiles.bits)
    total = cp.multiply(unit.sent / size, sent) + cp.multiply(unit.kept / size, kept)
    cone = cp.PowCone3D(cube, np.ones(len(mobiles)), kept, 1 / 3)
    joules = mobiles.local_coefficient * unit.kept * unit.kept * unit.kept
    return joules @ cube, [total == mobiles.bits / size, cone]


def capacity_limits(mobiles: Instance, unit: Units, sent: cp.Expression) -> list[cp.Constraint]:
    """R_min ≤ ℓ ≤ R_max, for the mobiles where that says more than 0 ≤ ℓ ≤ L."""
    least, most = mobiles.min_offload, mobiles.max_offload
    limits = []
    if len(k := np.flatnonzero(least > 0)):
        limits.append(sent[k] >= least[k] / unit.sent[k])
    if len(k := np.flatnonzero(most < mobiles.bits)):
        size = unit.of(most[k])
        limits.append(cp.multiply(unit.sent[k] / size, sent[k]) <= most[k] / size)
    return limits
