"""Jobs and small studies for the study tests. Child processes import this module too."""

import ctypes
import os
import signal
import sys
import time
from functools import partial
from pathlib import Path

from meco_cvx.studies.folder import open_folder
from meco_cvx.studies.paper import energies
from meco_cvx.studies.paper.design import Design
from meco_cvx.studies.pools import Local
from meco_cvx.studies.runner import rows_of, run

DESIGN = Design("stated", seed=7, draws=2, table_draws=1, scs_draws=1)
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, Path(__file__).parents[1:3]))}


def unwatched(stage, done, total):
    pass


def study(path, pool, watch=unwatched, tasks=None):
    """The rows of the energy figures, run or resumed in this folder."""
    tasks = tasks or energies.tasks(DESIGN)
    with open_folder(path, "test", {}, {}) as folder:
        run(folder, "figures", tasks, pool, watch)
        return rows_of(folder, tasks)


def study_until_killed(path, tasks):
    def watch(stage, done, total):
        if done == tasks:
            os.kill(os.getpid(), signal.SIGKILL)

    study(path, Local(1), watch)


def gated(gate, job):
    """Note this process in the folder ``gate``, and do the job once a file "open" is there."""
    (gate / str(os.getpid())).touch()
    wait_until((gate / "open").exists)
    return job()


def quick_only_once(marker):
    wait_until(lambda: not marker.exists())
    marker.touch()
    return []


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def hang():
    """Sleep in C while holding the interpreter lock, deaf to polite signals."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    ctypes.PyDLL(None).sleep(600)


def crash():
    import resource  # Windows has none

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.kill(os.getpid(), signal.SIGSEGV)


def ended_at_first(tries, times, end):
    """Note this process in the folder ``tries``. The first ``times`` processes call ``end``."""
    (tries / str(os.getpid())).touch()
    if len(list(tries.iterdir())) <= times:
        end()
    return "answer"


def solver_killed_once(tries, *_):
    yield {"build_seconds": 0.5}
    ended_at_first(tries, 1, partial(signal.raise_signal, signal.SIGKILL))
    yield {"status": "optimal"}
    yield {}


def chatter():
    os.write(1, b"a solver's banner\n")
    print("more", file=sys.stdout, flush=True)
    return "answer"


def hanging_solver(*_):
    yield {"build_seconds": 0.5}
    hang()


def crashing_solver(*_):
    yield {"build_seconds": 0.5}
    crash()
