"""The exercises of lesson 8, from a non-convex statement to a certified optimum."""

from functools import partial
from itertools import product

import cvxpy as cp
import numpy as np

import meco_cvx as meco
from checks.judges import TOLERANCE, Fault, array, certified_optimum_of, parts
from checks.slips import least_energy, optima

SLACK = 1e-6  # relative: by how much a decision may miss a constraint of the statement

FOUR = meco.Instance(
    arrival=0,
    deadline=0.5,
    bits=[6e5, 9e5, 4e5, 7e5],
    cycles_per_bit=[800, 500, 900, 600],
    gain=[4e-12, 1.5e-12, 6e-13, 8e-13],
    radio=meco.Exponential(bandwidth=1.2e6, noise=1.2e-14),
    max_power_w=1,
)
CELLS = {
    "four phones": FOUR,
    "three phones and a longer frame": FOUR.subset([3, 0, 2]).replace(deadline=0.8),
    "a peak power that binds": FOUR.replace(
        cycles_per_bit=[900, 700, 500, 1100], max_power_w=[0.04, 1, 1, 1]
    ),
}


def whole_task_energy(cell):
    return cell.local_coefficient * cell.bits**3


def all_sent(cell):
    return least_energy(cell.replace(max_cpu_hz=0))


def best_choice(cell, sending=all_sent, allowed=lambda sends: True):
    """By enumeration."""
    energies = []
    for choice in product([False, True], repeat=len(cell)):
        sends = np.array(choice)
        if not allowed(sends):
            continue
        try:
            radio = sending(cell.subset(np.flatnonzero(sends))) if sends.any() else 0
        except meco.InfeasibleError:
            continue
        energies.append(radio + whole_task_energy(cell)[~sends].sum())
    return min(energies)


def tight_relaxation(cell):
    """A CPU that keeps the speed for its whole task spends in proportion to the share kept."""
    return least_energy(cell.replace(fixed_cpu_hz=cell.cycles_per_bit * cell.bits / cell.latency))


def everyone_sends(answer):
    return optima(CELLS, lambda cell: certified_optimum_of(answer(cell)), all_sent)


def with_choices(answer, **attributes):
    def energy(cell):
        return certified_optimum_of(answer(cell, cp.Variable(len(cell), name="x", **attributes)))

    return energy


def binary_choice(answer):
    slips = {
        "Missing choice: your optimum is that of sending everything. Does a phone with x = 0 "
        "still have to send its bits?": all_sent
    }
    return optima(CELLS, with_choices(answer, boolean=True), best_choice, slips)


def relaxation(answer):
    slips = {
        "Valid but weak: this is the bound of exercise 2, in which a phone that keeps a share of "
        "its task also slows its CPU. Which convex function of x is the largest that is right at "
        "0 and at 1?": least_energy
    }
    return optima(CELLS, with_choices(answer, bounds=[0, 1]), tight_relaxation, slips)


def decisions(answer):
    for label, cell in CELLS.items():
        yield label
        names = ("x", "power", "time", "speed")
        given = parts(answer(cell), *names)
        x, power, time, speed = map(array, given, names, [len(cell)] * 4)
        frame = cell.latency[0]
        cycles = (1 - x) * cell.cycles_per_bit * cell.bits
        signal = np.maximum(power, 0) * cell.gain / cell.radio.noise
        capacity = time * cell.radio.bandwidth * np.log2(1 + signal)
        for rule, holds in {
            "x is 0 or 1": np.isin(x, [0, 1]),
            "powers and times are not negative": (power >= 0) & (time >= 0),
            "the peak power": power <= cell.max_power_w * (1 + SLACK),
            "Shannon's law": capacity >= x * cell.bits * (1 - SLACK),
            "the CPU's deadline": speed * frame >= cycles * (1 - SLACK),
            "time sharing": time.sum() <= frame * (1 + SLACK),
        }.items():
            if not np.all(holds):
                raise Fault(f"Infeasible: your decisions break a rule of the statement: {rule}.")
        energy = np.sum(cell.gamma * speed**2 * cycles + x * power * time)
        ratio = energy / best_choice(cell)
        if ratio > 1 + TOLERANCE:
            raise Fault(
                f"Too high: your decisions are legal, and cost {ratio:.5g} times the least."
            )


def own_model(answer):
    def server_hz(share, cell):
        """A server that can compute this share of all the cycles in half a frame."""
        return share * (cell.cycles_per_bit @ cell.bits) / (cell.latency[0] / 2)

    def energy(share, cell):
        return certified_optimum_of(answer(cell, server_hz(share, cell)))

    def in_half_the_frame(senders):
        # Dividing the band costs what dividing the time does, if there is no peak power.
        return all_sent(senders.replace(deadline=senders.deadline / 2))

    def truth(share, cell):
        cycles = cell.cycles_per_bit * cell.bits
        return best_choice(cell, in_half_the_frame, lambda x: cycles @ x <= share * cycles.sum())

    slips = {
        "Missing constraint: your optimum is that for a server of any speed. How fast must it "
        "compute each task that it gets?": partial(truth, np.inf)
    }
    for server, share in [("an ample server", 1.1), ("a slow server", 0.35)]:
        cells = {
            f"{label}, and {server}": cell.replace(max_power_w=None)
            for label, cell in list(CELLS.items())[:2]
        }
        yield from optima(cells, partial(energy, share), partial(truth, share), slips)


EXERCISES = {
    "everyone sends": everyone_sends,
    "binary choice": binary_choice,
    "relaxation": relaxation,
    "decisions": decisions,
    "own model": own_model,
}
