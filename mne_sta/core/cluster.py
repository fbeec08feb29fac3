"""Solve tiles on the workers of a Dask cluster."""

import array
import pickle
import statistics
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from .remote import make_task
from .tiles import Patch, Tile
from .transport import Transport

try:
    from distributed import Client, KilledWorker
except ImportError as error:
    raise ImportError(
        "Running on a cluster needs dask.distributed. Install mne-sta with its 'cluster' extra."
    ) from error

_TASKS_PER_THREAD = 2
# An adaptive cluster asks for a worker for each 5 s of work that it can see. So once a job
# has proved long, this much is kept in sight for each thread, as far as memory allows.
_SECONDS_IN_SIGHT, _LONG_JOB = 15.0, 1.0
_MOST_BYTES = 500e6
# Seconds without any worker before the user is told.
_PATIENCE = 5.0
_RESUME = "With a cache, the same call goes on from the finished pairs."


def count_slots(client: Any) -> int:
    """Return the number of tasks that the cluster can run at once."""
    if not isinstance(client, Client):
        raise TypeError(
            f"client must be a dask.distributed.Client, got {type(client).__name__}. "
            "Wrap a cluster or an address in Client(...)."
        )
    with _explained(client):
        return sum(client.nthreads().values())


class TileQueue:
    """Tiles on their way through the cluster, never more than memory and the workers call for.

    One queue serves a whole call, and so one transport problem.
    """

    def __init__(self, client: Any, transport: Transport) -> None:
        self._client, self._transport, self._task = client, transport, make_task()
        # The size in bytes of each tile that is under way.
        self._running: dict[Any, int] = {}
        self._problem: Any = None
        self._news = threading.Event()
        self._seconds: deque[float] = deque(maxlen=200)
        self._last_seen, self._has_warned = time.monotonic(), False
        self._count_slots()

    def __len__(self) -> int:
        return len(self._running)

    def put(self, tile: Tile) -> list[Patch]:
        """Submit a tile once there is room, and return what finished meanwhile."""
        if self._problem is None:
            # As a task's result it reaches each worker once, is made again if lost, and is
            # dropped when this client goes, however that happens.
            pickled = pickle.dumps(self._transport)
            self._problem = self._submit("problem", array.array, "B", pickled)
        finished = []
        while not self._has_room():
            finished += self.collect()
        # Frames travel with their task, so that it can be run again anywhere.
        pickled = pickle.dumps(tile)
        self._running[self._submit("tile", self._task, self._problem, pickled)] = len(pickled)
        return finished

    def collect(self) -> list[Patch]:
        """Wait a moment, short enough to notice Ctrl-C and new workers, for results."""
        self._news.wait(0.5)
        self._news.clear()
        self._count_slots()
        patches = []
        for future in [future for future in self._running if future.done()]:
            with _explained(self._client):
                patch, seconds = pickle.loads(future.result())
            del self._running[future]
            self._seconds.append(seconds)
            patches.append(patch)
        return patches

    def close(self) -> None:
        """Leave nothing behind on the cluster."""
        if self._problem is not None and self._client.status == "running":
            with suppress(OSError):
                self._client.cancel([*self._running, self._problem])

    def _submit(self, kind: str, function: Callable[..., Any], *arguments: Any) -> Any:
        with warnings.catch_warnings(), _explained(self._client):
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"mne-sta-{kind}-{uuid.uuid4().hex}"
            future = self._client.submit(function, *arguments, key=key)
        news = self._news
        future.add_done_callback(lambda _: news.set())
        return future

    def _has_room(self) -> bool:
        if len(self) + (not self._problem.done()) < _TASKS_PER_THREAD * self.n_slots:
            return True
        typical = statistics.median(self._seconds or [0.0])
        return (
            typical * len(self._seconds) > _LONG_JOB
            and typical * len(self) < _SECONDS_IN_SIGHT * self.n_slots
            and sum(self._running.values()) < _MOST_BYTES
        )

    def _count_slots(self) -> None:
        count = count_slots(self._client)
        self.n_slots = max(1, count)
        if count:
            self._last_seen, self._has_warned = time.monotonic(), False
        elif time.monotonic() - self._last_seen > _PATIENCE and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                "The Dask cluster has no workers, so this call is waiting for one. Start some, "
                "or interrupt it and solve without the cluster.",
                RuntimeWarning,
                stacklevel=2,
            )


@contextmanager
def _explained(client: Any) -> Iterator[None]:
    lost = (
        "The Dask scheduler has gone, the client was closed, or its tasks were cancelled. "
        f"Connect to a running cluster and try again. {_RESUME}"
    )
    if client.status != "running":
        raise ConnectionError(lost)
    try:
        yield
    except KilledWorker as error:
        raise RuntimeError(
            "Dask workers died again and again on the same tile, most likely for lack of memory "
            f"or at a time limit. See their logs, and give each thread 1 GB. {_RESUME}"
        ) from error
    except Exception as error:
        if isinstance(error, OSError | CancelledError) or client.status != "running":
            raise ConnectionError(lost) from error
        raise
