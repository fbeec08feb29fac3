"""Studentised statistics in each shuffle, and their joint correction.

Each statistic is divided by its own spread in that shuffle, so that groups of unequal
size, spread and noise may still be shuffled.
"""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ...utils.typing import Array
from .terms import Contrast

_MOST_VALUES = 4_000_000
# Closer than this, two statistics differ by rounding alone.
_TIE = 1e-5
_TAIL_SHARE, _LEAST_TAIL = 0.05, 8
_CLUSTER_Z = 1.5
_UNBALANCED = 1.3


def scalar_statistics(contrast: Contrast, rows: Array, resolution: float) -> Array:
    """Return Welch's t squared, by the method of Freedman and Lane.

    Where people do not vary, as in a simulation, a difference under ``resolution`` would
    be significant and yet mean nothing, so it counts as none.
    """
    values = contrast.units @ rows
    moved = contrast.shuffles.of_values(values - contrast.nuisance @ (contrast.nuisance.T @ values))
    estimates = moved @ contrast.weights
    variances = contrast.residuals(moved.T).T ** 2 @ contrast.shares
    least = resolution / np.ptp(contrast.direction)
    found = np.where(np.abs(estimates) > least, estimates**2 / (variances + (least / 10) ** 2), 0)
    if is_unbalanced(contrast):
        found[0] = min(found[0], _as_welch_allows(contrast, values, found))
    return found


def is_unbalanced(contrast: Contrast) -> bool:
    """Say whether some units weigh so much more that shuffles may not stand for them."""
    sizes = np.abs(contrast.weights)
    sizes = sizes[sizes > 1e-3 * sizes.max()]
    return bool(not contrast.shuffles.exact and sizes.max() > _UNBALANCED * sizes.min())


def _as_welch_allows(contrast: Contrast, values: Array, statistics: Array) -> float:
    """Return the statistic that is as rare among the shuffles as Welch's test finds this one.

    Where a small group is also the more varied, its own few people decide the spread. Shuffles
    mix them with the rest, and so have too thin a tail.
    """
    freedom = np.maximum(1 - (contrast.fitted**2).sum(axis=1), 1e-9)
    squares = contrast.residuals(values) ** 2 / freedom
    variances = np.maximum(squares - contrast.residuals(squares), squares.mean() / 100 + 1e-100)
    parts = contrast.weights**2 * variances
    pvalue = stats.f.sf(statistics[0], 1, parts.sum() ** 2 / (parts**2 / freedom).sum())
    others = np.sort(statistics[1:])
    if pvalue * len(others) >= 1:
        return float(np.quantile(others, 1 - pvalue))
    tail = others[-max(int(_TAIL_SHARE * len(others)), 2) :]
    return float(others[-1] - (tail.mean() - tail[0]) * np.log(pvalue * len(others) + 1e-300))


def products_between(contrast: Contrast, values: Array) -> Array:
    """Return the products of the residuals of each two units, for a stack of (units, features).

    A unit's product with itself holds its noise, which centring would spread to all
    others. So it is set to the value that leaves no trace (U-centring).
    """
    rest = np.eye(len(contrast.weights)) - contrast.nuisance @ contrast.nuisance.T
    unmix = np.linalg.pinv(rest**2, 1e-8, hermitian=True)
    upper = np.triu_indices(len(rest), 1)
    products = np.empty((len(values), len(upper[0])))
    for row, one in zip(products, values, strict=True):
        residuals = rest @ one
        gram = residuals @ residuals.T
        gram -= (rest * (unmix @ gram.diagonal())) @ rest
        # What is left may be nothing but rounding, which would pass for a difference.
        row[:] = gram[upper] * (np.abs(gram).max() > 1e-9 * (one**2).sum(axis=1).max())
    return (products / (np.abs(products).max() or 1)).astype(np.float32)


def vector_statistics(contrast: Contrast, products: Array, floor: float = 0.0) -> Array:
    """Return the z of each squared distance between means, net of noise (Chen and Qin).

    ``floor`` adds that much of the median row's variance to every row's.
    """
    first, second = np.triu_indices(len(contrast.weights), 1)
    weights = (contrast.weights / np.abs(contrast.weights).max()).astype(np.float32)
    squares, found = products**2, []
    if floor:
        squares += floor * np.median(squares.mean(axis=1))
    size = max(16, _MOST_VALUES // len(first))
    for start in range(0, len(contrast.shuffles.orders), size):
        moved = np.ascontiguousarray(
            contrast.shuffles.of_weights(weights, slice(start, start + size)).T, np.float32
        )
        pairs = moved[first] * moved[second]
        totals = products @ pairs
        pairs *= pairs
        found.append(totals / np.sqrt(squares @ pairs + 1e-35))
    return np.hstack(found).astype(float)


def cluster_masses(z: Array) -> Array:
    """Return for (times, shuffles) the mass that each run of high values has gathered so far."""
    # Squared, or a brief wave would be outweighed by long runs of slow noise.
    excess = np.maximum(z - _CLUSTER_Z, 0) ** 2
    total = np.cumsum(excess, axis=0)
    return total - np.maximum.accumulate(np.where(excess > 0, 0, total), axis=0)


def tail_shares(statistics: Array, values: Array | None = None) -> Array:
    """Return the share of the statistics that are at least as large as each value."""
    values = statistics if values is None else values
    below = np.searchsorted(np.sort(statistics), values - _TIE * np.abs(values))
    return (len(statistics) - below) / len(statistics)


def smooth_tail_shares(statistics: Array, values: Array | None = None) -> Array:
    """Return the same, with an exponential curve through the largest statistics.

    By rank alone each test has one shuffle at its least p-value, and these tie: the
    corrected p-value could never fall below their number over that of the shuffles.
    """
    values = statistics if values is None else values
    ordered = np.sort(statistics)
    n_tail = min(max(int(_TAIL_SHARE * len(ordered)), _LEAST_TAIL), len(ordered) // 2)
    start = ordered[-n_tail - 1]
    tail = ordered[ordered > start + _TIE * abs(start)] - start
    shares = tail_shares(statistics, values)
    if not len(tail):
        return shares
    curve = len(tail) / len(ordered) * np.exp(-np.maximum(values - start, 0) / tail.mean())
    return np.where(values > start + _TIE * abs(start), curve, shares)


class Family:
    """Tests that are corrected together, by the least of their weighted p-values.

    Judging that against its own value in each shuffle is valid however they are related.
    """

    def __init__(self, tests: Sequence[tuple[Array, float]]) -> None:
        self._least = np.min([smooth_tail_shares(test) / weight for test, weight in tests], axis=0)
        self.pvalue = float(self._share(self._least[:1])[0])

    def corrected(self, test: Array, weight: float, values: Array | None = None) -> Array:
        """Return the corrected p-value of the observed statistic, or of these values."""
        values = test[:1] if values is None else values
        found = self._share(smooth_tail_shares(test, values) / weight)
        return np.maximum(found, tail_shares(test, values))

    def _share(self, values: Array) -> Array:
        return (self._least <= values[:, None] * (1 + 1e-3)).mean(axis=1)
