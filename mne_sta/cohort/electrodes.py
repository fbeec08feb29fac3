"""The electrodes of other toolboxes, in MNE's head coordinates and in metres."""

import re
from functools import cache
from typing import Any

import mne
import numpy as np

from ..source.sensors import is_placed, name_key, positions_of
from ..utils.checks import abridge, warn
from ..utils.typing import Array

# What turns each direction of the nose to +Y, about the vertical.
TURNS = {
    "+Y": np.eye(3),
    "+X": np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]]),
    "-Y": np.diag([-1.0, -1, 1]),
    "-X": np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]]),
}
# MNE's, for positions that are only directions.
_HEAD_RADIUS = 0.095
_NOT_SCALP = re.compile(r"eog|ecg|ekg|emg|eye|^[hv]eo|^(sti|trig|status|misc|resp|gsr)", re.I)


def as_list(value: Any) -> list[Any]:
    """Undo the squeezing of a MATLAB array with one element."""
    return list(value) if isinstance(value, list) or np.ndim(value) else [value]


def is_scalp(name: str, kind: Any = "") -> bool:
    """Say whether neither a channel's name nor its type speaks against EEG."""
    return not _NOT_SCALP.search(name) and not (isinstance(kind, str) and _NOT_SCALP.search(kind))


def electrode_info(
    names: list[str], positions: Array, sfreq: float, nose: str | None
) -> tuple[mne.Info, list[int]]:
    """Return the info of the electrodes that have a place, and which they are."""
    if not names:
        raise ValueError("It has no EEG or MEG channels.")
    if twice := {name for name in names if names.count(name) > 1}:
        raise ValueError(f"It has several channels named {abridge(sorted(twice))}. Rename them.")
    standard = np.array([_standard().get(name_key(name), np.full(3, np.nan)) for name in names])
    # Not just a few: BioSemi's A1 and C3 are not those of the 10-20 system.
    is_standard = 2 * is_placed(standard).sum() > len(names)
    placed = is_placed(positions)
    if placed.any():
        turn = _turn(positions, standard if is_standard else None, nose)
        positions = positions @ turn * _to_metres(positions[placed])
    elif is_standard:
        warn("Files with no electrode positions get the standard ones of their 10-20 names.")
        positions, placed = standard, is_placed(standard)
    else:  # a metric from elsewhere may know them
        return mne.create_info(names, sfreq, "eeg"), list(range(len(names)))
    if not placed.all():
        warn(f"Channels with no position are left out: {abridge(np.array(names)[~placed], 10)}.")
    rows = np.flatnonzero(placed).tolist()
    places = {names[k]: positions[k] for k in rows}
    info = mne.create_info(list(places), sfreq, "eeg")
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error")
    return info, rows


def _turn(positions: Array, standard: Array | None, nose: str | None) -> Array:
    """Trust the names before the file's word, as a wrong turn would mix up left and right."""
    if standard is not None and (both := is_placed(positions) & is_placed(standard)).sum() >= 5:
        own, usual = (x[both] - x[both].mean(axis=0) for x in (positions, standard))
        return max(TURNS.values(), key=lambda turn: np.sum(own @ turn * usual))
    if nose is None:
        warn(
            "The files do not say which way the electrodes' axes point, so x is taken to point "
            "right and y to the nose. If left and right matter, set elec.coordsys."
        )
    return TURNS[nose or "+Y"]


def _to_metres(positions: Array) -> float:
    radius = float(np.median(np.linalg.norm(positions, axis=1)))
    units = (unit for unit in (1, 1e-2, 1e-3) if 0.03 < unit * radius < 0.2)
    return next(units, _HEAD_RADIUS / radius)


@cache
def _standard() -> dict[str, Array]:
    # MNE has renamed it.
    known = mne.channels.get_builtin_montages()
    montage = mne.channels.make_standard_montage(
        "colin27_1005" if "colin27_1005" in known else "standard_1005"
    )
    info = mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage)
    return dict(zip(map(name_key, info.ch_names), positions_of(info), strict=True))
