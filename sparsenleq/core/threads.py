"""Run serial kernels side by side on a pool of Python threads.

numba's own threading layers either kill forked children or abort under concurrent callers. This
pool does neither. How a job is cut depends only on its size and on the number of threads, and a
caller that finds the pool busy runs the same parts in turn, so results repeat exactly.
"""

import math
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from queue import SimpleQueue
from typing import Any, TypeVar

import numba

from sparsenleq.core import cgroups
from sparsenleq.core.jit import for_size

T = TypeVar("T")

GRAIN = 150_000
"""The fewest vector entries that repay the waking of a thread."""

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def count() -> int:
    """The threads to use: the cores that the process may use, or as many as numba is told to."""
    available: int = numba.config.NUMBA_NUM_THREADS
    if "NUMBA_NUM_THREADS" not in os.environ:
        affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else available
        available = math.ceil(min(available, affinity, _quota()))
    # Asking would start numba's own threads. If they have not started, no number has been set.
    if getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False):
        available = min(available, numba.get_num_threads())
    return min(available, _limit.get() or available)


@cache
def _quota() -> float:
    return cgroups.processors()


@contextmanager
def limited(threads: int | None) -> Iterator[None]:
    """Use at most this many threads inside the block; ``None`` leaves the limit as it is."""
    token = _limit.set(threads or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


def split(kernel: Callable[..., T], n: int, *args: Any, cost: int = 1) -> list[T]:
    """Call ``kernel(lo, hi, *args)`` on parts of ``range(n)``, and list what it returns.

    ``cost`` is the work for one index, in vector entries.
    """
    if n * cost < 2 * GRAIN:
        return [for_size(kernel, n * cost)(0, n, *args)]
    parts = min(count(), n * cost // GRAIN, n)
    cuts = [n * k // parts for k in range(parts + 1)]
    return together([partial(kernel, cuts[k], cuts[k + 1], *args) for k in range(parts)])


def together(jobs: Sequence[Callable[[], T]]) -> list[T]:
    """Run independent jobs at the same time, and list what they return."""
    pool = _pool
    if len(jobs) == 1 or count() == 1 or not pool.in_use.acquire(blocking=False):
        return [job() for job in jobs]
    futures: list[Future[T]] = []
    try:
        futures.extend(pool.submit(k, job) for k, job in enumerate(jobs[1:]))
        return [jobs[0](), *(future.result() for future in futures)]
    finally:
        pool.in_use.release()
        for future in futures:  # after Ctrl-C, too, no worker may still be writing
            future.exception()


class _Pool:
    """Daemon threads, started on demand. Job k always goes to thread k, whose cache is warm."""

    def __init__(self) -> None:
        self.in_use = threading.Lock()
        self._queues: list[SimpleQueue[Any]] = []

    def submit(self, k: int, job: Callable[[], T]) -> Future[T]:
        if k == len(self._queues):
            queue: SimpleQueue[Any] = SimpleQueue()
            threading.Thread(target=_serve, args=(queue,), name="sparsenleq", daemon=True).start()
            self._queues.append(queue)
        future: Future[T] = Future()
        self._queues[k].put((job, future))
        return future


def _serve(queue: SimpleQueue[Any]) -> None:
    while True:
        job, future = queue.get()
        try:
            future.set_result(job())
        except BaseException as error:
            future.set_exception(error)
        del job, future  # or the idle thread would keep the job's arrays alive


def _renew_pool() -> None:
    global _pool
    _pool = _Pool()


_pool = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_pool)  # threads do not survive a fork
