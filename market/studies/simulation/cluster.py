"""Price chunks on a Dask cluster, by workers that run the very code that we do."""

from __future__ import annotations

import asyncio
import logging
import pickle
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from time import monotonic, sleep
from typing import Any

from market.runtime.progress import progress_bar
from market.studies.simulation.identity import CODE_DIGEST
from market.studies.simulation.job import Chunk, Job
from market.version import VERSION
from models.nlp.activity import report_activity
from scenarios.errors import Fault, InputError, SolverError

_CONNECT_TIMEOUT_S = 10
_FIRST_WORKER_S = 60
# Long enough for Dask to restart a worker that has died.
_NO_WORKERS_S = 20
_LOOK_EVERY_S = 1.0

# Pyomo cannot build two models at once, so a worker's threads take turns.
_one_at_a_time = threading.Lock()


def price_pickled(job: bytes, number: int | None) -> bytes | str:
    """On a worker: the pickled chunk, or in words why the job cannot be loaded."""
    try:
        loaded = pickle.loads(job)
    except Exception as error:
        return f"cannot load the job ({error})"
    if number is None:
        return b""
    with _one_at_a_time, progress_bar("", shown=False):
        return pickle.dumps(loaded.run(number))


def _task() -> Callable[..., tuple[str, bytes | str]]:
    """A local function travels whole, and its arguments are plain. So it can speak for a worker
    that lacks our package, and the scheduler needs none."""

    def price_chunk(
        version: str, digest: str, job: bytes, number: int | None, dask_worker: Any = None
    ) -> tuple[str, bytes | str]:
        from distributed import get_worker

        address = (dask_worker or get_worker()).address
        try:
            import market

            market.clear  # noqa: B018 - loads all that it depends on

            if market.__version__ != version:
                return address, f"has nodal-market {market.__version__}, and this is {version}"
        except Exception as error:
            return address, f"cannot import nodal-market ({error})"
        try:
            from market.studies.simulation import cluster, identity
        except ImportError:
            pass
        else:
            if digest == identity.CODE_DIGEST:
                return address, cluster.price_pickled(job, number)
        return address, f"has other code than this machine, though both are called {version}"

    return price_chunk


def _unfit(address: str, problem: str) -> Fault:
    remedy = (
        "Install there the same nodal-market as here, and the modules of your own rules, then "
        "restart the worker"
    )
    return Fault(f"Dask worker {address}", f"it {problem}", remedy)


def _python_faults(place: str, versions: Mapping[str, Any]) -> list[Fault]:
    """Dask sends functions as bytecode, which another minor version of Python may crash on."""
    ours = "{}.{}".format(*sys.version_info)
    theirs = ".".join(versions["host"]["python"].split(".")[:2])
    problem = f"it runs Python {theirs}, and this is Python {ours}"
    return [] if theirs == ours else [Fault(place, problem, f"Restart it under Python {ours}")]


class Cluster:
    def __init__(self, client: Any, address: str, job: Job) -> None:
        from distributed.protocol.pickle import dumps  # it can send a script's own classes

        self._client, self._address, self._task = client, address, _task()
        self._arguments = VERSION, CODE_DIGEST, dumps(job)
        self._workers, self._looked = 0, monotonic()
        self._with_our_python: set[str] = set()

    def size(self) -> int:
        return max(2, self._workers)

    def admit_workers(self) -> None:
        """Those that join later are checked with each chunk."""
        if not self._await_workers(_FIRST_WORKER_S):
            raise InputError.at(
                self._address, "the scheduler has no workers", "Start some with `dask worker`"
            )
        with self._connected():
            answers = self._client.run(self._task, *self._arguments, None, on_error="ignore")
        if faults := [_unfit(at, said) for at, said in answers.values() if isinstance(said, str)]:
            raise InputError(*faults)

    def start(self, number: int) -> Callable[[], Chunk]:
        with self._connected():
            future = self._client.submit(self._task, *self._arguments, number, pure=False)
        return lambda: self._chunk(future)

    def _chunk(self, future: Any) -> Chunk:
        from distributed import KilledWorker

        while True:
            is_due = monotonic() > self._looked + _LOOK_EVERY_S
            if is_due and not self._await_workers(_NO_WORKERS_S):
                raise SolverError(
                    f"The cluster at {self._address} has had no workers for {_NO_WORKERS_S} s. "
                    "Check their logs, start some with `dask worker`, and run again."
                )
            with self._connected(), suppress(TimeoutError):
                if (error := future.exception(timeout=_LOOK_EVERY_S)) is not None:
                    break
                address, answer = self._fetch(future)
                if isinstance(answer, str):
                    raise InputError(_unfit(address, answer))
                chunk: Chunk = pickle.loads(answer)
                return chunk
        self._require_our_python()  # the worker may have joined since we last looked
        if isinstance(error, KilledWorker):
            raise SolverError("The cluster's workers keep dying. Check their logs and memory.")
        raise error

    def _fetch(self, future: Any) -> Any:
        """Unlike `future.result`, it gives up if the worker dies with the answer."""

        async def gathered() -> Any:
            return await self._client.gather(future, asynchronous=True)

        return self._client.sync(gathered, callback_timeout=3 * _CONNECT_TIMEOUT_S)

    def _await_workers(self, patience_s: float) -> bool:
        deadline = monotonic() + patience_s
        while True:
            with self._connected():
                addresses = set(self._client.nthreads(callback_timeout=3 * _CONNECT_TIMEOUT_S))
            if addresses - self._with_our_python:
                self._require_our_python()
            self._workers, self._looked = len(addresses), monotonic()
            report_activity("" if self._workers else "waiting for Dask workers")
            if self._workers or self._looked > deadline:
                return bool(self._workers)
            sleep(_LOOK_EVERY_S / 5)

    def _require_our_python(self) -> None:
        with self._connected():
            versions = self._client.get_versions()
        faults = _python_faults(f"Dask scheduler {self._address}", versions["scheduler"])
        for address, of_worker in versions["workers"].items():
            faults += _python_faults(f"Dask worker {address}", of_worker)
        if faults:
            raise InputError(*faults)
        self._with_our_python.update(versions["workers"])

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            # A client that has lost its scheduler fails in many ways.
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise SolverError(
                f"The Dask scheduler at {self._address} no longer answers. Start it and its "
                "workers anew, and run again."
            ) from None


@contextmanager
def cluster_at(address: str, job: Job) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError.at(
            "--scheduler", "Dask is not installed", "Install nodal-market's extra `dask`"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError.at(
            address, "no Dask scheduler answers there", "Start one with `dask scheduler`"
        ) from None
    try:
        cluster = Cluster(client, address, job)
        cluster.admit_workers()
        yield cluster
    finally:
        _close(client)


def _close(client: Any) -> None:
    """Dask logs a traceback where this cuts short its search for a lost scheduler."""

    def is_news(record: logging.LogRecord) -> bool:
        return not (record.exc_info and record.exc_info[0] is asyncio.CancelledError)

    log = logging.getLogger("distributed.client")
    log.addFilter(is_news)
    try:
        with suppress(OSError, CancelledError):
            client.close(timeout=2)
    finally:
        log.removeFilter(is_news)
