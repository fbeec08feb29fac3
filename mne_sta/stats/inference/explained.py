"""How much of the difference in a window a lag, a gain and a change of map account for."""

from typing import NamedTuple

import numpy as np

from ...components.constants import MINOR
from ...components.scorer import Scorer
from ...components.series import unit
from ...utils.typing import Array
from .fit import Fit
from .terms import Contrast

_MOST_UNITS = 128


class Parts(NamedTuple):
    """Parts of the squared difference between the means, each net of noise."""

    latency: float
    amplitude: float
    topography: float
    rest: float
    # The standard errors of the last two.
    topography_error: float
    rest_error: float
    # In standard errors, how far the lag of one half falls short of a share of the whole's.
    lopsidedness: float


def shares_of(parts: Parts, maps_differ: bool) -> dict[str, float]:
    """Return the share of the difference that each effect accounts for."""
    found = {name: max(getattr(parts, name), 0) for name in ("latency", "amplitude", "topography")}
    if maps_differ:  # its own test is keener than this measure of its size
        found["topography"] = max(parts.topography, parts.topography_error)
    # Between small groups the rest is mostly chance, which must not hide a true cause.
    total = sum(found.values()) + max(parts.rest - parts.rest_error, 0)
    return {name: value / total if total else 0.0 for name, value in found.items()}


def split_difference(scorer: Scorer, contrast: Contrast, fit: Fit) -> Parts:
    """Split the difference in one window."""
    lag = float(contrast.of_rows @ fit.latencies) * fit.are_alike
    splits = [_undo_in_turn(scorer, contrast, fit, lag, False)]
    # Undoing a long lag of this wave alone draws its neighbours in.
    if abs(lag) * np.ptp(contrast.direction) > scorer.width / 2 and not scorer.shifts.any():
        splits.append(_undo_in_turn(scorer, contrast, fit, lag, True))
    return max(splits, key=lambda split: split.latency)


def _undo_in_turn(
    scorer: Scorer, contrast: Contrast, fit: Fit, lag: float, is_confined: bool
) -> Parts:
    """Undo the contrast's lag and gain in turn, the one that accounts for more first."""
    direction = contrast.direction

    def without_contrast(values: Array) -> Array:
        return values - (contrast.of_rows @ values) * direction

    lags = without_contrast(fit.lags) + fit.offsets
    gains = np.exp(without_contrast(fit.log_gains)).astype(np.float32)[:, None, None]
    aligned = scorer.waveforms(lags + lag * direction, is_confined) / gains
    after = _split(contrast, aligned)
    if scorer.shifts.any():
        # Unaligned, the responses would be outside the window.
        span = np.ptp(direction)
        return after._replace(
            latency=_cost_of_lag(_mean(contrast, aligned), lag * span / scorer.step) / span**2,
            lopsidedness=0.0,
        )
    before = _split(contrast, scorer.waveforms(lags, is_confined) / gains)
    after = after._replace(lopsidedness=before.lopsidedness)
    total_before, total_after = sum(before[:4]), sum(after[:4])
    if total_after < total_before - before.amplitude:
        return after._replace(latency=total_before - total_after)
    moved = (total_before - before.amplitude) - (total_after - after.amplitude)
    if moved <= 0:
        return before
    return after._replace(latency=moved, amplitude=before.amplitude)


def _mean(contrast: Contrast, waveforms: Array) -> Array:
    sides = np.abs(contrast.of_rows).astype(np.float32)
    return np.tensordot(sides / sides.sum(), waveforms, 1)


def _cost_of_lag(waveform: Array, samples: float) -> float:
    """Return the squared distance of a waveform from itself so much later."""
    size = 2 * (len(waveform) + int(abs(samples)))
    energy = (np.abs(np.fft.fft(waveform, size, axis=0)) ** 2).sum(axis=1) / size
    return float(2 * energy @ (1 - np.cos(2 * np.pi * np.fft.fftfreq(size) * samples)))


def _split(contrast: Contrast, waveforms: Array) -> Parts:
    mean = _mean(contrast, waveforms)
    along = unit(mean[None])[0]
    courses, _, maps = np.linalg.svd(along, full_matrices=False)
    sizes = np.tensordot(waveforms, along, 2)
    others = waveforms - sizes[:, None, None] * along
    changes = courses[:, 0] @ others
    changes -= np.outer(changes @ maps[0], maps[0])

    topography, topography_error = net_square(contrast, changes)
    rest, rest_error = net_square(contrast, others.reshape(len(others), -1))
    lopsidedness = _lopsidedness(contrast, others, mean)
    amplitude = net_square(contrast, sizes[:, None])[0]
    return Parts(
        0.0, amplitude, topography, rest - topography, topography_error, rest_error, lopsidedness
    )


def _lopsidedness(contrast: Contrast, changes: Array, mean: Array) -> float:
    """Tell a delay, which moves the rise and the fall, from a wave that is added to one of them."""
    if len(mean) < 4:
        return 0.0
    slope = np.gradient(mean, axis=0)
    energy = np.cumsum((slope**2).sum(axis=1))
    middle = int(np.clip(np.searchsorted(energy, energy[-1] / 2), 1, len(mean) - 1))
    along = np.einsum("ntc,tc->nt", changes, slope)
    lags = np.column_stack([along[:, :middle].sum(axis=1), along[:, middle:].sum(axis=1)])
    lags = lags / np.maximum([energy[middle - 1], energy[-1] - energy[middle - 1]], 1e-30)
    whole = lags.mean(axis=1, keepdims=True)
    short, variance = contrast.estimate(MINOR * whole - lags)
    return float(np.max(np.sign(contrast.of_rows @ whole) * short / np.sqrt(variance + 1e-30)))


def net_square(contrast: Contrast, rows: Array) -> tuple[float, float]:
    """Return the squared length of the contrast less its noise, and its standard error."""
    values = contrast.of_units(rows)
    residuals = contrast.residuals(values) * np.sqrt(contrast.shares)[:, None]
    own = (residuals**2).sum(axis=1)
    # Of very many units, the products of a hundred or so tell how large those of all are.
    some = residuals[np.argsort(own)[:: -(-len(own) // _MOST_UNITS)]]
    squares = ((some @ some.T) ** 2).sum() - ((some**2).sum(axis=1) ** 2).sum()
    variance = 2 * max(squares, 0) * (len(own) / len(some)) ** 2
    return float(((contrast.weights @ values) ** 2).sum() - own.sum()), np.sqrt(variance)
