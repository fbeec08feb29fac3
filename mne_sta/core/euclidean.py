"""Squared Euclidean frame costs: the paper's baseline."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

from scipy.spatial.distance import cdist

from ..utils.progress import Report, ignore
from ..utils.typing import Array
from .affinity import forbid_lags


class Pair(NamedTuple):
    """Two series, by their numbers."""

    i: int
    j: int


class EuclideanCosts:
    """Stands in for ``Affinities`` where only frame costs are needed."""

    n_unsolved = 0

    def __init__(self, frames: Sequence[Array], max_lag: int | None = None) -> None:
        self._frames, self._max_lag = frames, max_lag

    def __len__(self) -> int:
        return len(self._frames)

    def costs(self, pair: Pair) -> Array:
        """Return the costs between the frames of a pair, and inf beyond ``max_lag``."""
        costs = cdist(self._frames[pair.i], self._frames[pair.j], "sqeuclidean")
        return forbid_lags(costs, self._max_lag)

    def within(self, members: Sequence[int], report: Report = ignore) -> Iterator[Pair]:
        """Yield each member with itself."""
        return _counted(((k, k) for k in members), report)

    def between(
        self, rows: Sequence[int], columns: Sequence[int] | None = None, report: Report = ignore
    ) -> Iterator[Pair]:
        """Yield each row with each column or, without columns, each two rows once."""
        return _counted(
            combinations(rows, 2) if columns is None else product(rows, columns), report
        )

    def warn_if_unsolved(self) -> None:
        """Do nothing: these costs are exact."""


def _counted(pairs: Iterable[tuple[int, int]], report: Report) -> Iterator[Pair]:
    for pair in pairs:
        yield Pair(*pair)
        report(1)
