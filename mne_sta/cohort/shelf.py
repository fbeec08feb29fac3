"""Arrays that wait in a temporary file once there are too many for memory."""

import math
import tempfile
import weakref
from collections.abc import Callable
from typing import IO

import numpy as np

from ..utils.typing import Array

_MOST_HELD = 200_000_000


class Shelf:
    """Holds the first arrays in memory, and the rest on disk."""

    def __init__(self, *, is_on_disk: bool = False) -> None:
        self._n_bytes = math.inf if is_on_disk else 0
        self._file: IO[bytes] | None = None

    def put(self, array: Array) -> Callable[[], Array]:
        """Return a function that gives the array back."""
        self._n_bytes += array.nbytes
        if self._n_bytes <= _MOST_HELD:
            return lambda: array
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        start = self._file.seek(0, 2)
        np.save(self._file, array)
        return lambda: self._take(start)

    def _take(self, start: int) -> Array:
        assert self._file is not None
        self._file.seek(start)
        return np.load(self._file)


def roomy_array(shape: tuple[int, ...]) -> Array:
    """Return an array of float32 to fill, mapped to a temporary file if it is large."""
    if 4 * math.prod(shape) <= _MOST_HELD:
        return np.empty(shape, np.float32)
    with tempfile.TemporaryFile() as file:
        # Written out, since a disk that fills up under a mapping kills the process.
        for _ in range(shape[0]):
            file.write(bytes(4 * math.prod(shape[1:])))
        file.flush()
        return np.asarray(np.memmap(file, np.float32, "r+", shape=shape))
