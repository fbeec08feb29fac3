"""Linear models of squared distances, through their Gram matrices."""

from collections.abc import Iterator

import numpy as np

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


def sums_of_squares(gram: Array, design: Design, orders: Array) -> tuple[Array, Array]:
    """Return those of the groups and of the residuals, in each order.

    Permuting the design against the residuals from the nuisance is Freedman-Lane's test.
    """
    tested, nuisance = design.effect, design.nuisance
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
