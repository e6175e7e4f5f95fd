"""How many cores there are to work with."""

import os


def usable_cores() -> int:
    """Those that this process may run on, or fewer if `NUMBA_NUM_THREADS` says so."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(min(allowed or 1, int(limit)), 1) if limit.isdecimal() else allowed or 1
