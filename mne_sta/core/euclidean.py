"""Squared Euclidean frame costs: the paper's baseline."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from ..utils.progress import Report, ignore
from ..utils.typing import Array
from .layout import Batch, Costs, Layout, cut_into_runs, pairs_of_runs

# Frames along the side of a batch.
_SIDE = 200


class EuclideanCosts:
    """Stands in for ``Affinities`` where only frame costs are needed."""

    n_unsolved = 0

    def __init__(self, frames: Sequence[Array], max_lag: int | None = None) -> None:
        self._frames, self.max_lag = frames, max_lag
        self.lengths = np.array([len(one) for one in frames])

    def __len__(self) -> int:
        return len(self._frames)

    def batches_within(self, members: Sequence[int]) -> Iterable[Batch]:
        """Pair each member with itself."""
        return ((one, one) for one in np.array(members)[:, None])

    def batches_between(
        self, rows: Sequence[int], columns: Sequence[int] | None = None
    ) -> Iterable[Batch]:
        """Pair each row with each column or, without columns, each two rows once."""
        column_runs = None if columns is None else cut_into_runs(columns, self.lengths, _SIDE)
        return pairs_of_runs(cut_into_runs(rows, self.lengths, _SIDE), column_runs)

    def batch_costs(self, batches: Iterable[Batch], report: Report = ignore) -> Iterator[Costs]:
        """Yield the costs of each batch; ``report`` counts one for each pair."""
        for i, j in batches:
            layout = Layout.of(i, j, self.lengths)
            x, y = (np.vstack([self._frames[k] for k in side]) for side in layout[:2])
            yield Costs(layout, cdist(x, y, "sqeuclidean"))
            report(len(i))

    def warn_if_unsolved(self) -> None:
        """Do nothing: these costs are exact."""
