"""The user's own regions: labels, annotations, masks and sets of channels."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ..source.atlas import annotation_of, annotation_on, area_noun, vertex_areas
from ..source.metric import HEMIS, GroundMetric, same_subject, split_labels
from ..source.places import SIDES, places_of
from ..source.sensors import name_key
from ..source.space import ESTIMATE_CLASSES, SENSORS
from ..source.template import is_template
from ..utils.checks import abridge
from ..utils.typing import Array, PathLike
from .region import (
    SIDE_WORDS,
    WHOLE,
    Region,
    RegionMaps,
    channel_words,
    coordinate_words,
    locate,
    reach_of,
)

_LABELS = (mne.Label, mne.BiHemiLabel)
_MOST_CHANNELS_LISTED = 4


class _Given(NamedTuple):
    """A region before it is placed; ``words`` stand for its name in a sentence."""

    name: str
    weights: Array
    words: str = ""


def check_regions(
    regions: Any, metric: GroundMetric, subjects_dir: PathLike | None = None
) -> str | list[Region]:
    """Return ``'auto'`` if regions are to be found, and otherwise the regions to test."""
    check_subjects_dir(subjects_dir)
    if regions is None:
        return []
    if isinstance(regions, str) and regions == "auto":
        if not metric.space.is_labels:
            return "auto"
        regions = metric.ch_names
    if isinstance(regions, list) and regions and all(isinstance(x, Region) for x in regions):
        return regions
    given = list(_gather(regions, metric, subjects_dir))
    _check_names([one.name for one in given])
    return [_place(one, metric) for one in given]


def check_subjects_dir(subjects_dir: PathLike | None) -> None:
    """Require the folder, if one is given."""
    if subjects_dir is not None and not Path(subjects_dir).expanduser().is_dir():
        raise FileNotFoundError(
            f"There is no folder '{subjects_dir}'. Give FreeSurfer's folder of subjects as "
            "subjects_dir, or leave it out."
        )


def _gather(regions: Any, metric: GroundMetric, subjects_dir: PathLike | None) -> Iterator[_Given]:
    if isinstance(regions, Mapping):
        for name, members in regions.items():
            yield _Given(name, _weigh(name, members, metric))
    elif isinstance(regions, list | tuple | np.ndarray):
        for one in regions:
            yield from _gather(one, metric, subjects_dir)
    elif isinstance(regions, _LABELS):
        if not regions.name:
            raise ValueError(
                "A label in regions has no name. Set label.name, or pass a dict from name to label."
            )
        yield _Given(regions.name, _weigh(regions.name, regions, metric))
    elif not isinstance(regions, str | os.PathLike):
        raise TypeError(
            "regions must be 'auto', None, labels, the name of an annotation, or a dict from "
            f"name to labels or channel names, got {regions!r}."
        )
    elif metric.space.is_labels:
        yield _Given(str(regions), _weigh(str(regions), regions, metric))
    elif metric.kind == SENSORS:
        raise ValueError(
            "On sensors, regions must be 'auto', None or a dict from name to channel names, such "
            f"as {{'mine': {metric.space.info.ch_names[:2]}}}, got {regions!r}."
        )
    elif Path(regions).suffix == ".label":
        yield from _gather(_read_label(Path(regions)), metric, subjects_dir)
    else:
        yield from _annotation(regions, metric, subjects_dir)


def _annotation(
    source: PathLike, metric: GroundMetric, subjects_dir: PathLike | None
) -> Iterator[_Given]:
    """Make a region of each area that holds a node."""
    space, path = metric.space, Path(source).expanduser()
    nodes = np.concatenate(space.node_of)
    if metric.kind == "volume" and source == "aparc":
        areas = vertex_areas(metric, subjects_dir)
    else:
        _need_cortex(str(source), metric)
        parts = [np.full(len(own), "") for own in space.vertices]
        if path.suffix == ".annot":
            hemi = _hemi_of_file(path)
            parts[HEMIS.index(hemi)] = annotation_on(metric, hemi, path)
        else:
            parts[:2] = (annotation_of(metric, hemi, str(source), subjects_dir) for hemi in HEMIS)
        areas = np.concatenate(parts)
    sides = np.append(places_of(metric).sides, 0)[nodes]
    is_aparc = source == "aparc" or path.name.endswith("h.aparc.annot")
    found = [
        _Given(
            f"{area}-{hemi}",
            _shares(inside, metric),
            f"{SIDE_WORDS[hemi]} {area_noun(area)}" * is_aparc,
        )
        for area in np.unique(areas[areas != ""])
        for hemi, side in SIDES.items()
        if (inside := (areas == area) & (sides == side)).any()
    ]
    if not found:
        raise ValueError(
            f"No area of '{source}' holds a source that is compared. Check the subjects_dir, and "
            "the hemi and label of the ground metric."
        )
    yield from found


def _weigh(name: str, members: Any, metric: GroundMetric) -> Array:
    """Return each node's share of vertices, or channels, that are in the region."""
    weights = _shares(_inside(name, members, metric), metric)
    if not weights.any():
        way_out = (
            "Name at least one channel."
            if metric.kind == SENSORS
            else "Make it larger, use a finer source space, or check the hemi and label of the "
            "ground metric."
        )
        raise ValueError(f"The region {name!r} is empty: nothing compared lies in it. {way_out}")
    return weights


