"""Ctrl-C ends every wait, also where it wakes no sleeping thread, as on Windows.

`interrupt_main` behaves so on every system.
"""

import _thread
import threading
from functools import partial

import pytest

from meco_cvx.studies.pools import Local
from meco_cvx.threads import in_threads, sandbox


def on_a_pool(work):
    in_threads(lambda _: work(), [1, 2], 2)


def in_a_study(work):
    list(Local(1).results({"task": work}))


@pytest.mark.parametrize("wait_for", [on_a_pool, in_a_study])
def test_the_wait_ends_before_the_work(wait_for, monkeypatch):
    stop = threading.Event()
    once = threading.Lock()  # noqa: TID251
    ran_out = []
    monkeypatch.setattr(sandbox, "kill_all", stop.set)  # how a study stops its tasks

    def work():
        if once.acquire(blocking=False):
            threading.Timer(0.05, _thread.interrupt_main).start()
        if not stop.wait(20):
            ran_out.append(True)

    with pytest.raises(KeyboardInterrupt):
        wait_for(work)
    stop.set()
    assert not ran_out


def test_an_interrupted_job_leaves_no_reply_for_the_next(tmp_path):
    def interrupted(box):
        threading.Timer(0.05, _thread.interrupt_main).start()
        box.call(partial(exec, f"import time; time.sleep(20); open({str(ran_out)!r}, 'x')"))

    ran_out = tmp_path / "ran out"
    with pytest.raises(KeyboardInterrupt):
        sandbox.with_sandbox(interrupted)
    assert sandbox.isolated(abs, -1) == 1
    assert not ran_out.exists()
