"""The exercises of lessons 1 to 6, on the paper's problem."""

import sys
from contextlib import contextmanager, suppress
from functools import partial

import cvxpy as cp
import numpy as np

import meco_cvx as meco
from checks.instances import (
    FREE,
    LIMITED,
    NESTS,
    QUEUES,
    THREE,
    UNLIKE,
    alone,
    budget_at,
    coefficients,
    near_one,
    senders,
)
from checks.judges import (
    TOLERANCE,
    Fault,
    OverallFault,
    array,
    least_epigraph,
    numbers,
    optimum_of,
    parts,
)
from checks.slips import least_energy, optima

JOULE = 1e-9  # the unit of the models' objectives from lesson 4 on
SOLVING = ("cvxpy.reductions.solvers", "meco_cvx.solving", "meco_cvx.conic", "meco_cvx.fast")
GUESS = "Take the energy of a schedule that you can write down without solving anything."
POLICY_SEEDS = range(1000, 1200)
POLICY_TARGET = 1.2


def split(answer):
    def energy(mobile):
        return optimum_of(answer(*coefficients(mobile), mobile.max_offload.item()))

    mobiles = {
        "a server that takes the whole task": alone(0.1, 4.0, 3.0, 2.0, 3.0),
        "a poor channel and a short airtime": alone(2.0, 1.5, 2.0, 0.5, 2.0),
        "a server that takes half of the task": alone(0.3, 2.0, 4.0, 1.5, 2.0),
    }
    return optima(mobiles, energy)


def share(answer):
    def energy(epoch):
        return optimum_of(answer(1 / epoch.gain, epoch.bits.copy(), epoch.latency[0].item()))

    epochs = {
        "two equal mobiles": senders([1.0, 1.0], [2.0, 2.0], 1.0),
        "three unlike mobiles": senders([0.1, 0.4, 0.2], [3.0, 1.0, 2.0], 2.5),
    }
    return optima(epochs, energy)


def offload_range(answer):
    for label, size, cycles, window, hz, vm in [
        ("a slow CPU and a small server", 5e4, 1000, 4, 5e6, 4e7),
        ("a fast CPU", 3e4, 500, 2, 1e9, 1e7),
        ("a large server", 2e4, 1500, 0.5, 1e7, 4e9),
    ]:
        yield label
        mobile = meco.Instance([0], [window], size, cycles, 1, max_cpu_hz=hz, vm_cycles=vm)
        expected = {"the least": mobile.min_offload, "the most": mobile.max_offload}
        numbers(answer(size, cycles, window, hz, vm), expected)


def epigraphs(answer, cone, radios):
    """`radios` pairs each radio with the arguments that describe it to the student."""

    def energy(arguments, mobile):
        z = cp.Variable(name="z")
        time = cp.Variable(nonneg=True, name="time")
        sent = cp.Variable(nonneg=True, name="sent")
        point = [time == mobile.latency[0], sent == mobile.bits[0]]
        return least_epigraph(answer(z, time, sent, *arguments.values()), z, point, cone)

    for radio, arguments in radios:
        shown = "".join(f", {name} = {value}" for name, value in arguments.items())
        mobiles = {
            f"sent = {bits}, time = {seconds}{shown}": senders([1], [bits], seconds, radio)
            for bits, seconds in [(2, 0.5), (0.7, 3), (3, 1.5)]
        }
        yield from optima(mobiles, partial(energy, arguments))


def power_cone(answer):
    return epigraphs(answer, cp.PowCone3D, [(meco.Monomial(1, m), {"m": m}) for m in (3, 1.7)])


def second_order_cones(answer):
    return epigraphs(answer, cp.SOC, [(meco.Monomial(1, 3), {})])


def exponential_cone(answer):
    radios = [(meco.Exponential(band, noise=1), {"bandwidth": band}) for band in (1, 2)]
    return epigraphs(answer, cp.ExpCone, radios)


def models(answer, instances, unit=JOULE, most_variables=lambda instance: np.inf):
    return optima(instances, lambda x: unit * optimum_of(answer(x), most_variables(x)))


def p1(answer):
    return models(answer, {label: near_one(x) for label, x in LIMITED.items()}, unit=1)


def given_units(answer):
    def energy(bit, joule, instance):
        return joule * optimum_of(answer(instance, bit, joule))

    # Mobile A sends in one epoch only, so its bits are an entry of any model's variables.
    sent_by_a = meco.solve(THREE).offloaded_bits[0]
    for bit, joule in [(1e4, 1e-9), (2e4, 3e-9)]:
        units = f"in units of {bit:g} bits and {joule:g} J"
        trials = {f"{label}, {units}": x for label, x in LIMITED.items()}
        yield from optima(trials, partial(energy, bit, joule))

        yield f"the variables for the three mobiles, {units}"
        problem = answer(THREE, bit, joule)
        optimum_of(problem)
        entries = np.concatenate([np.ravel(x.value) for x in problem.variables()])
        if not np.isclose(entries * bit, sent_by_a, rtol=2e-3).any():
            raise Fault(
                "Wrong unit: the optimum is right, but no variable counts the data sent in units "
                "of `bit`. Is that argument used?"
            )


