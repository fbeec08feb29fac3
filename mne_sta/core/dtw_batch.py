"""Soft-DTW of many pairs at once, one in each lane of a vector."""

import math
from collections.abc import Sequence

import numpy as np

from ..backends.numba.simd import VECTOR_BYTES, load, minimum, spread, store
from ..backends.numba.vector_math import exp2, log2
from ..utils.jit import jit
from ..utils.typing import Array
from .layout import Costs

_N_LANES = VECTOR_BYTES // 8
_LN2 = math.log(2)


def align_costs(costs: Costs, betas: Sequence[float], max_lag: int | None) -> Array:
    """Return the soft-DTW of each pair, as (n_betas, n_pairs)."""
    top, left, heights, widths = costs.layout.boxes.T
    stride = costs.matrix.shape[1]
    places = np.column_stack([top * stride + left, np.full_like(top, stride), heights, widths])
    return _align(costs.matrix.ravel(), places, betas, max_lag)


def align_matrices(matrices: Sequence[Array], betas: Sequence[float], max_lag: int | None) -> Array:
    """Return the soft-DTW of each matrix, as (n_betas, n_matrices)."""
    heights, widths = np.array([matrix.shape for matrix in matrices]).T
    starts = np.cumsum(heights * widths) - heights * widths
    flat = np.concatenate([matrix.ravel() for matrix in matrices])
    return _align(flat, np.column_stack([starts, widths, heights, widths]), betas, max_lag)


def _align(flat: Array, places: Array, betas: Sequence[float], max_lag: int | None) -> Array:
    reach = int(places[:, 2:].max()) if max_lag is None else max_lag
    return np.array([_align_in_lanes(flat, places, float(beta), reach) for beta in betas])


@jit
def _align_in_lanes(flat: Array, places: Array, beta: float, reach: int) -> Array:
    """Align the matrices whose start, stride, height and width in ``flat`` are given."""
    values = np.empty(len(places))
    is_soft, rate, unit = beta > 1e-300, 1 / (beta * _LN2), beta * _LN2
    for first in range(0, len(places), _N_LANES):
        n_lanes = min(_N_LANES, len(places) - first)
        height = width = 0
        for k in range(first, first + n_lanes):
            height, width = max(height, places[k, 2]), max(width, places[k, 3])
        # One row of the costs, and of the totals after a leading column.
        costs, totals = np.zeros((width, _N_LANES)), np.full((width + 1, _N_LANES), np.inf)
        store(totals, 0, spread(totals, 0.0))
        for i in range(height):
            start, stop = min(max(0, i - reach), width), min(width, i + reach + 1)
            for lane in range(n_lanes):
                k = first + lane
                if i < places[k, 2]:
                    for j in range(start, min(stop, places[k, 3])):
                        costs[j, lane] = flat[places[k, 0] + i * places[k, 1] + j]
            diagonal, left = load(totals, start), spread(totals, np.inf)
            store(totals, start, left)
            for j in range(start, stop):
                up = load(totals, j + 1)
                least = minimum(minimum(diagonal, up), left)
                if is_soft:
                    # Summed so that the transposed matrix gives the same bits.
                    sides = exp2((least - up) * rate) + exp2((least - left) * rate)
                    least = least - log2(exp2((least - diagonal) * rate) + sides) * unit
                diagonal, left = up, load(costs, j) + least
                store(totals, j + 1, left)
            for lane in range(n_lanes):
                if i == places[first + lane, 2] - 1:
                    values[first + lane] = totals[places[first + lane, 3], lane]
    return values
