"""How far apart people's maps are, in metres, by the transport between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import norm

from ..core.affinity import Resources
from ..core.maps import map_costs
from ..source.places import places_of
from ..utils.typing import Array
from .constants import FOCAL_PEAK, MOST, MOST_SOURCES, NOISE_CEILING
from .region import Region
from .responses import Responses
from .series import unit


class Displacements(NamedTuple):
    """Each map as a point, in metres. In a region the axes are those of the head."""

    points: Array
    # Whether the points hold all that differs between the maps, and no noise that counts.
    are_focal: bool
    n_unsolved: int = 0
    # In a region, the centres of the broader tops, which are steadier and make the better test.
    steady: Array | None = None


def within_region(responses: Responses, maps: Array, regions: Sequence[Region]) -> Displacements:
    """Return the centre of each map's peak.

    The mean step of the transport between two maps is the step between their centres, so
    within a region, where nothing is far, no plan needs to be solved.
    """
    power = maps if responses.is_power else maps**2
    positions = places_of(responses.cohort.metric).positions[responses.nodes]
    if not responses.region.is_given:
        # The peak must not jump to a neighbouring source, whenever that one is the stronger.
        weights = [one.weights[responses.nodes] for one in (responses.region, *regions)]
        is_own = weights[0] >= np.max(weights, axis=0)
        power, positions = power[:, is_own], positions[is_own]
    centres = []
    # The skirt of a map stays behind when its source moves, so the size is taken from its tip.
    for share in MOST, 1 / 2:
        masses = np.maximum(power - share * power.max(axis=1, keepdims=True), 0)
        # A map with no peak is anywhere.
        masses[~masses.any(axis=1)] = 1
        centres.append(masses @ positions / masses.sum(axis=1)[:, None])
    return Displacements(centres[0], responses.is_power, steady=centres[1])


def over_brain(responses: Responses, maps: Array, resources: Resources) -> Displacements:
    """Transport the maps, without their background, to a few of them that span the rest.

    Background mass does not move, and would shrink a displacement several times over.
    """
    cohort, metric = responses.cohort, responses.cohort.metric
    offsets = maps - np.median(maps, axis=1, keepdims=True) * responses.is_power
    noise = np.median(np.abs(offsets), axis=1, keepdims=True) / norm.ppf(0.75)
    if cohort.options.signed == "split":
        offsets = np.hstack([offsets, -offsets * (not responses.is_power)])
    peaks = offsets.max(axis=1, keepdims=True)
    ceiling = np.sqrt(NOISE_CEILING * FOCAL_PEAK) if responses.is_power else NOISE_CEILING
    threshold = np.minimum(ceiling * noise, peaks / 2**responses.exponent)
    root = 1 / responses.exponent
    masses = np.maximum(offsets, threshold) ** root - np.maximum(threshold, 0) ** root
    masses[~masses.any(axis=1)] = 1
    masses /= masses.max(axis=1, keepdims=True)
    chosen = _landmarks(masses)
    cost, n_unsolved = map_costs(masses, chosen, cohort.transport, resources)
    are_focal = not metric.space.info and np.mean(peaks > FOCAL_PEAK * noise) > MOST
    # Responses in different hemispheres count as a mesh apart.
    squares = np.minimum(cost, metric.largest_cost) * metric.cost_unit
    return Displacements(_points(squares, chosen), bool(are_focal), n_unsolved)


def _landmarks(masses: Array) -> Array:
    """Return the most typical map and then, in turn, the one least like those so far."""
    shapes = unit(masses)
    chosen = [int((shapes @ shapes.sum(axis=0)).argmax())]
    while len(chosen) < min(MOST_SOURCES, len(shapes)):
        chosen.append(int((shapes @ shapes[chosen].T).max(axis=1).argmin()))
    return np.array(chosen)


def _points(squares: Array, chosen: Array) -> Array:
    """Place each row by its squared distances from the landmarks (de Silva and Tenenbaum)."""
    known = squares[chosen]
    means = known.mean(axis=0)
    sizes, axes = np.linalg.eigh((means[:, None] + means - known - means.mean()) / 2)
    # A thin axis would magnify the solver's error.
    kept = sizes > max(1e-2 * sizes.max(), 1e-14)
    points = (means - squares) @ (axes[:, kept] / np.sqrt(sizes[kept])) / 2
    return points if kept.any() else np.zeros((len(squares), 1))
