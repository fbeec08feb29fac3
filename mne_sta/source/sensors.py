"""Sensors: distances along the scalp, and recordings matched to them."""

import math
import re

import mne
import numpy as np
from scipy.spatial.distance import cdist, pdist

from ..utils.checks import abridge, check_choice
from ..utils.typing import Array
from .space import LABELS, MEG, SENSORS, Space

CH_TYPES = ("eeg", "csd", "mag", "grad")
# In metres, from the array of a small animal to well beyond any helmet.
_LEAST_WIDTH, _MOST_WIDTH = 0.002, 0.5
# The axes of one magnetometer can be a few millimetres apart.
_ONE_SITE = 0.006
# The 10-20 system's names, and those that the 10-10 system gave the same places.
_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def sensor_space(info: mne.Info, ch_type: str | None) -> tuple[Space, Array]:
    """Return the sensors to compare, and the position of each node; NaN for labels."""
    types = info.get_channel_types()
    chosen = _choose_types(types, ch_type)
    info = mne.pick_info(info, np.flatnonzero(np.isin(types, chosen)), verbose="error")
    index_by_name(info.ch_names, "The recording")
    if chosen == [LABELS]:
        channels = np.arange(info["nchan"])
        space = Space(SENSORS, [channels], [channels], info=info)
        return space, np.full((len(channels), 3), np.nan)
    positions = positions_of(info)
    unplaced = ~is_placed(positions)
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
    cautions = (*_convert_to_metres(info), *_shared_sites(info))
    positions = positions_of(info)
    # The two planar gradiometers at one place make one node, with its magnetometer.
    together = cdist(positions, positions) < 1e-3 if "grad" in chosen else np.eye(len(positions))
    first, node_of = np.unique(together.argmax(axis=1), return_inverse=True)
    space = Space(SENSORS, [np.arange(len(positions))], [node_of], info=info, cautions=cautions)
    return space, positions[first]


def _choose_types(types: list[str], ch_type: str | None) -> list[str]:
    choices = {kind: [kind] for kind in CH_TYPES if kind in types}
    meg: list[str] = [kind for kind in ("mag", "grad") if kind in types]
    modalities = [kind for kind in choices if kind not in meg] + [MEG] * bool(meg)
    choices |= {MEG: meg} if meg else {}
    choices |= {LABELS: [LABELS]} if LABELS in types else {}
    # Beside such as intracranial channels, misc ones are no labels.
    if not modalities and (ch_type or set(types) - {"stim"}) not in (LABELS, {LABELS}):
        raise ValueError(
            f"There are no EEG or MEG channels, only {abridge(dict.fromkeys(types))}. For label "
            "time courses, give every channel the type 'misc'."
        )
    if ch_type is None and len(modalities) > 1:
        raise ValueError(
            f"There are sensors of several types ({abridge(modalities)}), whose units cannot be "
            f"mixed. Pass ch_type={modalities[0]!r} to compute_ground_metric, or --ch-type on "
            "the command line."
        )
    return choices[check_choice("ch_type", ch_type or [*modalities, LABELS][0], choices)]


def _convert_to_metres(info: mne.Info) -> list[str]:
    width = pdist(positions_of(info)).max(initial=0)
    if not width or _LEAST_WIDTH < width < _MOST_WIDTH:
        return []
    factor = 10.0 ** math.floor(math.log10(_MOST_WIDTH / width))
    for channel in info["chs"]:
        channel["loc"][:3] *= factor
    return [
        f"The sensors are up to {width:.3g} apart, so their positions are not in metres. They are "
        f"taken as {width * factor:.3g} m apart, and displacements scale with that. Set a montage "
        "in metres."
    ]


def _shared_sites(info: mne.Info) -> list[str]:
    if set(info.get_channel_types()) != {"mag"}:
        return []
    positions, normals = positions_of(info), normals_of(info)
    crossed = (cdist(positions, positions) < _ONE_SITE) & (np.abs(normals @ normals.T) < 0.8)
    pairs = np.argwhere(np.triu(crossed, 1))
    if not len(pairs):
        return []
    return [
        f"There are several axes at one sensor site, such as "
        f"{abridge(info.ch_names[k] for k in pairs[0])}. Distances do not tell them apart, so a "
        "field that turns from one axis to another goes unseen. Pick the radial channels, or "
        "compare source estimates."
    ]


def misplaced(positions: Array, expected: Array) -> Array:
    """Mark the sensors that lie elsewhere, whatever the size, unit and tilt of the head."""
    both = is_placed(positions) & is_placed(expected)
    marks = np.zeros(len(positions), bool)
    if both.sum() < 5:
        return marks
    own, other = (x[both] - x[both].mean(axis=0) for x in (positions, expected))
    own, other = (x / (np.sqrt((x**2).sum(axis=1).mean()) or 1.0) for x in (own, other))
    left, _, right = np.linalg.svd(own.T @ other)
    left[:, -1] *= np.sign(np.linalg.det(left @ right))  # a mirror image is another layout
    errors = np.linalg.norm(own @ left @ right - other, axis=1)
    # In radii of the array. MNE's templates of one layout differ by up to 0.13 in the median
    # and 0.32 at most, and those of different layouts by a median of 0.36 or more.
    marks[both] = errors > (0.25 if np.median(errors) > 0.25 else 0.5)
    return marks


def is_placed(positions: Array) -> Array:
    """Mark the channels that have a position."""
    return np.asarray(np.isfinite(positions).all(axis=1) & positions.any(axis=1))


def normals_of(info: mne.Info) -> Array:
    """Return the way that each MEG coil faces; NaN where that is not known."""
    normals = np.array([channel["loc"][9:12] for channel in info["chs"]], float)
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    return normals / np.where(lengths > 0, lengths, np.nan)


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


def site_key(name: str) -> str:
    """Return what a sensor's names share between laboratories.

    That leaves out CTF's number of the system (MLC11-2805), and what clinical exports add
    (EEG T3-REF).
    """
    key = re.sub(r"(?<=\d)-\d{3,4}$|^eeg(?=[a-z])|-ref$|\.+$", "", name_key(name))
    return _RENAMED.get(key, key)


def match_names(wanted: list[str], names: list[str], who: str, aliases: bool = True) -> Array:
    """Return the place of each wanted channel among ``names``, or -1."""
    index = index_by_name(names, who)
    places = np.array([index.pop(name_key(name), -1) for name in wanted])
    # Only what is left over, since a cap may have both T3 and T7.
    spare = [site_key(names[k]) for k in index.values()]
    sought = [site_key(wanted[k]) for k in np.flatnonzero(places < 0)]
    for k, key in zip(np.flatnonzero(places < 0), sought, strict=True):
        if aliases and spare.count(key) == sought.count(key) == 1:
            places[k] = list(index.values())[spare.index(key)]
    return places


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
