"""STA between many series, keeping of each pair only what it contributes."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..utils.progress import Report, ignore, progress_bar, scaled
from ..utils.typing import Array
from .affinity import Affinities
from .dtw_batch import align_costs, align_matrices
from .euclidean import EuclideanCosts
from .landmarks import approximate
from .layout import forbid_lags

FrameCosts: TypeAlias = Affinities | EuclideanCosts


class StaTable(NamedTuple):
    """A matrix for each beta, and the betas with "auto" resolved."""

    values: Array
    betas: list[float]
    converged: bool
    # The weighted sums of the costs of simultaneous frames, as (n_times, n_sums).
    sums: Array
    # The relative error of each matrix, if landmarks were used.
    errors: list[float] | None = None
    n_landmarks: int = 0


class StaPair(NamedTuple):
    """STA of two series, with their frame costs and, if they were needed, each one's own."""

    value: float
    beta: float
    converged: bool
    costs: Array
    own: list[Array]


def sta_table(
    source: FrameCosts,
    betas: Sequence[float | str],
    debias: bool,
    *,
    n_rows: int | None = None,
    pair_weights: Array | None = None,
    landmarks: int | str | None = None,
    progress: bool = False,
    if_long: str = "",
) -> StaTable:
    """Compare all series with each other or, given ``n_rows``, those with the rest.

    ``pair_weights`` is (n_sums, n_series, n_series), and symmetric. ``if_long`` is advice
    for the progress bar.
    """
    n_series = len(source)
    rows = range(n_series if n_rows is None else n_rows)
    columns = None if n_rows is None else range(n_rows, n_series)
    own = []
    if debias or columns is None or "auto" in betas or landmarks is not None:
        with progress_bar(n_series, "Preparing", progress) as report:
            own = own_costs(source, range(n_series), report)
    resolved = [auto_beta(own) if b == "auto" else float(b) for b in betas]
    own_values = align_matrices(own, resolved, source.max_lag) if own else np.zeros(0)
    if landmarks is not None and isinstance(source, Affinities):
        wanted: dict[str, Any] = {
            "n_rows": n_rows,
            "pair_weights": pair_weights,
            "progress": progress,
        }
        if near := approximate(source, landmarks, resolved, own_values, debias, **wanted):
            source.warn_if_unsolved()
            return StaTable(near.values, resolved, not source.n_unsolved, *near[1:])

    values = np.zeros((len(betas), len(rows), len(columns or rows)))
    sums = np.zeros((source.lengths[0], 0 if pair_weights is None else len(pair_weights)))
    if columns is None and not debias:
        values[:, rows, rows] = own_values
    n_pairs = n_series * (n_series - 1) / 2 if columns is None else len(rows) * len(columns)
    with progress_bar(n_pairs, "Comparing", progress, if_long) as report:
        for costs in source.batch_costs(source.batches_between(rows, columns), report):
            i, j = costs.layout.i, costs.layout.j
            found = align_costs(costs, resolved, source.max_lag)
            if debias:
                found -= (own_values[:, i] + own_values[:, j]) / 2
            if columns is None:
                values[:, i, j] = values[:, j, i] = found
            else:
                values[:, i, j - len(rows)] = found
            if pair_weights is not None:
                sums += 2 * (pair_weights[:, i, j] @ costs.layout.diagonals(costs.matrix)).T
    source.warn_if_unsolved()
    return StaTable(values, resolved, not source.n_unsolved, sums)


def sta_pair(
    source: FrameCosts, beta: float | str, debias: bool, *, progress: bool = False
) -> StaPair:
    """Compare the only two series."""
    needs_own = debias or beta == "auto"
    with progress_bar(1 + needs_own, "Comparing", progress) as report:
        own = own_costs(source, [0, 1], scaled(report, 0.5)) if needs_own else []
        (between,) = source.batch_costs(source.batches_between([0], [1]), report)
    source.warn_if_unsolved()
    softness = auto_beta(own) if beta == "auto" else float(beta)
    costs = forbid_lags(between.matrix, source.max_lag)
    (values,) = align_matrices([costs, *own], [softness], source.max_lag)
    value = values[0] - (values[1] + values[2]) / 2 if debias else values[0]
    return StaPair(float(value), softness, not source.n_unsolved, costs, own)


def own_costs(source: FrameCosts, members: Sequence[int], report: Report = ignore) -> list[Array]:
    """Return the frame costs of each member against itself."""
    found = {
        k: forbid_lags(matrix[rows, columns].copy(), source.max_lag)
        for layout, matrix in source.batch_costs(source.batches_within(members), report)
        for k, _, rows, columns in layout.slices()
    }
    return [found[k] for k in members]


def auto_beta(own: list[Array]) -> float:
    """Return the mean cost between two different frames of one series."""
    # Sorted, so that the sum does not depend on the order in which tiles finished.
    total = sum(sorted(costs[np.isfinite(costs)].sum() for costs in own))
    count = sum(np.isfinite(costs).sum() - len(costs) for costs in own)
    return max(0.0, float(total / max(count, 1)))
