"""Tables of episodes: `meco solve --by` against a script by hand, and `meco verify --by`."""

import argparse
import contextlib
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import duration, publish, timed
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli.app import app
from meco_cvx.cli.instance_and_schedule import read_pairs
from meco_cvx.display import Table
from meco_cvx.files.fields.parameters import as_options
from meco_cvx.studies.reports import figure

TASKS = 10
DRAWS = 1000  # distinct episodes of each kind, which a table repeats
IN_A_WORKBOOK = 500  # episodes, as either route takes 2 ms for each
ONE_BY_ONE = 500  # episodes that are verified singly

# What a user would write: it checks no header, unit or id, and writes the same columns.
BY_HAND = """
import sys

import numpy as np
import pandas as pd

import meco_cvx as meco

source, target = sys.argv[1:]
table = pd.read_csv(source)
fields = table.columns.difference(["episode", "id", "radio", "bandwidth", "noise"])
if "radio" in table:
    radio = meco.Exponential(table.bandwidth[0], table.noise[0])
else:
    radio = meco.Monomial()
    table["radio"] = "monomial"
    table = table.assign(coefficient=radio.coefficient, monomial_order=radio.order)
usage = ["offloaded_bits", "airtime", "radio_energy", "local_energy"]
labels = {name: np.empty(len(table)) for name in [*usage, "group_energy", "group_lower_bound"]}
is_optimal = np.empty(len(table), bool)
sizes = table.groupby("episode").id.transform("size").to_numpy()
for size in np.unique(sizes):
    rows = np.flatnonzero(sizes == size)
    arrays = {name: table[name].to_numpy()[rows].reshape(-1, size) for name in fields}
    batch = meco.solve_batch(**arrays, radio=radio)
    for name in usage:
        labels[name][rows] = getattr(batch, name).ravel()
    labels["group_energy"][rows] = batch.energy.repeat(size)
    labels["group_lower_bound"][rows] = batch.lower_bound.repeat(size)
    is_optimal[rows] = batch.optimal.repeat(size)
table = table.assign(gamma=1e-28, status=np.where(is_optimal, "optimal", "feasible"), **labels)

suffix = target.rpartition(".")[2]
if suffix in ("csv", "tsv"):
    table.to_csv(target, index=False, sep="," if suffix == "csv" else "\\t")
elif suffix == "json":
    table.to_json(target, orient="records", double_precision=15)
elif suffix == "xlsx":
    table.to_excel(target, index=False, engine="xlsxwriter")
else:
    columns = {name: table[name].to_numpy() for name in table}
    columns |= {name: columns[name].astype(str) for name in ("radio", "status")}
    if suffix == "npz":
        np.savez(target, **columns)
    else:
        from scipy.io import savemat

        savemat(target, {"labels": columns})
"""


def tasks(count, setting="paper", sizes=(TASKS,)):
    """A table of so many feasible episodes."""
    parts = []
    seed = 0
    while len(parts) < min(count, DRAWS):
        instance = meco.random_instance(seed, sizes[seed % len(sizes)], setting=setting)
        seed += 1
        with contextlib.suppress(meco.InfeasibleError):
            instance.require_solvable()
            parts.append({"id": np.arange(1, len(instance) + 1), **instance.fields()})
    parts = [parts[number % len(parts)] for number in range(count)]
    table = pd.DataFrame({name: np.concatenate([x[name] for x in parts]) for name in parts[0]})
    table.insert(0, "episode", np.repeat(np.arange(count), [len(x["id"]) for x in parts]))
    return table.assign(**as_options(instance.radio)) if setting == "cellular" else table


