"""What a solution's prices say of each mobile's last second of airtime and last offloaded bit."""

from typing import NamedTuple

import numpy as np

from meco_cvx.check.bound import cheapest_price
from meco_cvx.check.laws import rate_and_bit_cost, wanted_bits
from meco_cvx.problem import Bools, Floats, InputError, Instance, Solution


class Margins(NamedTuple):
    """The price that each mobile pays, its best rate at that price, and what a bit then costs.

    It is ``forced`` if its CPU makes it send more than it would choose to, and ``held`` if its VM
    makes it send less.
    """

    price: Floats
    rate: Floats
    bit_cost: Floats
    forced: Bools
    held: Bools


def base_instance(solution: Solution) -> Instance:
    if not isinstance(solution, Solution) or solution.extension or solution.terms:
        raise InputError("expected a Solution of the base problem, with no extension or own terms")
    return solution.instance


def margins(solution: Solution) -> Margins:
    instance = base_instance(solution)
    price = cheapest_price(instance, solution.prices)
    rate, bit_cost = rate_and_bit_cost(instance, price)
    wanted, used = wanted_bits(instance, bit_cost), solution.offloaded_bits
    least, most = instance.min_offload, instance.max_offload
    forced = (wanted < least) & (least > 0) & np.isclose(used, least, 1e-6, 0)
    held = (wanted > most) & (most < instance.bits) & np.isclose(used, most, 1e-6, 0)
    return Margins(price, rate, bit_cost, forced, held)
