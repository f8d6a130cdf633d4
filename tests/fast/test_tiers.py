"""A job runs as plain Python until compiled code pays, and gets the same answer either way."""

import gc
import itertools
from math import inf

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.hard_instances import device_instance, hard_instance

import meco_cvx as meco
from meco_cvx.fast import compiler
from meco_cvx.fast.compiler import Entry, always_compiled, entry, leaf


@pytest.fixture
def clock(monkeypatch):
    """Tiers are on, as for a user, and each look at the clock takes a millisecond."""
    monkeypatch.delenv("MECO_ALWAYS_COMPILE")
    monkeypatch.setattr(compiler, "perf_counter", itertools.count(0, 1e-3).__next__)


@leaf
def bump(values, k):
    values[k % len(values)] += 1


def make_counter():
    def count(values, times, divisor):
        for k in range(times):
            bump(values, k)
        return times / divisor

    return entry(count)


@pytest.fixture
def counter(clock, tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    return make_counter()


def test_a_long_loop_of_small_calls_ends_compiled(counter):
    values = np.zeros(1)
    counter(values, 1, 1.0)
    assert counter.compiled is None
    for _ in range(2000):
        counter(values, 1, 1.0)
    assert counter.compiled is not None
    assert values[0] == 2001


def test_cached_code_is_taken_sooner_than_a_compilation(counter):
    with always_compiled():
        counter(np.zeros(1), 1, 1.0)
    again = make_counter()
    again(np.zeros(1), 1, 1.0)
    assert again.compiled.stats.cache_hits.total() == 1


def test_a_run_that_proves_long_is_undone_and_made_again(counter):
    values = np.zeros(2)
    counter(values, 10**7, 1.0)
    assert values.tolist() == [5e6, 5e6]


def test_large_arguments_are_compiled_for_at_once(counter):
    counter(np.zeros(2_000_000), 0, 1.0)
    assert counter.spent == 0
    assert counter.compiled is not None


def test_where_python_raises_the_compiled_answer_stands(counter):
    values = np.zeros(1)
    assert counter(values, 1, 0.0) == inf
    assert values[0] == 1


def entries():
    return [x for x in gc.get_objects() if type(x) is Entry]


def answers(solve):
    found = solve()
    slots = found.schedule
    arrays = slots.mobile, slots.start, slots.end, slots.bits, found.prices.price, found.usage
    return [found.energy, found.lower_bound, *(x.tolist() for x in arrays)]


def jobs():
    for radio in meco.Monomial(), meco.Monomial(1e-22, 2.5), meco.Exponential():
        x = meco.random_instance(0, 6, "reverse", radio=radio)
        for method in "exact", "bcd", "ordered", "two-round":
            yield lambda x=x, method=method: meco.solve(x, method)
        yield lambda x=x: meco.extensions.fading(x)
        yield lambda x=x: meco.extensions.ofdma(x, subchannels=2)
        yield lambda x=x: meco.extensions.online(x, update_probability="adaptive")
    for seed in range(40):
        for x in hard_instance(seed), device_instance(seed):
            yield lambda x=x: meco.solve(x, tol=1.0)
    for seed in range(8):
        x = device_instance(seed, 8).replace(max_power_w=None)
        yield lambda x=x: meco.solve(x, "bcd", tol=1e-3)
    for radio in meco.Monomial(), meco.Exponential():
        x = meco.random_instance(0, 6, duration=1, limits=False, radio=radio).replace(cpu_id="a")
        for y in x, x.replace(max_cpu_hz=1e7), x.replace(fixed_cpu_hz=5e6):
            yield lambda y=y: meco.solve(y, "bcd", tol=1e-3)
    for seed in range(8):
        x = device_instance(seed, 8, ("max_power_w", "circuit_power_w"), unix=seed % 2)
        yield lambda x=x: meco.solve(x, "two-round")


def test_plain_python_gives_the_same_bits(monkeypatch):
    listed = list(jobs())
    compiled = [answers(solve) for solve in listed]
    monkeypatch.delenv("MECO_ALWAYS_COMPILE")
    monkeypatch.setattr(Entry, "time_left", lambda *_: inf)
    for x in entries():
        monkeypatch.setattr(x, "compiled", None)
    for solve, expected in zip(listed, compiled, strict=True):
        assert answers(solve) == expected
    raised_and_were_compiled = [x.function for x in entries() if x.compiled is not None]
    assert not raised_and_were_compiled


def test_a_time_says_whether_it_is_of_compiled_code_and_leaves_out_the_wait(counter):
    values = np.zeros(1)
    assert not compiler.timed(lambda: counter(values, 1, 1.0)).is_compiled
    assert values[0] == 1

    result, seconds, is_compiled = compiler.timed(lambda: counter(values, 10**7, 2.0))
    assert (result, is_compiled) == (5e6, True)
    assert seconds == approx(1e-3)  # one look at the clock: no plain run has a part in it


def test_a_cross_check_waits_for_no_compiler_and_marks_the_times_of_plain_python(monkeypatch):
    instance = meco.random_instance(0, 3, "reverse")
    compiled = meco.crosscheck(instance)
    assert not any(run.plain_python for run in compiled.runs)
    assert "*" not in str(compiled)

    monkeypatch.delenv("MECO_ALWAYS_COMPILE")
    for x in entries():
        monkeypatch.setattr(x, "compiled", None)
    monkeypatch.setattr(Entry, "time_left", lambda *_: inf)
    plain = meco.crosscheck(instance)
    assert plain.agree
    assert all(x.compiled is None for x in entries())
    assert [run.energy for run in plain.runs] == [run.energy for run in compiled.runs]
    marked = [run["method"] for run in plain.to_dict()["runs"] if run["plain_python"]]
    assert marked == ["exact", "bcd", "ordered"]
    assert str(plain).count("*") == len(marked) + 1
    assert "MECO_ALWAYS_COMPILE=1" in str(plain)
