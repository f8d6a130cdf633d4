import csv
import json

import pytest
from helpers.comparing import approx
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli.app import app
from meco_cvx.studies.paper import energies, precompile, study, timings
from meco_cvx.studies.paper.design import SWEEPS, Design
from meco_cvx.studies.pools import Local
from meco_cvx.studies.reports import markdown


def reproduce(out, *more):
    arguments = ["reproduce", "--out", str(out), "--draws=1", "--seed=3", "--workers=1", *more]
    return CliRunner().invoke(app, arguments)


def read(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A folder in which the table was run first and the figures added, and the last output."""
    out = tmp_path_factory.mktemp("reproduce")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(timings, "LATENCIES", timings.LATENCIES[:1])
        first = reproduce(out, "--only=table", "--workers=2")
        assert first.exit_code == 0, first.output
        assert "Speed-up" in first.stdout
        assert not list(out.glob("*.png"))
        return out, reproduce(out, "--json")


def test_the_report_holds_both_parts_and_no_machine_path(finished):
    out, result = finished
    assert "table: 8 of 8 tasks are already stored" in result.stderr
    assert "figures: 42 of 42 tasks" in result.stderr
    assert json.loads(result.stdout)["settings"]["seed"] == 3
    report = (out / "report.md").read_text()
    assert "(52.7)" in report  # the paper's 5.2939 s over its 0.1005 s
    assert len(SWEEPS) == 6
    for sweep in SWEEPS:
        assert f"({sweep.name}.png)" in report
        assert (out / f"{sweep.name}.png").read_bytes().startswith(b"\x89PNG")
    assert str(out) not in report + (out / "study.json").read_text()


def test_rows_are_the_public_solvers_answers_to_the_seeded_draws(finished):
    rows = {(row["figure"], row["x"]): row for row in read(finished[0] / "energy-rows.csv")}
    for point, arguments in {
        ("general-m", "2.5"): {"radio": meco.Monomial(1e-25, 2.5)},
        ("general-latency", "1.2"): {"latency": 1.2},
        ("identical-size", "50"): {"order": "identical", "mean_bits": 50e3},
        ("reverse-duration", "2"): {"order": "reverse", "duration": 2},
    }.items():
        instance = meco.random_instance(3, **arguments)
        for method in energies.METHODS:
            assert float(rows[point][method]) == meco.solve(instance, method).energy


def test_the_timed_routes_solve_one_instance_to_their_stated_gaps(finished):
    rows = {row["route"]: row for row in read(finished[0] / "table-rows.csv")}
    optimum = meco.solve(meco.random_instance(3, latency=0.2)).energy
    assert list(rows) == list(timings.ROUTES)
    plain = meco.solve(meco.random_instance(3, latency=0.2), "bcd", accelerate=False)
    assert float(rows["bcd-plain"]["energy"]) == plain.energy != float(rows["bcd"]["energy"])
    for route, tol in {"Clarabel": 1e-6, "SCS": 1e-3, "bcd": 1e-6, "exact": 1e-9}.items():
        assert float(rows[route]["gap"]) <= tol
        assert float(rows[route]["energy"]) == approx(optimum, rel=tol)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--setting=fitted", "setting is 'stated' there and 'fitted' here"),
        ("--scs-draws=2", "more than the table's"),
        ("--scheduler=unused", "not both"),
    ],
)
def test_bad_options_are_refused(finished, option, message):
    result = reproduce(finished[0], option)
    assert result.exit_code == 2
    assert message in result.stderr


def test_the_fitted_setting_has_its_coefficient_and_no_limits():
    instance, _ = Design("fitted", 0, 1, 1, 1).draw(5)
    assert instance == meco.random_instance(5, limits=False, radio=meco.Monomial(1e-22))


def test_ratios_are_paired_and_redraws_are_counted_by_draw():
    point = {"figure": "f", "x": 1, "one-round": 1, "two-round": 1}
    rows = [
        point | {"exact": exact, "equal-time": equal, "redrawn_mobiles": redrawn}
        for exact, equal, redrawn in [(1, 30, 0), (2, 4, 2), (9, 27, 1)]
    ]
    optimum, equal, *_ = energies.summarise(rows)
    assert (optimum["energy_median"], optimum["energy_mean"]) == (2, 4)
    assert equal["ratio_median"] == 3  # the medians' ratio is 13.5
    assert equal["redrawn_draws"] == 2


def test_a_speed_up_compares_the_same_draws_and_failures_are_counted():
    draws = {"Clarabel": [(2, 0), (100, 0)], "SCS": [(8, 1e-4)], "bcd": [(1, None), (2, 1e-7)]}
    rows = [
        {"latency": x, "route": name, "seed": seed, "seconds": t, "gap": gap, "redrawn_mobiles": 0}
        for x in timings.LATENCIES
        for name in timings.ROUTES
        for seed, (t, gap) in enumerate(draws.get(name, [(1, None)]))
    ]
    summary = timings.summarise(rows)
    _, scs, _, bcd, exact, *_ = summary
    assert (scs["speedup"], scs["within_1e-3"], scs["within_1e-6"]) == (0.25, 1, 0)
    assert (bcd["speedup"], bcd["failures"], bcd["within_1e-6"]) == (34, 1, 1)
    assert exact["worst_gap"] is None
    text = markdown(timings.tables(rows, summary)[0])
    assert "| SCS | paper's BCD | accelerated BCD |" in text
    assert "| 1 | 1.00 (1.00) | 0.250 | 2.00 (73.2) | 34.0 (73.2) |" in text


@pytest.mark.parametrize(("only", "bcd"), [("figures", []), ("table", ["bcd"]), (None, ["bcd"])])
def test_bcd_is_compiled_only_for_the_table(tmp_path, monkeypatch, only, bcd):
    compiled = []
    monkeypatch.setattr(precompile, "isolated", lambda _, methods: compiled.extend(methods))
    monkeypatch.setattr(study, "run", lambda *_: None)
    study.reproduce(tmp_path, Design("stated", 0, 1, 1, 1), only, Local(2), None)
    assert set(compiled) == {"exact", "equal-time", *bcd}