def _shares(inside: Array, metric: GroundMetric) -> Array:
    nodes = np.concatenate(metric.space.node_of)
    return np.bincount(nodes[nodes >= 0], inside[nodes >= 0]) / metric.space.node_sizes


def _inside(name: str, members: Any, metric: GroundMetric) -> Array:
    """Say how far each vertex of the space, part after part, belongs to the region."""
    if isinstance(members, RegionMaps):
        members = members.weights
    if isinstance(members, list | tuple | set | np.ndarray):
        if metric.kind == SENSORS and all(isinstance(one, str) for one in members):
            return _inside_channels(name, dict.fromkeys(members, 1.0), metric)
        nothing = np.zeros(sum(map(len, metric.space.vertices)))
        return np.max([nothing, *(_inside(name, one, metric) for one in members)], axis=0)
    if isinstance(members, _LABELS):
        return _inside_label(name, members, metric)
    if metric.kind == SENSORS:
        if isinstance(members, str):
            return _inside_channels(name, {members: 1.0}, metric)
        if isinstance(members, mne.Evoked):
            weights = dict(zip(members.ch_names, _mask_values(name, members), strict=True))
            return _inside_channels(name, {k: w for k, w in weights.items() if w}, metric)
    elif isinstance(members, tuple(ESTIMATE_CLASSES.values())):
        return _inside_estimate(name, members, metric)
    elif isinstance(members, str | os.PathLike) and Path(members).suffix == ".label":
        return _inside_label(name, _read_label(Path(members)), metric)
    wanted = "channel names" if metric.kind == SENSORS else "labels, or a source estimate as a mask"
    raise (ValueError if isinstance(members, str) else TypeError)(
        f"The region {name!r} must be given as {wanted}, got {members!r}."
    )


def _inside_channels(name: str, channels: dict[str, float], metric: GroundMetric) -> Array:
    known = metric.space.info.ch_names
    index = {name_key(channel): k for k, channel in enumerate(known)}
    if unknown := [channel for channel in channels if name_key(channel) not in index]:
        raise ValueError(
            f"The region {name!r} names channels that are not compared: {abridge(unknown)}. "
            f"Choose among {abridge(known)}."
        )
    nodes = metric.space.node_of[0]
    weights = np.zeros(len(metric.distances) + 1)
    # Sensors at one site make one node, so naming one of them names the site.
    for channel, weight in channels.items():
        weights[nodes[index[name_key(channel)]]] = weight
    return weights[nodes]


def _inside_label(name: str, label: Any, metric: GroundMetric) -> Array:
    _need_cortex(name, metric)
    parts = [np.zeros(len(own)) for own in metric.space.vertices]
    for one in split_labels(label, metric.subject):
        index = HEMIS.index(one.hemi)
        n_surface = len(metric.src[index]["rr"])
        if not is_template(metric.subject) and one.vertices.max(initial=0) >= n_surface:
            raise ValueError(
                f"The region {name!r} is of another subject: it has vertex {one.vertices.max()}, "
                f"and the surface of {metric.subject!r} has {n_surface}. Morph it first with "
                "label.morph."
            )
        parts[index][np.isin(metric.space.vertices[index], one.vertices)] = 1
    return np.concatenate(parts)


