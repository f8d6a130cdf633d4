"""Compiled code is safe to call from Python, is never stale, and outlives a damaged cache."""

import ast
import math
import os
import re
from importlib.util import find_spec, resolve_name
from pathlib import Path

import numpy as np
import pytest
from helpers.comparing import approx

import meco_cvx as meco
from meco_cvx.fast import compiler
from meco_cvx.fast.compiler import cache
from meco_cvx.fast.exact.decomposition import decompose
from meco_cvx.fast.frame import frame_of
from meco_cvx.fast.jobs import pack
from meco_cvx.fast.lambert import nats_at
from meco_cvx.fast.team import ALONE

ENTRY = re.compile(rb"\n@entry|= entry_by_case\(")


def test_python_can_call_a_leaf():
    assert nats_at(math.exp(2) + 1) == approx(2, rel=1e-12)


@pytest.mark.parametrize("radio", [meco.Monomial(), meco.Exponential()])
def test_python_can_call_a_kernel_and_gets_the_compiled_answer(radio):
    instance = meco.random_instance(0, 8, radio=radio)
    frame = frame_of(pack([instance]), 0, ALONE)
    with np.errstate(all="ignore"):
        airtime = decompose(frame)[0]
    assert airtime == approx(meco.solve(instance).airtime[frame.original], rel=1e-9)


@pytest.mark.parametrize("method", ["exact", "bcd"])
def test_radios_of_both_kinds_in_one_call_get_their_own_answers(method):
    radios = meco.Monomial(), meco.Exponential(), meco.Monomial(1e-22, 2.5)
    instances = [meco.random_instance(seed, 9, radio=radios[seed % 3]) for seed in range(6)]
    together = meco.solve_many(instances, method, workers=1)
    assert [x.energy for x in together] == [meco.solve(x, method).energy for x in instances]


def imported_by(path):
    """The package's files that this one names in an import, by Python's own parser and finder."""
    package = ".".join(path.relative_to(cache.PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_bytes())):
        names = [x.name for x in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            names = [resolve_name("." * node.level + (node.module or ""), package)]
            if names[0].startswith("meco_cvx") and find_spec(names[0]).submodule_search_locations:
                names += [f"{names[0]}.{x.name}" for x in node.names]
        specs = [find_spec(name) for name in names if name.startswith("meco_cvx")]
        yield from (Path(spec.origin) for spec in specs if spec)


def test_the_digest_covers_every_file_that_an_entry_can_reach():
    entries = [x for x in cache.PACKAGE.rglob("*.py") if ENTRY.search(x.read_bytes())]
    covered = {x: cache.sources_of(x) for x in entries}
    imports = {x: set(imported_by(x)) for x in set().union(*covered.values())}
    assert len(entries) > 5
    for path, files in covered.items():
        assert {path}.union(*(imports[x] for x in files)) == files


@pytest.mark.parametrize(
    "statement",
    [
        "from meco_cvx.far.away import X",
        "from meco_cvx.far import (\n    Y,  # (first)\n    away as there,\n)",
        "if True:\n    import meco_cvx.far.away",
    ],
)
def test_an_edit_two_imports_away_renames_the_cache(statement, tmp_path):
    def digest(constant, unused):
        package = tmp_path / f"{constant}{unused}" / "meco_cvx"
        (package / "far").mkdir(parents=True)
        (package / "method.py").write_text("from meco_cvx import helper")
        (package / "helper.py").write_text(statement)
        (package / "far/away.py").write_text(f"X = {constant}")
        (package / "far/unused.py").write_text(f"X = {unused}")
        return cache.digest_of(package / "method.py", package)

    assert digest(1, 1) == digest(1, 2) != digest(2, 1)


@pytest.fixture
def fresh_entry(tmp_path):
    """Makes one small entry again and again, as each new process would."""
    path = tmp_path / "small.py"
    path.write_text("def scale(x):\n    return x * 1234.5")

    def make():
        names = {"__name__": "math"}  # Numba imports a cached function's module
        exec(compile(path.read_text(), path, "exec"), names)
        return compiler.entry(names["scale"])

    return make


def damage(entry, suffix, change):
    (path,) = Path(entry.compiled.stats.cache_path).glob(f"small.*{suffix}")
    path.write_bytes(change(path.read_bytes()))


DAMAGES = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "garbage": lambda data: np.random.default_rng(0).bytes(len(data)),
    # In a data file, this leaves a good pickle of machine code that computes something else.
    "altered": lambda data: data.replace(*(np.float64(x).tobytes() for x in (1234.5, 7))),
}


@pytest.mark.parametrize(
    ("suffix", "kind"),
    [(x, kind) for x in (".nbi", ".nbc") for kind in DAMAGES if (x, kind) != (".nbi", "altered")],
)
def test_a_damaged_cache_file_is_replaced(suffix, kind, fresh_entry):
    first = fresh_entry()
    first(2.0)
    damage(first, suffix, DAMAGES[kind])
    for hits in 0, 1:
        again = fresh_entry()
        assert again(2.0) == 2469
        assert again.compiled.stats.cache_hits.total() == hits


def test_a_damaged_cache_that_cannot_be_replaced_is_done_without(fresh_entry, monkeypatch):
    def refuse(*_):
        raise OSError("no space left on device")

    first = fresh_entry()
    first(2.0)
    damage(first, ".nbi", DAMAGES["truncated"])
    monkeypatch.setattr(os, "replace", refuse)
    assert fresh_entry()(2.0) == 2469
