"""The tree of words answers as a plain set does, at each of its heights."""

import numpy as np
import pytest

from meco_cvx.fast import index_set


@pytest.mark.parametrize("count", [1, 2, 31, 32, 33, 1024, 1025, 32**3 + 1])
@pytest.mark.parametrize("is_full", [False, True])
def test_it_agrees_with_a_plain_set(count, is_full):
    draws = np.random.default_rng(count)
    words = draws.integers(2**32, size=count, dtype=np.uint32)  # as in unwritten memory
    indices = index_set.IndexSet(words, index_set.first_leaf_for(count))
    index_set.reset(indices, count, is_full)
    last = count - 1  # it stays, so that there is always a next member
    index_set.insert(indices, last)
    is_member = np.full(count, is_full)
    is_member[last] = True

    for begin in draws.integers(count, size=40).tolist():
        length = int(draws.choice([1, 40, 1100]))
        for index in range(begin, min(begin + length, last)):
            change = index_set.remove if is_member[index] else index_set.insert
            change(indices, index)
            is_member[index] = not is_member[index]
        assert index_set.least_member(indices) == is_member.argmax()
        for index in begin, int(draws.integers(count)):
            assert index_set.next_member(indices, index) == index + is_member[index:].argmax()
