"""A region: its weights on the nodes, and its place in words."""

import re
from collections import defaultdict
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import mne
import numpy as np
from scipy.spatial.distance import cdist

from ..source.atlas import area_noun, area_words, vertex_areas
from ..source.metric import HEMIS, GroundMetric
from ..source.places import SIDES, Places, places_of
from ..source.space import SENSORS, Space
from ..utils.typing import Array, PathLike

WHOLE = "all"
SIDE_WORDS = {"lh": "left", "rh": "right", "both": "bilateral"}
# A region is on one side if that side holds this share of its core.
_ONE_SIDED = 0.85
# How far the mirrored centres of homologous regions may lie apart: in metres for sources,
# and for sensors as a share of the array's width, which makes about 40 mm on a scalp.
_SOURCE_REACH, _SENSOR_REACH = 0.025, 0.2
_CHANNELS_NAMED = 3
_AXES = (("to the left", "to the right"), ("posterior", "anterior"), ("down", "up"))
_PARTS = (("medial", "lateral"), ("posterior", "anterior"), ("lower", "upper"))
_SIDE_IN_NAME = re.compile(r"(?<![a-z0-9])(left|right|lh|rh|l|r)(?![a-z0-9])")
_NUMBERED = re.compile(r"source \d+$")


@dataclass(frozen=True, eq=False)
class Region:
    """A part of the brain, or of the sensors, whose waves are tested on their own.

    ``hemi`` is ``'lh'``, ``'rh'`` or ``'both'``. ``centre`` is in metres, or NaN. ``weights``
    has a value from 0 to 1 for each node. ``where`` is a phrase for a sentence. ``reach`` is
    how far from the mirrored centre the region's twin on the other side may lie.
    """

    name: str
    hemi: str
    centre: Array
    weights: Array
    where: str
    is_given: bool = False
    reach: float = _SOURCE_REACH

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, to be stored."""
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Region":
        """Undo ``to_dict``."""
        return cls(**{**stored, "is_given": bool(stored["is_given"])})


class RegionMaps(NamedTuple):
    """A region as MNE objects.

    Attributes
    ----------
    weights : SourceEstimate | VolSourceEstimate | Evoked
        How much each source or sensor belongs to the region, from 0 to 1.
    label : Label | BiHemiLabel | None
        The vertices whose weight is above half of the peak. None without a surface.
    """

    weights: Any
    label: Any


def whole_region(metric: GroundMetric) -> Region:
    """Return the whole brain, as one more region."""
    return Region(WHOLE, "both", np.full(3, np.nan), np.ones(len(metric.distances)), "")


def core_of(weights: Array) -> Array:
    """Keep the weights above half of the peak, and set the rest to zero."""
    return np.where(weights > weights.max() / 2, weights, 0.0)


def locate(weights: Array, places: Places) -> tuple[str, Array]:
    """Return the side that holds nearly all of these weights, and their centre."""
    shares = weights / weights.sum()
    on_side = {hemi: shares[places.sides == side].sum() for hemi, side in SIDES.items()}
    hemi = max(on_side, key=on_side.__getitem__)
    # The midline belongs to neither side, so it counts half for each.
    is_one_sided = on_side[hemi] + shares[places.sides == 0].sum() / 2 >= _ONE_SIDED
    return hemi if is_one_sided else "both", shares @ places.positions


def reach_of(metric: GroundMetric) -> float:
    """Return how far apart the mirrored centres of homologous regions may lie."""
    places = places_of(metric)
    if metric.kind != SENSORS or places.frame is None:
        return _SOURCE_REACH
    return float(_SENSOR_REACH * np.ptp(places.positions, axis=0).max())


def coordinate_words(centre: Array, weights: Array, places: Places) -> str:
    """Return ' (MNI 45, −21, 5)', or nothing for a centre that lies between distant parts."""
    gap = np.linalg.norm(places.positions[weights > 0] - centre, axis=1).min()
    if not gap < _SOURCE_REACH:
        return ""
    numbers = ", ".join(str(round(1000 * x)) for x in centre).replace("-", "−")
    if places.frame == "mni":
        return f" (MNI {numbers})"
    return f" ({numbers} mm in {'MRI' if places.frame == 'mri' else 'head'} coordinates)"


def describe_regions(
    weights: Array, metric: GroundMetric, subjects_dir: PathLike | None = None
) -> list[Region]:
    """Name and place the regions that were found, one for each row of ``weights``."""
    weights = np.asarray(weights, float).reshape(-1, len(metric.distances))
    places, cores = places_of(metric), [core_of(row) for row in weights]
    located = [locate(core, places) for core in cores]
    if metric.kind == SENSORS:
        words = _sensor_words(weights, located, metric)
    else:
        words = _source_words(cores, located, metric, subjects_dir)
    names = _told_apart([name for name, _ in words])
    return [
        Region(name, hemi, centre, row, where, reach=reach_of(metric))
        for name, (_, where), (hemi, centre), row in zip(
            names, words, located, weights, strict=True
        )
    ]


def pair_regions(regions: list[Region]) -> list[tuple[int, int]]:
    """Return the indices, left and right, of regions that are each other's mirror image."""
    left, right = ([k for k, one in enumerate(regions) if one.hemi == hemi] for hemi in HEMIS)
    pairs = []
    for k in list(left):
        twins = [j for j in right if _sideless(regions[j]) == _sideless(regions[k])]
        if len(twins) == 1:
            pairs.append((k, twins[0]))
            left.remove(k)
            right.remove(twins[0])
    if left and right:
        mirrored = [regions[k].centre * [-1, 1, 1] for k in left]
        gaps = np.nan_to_num(cdist(mirrored, [regions[j].centre for j in right]), nan=np.inf)
        for row, column in enumerate(gaps.argmin(axis=1)):
            if gaps[:, column].argmin() == row and gaps[row, column] <= regions[left[row]].reach:
                pairs.append((left[row], right[column]))
    return sorted(pairs)


