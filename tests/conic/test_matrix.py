"""The search's sparse matrices, which call private loops of SciPy's, against dense arrays."""

import numpy as np
import pytest
from scipy import sparse

from meco_cvx.conic.matrix import Sparse, assembled, side_by_side


def drawn(seed, *shape):
    """Small whole numbers, so that every sum is exact. Most are 0."""
    rng = np.random.default_rng(seed)
    dense = rng.integers(-3, 4, shape) * (rng.random(shape) < 0.4) * 1.0
    return dense, Sparse.of(sparse.csr_array(dense))


def assert_is(matrix, dense):
    np.testing.assert_array_equal(matrix.to_scipy().toarray(), dense, strict=True)
    np.testing.assert_array_equal(matrix.to_scipy_columns().toarray(), dense, strict=True)


@pytest.mark.parametrize(("rows", "columns"), [(9, 6), (1, 7), (7, 1), (0, 3), (3, 0)])
def test_each_operation_agrees_with_dense_arrays(rows, columns):
    a, A = drawn(0, rows, columns)
    b, B = drawn(1, rows, columns)
    x = np.arange(2.0 * columns)[::2]  # not contiguous
    y = np.arange(1.0, rows + 1)
    chosen = np.arange(rows).repeat(2)[::-1]
    product = A @ B.T  # whose entries are out of order
    assert_is(product, a @ b.T)
    assert_is(product + Sparse.diagonal(y), a @ b.T + np.diag(y))
    assert_is(abs(A) + -B, abs(a) - b)
    assert_is(A.scaled(y, x), y[:, None] * a * x)
    assert_is(A.taking(chosen), a[chosen])
    assert_is(A.keeping(A.data > 0), np.maximum(a, 0))
    assert_is(side_by_side(A, product), np.hstack([a, a @ b.T]))
    np.testing.assert_array_equal(A @ x, a @ x)
    np.testing.assert_array_equal(A.largest_by_row(), abs(a).max(axis=1, initial=0))
    np.testing.assert_array_equal(A.largest_by_column(), abs(a).max(axis=0, initial=0))
    assert not (A + -A).row_lengths.any()


def test_entries_are_broadcast_and_added():
    matrix = assembled([([[1], [0]], [2, 0], [5, 7]), (1, 2, 1.0)], (2, 3))
    assert_is(matrix, np.array([[7.0, 0, 5], [7, 0, 6]]))
    assert len(matrix.data) == 4


def test_scipy_cannot_reorder_what_it_gave_or_got():
    given = sparse.csr_array(([1.0, 2.0], np.array([1, 0]), np.array([0, 2])), (1, 2))
    matrix = Sparse.of(given)
    given.sort_indices()
    matrix.scaled().to_scipy().sort_indices()
    assert (matrix.indices.tolist(), matrix.data.tolist()) == ([1, 0], [1, 2])


def test_wrong_shapes_never_reach_the_unchecked_loops():
    _, A = drawn(0, 2, 3)
    for wrong in (
        lambda: A @ A,
        lambda: A @ np.ones(2),
        lambda: A @ np.ones((3, 2)),
        lambda: A + A.T,
        lambda: assembled([(2, 0, 1.0)], (2, 3)),
        lambda: assembled([(0, -1, 1.0)], (2, 3)),
    ):
        with pytest.raises(ValueError, match="shape"):
            wrong()