def _inside_estimate(name: str, mask: Any, metric: GroundMetric) -> Array:
    space = metric.space
    if not same_subject(mask.subject, metric.subject):
        raise ValueError(
            f"The region {name!r} is of subject {mask.subject!r}, not {metric.subject!r}. Morph "
            "it first with mne.compute_source_morph."
        )
    fits = isinstance(mask, ESTIMATE_CLASSES[space.kind]) and len(mask.vertices) == len(
        space.vertices
    )
    if not fits or not all(
        np.isin(own, known).all() for own, known in zip(mask.vertices, space.vertices, strict=True)
    ):
        raise ValueError(
            f"The region {name!r} is on another source space. Make it on that of the ground metric."
        )
    covered = np.concatenate(list(map(np.isin, space.vertices, mask.vertices)))
    inside = np.zeros(len(covered))
    inside[covered] = _mask_values(name, mask)
    return inside


def _mask_values(name: str, mask: Any) -> Array:
    values = np.asarray(mask.data, float)
    if values.shape[1] != 1 or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(
            f"The region {name!r} is no mask. A mask has one time point, is positive inside the "
            "region and zero outside."
        )
    return values[:, 0] / (values.max(initial=0) or 1.0)


def _need_cortex(name: str, metric: GroundMetric) -> None:
    if metric.kind in (SENSORS, "volume"):
        instead = "channel names" if metric.kind == SENSORS else "a VolSourceEstimate as a mask"
        raise ValueError(
            f"The region {name!r} needs a cortical surface, and these are {metric.kind} data. "
            f"Pass a dict from name to {instead}."
        )


def _read_label(path: Path) -> mne.Label:
    path = path.expanduser()
    _hemi_of_file(path)
    # A label in a FreeSurfer folder belongs to that folder's subject.
    folder = path.absolute().parent
    is_filed = folder.name == "label" and (folder.parent / "surf").is_dir()
    try:
        return mne.read_label(path, folder.parent.name if is_filed else None, verbose="error")
    except Exception as error:  # MNE's reader fails in many ways on a foreign file
        raise ValueError(f"'{path}' is no FreeSurfer label, or is damaged ({error}).") from error


def _hemi_of_file(path: Path) -> str:
    if not path.is_file():
        raise FileNotFoundError(f"There is no file '{path}' to read regions from.")
    for hemi in HEMIS:
        if path.name.startswith(f"{hemi}.") or path.stem.endswith(hemi):
            return hemi
    raise ValueError(f"'{path}' does not tell its hemisphere. Start its name with 'lh.' or 'rh.'.")


def _check_names(names: list[Any]) -> None:
    if not names:
        raise ValueError("regions is empty. Pass None to test the whole brain only.")
    if odd := [name for name in names if not isinstance(name, str) or not name.strip()]:
        raise ValueError(f"A region's name must be some text, got {abridge(odd)}.")
    if WHOLE in names:
        raise ValueError(f"The name {WHOLE!r} stands for the whole brain. Rename that region.")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"Several regions are named {abridge(twice)}. Give each its own name, for example "
            "with a dict from name to label."
        )


def _place(given: _Given, metric: GroundMetric) -> Region:
    places = places_of(metric)
    hemi, centre = locate(given.weights, places)
    if metric.kind != SENSORS:
        detail = coordinate_words(centre, given.weights, places)
    elif (channels := channel_words(given.weights, metric)) == [given.name]:
        detail = ""
    elif len(channels) <= _MOST_CHANNELS_LISTED:
        detail = f" ({', '.join(channels)})"
    else:
        shown = channels[: _MOST_CHANNELS_LISTED - 1]
        detail = f" ({', '.join(shown)} and {len(channels) - len(shown)} more)"
    where = f"in {given.words or given.name}{detail}"
    return Region(str(given.name), hemi, centre, given.weights, where, True, reach_of(metric))
