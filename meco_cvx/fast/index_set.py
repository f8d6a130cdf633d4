"""A set of indices, in which the next member from any index on is quickly found.

It is a tree of words, in which each bit says whether a child holds a member. Node i has the word
``words[i]`` and the 32 children from 32·i + 1 on. A million indices take four levels and 130 kB, so
the set stays in the processor's cache where a heap or a union-find would not.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meco_cvx.fast.compiler import leaf
from meco_cvx.fast.compiler.binary import lowest_bit

Words = NDArray[np.uint32]

_SHIFT = 5
_CHILDREN = 1 << _SHIFT
_ALL_CHILDREN = (1 << _CHILDREN) - 1


class IndexSet(NamedTuple):
    """For the indices below some count."""

    words: Words  # room for that many is plenty
    first_leaf: int  # the node of the index 0: `first_leaf_for` the count


@leaf
def first_leaf_for(count: int) -> int:
    first_leaf = 1
    leaves = _CHILDREN
    while leaves < count:
        first_leaf += leaves
        leaves *= _CHILDREN
    return first_leaf


@leaf
def reset(indices: IndexSet, count: int, is_full: bool) -> None:
    """Make all the indices members, or none."""
    last_parent, _ = _place_of(indices.first_leaf + count - 1)
    for node in range(last_parent + 1):
        indices.words[node] = _ALL_CHILDREN if is_full else 0


@leaf
def insert(indices: IndexSet, index: int) -> None:
    node = indices.first_leaf + index
    while node:
        node, bit = _place_of(node)
        indices.words[node] |= 1 << bit


@leaf
def remove(indices: IndexSet, member: int) -> None:
    node = indices.first_leaf + member
    while node:
        node, bit = _place_of(node)
        indices.words[node] ^= 1 << bit
        if indices.words[node]:
            break


@leaf
def next_member(indices: IndexSet, index: int) -> int:
    """The least member from this index on. There must be one."""
    node = indices.first_leaf + index
    while True:
        parent, bit = _place_of(node)
        from_here_on = indices.words[parent] >> bit
        if from_here_on:
            return _least_under(indices, node + lowest_bit(from_here_on))
        node = parent + 1


@leaf
def least_member(indices: IndexSet) -> int:
    """There must be one."""
    return _least_under(indices, 0)


@leaf
def _least_under(indices: IndexSet, node: int) -> int:
    while node < indices.first_leaf:
        node = _CHILDREN * node + 1 + lowest_bit(indices.words[node])
    return node - indices.first_leaf


@leaf
def _place_of(node: int) -> tuple[int, int]:
    """Its parent, and its bit in the parent's word."""
    earlier = int(node) - 1
    return earlier >> _SHIFT, earlier & (_CHILDREN - 1)