def command(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code in (0, 1), result.output


def script(*arguments):
    sys.argv = list(map(str, arguments))
    runpy.run_path(sys.argv[0])


def process(*arguments):
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def quickest(routes, rounds):
    """The routes take turns."""
    return np.min([[timed(route)[0] for route in routes] for _ in range(rounds)], axis=0)


def solving_row(folder, label, table, suffix, rounds):
    source = folder / "tasks.csv"
    table.to_csv(source, index=False)
    ours = ["solve", source, "--by", "episode", "--out", folder / f"ours.{suffix}"]
    by_hand = [folder / "by_hand.py", source, folder / f"by_hand.{suffix}"]
    routes = [
        lambda: process("-m", "meco_cvx", *ours),
        lambda: process(*by_hand),
        lambda: command(*ours),
        lambda: script(*by_hand),
    ]
    seconds = quickest(routes, rounds).reshape(2, 2)
    if suffix == "csv":
        mine = pd.read_csv(ours[-1])
        theirs = pd.read_csv(by_hand[-1])
        assert set(mine) == set(theirs)
        np.testing.assert_allclose(mine.group_energy, theirs.group_energy, rtol=1e-6)
    cells = [x for a, b in seconds for x in (duration(a), duration(b), f"{figure(a / b)}×")]
    return [label, f".{suffix}", *cells]


def solving(folder, count, rounds):
    (folder / "by_hand.py").write_text(BY_HAND)
    equal = tasks(count)
    few = equal[equal.episode < IN_A_WORKBOOK]
    cases = [
        *(("the paper's", equal, suffix) for suffix in ("csv", "tsv", "json", "npz", "mat")),
        (f"the first {IN_A_WORKBOOK} of those", few, "xlsx"),
        ("2 to 18 tasks each", tasks(count, sizes=range(2, 2 * TASKS - 1)), "csv"),
        ("cellular", tasks(count, "cellular"), "csv"),
    ]
    solving_row(folder, "", few, "csv", rounds=1)  # fills the kernels' cache
    headers = ["episodes", "`--out`", "command", "by hand", "ratio"]
    headers += ["command, in a process", "by hand", "ratio"]
    rows = [solving_row(folder, *case, rounds) for case in cases]
    return Table("Solving: whole processes, then inside one", headers, rows, left=2)


def singly(source, schedule):
    """Seconds for `meco.verify` on each group, which has been read already."""
    unset = dict.fromkeys(("sheet", "decimal", "encoding"))
    pairs = read_pairs(source, schedule, ["episode"], columns={}, constants={}, **unset)
    return timed(lambda: [meco.verify(*pair).ratio for pair in pairs.values()])[0]


def verifying(folder, count):
    source = folder / "tasks.csv"
    tasks(DRAWS).to_csv(source, index=False)
    command(
        "solve", source, "--by", "episode", "--out", folder / "a.csv", "--slots", folder / "b.csv"
    )
    totals = pd.read_csv(folder / "a.csv")[["episode", "id", "offloaded_bits", "airtime"]]
    slots = pd.read_csv(folder / "b.csv")
    schedules = {
        "optimal slots": slots,
        "slots rounded to 4 decimals": slots.round(4),
        "slots that overlap": slots.assign(end=slots.end + 0.01),
        "optimal totals": totals,
    }
    tasks(count).to_csv(source, index=False)
    tasks(ONE_BY_ONE).to_csv(folder / "few.csv", index=False)
    rows = []
    for label, table in schedules.items():
        copies = [table.assign(episode=table.episode + first) for first in range(0, count, DRAWS)]
        pd.concat(copies).query(f"episode < {count}").to_csv(folder / "a.csv", index=False)
        table[table.episode < ONE_BY_ONE].to_csv(folder / "b.csv", index=False)
        taken, _ = timed(lambda: command("verify", source, folder / "a.csv", "--by", "episode"))
        each = taken / count
        alone = singly(folder / "few.csv", folder / "b.csv") / ONE_BY_ONE
        rows.append([label, *map(duration, (taken, each, alone)), f"{figure(alone / each)}×"])
    headers = ["schedule", "command", "an episode", "one `meco.verify`", "gain"]
    return Table(f"Verifying {count:,} episodes, inside one process", headers, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=10_000)
    parser.add_argument("--verified", type=int, default=30_000)
    parser.add_argument("--rounds", type=int, default=2)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        solved = solving(Path(folder), given.episodes, given.rounds)
        verified = verifying(Path(folder), given.verified)
    publish(
        "episodes",
        "Tables of episodes",
        f"`python benchmarks/episodes.py`: `meco solve --by episode --out FILE` on a CSV of "
        f"{given.episodes:,} episodes of {TASKS} tasks, which repeats {DRAWS:,} feasible draws. By "
        "hand, a script reads it with pandas, calls `meco.solve_batch` for each size, and writes "
        "the same columns with pandas, or with NumPy or SciPy for .npz and .mat. The kernels are "
        f"cached. The routes take turns, and a time is the least of {given.rounds}.",
        solved,
        "`meco verify --by episode` includes reading both tables. Beside it stands a call of "
        f"`meco.verify` on an episode that has been read already: the mean of {ONE_BY_ONE}.",
        verified,
    )


if __name__ == "__main__":
    main()