def region_maps(region: Region, space: Space, src: Any = None) -> RegionMaps:
    """Return a region's weights, and the label of its core, as MNE objects."""
    # A source estimate shares a node's value among its vertices; each should have all of it.
    sizes = 1 if space.kind == SENSORS else space.node_sizes
    weights = space.to_estimate((region.weights * sizes)[np.newaxis], 0.0, 1.0)
    if space.kind == SENSORS:
        # Weights have no unit, so magnetometers get the same as gradiometers.
        weights.data, weights.comment = region.weights[space.node_of[0], np.newaxis], region.name
    if space.kind in (SENSORS, "volume"):
        return RegionMaps(weights, None)
    core, labels = np.append(core_of(region.weights), 0.0), []
    for index, hemi in enumerate(HEMIS):
        values = core[space.node_of[index]]
        vertices = space.vertices[index][values > 0]
        if len(vertices):
            points = None if src is None else src[index]["rr"][vertices]
            labels.append(
                mne.Label(vertices, points, hemi=hemi, name=region.name, subject=space.subject)
            )
    if len(labels) == len(HEMIS):
        return RegionMaps(weights, mne.BiHemiLabel(*labels, name=region.name))
    return RegionMaps(weights, labels[0] if labels else None)


def direction_words(vector: Array, frame: str | None) -> str:
    """Say which way a vector points: 'posterior', 'anterior and up', 'to the left'."""
    sizes = np.abs(vector)
    if frame is None or not sizes.max() > 0:
        return ""
    axes = [axis for axis in np.argsort(-sizes, kind="stable") if sizes[axis] >= sizes.max() / 2]
    *first, last = (_AXES[axis][int(vector[axis] > 0)] for axis in axes)
    return f"{', '.join(first)} and {last}" if first else last


def channel_words(weights: Array, metric: GroundMetric) -> list[str]:
    """Return the channel of each node that has weight, the heaviest first."""
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    return [metric.space.info.ch_names[k] for k in metric.vertices[0][order]]


def _sensor_words(
    weights: Array, located: list[tuple[str, Array]], metric: GroundMetric
) -> list[tuple[str, str]]:
    words = []
    for row, (hemi, _) in zip(weights, located, strict=True):
        channels = channel_words(core_of(row), metric)[:_CHANNELS_NAMED]
        name = where = f"around {channels[0]}"
        if len(channels) > 1:
            where += f" ({', '.join(channels)})"
        if metric.space.is_labels:
            name, where = channels[0], f"in {', '.join(channels)}"
        elif hemi != "both" and metric.space.ch_type not in ("eeg", "csd"):
            # An electrode's name tells its side, and an MEG channel's does not.
            where = f"on the {SIDE_WORDS[hemi]}, {where}"
        words.append((name, where))
    return words


def _source_words(
    cores: list[Array],
    located: list[tuple[str, Array]],
    metric: GroundMetric,
    subjects_dir: PathLike | None,
) -> list[tuple[str, str]]:
    places, nodes = places_of(metric), np.concatenate(metric.space.node_of)
    areas, area_of = np.unique(vertex_areas(metric, subjects_dir)[nodes >= 0], return_inverse=True)
    members = defaultdict(list)
    for k, (core, (hemi, _)) in enumerate(zip(cores, located, strict=True)):
        members[hemi, areas[np.bincount(area_of, core[nodes[nodes >= 0]]).argmax()]].append(k)
    words = [("", "")] * len(cores)
    for (hemi, area), indices in members.items():
        side = SIDE_WORDS[hemi]
        parts = _part_words(np.array([located[k][1] for k in indices]))
        for number, (k, part) in enumerate(zip(indices, parts, strict=True), start=1):
            if area:
                name = f"{side} {area_words(area)}" + f" ({part})" * bool(part)
                place = f"the {part} part of " * bool(part) + f"{side} {area_noun(area)}"
            else:
                name = place = f"{side}{' hemisphere' * (hemi != 'both')} source {number}"
            # A volume is named after the nearest cortex, in which it need not lie.
            within = "in or near" if area and metric.kind == "volume" else "in"
            words[k] = name, f"{within} {place}{coordinate_words(located[k][1], cores[k], places)}"
    return words


def _part_words(centres: Array) -> list[str]:
    """Tell two or three regions of one area apart, along the axis on which they differ most."""
    if len(centres) not in (2, 3):
        return [""] * len(centres)
    outward = np.column_stack([np.abs(centres[:, 0]), centres[:, 1:]])
    axis = np.ptp(outward, axis=0).argmax()
    low, high = _PARTS[axis]
    words = [low, high] if len(centres) == 2 else [low, "middle", high]
    return [words[rank] for rank in outward[:, axis].argsort().argsort()]


def _told_apart(names: list[str]) -> list[str]:
    """Add a number to the names that are not unique."""
    return [
        f"{name} ({names[: k + 1].count(name)})" if names.count(name) > 1 or name == WHOLE else name
        for k, name in enumerate(names)
    ]


def _sideless(region: Region) -> str:
    """Return what a name says apart from the side. A mere number says nothing."""
    name = region.name.casefold()
    if not region.is_given and (_NUMBERED.search(name) or name.endswith(")")):
        return name
    return _SIDE_IN_NAME.sub("", name)
