"""Our own way to machine code compiles only the case at hand, and Numba's can stand in."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest

import meco_cvx as meco
from meco_cvx.fast.bcd import time_division
from meco_cvx.fast.bcd.partition import set_up
from meco_cvx.fast.compiler import backend, entry, entry_by_case, kernel, leaf, routine
from meco_cvx.fast.frame import frame_of
from meco_cvx.fast.jobs import pack
from meco_cvx.fast.team import ALONE


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))


def assembly_of(compiled_entry):
    (text,) = compiled_entry.compiled.inspect_asm().values()
    return text


def test_it_works_with_this_numba():
    assert backend._own_translation() is not None


@leaf
def is_positive(x):
    return x > 0


@routine
def wave(x):
    return np.sin(x) if is_positive(x) else np.tanh(x)


def call_wave(x):
    return wave(x)


def test_each_case_gets_its_own_code_without_the_other_branch():
    entry_for = entry_by_case(call_wave)
    positive = entry_for(((is_positive, True),))
    negative = entry_for(((is_positive, False),))
    either = entry_for(())
    assert positive(1.0) == either(1.0) == wave(1.0)
    assert negative(-1.0) == either(-1.0) == wave(-1.0)
    calls = [
        set(re.findall(r"\b_?(sin|tanh)\b", assembly_of(x))) for x in (positive, negative, either)
    ]
    assert calls == [{"sin"}, {"tanh"}, {"sin", "tanh"}]


@routine
def tail_of(values):
    return values[1:]


def test_a_routine_cannot_return_an_array_whose_references_it_does_not_count():
    with pytest.raises(Exception, match="tail_of returns an array, so it must be a kernel"):
        entry(lambda values: len(tail_of(values)))(np.zeros(3))


@kernel
def count_up(count):
    values = np.empty(count)
    for i in range(count):
        values[i] = i
    return values


@pytest.mark.parametrize("count", [0, 5, 1 << 20])
def test_arrays_on_ordinary_and_on_huge_pages_hold_their_values(count):
    assert np.array_equal(entry(lambda count: count_up(count))(count), np.arange(count))


def test_memory_that_cannot_be_had_is_an_error():
    with pytest.raises(MemoryError):
        entry(lambda count: count_up(count))(1 << 55)


WITHOUT_TRANSLATION = """
import sys
sys.modules["meco_cvx.fast.compiler.linking"] = None  # as if Numba's private parts had changed
from meco_cvx.fast import laws
from meco_cvx.fast.compiler import backend, entry_by_case
def rate(law):
    return laws.offer_at(law, 1.0, 2.0)[0]
shannon = laws.Law(laws.EXPONENTIAL, 2.0, 1.0, 1.0)
compiled_rate = entry_by_case(rate)(((laws.is_monomial, False),))
print(compiled_rate(shannon) == rate(shannon), backend._own_translation())
"""


def test_numbas_own_way_gives_the_same_answer(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", WITHOUT_TRANSLATION]
    printed = subprocess.check_output(command, env=environment, text=True)
    assert printed.split() == ["True", "None"]


def take_time_step(iterate):
    return time_division.time_step(iterate, time_division.MOMENTUM, 0)


def test_the_time_step_of_bcd_is_in_vector_instructions():
    _, iterate = set_up(frame_of(pack([meco.random_instance(0, 9)]), 0, ALONE))
    step = entry(take_time_step)
    step(iterate)
    assembly = assembly_of(step)
    for operation in "add", "mul", "div":
        on_x86 = f"{operation}pd"
        on_arm = rf"f{operation}\S*\s.*\.2d|f{operation}\.2d"
        assert re.search(f"{on_x86}|{on_arm}", assembly)
