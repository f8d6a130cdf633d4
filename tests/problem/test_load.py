import numpy as np
import pytest
from helpers.hard_instances import SHAPES, windows

from meco_cvx.problem import Epochs
from meco_cvx.problem.load import earliest_deadline_first, overloaded_ranges


@pytest.mark.parametrize("shape", SHAPES)
def test_sifting_the_epochs_loses_no_overload(shape):
    found = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        arrival, deadline = windows(rng, 200, shape)
        shift = rng.integers(0, 20, 200) * rng.choice([0.5, 3, 1e8])
        epochs, window = Epochs.of(arrival + shift, deadline + shift), deadline - arrival
        demand = window * rng.random(200) ** 4 * rng.choice([0.1, 0.5, 1.1, 5])
        expected = earliest_deadline_first(epochs, demand)[1]
        assert overloaded_ranges(epochs, window, demand).tolist() == expected.tolist()
        found += len(expected)
    assert found
