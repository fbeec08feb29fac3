"""A preconditioner for the smooth errors that Sinkhorn's iteration removes slowly.

A step evens mass out only over the width of the kernel. So the residual is also averaged
over overlapping patches a few widths across, weighted by the plan's own marginal, and
the step is lengthened along that average. This affects speed only.
"""

from typing import NamedTuple

import numpy as np

from ..utils.typing import Array
from .geometry import DenseGeometry, Geometry

# The step along the residual itself.
RELAXATION = 1.2
# A plan whose mass covers this share of the nodes gets half of the gain: around a peak,
# errors go quickly anyway.
HALF_COVER = 0.1
# Far from the solution a long step is not to be trusted. This is the most, in nats.
LONGEST_STEP = 1.5
# In units of epsilon: the most cost from a node to a patch's centre, and a patch's width.
_SPACING, _WIDTH = 8.0, 8.0
_MOST_GAIN = 6.0


class Patches(NamedTuple):
    """The share of each node (column) in each patch (row), and the gain; 0 turns it off."""

    shares: Array
    gain: float

    @classmethod
    def none(cls, n_nodes: int) -> "Patches":
        """Leave the steps as they are."""
        return cls(np.zeros((1, n_nodes)), 0.0)


def find_patches(geometry: Geometry, epsilon: float, omega: float) -> Patches:
    """Cover the nodes, if that can help."""
    # Even the slowest error shrinks by omega^2 in a step.
    gain = min(_MOST_GAIN, 0.7 / max(1 - omega**2, 1e-9) - RELAXATION)
    if not isinstance(geometry, DenseGeometry) or gain <= 0:
        return Patches.none(geometry.n_nodes)
    centres, nearest = [0], geometry.cost[0]
    while nearest.max() > _SPACING * epsilon:
        if len(centres) > geometry.n_nodes / 4:
            # The kernel barely links neighbours.
            return Patches.none(geometry.n_nodes)
        centres.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, geometry.cost[centres[-1]])
    excess = (geometry.cost[sorted(centres)] - nearest) / (_WIDTH * epsilon)
    shares = np.maximum(np.exp(-np.minimum(excess, 10)) - 0.03, 0)
    return Patches(shares / shares.sum(axis=0), gain)
