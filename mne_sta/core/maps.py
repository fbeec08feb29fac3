"""How far apart single maps are, whatever their size."""

from itertools import chain

import numpy as np

from ..backends.numba.supports import MOST_EXPONENT, log_plan_masses
from ..backends.problems import Exponents
from ..utils.typing import Array
from .affinity import Affinities, Resources
from .transport import Transport

# Maps are solved and cached as the frames of series of at most this length.
_RUN = 350
# With more entries than this in a pair's plan, the kernel of the whole mesh is the quicker.
_MOST_ENTRIES = 150**2


def map_costs(
    maps: Array, landmarks: Array, transport: Transport, resources: Resources
) -> tuple[Array, int]:
    """Return the cost from each row to each of these rows, and how many were not solved.

    For point sources it is exactly the ground cost between them.
    """
    maps = np.asarray(maps, float)
    maps = maps / maps.sum(axis=1, keepdims=True)
    # Sorted by content, so that the solver's errors cannot follow the order of the maps.
    probe = np.cos(np.arange(maps.shape[1]))
    distinct = {one.tobytes(): one for one in maps}
    keys = sorted(distinct, key=lambda key: (distinct[key] @ probe, key))
    shapes, number = np.array([distinct[key] for key in keys]), {x: k for k, x in enumerate(keys)}
    inverse = np.array([number[one.tobytes()] for one in maps])
    chosen, columns = np.unique(inverse[landmarks], return_inverse=True)
    affinity, n_unsolved = _on_supports(shapes, chosen, transport), 0
    if affinity is None:
        affinity, n_unsolved = _on_mesh(shapes, chosen, transport, resources)
    affinity[chosen] = (affinity[chosen] + affinity[chosen].T) / 2
    affinity[chosen, np.arange(len(chosen))] = 1
    cost = -(2 * transport.gamma + transport.epsilon) * np.log(np.maximum(affinity, 1e-300))
    return np.where(cost > 1e-12, cost, 0)[np.ix_(inverse, columns)], n_unsolved


def _on_supports(shapes: Array, chosen: Array, transport: Transport) -> Array | None:
    """Return the affinities of focal maps, or None where the general solver is needed."""
    powers, accuracy = Exponents.of(transport.epsilon, transport.gamma), transport.accuracy()
    rows = np.arange(len(shapes))
    pairs = np.column_stack([np.repeat(rows, len(chosen)), np.tile(chosen, len(rows))])
    shared, own = np.zeros(len(pairs)), np.zeros(len(rows))
    for block in transport.blocks:
        x = np.ascontiguousarray(shapes[:, block.columns])
        nodes, sizes = np.flatnonzero(x.any(axis=0)), np.count_nonzero(x, axis=1)
        cost = block.geometry.between(nodes[:, None], nodes) / transport.epsilon
        if sizes[pairs].prod(axis=1).mean() > _MOST_ENTRIES or (cost > MOST_EXPONENT).any():
            return None
        x, twice = np.ascontiguousarray(x[:, nodes]), np.column_stack([rows, rows])
        selves = log_plan_masses(cost, x, twice, powers, 0.0 * rows, 0.0, accuracy.atol)
        offsets = selves[pairs].mean(axis=1)
        between = log_plan_masses(cost, x, pairs, powers, offsets, *accuracy)
        shared += block.weight * np.exp(between)
        own += block.weight * np.exp(selves)
    affinity = (shared / np.sqrt(own[pairs].prod(axis=1))).reshape(len(rows), -1)
    return affinity if np.isfinite(affinity).all() else None


def _on_mesh(
    shapes: Array, chosen: Array, transport: Transport, resources: Resources
) -> tuple[Array, int]:
    rest = np.setdiff1d(np.arange(len(shapes)), chosen)
    runs = [chosen, *(rest[k : k + _RUN] for k in range(0, len(rest), _RUN))]
    source = Affinities([shapes[run] for run in runs], transport, resources)
    strengths = [one * np.sqrt(transport.weights)[:, None] for one in source.strengths]
    strengths = [one / np.linalg.norm(one, axis=0) for one in strengths]
    affinity = np.empty((len(shapes), len(chosen)))
    others = source.between(range(1, len(runs)), [0]) if len(rest) else []
    for i, j, log_affinity, _ in chain(source.within([0]), others):
        shared = np.einsum(
            "bi,bj,bij->ij", strengths[i], strengths[j], np.exp(log_affinity, dtype=float)
        )
        affinity[runs[max(i, j)]] = shared if i > j else shared.T
    source.warn_if_unsolved()
    return affinity, source.n_unsolved
