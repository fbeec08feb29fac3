"""Match a recording to the sensors of the metric."""

from typing import NamedTuple

import mne
import numpy as np

from ..source.sensors import (
    match_names,
    misplaced,
    normals_of,
    positions_of,
    sphere_centre,
)
from ..source.space import MEG, Space
from ..utils.checks import abridge
from ..utils.typing import Array
from .reference import Reference, flat_channels, guess_reference

# Past this share of channels, an interpolated map is mostly a guess.
_MOST_INTERPOLATED = 0.4


class Channels(NamedTuple):
    """What a recording shows of its sensors, by their names in the space."""

    interpolated: list[str]
    # Those of them that it has no channel for.
    missing: list[str]
    unused: list[str]
    flat: list[str]
    misplaced: list[str]
    reference: Reference | None
    # The gradient compensation of MEG.
    grade: int | None


def match_channels(evoked: mne.Evoked, space: Space, who: str) -> tuple[Array, Channels]:
    """Order and scale the data as the space does, and fill in bad and missing channels."""
    types = set(space.info.get_channel_types())
    own = [k for k, kind in enumerate(evoked.get_channel_types()) if kind in types]
    own_names = [evoked.ch_names[k] for k in own]
    places = match_names(space.info.ch_names, own_names, who, aliases=not space.is_labels)
    rows = np.array([*own, -1])[places]
    unused = [name for k, name in enumerate(own_names) if k not in places]
    missing = [name for name, row in zip(space.info.ch_names, rows, strict=True) if row < 0]
    good = np.array([row >= 0 and evoked.ch_names[row] not in evoked.info["bads"] for row in rows])
    lacking = [name for name, is_good in zip(space.info.ch_names, good, strict=True) if not is_good]
    if lacking and space.is_labels:
        raise ValueError(
            f"{who} lacks, or marks as bad, the label time courses {abridge(lacking)}. Give all "
            "the same misc channels, or make the metric from those that all share."
        )
    if len(lacking) > _MOST_INTERPOLATED * len(rows) or (lacking and space.ch_type == "csd"):
        raise ValueError(
            f"{who} lacks, or marks as bad, {len(lacking)} of the metric's {len(rows)} "
            f"{space.ch_type} channels ({abridge(lacking)}), which cannot be interpolated. "
            "Rename its channels to match, or make the metric from those that all share."
        )
    data = np.where(good[:, None], _projected(evoked, rows[good])[rows], 0)
    names = np.array(space.info.ch_names)[good]
    flat, reference, grade = [], None, None
    moved = misplaced(positions_of(evoked.info)[rows[good]], positions_of(space.info)[good])
    if space.ch_type in ("mag", "grad", MEG):
        grade = int(evoked.info["chs"][rows[good][0]]["coil_type"]) >> 16
        facing = normals_of(evoked.info)[rows[good]] * normals_of(space.info)[good]
        moved |= facing.sum(axis=1) < 0.5
    if np.isrealobj(data) and data.size and np.isfinite(data).all():  # or the caller objects
        # Before projection, which fills a dead channel with a share of the others.
        recorded = evoked.data[rows[good]] * space.channel_scales[good, None]
        flat = names[flat_channels(recorded)].tolist()
        if space.ch_type == "eeg":
            reference = guess_reference(evoked, data[good], names, len(lacking) + len(flat))
            # Channels under unknown names take their share of an average with them.
            if reference and missing and unused and reference.is_average is False:
                reference = reference._replace(is_average=None)
        if lacking:
            data = _interpolate(data, lacking, space)
    channels = Channels(lacking, missing, unused, flat, names[moved].tolist(), reference, grade)
    return data * space.channel_scales[:, None], channels


def _projected(evoked: mne.Evoked, used: Array) -> Array:
    if all(projector["active"] for projector in evoked.info["projs"]):
        return evoked.data
    if not np.isfinite(evoked.data[used]).all():
        return evoked.data
    evoked = evoked.copy()
    # Even with a weight of 0, a NaN would spread to every channel.
    evoked.data[~np.isfinite(evoked.data)] = 0
    return evoked.apply_proj(verbose="error").data


def _interpolate(data: Array, lacking: list[str], space: Space) -> Array:
    info = space.bare_info(1.0)
    info["bads"] = lacking
    if space.ch_type != "eeg":
        # The field is mapped around the centre of the helmet, wherever the head was.
        info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    evoked = mne.EvokedArray(data, info, verbose="error")
    return evoked.interpolate_bads(origin=sphere_centre(positions_of(info)), verbose="error").data
