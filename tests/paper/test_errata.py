"""One test for each row of docs/errata.md: what the paper prints, and what holds."""

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.paper_formulas import a_and_b, best_bits, by_epoch, local_energy, radio_energy
from scipy.optimize import brentq
from scipy.special import lambertw

import meco_cvx as meco
from meco_cvx.problem.draws import draw


def test_two_problems_are_called_p4():
    shannon = meco.random_instance(0, 4, "identical", radio=meco.Exponential())
    assert meco.solve(shannon, "cvxpy", model="p4-exp").status == "optimal"
    with pytest.raises(meco.InputError, match="p4-exp"):
        meco.solve(shannon, "cvxpy", model="p4")


def test_the_example_permutation_sorts_the_interleaved_vector():
    arrival, deadline, permutation = [0, 3, 4], [5, 7, 6], np.array([1, 3, 5, 2, 6, 4]) - 1
    edges = meco.Instance(arrival, deadline, 1, 1, 1).epochs.edges.tolist()
    assert np.array(arrival + deadline)[permutation].tolist() != edges
    assert np.column_stack([arrival, deadline]).ravel()[permutation].tolist() == edges


def test_neighbours_that_do_not_overlap_need_not_decouple():
    instance = meco.Instance([0, 1, 3], [10, 2, 4], [3e5, 1e3, 1e3], 1000, 1e-3)
    assert instance.deadline[1] < instance.arrival[2]
    apart = sum(meco.solve(instance.subset(np.array(part))).energy for part in ([0, 1], [2]))
    assert apart < 0.999 * meco.solve(instance).lower_bound


def u_function(instance, time):
    """U(ξ) of Proposition 1 for one mobile, and the end ξ̂ of the paper's bracket."""
    (a,), (b,), m = *a_and_b(instance), instance.radio.order
    factor = 3 * b / (m * a * instance.latency[0] ** 2)
    end = (instance.max_offload[0] / time) ** (m - 1) / factor
    return lambda xi: (instance.bits[0] - (factor * xi) ** (1 / (m - 1)) * time) ** 2 - xi, end


def test_the_bisection_bracket_fails_under_a_vm_limit():
    free = meco.Instance(0, 1, 3e4, 1000, 1e-3)
    u, end = u_function(free, 1.0)
    assert u(end) == approx(-end)
    u, end = u_function(free.replace(vm_cycles=1e7), 1.0)
    assert u(0) > 0
    assert u(end) > 0


def test_u_is_not_monotone():
    u, end = u_function(meco.Instance(0, 1, 3e4, 1000, 1e-3), 1.0)
    assert u(0) > u(end) < u(4 * end)


def test_offloading_can_rise_with_the_monomial_order():
    def sent(order):
        slow = meco.Instance(0, 1, 0.2, 1, 1, radio=meco.Monomial(1, order), gamma=1)
        return meco.solve(slow).offloaded_bits[0]

    assert sent(2) < sent(3) < sent(4)


def test_the_exponential_threshold_is_u_times_l_squared():
    for bits, offloads in ((4e4, False), (6e4, True)):
        instance = meco.Instance(0, 1, bits, 1000, 1e-3, radio=meco.Exponential(1e6, 1e-6))
        u = 3 * 1e-28 * 1000**3 * 1e-3 * 1e6 / (1e-6 * np.log(2))
        assert u < 1
        assert (u * bits**2 > 1) == offloads
        assert (best_bits(instance, 0, 1.0) > 1) == offloads
        assert (meco.solve(instance).offloaded_bits[0] > 0) == offloads


def test_proposition_4_needs_each_epochs_bits_and_one_multiplier_an_epoch():
    radio = meco.Exponential(1e4, 1e-12)
    instance = meco.Instance([0, 1], [2, 3], [3e4, 5e4], 1000, [1e-3, 3e-3], radio=radio)
    bits, time = by_epoch(meco.solve(instance, "one-round"))

    def division(sent):
        def times(eta):
            branch = lambertw((instance.gain * eta - radio.noise) / (radio.noise * np.e)).real
            return sent * np.log(2) / (radio.bandwidth * (branch + 1))

        return times(np.exp(brentq(lambda x: times(np.exp(x)).sum() - 1, -30, 10)))

    np.testing.assert_allclose(division(bits[:, 1]), time[:, 1], rtol=1e-6)
    lopsided = instance.replace(deadline=[2, 9])
    bits, time = by_epoch(meco.solve(lopsided, "one-round"))
    assert abs(division(bits.sum(axis=1)) - time[:, 1]).max() > 0.1


