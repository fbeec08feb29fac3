"""The stretches of time that are scored: the user's own, or the waves of everyone's mean."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from ..utils.typing import Array
from .constants import EDGE, LEAST_SAMPLES, LIKELY, MOST_WAVES, PROMINENCE, SMOOTHING
from .series import unit

WHOLE = "whole"


class Window(NamedTuple):
    """The samples from ``start`` up to ``stop``, and their limits in seconds."""

    name: str
    start: int
    stop: int
    tmin: float
    tmax: float


def check_windows(windows: Any) -> dict[str, tuple[float, float]] | str | None:
    """Check what can be checked without the data."""
    if windows is None or (isinstance(windows, str) and windows == "auto"):
        return windows
    example = "such as {'N1': (0.08, 0.14)}"
    if not isinstance(windows, Mapping):
        raise (ValueError if isinstance(windows, str) else TypeError)(
            f"windows must be 'auto', None or a dict of names and limits in seconds, {example}, "
            f"got {windows!r}."
        )
    if not windows:
        raise ValueError(f"windows is empty. Name a window, {example}, or pass 'auto' or None.")
    checked = {}
    for given, limits in windows.items():
        name = str(given)
        if name == WHOLE or name in checked or not name.strip():
            raise ValueError(
                f"A window cannot be called {name!r}: each needs a name of its own, and "
                f"{WHOLE!r} is always the whole span, which tmin and tmax set."
            )
        pair = list(limits) if isinstance(limits, tuple | list | np.ndarray) else []
        if len(pair) != 2 or not all(isinstance(t, Real) and math.isfinite(t) for t in pair):
            raise ValueError(
                f"The window {name!r} must be (tmin, tmax) in seconds, got {limits!r}."
            )
        tmin, tmax = map(float, pair)
        if tmin > tmax:
            raise ValueError(
                f"The window {name!r} is reversed: it starts at {tmin:g} s, after its end at "
                f"{tmax:g} s. Swap them."
            )
        if tmin == tmax:
            raise ValueError(
                f"The window {name!r} is empty: it starts and ends at {tmin:g} s. Widen it."
            )
        checked[name] = tmin, tmax
    return checked


def place_windows(
    windows: dict[str, tuple[float, float]], times: Array, step: float
) -> list[Window]:
    """Find the samples of the user's windows."""
    first, last = times[0] - 1.001 * step, times[-1] + 1.001 * step
    span = f"the data, which run from {times[0]:.4g} to {times[-1]:.4g} s"
    placed = []
    for name, (tmin, tmax) in windows.items():
        what = f"The window {name!r}, {tmin:g} to {tmax:g} s,"
        if tmin < first or tmax > last:
            if tmax - tmin > max(1000 * step, last - first) and tmin / 1000 < last:
                raise ValueError(
                    f"{what} is far outside {span}. It seems to be in milliseconds: give it in "
                    f"seconds, as ({tmin / 1000:g}, {tmax / 1000:g})."
                )
            raise ValueError(
                f"{what} reaches outside {span}. Give limits in seconds, not milliseconds, "
                "within that span; tmin and tmax narrow it too."
            )
        inside = np.flatnonzero((times > tmin - step / 100) & (times < tmax + step / 100))
        if len(inside) < LEAST_SAMPLES:
            raise ValueError(
                f"{what} is too short: it holds {len(inside)} samples of {1000 * step:.4g} ms, "
                f"and a wave needs at least {LEAST_SAMPLES}. Widen it."
            )
        placed.append(Window(name, int(inside[0]), int(inside[-1]) + 1, tmin, tmax))
    return placed


def whole_window(times: Array) -> Window:
    """Return the window of all samples."""
    return Window(WHOLE, 0, len(times), float(times[0]), float(times[-1]))


def find_waves(data: Array, times: Array, is_power: bool, has_baseline: bool) -> list[Window]:
    """Cut the strength of everyone's mean at the dips between its peaks."""
    if len(times) < LEAST_SAMPLES:
        return []
    data = gaussian_filter1d(unit(data), SMOOTHING * len(times), axis=1, mode="nearest")
    energy = (data.mean(axis=0) ** 2).sum(axis=1)
    noise = data.var(axis=0, ddof=1).sum(axis=1) / len(data)
    strength = np.maximum(energy - noise, 0) ** (0.25 if is_power else 0.5)
    # A sustained wave may last to the end; a magnitude that only rises may be a drift.
    padded = np.concatenate([strength[:1], strength, strength[-1:] * is_power])
    peaks, found = find_peaks(padded, prominence=PROMINENCE * strength.max())
    peaks = peaks - 1
    is_wave = energy[peaks] > LIKELY**2 * noise[peaks]
    if has_baseline:
        is_wave &= (times[peaks] > 0) | (strength[peaks] > strength.max() / 2)
    peaks, prominences = peaks[is_wave], found["prominences"][is_wave]
    dips = [a + int(strength[a:b].argmin()) for a, b in zip(peaks[:-1], peaks[1:], strict=True)]
    bounds = [0, *dips, len(times) - 1]
    waves = []
    for k in np.sort(np.argsort(-prominences)[:MOST_WAVES]):
        peak, start, end = int(peaks[k]), bounds[k], bounds[k + 1]
        weak = np.flatnonzero(strength < EDGE * strength[peak])
        start = max(start, weak[weak < peak].max(initial=0) - is_power)
        end = min(end, weak[weak > peak].min(initial=end) + is_power)
        if end - start + 1 >= LEAST_SAMPLES + is_power:
            name, limits = _name(times[peak], times), times[[start, end]].tolist()
            waves.append(Window(name, int(start), int(end) + 1, *limits))
    return waves


def joined(first: Window, second: Window, times: Array) -> Window:
    """Return the window from the start of one to the end of the other."""
    name = _name((first.tmin + second.tmax) / 2, times)
    return Window(name, first.start, second.stop, first.tmin, second.tmax)


def _name(time: float, times: Array) -> str:
    return f"{1000 * time:z.{0 if times[1] - times[0] > 9e-4 else 2}f} ms"
