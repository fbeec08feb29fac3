"""Where array code runs: the host or a GPU. All transfers pass through here."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any, TypeVar

import numpy as np
from array_api_compat import numpy as numpy_namespace

from ..utils.typing import Array
from .threads import Threads

T = TypeVar("T")
_WAY_OUT = "or use backend='numba'."


class Device:
    """The host, through NumPy."""

    xp: Any = numpy_namespace
    # Reading a result back stalls a GPU, so there it is done less often.
    check_every = 1
    # The precisions in which its matrix products can be trusted.
    dtypes: tuple[str, ...] = ("float32", "float64")
    # Arrays can be shared by devices with equal keys.
    key: tuple[Any, ...] = ("host",)

    def current(self) -> Any:
        """Return the context in which this device's arrays can be used."""
        return nullcontext()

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
        self, function: Callable[[Array], T], batches: list[Array], threads: Threads
    ) -> Iterator[T]:
        """Run the batches, and yield their results in order; a batch may be cut in parts."""
        return threads.map(function, batches)


class CupyDevice(Device):
    """The device that is current where this is made, from whichever thread it is used."""

    check_every = 4
    # The threads of a block, which share the nodes of one pair.
    n_threads = 128
    # A batch has about this many float64 arrays alive at once.
    _N_ARRAYS = 24

    def __init__(self) -> None:
        try:
            import cupy
        except ImportError as error:
            raise ImportError(
                "backend='cupy' needs CuPy, which is not installed or does not load. "
                f"Install mne-sta with its 'cuda' extra, {_WAY_OUT}"
            ) from error
        try:
            reason = "" if cupy.cuda.runtime.getDeviceCount() else "it counts none"
        except RuntimeError as error:
            reason = str(error)
        if reason:
            raise RuntimeError(
                f"backend='cupy' needs a CUDA device, and CuPy finds no GPU ({reason}). "
                f"Run on a node with a GPU and its driver, {_WAY_OUT}"
            )
        from array_api_compat import cupy as cupy_namespace

        self._cupy, self.xp, self._id = cupy, cupy_namespace, cupy.cuda.runtime.getDevice()
        self._modules: dict[str, Any] = {}
        # The share of the free memory that a batch may fill.
        self._share = 0.5
        if not self._has_true_float32():
            warnings.warn(
                "The GPU multiplies float32 matrices with fewer digits (TF32), too few for the "
                "accuracy that tol promises, so all is solved in float64, which is slower. "
                "Unset CUPY_TF32 and NVIDIA_TF32_OVERRIDE to use float32.",
                RuntimeWarning,
                stacklevel=2,
            )
            self.dtypes = ("float64",)
        self.key = "cuda", self._id, self.dtypes

    def _has_true_float32(self) -> bool:
        """Try the compiler and cuBLAS, which the driver alone does not bring."""
        fine = np.full((256, 256), 1 + 2.0**-22, np.float32)
        try:
            identity = self.xp.eye(len(fine), dtype="float32")
            product = self.get(self.put(fine) @ identity)
        except MemoryError:
            raise
        except Exception as error:  # each missing library has an error of its own
            raise RuntimeError(
                "backend='cupy' found a GPU, but CuPy cannot compile a kernel or multiply "
                f"matrices on it ({error}). It needs the CUDA toolkit (NVRTC and cuBLAS): "
                f"install mne-sta with its 'cuda' extra, {_WAY_OUT}"
            ) from error
        # cuBLAS is free to use TF32 for some shapes and not for others.
        return np.array_equal(product, fine) and os.environ.get("CUPY_TF32", "0") in ("", "0")

    def current(self) -> Any:
        """Enter the device: which one is current is each thread's own, and starts at 0."""
        return self._cupy.cuda.Device(self._id)

    def put(self, array: Array, dtype: str | None = None) -> Any:
        """Copy to the device."""
        return self._cupy.asarray(np.ascontiguousarray(array, dtype))

    def get(self, array: Any) -> Array:
        """Copy to the host."""
        return self._cupy.asnumpy(array)

    def contiguous(self, array: Any) -> Any:
        """Return the array in C order, which a kernel takes for granted."""
        return self._cupy.ascontiguousarray(array)

    def compile(self, source: str, names: Sequence[str]) -> list[Any]:
        """Return kernels of a CUDA source."""
        if source not in self._modules:
            self._modules[source] = self._cupy.RawModule(code=source)
        return [self._modules[source].get_function(name) for name in names]

    def batch_size(self, n_values: int) -> int:
        """Fill a share of the memory that is free, in the pool or on the device."""
        with self.current():
            pool = self._cupy.get_default_memory_pool()
            free = self._cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
            if limit := pool.get_limit():
                free = min(free, limit - pool.used_bytes())
        return max(1, int(self._share * free) // (8 * self._N_ARRAYS * n_values))

    def map(
        self, function: Callable[[Array], T], batches: list[Array], threads: Threads
    ) -> Iterator[T]:
        """Run the batches in this thread, and halve any for which memory runs out."""
        waiting = batches[::-1]
        while waiting:
            batch = waiting.pop()
            with self.current():
                try:
                    results = [function(batch)]
                except self._cupy.cuda.memory.OutOfMemoryError as error:
                    if len(batch) == 1:
                        raise MemoryError(
                            f"GPU {self._id} has too little memory for a single pair ({error}). "
                            "Free some, raise CUPY_GPU_MEMORY_LIMIT if it is set, pool the "
                            f"nodes, {_WAY_OUT}"
                        ) from error
                    results = []
                if not results:
                    # Only now is the traceback gone, and with it the arrays that it held.
                    self._cupy.get_default_memory_pool().free_all_blocks()
                    self._share = max(self._share / 2, 1 / 64)
                    waiting += np.array_split(batch, 2)[::-1]
            yield from results
