"""How far apart people's maps are, in metres, by the transport between them."""

from typing import NamedTuple

import numpy as np

from ...core.affinity import Resources
from ...core.maps import map_costs
from ...utils.typing import Array
from ..linear import robust_sd
from .responses import Responses

# A node responds if it stands this many robust standard deviations above the median
# node, or reaches this share of the way from there to the peak. Squares have a long tail.
_NOISE_CEILING = {False: 4.0, True: 10.0}
_HALF_MAXIMUM = 0.5
# Maps are focal if nine in ten peak this many of those deviations high.
_FOCAL_PEAK = 16.0


class Displacements(NamedTuple):
    """The square metres between each two maps."""

    squares: Array
    # Whether the maps stand so clear of their background that noise has no part in them.
    are_focal: bool
    n_unsolved: int


def measure_displacements(responses: Responses, maps: Array, resources: Resources) -> Displacements:
    """Transport the maps, without their background.

    Background mass does not move, and would shrink a displacement several times over.
    """
    cohort, metric = responses.cohort, responses.cohort.metric
    offsets = maps - np.median(maps, axis=1, keepdims=True) * (responses.is_power)
    noise = np.array([robust_sd(one) for one in offsets])[:, None]
    if cohort.options.signed == "split":
        offsets = np.hstack([offsets, -offsets * (not responses.is_power)])
    peaks = offsets.max(axis=1, keepdims=True)
    threshold = np.minimum(
        _NOISE_CEILING[responses.is_power] * noise, _HALF_MAXIMUM**responses.exponent * peaks
    )
    root = 1 / responses.exponent
    masses = np.maximum(offsets, threshold) ** root - threshold**root
    # A map with no peak is anywhere.
    masses[~masses.any(axis=1)] = 1
    masses /= masses.max(axis=1, keepdims=True)
    cost, n_unsolved = map_costs(masses, cohort.transport, resources)
    are_focal = not metric.space.info and np.mean(peaks > _FOCAL_PEAK * noise) >= 0.9
    # Responses in different hemispheres count as a mesh apart.
    squares = np.minimum(cost, metric.largest_cost) * metric.cost_unit
    return Displacements(squares, bool(are_focal), n_unsolved)
