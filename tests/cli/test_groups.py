"""``--by``: tables of several episodes or cells."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.comparing import approx
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli.app import app

EPISODES = {name: meco.random_instance(seed, 3 + seed) for seed, name in enumerate("bac")}
OPTIMA = {name: meco.solve(instance).energy for name, instance in EPISODES.items()}
STUCK = meco.Instance(0, 1, 1e6, 1000, 1e-3, 1e3, 0)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def frame(instances=EPISODES, column="episode"):
    """The groups' rows are mixed, and their ids repeat."""
    parts = [pd.DataFrame({column: key, "id": x.ids, **x.fields()}) for key, x in instances.items()]
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def run(command):
    return CliRunner().invoke(app, command.split())


def rows(command, status=0):
    result = run(f"{command} --json")
    assert result.exit_code == status, result.output
    return {row["group"]: row for row in json.loads(result.stdout)["groups"]}


def energies(command):
    return approx({k: x["energy"] for k, x in rows(command).items()}, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("t.csv", lambda x, path: x.to_csv(path, index=False)),
        ("t.csv", lambda x, path: x.to_csv(path, index=False, sep=";", decimal=",")),
        ("t.json", lambda x, path: Path(path).write_text(json.dumps(x.to_dict("list")))),
        ("t.json", lambda x, path: Path(path).write_text(json.dumps(x.to_dict("records")))),
        ("t.npz", lambda x, path: np.savez(path, **x.to_dict("list"))),
    ],
)
def test_each_group_is_solved_as_if_it_stood_alone(name, save):
    save(frame(), name)
    assert energies(f"solve {name} --by episode") == OPTIMA
    assert list(rows(f"solve {name} --by episode")) == ["b", "a", "c"]
    assert run(f"solve {name} --by episode").stderr == ""


def test_an_infeasible_group_does_not_lose_the_others():
    frame({"stuck": STUCK} | EPISODES).to_csv("t.csv", index=False)
    found = rows("solve t.csv --by episode --out labels.csv", 1)
    assert (found["stuck"]["status"], found["stuck"]["energy"]) == ("infeasible", None)
    assert {name: found[name]["energy"] for name in OPTIMA} == OPTIMA
    assert set(pd.read_csv("labels.csv").episode) == set(OPTIMA)
    result = run("solve t.csv --by episode --out labels.csv")
    assert "4 groups: 1 infeasible, 3 optimal" in result.stdout
    assert "bits short" in result.stdout
    assert "without 1 group" in result.stderr


def test_a_method_may_refuse_one_group_and_a_wrong_option_is_one_error():
    frame(EPISODES | {"d": meco.random_instance(0, 4, "identical")}).to_csv("t.csv", index=False)
    found = rows("solve t.csv --by episode --method ordered", 1)
    assert (found["c"]["status"], found["d"]["status"]) == ("refused", "optimal")
    assert run("solve t.csv --by episode --method nonsense").exit_code == 2


def test_cells_have_their_own_radios_and_the_column_of_groups_may_be_a_field():
    cell = meco.random_instance(1, 4, setting="cellular")
    widths = [10**7, 2 * 10**7]
    table = frame(dict.fromkeys(widths, cell), "bandwidth").assign(radio="exponential", noise=1e-13)
    table.to_csv("t.csv", index=False)
    radios = {str(x): meco.Exponential(x, 1e-13) for x in widths}
    expected = {name: meco.solve(cell.replace(radio=x)).energy for name, x in radios.items()}
    assert energies("solve t.csv --by bandwidth --out labels.csv") == expected
    assert energies("solve labels.csv --by group_bandwidth") == expected


def test_several_columns_make_a_group_and_none_is_taken_for_the_ids():
    table = frame(column="device").rename(columns={"id": "user"})
    pd.concat([table.assign(run=1), table.assign(run=2)]).to_csv("t.csv", index=False)
    expected = {f"{n}, {name}": x for n in (1, 2) for name, x in OPTIMA.items()}
    assert energies("solve t.csv --by run --by device") == expected


def test_the_decimal_mark_is_that_of_the_whole_table():
    head = "cell;arrival;deadline;bits;cycles_per_bit;gain\n"
    Path("t.csv").write_text(head + "x;0;1,234;1000;1000;1\ny;0;0,5;1000;1000;1\n")
    assert rows("solve t.csv --by cell")["x"]["energy"] == approx(
        meco.solve(meco.Instance(0, 1.234, 1000, 1000, 1)).energy, rel=1e-12
    )


@pytest.mark.parametrize("suffix", ["csv", "tsv", "json", "xlsx", "npz", "mat"])
def test_labels_and_slots_read_back_and_verify(suffix):
    named = {"=1+1": EPISODES["a"], "é;x": EPISODES["b"].replace(weight=2), "007": EPISODES["c"]}
    Path("t.json").write_text(json.dumps(frame(named).fillna(1).to_dict("list")))
    labels = f"labels.{suffix}"
    slots = f"slots.{suffix}"
    solved = rows(f"solve t.json --by episode --out {labels} --slots {slots}")
    for files in (f"t.json {slots}", f"t.json {labels}", f"{labels} {labels}"):
        judged = rows(f"verify {files} --by episode")
        assert list(judged) == list(named)
        for name, row in judged.items():
            assert row["energy"] == approx(solved[name]["energy"], rel=1e-9)
    assert suffix != "csv" or "'=1+1" in Path(labels).read_text("utf-8")


