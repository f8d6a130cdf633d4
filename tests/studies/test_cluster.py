"""A cluster that cannot give this machine's rows says why."""

import socket
import sys
from functools import partial
from importlib import metadata

import pytest
from helpers import study_jobs

from meco_cvx import InputError, SolverError
from meco_cvx.problem import log
from meco_cvx.studies import machine
from meco_cvx.studies.cluster import connect
from meco_cvx.studies.folder import open_folder
from meco_cvx.studies.pools import open_pool
from meco_cvx.studies.runner import run


def test_a_scheduler_with_other_software_is_refused(cluster, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(metadata, "version", lambda _: "1.0")
        refusal = pytest.raises(InputError, match=r"scheduler has dask 20.*install dask==1\.0")
        with refusal, open_pool(None, cluster.address):
            pass
    monkeypatch.setattr(machine, "source", iter(["there", "here"]).__next__)
    monkeypatch.setattr("distributed.Client.run_on_scheduler", lambda _, job: job())
    with (
        pytest.raises(InputError, match="another version or commit"),
        open_pool(None, cluster.address),
    ):
        pass


def test_a_worker_without_our_code_is_refused(cluster, tmp_path):
    (tmp_path / "meco_cvx.py").touch()
    cluster.add_workers(first_on_path=tmp_path)
    refusal = pytest.raises(InputError, match=r"worker at tcp.* has no meco-cvx")
    with refusal, open_pool(None, cluster.address) as pool:
        pool.describe()


def test_each_lack_of_workers_is_told_and_a_latecomer_is_checked(cluster, tmp_path, monkeypatch):
    (tmp_path / "rich-0.1.dist-info").mkdir()
    (tmp_path / "rich-0.1.dist-info/METADATA").write_text("Name: rich\nVersion: 0.1\n")
    workers = []

    def told(message):
        assert f"dask worker {cluster.address}" in message
        workers.extend(cluster.add_workers(first_on_path=tmp_path if workers else None))

    def watch(stage, done, total):
        if done:
            workers[0].kill()

    monkeypatch.setattr(log, "warning", told)
    tasks = dict.fromkeys("ab", partial(study_jobs.quick_only_once, tmp_path / "done"))
    with (
        open_pool(None, cluster.address) as pool,
        open_folder(tmp_path / "out", "test", {}, machine.versions(("rich",))) as folder,
        pytest.raises(InputError, match=r"has rich 0\.1 and this machine has"),
    ):
        run(folder, "stage", tasks, pool, watch)
    assert (len(workers), len(folder.done)) == (2, 1)


def test_a_lost_scheduler_ends_the_wait(cluster, monkeypatch):
    monkeypatch.setattr(log, "warning", lambda _: cluster.close())
    with pytest.raises(SolverError, match="resumes"), connect(cluster.address, timeout=1) as pool:
        list(pool.results({"task": list}))


def test_a_scheduler_that_is_not_there_is_named():
    with socket.socket() as ours:  # bound, so that the port is nobody else's, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot reach"), connect(address, timeout=0.2):
            pass


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="extra 'cluster'"), open_pool(None, "unused"):
        pass
