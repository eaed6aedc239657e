"""Where a scan's tasks run: threads, processes or a Dask cluster, all behind `Executor`."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import contextmanager
from importlib.metadata import version
from itertools import islice
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from teiscan_tables.errors import InputError, in_range

Progress = Callable[[str, int, int], None]
"""Told what is being done, and how many of how many steps are finished."""

_Key, _Result = TypeVar("_Key"), TypeVar("_Result")


def silent(stage: str, done: int, total: int) -> None:
    """Progress that shows nothing."""


def worker_count(workers: int | None) -> int:
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(in_range("workers", workers, 1, 1024))


def _exit_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threadpool_limits(1)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def executor(
    workers: int | None, scheduler: str | None = None, processes: bool = False
) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many tasks to keep in it. Kernels release the GIL; the planner needs `processes`."""
    count = worker_count(workers)
    if scheduler is not None:
        with _cluster(scheduler) as cluster:
            yield cluster
        return
    pool: Executor = ThreadPoolExecutor(count)
    if processes and count > 1:
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _exit_with_parent)
    try:
        with threadpool_limits(1):  # The matrices are small, and BLAS's own threads would only fight the workers.
            yield pool, 2 * count + 1
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. In the teiscan checkout, run: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Give one like tcp://HOST:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=300)
            theirs = set(client.run(version, "teiscan").values())
        except (TimeoutError, ImportError) as error:
            raise InputError(
                f"The cluster at {address} has no worker with teiscan installed ({error}). Start one."
            ) from None
        if theirs != {version("teiscan")}:
            raise InputError(
                f"The workers run teiscan {', '.join(sorted(theirs))}; install {version('teiscan')} on them."
            )
        yield client.get_executor(pure=False, retries=2), 2 * sum(client.nthreads().values()) + 2


def run_tasks(
    pool: tuple[Executor, int], function: Callable[..., _Result], tasks: Iterable[tuple[_Key, tuple[Any, ...]]]
) -> Iterator[tuple[_Key, _Result]]:
    """Results as they finish. Only a few tasks exist at a time, so memory does not grow with their number."""
    remaining = iter(tasks)
    running: dict[Future[_Result], _Key] = {}
    while True:
        for key, arguments in islice(remaining, pool[1] - len(running)):
            running[pool[0].submit(function, *arguments)] = key
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()
