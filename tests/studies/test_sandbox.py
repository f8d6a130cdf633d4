import os
import subprocess
import sys
from functools import partial

import psutil
import pytest
import studied

from meco_cvx.studies.sandbox import CrashError, Sandbox, isolated


def test_a_healthy_process_is_reused_even_after_an_error_or_chatter():
    child = isolated(os.getpid)
    with pytest.raises(ValueError, match="invalid literal"):
        isolated(int, "x")
    assert isolated(studied.chatter) == "answer"
    assert isolated(os.getpid) == child != os.getpid()


@pytest.mark.parametrize(
    ("job", "limit", "error"), [(studied.hang, 0.1, TimeoutError), (studied.crash, 60, CrashError)]
)
def test_a_hang_or_a_crash_ends_the_process(job, limit, error):
    box = Sandbox()
    box.call(partial(studied.unwatched, "", 0, 0))
    child = box.call(os.getpid)
    with pytest.raises(error):
        box.call(job, limit)
    assert not psutil.pid_exists(child)


def test_a_busy_child_ends_with_its_killed_parent(tmp_path):
    code = (
        "import pathlib, sys, studied; from meco_cvx.studies.sandbox import isolated;"
        "isolated(studied.gated, pathlib.Path(sys.argv[1]), None)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code, tmp_path], env=studied.ENVIRONMENT
    ) as parent:
        studied.wait_until(lambda: any(tmp_path.iterdir()))
        child = psutil.Process(int(next(tmp_path.iterdir()).name))
        parent.kill()
    for _ in range(200):  # a zombie has ended, though nobody may collect it
        gone, _ = psutil.wait_procs([child], timeout=0.05)
        if gone or child.status() == psutil.STATUS_ZOMBIE:
            return
    child.kill()
    pytest.fail("the child outlived its parent")
