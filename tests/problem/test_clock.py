from fractions import Fraction

import numpy as np

from meco_cvx.problem.clock import NOISE, fit_to_clock

UNIX, TICK = 1.7e9, 2.0**-22


def fitted(edges, windows, want, floor, worth, noise=NOISE):
    first, stop = np.array(windows).T
    arrays = np.array(want), np.array(floor), np.array(worth, float)
    mobile, start, end = fit_to_clock(np.array(edges), first, stop, *arrays, noise)
    assert (start[1:] >= end[:-1]).all()
    return [sum((end - start)[mobile == k]) for k in range(len(want))]


def test_the_mobile_that_loses_least_gives_way():
    want = [3000.5 * TICK, 3000 * TICK, 3999.5 * TICK]
    got = fitted([UNIX, UNIX + 10_000 * TICK], [(0, 1)] * 3, want, [want[0], 0, 0], [np.inf, 1, 2])
    assert got == [3001 * TICK, 2999 * TICK, 4000 * TICK]


def test_time_passes_along_a_chain_of_windows():
    """Only the first can give, and its window does not touch that of the last."""
    third = Fraction(1, 3)
    edges, want = [Fraction(x) for x in range(5)], [1 + 2 * third, 1 + 0 * third, 2 - third]
    got = fitted(edges, [(0, 2), (1, 3), (2, 4)], want, [0 * third, *want[1:]], [9, 1, 1], 0)
    assert got == [1 + third, 1, 2 - third]


def test_floors_that_cannot_fit_are_left_short():
    assert fitted([0.0, 1.0], [(0, 1)] * 2, [0.75, 0.5], [0.75, 0.5], [1, 1]) == [0.75, 0.25]
