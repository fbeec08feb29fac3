"""Corrections, made on request, that remove what recordings differ in but their responses."""

from collections.abc import Mapping, Sequence
from copy import copy, deepcopy

import mne
import numpy as np
from scipy.linalg import orth
from scipy.spatial.transform import Rotation

from ..source.sensors import CH_TYPES, positions_of
from ..source.space import LABELS
from ..utils.checks import abridge, check_choice
from ..utils.typing import Array
from .epochs import Averaged
from .names import who
from .records import head_pose, is_reference, ssp_vectors

STEPS = ("head", "projectors", "baseline")
# In the head's coordinates, in metres: MNE's usual centre of the field's expansion.
_ORIGIN = (0.0, 0.0, 0.04)
# Currents lie at this share of the way to the nearest sensor, about where the cortex is.
_DEPTH, _N_DIPOLES = 0.7, 300
# Field patterns weaker than this share of the strongest hold little but noise.
_LEAST_PATTERN = 0.01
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
    """Explain the field by the least current, and take that current's field at the new position.

    MNE interpolates bad channels by the same rule, but takes seconds for a whole helmet.
    """
    evoked.apply_proj(verbose="error")
    info, picks = evoked.info, mne.pick_types(evoked.info, meg=True, ref_meg=False, exclude=[])
    names = np.array(info.ch_names)[picks]
    sensors = mne.transforms.apply_trans(info["dev_head_t"], positions_of(info)[picks])
    radius = _DEPTH * np.linalg.norm(sensors - _ORIGIN, axis=1).min()
    before = _lead_field(info, names, radius)
    info["dev_head_t"] = mne.transforms.Transform("meg", "head", np.linalg.inv(destination))
    after = _lead_field(info, names, radius)

    good = picks[~np.isin(names, info["bads"])]
    own = mne.pick_info(info, good, verbose="error")
    before = _projected(before[np.isin(picks, good)], own)
    noise = np.sqrt(mne.make_ad_hoc_cov(own, verbose="error").data)[:, None]
    currents = np.linalg.pinv(before / noise, _LEAST_PATTERN) @ (evoked.data[good] / noise)
    evoked.data[picks] = _projected(after, mne.pick_info(info, picks, verbose="error")) @ currents
    info["bads"] = [name for name in info["bads"] if name not in names]


def _projected(fields: Array, info: mne.Info) -> Array:
    if not (vectors := ssp_vectors(info, ["mag", "grad"])):
        return fields
    removed = orth(np.transpose(vectors), 1e-2)
    return np.asarray(fields - removed @ (removed.T @ fields))


def _lead_field(info: mne.Info, names: Array, radius: float) -> Array:
    """Return the fields of dipoles that are spread evenly over a sphere within the head."""
    heights, angles = np.linspace(-1, 1, _N_DIPOLES), np.pi * (3 - 5**0.5) * np.arange(_N_DIPOLES)
    widths = np.sqrt(1 - heights**2)
    normals = np.column_stack([widths * np.cos(angles), widths * np.sin(angles), heights])
    with mne.use_log_level("error"):
        src = mne.setup_volume_source_space(pos={"rr": _ORIGIN + radius * normals, "nn": normals})
        sphere = mne.make_sphere_model(_ORIGIN, None)
        forward = mne.make_forward_solution(
            info, None, src, sphere, eeg=False, ignore_ref=not info["comps"]
        )
    rows = [forward["sol"]["row_names"].index(name) for name in names]
    return np.array(forward["sol"]["data"][rows], float)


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
