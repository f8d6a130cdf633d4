import os
import subprocess
import sys
from functools import partial

import psutil
import pytest
from helpers import study_jobs

from meco_cvx.studies.sandbox import CrashError, Sandbox, isolated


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


def test_a_busy_child_ends_with_its_killed_parent(tmp_path):
    code = (
        "import pathlib, sys; from helpers import study_jobs;"
        "from meco_cvx.studies.sandbox import isolated;"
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
