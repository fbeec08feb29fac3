"""Estimates from their files."""

import re
import unicodedata
from pathlib import Path
from typing import Any

import mne

from ..utils.typing import PathLike
from .damage import check_present, check_start, fif_kind, source_fault, unsupported
from .epochs import split_epochs
from .matlab import read_matlab

FIF = (".fif", ".fif.gz")
MATLAB = (".set", ".erp", ".mat")
_SOURCES = (".stc", ".w", ".h5")
# MNE also takes an estimate's name without these.
_IMPLIED = ("-lh.stc", "-stc.h5", "-vl.stc", "-lh.w", ".h5")


def name_of_file(path: PathLike) -> str:
    """Return a file's name without the ending that its format gives it."""
    ending = r"([-_](lh|rh|vl|stc|ave|epo))?\.(stc|w|h5|fif|fif\.gz|(?i:set|erp|mat))$"
    return re.sub(ending, "", Path(path).name)


def has_ending(path: PathLike, endings: tuple[str, ...]) -> bool:
    """Say whether a file's name ends so, in any case."""
    return Path(path).name.lower().endswith(endings)


def read_file(path: Path, who: str) -> Any:
    """Return a source estimate, or a list with an Evoked or the Trials of each condition."""
    implied = (Path(f"{path}{ending}") for ending in _IMPLIED)
    file = path if path.is_file() else next((one for one in implied if one.is_file()), path)
    check_present(file, who)
    try:
        check_start(file)
        if has_ending(file, FIF):
            return _read_fif(file)
        if has_ending(file, MATLAB):
            return read_matlab(file)
        if has_ending(file, _SOURCES):
            return _read_sources(file)
        raise ValueError(unsupported(file))
    except (ValueError, OSError) as error:
        raise ValueError(f"{who} cannot be read from '{path}'. {error}") from error


def fold(label: str) -> str:
    """Reduce a label to what does not vary with case, spaces or the form of its accents."""
    return " ".join(unicodedata.normalize("NFC", label).split()).casefold()


def _read_fif(path: Path) -> list[Any]:
    kind = fif_kind(path)
    try:
        # Projectors wait until bad channels have been dealt with.
        if kind == "epochs":
            return split_epochs(mne.read_epochs(path, proj=False, preload=False, verbose="error"))
        return mne.read_evokeds(path, proj=False, verbose="error")
    except MemoryError:
        raise
    except Exception as error:  # MNE's readers fail in many ways
        raise ValueError(f"MNE cannot read the {kind} in it ({error}). Save it again.") from error


def _read_sources(path: Path) -> Any:
    try:
        return mne.read_source_estimate(path)
    except Exception as error:
        # A foreign file can claim a size that no memory holds.
        if not (fault := source_fault(path)) and isinstance(error, MemoryError):
            raise
        raise ValueError(fault or f"MNE finds no source estimate in it ({error}).") from error