def test_plain_descent_can_stall_at_a_zero_share():
    """With all of the common epoch given to one mobile, neither step moves: a false optimum."""
    instance = meco.Instance([0, 1], [2, 3], 3e4, 1000, 1e-3)
    time = np.array([[1.0, 1, 0], [0, 0, 1]])
    sent = np.array([best_bits(instance, k, time[k].sum()) for k in (0, 1)])
    bits = time * (sent / time.sum(axis=1))[:, None]
    np.testing.assert_array_equal(bits / bits.sum(axis=0), time)  # Proposition 2, for equal gains
    both = slice(None)
    stalled = radio_energy(instance, both, sent, time.sum(axis=1)) + local_energy(
        instance, both, sent
    )
    assert stalled.sum() > 1.3 * meco.solve(instance, "bcd").energy


def test_the_papers_stop_rule_does_not_bound_the_error():
    draws = [meco.random_instance(seed) for seed in range(100)]
    with pytest.warns(meco.AccuracyWarning):
        stopped = meco.solve_many(draws, "bcd", stop="decrease", epsilon=1e-4)
    errors = [x.energy / y.energy - 1 for x, y in zip(stopped, meco.solve_many(draws), strict=True)]
    assert max(errors) > 1e-3


def test_a_time_step_is_quadratic_in_the_mobiles():
    epochs = meco.random_instance(0, 100, "reverse").epochs
    assert (len(epochs), epochs.pair_count) == (199, 100**2)


def test_lemma_3_fails_with_an_idle_gap_or_a_late_start():
    instance = meco.Instance([1, 4], [2, 5], 3e4, 1000, 1e-3)
    for solution in (meco.solve(instance, "ordered"), meco.solve(instance, "cvxpy", model="p7")):
        assert solution.airtime.sum() == approx(2)  # not the last deadline, 5


def test_algorithm_2_divides_by_zero_for_a_mobile_that_sends_nothing():
    instance = meco.Instance([0, 1], [3, 2], [3e5, 1], 1000, 1e-3)
    solution = meco.solve(instance, "ordered")
    assert solution.airtime.tolist() == [3, 0]
    assert [slot.id for slot in solution.schedule] == ["1"]


def test_the_special_order_models_refuse_what_they_do_not_cover():
    instance = meco.random_instance(0, 4, "identical")
    for changes in ({"radio": meco.Monomial(order=2)}, {"vm_cycles": 1e5}):
        with pytest.raises(meco.InputError, match="use model p1"):
            meco.solve(instance.replace(**changes), "cvxpy", model="p7")


def test_kb_means_a_thousand_bits():
    assert 59e3 < meco.random_instance(0, 1000).bits.max() <= 60e3


def test_about_two_draws_in_a_hundred_are_infeasible():
    assert 0.01 < np.mean([draw(seed)[1] > 0 for seed in range(2000)]) < 0.03


def test_the_mean_energy_does_not_settle_but_the_median_does():
    draws = [meco.random_instance(seed) for seed in range(6000)]
    energy = np.reshape([solution.energy for solution in meco.solve_many(draws)], (6, 1000))
    means, medians = energy.mean(axis=1), np.median(energy, axis=1)
    assert means.max() > 10 * means.min()
    assert medians.max() < 1.5 * medians.min()


def test_the_stated_parameters_do_not_halve_the_energy():
    def median_ratio(**setting):
        draws = [meco.random_instance(seed, **setting) for seed in range(300)]
        pairs = zip(meco.solve_many(draws, "equal-time"), meco.solve_many(draws), strict=True)
        return np.median([equal.energy / best.energy for equal, best in pairs])

    assert median_ratio() > 10
    assert 1.8 < median_ratio(radio=meco.Monomial(1e-22), limits=False) < 2.6
