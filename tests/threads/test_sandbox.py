import os
import signal
import subprocess
import sys
from functools import partial

import psutil
import pytest
from helpers import study_jobs

from meco_cvx.threads import sandbox
from meco_cvx.threads.sandbox import CrashError, KilledError, Sandbox, isolated, with_sandbox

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


@pytest.fixture
def spared(monkeypatch):
    """Keeps the warm processes of other tests out of harm's way."""
    monkeypatch.setattr(sandbox, "_idle", [])
    yield
    sandbox.kill_all()


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGTERM])
def test_a_job_that_is_killed_from_outside_starts_again(sent, tmp_path, spared, caplog):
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
def test_no_crash_is_tried_again_and_no_kill_for_ever(end, error, tries, tmp_path, spared):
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


def test_a_process_that_died_while_idle_is_replaced_and_its_pipe_closed(spared):
    box = with_sandbox(lambda box: box)
    child = box.call(os.getpid)
    os.kill(child, signal.SIGKILL)
    study_jobs.wait_until(lambda: not box.alive)
    assert isolated(os.getpid) != child
    assert box._process.stdin.closed
