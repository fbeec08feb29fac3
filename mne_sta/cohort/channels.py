"""Match a recording to the sensors of the metric."""

from typing import Any, NamedTuple

import mne
import numpy as np

from ..source.sensors import index_by_name, name_key, positions_of, sphere_centre
from ..source.space import Space
from ..utils.checks import abridge
from ..utils.typing import Array

# Past this share of channels, an interpolated map is mostly a guess.
_MOST_INTERPOLATED = 0.4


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
    index = index_by_name([evoked.ch_names[k] for k in own], who)
    rows = np.array(
        [own[index.pop(key)] if (key := name_key(n)) in index else -1 for n in space.info.ch_names]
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
    return evoked.interpolate_bads(origin=sphere_centre(positions_of(info)), verbose="error").data
