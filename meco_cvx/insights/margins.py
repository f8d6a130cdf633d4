"""What a solution's prices say of each mobile's last second of airtime and last offloaded bit."""

from typing import NamedTuple

import numpy as np

from meco_cvx.check.laws import rate_and_bit_cost, wanted_bits
from meco_cvx.check.prices import cheapest_price
from meco_cvx.insights.shared_cpus import cpu_margins
from meco_cvx.problem import Bools, Floats, InputError, Instance, Solution

_AT_LIMIT = 1e-6  # a mobile whose bits are this near a limit, relatively, sits on it


class Margins(NamedTuple):
    """Each has a value for each mobile.

    Attributes:
        price: what it pays for airtime, in joules a second.
        rate: its best rate at that price, in bits a second.
        bit_cost: the joules that one more offloaded bit then costs it, airtime included.
        cpu_binds: whether its CPU makes it send more than it would choose to.
        vm_binds: whether its VM makes it send less.
    """

    price: Floats
    rate: Floats
    bit_cost: Floats
    cpu_binds: Bools
    vm_binds: Bools


def base_instance(solution: Solution) -> Instance:
    """The solution's instance. Under other rules than the paper's, no insight holds."""
    if not isinstance(solution, Solution) or solution.extension or solution.terms:
        raise InputError("expected a Solution of the base problem, with no extension or own terms")
    return solution.instance


def margins(solution: Solution) -> Margins:
    instance = base_instance(solution)
    price = cheapest_price(instance, solution.prices)
    rate, bit_cost = rate_and_bit_cost(instance, price)
    if instance.cpus:
        cpu = cpu_margins(solution, bit_cost)
        return Margins(price, rate, bit_cost, cpu.cpu_binds, cpu.vm_binds)

    wanted = wanted_bits(instance, bit_cost)
    least = instance.min_offload
    at_least = np.isclose(solution.offloaded_bits, least, rtol=_AT_LIMIT, atol=0)
    cpu_binds = (wanted < least) & (least > 0) & at_least

    most = instance.max_offload
    at_most = np.isclose(solution.offloaded_bits, most, rtol=_AT_LIMIT, atol=0)
    vm_binds = (wanted > most) & (most < instance.bits) & at_most
    return Margins(price, rate, bit_cost, cpu_binds, vm_binds)
