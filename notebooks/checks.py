"""The checks of the lessons' exercises: `check(name, function)` says what is wrong, if anything.

An exercise is a few *trials*. Each calls the student's function with its own arguments, and hands
the result to a *judge* from judges.py. The values to reach come from the library or from closed
forms, so reading this file spoils no formulation.
"""

import textwrap
import traceback
from functools import partial

import cvxpy as cp
import numpy as np
from scipy.optimize import fixed_point

import meco_cvx as meco
from judges import Fault, OverallFault, epigraph, model, model_and_unit, numbers, schedule

JOULE = 1e-9  # the unit of the models' objectives from lesson 4 on


def check(name, function, then=None):
    """Print the verdict on `function` as the answer to an exercise. If it passes, go on to
    `then(function)`."""
    if name not in EXERCISES:
        raise ValueError(f"there is no exercise {name!r}; choose from {', '.join(EXERCISES)}")
    passed = 0
    for label, arguments, judge in EXERCISES[name]():
        try:
            result = call(function, arguments)
            if is_blank(result):
                print("Not written yet: put your answer in place of the three dots.")
                return
            judge(result)
        except Fault as fault:
            print(textwrap.fill(str(fault), 100))
            if not isinstance(fault, OverallFault):
                print(f"This was trial {passed + 1}: {label}.")
            return
        passed += 1
    print(f"Correct in all {passed} trials.")
    if then:
        then(function)


def is_blank(result):
    return any(x is ... for x in (result if isinstance(result, tuple | list) else [result]))


def call(function, arguments):
    try:
        result = function(*arguments)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = [x.line for x in frames if x.filename == frames[0].filename and x.line]
        where = f" at `{own[-1]}`" if own else ""
        raise Fault(f"Raises {type(error).__name__}{where}: {error}") from error
    if result is None:
        raise Fault("Returns nothing: is the `return` missing?")
    return result


# The instances, and what the library knows of them.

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


def certified(instance):
    """The interval that is proven to hold the optimum."""
    solution = meco.solve(instance)
    return solution.lower_bound, solution.energy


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


def budget_at(instance, price):
    """The budget of cycles whose multiplier is `price`, and the interval of the optimum under it.

    The budget is split among the mobiles until one more cycle would save each of them `price`.
    """
    cycles, a = instance.cycles_per_bit, instance.radio.coefficient / instance.gain

    def improved(shares):
        solution = meco.solve(instance.replace(vm_cycles=shares))
        bit_cost = 3 * a * (solution.offloaded_bits / solution.airtime) ** 2 + price * cycles
        return cycles * (instance.bits - np.sqrt(bit_cost / (3 * instance.local_coefficient)))

    shares = fixed_point(improved, cycles * instance.bits, xtol=1e-9, method="iteration")
    return shares.sum(), certified(instance.replace(vm_cycles=shares))


# The exercises. Each yields its trials, as (label, arguments, judge).


def split():
    for label, *data in [
        ("a server that takes the whole task", 0.1, 4.0, 3.0, 2.0, 3.0),
        ("a poor channel and a short airtime", 2.0, 1.5, 2.0, 0.5, 2.0),
        ("a server that takes half of the task", 0.3, 2.0, 4.0, 1.5, 2.0),
    ]:
        yield label, data, partial(model, best=certified(alone(*data)))


def share():
    for label, a, sent, length in [
        ("two equal mobiles", [1.0, 1.0], [2.0, 2.0], 1.0),
        ("three unlike mobiles", [0.1, 0.4, 0.2], [3.0, 1.0, 2.0], 2.5),
    ]:
        best = (np.cbrt(a) @ sent) ** 3 / length**2
        yield label, (np.array(a), np.array(sent), length), partial(model, best=(best, best))


def offload_range():
    for label, size, cycles, window, hz, vm in [
        ("a slow CPU and a small server", 5e4, 1000, 4, 5e6, 4e7),
        ("a fast CPU", 3e4, 500, 2, 1e9, 1e7),
        ("a large server", 2e4, 1500, 0.5, 1e7, 4e9),
    ]:
        mobile = meco.Instance([0], [window], size, cycles, 1, max_cpu_hz=hz, vm_cycles=vm)
        expected = {"the least": mobile.min_offload, "the most": mobile.max_offload}
        yield label, (size, cycles, window, hz, vm), partial(numbers, expected=expected)


