"""How far apart single maps are, whatever their size."""

from itertools import chain

import numpy as np

from ..utils.typing import Array
from .affinity import Affinities, Resources
from .transport import Transport

# Maps are solved and cached as the frames of series of at most this length.
_RUN = 350


def map_costs(maps: Array, transport: Transport, resources: Resources) -> tuple[Array, int]:
    """Return the cost between each two rows, and how many were not solved.

    For point sources it is exactly the ground cost between them.
    """
    # Sorted by content, so that the solver's errors cannot follow the order of the maps.
    shapes, inverse = np.unique(
        [one / one.sum() for one in np.asarray(maps, float)], axis=0, return_inverse=True
    )
    order = np.argsort(shapes @ np.cos(np.arange(shapes.shape[1])), kind="stable")
    runs = np.array_split(order, -(-len(order) // _RUN))
    source = Affinities([shapes[run] for run in runs], transport, resources)
    strengths = [one * np.sqrt(transport.weights)[:, None] for one in source.strengths]
    strengths = [one / np.linalg.norm(one, axis=0) for one in strengths]
    affinity = np.empty((len(shapes), len(shapes)))
    members = range(len(runs))
    for i, j, log_affinity, _ in chain(source.within(members), source.between(members)):
        shared = np.einsum(
            "bi,bj,bij->ij", strengths[i], strengths[j], np.exp(log_affinity, dtype=float)
        )
        affinity[np.ix_(runs[i], runs[j])], affinity[np.ix_(runs[j], runs[i])] = shared, shared.T
    source.warn_if_unsolved()
    np.fill_diagonal(affinity, 1)
    affinity = np.maximum((affinity + affinity.T) / 2, 1e-300)
    cost = -(2 * transport.gamma + transport.epsilon) * np.log(affinity)
    inverse = inverse.ravel()
    return np.where(cost > 1e-12, cost, 0)[np.ix_(inverse, inverse)], source.n_unsolved
