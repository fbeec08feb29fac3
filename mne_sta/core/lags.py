"""The cost of shifting one series rigidly against another."""

import math

import numpy as np

from ..utils.typing import Array

# Lags are searched up to this share of the time span.
_RANGE = 0.6


class Diagonals:
    """The diagonals of a square cost matrix, for lags from -reach to reach frames."""

    def __init__(self, n_times: int, max_lag: int | None) -> None:
        self.reach = min(math.ceil(_RANGE * n_times), n_times - 1 if max_lag is None else max_lag)
        rows = np.arange(-self.reach, n_times + self.reach)
        columns = rows + np.arange(-self.reach, self.reach + 1)[:, None]
        # Both series are continued by their edges, so that no frame escapes comparison.
        counted = (np.maximum(rows, columns) >= 0) & (np.minimum(rows, columns) < n_times)
        self._weights = counted / counted.sum(axis=1, keepdims=True)
        self._entries = np.clip(rows, 0, n_times - 1), np.clip(columns, 0, n_times - 1)

    def means(self, costs: Array) -> Array:
        """Return the mean cost if the second series is later by each lag."""
        return (costs[self._entries] * self._weights).sum(axis=1)
