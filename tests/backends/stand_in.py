"""CuPy and two GPUs, played on the host.

It counts launches, transfers and waits, refuses to mix devices or host arrays, runs out of
memory, and can round products as TF32 does. CUDA source is compiled for the host.
"""

import ctypes
import re
import subprocess
import sys
import tempfile
import threading
from collections import Counter
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import array_api_compat
import numpy as np
from array_api_compat import numpy as host


class OutOfMemoryError(MemoryError):
    pass


class DeviceArray(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, gpu, values, base=None):
        self.gpu, self.values, self.base, self.owned = gpu, np.asarray(values), base, 0
        self.device, self.shape, self.ndim = gpu.current(), values.shape, values.ndim
        self.dtype = values.dtype
        if base is None:
            gpu.allocate(values.nbytes)
            self.owned = values.nbytes

    def __del__(self):
        self.gpu.used -= self.owned

    def __array__(self, *args, **kwargs):
        raise TypeError("a hidden transfer to the host")

    def __bool__(self):
        raise TypeError("a hidden wait for the device")

    def __getitem__(self, index):
        return DeviceArray(self.gpu, self.gpu.unwrap(self)[index], self)

    def __array_ufunc__(self, ufunc, method, *inputs):
        return self.gpu.apply(ufunc, *inputs)


class Namespace:
    def __init__(self, gpu, module):
        self.gpu, self.module = gpu, module

    def __getattr__(self, name):
        found = getattr(self.module, name)
        if name == "linalg":
            return Namespace(self.gpu, found)
        if isinstance(found, type):
            return found
        return lambda *args, device=None, **kwargs: self.gpu.apply(found, *args, **kwargs)


class Gpu:
    def __init__(self, memory=16 * 2**30, limit=0, taken=0, tf32=False, has_toolkit=True):
        """``taken`` bytes are in use by others, who took them after the device was asked."""
        self.memory, self.limit, self.taken = memory, limit, taken
        self.tf32, self.has_toolkit = tf32, has_toolkit
        self.counts, self.used, self.devices_used = Counter(), 0, set()
        self._thread = threading.local()

    def current(self):
        return getattr(self._thread, "device", 0)

    @contextmanager
    def on(self, device):
        before, self._thread.device = self.current(), device
        try:
            yield
        finally:
            self._thread.device = before

    def allocate(self, n_bytes):
        if self.used + n_bytes > (self.limit or self.memory - self.taken):
            self.counts["out of memory"] += 1
            raise OutOfMemoryError(f"allocating {n_bytes} bytes")
        self.used += n_bytes
        self.devices_used.add(self.current())

    def unwrap(self, value):
        assert not isinstance(value, np.ndarray), "a host array among device arrays"
        if not isinstance(value, DeviceArray):
            return value
        assert value.device == self.current(), "an array of another device"
        return value.values

    def apply(self, function, *args, **kwargs):
        if not self.has_toolkit:
            raise OSError("libnvrtc.so.12: cannot open shared object file")
        values = [self.unwrap(arg) for arg in args]
        if function is np.matmul and self.tf32 and values[0].dtype == np.float32:
            values = [(v.view(np.uint32) >> 13 << 13).view(np.float32) for v in values]
        with np.errstate(all="ignore"):
            result = np.asarray(function(*values, **kwargs))
        is_view = bool(values) and np.may_share_memory(result, values[0])
        self.counts["launches"] += not (is_view or function.__name__ == "empty")
        return DeviceArray(self, result, args[0] if is_view else None)

    def upload(self, array):
        self.counts.update({"uploads": 1, "bytes": array.nbytes})
        return DeviceArray(self, array.copy())

    def download(self, array):
        self.counts.update({"waits": 1, "bytes": array.values.nbytes})
        return self.unwrap(array).copy()

    def kernel(self, code, name):
        def launch(grid, block, arguments):
            arrays = [self.unwrap(argument) for argument in arguments]
            assert all(array.flags.c_contiguous for array in arrays)
            pointers = (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays))
            self.counts["launches"] += 1
            assert not getattr(_build(code), f"launch_{name}")(*grid, *block, len(arrays), pointers)

        return launch

    @contextmanager
    def installed(self):
        """Answer to ``import cupy``."""
        pool = SimpleNamespace(
            free_bytes=lambda: 0,
            used_bytes=lambda: self.used,
            get_limit=lambda: self.limit,
            free_all_blocks=lambda: None,
        )
        runtime = SimpleNamespace(
            getDeviceCount=lambda: 2,
            getDevice=self.current,
            memGetInfo=lambda: (self.memory - self.used, self.memory),
        )
        memory, namespace = (
            SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
            Namespace(self, host),
        )
        cupy = SimpleNamespace(
            asarray=self.upload,
            asnumpy=self.download,
            ascontiguousarray=namespace.ascontiguousarray,
            get_default_memory_pool=lambda: pool,
            cuda=SimpleNamespace(runtime=runtime, Device=self.on, memory=memory),
            RawModule=lambda code: SimpleNamespace(get_function=lambda n: self.kernel(code, n)),
        )
        real = sys.modules.get("cupy")
        sys.modules["cupy"] = cupy
        try:
            with mock.patch.object(array_api_compat, "cupy", namespace, create=True):
                yield self
        finally:
            del sys.modules["cupy"]
            if real:
                sys.modules["cupy"] = real


@cache
def _build(code):
    exports = "".join(f"\nEXPORT({name})" for name in re.findall(r"__global__ void (\w+)", code))
    header = Path(__file__).with_name("cuda_on_host.h")
    with tempfile.TemporaryDirectory() as folder:
        library = f"{folder}/kernels.so"
        flags = "-std=c++17", "-O1", "-shared", "-fPIC", "-include", header, "-x", "c++", "-"
        subprocess.run(["g++", *flags, "-o", library], input=code + exports, text=True, check=True)
        return ctypes.CDLL(library)
