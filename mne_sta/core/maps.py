"""How far apart single maps are, whatever their size."""

from itertools import chain

import numpy as np

from ..utils.typing import Array
from .affinity import Affinities, Resources
from .transport import Transport

# Maps are solved and cached as the frames of series of at most this length.
_RUN = 350


def map_costs(
    maps: Array, landmarks: Array, transport: Transport, resources: Resources
) -> tuple[Array, int]:
    """Return the cost from each row to each of these rows, and how many were not solved.

    For point sources it is exactly the ground cost between them.
    """
    # Sorted by content, so that the solver's errors cannot follow the order of the maps.
    shapes, inverse = np.unique(
        [one / one.sum() for one in np.asarray(maps, float)], axis=0, return_inverse=True
    )
    inverse = inverse.ravel()
    order = np.argsort(shapes @ np.cos(np.arange(shapes.shape[1])), kind="stable")
    is_landmark = np.isin(order, inverse[landmarks])
    rest = order[~is_landmark]
    runs = [order[is_landmark], *(rest[k : k + _RUN] for k in range(0, len(rest), _RUN))]
    source = Affinities([shapes[run] for run in runs], transport, resources)
    strengths = [one * np.sqrt(transport.weights)[:, None] for one in source.strengths]
    strengths = [one / np.linalg.norm(one, axis=0) for one in strengths]
    affinity = np.empty((len(shapes), len(runs[0])))
    others = source.between(range(1, len(runs)), [0]) if len(rest) else []
    for i, j, log_affinity, _ in chain(source.within([0]), others):
        shared = np.einsum(
            "bi,bj,bij->ij", strengths[i], strengths[j], np.exp(log_affinity, dtype=float)
        )
        affinity[runs[max(i, j)]] = shared if i > j else shared.T
    source.warn_if_unsolved()
    affinity[runs[0]] = (affinity[runs[0]] + affinity[runs[0]].T) / 2
    affinity[runs[0], np.arange(len(runs[0]))] = 1
    cost = -(2 * transport.gamma + transport.epsilon) * np.log(np.maximum(affinity, 1e-300))
    columns = [runs[0].tolist().index(shape) for shape in inverse[landmarks]]
    return np.where(cost > 1e-12, cost, 0)[np.ix_(inverse, columns)], source.n_unsolved
