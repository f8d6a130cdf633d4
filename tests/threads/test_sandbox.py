import os
import signal
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest
from helpers import study_jobs

from meco_cvx.threads import in_threads
from meco_cvx.threads.sandbox import (
    CrashError,
    KilledError,
    Sandbox,
    confined,
    isolated,
    with_sandbox,
)

if sys.platform == "win32":
    pytest.skip("it needs POSIX signals", allow_module_level=True)


def test_a_healthy_process_is_reused_even_after_an_error_or_chatter():
    child = isolated(os.getpid)
    with pytest.raises(ValueError, match="invalid literal"):
        isolated(int, "x")
    assert isolated(study_jobs.chatter) == "answer"
    assert isolated(os.getpid) == child != os.getpid()


@pytest.mark.parametrize(
    ("job", "limit", "error"),
    [(study_jobs.hang, 0.1, TimeoutError), (study_jobs.crash, 60, CrashError)],
)
def test_a_hang_or_a_crash_ends_the_process(job, limit, error):
    box = Sandbox()
    box.call(partial(study_jobs.unwatched, "", 0, 0))
    child = box.call(os.getpid)
    with pytest.raises(error):
        box.call(job, limit)
    assert not psutil.pid_exists(child)


def test_a_job_sees_an_empty_standard_input():
    assert with_sandbox(lambda box: box.call(partial(os.read, 0, 1), 30)) == b""


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGTERM])
def test_a_job_that_is_killed_from_outside_starts_again(sent, tmp_path, caplog):
    end = partial(signal.raise_signal, sent)
    assert isolated(study_jobs.ended_at_first, tmp_path, 1, end) == "answer"
    assert caplog.text.count("starts again") == 1


@pytest.mark.parametrize(
    ("end", "error", "tries"),
    [
        (partial(signal.raise_signal, signal.SIGKILL), KilledError, 3),
        (study_jobs.crash, CrashError, 1),
        (partial(sys.exit, 3), CrashError, 1),
    ],
)
def test_no_crash_is_tried_again_and_no_kill_for_ever(end, error, tries, tmp_path):
    with pytest.raises(CrashError) as raised:
        isolated(study_jobs.ended_at_first, tmp_path, 9, end)
    assert (raised.type, len(list(tmp_path.iterdir()))) == (error, tries)


def test_a_busy_child_ends_with_its_killed_parent(tmp_path):
    code = (
        "import pathlib, sys; from helpers import study_jobs;"
        "from meco_cvx.threads.sandbox import isolated;"
        "isolated(study_jobs.gated, pathlib.Path(sys.argv[1]), None)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code, tmp_path], env=study_jobs.ENVIRONMENT
    ) as parent:
        study_jobs.wait_until(lambda: any(tmp_path.iterdir()))
        child = psutil.Process(int(next(tmp_path.iterdir()).name))
        parent.kill()
    for _ in range(200):  # a zombie has ended, though nobody may collect it
        gone, _ = psutil.wait_procs([child], timeout=0.05)
        if gone or child.status() == psutil.STATUS_ZOMBIE:
            return
    child.kill()
    pytest.fail("the child outlived its parent")


def test_a_process_that_died_while_idle_is_replaced_and_its_pipe_closed():
    box = with_sandbox(lambda box: box)
    child = box.call(os.getpid)
    open_files = psutil.Process().num_fds()
    os.kill(child, signal.SIGKILL)
    study_jobs.wait_until(lambda: not box.alive)
    assert isolated(os.getpid) != child
    study_jobs.wait_until(lambda: psutil.Process().num_fds() <= open_files)


def in_confinement(job, seconds=60, memory=2**31):
    return confined(job, seconds, memory)


def test_confined_jobs_share_one_process_that_no_other_job_gets():
    children = in_threads(in_confinement, [os.getpid] * 4, 4)
    assert set(children) == {in_confinement(os.getpid)}
    assert isolated(os.getpid) not in children


def test_what_a_confined_job_prints_is_dropped(capfd):
    confined(os.getpid, 60, 2**31, keep=False)  # the next process starts while we listen
    assert in_confinement(study_jobs.chatter) == "answer"
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_confined_job_has_its_own_limit_of_memory():
    reserve = partial(exec, "import mmap; mmap.mmap(-1, 2**31)")
    with pytest.raises(OSError, match="Cannot allocate"):
        in_confinement(reserve, memory=2**31)
    in_confinement(reserve, memory=2**33)


def test_a_confined_job_is_ended_at_its_time_limit():
    child = in_confinement(os.getpid)
    with pytest.raises(TimeoutError):
        in_confinement(partial(time.sleep, 600), seconds=0.1)
    assert not psutil.pid_exists(child)


def test_a_confined_job_that_is_killed_is_not_tried_again(caplog):
    with pytest.raises(KilledError):
        in_confinement(partial(signal.raise_signal, signal.SIGKILL))
    assert not caplog.text


def test_a_confined_process_imports_nothing_from_the_working_directory(tmp_path, monkeypatch):
    (tmp_path / "stray.py").touch()
    confined(os.getpid, 60, 2**31, keep=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend("")
    with pytest.raises(ModuleNotFoundError):
        confined(partial(exec, "import stray"), 60, 2**31, keep=False)
