"""``meco solve`` and ``meco generate``."""

import json

import pytest
from helpers.comparing import approx
from helpers.sample_table import SAMPLE, saved, text, with_column
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli.app import app
from meco_cvx.cli.commands import solve
from meco_cvx.problem.draws import draw


def run(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)


@pytest.fixture
def table(tmp_path):
    return saved(tmp_path, text())


def test_json_is_the_result_document_and_options_reach_the_instance(table):
    done = run("solve", table, "--json", "--monomial-order", 2.5, "--set", "gain=-30dB")
    expected = meco.solve(SAMPLE.replace(radio=meco.Monomial(order=2.5), gain=1e-3))
    document = json.loads(done.stdout)
    assert "'gain' (replaced by --set)" in document.pop("notes")[0]
    assert (done.exit_code, document) == (0, expected.to_dict())


def test_out_plot_and_prove(table, tmp_path):
    out = tmp_path / "r.json"
    plot = tmp_path / "r.svg"
    assert run("solve", table, "--out", out, "--plot", plot, "--prove").exit_code == 0
    result = meco.read_schedule(out)
    assert result.proof == approx((result.energy, result.energy), rel=1e-9)
    assert "<svg" in plot.read_text()
    assert run("solve", table, "--out", tmp_path / "r.csv").exit_code == 0
    assert (tmp_path / "r.csv").read_text("utf-8-sig").startswith("id,start,end,bits\n")


def test_the_report_keeps_ids_as_text(tmp_path):
    path = saved(tmp_path, with_column("id", "id", ["[red]", ":smile:", "a\x1b[2J"]))
    report = run("solve", path).stdout
    assert all(name in report for name in ("optimal", "[red]", ":smile:", r"a\x1b[2J"))


def test_the_report_is_bounded_and_stdin_is_read():
    done = run("solve", "-", input=run("generate", "--mobiles", 2000).stdout)
    assert "and 1,988 more" in done.stdout
    assert len(done.stdout.splitlines()) < 50


@pytest.mark.parametrize(
    ("flags", "status", "details"),
    [
        (["--method", "equal-time"], 0, {}),
        (["--method", "bcd", "--max-rounds", 1, "--plain"], 1, {"rounds": 1}),
        (["--method", "bcd", "--epsilon", 0.5], 1, {}),
    ],
)
def test_only_a_miss_of_the_optimum_is_a_failure(flags, status, details):
    done = run("solve", "-", "--json", *flags, input=run("generate").stdout)
    result = json.loads(done.stdout)
    assert (done.exit_code, result["status"]) == (status, "feasible")
    assert details.items() <= result.get("details", {}).items()
    assert ("missed the tolerance" in done.stderr) == bool(status)


def test_cvxpy_options(table):
    flags = ["--method", "cvxpy", "--model", "compact", "--solver", "SCS", "--time-limit", 60]
    details = json.loads(run("solve", table, "--json", *flags).stdout)["details"]
    assert (details["model"], details["solver"]) == ("compact", "SCS")


def test_an_infeasible_instance_names_its_mobiles(table):
    done = run("solve", table, "--json", "--set", "max_cpu=0")
    assert done.exit_code == 1
    assert [(x["id"], x["bits"]) for x in json.loads(done.stdout)["mobiles"]] == [("van 2", 4000)]


@pytest.mark.parametrize(
    "flags",
    [
        ["--out", "table.csv"],
        ["--out", "link.csv"],
        ["--out", "missing/r.json"],
        ["--out", "r.doc"],
        ["--plot", "r.json"],
        ["--column", "bits"],
        ["--column", "bitz=bits"],
        ["--column", "bits=nothing"],
        ["--set", "gain=loud"],
        ["--gamma", "nan"],
    ],
)
def test_bad_options_are_refused_before_solving(table, monkeypatch, flags):
    monkeypatch.chdir(table.parent)
    table.with_name("link.csv").symlink_to(table)
    monkeypatch.setattr(solve, "solve", lambda *_, **__: pytest.fail("solved"))
    done = run("solve", table, *flags)
    assert (done.exit_code, done.stdout, done.stderr[:7]) == (2, "", "error: ")
    assert table.read_bytes() == text().encode()


def test_generate_prints_the_draw_and_its_redraws():
    instance, redrawn = draw(5, 4000)
    done = run("generate", "--seed", 5, "--mobiles", 4000)
    assert json.loads(done.stdout) == instance.to_dict()
    assert redrawn > 0
    assert f"{redrawn} of 4,000 mobiles" in done.stderr


def test_generate_writes_a_table_that_keeps_its_parameters(tmp_path):
    done = run(
        "generate", "--order", "reverse", "--radio", "exponential", "--out", tmp_path / "a.csv"
    )
    expected = meco.random_instance(order="reverse", radio=meco.Exponential())
    assert (done.stdout, meco.read_instance(tmp_path / "a.csv")) == ("", expected)


def test_generate_draws_the_cellular_setting_and_flags_override_it():
    def drawn(*flags):
        words = ["generate", "--setting", "cellular", *flags]
        return meco.read_instance(json.loads(CliRunner().invoke(app, words).stdout))

    assert drawn() == meco.random_instance(setting="cellular")
    given = {"mean_bits": 30e3, "radio": meco.Exponential(1e7, 1e-12)}
    flags = "--mean-bits", "30000", "--noise", "1e-12"
    assert drawn(*flags) == meco.random_instance(setting="cellular", **given)
