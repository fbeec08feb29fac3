"""Linear models of squared distances, through their Gram matrices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..utils.typing import Array
from .design import Design, basis, residual_basis

# Statistics lie in about [0, 1]; closer than this, they differ by rounding alone.
_TIE = 1e-10
_MOST_VALUES = 2_000_000


def robust_sd(offsets: Array) -> float:
    """Estimate a standard deviation from offsets about a median, ignoring outliers."""
    return float(1.4826 * np.median(np.abs(offsets)))


def gram_of_distances(squares: Array) -> Array:
    """Return the inner products about the centroid. Offsets of rows and columns cancel."""
    means = squares.mean(axis=0)
    return (means[:, None] + means - squares - means.mean()) / 2


def gram_of_scores(scores: Array) -> Array:
    """Return the same for points on a line."""
    return np.outer(scores - scores.mean(), scores - scores.mean())


def project_out(gram: Array, known: Array) -> Array:
    """Return the Gram matrix of the residuals from a basis."""
    half = gram - known @ (known.T @ gram)
    rest = half - (half @ known) @ known.T
    # What is left may be nothing but rounding, which would pass for a difference.
    return rest * (np.abs(rest).max() > 1e-13 * np.abs(gram).max())


def permuted(columns: Array, orders: Array) -> Iterator[Array]:
    """Yield the columns in each order, in batches of (n_orders, n_columns, n_rows)."""
    step = max(1, _MOST_VALUES // columns.size)
    for start in range(0, len(orders), step):
        yield np.ascontiguousarray(columns[orders[start : start + step]].transpose(0, 2, 1))


def times_gram(vectors: Array, gram: Array) -> Array:
    """Multiply a batch of vectors by the matrix in one product."""
    return (vectors.reshape(-1, len(gram)) @ gram).reshape(vectors.shape)


def sums_of_squares(
    gram: Array, design: Design, orders: Array, contrast: Array | None = None
) -> tuple[Array, Array]:
    """Return those of the groups, or of one contrast, and of the residuals, in each order.

    Permuting the design against the residuals from the nuisance is Freedman-Lane's test.
    """
    tested, nuisance = design.effect, design.nuisance
    if contrast is not None:
        tested = contrast[:, None] / np.linalg.norm(contrast)
        nuisance = basis(nuisance, residual_basis(design.effect, tested))
    gram = project_out(gram, nuisance)
    # No order moves the strata, so they explain nothing of these residuals.
    columns = np.hstack([tested, residual_basis(nuisance, basis(design.blocks))])
    explained = np.vstack(
        [(times_gram(batch, gram) * batch).sum(axis=2) for batch in permuted(columns, orders)]
    )
    return explained[:, : tested.shape[1]].sum(axis=1), np.trace(gram) - explained.sum(axis=1)


def rank_pvalues(effect: Array, residual: Array) -> Array:
    """Return for each order the share of all whose F is at least as large."""
    # This share rises with F, and stays finite where the residual is 0.
    total = np.abs(effect + residual)
    shares = np.divide(effect, total, out=np.zeros_like(effect), where=total > 0)
    return (len(shares) - np.searchsorted(np.sort(shares), shares - _TIE)) / len(shares)


class Interval(NamedTuple):
    """An estimate, and its 95% confidence interval."""

    estimate: float
    low: float
    high: float


class Contrast:
    """The difference between two groups, with no assumption of equal variances."""

    def __init__(self, design: Design, pair: tuple[int, int]) -> None:
        self.weights = design.contrast(pair)
        fitted = np.hstack([design.nuisance, design.effect])
        self._residuals = np.eye(len(fitted)) - fitted @ fitted.T
        # The HC2 variance, with the degrees of freedom of Bell and McCaffrey.
        freedom = self._residuals.diagonal()
        self._shares = self.weights**2 / np.where(freedom > 1e-9, freedom, np.inf)
        spread = self._residuals * np.sqrt(np.outer(self._shares, self._shares))
        self._quantile = stats.t.ppf(0.975, np.trace(spread) ** 2 / (spread**2).sum())

    def of_scores(self, scores: Array) -> Interval:
        """Return the second group's mean less the first's."""
        estimate, margin = float(self.weights @ scores), self._margin(scores)
        return Interval(estimate, estimate - margin, estimate + margin)

    def excess_weights(self) -> Array:
        """Return W, for which sum(W * squares) is the excess of the squared distances.

        Without strata and covariates, that is the mean between the two groups less the
        average of the means within them: the squared distance of the true centroids.
        """
        scatter = (self._residuals * self._shares) @ self._residuals
        return (scatter - np.outer(self.weights, self.weights)) / 2

    def of_distances(self, squares: Array) -> Interval:
        """Return the distance between the groups' true centroids."""
        gram = gram_of_distances(squares)
        excess = float((self.excess_weights() * squares).sum())
        seen = float(self.weights @ gram @ self.weights)
        if seen <= 0:
            return Interval(0.0, 0.0, float(np.sqrt(max(0.0, seen - excess))))
        # The distance varies as the points do along the line between the centroids.
        margin = self._margin(gram @ self.weights / np.sqrt(seen))
        lengths = np.maximum(np.sqrt(seen) + np.array([0, -margin, margin]), 0)
        return Interval(*np.sqrt(np.maximum(lengths**2 - (seen - excess), 0)).tolist())

    def _margin(self, scores: Array) -> float:
        return float(self._quantile * np.sqrt(self._shares @ (self._residuals @ scores) ** 2))
