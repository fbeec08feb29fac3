"""Versioned HDF5 files, through h5io."""

import json
from pathlib import Path
from typing import Any

import h5io
import numpy as np

from .files import check_target, replacing
from .typing import PathLike

FORMAT_VERSION = 1
_TITLE = "mne_sta"
_READERS = {"dissimilarity": "read_dissimilarity", "comparison": "read_comparison"}


def to_json(value: Any) -> str:
    """Encode labels and options, whose types and characters h5io would not all keep."""
    return json.dumps(value, default=lambda x: x.item() if isinstance(x, np.generic) else str(x))


def write_result(fname: PathLike, kind: str, content: dict[str, Any], overwrite: bool) -> None:
    """Store a result of this ``kind``."""
    with replacing(check_target(fname, overwrite)) as scratch:
        stored = {"kind": kind, "format_version": FORMAT_VERSION, **content}
        h5io.write_hdf5(str(scratch), stored, title=_TITLE)


def read_result(fname: PathLike, kind: str) -> dict[str, Any]:
    """Read a result that must be of this ``kind``."""
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file '{path}'.")
    try:
        stored = h5io.read_hdf5(str(path), title=_TITLE)
        found, version = stored["kind"], stored["format_version"]
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise ValueError(
            f"'{path}' is damaged, or is not a {kind} saved by mne-sta ({error})."
        ) from error
    if version > FORMAT_VERSION:
        raise ValueError(
            f"'{path}' has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade mne-sta."
        )
    if found != kind:
        raise ValueError(f"'{path}' holds a {found}. Read it with {_READERS[found]}.")
    return stored
