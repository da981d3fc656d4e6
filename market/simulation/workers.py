"""Run chunks here, on local processes or on a Dask cluster, and hand them back in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from itertools import islice
from time import perf_counter

from market.simulation.job import Chunk, Job
from scenarios.errors import InputError, SolverError

# Starting a process costs a few seconds of imports.
_WORTH_PROCESSES_S = 10.0
_MOST_RESTARTS = 3
_CONNECT_TIMEOUT_S = 10


def run_chunks(
    job: Job, numbers: Sequence[int], workers: int | None, scheduler: str | None
) -> Generator[Chunk, None, None]:
    """With no `workers`, processes are started only once the run shows that it will be long."""
    pending = deque(numbers)
    if scheduler is not None:
        with _cluster(scheduler) as (executor, size):
            yield from _in_order(executor, job, pending, size)
        return
    while pending and (workers is None or workers == 1):
        started, chunk = perf_counter(), job.run(pending.popleft())
        if (
            workers is None
            and (perf_counter() - started) * len(pending) > _WORTH_PROCESSES_S
            and len(pending) > 1
        ):
            from loky import cpu_count

            workers = cpu_count()
        yield chunk
    for _ in range(_MOST_RESTARTS + 1):
        if not pending:
            return
        try:
            with _processes(min(workers or 1, len(pending))) as executor:
                yield from _in_order(executor, job, pending, workers or 1)
        except BrokenExecutor:  # a worker died: its chunks are still pending
            continue
    if pending:
        raise SolverError("The worker processes keep dying. Try --workers 1, or free some memory.")


def _in_order(executor: Executor, job: Job, pending: deque[int], size: int) -> Iterator[Chunk]:
    """Only a few chunks are in flight at once, which keeps memory flat."""
    running: deque[Future[Chunk]] = deque()
    while pending:
        running += [
            executor.submit(job.run, number) for number in islice(pending, len(running), 2 * size)
        ]
        chunk = running.popleft().result()
        pending.popleft()
        yield chunk


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    # Unlike the standard library's pool, loky needs no `if __name__ == "__main__"` in a script.
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(count, env={"OPENBLAS_NUM_THREADS": "1"})
    try:
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client, KilledWorker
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
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_TIMEOUT_S)
        except TimeoutError:
            raise InputError.at(
                address, "the scheduler has no workers", "Start some with `dask worker`"
            ) from None
        try:
            yield client.get_executor(pure=False), max(2, len(client.nthreads()))
        except KilledWorker:
            raise SolverError(
                "The cluster's workers keep dying. Check their logs and memory."
            ) from None
