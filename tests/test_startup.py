"""What a new process loads, compiles and says."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

CAMPUS = Path(__file__).parents[1] / "examples" / "campus.csv"

HELP = """
import runpy, sys
import meco_cvx
heavy = {"cvxpy", "numba", "scipy", "matplotlib", "flint", "distributed"}
assert not heavy & set(sys.modules), heavy & set(sys.modules)
sys.argv = ["meco", "--help"]
try:
    runpy.run_module("meco_cvx", run_name="__main__")
finally:
    assert not heavy & set(sys.modules), heavy & set(sys.modules)
"""

KERNEL = """
from meco_cvx.fast.compiler import entry
def double(x):
    return 2 * x
print(entry(double)(21))
"""

USERS_NUMBA = """
import numba
from numba.experimental import jitclass
@jitclass([("x", numba.float64)])
class Box:
    def __init__(self, x):
        self.x = x
print(Box(1.5).x, numba.njit(lambda x: x + 1 > 2)(3))
"""

NO_JIT = """
import meco_cvx as meco
print(meco.solve(meco.random_instance(0, 20_000), workers=2).status)
"""

# What a later Numba might do to the private parts that our cache builds on.
CHANGES = {
    "a class is gone": "del caching.CompileResultCacheImpl",
    "it is made otherwise": "caching.FunctionCache.__init__ = lambda self, function, more: None",
    "its methods are gone": "caching.FunctionCache = type('C', (), {'__init__': lambda *_: None})",
    "its index is read otherwise": "del caching.IndexDataCacheFile._load_index",
}

SMALL_JOB = """
import runpy, sys
sys.argv = ["meco", "solve", sys.argv[1]]
try:
    runpy.run_module("meco_cvx", run_name="__main__")
finally:
    assert not {"numba", "cvxpy", "scipy", "meco_cvx.extensions"} & set(sys.modules)
"""


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_importing_and_help_load_nothing_heavy():
    run = python("-c", HELP)
    assert (run.returncode, run.stderr) == (0, "")
    assert "crosscheck" in run.stdout


def test_a_small_job_needs_no_compiler(tmp_path):
    run = python("-c", SMALL_JOB, CAMPUS, MECO_ALWAYS_COMPILE="0", NUMBA_CACHE_DIR=tmp_path)
    assert run.returncode == 0, run.stderr
    assert "optimal" in run.stdout


def test_a_compilation_is_announced_once_and_then_cached(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    cold, cached = (python(tmp_path / "kernel.py", NUMBA_CACHE_DIR=tmp_path / "x") for _ in "12")
    assert cold.stdout == cached.stdout == "42\n"
    assert cold.stderr.count("compiling") == 1
    assert cached.stderr == ""


def test_the_users_own_numba_code_works_and_is_not_announced(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL + USERS_NUMBA)
    cold, cached = (python(tmp_path / "kernel.py", NUMBA_CACHE_DIR=tmp_path / "x") for _ in "12")
    assert cached.stderr == ""
    assert cold.stdout == cached.stdout == "42\n1.5 True\n"


def test_with_numba_turned_off_a_large_job_runs_as_plain_python():
    run = python("-c", NO_JIT, NUMBA_DISABLE_JIT="1")
    assert (run.stdout, run.stderr) == ("optimal\n", "")


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_change_in_numbas_cache_costs_only_a_compilation(change, tmp_path):
    (tmp_path / "kernel.py").write_text(f"from numba.core import caching\n{change}{KERNEL}")
    run = python(tmp_path / "kernel.py", NUMBA_CACHE_DIR=tmp_path / "x")
    assert run.stdout == "42\n", run.stderr
    assert "compiling" in run.stderr


def test_having_no_writable_cache_is_no_error(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    blocked = tmp_path / "__pycache__"  # a file where each cache folder would go
    blocked.touch()
    folders = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), blocked / "x")
    for _ in "12":
        run = python(tmp_path / "kernel.py", **folders)
        assert run.stdout == "42\n"
        assert "compiling" in run.stderr
        assert "cannot be cached" in run.stderr
