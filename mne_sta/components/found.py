"""The sources, or groups of sensors, that respond. They are found blind to the groups."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.decomposition import NMF
from sklearn.exceptions import ConvergenceWarning

from ..source.places import Places, places_of
from ..utils.typing import Array, PathLike
from . import series
from .constants import (
    CLEAR,
    MINOR,
    MOST,
    MOST_SOURCES,
    MUCH_BETTER,
    NEGLIGIBLE,
    PROMINENCE,
    SCATTER,
    SPREAD,
)
from .region import Region, core_of, describe_regions
from .responses import Responses

_MOST_FRAMES, _FRAMES_EACH, _MOST_BINS = 1200, 16, 50


class _Source(NamedTuple):
    map: Array
    # Its mean over people at each of the busy times, of length 1.
    course: Array


def find_regions(
    responses: Responses, reference: Array | None = None, subjects_dir: PathLike | None = None
) -> list[Region]:
    """Return the regions that respond in the ``reference`` rows, the strongest first."""
    metric = responses.cohort.metric
    places = places_of(metric)
    rows = np.arange(len(responses)) if reference is None else np.flatnonzero(reference)
    if places.frame is None or len(metric.distances) < MOST_SOURCES:
        return []
    if responses.is_scalp:
        weights = _neighbourhoods(responses, places, rows)
    else:
        weights = _sources(responses.squared, places, rows)
    return describe_regions(np.array(weights), metric, subjects_dir) if len(weights) else []


def spread_of(responses: Responses) -> float:
    """Return how far the trace of one source spreads: further on sensors, which lie far off."""
    return SPREAD * (2 if responses.cohort.metric.space.info else 1)


def _neighbourhoods(responses: Responses, places: Places, rows: Array) -> list[Array]:
    """Return the quarters of the scalp that respond, each weighted towards its response.

    Potentials are too broad for their sources to be told apart.
    """
    forward = places.positions[:, 1] - np.median(places.positions[:, 1])
    strength = np.sqrt((responses.mean**2).mean(axis=0))
    found = []
    for side in -1, 1:
        for end in -1, 1:
            # The middle row belongs to both ends.
            inside = (places.sides == side) & (end * forward > -NEGLIGIBLE * np.ptp(forward))
            if inside.sum() < 2 or not strength[inside].any():
                continue
            data = np.array([responses.on_nodes(row)[:, inside] for row in rows])
            if series.agreement(series.unit(data)) > CLEAR:
                found.append(inside * (1 + strength / strength[inside].max()) / 2)
    return sorted(found, key=lambda weights: -weights @ strength**2)


def _sources(responses: Responses, places: Places, rows: Array) -> list[Array]:
    """Factorise people's busiest moments into maps, and keep the compact ones that people share.

    People differ in each source's timing and strength, which separates sources that the grand
    average blends.
    """
    spread = spread_of(responses)
    # Through space, since an estimate leaks across fissures.
    gaps = cdist(places.positions, places.positions).astype(np.float32)
    blur = np.exp(-np.minimum((gaps * SPREAD / (SCATTER * spread)) ** 2 / 2, 30))
    blur /= blur.sum(axis=0)
    factor = -(-len(responses.times) // _MOST_BINS)
    frames, moments = _busiest(responses, rows, factor)
    if not frames.any():
        return []
    frames = np.maximum(frames @ blur, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        count = min(MOST_SOURCES, *frames.shape)
        model = NMF(count, init="nndsvd", max_iter=40, tol=1e-3, random_state=0)
        levels = model.fit_transform(frames)
    maps = model.components_ * np.linalg.norm(levels, axis=0)[:, None]
    courses = series.unit(np.array([np.bincount(moments, one) for one in levels.T]))

    sources: list[_Source] = []
    for k in np.argsort(-maps.max(axis=1), kind="stable"):
        # A map that is not compact holds noise, or what is one person's own.
        near = gaps[maps[k].argmax()] < MOST * 2 * spread
        if not (maps[k] ** 2) @ near > (maps[k] ** 2).sum() / 2:
            continue
        one = _Source(maps[k] * near, courses[k])
        twin = next((other for other in sources if _are_one(one, other, places, spread)), None)
        if twin is None:
            sources.append(one)
        else:
            np.hypot(twin.map, one.map, out=twin.map)
    weights = [np.maximum(one.map / one.map.max() - MINOR, 0) / (1 - MINOR) for one in sources]
    return _distinct(responses, rows, weights, gaps, factor) if weights else []


def _busiest(responses: Responses, rows: Array, factor: int) -> tuple[Array, Array]:
    """Return each person's frames at the times of most activity, and which time each is from.

    All people are of one size.
    """
    activity = series.binned(
        (np.maximum(responses.mean, 0) ** 2).sum(axis=1)[None, :, None], factor
    )
    busy = np.argsort(-activity.ravel(), kind="stable")[:_FRAMES_EACH]
    frames = []
    for row in rows:
        data = series.binned(responses.cleaned(row)[None], factor)[0, busy]
        frames.append(data / (np.linalg.norm(data) or 1))
    stacked = np.vstack(frames)
    # Sorted by content, so that the order of the people plays no part.
    order = np.argsort(stacked @ np.cos(np.arange(stacked.shape[1])), kind="stable")
    kept = order[:: -(-len(order) // _MOST_FRAMES)]
    return stacked[kept], kept % len(busy)


def _are_one(first: _Source, second: _Source, places: Places, spread: float) -> bool:
    """Say whether two maps are one source as it lies in different people: near, and in step."""
    cores = [core_of(one.map) / core_of(one.map).sum() for one in (first, second)]
    sides = [core @ places.sides for core in cores]
    gap = np.linalg.norm((cores[0] - cores[1]) @ places.positions)
    return bool(
        gap < spread and sides[0] * sides[1] > -MINOR and first.course @ second.course > MOST
    )


def _distinct(
    responses: Responses, rows: Array, weights: list[Array], gaps: Array, factor: int
) -> list[Array]:
    """Keep the sources that people share, and that are more than the leakage of stronger ones."""
    basis = np.transpose([one**2 / (one**2).sum() for one in weights]).astype(np.float32)
    courses, mean = [], np.zeros(())
    for row in rows:
        data = series.unit(series.binned(responses.cleaned(row)[None], factor))[0]
        courses.append(data @ basis)
        mean = mean + data
    own = np.array(courses)
    levels, spread = mean @ basis, spread_of(responses)
    own -= own.mean(axis=1, keepdims=True)
    kept: list[int] = []
    for k in np.argsort(-levels.max(axis=0), kind="stable"):
        time, gap = levels[:, k].argmax(), gaps[weights[k].argmax()]
        level, ring = levels[time, k], (gap > spread) & (gap < 2 * MOST * spread)
        # Leakage lies on the skirt of a source: the weaker a map is beside the strongest of
        # its moment, the clearer it must stand of its surroundings.
        around = mean[time, ring].mean() if ring.any() else 0.0
        if (
            level**2 < MUCH_BETTER * around * levels[time].max()
            or level < PROMINENCE * levels.max()
        ):
            continue
        # It also rises and falls with the source, in every person.
        course, stronger = own[..., k].ravel(), own[..., kept].reshape(own[..., k].size, -1)
        rest = course - stronger @ np.linalg.lstsq(stronger, course)[0]
        if rest @ rest > MINOR * course @ course:
            kept += [int(k)] * (series.agreement(series.unit(own[..., [k]])) > CLEAR)
    return [weights[k] for k in kept]
