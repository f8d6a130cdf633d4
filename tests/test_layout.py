"""What docs/layout.md promises and the import contracts cannot see."""

import re
from pathlib import Path

import meco_cvx as meco
from meco_cvx.extensions import EXTENSIONS

PACKAGE = Path(meco.__file__).parent


def files_with(pattern):
    found = (x for x in PACKAGE.rglob("*.py") if re.search(pattern, x.read_text("utf-8")))
    return {x.relative_to(PACKAGE).as_posix() for x in found}


def test_each_extension_is_one_folder_with_its_rules_and_its_solver():
    folders = {x.parent.name for x in PACKAGE.glob("extensions/*/__init__.py")} - {"shared"}
    assert folders == {name.replace("-", "_") for name in EXTENSIONS}
    for name in folders:
        assert {x.stem for x in PACKAGE.glob(f"extensions/{name}/*.py")} >= {"rules", "solver"}


def test_only_the_list_names_an_extension_outside_its_folder():
    for name, extension in EXTENSIONS.items():
        folder = name.replace("-", "_")
        named = files_with(
            rf"""["']{name}["']|extensions\.{folder}\b|\b{extension.rules.__name__}\b"""
        )
        outside = {x for x in named if not x.startswith(f"extensions/{folder}/")}
        assert outside == {"extensions/__init__.py"}


def test_conic_could_be_a_package_by_itself():
    ours = (
        r"(?m)^\s*(?:from|import) meco_cvx(?!\.(?:conic|basics|threads|display)\b| import display)"
    )
    assert not {x for x in files_with(ours) if x.startswith(("conic/", "basics/", "threads/"))}


def test_each_route_tells_radios_apart_in_one_file():
    named = files_with(r"Monomial|Exponential|MONOMIAL|law\.radio|radio\.model")
    routes = {x for x in named if x.startswith(("check/", "fast/", "models/", "extensions/"))}
    # The paper's problems are each for one radio, which coverage.py knows.
    assert routes - {"models/conic/coverage.py"} == {
        "check/laws.py",
        "fast/laws.py",
        "models/conic/laws.py",
    }
