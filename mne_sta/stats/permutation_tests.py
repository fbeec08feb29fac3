"""PERMANOVA and PERMDISP on squared distances (Anderson, 2001 and 2006)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..dissimilarity import Dissimilarity
from ..utils.checks import warn
from ..utils.docs import fill_doc
from ..utils.typing import Array, Seed
from .cautions import least_pvalue, too_small
from .design import Design, basis, residual_basis
from .linear import (
    gram_of_distances,
    permuted,
    project_out,
    rank_pvalues,
    sums_of_squares,
    times_gram,
)


@dataclass(frozen=True)
class PermanovaResult:
    """Whether the groups' centroids differ.

    Attributes
    ----------
    statistic : float
        The pseudo-F, after strata and covariates.
    pvalue : float
        The share of arrangements, the observed included, with at least this statistic.
    r2 : float
        The share of the total sum of squares that the groups add.
    n_permutations : int
        The number of arrangements used beside the observed.
    exact : bool
        Whether those were all that there are.
    """

    statistic: float
    pvalue: float
    r2: float
    n_permutations: int
    exact: bool


@dataclass(frozen=True)
class PermdispResult:
    """Whether the groups differ in how far their members are from the centroid.

    Attributes
    ----------
    statistic : float
        The F of those distances.
    pvalue : float
        The share of arrangements, the observed included, with at least this statistic.
    dispersions : list of float
        The mean distance in each group, in the order in which the groups first appear.
    n_permutations : int
        The number of arrangements used beside the observed.
    exact : bool
        Whether those were all that there are.
    """

    statistic: float
    pvalue: float
    dispersions: list[float]
    n_permutations: int
    exact: bool


@fill_doc
def permanova(
    d: Any,
    groups: Any = None,
    *,
    n_permutations: int = 9999,
    strata: Any = None,
    covariates: Any = None,
    rng: Seed = None,
) -> PermanovaResult:
    """Test whether groups differ, from their dissimilarities.

    Parameters
    ----------
    %(squared_distances)s
    %(design)s

    Returns
    -------
    result : PermanovaResult
        The pseudo-F, its p-value and R squared.
    """
    return run_permanova(*_prepare(d, groups, strata, covariates, n_permutations, rng))


@fill_doc
def permdisp(
    d: Any,
    groups: Any = None,
    *,
    n_permutations: int = 9999,
    strata: Any = None,
    covariates: Any = None,
    rng: Seed = None,
) -> PermdispResult:
    """Test whether some groups are more varied than others.

    Distances are taken to each group's centroid, found anew for each permutation. Strata
    only restrict the permutations here: within a pair, both would always be equally far.

    Parameters
    ----------
    %(squared_distances)s
    %(design)s

    Returns
    -------
    result : PermdispResult
        The F, its p-value and each group's dispersion.
    """
    return run_permdisp(*_prepare(d, groups, strata, covariates, n_permutations, rng))


def run_permanova(squares: Array, design: Design, orders: Array, exact: bool) -> PermanovaResult:
    """Test the centroids."""
    gram = gram_of_distances(squares)
    effect, residual = sums_of_squares(gram, design, orders)
    pvalues = rank_pvalues(effect, residual)
    statistic = _f_ratio(effect[0], residual[0], len(design.levels) - 1, design.df_residual)
    r2 = float(effect[0] / (np.trace(gram) or 1))
    return PermanovaResult(statistic, float(pvalues[0]), r2, len(orders) - 1, exact)


def run_permdisp(squares: Array, design: Design, orders: Array, exact: bool) -> PermdispResult:
    """Test the distances to the centroids."""
    nuisance = basis(np.ones(len(squares)), *design.covariates.values())
    gram = project_out(gram_of_distances(squares), nuisance)
    tested = residual_basis(design.members, nuisance)
    distances, explained = [], []
    for batch in permuted(np.hstack([tested, nuisance]), orders):
        # The diagonal of (I - Q Q') G (I - Q Q'), for the basis Q of each order.
        reach = times_gram(batch, gram)
        inner = (reach @ batch.transpose(0, 2, 1)) @ batch
        # Distances that are not Euclidean can give negative squares.
        lengths = np.sqrt(np.abs(gram.diagonal() + ((inner - 2 * reach) * batch).sum(axis=1)))
        distances.append(lengths)
        explained.append((batch @ lengths[:, :, None])[:, :, 0] ** 2)
    parts, total = np.vstack(explained), (np.vstack(distances) ** 2).sum(axis=1)
    effect = parts[:, : tested.shape[1]].sum(axis=1)
    # Distances that are all equal leave only rounding.
    effect, residual = (
        np.where(x > 1e-12 * total, x, 0) for x in (effect, total - parts.sum(axis=1))
    )
    df_residual = len(squares) - tested.shape[1] - nuisance.shape[1]
    return PermdispResult(
        _f_ratio(effect[0], residual[0], tested.shape[1], df_residual),
        float(rank_pvalues(effect, residual)[0]),
        (distances[0][0] @ design.members / design.members.sum(axis=0)).tolist(),
        len(orders) - 1,
        exact,
    )


def _f_ratio(effect: float, residual: float, df_effect: int, df_residual: int) -> float:
    if abs(residual) <= 1e-14 * abs(effect):
        return np.inf if effect > 0 else 0.0
    return float(effect / df_effect / (residual / df_residual))


def _prepare(
    d: Any, groups: Any, strata: Any, covariates: Any, n_permutations: int, rng: Seed
) -> tuple[Array, Design, Array, bool]:
    # scikit-bio's DistanceMatrix is not an array, but holds one.
    squares = np.asarray(d.data if hasattr(d, "condensed_form") else d, float)
    if squares.ndim != 2 or squares.shape[0] != squares.shape[1] or not squares.size:
        raise ValueError(
            f"d must be a Dissimilarity or a square matrix, got shape {squares.shape}. "
            "Expand a condensed one with scipy.spatial.distance.squareform."
        )
    if not np.isfinite(squares).all():
        raise ValueError("d contains NaN or infinity. Leave those estimates out.")
    if np.abs(squares - squares.T).max() > 1e-6 * np.abs(squares).max():
        raise ValueError("d is not symmetric. Pass squared distances, or (d + d.T) / 2.")
    ids = d.index if isinstance(d, pd.DataFrame) else getattr(d, "ids", range(len(squares)))
    names = [str(name) for name in ids]
    if isinstance(d, Dissimilarity):
        names, groups = d.names, d.groups if groups is None else groups
    if groups is None:
        raise ValueError("There are no groups to compare. Pass groups, with a label for each row.")
    design = Design(names, groups, strata, covariates)
    orders, exact = design.permutations(n_permutations, rng)
    if not isinstance(d, Dissimilarity) and (hasattr(d, "condensed_form") or _are_plain(squares)):
        warn(
            "d seems to hold plain distances, but squared ones are expected, and it is not "
            "squared again. If so, pass their squares, as an array."
        )
    for caution in too_small(least_pvalue(design.codes[orders], exact), exact):
        warn(caution)
    return (squares + squares.T) / 2, design, orders, exact


def _are_plain(values: Array) -> bool:
    """Say whether these are the distances of points in fewer dimensions than they could span."""
    distinct = np.unique(values, axis=0, return_index=True)[1]
    if len(distinct) < 4 or values.diagonal().any():
        return False
    sizes = np.linalg.eigvalsh(gram_of_distances(values[np.ix_(distinct, distinct)] ** 2))
    return bool(np.abs(sizes[:2]).max() < 1e-6 * sizes[-1])
