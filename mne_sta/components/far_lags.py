"""How well sets of people match at each lag, for lags that only a whole group reveals.

A delay of a wave's width or more puts the groups out of step, so that scores made for
short lags see nothing. One noisy person's best lag is then mostly chance, but that of a
group is not.
"""

import numpy as np
from scipy.fft import irfft, rfft

from ..utils.typing import Array
from .constants import FURTHEST, MUCH_BETTER
from .scorer import Scorer
from .windows import WHOLE

_LEVELS = 8


class FarLags:
    """The matches of a window's rows at each further lag, once ``lags`` are undone."""

    def __init__(self, scorer: Scorer, lags: Array) -> None:
        self._data, max_lag = scorer.whitened(lags), scorer.responses.cohort.options.max_lag
        self._step, n_times = scorer.step, self._data.shape[1]
        # Beyond half of that, one wave of the whole span would be matched to the next.
        reach = FURTHEST * n_times / (2 if scorer.window.name == WHOLE else 1)
        self.reach = int(reach if max_lag is None else min(reach, max_lag / self._step))

    def best_lags(self, columns: Array, weights: Array) -> Array:
        """Move the rows along each column in turn, to where all match best."""
        columns = columns[:, np.ptp(columns, axis=0) > 0]
        scaled = (columns - columns.min(axis=0)) / np.ptp(columns, axis=0)
        # Rows that would move almost alike are summed first.
        cells, cell_of = np.unique((scaled * _LEVELS).round(), axis=0, return_inverse=True)
        members = (cell_of.ravel() == np.arange(len(cells))[:, None]) * weights
        size = 2 * self._data.shape[1]
        spectra = rfft(np.tensordot(members.astype(np.float32), self._data, 1), size, axis=1)
        products = np.einsum("akf,bkf->kab", spectra, spectra.conj(), optimize=True)
        table = irfft(products, size, axis=0)
        first, second = np.ogrid[: len(cells), : len(cells)]

        def match(tried: Array) -> float:
            gaps = np.round(tried[:, None] - tried).astype(int)
            return float((table[gaps % size, first, second] * (np.abs(gaps) <= self.reach)).sum())

        lags, moves = np.zeros(len(cells)), sorted(range(-self.reach, self.reach + 1), key=abs)
        for column in cells.T / _LEVELS:
            lags = max((lags + move * column for move in moves), key=match)
        lags = lags[cell_of.ravel()]
        return self._step * (lags - lags.mean())

    def between(self, weights: Array) -> int:
        """Return how many samples part the two sides of these weights, or 0 if that is unclear.

        Unlike waveforms also match best at some lag, but poorly.
        """
        sides = np.maximum([weights, -weights], 0)
        totals, own = sides.sum(axis=1), (sides**2).sum(axis=1)
        if not totals.all():
            return 0
        sums, size = np.tensordot(sides.astype(np.float32), self._data, 1), 2 * self._data.shape[1]
        spectra = rfft(sums, size, axis=1)
        matches = irfft((spectra[0] * spectra[1].conj()).sum(axis=1), size) / totals.prod()
        lags = np.arange(self.reach + 1)
        across = np.maximum(matches[lags], matches[-lags])
        within = ((sums**2).sum(axis=(1, 2)) - own) / np.maximum(totals**2 - own, 1e-30)
        least = max(MUCH_BETTER * across[0], within.mean() / MUCH_BETTER)
        return int(across.argmax()) if across.max() > least else 0

    def leads(self, samples: int) -> Array:
        """Return how much better each row matches the others so much later than earlier."""
        data, total = self._data, self._data.sum(axis=0)
        later = np.tensordot(data[:, samples:], total[:-samples], 2)
        return (later - np.tensordot(data[:, :-samples], total[samples:], 2)).astype(float)
