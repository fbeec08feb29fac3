"""What runs on a cluster's workers.

Tiles, results and the problem travel as bytes, so the scheduler needs no mne-sta.
"""

import pickle
import time
import weakref
from collections.abc import Callable
from importlib import import_module
from typing import Any

from ..backends.threads import start_threads
from .tiles import solve_tile
from .transport import Transport

_transports: dict[int, Transport] = {}


def make_task() -> Callable[[Any, bytes], bytes]:
    """Return a function from a problem and a tile to the result, for this release alone."""
    module, package = __name__, __name__.partition(".")[0]
    release = import_module(package).__version__

    # A local function is pickled as its code, so it runs whatever the worker has installed.
    def task(problem: Any, tile: bytes) -> bytes:
        advice = f"Install mne-sta {release} on every worker."
        try:
            found = import_module(package).__version__
            solve = import_module(module).solve_pickled if found == release else None
        except ImportError as error:
            raise RuntimeError(f"A Dask worker lacks this mne-sta ({error}). {advice}") from None
        if solve is None:
            raise RuntimeError(f"A Dask worker has mne-sta {found}. {advice}")
        return solve(problem, tile)

    return task


def solve_pickled(problem: Any, tile: bytes) -> bytes:
    """Return the tile's patch, and the seconds that it took."""
    start = time.perf_counter()
    if id(problem) not in _transports:
        _transports[id(problem)] = pickle.loads(problem)
        # Its kernels are kept for as long as Dask keeps the problem.
        weakref.finalize(problem, _transports.pop, id(problem), None)
    # Dask runs one task in each of a worker's threads, so a task may take no more.
    with start_threads(1) as threads:
        patch = solve_tile(pickle.loads(tile), _transports[id(problem)], threads)
    return pickle.dumps((patch, time.perf_counter() - start))
