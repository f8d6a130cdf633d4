import numpy as np
import pytest

from meco_cvx.basics.arrays import ranked


@pytest.mark.parametrize("count", [0, 1, 50])
def test_ranks_are_those_of_unique(count):
    values = np.random.default_rng(0).integers(0, 20, count) / 10
    expected = np.unique(values, return_inverse=True)
    assert [x.tolist() for x in ranked(values)] == [x.tolist() for x in expected]
