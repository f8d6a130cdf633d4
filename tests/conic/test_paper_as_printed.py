"""The third route: the paper's problems in SI units, against the exact method."""

import numpy as np
import pytest
from helpers import as_printed
from helpers.comparing import approx
from helpers.hard_instances import hard_instance, loaded_cell

import meco_cvx as meco


def in_order(seed, order):
    drawn = meco.random_instance(seed, 12, order)
    drawn = drawn.subset(np.argsort(drawn.arrival))
    first = drawn.arrival[0]
    deadline = drawn.deadline
    if order == "identical":  # P7 allows no idle gap
        deadline = np.maximum.accumulate(np.maximum(deadline, np.r_[drawn.arrival[1:], 0]))
    unlimited = {"max_cpu_hz": np.inf, "vm_cycles": np.inf}
    return drawn.replace(arrival=drawn.arrival - first, deadline=deadline - first, **unlimited)


CASES = {
    "p1": (as_printed.general, meco.random_instance),
    "p4-exp": (as_printed.general, loaded_cell),
    "p4": (as_printed.p4, lambda seed: in_order(seed, "identical")),
    "p7": (as_printed.p7, lambda seed: in_order(seed, "identical")),
    "p9": (as_printed.p9, lambda seed: in_order(seed, "reverse")),
}


def assert_sound(answer, exact):
    assert answer.status in ("optimal", "feasible", "unknown")
    assert answer.bound <= exact.energy * (1 + 1e-12)
    assert answer.value >= exact.lower_bound * (1 - 1e-9)
    if answer.status == "optimal":
        assert answer.value == approx(exact.energy, rel=1.01e-6)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", CASES)
def test_each_problem_is_certified_and_agrees_with_the_exact_method(name, seed):
    typed, draw = CASES[name]
    instance = draw(seed)
    for problem in (typed(instance), meco.models.build(instance, name, scaled=False).problem):
        answer = meco.certify(problem)
        assert answer.status == "optimal"
        assert_sound(answer, meco.solve(instance))


@pytest.mark.parametrize("first", range(0, 40, 10))
def test_hard_instances_never_get_a_wrong_answer(first):
    closed = 0
    for seed in range(first, first + 10):
        instance = hard_instance(seed, most=12)
        answer = meco.certify(as_printed.general(instance))
        assert_sound(answer, meco.solve(instance))
        closed += answer.status == "optimal"
    assert closed >= 9


def test_the_cross_check_has_p1_as_printed():
    result = meco.crosscheck(meco.random_instance(0, 4))
    run = result.runs[-1]
    assert (run.name, run.method, run.status) == ("p1 as printed", "certify", "optimal")
    assert run.lower_bound <= result.runs[0].energy <= run.energy
