"""Runs independent jobs here, in worker processes, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any

from undercount import progress
from undercount.errors import UndercountError
from undercount.inference.results.settings import whole

Where = Executor | int | str | None
_IN_FLIGHT = 256


def run_jobs[T](
    function: Callable[..., T], jobs: Mapping[int, tuple[Any, ...]], where: Where, description: str
) -> Iterator[tuple[int, T]]:
    """Each job's key and result, as they finish."""
    with _executor(where) as executor, progress.task(description, len(jobs)) as report:
        if executor is None:
            finished = ((key, function(*arguments)) for key, arguments in jobs.items())
        else:
            finished = _submit(executor, function, jobs)
        for done, item in enumerate(finished, 1):
            report(done)
            yield item


def _submit[T](
    executor: Executor, function: Callable[..., T], jobs: Mapping[int, tuple[Any, ...]]
) -> Any:
    waiting, running = iter(jobs.items()), dict[Future[T], int]()
    try:
        while True:
            for key, arguments in islice(waiting, _IN_FLIGHT - len(running)):
                running[executor.submit(function, *arguments)] = key
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


@contextmanager
def _executor(where: Where) -> Iterator[Executor | None]:
    if where is None or where == 1:
        yield None
    elif isinstance(where, int):
        context = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(whole("workers", where, 1), context) as pool:
            yield pool
    elif isinstance(where, str):
        with _dask_client(where) as client:
            yield client.get_executor(pure=False)
    elif hasattr(where, "get_executor"):
        yield where.get_executor(pure=False)
    else:
        yield where


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UndercountError(
            "A scheduler needs Dask. Install undercount with its dask extra: pip install '.[dask]'"
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UndercountError(f"No Dask scheduler answers at {address}: {error}") from None
