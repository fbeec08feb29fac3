"""Soft dynamic time warping (Cuturi and Blondel, 2017)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..utils.checks import check_number
from ..utils.jit import jit
from ..utils.typing import Array


def soft_dtw(costs: ArrayLike, beta: float) -> float:
    """Compute the soft minimum of the total cost over all alignments.

    Parameters
    ----------
    costs : array, shape (n_times_x, n_times_y)
        The cost of matching each two frames. ``inf`` forbids a match.
    beta : float
        The softness, in the units of the costs. 0 gives classical DTW.

    Returns
    -------
    value : float
        The soft minimum, or ``inf`` if every alignment is forbidden.
    """
    beta = check_number("beta", beta, least=0)
    if np.ndim(costs) != 2 or not np.size(costs) or np.iscomplexobj(costs):
        raise ValueError(f"costs must be a real matrix with entries, got shape {np.shape(costs)}.")
    matrix = np.array(costs, float, order="C")
    if not (matrix > -np.inf).all():
        raise ValueError("costs contains NaN or -inf. Use +inf to forbid a match.")
    return float(accumulate(matrix, beta)[-1, -1])


@jit
def _step_odds(totals: Array, i: int, j: int, beta: float) -> tuple[float, float, float, float]:
    """Return the least total before (i, j), and the odds of arriving by each step."""
    diagonal, up, left = totals[i, j], totals[i, j + 1], totals[i + 1, j]
    least = min(diagonal, up, left)
    if beta == 0 or least == np.inf:
        # Ties go to the diagonal, so that equal series align frame by frame.
        if diagonal == least:
            return least, 1.0, 0.0, 0.0
        return (least, 0.0, 1.0, 0.0) if up == least else (least, 0.0, 0.0, 1.0)
    return (
        least,
        math.exp((least - diagonal) / beta),
        math.exp((least - up) / beta),
        math.exp((least - left) / beta),
    )


@jit
def accumulate(costs: Array, beta: float) -> Array:
    """Return the soft-DTW of every two prefixes, after a leading row and column."""
    totals = np.full((costs.shape[0] + 1, costs.shape[1] + 1), np.inf)
    totals[0, 0] = 0.0
    for i in range(costs.shape[0]):
        for j in range(costs.shape[1]):
            if costs[i, j] < np.inf:
                least, diagonal, up, left = _step_odds(totals, i, j, beta)
                totals[i + 1, j + 1] = costs[i, j] + least - beta * math.log(diagonal + (up + left))
    return totals


@jit
def alignment_weights(costs: Array, beta: float) -> Array:
    """Return the chance that each two frames are matched: the gradient of soft-DTW."""
    totals = accumulate(costs, beta)
    weights = np.zeros(totals.shape)
    weights[-1, -1] = 1.0
    for i in range(costs.shape[0] - 1, -1, -1):
        for j in range(costs.shape[1] - 1, -1, -1):
            _, diagonal, up, left = _step_odds(totals, i, j, beta)
            share = weights[i + 1, j + 1] / (diagonal + up + left)
            weights[i, j] += share * diagonal
            weights[i, j + 1] += share * up
            weights[i + 1, j] += share * left
    return weights[1:, 1:]
