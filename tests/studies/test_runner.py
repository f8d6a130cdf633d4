"""However a study is run, stopped or spread out, its rows are the same."""

import json
import signal
import subprocess
import sys
from functools import partial

import pytest
from helpers import study_jobs
from helpers.optional import POSIX_ONLY
from helpers.study_jobs import study

from meco_cvx import InputError
from meco_cvx.studies import machine
from meco_cvx.studies.paper import energies
from meco_cvx.studies.pools import Local, open_pool
from meco_cvx.threads.sandbox import isolated

TASKS = energies.tasks(study_jobs.DESIGN)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    rows = study(tmp_path_factory.mktemp("serial"), Local(1))
    assert len(rows) == 2 * len(TASKS)
    return rows


def stored(path):
    return [json.loads(x)["task"] for x in (path / "rows.jsonl").read_bytes().splitlines()]


@POSIX_ONLY
def test_a_killed_run_resumes_on_more_workers(tmp_path, expected):
    code = (
        "import sys; from helpers import study_jobs; study_jobs.study_until_killed(sys.argv[1], 10)"
    )
    killed = subprocess.run([sys.executable, "-c", code, tmp_path], env=study_jobs.ENVIRONMENT)
    assert killed.returncode == -signal.SIGKILL
    assert stored(tmp_path) == list(TASKS)[:10]
    with (tmp_path / "rows.jsonl").open("a") as journal:
        journal.write(f'{{"task":"{list(TASKS)[10]}","rows":[{{"figure":')

    seen = []
    assert study(tmp_path, Local(2), lambda _, done, total: seen.append(done)) == expected
    assert seen == list(range(10, len(TASKS) + 1))
    assert sorted(stored(tmp_path)) == sorted(TASKS)
    runs = json.loads((tmp_path / "study.json").read_text())["runs"]
    assert [run["workers"] for run in runs] == [1, 2]


@POSIX_ONLY
def test_ctrl_c_ends_a_hung_task_and_keeps_the_finished_one(tmp_path):
    def interrupt(stage, done, total):
        if done:
            signal.raise_signal(signal.SIGINT)

    tasks = {"hung": partial(isolated, study_jobs.hang), "quick": lambda: [{"x": 1}]}
    with pytest.raises(KeyboardInterrupt):
        study(tmp_path, Local(2), interrupt, tasks)
    assert stored(tmp_path) == ["quick"]
    again = {"hung": lambda: [{"x": 0}], "quick": pytest.fail}
    assert study(tmp_path, Local(2), tasks=again) == [{"x": 0}, {"x": 1}]


def test_one_worker_starts_nothing_until_the_last_result_is_handled(tmp_path):
    events = []
    tasks = {str(n): lambda: events.append("work") or [] for n in range(20)}
    study(tmp_path, Local(1), lambda *_: events.append("watch"), tasks)
    assert events == ["watch", "work"] * 20 + ["watch"]


@POSIX_ONLY
def test_a_cluster_that_loses_a_worker_gives_the_same_rows(tmp_path, cluster, expected):
    victim, _ = cluster.add_workers(2)
    gate = tmp_path / "gate"
    out = tmp_path / "out"
    gate.mkdir()
    # All but the first tasks wait at the gate, so the victim is sure to die in the middle of one.
    tasks = TASKS | {key: partial(study_jobs.gated, gate, TASKS[key]) for key in list(TASKS)[2:]}

    def kill(stage, done, total):
        if done == 1:
            study_jobs.wait_until((gate / str(victim.pid)).exists)
            victim.kill()
            (gate / "open").touch()

    with open_pool(None, cluster.address) as pool:
        assert study(out, pool, kill, tasks) == expected
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("meco_cvx.__version__", "0.0.1")
            with pytest.raises(InputError, match=r"worker at .* has meco-cvx"):
                pool.describe()
    assert victim.wait() == -signal.SIGKILL
    assert sorted(stored(out)) == sorted(TASKS)
    header = (out / "study.json").read_text()
    (run,) = json.loads(header)["runs"]
    assert (run["where"], run["workers"], run["machines"]) == ("dask", 2, [machine.hardware()])
    assert "127.0.0.1" not in header
