"""How far apart single maps are, whatever their size."""

import numpy as np

from ..utils.typing import Array
from .affinity import Affinities, Resources
from .transport import Transport


def map_costs(maps: Array, transport: Transport, resources: Resources) -> tuple[Array, int]:
    """Return the cost between each two rows, and how many were not solved.

    For point sources it is exactly the ground cost between them.
    """
    source = Affinities([one[None] / one.sum() for one in maps], transport, resources)
    strengths = np.hstack(source.strengths).T * np.sqrt(transport.weights)
    strengths /= np.linalg.norm(strengths, axis=1, keepdims=True)
    affinity = np.eye(len(maps))
    for i, j, log_affinity, _ in source.between(range(len(maps))):
        shared = strengths[i] * strengths[j] @ np.exp(log_affinity.ravel(), dtype=float)
        affinity[i, j] = affinity[j, i] = shared
    source.warn_if_unsolved()
    cost = -(2 * transport.gamma + transport.epsilon) * np.log(np.maximum(affinity, 1e-300))
    return np.where(cost > 1e-12, cost, 0), source.n_unsolved
