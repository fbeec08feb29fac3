"""Studentised statistics in each shuffle, and their joint correction.

Each statistic is divided by its own spread in that shuffle, so that groups of unequal
size, spread and noise may still be shuffled.
"""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ...components.constants import CLUSTER_Z, MINOR, MOST_SOURCES, NEGLIGIBLE
from ...utils.typing import Array
from .terms import Contrast

_MOST_VALUES = 500_000
# Closer than this, two statistics differ by rounding alone.
_TIE = 1e-5


def t_statistics(contrast: Contrast, values: Array, resolution: float) -> Array:
    """Return Welch's t for each column of the units' values, as (columns, shuffles).

    The shuffles are Freedman and Lane's. A difference under ``resolution`` counts as none.
    """
    values, shuffles = contrast.without_nuisance(values), contrast.shuffles
    least, size = resolution / np.ptp(contrast.direction), np.linalg.norm(contrast.weights)
    found = []
    for part in shuffles.batches(_MOST_VALUES // contrast.fitted.size):
        shares = contrast.shares[shuffles.orders[part]]
        fitted = np.array([shuffles.of_weights(column, part) for column in contrast.fitted.T])
        slopes, weighted = fitted @ values, shares * fitted
        products = weighted.transpose(1, 0, 2) @ fitted.transpose(1, 2, 0)
        fits = (products @ slopes.transpose(1, 0, 2)).transpose(1, 0, 2)
        variances = shares @ values**2 + (slopes * (fits - 2 * weighted @ values)).sum(axis=0)
        estimates = size * slopes[-1]
        errors = np.sqrt(np.maximum(variances, 0) + (least / 10) ** 2)
        found.append(np.where(np.abs(estimates) > least, estimates / errors, 0))
    t = np.ascontiguousarray(np.vstack(found).T)
    if contrast.is_unbalanced:
        for own, column in zip(t, values.T, strict=True):
            allowed = np.sqrt(max(_as_welch_allows(contrast, column, own**2), 0))
            own[0] = np.clip(own[0], -allowed, allowed)
    return t


def _as_welch_allows(contrast: Contrast, values: Array, statistics: Array) -> float:
    """Return the statistic that is as rare among the shuffles as Welch's test finds this one.

    Where a small group is also the more varied, its own few people decide the spread. Shuffles
    mix them with the rest, and so have too thin a tail.
    """
    freedom = np.maximum(1 - (contrast.fitted**2).sum(axis=1), 1e-9)
    squares = contrast.residuals(values) ** 2 / freedom
    variances = np.maximum(squares - contrast.residuals(squares), squares.mean() / 100 + 1e-100)
    parts = contrast.weights**2 * variances
    # A few people who agree by chance would pass for a quiet group, with many degrees of freedom.
    degrees = min(parts.sum() ** 2 / (parts**2 / freedom).sum(), contrast.degrees)
    pvalue = stats.f.sf(statistics[0], 1, degrees)
    others = np.sort(statistics[1:])
    if pvalue * len(others) >= 1 or len(others) < 2:
        return float(np.quantile(others, 1 - pvalue))
    tail = others[-max(int(NEGLIGIBLE * len(others)), 2) :]
    return float(others[-1] - (tail.mean() - tail[0]) * np.log(pvalue * len(others) + 1e-300))


def vector_statistics(contrast: Contrast, values: Array, floor: float = 0.0) -> Array:
    """Return the z of the squared distance between means, net of noise (Chen and Qin).

    ``values`` is (stack, units, features), and the result (stack, shuffles). ``floor`` adds
    that much of the median layer's variance to every layer's.
    """
    rest = contrast.without_nuisance(values.astype(float))
    scale = np.abs(rest).max()
    # What is left may be nothing but rounding, which would pass for a difference.
    if not scale > 1e-5 * np.abs(values).max():
        return np.zeros((len(values), len(contrast.shuffles.orders)))
    rest /= scale
    squares = (rest**2).sum(axis=2)
    # A unit's product with itself holds its noise, which centring spreads to all others.
    noise = (contrast.unmixing @ squares.T).astype(np.float32)
    spread = _mean_squared_products(rest, squares.mean(axis=0), contrast.nuisance)
    spread += floor * np.median(spread.mean(axis=1)) + 1e-12 * spread.max() + 1e-30
    spread = (spread / np.sqrt(spread.mean(axis=1, keepdims=True))).T.astype(np.float32)
    flat = rest.transpose(1, 2, 0).reshape(rest.shape[1], -1).astype(np.float32)
    weights = (contrast.weights / np.abs(contrast.weights).max()).astype(np.float32)
    nuisance, found = contrast.nuisance.astype(np.float32), []
    for part in contrast.shuffles.batches(max(_MOST_VALUES // flat.shape[1], len(flat) // 2)):
        moved = contrast.shuffles.of_weights(weights, part).astype(np.float32)
        sums = (moved @ flat).reshape(len(moved), -1, len(values))
        own = (moved - (moved @ nuisance) @ nuisance.T) ** 2
        totals, moved = np.einsum("pft,pft->pt", sums, sums) - own @ noise, moved**2
        variances = 2 * ((moved @ spread) ** 2 - moved**2 @ spread**2)
        found.append(totals / np.sqrt(np.maximum(variances, 1e-30)))
    return np.ascontiguousarray(np.vstack(found).T)


def _mean_squared_products(rest: Array, variances: Array, nuisance: Array) -> Array:
    """Return that of each unit with the others, about a fit in which noisy units count little.

    A noisy few would draw a plain mean towards themselves, and so hide their own spread.
    """
    roots = np.maximum(variances, np.quantile(variances, MINOR) + 1e-30) ** -0.5
    rest = rest - nuisance @ (np.linalg.pinv(nuisance * roots[:, None]) * roots @ rest)
    products = ((rest @ (rest.mT @ rest)) * rest).sum(axis=2) - (rest**2).sum(axis=2) ** 2
    return np.maximum(products / (rest.shape[1] - 1), 0)


def cluster_masses(z: Array, power: int) -> Array:
    """Return for (times, shuffles) the mass that each run of high values has gathered so far."""
    masses = np.maximum(z - CLUSTER_Z, 0) ** power
    for time in range(1, len(masses)):
        masses[time] += masses[time - 1] * (masses[time] > 0)
    return masses


def tail_shares(statistics: Array, values: Array | None = None) -> Array:
    """Return the share of the statistics that are at least as large as each value."""
    return _shares(np.sort(statistics), statistics if values is None else values)


def _shares(ordered: Array, values: Array) -> Array:
    return 1 - np.searchsorted(ordered, values - _TIE * np.abs(values)) / len(ordered)


def smooth_tail_shares(statistics: Array, values: Array | None = None) -> Array:
    """Return the same, with an exponential curve through the largest statistics.

    By rank alone each test has one shuffle at its least p-value, and these tie: the
    corrected p-value could never fall below their number over that of the shuffles.
    """
    if values is None:
        order = np.argsort(statistics)
        values, ordered, shares = statistics, statistics[order], np.empty(len(order))
        shares[order] = _shares(ordered, ordered)
    else:
        ordered = np.sort(statistics)
        shares = _shares(ordered, values)
    n_tail = min(max(int(NEGLIGIBLE * len(ordered)), MOST_SOURCES), len(ordered) // 2)
    start = float(ordered[-n_tail - 1])
    tail = ordered[ordered > start + _TIE * abs(start)] - start
    if len(tail):
        high = values > start + _TIE * abs(start)
        excess = (values[high].astype(float) - start) / tail.mean()
        shares[high] = len(tail) / len(ordered) * np.exp(-excess)
    return shares


class Family:
    """Tests that are corrected together, by the least of their weighted p-values.

    Judging that against its own value in each shuffle is valid however they are related
    (Westfall and Young). The weights are scaled to sum to 1.
    """

    def __init__(self, tests: Sequence[tuple[Array, float]]) -> None:
        self._total = sum(weight for _, weight in tests)
        self.least = self._total * np.min([smooth_tail_shares(x) / w for x, w in tests], axis=0)

    def corrected(self, test: Array, weight: float, values: Array | None = None) -> Array:
        """Return the corrected p-value of the observed statistic, or of these values."""
        values = test[:1] if values is None else values
        found = share_below(self.least, self._total * smooth_tail_shares(test, values) / weight)
        return np.maximum(found, tail_shares(test, values))


def share_below(least: Array, values: Array) -> Array:
    """Return the share of the shuffles whose least weighted p-value is at most each value."""
    return (least <= values[:, None] * (1 + 1e-3)).mean(axis=1)
