"""Why a model's optimum is wrong, told from its values alone.

A slip leaves a pattern. A stray constant stays when the tasks grow, a lost factor is the same on
every instance, and a wrong exponent changes how fast the energy grows. So the model is run on more
instances, and each known slip must predict all of those values before it is named.
"""

from contextlib import suppress
from functools import cached_property, partial

import numpy as np
from scipy.optimize import brentq

import meco_cvx as meco
from checks.judges import TOLERANCE, Fault, scale_hint

MATCH = 1e-3  # of the true optimum: how well a slip must predict each value
LARGEST_FACTOR = 30  # that is looked for in one term
LIMITS = {
    "max_cpu_hz": "the CPUs had no top speed. What is the least that a mobile must send?",
    "vm_cycles": "the server took any number of bits. What is the most that a mobile may send?",
    "max_power_w": "there were no peak power. What does that limit become in your variables?",
}


def least_energy(instance):
    return meco.solve(instance).energy


def optima(instances, energy, truth=least_energy, slips=None):
    """Trials in which `energy(instance)`, the student's optimum, must be `truth(instance)`.

    `slips` has the exercise's own: for each message, the optimum that goes with it.
    """
    for label, instance in instances.items():
        yield label
        found = energy(instance)
        if not np.isclose(found, truth(instance), rtol=TOLERANCE, atol=0):
            raise Fault(Inquiry(instance, found, instances, energy, truth).verdict(slips or {}))


class Inquiry:
    """The student's optimum, `found`, is wrong on `instance`."""

    def __init__(self, instance, found, trials, energy, truth):
        self.instance = instance
        self.found = found
        self.wanted = truth(instance)
        self.others = [x for x in trials.values() if x is not instance]
        self.energy = energy
        self.truth = truth

    def verdict(self, slips):
        for message, predicted in (slips | self.missing_constraints()).items():
            if self.explains(predicted, self.evidence):
                return message
        return self.stray_term() or self.wrong_factor() or self.wrong_exponent() or self.direction()

    def observed(self, instances):
        """Each instance with the student's optimum, where that can be found."""
        pairs = []
        for instance in instances:
            with suppress(Fault):
                pairs.append((instance, self.energy(instance)))
        return pairs

    @cached_property
    def doublings(self):
        """By name, instances on which any right model's optimum is a power of 2 times as large."""
        doubled = {"every task and every window": longer(larger(self.instance))}
        if isinstance(self.instance.radio, meco.Monomial):
            doubled = {"every task": larger(self.instance), "every window": longer(self.instance)}
        return {name: pair for name, x in doubled.items() for pair in self.observed([x])}

    @cached_property
    def evidence(self):
        return [(self.instance, self.found), *self.doublings.values(), *self.observed(self.others)]

    def explains(self, predicted, evidence):
        """One value is explained by almost anything, so two are needed."""
        try:
            return len(evidence) > 1 and all(
                abs(found - predicted(x)) <= MATCH * max(self.truth(x), abs(found))
                for x, found in evidence
            )
        except meco.MecoError:
            return False

    def missing_constraints(self):
        start = "Missing constraint: your optimum is what it would be if"
        predictions = {
            f"{start} sending cost nothing, as it does when airtime has no limit. Where is the "
            "time sharing? If it is there, the radio's term is not in the objective.": partial(
                self.with_factor, radio_term, 1e-12
            ),
            f"{start} all mobiles could send at the same time. Time sharing limits the sum of "
            "their airtimes.": self.each_alone,
        }
        for field, words in LIMITS.items():
            predictions[f"{start} {words}"] = partial(self.without, field)
        return predictions

    def with_factor(self, term, factor, instance):
        return self.truth(term(instance, factor))

    def each_alone(self, instance):
        return sum(self.truth(instance.subset([k])) for k in range(len(instance)))

    def without(self, field, instance):
        return self.truth(instance.replace(**{field: None}))

    def stray_term(self):
        excess = self.found - self.wanted
        side = "high" if excess > 0 else "low"
        same_mobiles = [(self.instance, self.found), *self.doublings.values()]
        if self.explains(lambda x: self.truth(x) + excess, same_mobiles):
            return (
                f"Stray constant: your optimum is too {side} by an amount that stays the same when "
                "the tasks grow. Look for a term with no variable in it."
            )
        each_second = excess / span(self.instance)
        if self.explains(lambda x: self.truth(x) + each_second * span(x), self.evidence):
            return (
                f"Stray term: your optimum is too {side} by an amount that is proportional to the "
                "airtime, and does not depend on the bits."
            )
        return None

    def wrong_factor(self):
        ratio = self.found / self.wanted
        if self.explains(lambda x: ratio * self.truth(x), self.evidence):
            return (
                f"Wrong factor: in every trial your optimum is {ratio:.3g} times what it should "
                f"be.{scale_hint(self.found, self.wanted)}"
            )
        terms = {"the radio's energy": radio_term, "the CPU's energy": local_term}
        if isinstance(self.instance.radio, meco.Exponential):
            terms["the rate in Shannon's law"] = rate_term
        for name, term in terms.items():
            factor = self.fitted_factor(term)
            if factor and self.explains(partial(self.with_factor, term, factor), self.evidence):
                is_log_2 = np.isclose(abs(np.log(factor)), -np.log(np.log(2)), rtol=0.01)
                hint = " Look for a factor ln 2." if is_log_2 else scale_hint(factor, 1)
                return f"Wrong factor: {name} is {factor:.3g} times what it should be.{hint}"
        return None

    def fitted_factor(self, term):
        """The factor on this term that would give the student's optimum, if there is one."""

        def excess(log_factor):
            try:
                return self.with_factor(term, np.exp(log_factor), self.instance) - self.found
            except meco.InfeasibleError:
                return self.found

        reach = np.log(LARGEST_FACTOR)
        if excess(-reach) * excess(reach) >= 0:
            return None
        return np.exp(brentq(excess, -reach, reach, xtol=1e-6))

    def wrong_exponent(self):
        for name, (instance, found) in self.doublings.items():
            growth = self.truth(instance) / self.wanted
            if self.found > 0 and not np.isclose(found / self.found, growth, rtol=10 * MATCH):
                return (
                    f"Wrong exponent: doubling {name} should multiply the energy by {growth:.3g}, "
                    f"and it multiplies yours by {found / self.found:.3g}. Check each power, and "
                    "that no constant is added inside one."
                )
        return None

    def direction(self):
        if self.found > self.wanted:
            return (
                "Too high: a legal schedule costs less than your optimum. Does a constraint shut "
                "out legal points, or a coefficient belong to another mobile?"
            )
        return (
            "Below the bound: it is proven that nothing legal costs as little as your optimum. Is "
            "a constraint missing or too loose, or does a coefficient belong to another mobile?"
        )


def larger(instance):
    """Each task, and each limit on its bits, doubled."""
    return instance.replace(
        bits=2 * instance.bits, max_cpu_hz=2 * instance.max_cpu_hz, vm_cycles=2 * instance.vm_cycles
    )


def longer(instance):
    """Each window doubled, and the same bits forced on the radio."""
    return instance.replace(
        arrival=2 * instance.arrival,
        deadline=2 * instance.deadline,
        max_cpu_hz=instance.max_cpu_hz / 2,
    )


def span(instance):
    return instance.epochs.lengths.sum()


def radio_term(instance, factor):
    return instance.replace(gain=instance.gain / factor)


def local_term(instance, factor):
    return instance.replace(gamma=instance.gamma * factor)


def rate_term(instance, factor):
    radio = instance.radio
    return instance.replace(radio=meco.Exponential(radio.bandwidth / factor, radio.noise))
