"""Versioned HDF5 files, through h5io."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5io
import numpy as np

from .files import check_target, replacing
from .typing import PathLike

FORMAT_VERSION = 3
_TITLE = "mne_sta"
_READERS = {
    "dissimilarity": "read_dissimilarity",
    "comparison": "read_comparison",
    "model": "read_model",
    "case": "read_case",
}
# Format 1 has no checksum, so its keys are all that can be checked.
_MATRIX = dict.fromkeys(["data", "converged", "names", "groups", "params"])
_SPACE = {
    **dict.fromkeys(["kind", "vertices", "node_of", "subject"]),
    "sensors": dict.fromkeys(["names", "ch_type", "locations", "coil_types"]),
}
_KEYS_OF_FORMAT_1: dict[str, Any] = {
    "dissimilarity": _MATRIX,
    "comparison": {
        **dict.fromkeys(["effects", "excess", "scores", "tests", "notes"]),
        "dissimilarity": _MATRIX,
        "maps": {
            **dict.fromkeys(["times", "tstep", "means", "changes", "displacements"]),
            "space": _SPACE,
        },
    },
}


def to_json(value: Any) -> str:
    """Encode labels and options, whose types and characters h5io would not all keep."""
    return json.dumps(value, default=lambda x: x.item() if isinstance(x, np.generic) else str(x))


def write_result(fname: PathLike, kind: str, content: dict[str, Any], overwrite: bool) -> None:
    """Store a result of this ``kind``."""
    with replacing(check_target(fname, overwrite)) as scratch:
        stored = {"kind": kind, **content, "format_version": FORMAT_VERSION}
        stored["checksum"] = _checksum(stored)
        h5io.write_hdf5(str(scratch), stored, title=_TITLE, slash="replace")


def read_result(fname: PathLike, kind: str) -> dict[str, Any]:
    """Read a result that must be of this ``kind``, and whole."""
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file '{path}'.")
    try:
        stored = h5io.read_hdf5(str(path), title=_TITLE, slash="replace")
        _require(stored, dict.fromkeys(["kind", "format_version"]))
        found, version = stored["kind"], stored["format_version"]
        if version <= FORMAT_VERSION:
            _verify(stored)
    except Exception as error:  # HDF5 fails in many ways on a damaged file
        raise ValueError(
            f"'{path}' is damaged, or is not a {kind} saved by mne-sta ({error}). Restore it "
            "from a copy, or compute it again."
        ) from error
    if version > FORMAT_VERSION:
        raise ValueError(
            f"'{path}' has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade mne-sta; if there is no later release, the file is damaged."
        )
    if found != kind:
        reader = _READERS.get(found, "a later release of mne-sta")
        raise ValueError(f"'{path}' holds a {found}. Read it with {reader}.")
    stored.pop("checksum", None)
    return stored


def _verify(stored: dict[str, Any]) -> None:
    if stored["format_version"] == 1 and "checksum" not in stored:
        _require(stored, _KEYS_OF_FORMAT_1[stored["kind"]])
    elif stored.get("checksum") != _checksum(stored):
        raise ValueError("its content does not match its checksum")


def _require(stored: dict[str, Any], keys: dict[str, Any]) -> None:
    for key, inner in keys.items():
        if key not in stored:
            raise ValueError(f"{key!r} is missing")
        if inner and stored[key] is not None:
            _require(stored[key], inner)


def _checksum(stored: dict[str, Any]) -> str:
    digest = hashlib.sha256()
    for piece in _pieces({key: value for key, value in stored.items() if key != "checksum"}):
        digest.update(len(piece).to_bytes(8, "little"))
        digest.update(piece)
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    """Spell a value out in bytes that are the same before h5io and after it."""
    if isinstance(value, dict):
        yield f"dict {len(value)}".encode()
        for key in sorted(value):
            yield from _pieces(key)
            yield from _pieces(value[key])
    elif isinstance(value, list | tuple):
        yield f"list {len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, str):
        yield from (b"text", value.encode())
    elif value is None:
        yield b"none"
    elif isinstance(value, int | np.integer | np.bool_):
        yield f"integer {int(value)}".encode()
    elif isinstance(value, float | np.floating):
        yield f"real {float(value).hex()}".encode()
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufcS":
        little = value.dtype.newbyteorder("<")
        yield f"array {little.str} {value.shape}".encode()
        yield value.astype(little, copy=False).tobytes()
    else:
        raise TypeError(f"Cannot store {value!r}. Encode it with to_json.")
