"""Compiled code is safe to call from Python, and is never stale."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest

import meco_cvx as meco
from meco_cvx.fast import compiler
from meco_cvx.fast.exact.decomposition import decompose
from meco_cvx.fast.frame import frame_of
from meco_cvx.fast.jobs import pack
from meco_cvx.fast.laws import nats_at


def test_python_can_call_a_leaf():
    assert nats_at(math.exp(2) + 1)[0] == pytest.approx(2, rel=1e-12)


@pytest.mark.parametrize("radio", [meco.Monomial(), meco.Exponential()])
def test_python_can_call_a_kernel_and_gets_the_compiled_answer(radio):
    instance = meco.random_instance(0, 8, radio=radio)
    frame = frame_of(pack([instance]), 0)
    with np.errstate(all="ignore"):
        airtime = decompose(frame)[0]
    assert airtime == pytest.approx(meco.solve(instance).airtime[frame.who], rel=1e-9)


ENERGIES = """
import meco_cvx as meco
for radio in meco.Monomial(), meco.Exponential():
    x = meco.random_instance(0, 4, "reverse", radio=radio)
    found = [meco.solve(x, method) for method in ("exact", "bcd", "ordered", "two-round")]
    for solution in *found, meco.extensions.fading(x), meco.extensions.ofdma(x, subchannels=2):
        print(solution.energy)
"""


def test_every_entry_also_runs_uncompiled(capsys):
    command, plain = [sys.executable, "-c", ENERGIES], os.environ | {"NUMBA_DISABLE_JIT": "1"}
    uncompiled = subprocess.run(command, env=plain, capture_output=True, text=True)
    assert uncompiled.returncode == 0, uncompiled.stderr
    exec(ENERGIES, {})
    energies = [list(map(float, x.split())) for x in (uncompiled.stdout, capsys.readouterr().out)]
    assert len(energies[0]) == 12
    assert energies[0] == pytest.approx(energies[1], rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "edited", ["fast/bcd/descent.py", "problem/columns.py", "problem/clock.py", "own/helper.py"]
)
def test_an_edit_to_any_callee_renames_the_cache(edited, tmp_path, monkeypatch):
    monkeypatch.setattr(compiler, "_PACKAGE", tmp_path)
    for name in "problem/columns.py", "problem/clock.py", edited:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("x = 1")
    digest = compiler._digest.__wrapped__
    before = digest(tmp_path / "own")
    (tmp_path / edited).write_text("x = 2")
    assert digest(tmp_path / "own") != before
