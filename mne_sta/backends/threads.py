"""A pool of threads that Ctrl-C can stop."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController

T = TypeVar("T")


def count_threads(n_jobs: int | None) -> int:
    """Resolve ``n_jobs``; negative values count back from all cores, as in joblib."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a non-zero integer or None, got {n_jobs!r}.")
    if n_jobs is not None and n_jobs > 0:
        return int(n_jobs)
    cores = joblib.cpu_count()
    # joblib tells each of its workers their share of the cores through this variable.
    share = os.environ.get("NUMBA_NUM_THREADS", "")
    if share.isdigit():
        cores = min(cores, int(share))
    return max(1, cores + 1 + (n_jobs or -1))


class Threads:
    """Runs chunks of work away from the main thread, which stays free for signals."""

    def __init__(self, pool: ThreadPoolExecutor, count: int) -> None:
        self.count = count
        # An array, so that compiled loops can watch it too.
        self.stop = np.zeros(1, np.uint8)
        self._pool = pool

    def map(self, function: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
        """Yield the results in order."""
        futures = [self._pool.submit(function, item) for item in items][::-1]
        while futures:
            # On Windows a wait without a timeout does not see Ctrl-C.
            if wait(futures[-1:], timeout=0.2).done:
                yield futures.pop().result()


@contextmanager
def start_threads(n_jobs: int | None) -> Iterator[Threads]:
    """Provide threads, and abandon their work on leaving."""
    count = count_threads(n_jobs)
    pool = ThreadPoolExecutor(count, thread_name_prefix="mne-sta")
    threads = Threads(pool, count)
    with _serial_blas():
        try:
            yield threads
        finally:
            threads.stop[0] = 1
            pool.shutdown(wait=False, cancel_futures=True)


_blas_lock = threading.Lock()
_blas_limits: list[Any] = []
_controller = cache(ThreadpoolController)


@contextmanager
def _serial_blas() -> Iterator[None]:
    # Threads of BLAS's own would compete with ours, and make rounding depend on their
    # number. The stack restores the limits even if callers overlap.
    with _blas_lock:
        _blas_limits.append(_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            _blas_limits.pop().restore_original_limits()
