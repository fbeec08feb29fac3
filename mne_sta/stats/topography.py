"""How far apart two people's responses are, whatever their latency and amplitude."""

import numpy as np

from ..cohort.frames import Cohort
from ..core.affinity import Resources
from ..core.maps import map_costs
from ..utils.typing import Array
from .linear import robust_sd

# A node responds if it stands this many robust standard deviations above the median
# node, or reaches this share of the way from there to the peak.
_NOISE_CEILING = 4.0
_HALF_MAXIMUM = 0.5


def response_map(frames: Array) -> Array:
    """Return where an estimate responds, without its background.

    Background mass does not move, and would shrink a displacement several times over.
    The map depends neither on when the response comes nor on its size.
    """
    frames = frames / frames.max()
    energy = (frames**2).sum(axis=1)
    quiet = energy <= np.quantile(energy, 1 / 3)
    weights = np.maximum(energy - energy[quiet].mean(), 0)
    if weights.max() > 1e-6 * energy.max():
        response = weights @ frames / weights.sum() - frames[quiet].mean(axis=0)
    else:  # nothing changes, so nothing can be told from the background by its time
        response = frames.mean(axis=0)
    present = frames.any(axis=0)
    level = np.median(response[present])
    noise = robust_sd(response[present] - level)
    if present.mean() < 0.1:  # a sparse estimate has no noise to measure
        level = noise = 0.0
    threshold = level + min(_NOISE_CEILING * noise, _HALF_MAXIMUM * (response.max() - level))
    response = np.maximum(response - max(threshold, 0), 0)
    return response if response.max() > 1e-9 else frames.mean(axis=0)


def squared_displacements(cohort: Cohort, resources: Resources) -> tuple[Array, int]:
    """Return the square metres between each two response maps, and the pairs unsolved."""
    maps = [response_map(frames)[None] for frames in cohort.frames]
    transport, metric = cohort.transport, cohort.metric
    cost, n_unsolved = map_costs(np.vstack(maps), transport, resources)
    # Responses in different hemispheres count as a mesh apart.
    return np.minimum(cost, metric.largest_cost) * metric.cost_unit, n_unsolved
