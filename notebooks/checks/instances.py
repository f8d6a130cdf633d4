"""The instances on which lessons 1 to 6 are checked."""

import numpy as np
from scipy.optimize import fixed_point

import meco_cvx as meco
from checks.slips import least_energy

THREE = meco.Instance([0, 3, 4], [5, 7, 6], [3e4, 5e4, 2e4], cycles_per_bit=1000, gain=1e-3)
UNLIKE = meco.Instance(
    arrival=[0, 0.5, 1, 1.5, 2.5],
    deadline=[6, 4, 7, 3, 5],
    bits=[2e4, 3e4, 4e4, 1e4, 1.5e4],
    cycles_per_bit=[800, 600, 1200, 700, 1000],
    gain=[1e-3, 2e-3, 0.5e-3, 1e-3, 1.5e-3],
)
FREE = {"the three mobiles": THREE, "five mobiles with unlike channels and CPUs": UNLIKE}
LIMITED = FREE | {
    "a mobile with a small share of the server": UNLIKE.replace(
        vm_cycles=[None, None, 3.6e7, None, None]
    ),
    "a mobile with a slow CPU": UNLIKE.replace(max_cpu_hz=[None, 1e4, None, None, None]),
}


def with_windows(windows):
    return {x: UNLIKE.replace(arrival=a, deadline=d) for x, (a, d) in windows.items()}


QUEUES = with_windows(
    {
        "windows that overlap widely": ([0, 0.1, 0.2, 0.3, 0.4], [5, 5.5, 6, 6.5, 7]),
        "an early deadline": ([0, 0.1, 0.2, 0.3, 0.4], [1, 1.5, 6, 6.5, 7]),
        "a late arrival": ([0, 0.1, 4, 4.5, 5], [5, 5.5, 6, 6.5, 7]),
    }
)
NESTS = with_windows(
    {
        "windows that are nearly equal": ([0, 0.1, 0.2, 0.3, 0.4], [7, 6.9, 6.8, 6.7, 6.6]),
        "short inner windows": ([0, 1, 3, 3.5, 3.6], [9, 7, 5, 4.5, 4]),
    }
)


def near_one(instance):
    """The same mobiles with made-up constants, so that a model of them needs no scaling."""
    return instance.replace(
        bits=instance.bits / 1e4,
        cycles_per_bit=instance.cycles_per_bit * 1e4,
        gain=instance.gain * 1e3,
        radio=meco.Monomial(0.1, 3),
        gamma=1e-19,
    )


def alone(a, beta, size, time, most=None):
    """One mobile, with these coefficients and the channel to itself for `time` seconds."""
    radio = meco.Monomial(a, 3)
    return meco.Instance([0], [time], size, 1, 1, vm_cycles=most, radio=radio, gamma=beta * time**2)


def senders(a, sent, length, radio=None):
    """Mobiles with no CPU, who share one epoch. By default their power is a·rate³."""
    radio = radio or meco.Monomial(1, 3)
    return meco.Instance(0, length, sent, 1, 1 / np.array(a), max_cpu_hz=0, radio=radio)


def coefficients(instance):
    """a, β, the task's size and the window's length, for a mobile that is `alone`."""
    a = instance.radio.coefficient / instance.gain
    columns = (a, instance.local_coefficient, instance.bits, instance.latency)
    return [column.item() for column in columns]


def budget_at(instance, price):
    """The budget of cycles whose multiplier is `price`, and the optimum under it.

    The budget is split among the mobiles until one more cycle would save each of them `price`.
    """
    cycles, a = instance.cycles_per_bit, instance.radio.coefficient / instance.gain

    def improved(shares):
        solution = meco.solve(instance.replace(vm_cycles=shares))
        bit_cost = 3 * a * (solution.offloaded_bits / solution.airtime) ** 2 + price * cycles
        return cycles * (instance.bits - np.sqrt(bit_cost / (3 * instance.local_coefficient)))

    shares = fixed_point(improved, cycles * instance.bits, xtol=1e-9, method="iteration")
    return shares.sum(), least_energy(instance.replace(vm_cycles=shares))
