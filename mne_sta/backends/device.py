"""Where array code runs: the host or a GPU. All transfers pass through here."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from array_api_compat import numpy as numpy_namespace

from ..utils.typing import Array
from .threads import Threads

T = TypeVar("T")


class Device:
    """The host, through NumPy."""

    xp: Any = numpy_namespace
    # Reading a result back stalls a GPU, so there it is done less often.
    check_every = 1

    def put(self, array: Array, dtype: str | None = None) -> Any:
        """Copy to the device."""
        return np.asarray(array, dtype)

    def get(self, array: Any) -> Array:
        """Copy to the host."""
        return np.asarray(array)

    def batch_size(self, n_values: int) -> int:
        """Say how many problems to take at once, if each has arrays of ``n_values``."""
        return max(1, 2**17 // n_values)

    def map(
        self, function: Callable[[Any], T], batches: list[Any], threads: Threads
    ) -> Iterator[T]:
        """Run the batches, and yield their results in order."""
        return threads.map(function, batches)


class CupyDevice(Device):
    """The current CUDA device."""

    check_every = 4
    # A batch has about this many float64 arrays alive at once.
    _N_ARRAYS = 24

    def __init__(self) -> None:
        try:
            import cupy
        except ImportError as error:
            raise ImportError(
                "backend='cupy' needs CuPy, which is not installed or does not load. "
                "Install mne-sta with its 'cuda' extra, or use backend='numba'."
            ) from error
        try:
            reason = "" if cupy.cuda.runtime.getDeviceCount() else "it counts none"
        except RuntimeError as error:
            reason = str(error)
        if reason:
            raise RuntimeError(
                f"backend='cupy' needs a CUDA device, and CuPy finds no GPU ({reason}). "
                "Run on a node with a GPU and its driver, or use backend='numba'."
            )
        from array_api_compat import cupy as cupy_namespace

        self._cupy, self.xp = cupy, cupy_namespace

    def put(self, array: Array, dtype: str | None = None) -> Any:
        """Copy to the device."""
        return self._cupy.asarray(np.asarray(array, dtype))

    def get(self, array: Any) -> Array:
        """Copy to the host."""
        return self._cupy.asnumpy(array)

    def batch_size(self, n_values: int) -> int:
        """Fill half of the free memory, which includes what CuPy's pool holds idle."""
        free = self._cupy.cuda.runtime.memGetInfo()[0]
        free += self._cupy.get_default_memory_pool().free_bytes()
        return max(1, free // (2 * 8 * self._N_ARRAYS * n_values))

    def map(
        self, function: Callable[[Any], T], batches: list[Any], threads: Threads
    ) -> Iterator[T]:
        """Run the batches in this thread: CUDA's current device is the thread's own."""
        return map(function, batches)
