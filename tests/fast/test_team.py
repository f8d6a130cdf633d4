"""Threads do each chunk of a loop once, and lanes become vector instructions."""

import platform
import re
import threading

import numpy as np
import pytest

from meco_cvx.fast.compiler import entry, kernel
from meco_cvx.fast.compiler.lanes import LANES, across, load, spread, store, where
from meco_cvx.fast.team import HELPER_NAME, for_each_chunk, in_team


@kernel
def mark(context, chunk):
    counts, room = context
    counts[chunk] += len(np.zeros(room if chunk == 3 else 1))


@entry
def loops(counts, room, team):
    for turn in range(2000):
        for_each_chunk(team, mark, (counts, room), turn % len(counts) + 1)


@pytest.mark.parametrize("workers", [1, 2, 7])
def test_each_chunk_of_each_loop_is_done_once(workers):
    counts = np.zeros(20, np.int64)
    before = set(threading.enumerate())
    in_team(lambda team, _: loops(counts, 1, team), 20, workers, brief=True)
    assert counts.tolist() == list(range(2000, 0, -100))
    assert not [x for x in set(threading.enumerate()) - before if x.name == HELPER_NAME]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_chunk_that_fails_is_an_error(workers):
    with pytest.raises(MemoryError):
        in_team(lambda team, _: loops(np.zeros(20, np.int64), 2**58, team), 20, workers)


def shrink(rows):
    total = spread(0.0)
    for row in range(len(rows)):
        value = load(rows, row)
        store(rows, row, where(value > 0.5, 1 / value, value * value - 3))
        total += load(rows, row)
    return across(total)


def test_lanes_are_vectors_that_give_pythons_bits(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    plain = np.random.default_rng(0).random((50, LANES))
    compiled = plain.copy()
    fast = entry(shrink)
    assert fast(compiled) == shrink(plain)
    np.testing.assert_array_equal(plain, compiled)
    (assembly,) = fast.compiled.inspect_asm().values()
    assert re.search("divpd" if platform.machine() in ("x86_64", "AMD64") else "fdiv", assembly)
