"""A child that is forked while another thread is inside the library can use the library."""

import os
import signal
import sys
import threading
from contextlib import contextmanager
from functools import partial

import pytest
from helpers import study_jobs
from numba.core.compiler_lock import global_compiler_lock

import meco_cvx as meco
from meco_cvx.conic import quiet
from meco_cvx.fast import compiler
from meco_cvx.threads import CVXPY_LOCK, sandbox
from meco_cvx.threads.forks import fork_safe_lock

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]


def holds_in_a_child(check):
    """Whether ``check()`` is true in a forked child. One that hangs is ended."""
    child = os.fork()
    if not child:
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(30)
            os._exit(0 if check() else 1)
        finally:
            os._exit(2)
    return os.waitpid(child, 0)[1] == 0


@contextmanager
def another_thread_in(context, leave=None):
    inside = threading.Event()
    leave = leave or threading.Event()

    def stay():
        with context:
            inside.set()
            leave.wait()

    thread = threading.Thread(target=stay)
    thread.start()
    inside.wait()
    try:
        yield
    finally:
        leave.set()
        thread.join()


def can_take(lock):
    with lock:
        return True


# Every other lock comes from `fork_safe_lock` too: ruff's banned-api rule sees to that.
LOCKS = {"cvxpy": CVXPY_LOCK, "any": fork_safe_lock()}
if sys.version_info < (3, 12):
    LOCKS["cached_property"] = meco.Instance.devices.lock


@pytest.mark.parametrize("lock", LOCKS.values(), ids=LOCKS)
def test_a_lock_of_a_thread_that_is_left_behind_is_free(lock):
    with another_thread_in(lock):
        assert holds_in_a_child(lambda: can_take(lock))


def test_a_child_solves_while_its_parent_builds_a_model():
    def solves():
        return meco.solve(meco.random_instance(0, 3), "cvxpy").status == "optimal"

    assert solves()
    with another_thread_in(CVXPY_LOCK):
        assert holds_in_a_child(solves)


def test_the_thread_that_forks_keeps_its_lock():
    lock = fork_safe_lock()
    with lock:
        assert holds_in_a_child(lambda: lock.release() is None)  # it raises unless it is held


@pytest.mark.parametrize("lock", [compiler._lock, global_compiler_lock], ids=["plain", "numba"])
def test_a_fork_waits_for_the_compiler(lock):
    leave = threading.Event()
    with another_thread_in(lock, leave):
        threading.Timer(0.2, leave.set).start()
        assert holds_in_a_child(lambda: leave.is_set() and can_take(lock))
    with another_thread_in(lock):  # the parent has let go of it too
        pass


def test_a_child_reads_while_its_parent_waits_for_a_reader(tmp_path):
    def confined(job):
        return sandbox.confined(job, seconds=60, memory=2**31)

    reading = partial(study_jobs.gated, tmp_path, os.getpid)
    thread = threading.Thread(target=confined, args=[reading])
    thread.start()
    try:
        study_jobs.wait_until(lambda: any(tmp_path.iterdir()))
        assert holds_in_a_child(lambda: confined(os.getppid) == os.getpid())
    finally:
        (tmp_path / "open").touch()
        thread.join()


def test_no_thread_of_a_child_is_muted():
    def is_heard():
        with quiet.muted():
            pass
        return sys.stdout is stream  # the filter goes once no thread is muted

    stream = sys.stdout
    with another_thread_in(quiet.muted()):
        assert holds_in_a_child(is_heard)


def test_a_child_leaves_its_parents_sandboxes_alone():
    def uses_its_own():
        own = sandbox.isolated(os.getpid)
        sandbox.kill_all()  # as at its exit
        return own != parents

    box = sandbox.with_sandbox(lambda box: box)
    parents = box.call(os.getpid)
    with another_thread_in(box._process._waitpid_lock):  # as while it asks whether the box is alive
        assert holds_in_a_child(uses_its_own)
    assert box.call(os.getpid) == parents
