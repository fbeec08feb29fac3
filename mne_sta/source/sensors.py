"""Sensors: distances along the scalp, and recordings matched to them."""

from typing import Any, NamedTuple

import mne
import numpy as np
from scipy.spatial.distance import cdist

from ..utils.checks import abridge, check_choice
from ..utils.typing import Array
from .space import SENSORS, Space

CH_TYPES = ("eeg", "csd", "mag", "grad")
# Past this share of channels, an interpolated map is mostly a guess.
_MOST_INTERPOLATED = 0.4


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
    _index_by_name(info.ch_names, "The recording")
    positions = _positions(info)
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


class Channels(NamedTuple):
    """A recording on the channels of a space."""

    data: Array
    reference: str | None
    interpolated: list[str]
    unused: list[str]


def match_channels(evoked: mne.Evoked, space: Space, who: str) -> Channels:
    """Order the data as the space does, and fill in bad and missing channels."""
    if not all(projector["active"] for projector in evoked.info["projs"]):
        evoked = evoked.copy().apply_proj(verbose="error")
    own = [k for k, kind in enumerate(evoked.get_channel_types()) if kind == space.ch_type]
    index = _index_by_name([evoked.ch_names[k] for k in own], who)
    rows = np.array(
        [own[index.pop(key)] if (key := _key(n)) in index else -1 for n in space.info.ch_names]
    )
    good = np.array([row >= 0 and evoked.ch_names[row] not in evoked.info["bads"] for row in rows])
    lacking = [name for name, is_good in zip(space.info.ch_names, good, strict=True) if not is_good]
    if len(lacking) > _MOST_INTERPOLATED * len(rows) or (lacking and space.ch_type == "csd"):
        raise ValueError(
            f"{who} lacks, or marks as bad, {len(lacking)} of the metric's {len(rows)} "
            f"{space.ch_type} channels ({abridge(lacking)}), which cannot be interpolated. "
            "Rename its channels to match, or make the metric from those that all share."
        )
    data = np.where(good[:, None], evoked.data[rows], 0)
    reference = None
    if np.isrealobj(data) and np.isfinite(data).all():  # otherwise the caller objects
        if space.ch_type == "eeg":
            reference = _guess_reference(evoked, data[good], np.array(space.info.ch_names)[good])
        if lacking:
            data = _interpolate(data, lacking, space)
    return Channels(data, reference, lacking, [evoked.ch_names[own[k]] for k in index.values()])


def _guess_reference(evoked: mne.Evoked, data: Array, names: Array) -> str | None:
    """Name the reference as far as the data show it, since files do not record it."""
    if not data.any():
        return None
    common = np.sqrt(np.mean(data.mean(axis=0) ** 2) / np.mean(data**2))
    projectors: list[Any] = evoked.info["projs"]
    if common < 1e-3 or any(p["desc"].startswith("Average EEG") for p in projectors):
        return "the average"
    flat = names[~data.any(axis=1)]
    if len(flat) == 1:
        return f"channel {flat[0]} (which is flat)"
    if common < 0.2:  # perhaps an average over other channels
        return None
    return "chosen channels" if evoked.info["custom_ref_applied"] else "that of the recording"


def _interpolate(data: Array, lacking: list[str], space: Space) -> Array:
    info = space.bare_info(1.0)
    info["bads"] = lacking
    if space.ch_type != "eeg":
        # The field is mapped around the centre of the helmet, wherever the head was.
        info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    evoked = mne.EvokedArray(data, info, verbose="error")
    return evoked.interpolate_bads(origin=sphere_centre(_positions(info)), verbose="error").data


def _positions(info: mne.Info) -> Array:
    return np.array([channel["loc"][:3] for channel in info["chs"]], float)


def sphere_centre(positions: Array) -> Array:
    """Fit a sphere by least squares."""
    mean = positions.mean(axis=0)
    offsets = positions - mean
    squares = (offsets**2).sum(axis=1)
    return mean + np.linalg.lstsq(2 * offsets, squares - squares.mean(), rcond=1e-6)[0]


def _key(name: str) -> str:
    return "".join(name.casefold().split())


def _index_by_name(names: list[str], who: str) -> dict[str, int]:
    index = {_key(name): k for k, name in enumerate(names)}
    if len(index) < len(names):
        twins = [name for k, name in enumerate(names) if index[_key(name)] != k]
        raise ValueError(
            f"{who} has channels whose names differ only in case or spaces ({abridge(twins)}). "
            "Rename them with rename_channels."
        )
    return index
