"""Shares rows of work among the cores, by threads."""

from __future__ import annotations

import math
import multiprocessing
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


def cores() -> int:
    """How many threads to use: all that Numba may, which `NUMBA_NUM_THREADS` can limit.

    In a worker, whether a process or a thread, it is one: whoever started it shares out the cores.
    """
    from numba import config

    in_worker = threading.current_thread() is not threading.main_thread()
    if in_worker or multiprocessing.parent_process() is not None:
        return 1
    return int(vars(config)["NUMBA_NUM_THREADS"])


def in_parts(work: Callable[[slice], None], rows: int, fewest: int, most: int) -> None:
    """Call `work` on every part of `rows`, so that each core gets as many parts.

    A thread is started only for `fewest` rows, and no part has more than `most`.
    """
    threads = max(1, min(cores(), rows // fewest))
    count = threads * math.ceil(rows / (threads * most))
    parts = [slice(i, rows, count) for i in range(count)]  # neighbours take alike, so deal them out
    if threads == 1:
        for part in parts:
            work(part)
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, parts))
