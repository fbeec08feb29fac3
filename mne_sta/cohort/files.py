"""Estimates from their files."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne

from ..utils.checks import abridge
from ..utils.typing import PathLike


def name_of_file(path: PathLike) -> str:
    """Return a file's name without the ending that MNE gives it."""
    return re.sub(r"([-_](lh|rh|vl|stc|ave))?\.(stc|w|h5|fif|fif\.gz)$", "", Path(path).name)


def read_file(path: Path, who: str) -> Any:
    """Return a source estimate, or a list of all that an -ave.fif file holds."""
    endings = ("", "-lh.stc", "-stc.h5", "-vl.stc", "-lh.w", ".h5")
    if not any(Path(f"{path}{ending}").is_file() for ending in endings):
        raise FileNotFoundError(f"{who} has no file at '{path}'. Check the path.")
    try:
        if path.name.endswith((".fif", ".fif.gz")):
            # Projectors wait until bad channels have been dealt with.
            return mne.read_evokeds(path, proj=False, verbose="error")
        return mne.read_source_estimate(path)
    except Exception as error:  # MNE's readers fail in many ways on a foreign file
        raise ValueError(
            f"{who} cannot be read from '{path}' ({error}). The file is truncated, lacks its "
            "other hemisphere, or is neither a source estimate nor an -ave.fif file."
        ) from error


def held_conditions(content: Any, wanted: Sequence[str], path: Path, who: str) -> list[str]:
    """Return those of the ``wanted`` conditions that a file holds, or else all that it holds."""
    if not isinstance(content, list):
        raise ValueError(
            f"{who} has a source estimate in '{path}', which holds no conditions. List a file "
            "for each person and condition."
        )
    known = list(dict.fromkeys(evoked.comment for evoked in content))
    if not (held := [one for one in wanted if _named(content, one)] if wanted else known):
        raise ValueError(
            f"{who} has the conditions {abridge(known, 10)} in '{path}', and none of "
            f"{abridge(wanted)}. Check the spelling, or leave that file out."
        )
    return held


def pick_condition(content: Any, condition: str | None, path: Path, who: str) -> Any:
    """Return the one estimate that is meant, of what ``read_file`` gave."""
    if not isinstance(content, list):
        return content
    named = _named(content, condition)
    # A file may hold each condition's standard error beside its average.
    chosen = [evoked for evoked in named if evoked.kind == "average"] or named
    if len(chosen) != 1:
        known = dict.fromkeys(evoked.comment for evoked in content)
        fault = (
            "none was chosen. Pass mne.read_evokeds(fname, condition=...) in place of the path. "
            "On the command line pass --condition NAME, --formula 'group * condition' for all "
            "of them, or --within COLUMN if a column names them"
            if condition is None
            else f"{len(chosen)} are named {condition!r}. Give a name that it has once"
        )
        raise ValueError(f"{who} has the conditions {abridge(known, 10)} in '{path}', and {fault}.")
    return chosen[0]


def fold(label: str) -> str:
    """Reduce a label to what does not vary with case, spaces or the form of its accents."""
    return " ".join(unicodedata.normalize("NFC", label).split()).casefold()


def _named(evokeds: list[Any], condition: str | None) -> list[Any]:
    exact = [one for one in evokeds if condition in (None, one.comment)]
    return exact or [one for one in evokeds if fold(one.comment or "") == fold(condition or "")]
