import itertools

import numpy as np
from gallery.reference import at_most, cell, cpu_energy, instance_of, least, rate_at, solved
from helpers.comparing import approx

import meco_cvx as meco
from meco_cvx.gallery import soft_deadlines

DEADLINE = [0.35, 0.2, 0.1, 0.15]
TURNS = [2, 3, 1, 0]


def least_cost(given, dropped):
    """By SLSQP over the airtime, power and lateness of the tasks that are kept."""
    kept = [k for k in TURNS if not dropped[k]]
    penalty = given.drop_price @ dropped
    if not kept:
        return penalty

    def decisions(x):
        seconds = x[:4]
        power = x[4:8] * given.max_power_w
        cycles = (given.bits - seconds * rate_at(power, given.gain, given)) * given.cycles_per_bit
        return seconds, power, x[8:] * given.max_lateness, cycles

    def cost(x):
        seconds, power, late, cycles = decisions(x)
        local = cpu_energy(cycles, given.deadline + late, given)
        return penalty + (seconds * power + local + given.lateness_price * late)[kept].sum()

    def slack(x):
        seconds, _, late, cycles = decisions(x)
        end = (given.deadline + late)[kept]
        busy = (cycles / given.max_cpu_hz)[kept]
        return [end - np.cumsum(seconds[kept]), end - busy, cycles[kept] / 1e9]

    return least(cost, slack, [0.05] * 4 + [0.5] * 8, [(0, 1)] * 12)


def test_it_agrees_with_enumeration():
    given = cell(
        deadline=DEADLINE,
        lateness_price=[0.5, 0.01, 0.02, 0.05],
        drop_price=[0.05, 0.2, 0.04, 0.01],
        max_cpu_hz=[2e9, 3e9, 1e8, 3e9],
        max_lateness=0.1,
    )
    costs = {x: least_cost(given, x) for x in itertools.product((0, 1), repeat=4)}
    best = min(costs, key=costs.get)
    found = solved(soft_deadlines, given)

    assert tuple(found.dropped.round()) == best == (0, 0, 0, 1)
    assert found.value == approx(costs[best], rel=1e-5)

    # One task is on time, and one as late as it may be.
    assert found.lateness[:2] == approx([0, given.max_lateness], abs=1e-5)
    kept = [2, 1, 0]
    power = found.radio_energy[kept] / found.airtime[kept]
    carried = found.airtime[kept] * rate_at(power, given.gain[kept], given)
    assert at_most(found.sent_bits[kept], carried)
    assert at_most(np.cumsum(found.airtime[kept]), (given.deadline + found.lateness)[kept])


def test_a_dropped_task_does_not_hold_up_the_others():
    """The first turn runs past the deadline of the second task, which is dropped."""
    given = cell(
        deadline=[0.1, 0.11, 5, 5],
        lateness_price=[0, 1, 1, 1],
        drop_price=[1, 0, 0, 0],
        max_lateness=0.1,
    )
    alone = meco.solve(instance_of(given, 0, 0.2).subset([0]))
    assert solved(soft_deadlines, given).value == approx(alone.energy, rel=2e-6)


def test_hard_deadlines_agree_with_the_exact_method():
    given = cell(deadline=DEADLINE, max_lateness=0, drop_price=10, max_cpu_hz=np.inf)
    exact = meco.solve(instance_of(given, 0, given.deadline))
    assert solved(soft_deadlines, given).value == approx(exact.energy, rel=2e-6)
