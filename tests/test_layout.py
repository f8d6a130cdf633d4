"""What docs/layout.md promises and the import contracts cannot see."""

import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from inspect import signature
from pkgutil import walk_packages

import pytest

from meco_cvx.extensions import EXTENSIONS
from meco_cvx.features.catalogue import FEATURES
from meco_cvx.solving.convex import route_with
from meco_cvx.solving.methods import METHODS

WHO_CHECKS = """
import sys
import meco_cvx as meco

def has_judged():
    return "meco_cvx.check" in sys.modules

instance = meco.random_instance(0, 3)
solution = meco.solve(instance)
assert solution.status == "optimal" and not has_judged()
assert meco.verify(instance, solution).passed and has_judged()
"""


@pytest.mark.parametrize("name", FEATURES)
def test_each_extension_is_a_feature_and_a_folder_with_its_solver(name):
    assert EXTENSIONS[name].rules is FEATURES[name]
    assert FEATURES[name].__module__.startswith("meco_cvx.features.")
    assert find_spec(f"meco_cvx.extensions.{name.replace('-', '_')}.solver")


@pytest.mark.parametrize("kind", FEATURES.values())
def test_each_feature_declares_the_keys_that_it_takes(kind):
    _, *keys = signature(kind).parameters.values()
    assert tuple(key.name for key in keys if key.default is key.empty) == kind.needs
    assert tuple(key.name for key in keys if key.default is not key.empty) == kind.takes


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_the_table_lists_each_methods_options(method):
    keywords = signature(route_with if method.is_conic else method.load()).parameters
    shared = {"instance", "instances", "tol", "method", "model", "solver"}
    assert tuple(name for name in keywords if name not in shared) == method.options


def test_the_default_solve_is_certified_without_the_judge():
    run = subprocess.run([sys.executable, "-c", WHO_CHECKS], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_each_route_tells_radios_apart_in_one_file():
    knowing = set()
    for part in "check", "fast", "modelling", "features", "extensions":
        package = import_module(f"meco_cvx.{part}")
        for found in walk_packages(package.__path__, f"{package.__name__}."):
            if {"Monomial", "Exponential", "MONOMIAL"} & vars(import_module(found.name)).keys():
                knowing.add(found.name.removeprefix("meco_cvx."))
    assert knowing == {"check.laws", "fast.laws", "modelling.laws"}