def test_a_label_is_the_optimum_of_its_mobile():
    frame().to_csv("t.csv", index=False)
    run("solve t.csv --by episode --out labels.csv")
    for name, part in pd.read_csv("labels.csv").groupby("episode"):
        best = meco.solve(EPISODES[name])
        for column in ("offloaded_bits", "airtime", "radio_energy", "local_energy"):
            np.testing.assert_allclose(part[column], getattr(best, column), rtol=1e-9)
        np.testing.assert_allclose(part.group_energy, best.energy, rtol=1e-9)


def test_each_schedule_gets_its_own_verdict():
    free = {name: x.replace(max_cpu_hz=None) for name, x in EPISODES.items()}
    frame(free).to_csv("t.csv", index=False)
    policy = meco.solve(free["a"], "equal-time")
    late = pd.DataFrame({"episode": "b", "id": ["1"], "start": 90, "end": 91, "bits": 5})
    slots = pd.concat([pd.DataFrame(policy.schedule.to_columns()).assign(episode="a"), late])
    slots.to_csv("s.csv", index=False)
    found = rows("verify t.csv s.csv --by episode", 1)
    assert found["a"]["ratio"] == approx(meco.verify(free["a"], policy).ratio)
    assert (found["b"]["status"], found["b"]["ratio"]) == ("infeasible", None)
    assert found["c"]["ratio"] == approx(meco.verify(free["c"], []).ratio)
    result = run("verify t.csv s.csv --by episode")
    assert "all is computed locally, in 1 group: 'c'" in result.stderr
    assert "3 groups: 1 infeasible, 2 feasible" in result.stdout


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve t.csv --by cell", "no column is called 'cell' (from --by)"),
        ("solve t.csv", "take --by COLUMN"),
        ("solve blank.csv --by episode", "row 6, column 'episode': it is empty"),
        ("solve bad.csv --by episode", "row 6, column 'gain'"),
        ("solve t.csv --by episode --plot a.png", "--plot is for one instance"),
        ("solve t.csv --slots a.csv", "--slots for --by"),
        ("solve t.csv --by episode --out a.csv --slots a.csv", "a.csv"),
        ("verify t.csv s.csv --by episode", "for 1 group: 'z'"),
        ("verify t.csv s.csv --by episode --claimed-energy 1", "do not go with --by"),
        ("verify t.csv result.json --by episode", "this is for one instance"),
    ],
)
def test_bad_input_is_refused_with_its_place(command, message):
    for name, changes in ("t", {}), ("blank", {"episode": ""}), ("bad", {"gain": -1}):
        table = frame()
        for column, value in changes.items():
            table.loc[4, column] = value
        table.to_csv(f"{name}.csv", index=False)
    Path("s.csv").write_text("episode,id,start,end,bits\nz,1,0,1,5\n")
    meco.write(meco.solve(EPISODES["a"]), "result.json")
    result = run(command)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize(
    "names", [("Noon", "noon"), ("noon", "noon."), ("caf\xe9", "cafe\u0301"), ("1", "1.0")]
)
def test_names_that_look_alike_stay_apart_and_are_pointed_out(names):
    frame(dict(zip(names, EPISODES.values(), strict=False))).to_csv("t.csv", index=False)
    assert list(rows("solve t.csv --by episode")) == list(names)
    said = run("solve t.csv --by episode").stderr
    assert f"row 3, column 'episode': {names[1]!a} and {names[0]!a} look alike" in said


def test_a_group_that_nobody_can_solve_is_left_out_of_the_feasible_share():
    frame(EPISODES | {"stuck": STUCK}).to_csv("t.csv", index=False)
    run("solve t.csv --by episode --slots slots.csv")
    result = run("verify t.csv slots.csv --by episode --json")
    summary = json.loads(result.stdout)["summary"]
    assert (result.exit_code, summary["unsolvable"], summary["feasible_share"]) == (1, 1, 1)


@pytest.mark.parametrize("by", ["", "--by episode"])
def test_the_flag_that_a_note_names_makes_a_rounded_schedule_pass(by):
    Path("t.csv").write_text(
        "episode,id,arrival,deadline,bits,cycles_per_bit,gain\n1,a,0.0004,1,3e4,1000,1e-3"
    )
    Path("s.csv").write_text("episode,id,start,end,bits\n1,a,0.000,0.005,2e4")
    failed = run(f"verify t.csv s.csv --json {by}")
    assert failed.exit_code == 1
    assert "--time-precision 0.001" in failed.stdout
    assert run(f"verify t.csv s.csv --time-precision 0.001 {by}").exit_code == 0


@pytest.mark.parametrize("options", ["", "--method bcd --max-rounds 1", "--method two-round"])
def test_batches_and_threads_change_no_answer_and_no_warning(options, monkeypatch):
    instances = {f"e{seed}": meco.random_instance(seed, 2 + seed % 3) for seed in range(14)}
    frame(instances | {"stuck": STUCK}).to_csv("t.csv", index=False)

    def outputs():
        result = run(f"solve t.csv --by episode --json --out a.csv --slots b.csv {options}")
        return result.stdout, result.stderr, Path("a.csv").read_text(), Path("b.csv").read_text()

    found = []
    for cores, mobiles in (1, 8192), (3, 8192), (2, 10):
        monkeypatch.setattr("meco_cvx.threads.usable_cores", lambda cores=cores: cores)
        monkeypatch.setattr("meco_cvx.problem.stack.MOBILES_AT_ONCE", mobiles)
        found.append(outputs())
    monkeypatch.setattr("meco_cvx.cli.groups.MOBILES_AT_ONCE", 0)  # so each is left to `solve`
    assert found == [outputs()] * 3
    assert ("bcd missed the tolerance 1e-06:" in found[0][1]) == ("bcd" in options)