def own_units(answer):
    def energy(instance):
        with no_solving():
            result = answer(instance)
        problem, given = parts(result, "the problem", "its unit of energy")
        if not np.isscalar(given) or not np.isreal(given) or not 0 < given < np.inf:
            raise Fault("Wrong type: the unit of energy must be one positive number.")
        if np.isclose(given, least_energy(instance), rtol=10 * TOLERANCE, atol=0):
            raise Fault(f"Needs the answer: your unit is the optimum itself. {GUESS}")
        return given * optimum_of(problem)

    yield from optima(FREE, energy)
    for label, instance in {
        "sensors with a few hundred bits": THREE.replace(bits=THREE.bits / 100),
        "cameras with tens of megabits": UNLIKE.replace(bits=UNLIKE.bits * 1000),
        "weak channels and costly CPUs": THREE.replace(gain=1e-12, gamma=1e-20),
    }.items():
        yield label
        found = np.nan
        with suppress(Fault):
            found = energy(instance)
        if not np.isclose(found, least_energy(instance), rtol=TOLERANCE, atol=0):
            raise Fault(
                "Poor units: your model was right for the phones, and here the solver misses its "
                "optimum. Are the variables and the objective still near 1?"
            )


@contextmanager
def no_solving():
    """Raise a Fault if the code inside calls a solver, by whatever name it has imported one."""
    modules = set()
    before = sys.getprofile()
    sys.setprofile(lambda frame, *_: modules.add(frame.f_globals.get("__name__", "")))
    try:
        yield
    finally:
        sys.setprofile(before)
    if any(name.startswith(SOLVING) for name in modules):
        raise Fault(f"Needs the answer: your function calls a solver to find its units. {GUESS}")


def airtime_prices(answer):
    for label, instance in FREE.items():
        yield label
        expected = {"the price": meco.solve(instance).prices.at(instance.epochs.edges[:-1])}
        numbers(answer(instance), expected, tolerance=0.01)


def budgets():
    for label, price in zip([*FREE, *FREE], [4e-16, 2e-16, 1e-15, 1e-16], strict=True):
        cycles, best = budget_at(FREE[label], price)
        yield f"{label}, and {cycles:.3g} cycles", (FREE[label], cycles), price, best


def budget(answer):
    def with_ample_budget(instance):
        return answer(instance, 1.5 * instance.cycles_per_bit @ instance.bits)

    ample = {f"{label}, and more cycles than the tasks need": x for label, x in FREE.items()}
    yield from models(with_ample_budget, ample)
    for label, arguments, _, best in budgets():
        yield label
        found = JOULE * optimum_of(answer(*arguments))
        if not np.isclose(found, best, rtol=TOLERANCE, atol=0):
            verdict = "Too tight" if found > best else "Too loose"
            raise Fault(
                f"{verdict}: P1 is right, but the budget's row is not. Do its two sides count "
                "cycles in the same unit?"
            )


def cycle_price(answer):
    for label, arguments, price, _ in budgets():
        yield label
        expected = {"the multiplier": price, "the finite difference": price}
        numbers(answer(*arguments), expected, tolerance=0.02)


def p6(answer):
    mobiles = {
        "a = {}, beta = {}, size = {}, time = {}".format(*data): alone(*data)
        for data in [(0.1, 4.0, 3.0, 2.0), (2.0, 1.5, 2.0, 0.5), (0.7, 0.2, 5.0, 3.0)]
    }
    return optima(mobiles, lambda x: array(answer(*coefficients(x)), "the energy", 1).item())


def shannon(answer):
    radios = [meco.Exponential(1e4, 2e-13), meco.Exponential(2e4, 5e-13)] * 2
    pairs = zip(LIMITED.items(), radios, strict=True)
    return models(answer, {label: x.replace(radio=radio) for (label, x), radio in pairs})


def policy(answer):
    ratios = []
    for seed in POLICY_SEEDS:
        yield f"meco.random_instance({seed})"
        instance = meco.random_instance(seed)
        try:
            report = meco.verify(instance, answer(instance))
        except meco.InputError as error:
            raise Fault(f"Wrong type: this is no schedule ({error}).") from error
        if not report.feasible:
            raise Fault(f"Infeasible: {report.violations[0].message}.")
        ratios.append(report.ratio)
    if (median := np.median(ratios)) >= POLICY_TARGET:
        raise OverallFault(f"Too high: all are legal, but the median ratio is {median:.3f}.")


EXERCISES = {
    "split": split,
    "share": share,
    "range": offload_range,
    "power cone": power_cone,
    "second-order cones": second_order_cones,
    "exponential cone": exponential_cone,
    "P1": p1,
    "given units": given_units,
    "own units": own_units,
    "airtime prices": airtime_prices,
    "budget": budget,
    "cycle price": cycle_price,
    "P4": partial(models, instances=QUEUES, most_variables=lambda x: 6 * len(x)),
    "P6": p6,
    "P7": partial(models, instances=QUEUES, most_variables=lambda x: 2 * len(x)),
    "P9": partial(models, instances=NESTS, most_variables=lambda x: 2 * len(x)),
    "compact": partial(
        models, instances=LIMITED, most_variables=lambda x: x.epochs.pair_count + 4 * len(x)
    ),
    "Shannon": shannon,
    "policy": policy,
}
