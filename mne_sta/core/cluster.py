"""Solve tiles on the workers of a Dask cluster."""

import uuid
import warnings
from types import SimpleNamespace
from typing import Any

from ..backends.threads import start_threads
from .tiles import Patch, Tile, solve_tile
from .transport import Transport

try:
    from distributed import Client, WorkerPlugin, get_worker, wait
except ImportError as error:
    raise ImportError(
        "Running on a cluster needs dask.distributed. Install mne-sta with its 'cluster' extra."
    ) from error

_TASKS_PER_THREAD = 2


class _Geometry(WorkerPlugin):
    """Brings the problem to each worker once, to those that join later too."""

    def __init__(self, transport: Transport) -> None:
        self.transport = transport


def count_slots(client: Any) -> int:
    """Return the number of tasks that the cluster can run at once, at least 1."""
    if not isinstance(client, Client):
        raise TypeError(
            f"client must be a dask.distributed.Client, got {type(client).__name__}. "
            "Wrap a cluster or an address in Client(...)."
        )
    return max(1, sum(client.nthreads().values()))


class TileQueue:
    """Tiles on their way through the cluster, never more than a few for each thread.

    One queue serves a whole call, and so one transport problem.
    """

    def __init__(self, client: Any, transport: Transport) -> None:
        self._client, self._transport = client, transport
        self._running: set[Any] = set()
        self._plugin = ""
        self.n_slots = count_slots(client)

    def __len__(self) -> int:
        return len(self._running)

    def put(self, tile: Tile) -> list[Patch]:
        """Submit a tile once there is room, and return what finished meanwhile."""
        if not self._plugin:
            self._plugin = f"mne-sta-{uuid.uuid4().hex}"
            self._client.register_plugin(_Geometry(self._transport), name=self._plugin)
        finished = []
        while len(self) >= _TASKS_PER_THREAD * count_slots(self._client):
            finished += self.collect()
        # Dask would take a bare tuple apart in search of futures.
        wrapped = SimpleNamespace(content=tile)
        with warnings.catch_warnings():
            # Frames travel with their task, so that it can be run again anywhere.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._running.add(self._client.submit(_solve, wrapped, self._plugin, pure=False))
        return finished

    def collect(self) -> list[Patch]:
        """Wait a moment, short enough to notice Ctrl-C and new workers, for results."""
        try:
            done = wait(self._running, timeout=0.5, return_when="FIRST_COMPLETED").done
        except TimeoutError:
            return []
        self._running -= done
        return [future.result() for future in done]

    def close(self) -> None:
        """Leave nothing behind on the cluster."""
        if self._plugin and self._client.status == "running":
            self._client.cancel(list(self._running))
            self._client.unregister_worker_plugin(self._plugin)


def _solve(tile: SimpleNamespace, plugin: str) -> Patch:
    geometry: Any = get_worker().plugins[plugin]
    # Dask runs one task in each of a worker's threads, so a task may take no more.
    with start_threads(1) as threads:
        return solve_tile(tile.content, geometry.transport, threads)
