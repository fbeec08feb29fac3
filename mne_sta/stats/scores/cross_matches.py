"""How well each two people match at each lag, for lags that only a whole group reveals.

A delay of a wave's width or more puts the groups out of step, so that scores made for
short lags see nothing. One noisy person's best lag is then mostly chance, but that of a
group is not.
"""

import numpy as np

from ...utils.typing import Array
from .scorer import Scorer
from .windows import WHOLE

# As a share of the whole span, and of a wave's window.
_FURTHEST = {True: 0.3, False: 0.6}
# A lag must improve the match between two sides by this factor, and bring it to this
# share of the match within them. Unlike waveforms also match best at some lag, but poorly.
_LEAST_GAIN, _LEAST_SHARE = 1.4, 0.6
_MOST_VALUES = 4_000_000


class CrossMatches:
    """The cosines of all pairs of rows of different people, once ``lags`` are undone."""

    def __init__(self, scorer: Scorer, lags: Array) -> None:
        data, max_lag = scorer.whitened(lags), scorer.responses.cohort.options.max_lag
        n_rows, n_times = data.shape[:2]
        self._step, self._apart = scorer.step, scorer.are_apart
        reach = _FURTHEST[scorer.window.name == WHOLE] * n_times
        self._reach = int(reach if max_lag is None else min(reach, max_lag / self._step))
        # At [k, i, j], row i is k samples later than row j.
        self._table = np.empty((self._reach + 1, n_rows, n_rows), np.float32)
        for k, matches in enumerate(self._table):
            later, earlier = data[:, k:], data[:, : n_times - k]
            matches[:] = self._apart * (later.reshape(n_rows, -1) @ earlier.reshape(n_rows, -1).T)

    def best_lags(self, columns: Array, weights: Array) -> Array:
        """Move the rows along each column in turn, to where all match best."""
        lags, reach = np.zeros(len(columns)), self._reach
        rows, others = np.ogrid[: len(lags), : len(lags)]

        def match(tried: Array) -> float:
            gaps = np.round(tried[:, None] - tried).astype(int)
            found = self._table[np.clip(gaps, 0, reach), rows, others] * (gaps <= reach)
            return weights @ (found * (np.sign(gaps) + 1)) @ weights

        moves = sorted(range(-reach, reach + 1), key=abs)
        for column in columns.T[np.ptp(columns, axis=0) > 0]:
            lags = max((lags + move * column / np.ptp(column) for move in moves), key=match)
        return self._step * (lags - lags.mean())

    def far_lags(self, weights: Array) -> Array:
        """Return for each row of weights how many samples part its sides, or 0 if unclear."""
        size = max(1, _MOST_VALUES // self._table[:, 0].size)
        parts = (weights[k : k + size].astype(np.float32) for k in range(0, len(weights), size))
        return np.concatenate([self._far_lags(part) for part in parts])

    def leads(self, samples: int) -> Array:
        """Return how much better each row matches the others so much later than earlier."""
        return (self._table[samples] - self._table[samples].T).sum(axis=1, dtype=float)

    def _far_lags(self, weights: Array) -> Array:
        first, second = np.maximum(weights, 0), np.maximum(-weights, 0)

        def mean(table: Array, a: Array, b: Array) -> Array:
            counts = np.einsum("sn,sn->s", a @ self._apart, b)
            return np.einsum("ksn,sn->ks", a @ table, b) / np.maximum(counts, 1e-30)

        across = np.maximum(mean(self._table, first, second), mean(self._table, second, first))
        within = sum(mean(self._table[:1], side, side)[0] for side in (first, second)) / 2
        least = np.maximum(_LEAST_GAIN * across[0], _LEAST_SHARE * within)
        return across.argmax(axis=0) * (across.max(axis=0) > least)