def cones(cone, power, settings):
    """The energy of sending at `power(rate, *values)`, for each dictionary of values."""
    for values in settings:
        for bits, seconds in [(2, 0.5), (0.7, 3), (3, 1.5)]:
            z = cp.Variable(name="z")
            time, sent = (cp.Variable(nonneg=True, name=x) for x in ("time", "sent"))
            point = [time == seconds, sent == bits]
            value = seconds * power(bits / seconds, **values)
            shown = {"sent": bits, "time": seconds} | values
            yield (
                ", ".join(f"{name} = {x}" for name, x in shown.items()),
                (z, time, sent, *values.values()),
                partial(epigraph, z=z, point=point, value=value, cone=cone),
            )


def models(instances, unit=JOULE, most_variables=lambda instance: np.inf):
    for label, instance in instances.items():
        best, most = certified(instance), most_variables(instance)
        yield label, (instance,), partial(model, best=best, unit=unit, most_variables=most)


def given_units():
    for bit, joule in [(1e4, 1e-9), (2e4, 3e-9)]:
        for label, instance in LIMITED.items():
            yield (
                f"{label}, in units of {bit:g} bits and {joule:g} J",
                (instance, bit, joule),
                partial(model, best=certified(instance), unit=joule),
            )


def own_units():
    for label, instance in {
        **FREE,
        "sensors with a few hundred bits": THREE.replace(bits=THREE.bits / 100),
        "cameras with tens of megabits": UNLIKE.replace(bits=UNLIKE.bits * 1000),
        "weak channels and costly CPUs": THREE.replace(gain=1e-12, gamma=1e-20),
    }.items():
        yield label, (instance,), partial(model_and_unit, best=certified(instance))


def airtime_prices():
    for label, instance in FREE.items():
        expected = {"the price": meco.solve(instance).prices.at(instance.epochs.edges[:-1])}
        yield label, (instance,), partial(numbers, expected=expected, tolerance=0.01)


def budgets():
    for label, price in zip([*FREE, *FREE], [4e-16, 2e-16, 1e-15, 1e-16], strict=True):
        cycles, best = budget_at(FREE[label], price)
        yield f"{label}, and {cycles:.3g} cycles", (FREE[label], cycles), price, best


def budget():
    for label, arguments, _, best in budgets():
        yield label, arguments, partial(model, best=best, unit=JOULE)
    judge = partial(model, best=certified(THREE), unit=JOULE)
    yield "more cycles than the tasks need", (THREE, 1.5e8), judge


def cycle_price():
    for label, arguments, price, _ in budgets():
        expected = {"the multiplier": price, "the finite difference": price}
        yield label, arguments, partial(numbers, expected=expected, tolerance=0.02)


def least_energy():
    for data in [(0.1, 4.0, 3.0, 2.0), (2.0, 1.5, 2.0, 0.5), (0.7, 0.2, 5.0, 3.0)]:
        expected = {"the energy": meco.solve(alone(*data)).energy}
        label = "a = {}, beta = {}, size = {}, time = {}".format(*data)
        yield label, data, partial(numbers, expected=expected)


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


def shannon():
    radios = [meco.Exponential(1e4, 2e-13), meco.Exponential(2e4, 5e-13)] * 2
    return models(
        {x: one.replace(radio=r) for (x, one), r in zip(LIMITED.items(), radios, strict=True)}
    )


def policy():
    seeds, ratios = range(1000, 1200), []
    for seed in seeds:
        draw = meco.random_instance(seed)
        judge = partial(schedule, instance=draw, ratios=ratios, count=len(seeds), target=1.2)
        yield f"meco.random_instance({seed})", (draw,), judge


def two_a_mobile(instance):
    return 2 * len(instance)


EXERCISES = {
    "split": split,
    "share": share,
    "range": offload_range,
    "power cone": lambda: cones(cp.PowCone3D, lambda r, m: r**m, [{"m": 3}, {"m": 1.7}]),
    "second-order cones": lambda: cones(cp.SOC, lambda r: r**3, [{}]),
    "exponential cone": lambda: cones(
        cp.ExpCone,
        lambda r, bandwidth: 2 ** (r / bandwidth) - 1,
        [{"bandwidth": x} for x in (1, 2)],
    ),
    "P1": lambda: models({label: near_one(x) for label, x in LIMITED.items()}, unit=1),
    "given units": given_units,
    "own units": own_units,
    "airtime prices": airtime_prices,
    "budget": budget,
    "cycle price": cycle_price,
    "P4": lambda: models(QUEUES, most_variables=lambda x: 6 * len(x)),
    "P6": least_energy,
    "P7": lambda: models(QUEUES, most_variables=two_a_mobile),
    "P9": lambda: models(NESTS, most_variables=two_a_mobile),
    "compact": lambda: models(LIMITED, most_variables=lambda x: x.epochs.pair_count + 4 * len(x)),
    "Shannon": shannon,
    "policy": policy,
}
