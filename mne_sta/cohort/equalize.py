"""Corrections, made on request, that remove what recordings differ in but their responses."""

from collections.abc import Mapping, Sequence
from copy import copy, deepcopy

import mne
import numpy as np
from scipy.spatial.transform import Rotation

from ..source.sensors import CH_TYPES
from ..source.space import LABELS
from ..utils.checks import abridge, check_choice
from ..utils.typing import Array
from .epochs import Averaged
from .names import who
from .records import head_pose, is_reference, ssp_vectors

STEPS = ("head", "projectors", "baseline")
# In the head's coordinates, in metres: MNE's usual centre of the field's expansion.
_ORIGIN = (0.0, 0.0, 0.04)
# Past this share of a sensor type's dimensions, little of a response is left.
_MOST_PROJECTED = 0.25


def check_steps(equalize: str | Sequence[str] | None) -> list[str]:
    """Return the corrections that are asked for."""
    steps = [equalize] if isinstance(equalize, str | bool) else list(equalize or [])
    return [check_choice("equalize", step, STEPS) for step in steps]


def equalized(evokeds: Mapping[str, mne.Evoked], steps: Sequence[str]) -> list[mne.Evoked]:
    """Return corrected copies of the recordings, which are keyed by their names."""
    if odd := [name for name, one in evokeds.items() if not isinstance(one, mne.Evoked)]:
        raise ValueError(
            f"equalize corrects recordings at the sensors, and {odd[0]!r} is "
            "not one. Leave it out, and correct the recordings before the inverse solution."
        )
    start = _shared_start(evokeds) if "baseline" in steps else None
    # What the steps make of an identity matrix is the map for an average and its resamples.
    maps = {
        name: mne.EvokedArray(np.eye(len(one.data)), one.info, verbose="error")
        for name, one in evokeds.items()
    }
    if "head" in steps:
        destination = _mean_pose(maps)
        for one in maps.values():
            _move_head(one, destination)
    if "projectors" in steps:
        _share_projectors(list(maps.values()))
    return [_corrected(evokeds[name], one, start) for name, one in maps.items()]


def _corrected(evoked: mne.Evoked, mapping: mne.Evoked, start: float | None) -> mne.Evoked:
    is_bad = np.isin(evoked.ch_names, evoked.info["bads"])[:, None]
    # Even with a weight of 0, a NaN would spread to every channel.
    is_unused = is_bad | ~np.isin(evoked.get_channel_types(), [*CH_TYPES, LABELS])[:, None]

    def correct(data: Array) -> Array:
        data = np.where(is_unused, 0, data)
        if start is not None:
            # Not by apply_baseline, which passes over misc channels.
            before = (evoked.times > start - 0.5 / evoked.info["sfreq"]) & (evoked.times < 1e-9)
            data = data - data[..., before].mean(axis=-1, keepdims=True)
        return np.asarray(mapping.data @ data)

    corrected = copy(evoked)
    corrected.info, corrected.data = mapping.info, correct(evoked.data)
    if isinstance(evoked, Averaged):
        corrected.resamples = lambda: correct(evoked.resamples())
    return corrected


def _shared_start(evokeds: Mapping[str, mne.Evoked]) -> float:
    latest = max(evokeds, key=lambda name: evokeds[name].tmin)
    if (start := evokeds[latest].tmin) >= 0:
        raise ValueError(
            f"{who(latest)} starts at {start:g} s, so it has no baseline to subtract. Correct its "
            "times, or do not equalize the baseline."
        )
    return float(start)


def _mean_pose(evokeds: Mapping[str, mne.Evoked]) -> Array:
    poses = {name: head_pose(one.info) for name, one in evokeds.items()}
    if odd := [name for name, pose in poses.items() if pose is None or "meg" not in evokeds[name]]:
        raise ValueError(
            f"There is no MEG with a measured head position (dev_head_t) in {abridge(odd)}. Leave "
            "those out, or do not equalize the head."
        )
    stacked = np.array(list(poses.values()), float)
    mean = stacked.mean(axis=0)
    mean[:3, :3] = Rotation.from_matrix(stacked[:, :3, :3]).mean().as_matrix()
    return np.asarray(mean)


def _move_head(evoked: mne.Evoked, destination: Array) -> None:
    """Have MNE interpolate the field at the sensors, as they would lie around the moved head."""
    picks = mne.pick_types(evoked.info, meg=True, ref_meg=False, exclude=[])
    real = evoked.copy().pick(picks).apply_proj(verbose="error")
    names = [*real.ch_names, *(f"moved {k}" for k in range(len(picks)))]
    info = mne.create_info(names, 1.0, 2 * real.get_channel_types())
    move = np.linalg.inv(evoked.info["dev_head_t"]["trans"]) @ np.linalg.inv(destination)
    for k, channel in enumerate(info["chs"]):
        own = real.info["chs"][k % len(picks)]
        # The upper bits hold the compensation grade, for which there are no channels here.
        channel["loc"][:], channel["coil_type"] = own["loc"], int(own["coil_type"]) & 0xFFFF
        if k >= len(picks):
            channel["loc"][:] = (own["loc"].reshape(4, 3) @ move[:3, :3].T).ravel()
            channel["loc"][:3] += move[:3, 3]
    info["dev_head_t"] = evoked.info["dev_head_t"]
    info["bads"] = [*real.info["bads"], *names[len(picks) :]]
    both = mne.EvokedArray(np.vstack([real.data, 0 * real.data]), info, verbose="error")
    both.add_proj([one for one in real.info["projs"] if not is_reference(one)], verbose="error")
    both.interpolate_bads(origin=_ORIGIN, mode="fast", verbose="error")
    evoked.apply_proj(verbose="error")
    evoked.data[picks] = both.data[len(picks) :]
    evoked.info["bads"] = [name for name in evoked.info["bads"] if name not in real.ch_names]
    evoked.info["dev_head_t"] = mne.transforms.Transform("meg", "head", np.linalg.inv(destination))


def _share_projectors(evokeds: list[mne.Evoked]) -> None:
    """Give each recording the projectors of all."""
    known = [[x for x in one.info["projs"] if not is_reference(x)] for one in evokeds]
    for evoked in evokeds:
        for number, projector in enumerate(x for own in known for x in own):
            if not any(_are_same(projector, own) for own in evoked.info["projs"]):
                added = deepcopy(projector)
                added["desc"], added["active"] = f"{projector['desc']} ({number})", False
                evoked.add_proj([added], verbose="error")
        types = evoked.get_channel_types()
        for kind in set(types) & set(CH_TYPES):
            vectors = ssp_vectors(evoked.info, [kind])
            rank = np.linalg.matrix_rank(vectors, 1e-2) if vectors else 0
            if rank > _MOST_PROJECTED * types.count(kind):
                raise ValueError(
                    f"Everyone's projectors together would remove {rank} of the {types.count(kind)}"
                    f" dimensions of the {kind} channels, and much of the response. Clean all "
                    "recordings in one way, or compare source estimates."
                )
        evoked.apply_proj(verbose="error")


def _are_same(one: mne.Projection, other: mne.Projection) -> bool:
    first, second = one["data"], other["data"]
    return first["col_names"] == second["col_names"] and np.array_equal(
        first["data"], second["data"]
    )
