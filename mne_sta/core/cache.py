"""A folder that keeps finished affinities: one checksummed file for each pair."""

import errno
import hashlib
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..utils.files import probe_folder, replacing
from ..utils.typing import Array, PathLike
from .transport import Transport

FORMAT_VERSION = 1
_MAGIC = b"MNESTA"
# The magic, the format version, and the absolute tolerance that the entry was solved to.
_HEADER = struct.Struct("<6sHd")


def content_key(frames: Array) -> str:
    """Name frames by their content."""
    digest = hashlib.sha256(repr(frames.shape).encode())
    digest.update(np.ascontiguousarray(frames, "<f8").data)
    return digest.hexdigest()[:32]


class AffinityCache:
    """The entries of a cache folder that belong to one transport problem."""

    def __init__(self, folder: PathLike, transport: Transport, max_lag: int | None) -> None:
        digest = hashlib.sha256(
            repr((transport.epsilon, transport.gamma, transport.tol, max_lag)).encode()
        )
        for block in transport.blocks:
            digest.update(block.geometry.digest.encode() + block.columns.astype("<i8").tobytes())
        self._root = Path(folder).expanduser()
        self._folder = self._root / f"v{FORMAT_VERSION}" / digest.hexdigest()[:32]
        self._dtype = transport.storage
        self._is_writable = False

    def load(self, keys: tuple[str, str], shape: tuple[int, ...], atol: float) -> Array | None:
        """Return the log affinities, or None unless they are whole and accurate enough."""
        if keys[0] > keys[1]:
            found = self.load((keys[1], keys[0]), (shape[0], shape[2], shape[1]), atol)
            return None if found is None else np.ascontiguousarray(found.transpose(0, 2, 1))
        try:
            stored = self._folder.joinpath(*keys).read_bytes()
        except OSError:
            return None
        body = stored[:-4]
        size = _HEADER.size + np.dtype(self._dtype).itemsize * shape[0] * shape[1] * shape[2]
        if len(body) != size or stored[-4:] != self._checksum(keys, body):
            return None
        magic, version, solved_to = _HEADER.unpack_from(body)
        if (magic, version) != (_MAGIC, FORMAT_VERSION) or solved_to > atol * (1 + 1e-6):
            return None
        return np.frombuffer(body, self._dtype, offset=_HEADER.size).reshape(shape)

    def store(self, keys: tuple[str, str], log_affinity: Array, atol: float) -> None:
        """Write an entry, which other processes see either whole or not at all."""
        if keys[0] > keys[1]:
            keys, log_affinity = (keys[1], keys[0]), log_affinity.transpose(0, 2, 1)
        body = _HEADER.pack(_MAGIC, FORMAT_VERSION, atol) + log_affinity.tobytes()
        path = self._folder.joinpath(*keys)
        with self._explained():
            path.parent.mkdir(parents=True, exist_ok=True)
            # No fsync: the checksum catches what a power cut leaves. Nor does it matter if
            # the entry is dropped because another process is reading one of that name.
            with replacing(path, durable=False) as scratch:
                scratch.write_bytes(body + self._checksum(keys, body))

    def check_writable(self) -> None:
        """Fail before solving anything that could not be kept."""
        if self._is_writable:
            return
        with self._explained():
            self._folder.mkdir(parents=True, exist_ok=True)
            probe_folder(self._folder)
        self._is_writable = True

    def _checksum(self, keys: tuple[str, str], body: bytes) -> bytes:
        # The name is covered too, so that a file in the wrong place is not served.
        name = "".join([self._folder.name, *keys]).encode()
        return zlib.crc32(body, zlib.crc32(name)).to_bytes(4, "little")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                advice = (
                    "the disk is full, or your quota of space or files is used up. Free some "
                    "space and run again; the finished pairs are kept"
                )
            else:
                advice = f"{error.strerror or error}. Pass a folder that you can write to"
            raise OSError(
                error.errno, f"Cannot write to the cache '{self._root}': {advice}."
            ) from error
