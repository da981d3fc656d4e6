"""Run chunks here, on local processes or on a Dask cluster, and hand them back in order."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from itertools import islice
from time import perf_counter

from market.runtime.lifeline import follow_parent, is_daemonic, lifeline, starting_workers
from market.runtime.memory.needs import workers_that_fit
from market.runtime.progress import progress_bar
from market.studies.simulation.cluster import cluster_at
from market.studies.simulation.job import Chunk, Job
from models.nlp.interrupts import interrupts_held
from scenarios.errors import SolverError

# Starts on the chunk of this number, and gives a function that waits for it.
Start = Callable[[int], Callable[[], Chunk]]

# Starting a process costs a few seconds of imports.
_WORTH_PROCESSES_S = 10.0
_MOST_RESTARTS = 3


def run_chunks(
    job: Job, numbers: Sequence[int], workers: int | None, scheduler: str | None
) -> Generator[Chunk, None, None]:
    """With no `workers`, processes are started only once the run shows that it will be long,
    and never in a worker of the user's own pool, which has the other cores busy already."""
    pending = deque(numbers)
    if workers is None and is_daemonic():
        workers = 1
    if scheduler is not None:
        with cluster_at(scheduler, job) as cluster:
            yield from _in_order(cluster.start, pending, cluster.size)
        return
    while pending and (workers is None or workers == 1):
        started, chunk = perf_counter(), job.run(pending.popleft())
        if (
            workers is None
            and (perf_counter() - started) * len(pending) > _WORTH_PROCESSES_S
            and len(pending) > 1
        ):
            from loky import cpu_count

            workers = workers_that_fit(job.case, cpu_count())
        yield chunk
    for _ in range(_MOST_RESTARTS + 1):
        if not pending:
            return
        try:
            with _processes(job, min(workers or 1, len(pending))) as start:
                yield from _in_order(start, pending, lambda: workers or 1)
        except BrokenExecutor:  # a worker died: its chunks are still pending
            continue
    if pending:
        raise SolverError("The worker processes keep dying. Try --workers 1, or free some memory.")


def _in_order(start: Start, pending: deque[int], size: Callable[[], int]) -> Iterator[Chunk]:
    """Only a few chunks for each worker are in flight at once, which keeps memory flat."""
    running: deque[Callable[[], Chunk]] = deque()
    while pending:
        running += map(start, islice(pending, len(running), 2 * size()))
        chunk = running.popleft()()
        pending.popleft()
        yield chunk


def _price_silently(job: Job, number: int) -> Chunk:
    with progress_bar("", shown=False):
        return job.run(number)


@contextmanager
def _processes(job: Job, count: int) -> Iterator[Start]:
    # Unlike the standard library's pool, loky needs no `if __name__ == "__main__"` in a script.
    from loky import ProcessPoolExecutor

    def start(number: int) -> Callable[[], Chunk]:
        with starting_workers():
            wait: Callable[[], Chunk] = executor.submit(_price_silently, job, number).result
        return wait

    earlier = set(threading.enumerate())
    with lifeline() as line:
        executor = ProcessPoolExecutor(
            count, initializer=follow_parent, initargs=(line,), env={"OPENBLAS_NUM_THREADS": "1"}
        )
        try:
            yield start
        finally:
            with interrupts_held():
                executor.shutdown(kill_workers=True)
                # This thread frees loky's locks. An exit in the midst of that brings warnings.
                for thread in set(threading.enumerate()) - earlier:
                    if thread.name == "QueueFeederThread":
                        thread.join(timeout=1)
