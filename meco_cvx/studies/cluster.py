"""A Dask cluster as a pool, whose every member must run the same software as this machine."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from meco_cvx.problem import InputError, SolverError, log
from meco_cvx.studies import machine
from meco_cvx.studies.folder import Results, Tasks
from meco_cvx.threads import WAKE_SECONDS

_CONNECT_SECONDS = 10
_REMINDER_SECONDS = 60
_DASK = ("dask", "distributed")


class Cluster:
    """Its scheduler gives a lost worker's tasks to the others. Workers may come and go."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._packages: tuple[str, ...] = ()
        self._admitted: dict[str, dict[str, Any]] = {}  # each worker's hardware, by its address

    def describe(self, packages: tuple[str, ...] = ()) -> dict[str, Any]:
        """From now on, workers must also have this machine's versions of these ``packages``."""
        self._packages = packages
        self._admitted = {}
        with self._reporting_loss():
            threads = self._checked_workers()
        machines = []
        for hardware in self._admitted.values():
            if hardware not in machines:
                machines.append(hardware)
        return {"where": "dask", "workers": sum(threads.values()), "machines": machines}

    def results(self, tasks: Tasks) -> Results:
        """Each task's key and rows, as it finishes."""
        with self._reporting_loss():
            keys = {self._client.submit(job, pure=False): key for key, job in tasks.items()}
            while keys:
                finished = [future for future in keys if future.done()]
                # After that list is made, so that it holds no rows of an unchecked worker.
                self._checked_workers()
                for future in finished:
                    if future.done():  # or else it was lost with its worker, and runs again
                        yield keys.pop(future), future.result()
                if not finished:
                    time.sleep(WAKE_SECONDS)

    @contextmanager
    def _reporting_loss(self) -> Iterator[None]:
        """Turn the loss of the scheduler, or of a task, into a `SolverError`."""
        from distributed import KilledWorker

        try:
            yield
        except Exception as error:
            if self._client.status != "running":  # whatever was asked of it then fails
                cause = "the Dask scheduler was lost"
            elif isinstance(error, KilledWorker | CancelledError | OSError):
                cause = f"the cluster gave up a task ({type(error).__name__})"
            else:
                raise
            raise SolverError(
                f"{cause}; finished rows are kept, and the same command resumes"
            ) from error

    def _checked_workers(self) -> dict[str, int]:
        """Each worker's threads, once there is a worker and every new one has been checked."""
        reminder = time.monotonic()
        while True:
            threads: dict[str, int] = self._client.nthreads()
            for address in threads.keys() - self._admitted.keys():
                try:
                    self._admit(address)
                except OSError:
                    if address in self._client.nthreads():
                        raise
                    del threads[address]  # it has just left
            if threads:
                return threads
            if time.monotonic() >= reminder:
                reminder = time.monotonic() + _REMINDER_SECONDS
                log.warning(
                    "the cluster has no workers; waiting for one. Start it with 'dask worker "
                    f"{self._client.scheduler.address}', or press Ctrl-C and resume later"
                )
            time.sleep(WAKE_SECONDS)

    def _admit(self, address: str) -> None:
        def ask(*job: Any) -> Any:
            return self._client.run(*job, workers=[address])[address]

        who = f"the Dask worker at {address}"
        packages = (*self._packages, *_DASK)
        _require_our_code(who, ask)
        _require_same_versions(who, ask(machine.versions, packages), machine.versions(packages))
        self._admitted[address] = ask(machine.hardware)


def _require_same_versions(who: str, there: Mapping[str, Any], here: Mapping[str, Any]) -> None:
    differing = [name for name in here if there.get(name) != here[name]]
    if not differing:
        return
    name = differing[0]
    has = f"{name} {there[name]}" if there.get(name) else f"no {name}"
    raise InputError(
        f"{who} has {has} and this machine has {here[name]}; install {name}=={here[name]} "
        "there and restart it"
    )


def _require_our_code(who: str, ask: Callable[..., Any]) -> None:
    fix = "install this machine's meco-cvx there and restart it"
    try:
        same = ask(machine.source) == machine.source()
    except OSError:
        raise
    except Exception as error:  # a worker reports a failed import as a plain Exception
        raise InputError(f"{who} has no meco-cvx, or another ({error}); {fix}") from None
    if not same:
        raise InputError(f"{who} has another version or commit of meco-cvx; {fix}")


async def _dask_versions(address: str, timeout: float) -> dict[str, Any]:
    """What each member says of itself, asked without a client: one of another version may hang."""
    from distributed import Security, rpc

    security = Security().get_connection_args("client")
    async with rpc(address, timeout=timeout, connection_args=security) as scheduler:
        found = {"the Dask scheduler": await scheduler.versions()}
        workers = await scheduler.broadcast(msg={"op": "versions"}, on_error="ignore")
    found |= {f"the Dask worker at {name}": answer for name, answer in workers.items()}
    return {who: answer["packages"] for who, answer in found.items()}


@contextmanager
def connect(address: str, timeout: float = _CONNECT_SECONDS) -> Iterator[Cluster]:
    """The cluster whose scheduler answers at this address within ``timeout`` seconds.

    Raises:
        InputError: Dask is not installed, no scheduler answers, or a member has other software.
    """
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install meco-cvx's extra 'cluster'") from None
    unreachable = f"cannot reach a Dask scheduler at {address!r}"
    try:
        members = asyncio.run(_dask_versions(address, timeout))
    except OSError as error:
        raise InputError(f"{unreachable}: {error}") from None
    except Exception:  # a bad address, which the client names; or keys that only it can load
        members = {}
    ours = {name: number for name, number in machine.versions(_DASK).items() if name in _DASK}
    for who, packages in members.items():
        _require_same_versions(who, packages, ours)
    try:
        client = Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{unreachable}: {error}") from None
    logger = logging.getLogger("distributed.client")
    was_disabled = logger.disabled
    logger.disabled = True  # it logs tracebacks of what we report
    try:
        with client:
            _require_our_code("the Dask scheduler", client.run_on_scheduler)  # it unpickles jobs
            yield Cluster(client)
    finally:
        logger.disabled = was_disabled
