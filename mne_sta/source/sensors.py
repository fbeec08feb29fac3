"""Sensors: distances along the scalp, and recordings matched to them."""

import mne
import numpy as np
from scipy.spatial.distance import cdist

from ..utils.checks import abridge, check_choice
from ..utils.typing import Array
from .space import SENSORS, Space

CH_TYPES = ("eeg", "csd", "mag", "grad")


def sensor_space(info: mne.Info, ch_type: str | None) -> tuple[Space, Array]:
    """Return the sensors of one type, and the position of each node."""
    types = np.array(info.get_channel_types())
    present = [kind for kind in CH_TYPES if kind in types]
    if not present:
        raise ValueError(f"There are no EEG or MEG channels, only {abridge(np.unique(types))}.")
    if ch_type is None and len(present) > 1:
        raise ValueError(
            f"There are sensors of several types ({abridge(present)}), whose units cannot be "
            f"mixed. Pass ch_type={present[0]!r} to compute_ground_metric, or --ch-type on "
            "the command line."
        )
    ch_type = check_choice("ch_type", ch_type or present[0], present)
    info = mne.pick_info(info, np.flatnonzero(types == ch_type), verbose="error")
    index_by_name(info.ch_names, "The recording")
    positions = positions_of(info)
    unplaced = ~np.isfinite(positions).all(axis=1) | ~positions.any(axis=1)
    if unplaced.all():
        raise ValueError(
            "The channels have no positions. Set a montage first, for example with "
            "evoked.set_montage(name, match_case=False) and a name from "
            "mne.channels.get_builtin_montages()."
        )
    if unplaced.any():
        raise ValueError(
            f"The montage has no position for {abridge(np.array(info.ch_names)[unplaced])}. "
            "Drop those channels with drop_channels, or give them their true type."
        )
    # The two planar gradiometers at one place make one node.
    together = cdist(positions, positions) < 1e-4 if ch_type == "grad" else np.eye(len(positions))
    first, node_of = np.unique(together.argmax(axis=1), return_inverse=True)
    return Space(SENSORS, [np.arange(len(positions))], [node_of], info=info), positions[first]


def scalp_distances(positions: Array) -> Array:
    """Bend the straight line between each two sensors around the best-fitting sphere."""
    directions = positions - sphere_centre(positions)
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-12)
    angles = 2 * np.arcsin(np.minimum(cdist(directions, directions) / 2, 1))
    return cdist(positions, positions) / np.sinc(angles / (2 * np.pi))


def positions_of(info: mne.Info) -> Array:
    """Return where each channel is."""
    return np.array([channel["loc"][:3] for channel in info["chs"]], float)


def sphere_centre(positions: Array) -> Array:
    """Fit a sphere by least squares."""
    mean = positions.mean(axis=0)
    offsets = positions - mean
    squares = (offsets**2).sum(axis=1)
    return mean + np.linalg.lstsq(2 * offsets, squares - squares.mean(), rcond=1e-6)[0]


def name_key(name: str) -> str:
    """Return a channel's name without its case and spaces."""
    return "".join(name.casefold().split())


def index_by_name(names: list[str], who: str) -> dict[str, int]:
    """Give each channel's number by its key."""
    index = {name_key(name): k for k, name in enumerate(names)}
    if len(index) < len(names):
        twins = [name for k, name in enumerate(names) if index[name_key(name)] != k]
        raise ValueError(
            f"{who} has channels whose names differ only in case or spaces ({abridge(twins)}). "
            "Rename them with rename_channels."
        )
    return index
