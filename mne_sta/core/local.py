"""Solve tiles in this process."""

from collections import deque
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from typing import Any

from ..backends.threads import Threads
from ..utils.progress import Report
from .tiles import Patch, Tile, solve_tile
from .transport import Transport

_UNDER_WAY = 2


class LocalQueue:
    """Tiles on their way through the threads, two at a time.

    A tile is set up on one thread, which for small frames takes a good part of its time.
    The other tile keeps the remaining threads busy meanwhile.
    """

    def __init__(self, transport: Transport, threads: Threads, report: Report) -> None:
        self._transport, self._threads, self._report = transport, threads, report
        self._running: deque[Future[Patch]] = deque()
        self._drivers = ThreadPoolExecutor(_UNDER_WAY, thread_name_prefix="mne-sta-tile")

    def __len__(self) -> int:
        return len(self._running)

    def __enter__(self) -> "LocalQueue":
        return self

    def __exit__(self, *error: Any) -> None:
        if self._running:
            self._threads.stop[0] = 1
        # The drivers must end before the threads do, or they would wait for them for ever.
        self._drivers.shutdown(cancel_futures=True)

    def put(self, tile: Tile) -> list[Patch]:
        """Start a tile, and return what finished before there was room for the next."""

        def report_share(share: float) -> None:
            if self._threads.stop[0]:
                raise CancelledError
            self._report(share * len(tile.layout.first))

        job = tile, self._transport, self._threads, report_share
        # A GPU belongs to the calling thread, and one tile fills its memory.
        if self._threads.count == 1 or self._transport.backend == "cupy":
            return [solve_tile(*job)]
        # Built here, so that the drivers do not each build their own.
        _ = self._transport.solvers
        self._running.append(self._drivers.submit(solve_tile, *job))
        finished = []
        while len(self) > _UNDER_WAY:
            finished += self.collect()
        return finished

    def collect(self) -> list[Patch]:
        """Wait a moment, short enough to notice Ctrl-C, for the oldest tile."""
        if not wait([self._running[0]], timeout=0.2).done:
            return []
        return [self._running.popleft().result()]
