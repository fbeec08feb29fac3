"""Small operations on series of shape (n_estimates, n_times, n_features)."""

from typing import Any

import numpy as np
from scipy.fft import dct
from scipy.ndimage import spline_filter1d

from ..utils.jit import jit
from ..utils.typing import Array
from .constants import (
    KNEE,
    LIKELY,
    MOST,
    MOST_SAMPLES,
    NEGLIGIBLE,
    RESOLUTION,
    SAMPLES_PER_DEGREE,
    WHITENING_FLOOR,
)


def binned(data: Array, factor: int) -> Array:
    """Average runs of samples; the last may be shorter."""
    if factor == 1:
        return data
    starts = np.arange(0, data.shape[1], factor)
    counts = np.diff(starts, append=data.shape[1]).astype(data.dtype)
    return np.add.reduceat(data, starts, axis=1) / counts[:, None]


def splines_of(data: Array, axis: int = 1) -> Array:
    """Return the coefficients of cubic splines through the samples."""
    return spline_filter1d(data, axis=axis, mode="nearest", output=data.dtype)


def sample(splines: Array, places: Array) -> Array:
    """Evaluate each series at its own row of places. Beyond its ends it stays as it is there."""
    places = np.broadcast_to(places, (len(splines), places.shape[1]))
    return _sample(np.ascontiguousarray(splines), np.array(places, float))


@jit
def _sample(splines: Array, places: Array) -> Array:
    last = splines.shape[1] - 1
    values = np.empty((*places.shape, splines.shape[2]), splines.dtype)
    taps = np.empty(4, splines.dtype)
    for row in range(len(places)):
        own = splines[row]
        for k in range(places.shape[1]):
            place = min(max(places[row, k], 0.0), last)
            knot = min(max(int(place), 0), last)  # again, as the place may be NaN
            t = place - knot
            s = 1 - t
            taps[0], taps[1] = s**3 / 6, (4 - 6 * t**2 + 3 * t**3) / 6
            taps[3], taps[2] = t**3 / 6, (4 - 6 * s**2 + 3 * s**3) / 6
            a, b = own[max(knot - 1, 0)], own[knot]
            c, d = own[min(knot + 1, last)], own[min(knot + 2, last)]
            out, p, q, r, u = values[row, k], taps[0], taps[1], taps[2], taps[3]
            for j in range(len(out)):
                out[j] = p * a[j] + q * b[j] + r * c[j] + u * d[j]
    return values


def interpolation(n_samples: int, places: Array) -> Array:
    """Return the matrices that take samples to their spline's values at each row of places."""
    identity = splines_of(np.eye(n_samples, dtype=np.float32)[None])
    return sample(identity, places.reshape(1, -1)).reshape(*places.shape, n_samples)


def trend_degree(n_samples: int) -> int:
    """Return the degree of a polynomial that follows noise over a whole span, but no wave."""
    return max(round(min(n_samples, MOST * MOST_SAMPLES) / SAMPLES_PER_DEGREE), 1)


def without_trend(weights: Array, degree: int) -> Array:
    """Return the matrix that weights a series, and takes a polynomial of this degree out."""
    degree = min(degree, len(weights) - 3) if degree > 0 else degree
    if degree < 0 or len(weights) < 2:
        return np.diag(weights)
    powers = np.linspace(-1, 1, len(weights))[:, None] ** np.arange(degree + 1)
    trends = np.linalg.qr(weights[:, None] * powers)[0]
    return np.diag(weights) - trends @ (trends.T * weights)


def cosines(n_samples: int) -> Array:
    """Return the matrix of the orthonormal cosine transform."""
    return dct(np.eye(n_samples), axis=0, norm="ortho")


def norms(data: Array) -> Array:
    """Return the length of each series, or 1 where it has none."""
    flat = data.reshape(len(data), -1)
    lengths = np.sqrt(np.einsum("ij,ij->i", flat, flat))
    return np.where(lengths > 1e-12, lengths, 1).astype(data.dtype)


def unit(data: Array) -> Array:
    """Bring each series to length 1."""
    return data / norms(data).reshape(-1, *[1] * (data.ndim - 1))


def knee(powers: Array) -> Array:
    """Return for each column the power below which a scale is linear, and above logarithmic.

    Where a scale bends, noise reads as a loss. So it stays linear well beyond what noise
    reaches, which shows in the negative powers: nothing else makes them.
    """
    least = np.maximum(KNEE * np.abs(powers).mean(axis=0), 1e-300)
    return np.maximum(least, -LIKELY * powers.min(axis=0))


def whitener(data: Array, same: Any = None, caution: float = 1.0) -> Array:
    """Return what plays down the patterns of the last axis in which people differ most."""
    residuals, floor = _residuals(data, same)
    flat = residuals.reshape(-1, data.shape[-1]).astype(float)
    variances, patterns = np.linalg.eigh(flat.T @ flat / len(data))
    # Few people's patterns are largely chance, and whitening by those would let a person's own
    # noise into their match. Ledoit and Wolf's share of the covariance is taken to be chance.
    own = residuals @ residuals.mT if data.shape[1] < data.shape[2] else residuals.mT @ residuals
    chance = (np.vdot(own, own) / len(data) - variances @ variances) / max(len(data) - 1, 1)
    share = min(chance / max(len(variances) * variances.var(), 1e-30), 1 - RESOLUTION)
    floor = max(caution * floor, variances.mean() * share / (1 - share))
    weights = np.sqrt(floor / (np.maximum(variances, 0) + floor))
    return ((patterns * weights) @ patterns.T).astype(data.dtype)


def temporal_weights(spectra: Array, same: Any = None) -> Array:
    """Return the weights that play down the frequencies in which people differ most."""
    residuals, floor = _residuals(spectra, same)
    variances = np.einsum("nkc,nkc->k", residuals, residuals) / len(spectra)
    return np.sqrt(floor / (variances + floor))


def _residuals(data: Array, same: Any) -> tuple[Array, float]:
    """Return how rows differ from all others or, given who is who, from their own person's."""
    residuals = unit(data)
    # A person's own amplitude must not bear on the weights, or their noise would too.
    along = unit(residuals.mean(axis=0, keepdims=True))[0]
    residuals -= np.tensordot(residuals, along, 2)[:, None, None] * along
    if same is not None:
        means = same.T @ residuals.reshape(len(data), -1) / same.sum(axis=0)[:, None]
        residuals -= (same @ means).reshape(data.shape)
    total = float(np.vdot(residuals, residuals)) / len(data)
    return residuals, WHITENING_FLOOR * max(total, NEGLIGIBLE)


def agreement(match: Array) -> float:
    """Return how far the products between people exceed those of noise, as a z-score."""
    match = match.astype(float).transpose(1, 0, 2)
    own = (match**2).sum(axis=2)
    total = (match.sum(axis=1) ** 2).sum() - own.sum()
    variance = 2 * (((match.transpose(0, 2, 1) @ match) ** 2).sum() - (own**2).sum())
    return float(total / np.sqrt(variance)) if variance > 1e-20 else 0.0
