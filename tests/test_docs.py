"""The README and the manual must run as written."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli.app import app
from meco_cvx.gym import version0, version1
from meco_cvx.studies import suite

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
RUNNABLE = [x for x in PAGES if re.search(r"(?m)^(```python|meco )", x.read_text("utf-8"))]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_code_and_commands_run(page, tmp_path, monkeypatch, capsys):
    """A ``python`` block directly followed by a ``text`` block must print exactly that text."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        if language == "python":
            capsys.readouterr()
            exec(compile(code, page.name, "exec"), names)
            if shown := re.match(r"\s*```text\n(.*?)```", text[block.end() :], re.DOTALL):
                assert capsys.readouterr().out == shown[1]
        elif language == "sh":
            for line in re.findall(r"(?m)^meco .*", code.replace("\\\n", " ")):
                expected = re.search(r"# exit (\d)", line)
                result = CliRunner().invoke(app, shlex.split(line, comments=True)[1:])
                assert result.exit_code == (int(expected[1]) if expected else 0), result.output


def test_links_lead_somewhere():
    pages = [*PAGES, *ROOT.glob("benchmarks/results/**/*.md"), *ROOT.glob("notebooks/*.md")]
    links = [
        (page, target)
        for page in pages
        for target in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text("utf-8"))
    ]
    assert len(links) > len(PAGES)
    assert [(page.name, to) for page, to in links if not (page.parent / to).exists()] == []


def test_the_index_lists_every_page():
    index = (ROOT / "docs/README.md").read_text("utf-8")
    pages = [x.name for x in ROOT.glob("docs/*.md") if x.name != "README.md"]
    assert [name for name in pages if f"({name})" not in index] == []


def test_the_code_cites_pages_and_sections_that_exist():
    source = "".join(x.read_text("utf-8") for x in ROOT.glob("meco_cvx/**/*.py"))
    citations = re.findall(r'(?:"([^"\n]+)" in )?(docs/[\w-]+\.md)', source)
    assert any(section for section, _ in citations)
    for section, page in citations:
        assert re.search(rf"(# |\*\*){section}", (ROOT / page).read_text("utf-8")), (section, page)


@pytest.mark.parametrize("name", meco.gallery.__all__)
def test_each_model_of_the_gallery_has_its_figure(name):
    assert f"(gallery/{name}.png)" in (ROOT / "docs/gallery.md").read_text("utf-8")


def test_the_citation_has_this_version():
    assert f"\nversion: {meco.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_every_public_name_is_listed():
    listed = (ROOT / "docs/api.md").read_text("utf-8")
    modules = (meco, meco.models, meco.plots, meco.insights, meco.extensions)
    names = [name for module in modules for name in module.__all__ if getattr(module, name)]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", listed)] == []


def test_every_command_and_flag_is_listed():
    def words(command):
        yield from (flag for x in command.params for flag in x.opts if flag.startswith("--"))
        for name, inner in getattr(command, "commands", {}).items():
            yield name
            yield from words(inner)

    listed = (ROOT / "docs/commands.md").read_text("utf-8")
    missing = {
        x for x in words(get_command(app)) if not re.search(rf"{re.escape(x)}(?![\w-])", listed)
    }
    assert missing == set()


def public_objects():
    """The functions and classes of docs/api.md."""
    modules = (meco, meco.models, meco.plots, meco.insights, meco.extensions)
    found = {f"{x.__name__}.{name}": getattr(x, name) for x in modules for name in x.__all__}
    found |= {f"gallery.{x}": getattr(meco.gallery, x).problem for x in meco.gallery.__all__}
    found |= {x.__name__: x.Offloading for x in (version0, version1)}
    found["suite.problems"] = suite.problems
    return {name: thing for name, thing in found.items() if callable(thing)}


@pytest.mark.parametrize(("name", "thing"), public_objects().items(), ids=public_objects())
def test_each_public_docstring_has_an_example_that_runs(name, thing, monkeypatch):
    monkeypatch.chdir(ROOT)
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(thing, name, globs={}):
        runner.run(example)
    assert runner.tries > 0
    assert runner.failures == 0


def test_the_sites_reference_has_every_public_function_and_class():
    pages = "".join(x.read_text("utf-8") for x in ROOT.glob("docs/site/api/*.rst"))
    listed = re.findall(r"(?m)^\.\. auto\w+:: ([\w.]+)", pages)
    documented = {part for name in listed for part in name.split(".")}
    assert [name for name in public_objects() if name.split(".")[-1] not in documented] == []


@pytest.mark.parametrize("name", ["Report", "Score", "Batch", "Answer"])
def test_the_types_of_results_can_be_imported(name):
    instance = meco.random_instance(0, 2)
    results = {
        "Report": lambda: meco.verify(instance, []),
        "Score": lambda: meco.score(meco.solve, [instance]),
        "Batch": lambda: meco.solve_batch([[0]], 1, 1e4, 1000, 1e-3),
        "Answer": lambda: meco.certify(meco.models.p1(instance).problem),
    }
    assert type(results[name]()) is getattr(meco, name)
