"""Where independent pieces of work run: here, on local processes, or on a Dask cluster."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import AbstractContextManager, closing
from typing import Any, TypeVar

from sigmabeam.design.errors import InputError, SigmabeamError, ToolError

Result = TypeVar("Result")

DASK_HINT = 'run `pip install ".[dask]"` in your clone of sigmabeam'

# A scheduler that is up answers at once; a mistyped address should not hang the command.
_CONNECT_SECONDS = 10
# Longer than the pauses between batches of tasks, so that workers keep their caches.
_IDLE_SECONDS = 30
# One process per core already fills the machine; threaded BLAS on top of that would thrash.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerDied(SigmabeamError):
    """Stands in for the result of a task that killed its process."""

    def __init__(self) -> None:
        super().__init__("the worker process died, perhaps for lack of memory")


class Workers:
    """Runs tasks one after another in this process. Subclasses spread them out."""

    def run(
        self, function: Callable[[Any], Result], tasks: Sequence[Any]
    ) -> Iterator[tuple[int, Result | WorkerDied]]:
        """Yield each task's index and result, in the order in which they finish."""
        for index, task in enumerate(tasks):
            yield index, function(task)

    def map(self, function: Callable[[Any], Result], tasks: Sequence[Any]) -> list[Result]:
        """The results in the order of the tasks."""
        results = {}
        for index, result in self.run(function, tasks):
            if isinstance(result, WorkerDied):
                raise result
            results[index] = result
        return [results[index] for index in range(len(tasks))]

    def close(self) -> None:
        """Stop whatever is still running."""


class LocalWorkers(Workers):
    """A pool of processes, started at first use. loky needs no `__main__` guard in the caller."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._pool: Any = None

    def run(
        self, function: Callable[[Any], Result], tasks: Sequence[Any]
    ) -> Iterator[tuple[int, Result | WorkerDied]]:
        waiting = list(reversed(range(len(tasks))))
        running: dict[Future, int] = {}
        while waiting or running:
            try:
                while waiting and len(running) <= self._jobs:
                    future = self._submit(function, tasks[waiting[-1]])
                    running[future] = waiting.pop()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    result = future.result()
                    yield running.pop(future), result
            except BrokenExecutor:
                # Any running task may be the one to blame, so each gets a turn alone.
                self.close()
                for index in running.values():
                    yield index, self._run_alone(function, tasks[index])
                running.clear()

    def _run_alone(self, function: Callable[[Any], Result], task: Any) -> Result | WorkerDied:
        try:
            return self._submit(function, task).result()
        except BrokenExecutor:
            self.close()
            return WorkerDied()

    def _submit(self, function: Callable[[Any], Any], task: Any) -> Future:
        if self._pool is None:
            from loky import ProcessPoolExecutor

            # loky replaces a worker whose cache has grown large. No task is lost by that.
            warnings.filterwarnings("ignore", "A worker (was restarted|stopped)", module="loky")
            # The idle timeout also ends the workers of a parent that was killed.
            self._pool = ProcessPoolExecutor(self._jobs, timeout=_IDLE_SECONDS, env=_ONE_THREAD)
        return self._pool.submit(function, task)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


class DaskWorkers(Workers):
    """The workers of a running Dask scheduler, which reruns the tasks of any that it loses."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ToolError(f"a scheduler needs Dask; {DASK_HINT}") from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None

    def run(
        self, function: Callable[[Any], Result], tasks: Sequence[Any]
    ) -> Iterator[tuple[int, Result | WorkerDied]]:
        from distributed import KilledWorker, as_completed

        futures = self._client.map(function, tasks, pure=False)
        indices = {future.key: index for index, future in enumerate(futures)}
        for future in as_completed(futures, loop=self._client.loop):
            try:
                yield indices[future.key], future.result()
            except KilledWorker:
                yield indices[future.key], WorkerDied()

    def close(self) -> None:
        self._client.close()


def open_workers(
    jobs: int | None = None, scheduler: str | None = None
) -> AbstractContextManager[Workers]:
    """The cluster at `scheduler`, or else `jobs` local processes: by default, one per core."""
    if scheduler is not None:
        return closing(DaskWorkers(scheduler))
    if jobs is None:
        jobs = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    elif jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}")
    return closing(LocalWorkers(jobs) if jobs and jobs > 1 else Workers())
