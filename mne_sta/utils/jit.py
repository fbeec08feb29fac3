"""The one way in which this package compiles a function, and keeps the result."""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from .files import replacing
from .sources import digest_sources

# No fastmath: it would break the infinities of soft-DTW and the Kahan sums.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_FORMAT_VERSION = 1


def jit(function: Callable[..., Any]) -> Any:
    """Compile without the GIL, and cache the result wherever that is possible."""
    return _compile(function, _OPTIONS)


def jit_in_place(function: Callable[..., Any]) -> Any:
    """Do as ``jit``, for a function that makes no array and returns none.

    It then need not count references, which is slow where calls are short.
    """
    return _compile(function, _OPTIONS | {"_nrt": False})


def _compile(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    compiled = numba.njit(**options)(function)
    # There may be no source to read, or no folder that can be written to.
    with suppress(RuntimeError, OSError):
        compiled._cache = _Cache(function)
    return compiled


class _Cache(FunctionCache):
    """Numba's cache, with other files, and of which any failure only costs time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path), function)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _Files:
    """One file for each signature and CPU, which vouches for itself.

    Numba's own index is written before the code that it names, so a failed write would
    leave it pointing at old code. And it stamps only the function's own file, although
    the code holds all that the function calls.
    """

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        source = Path(inspect.getfile(function))
        name = function.__qualname__.replace("<locals>.", "")
        self._folder = folder
        self._prefix = f"{source.stem}.{name}.{sys.implementation.cache_tag}"
        stamp = _FORMAT_VERSION, numba.__version__, _OPTIONS, digest_sources(source)
        self._stamp = repr(stamp).encode()

    def load(self, key: tuple[Any, ...]) -> Any:
        stored = self._path(key).read_bytes()
        if stored[:32] != self._checksum(stored[32:]):
            return None
        stored_key, data = pickle.loads(stored[32:])
        return data if stored_key == key else None

    def save(self, key: tuple[Any, ...], data: Any) -> None:
        body = dumps((key, data))
        with replacing(self._path(key), durable=False) as scratch:
            scratch.write_bytes(self._checksum(body) + body)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._prefix}.*.nbc"):
            path.unlink(missing_ok=True)

    def _checksum(self, body: bytes) -> bytes:
        return hashlib.sha256(self._stamp + body).digest()

    def _path(self, key: tuple[Any, ...]) -> Path:
        # The rest of the key follows the source, whose new code should replace the old.
        signature_and_cpu = hashlib.sha256(repr(key[:2]).encode()).hexdigest()[:12]
        return self._folder / f"{self._prefix}.{signature_and_cpu}.nbc"
