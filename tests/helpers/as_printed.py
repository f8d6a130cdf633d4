"""The paper's problems typed straight into CVXPY, with none of the package's modelling code."""

import cvxpy as cp
import numpy as np
from scipy import sparse


def _local_energy(instance, sent):
    coefficient = instance.gamma * instance.cycles_per_bit**3 / instance.latency**2
    return coefficient @ cp.power(instance.bits - sent, 3)


def _radio_energy(radio, sent, airtime, gain):
    z = cp.Variable(len(gain))
    if radio.model == "monomial":
        return (radio.coefficient / gain) @ z, cp.PowCone3D(z, airtime, sent, 1 / radio.order)
    cone = cp.ExpCone(np.log(2) / radio.bandwidth * sent, airtime, z)
    return (radio.noise / gain) @ (z - airtime), cone


def general(instance):
    """P1, or with Shannon's radio the first P4."""
    mobile, epoch = instance.epochs.pairs()
    ones, pair = np.ones(len(mobile)), np.arange(len(mobile))
    by_mobile = sparse.csr_array((ones, (mobile, pair)))
    by_epoch = sparse.csr_array((ones, (epoch, pair)), (len(instance.epochs), len(pair)))
    sent = cp.Variable(len(pair), nonneg=True)
    airtime = cp.Variable(len(pair), nonneg=True)
    total = by_mobile @ sent
    radio, cone = _radio_energy(instance.radio, sent, airtime, instance.gain[mobile])
    constraints = [cone, instance.min_offload <= total, total <= instance.max_offload]
    constraints.append(by_epoch @ airtime <= instance.epochs.lengths)
    return cp.Problem(cp.Minimize(radio + _local_energy(instance, total)), constraints)


def _in_turn(instance, arrival, deadline):
    start, sent, airtime = (cp.Variable(len(instance), nonneg=True) for _ in range(3))
    radio, cone = _radio_energy(instance.radio, sent, airtime, instance.gain)
    end = start + airtime
    constraints = [cone, sent <= instance.bits, start >= arrival, end <= deadline]
    constraints.append(end[:-1] <= start[1:])
    return cp.Problem(cp.Minimize(radio + _local_energy(instance, sent)), constraints)


def p4(instance):
    """The second P4, for mobiles listed by arrival with their deadlines in the same order."""
    return _in_turn(instance, instance.arrival, instance.deadline)


def p7(instance):
    """For the same, with a first arrival at 0 and no idle gap."""
    a = instance.radio.coefficient / instance.gain
    b = instance.gamma * instance.cycles_per_bit**3
    airtime = cp.Variable(len(instance), nonneg=True)
    energy = (a * instance.bits**3) @ cp.power(np.sqrt(a / b) * instance.latency + airtime, -2)
    end = cp.cumsum(airtime)
    constraints = [instance.arrival[1:] <= end[:-1], end[:-1] <= instance.deadline[:-1]]
    return cp.Problem(cp.Minimize(energy), [*constraints, end[-1] == instance.deadline[-1]])


def p9(instance):
    """For nested windows, outermost first."""
    last = instance.deadline[0]
    return _in_turn(instance, instance.arrival + (last - instance.deadline), last)
