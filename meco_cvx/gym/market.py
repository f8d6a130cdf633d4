"""One price of airtime for all waiting tasks, at which what they would send just fills the air."""

from typing import NamedTuple

import numpy as np

from meco_cvx.check.laws import rate_and_bit_cost, wanted_bits
from meco_cvx.gym.cell import Cell
from meco_cvx.problem import Floats, Ints

_PRICES = np.logspace(-40, 40, 161)  # joules a second. Between two of them we interpolate
_LEAST_RATE = 1e-200  # so that a bit's seconds stay finite


class Plan(NamedTuple):
    """For each waiting task: the bits to send by its deadline, and the share of the air for it."""

    bits: Floats
    air_share: Floats


class Market:
    """Each task's best answer to each price. It knows only the tasks that have arrived."""

    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        self._answers: dict[int, Floats] = {}

    def airtime(self, bits: Floats, seconds: float) -> Floats:
        """The division of these seconds at which the waiting tasks send these bits most cheaply.

        If they do not fit even at peak power, each gets the same share of what it needs.
        """
        seconds_a_bit, _ = self._waiting_answers()
        needed = bits[:, None] * seconds_a_bit
        airtime = needed @ _clearing(needed.sum(axis=0), seconds)
        total = airtime.sum()
        return np.asarray(airtime * (seconds / total) if total > seconds else airtime)

    def even_plan(self, cpu_shares: Floats) -> Plan:
        """What is cheapest if each task works at an even pace, with this share of its CPU."""
        cell = self.cell
        seconds_a_bit, cpu_pace = self._waiting_answers()
        time_left = cell.instance.deadline[cell.waiting] - cell.now
        cpu_seconds = cpu_shares * time_left
        least, most = cell.sending_limits(cpu_seconds)
        unlimited = cell.left[cell.waiting, None] - cpu_pace * cpu_seconds[:, None]
        bits = np.clip(unlimited, least[:, None], most[:, None])
        air_shares = bits * seconds_a_bit / time_left[:, None]
        mix = _clearing(air_shares.sum(axis=0), 1.0)
        return Plan(bits @ mix, air_shares @ mix)

    def _waiting_answers(self) -> tuple[Floats, Floats]:
        """By task and price: the seconds that a bit takes on the air, and the CPU's pace."""
        waiting = self.cell.waiting.tolist()
        known = self._answers
        new = [task for task in waiting if task not in known]
        if new:
            known |= dict(zip(new, self._answers_of(np.array(new)), strict=True))
        self._answers = {task: known[task] for task in waiting}
        answers = np.array(list(self._answers.values()))
        return answers[:, 0], answers[:, 1]

    @np.errstate(all="ignore")
    def _answers_of(self, tasks: Ints) -> Floats:
        """By task, kind of answer and price. A last column is for an infinite price."""
        instance = self.cell.instance
        each = tasks[:, None]
        rate, bit_cost = rate_and_bit_cost(instance, _PRICES, each)
        top_rate = self.cell.top_rate[each]
        rate = np.hstack([np.fmin(rate, top_rate), top_rate])

        # With no limits, a CPU runs at the pace at which its last bit costs as much as a sent one.
        sent = wanted_bits(instance, bit_cost, each)
        if_cpu_scales = (instance.bits[each] - sent) / instance.latency[each]
        if_cpu_is_fixed = np.where(sent > 0, 0, np.inf)
        pace = np.where(instance.local_coefficient[each] > 0, if_cpu_scales, if_cpu_is_fixed)
        pace = np.hstack([pace, np.full_like(top_rate, np.inf)])
        return np.stack([1 / np.maximum(rate, _LEAST_RATE), pace], axis=1)


def _clearing(demand: Floats, supply: float) -> Floats:
    """Weights of two neighbouring prices at which the falling demand meets the supply.

    All weight is on the first price if there is room to spare, and on the last if there is none.
    """
    weights = np.zeros(len(demand))
    first_fitting = int(np.count_nonzero(demand > supply))
    if first_fitting in (0, len(demand)):
        weights[min(first_fitting, len(demand) - 1)] = 1
        return weights
    too_much = demand[first_fitting - 1]
    fitting = demand[first_fitting]
    weights[first_fitting - 1] = (supply - fitting) / (too_much - fitting)
    weights[first_fitting] = 1 - weights[first_fitting - 1]
    return weights
