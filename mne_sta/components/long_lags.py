"""Lags that are longer than a wave, and so would split it in everyone's mean."""

import math

import numpy as np
from scipy.fft import irfft, rfft

from ..utils.typing import Array
from .constants import FURTHEST, MOST_SAMPLES, MUCH_BETTER, NEGLIGIBLE
from .series import binned, unit, whitener

_MOST_SWEEPS = 8


def long_lags(data: Array, max_lag: float, whiten: bool, is_power: bool) -> Array:
    """Return each person's lag in samples, or zeros if aligning by them gains too little."""
    factor = math.ceil(data.shape[1] / MOST_SAMPLES)
    data = binned(data, factor)
    n_people, n_times = data.shape[:2]
    reach = int(min(FURTHEST * n_times, max_lag / factor))
    if reach < 1 or n_times < 4:
        return np.zeros(n_people)
    # Slopes, since drifts and resting levels match at any lag.
    width = max(1, n_times // 32)
    data = data[:, width:] - data[:, :-width]
    data = unit(data @ whitener(data) if whiten else data)
    n_padded = 2 * n_times
    spectra = rfft(data, n_padded, axis=1)
    turns = 2j * np.pi * np.arange(spectra.shape[1]) / n_padded
    candidates = np.arange(-reach, reach + 1)

    def best_lags(templates: Array) -> Array:
        matches = irfft((spectra * templates.conj()).sum(axis=2), n_padded)
        return candidates[matches[:, candidates].argmax(axis=1)]

    def aligned(lags: Array) -> Array:
        return spectra * np.exp(np.outer(lags, turns)).astype(spectra.dtype)[..., None]

    def mean_cosine(lags: Array) -> float:
        total = irfft(aligned(lags).sum(axis=0), n_padded, axis=0)
        return float((total**2).sum() - n_people) / (n_people * (n_people - 1))

    # One typical person has each wave once, which the mean may not.
    lags = best_lags(spectra[np.einsum("ntc,tc->n", data, data.sum(axis=0)).argmax()])
    for _ in range(_MOST_SWEEPS):
        moved = aligned(lags - np.round(lags.mean()))
        lags, before = best_lags(moved.sum(axis=0) - moved), lags
        if not np.ptp(lags - before):
            break
    # Aligning matches unlike waveforms at absurd lags. So the mean cosine between people must
    # also end high, unless the data are signed and whitened: any two magnitudes can be matched.
    least = NEGLIGIBLE if whiten and not is_power and data.shape[2] > 1 else 1 / 2
    are_needed = mean_cosine(lags) > max(MUCH_BETTER * mean_cosine(0 * lags), least)
    return factor * (lags - lags.mean()) * are_needed
