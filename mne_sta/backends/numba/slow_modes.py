"""A preconditioner for the smooth errors that Sinkhorn's iteration removes slowly.

Near the solution, a step multiplies each eigenvector of the plan by (omega sigma)^2. For
frames that cover the mesh, the slowest are much like those of a uniform frame, so the
step along them can be lengthened in advance. This affects speed only.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ...utils.typing import Array
from ..geometry import DenseGeometry, Geometry, axis_kernels
from .packing import BLOCK_ROWS, Factors, pack_matrix

# The step along all other directions, and the share taken of the ideal slow step.
RELAXATION = 1.3
_CAUTION = 0.7
_N_MODES = 20
# Below, plain steps are fast; above, the eigenvectors are slow to find.
_SIZES = range(100, 2600)


class SlowModes(NamedTuple):
    """The extra step is ``expand @ project @ (marginal * residual)``."""

    project: Factors
    expand: Factors
    usable: bool


def find_slow_modes(geometry: Geometry, epsilon: float, omega: float) -> Array:
    """Return the modes as rows, each scaled by the root of its gain; there may be none."""
    none = np.zeros((0, geometry.n_nodes))
    if not isinstance(geometry, DenseGeometry) or geometry.n_nodes not in _SIZES:
        return none
    (kernel,) = axis_kernels(geometry, epsilon, 1e-30)
    scaling = np.ones(len(kernel))
    for _ in range(20):
        scaling = np.sqrt(scaling / (kernel @ scaling))
    last = len(kernel) - 1
    sigmas, vectors = eigh(
        scaling[:, None] * kernel * scaling, subset_by_index=(last - _N_MODES, last - 1)
    )
    rates = 1 - (omega * sigmas) ** 2
    if rates.max() < 0.05:
        # The kernel barely links neighbours, and real plans are nothing like it.
        return none
    gains = np.clip(_CAUTION / rates - RELAXATION, 0, 30)
    return (vectors * np.sqrt(gains * len(kernel))).T


def pack_slow_modes(modes: Array, n_rows: int, dtype: str) -> SlowModes:
    """Lay the modes out for the compiled product."""
    padded = np.zeros((max(len(modes), BLOCK_ROWS), n_rows))
    padded[: len(modes), : modes.shape[1]] = modes
    return SlowModes(pack_matrix(padded, dtype), pack_matrix(padded.T, dtype), bool(modes.any()))
