"""STA between many series, keeping of each pair only what it contributes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..utils.progress import Report, ignore, progress_bar, scaled
from ..utils.typing import Array
from .affinity import Affinities
from .dtw import accumulate
from .euclidean import EuclideanCosts

FrameCosts: TypeAlias = Affinities | EuclideanCosts


class StaTable(NamedTuple):
    """A matrix for each beta, and the betas with "auto" resolved."""

    values: Array
    betas: list[float]
    converged: bool


def sta_table(
    source: FrameCosts,
    betas: Sequence[float | str],
    debias: bool,
    *,
    n_rows: int | None = None,
    observe: Callable[[Any, Array], None] | None = None,
    progress: bool = False,
) -> StaTable:
    """Compare all series with each other or, given ``n_rows``, those with the rest.

    ``observe`` sees each pair that is solved, with its frame costs.
    """
    pairs: Any = source
    n_series = len(source)
    rows = range(n_series if n_rows is None else n_rows)
    columns = None if n_rows is None else range(n_rows, n_series)
    n_pairs = n_series * (n_series - 1) / 2 if columns is None else len(rows) * len(columns)
    needs_own = debias or columns is None or "auto" in betas

    def costs_of(pair: Any) -> Array:
        costs = source.costs(pair)
        if observe:
            observe(pair, costs)
        return costs

    with progress_bar(n_pairs + needs_own * n_series / 2, "Comparing", progress) as report:
        wanted = source.within(range(n_series), scaled(report, 0.5)) if needs_own else ()
        own = {pair.i: costs_of(pair) for pair in wanted}
        resolved = [auto_beta(list(own.values())) if b == "auto" else float(b) for b in betas]
        own_values = np.zeros((len(betas), n_series))
        for k in own:
            own_values[:, k] = _values(own[k], resolved)
        values = np.zeros((len(betas), len(rows), len(columns or rows)))
        if columns is None and not debias:
            values[:, rows, rows] = own_values
        for pair in pairs.between(rows, columns, report):
            i, j = sorted(pair[:2])
            value = _values(costs_of(pair), resolved)
            if debias:
                value -= (own_values[:, i] + own_values[:, j]) / 2
            if columns is None:
                values[:, i, j] = values[:, j, i] = value
            else:
                values[:, i, j - len(rows)] = value
    source.warn_if_unsolved()
    return StaTable(values, resolved, not source.n_unsolved)


def own_costs(source: FrameCosts, members: Sequence[int], report: Report = ignore) -> list[Array]:
    """Return the frame costs of each member against itself."""
    pairs: Any = source.within(members, report)
    found = {pair.i: source.costs(pair) for pair in pairs}
    return [found[k] for k in members]


def auto_beta(own: list[Array]) -> float:
    """Return the mean cost between two different frames of one series."""
    # Sorted, so that the sum does not depend on the order in which tiles finished.
    total = sum(sorted(costs[np.isfinite(costs)].sum() for costs in own))
    count = sum(np.isfinite(costs).sum() - len(costs) for costs in own)
    return max(0.0, float(total / max(count, 1)))


def _values(costs: Array, betas: list[float]) -> Array:
    return np.array([accumulate(costs, beta)[-1, -1] for beta in betas])
