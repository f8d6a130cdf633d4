"""The relaxation under peak and circuit powers, as a cone program.

Mobile k is on the air for u_kn seconds of epoch n, and on subchannel j for t_kjn of them:

    Σ_k t_kjn ≤ τ_n,    t_kjn ≤ u_kn ≤ τ_n,    Σ_j e_kjn ≤ Pmax·u_kn,    ℓ_kjn ≤ r_max·t_kjn,

where e_kjn = t·P(ℓ/t) is the energy of the bits ℓ_kjn, and the circuit takes Pc·u_kn. Only its
prices and shares are used. The feature's rules work out what the prices prove.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from meco_cvx.basics.progress import Progress
from meco_cvx.conic.driver import drive
from meco_cvx.conic.job import Job
from meco_cvx.fast.water_filling.grid import ChannelGrid, Division
from meco_cvx.features.given import refuse_stuck
from meco_cvx.features.ofdma.bound import least_payments, most_energy, overloaded
from meco_cvx.features.ofdma.rules import Ofdma
from meco_cvx.modelling.laws import capacity_limits, local_energy, radio_energy
from meco_cvx.modelling.scale import Scale, Units
from meco_cvx.problem import Bools, Floats, Ints
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.threads import CVXPY_LOCK

# The most (mobile, epoch, subchannel) triples, each of which is a cone.
MAX_CONES = 50_000

# No unit of bits is below this share of its task, and no share of a cell is taken to be below that.
_LEAST_UNIT = 1e-3
_LEAST_SHARE = 1e-12

# To prove an overload, prices are raised until the band is worth this many times all the energy
# that the mobiles can spend. A cell below this share of the dearest's worth is left free.
_PROOF_FACTOR = 1e9
_PRICE_NOISE = 1e-6


class Relaxed(NamedTuple):
    """A division of the cells, and the bound that its prices prove."""

    division: Division
    bound: float


class _Sharing:
    """The variables and constraints for some of the mobiles.

    Args:
        bits: about how many each of the instance's mobiles sends.
        joules: about the size of the objective.

    Attributes:
        sent, radio: each of these mobiles' bits, and its radio's joules.
    """

    def __init__(self, cells: ChannelGrid, takes_part: Bools, bits: Floats, joules: float) -> None:
        members = np.flatnonzero(takes_part)
        mobiles = cells.instance.subset(members)
        self._cells = cells
        self._pairs = np.flatnonzero(takes_part[cells.mobile])
        mobile = np.searchsorted(members, cells.mobile[self._pairs])
        cell = cells.cell[self._pairs]
        gain = cells.gain[self._pairs]
        span = cells.span[cell]
        self._busy, busy_cell = np.unique(cell, return_inverse=True)
        visit_key = cell // cells.subchannels * len(members) + mobile
        _, first_pair, visit = np.unique(visit_key, return_index=True, return_inverse=True)
        visitor = mobile[first_pair]  # a visit is a mobile and an epoch

        task = mobiles.bits
        bits = np.maximum(bits[members], _LEAST_UNIT * task)
        airtime = np.bincount(mobile, span / np.bincount(busy_cell)[busy_cell]).astype(float)
        kept = np.maximum(task - bits, _LEAST_UNIT * task)
        top_rate = mobiles.radio.rate(mobiles.max_power_w[mobile], gain)
        rate = np.minimum((bits / airtime)[mobile], top_rate)
        scale = Scale(mobiles.replace(circuit_power_w=0), Units(airtime, bits, kept, joules))
        self.scale = scale

        self._time = scale.variable("airtime", span)
        pair_bits = scale.variable("sent", span * rate, nonneg=True)
        on_air = scale.variable("on_air", span[first_pair])
        energy = radio_energy(scale, pair_bits, self._time, mobile, gain)
        self.sent = _sums(mobile) @ pair_bits
        circuit = cp.multiply(mobiles.circuit_power_w, _sums(visitor) @ on_air)
        self.radio = _sums(mobile) @ energy + circuit

        self._cell_limit = _sums(busy_cell) @ self._time <= cells.span[self._busy]
        self.rules = [self._cell_limit, self._time <= on_air[visit], on_air <= span[first_pair]]
        peak = mobiles.max_power_w[visitor]
        peaked = np.flatnonzero(peak < np.inf)
        if len(peaked) and cells.subchannels > 1:
            most = cp.multiply(peak[peaked], on_air[peaked])
            self.rules.append(_sums(visit)[peaked] @ energy <= most)

    def division(self) -> Division:
        """Of the point that the variables hold."""
        cells = self._cells
        time = _LEAST_SHARE * cells.span[cells.cell]
        time[self._pairs] += self.scale.value(self._time)
        prices = np.zeros(len(cells.span))
        prices[self._busy] = np.maximum(self.scale.multiplier(self._cell_limit), 0)
        return Division(time, prices.reshape(-1, cells.subchannels).T)


def _sums(group: Ints) -> sparse.csr_array:
    """The matrix that adds items up by their group."""
    items = np.arange(len(group))
    return sparse.csr_array((np.ones(len(group)), (group, items)))


def relax(feature: Ofdma, cells: ChannelGrid, tol: float, progress: Progress) -> Relaxed | None:
    """The division whose prices prove most; ``None`` if it is too large, or the solver fails.

    Raises:
        InfeasibleError: prices prove that there is none.
    """
    instance = feature.instance
    may_send = instance.max_offload > 0
    if not may_send.any():
        free_band = np.zeros_like(feature.prices)
        return Relaxed(Division(cells.span[cells.cell], free_band), feature.bound_at(free_band))
    if may_send[cells.mobile].sum() > MAX_CONES:
        _refuse_overload(feature, cells, progress)
        return None

    pair_bits, joules = cells.partition(cells.filled(np.ones(len(cells.cell))))
    joules = min(joules, most_energy(instance).sum())
    with CVXPY_LOCK:
        unit = joules if 0 < joules < np.inf else 1.0
        sharing = _Sharing(cells, may_send, cells.by_mobile(pair_bits), unit)
        scale = sharing.scale
        energy = scale.mobiles.weight @ (sharing.radio + local_energy(scale, sharing.sent))
        limits = capacity_limits(scale, sharing.sent)
        problem = scale.problem(energy, [*sharing.rules, *limits])

    found: list[Relaxed] = []

    def judge(claim: str | None) -> bool:
        if claim not in (None, cp.OPTIMAL):
            _refuse_overload(feature, cells, progress)
        if energy.value is None:
            return False
        division = sharing.division()
        payments = least_payments(instance, feature.gains, division.prices)
        bound = payments[may_send].sum() - _worth(feature, division.prices).sum()
        if 0 <= bound < np.inf:
            found.append(Relaxed(division, bound + payments[~may_send].sum()))
        return bool(abs(energy.value - bound) <= tol * bound)

    drive(problem, Job(tol, progress=progress, stage="solving the relaxation"), judge)
    return max(found, key=lambda relaxed: relaxed.bound, default=None)


def _refuse_overload(feature: Ofdma, cells: ChannelGrid, progress: Progress) -> None:
    """Raise `InfeasibleError` if prices prove that even sharing cells would not be enough.

    They are the multipliers of the greatest share of its R_min that every mobile can send.
    """
    instance = feature.instance
    is_tight = (instance.min_offload > 0) & (instance.max_power_w < np.inf)
    if is_tight.sum() < 2 or is_tight[cells.mobile].sum() > MAX_CONES:
        return
    with CVXPY_LOCK:
        sharing = _Sharing(cells, is_tight, instance.min_offload, joules=1.0)
        share = cp.Variable()
        enough = [share * instance.min_offload[is_tight] <= sharing.sent, share <= 2]
        problem = sharing.scale.problem(-share, [*sharing.rules, *enough])

    def judge(_claim: str | None) -> bool:
        if share.value is None:
            return False
        if share.value >= 1 - DEFAULT_TOL:
            return True
        prices = sharing.division().prices
        worth = _worth(feature, prices)
        if not worth.any():
            return False
        factor = _PROOF_FACTOR * most_energy(instance)[is_tight].sum() / worth.sum()
        prices = np.where(worth > _PRICE_NOISE * worth.max(), factor * prices, 0)
        refuse_stuck(
            instance,
            overloaded(instance, feature.gains, prices),
            "cannot all send enough at peak power, even if they shared subchannels within epochs",
            short=(1 - share.value) * instance.min_offload,
            cpu=instance.bits * instance.cycles_per_bit / instance.latency,
            vm=np.full(len(instance), np.inf),
        )
        return False

    drive(problem, Job(DEFAULT_TOL, progress=progress, stage="looking for an overload"), judge)


def _worth(feature: Ofdma, prices: Floats) -> Floats:
    """Each cell's price in joules."""
    return np.asarray(prices * feature.instance.epochs.lengths)
