"""Shares large jobs among the cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from gridsite.flow.lanes import WIDTH

# Below this many buses times flows, waking a thread takes longer than the work it saves.
MIN_WORK_FOR_THREADS = 60_000

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def thread_count() -> int:
    """The cores this process may use. NUMBA_NUM_THREADS lowers it, and joblib sets that for its workers."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(1, min(cores, int(limit))) if limit.isdigit() else cores


def map_on_threads(function: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """`function` should release the GIL, and must not itself call this. The caller takes the first item."""
    first, *others = items
    pending = [_pool(os.getpid()).submit(function, item) for item in others]
    return [function(first), *(future.result() for future in pending)]


def in_shares(solve: Callable[[int, int], bool], count: int, work_each: int, threads: int) -> bool:
    """Whether `solve(start, stop)` is true for every share of `count` flows. Shares are whole blocks."""
    if threads == 1 or work_each * count < MIN_WORK_FOR_THREADS:
        return solve(0, count)
    share = -(-count // (WIDTH * threads)) * WIDTH
    return all(map_on_threads(lambda start: solve(start, min(start + share, count)), range(0, count, share)))


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool for each process, since a forked child does not inherit its parent's threads."""
    return ThreadPoolExecutor(thread_name_prefix="gridsite")
