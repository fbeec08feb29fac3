"""Planting a known change in real responses.

Arrays have the shape ``(..., n_times, n_nodes)``, and are never changed in place. A change is
whole inside ``window=(tmin, tmax)``, either of which may be None, and fades out over ``edge``
seconds beyond it. It is whole in the core of a region's ``weights``, where they are above
half of their peak, and fades out as they fall to zero.
"""

from collections.abc import Callable
from typing import Any

import mne
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation
from scipy.special import eval_legendre

from ..source.sensors import sphere_centre
from ..utils.checks import check_choice, check_number
from ..utils.typing import Array

Window = tuple[float | None, float | None] | None

# In seconds: about the flank of an early wave, so that an edge adds no sharper feature.
_EDGE = 0.02
# The taper's slope reaches 1.5 / edge, so over twice the delay, time never runs backwards.
_EDGE_PER_DELAY = 2


def taper(times: Array, window: Window = None, edge: float = _EDGE) -> Array:
    """Return 1 inside the window, falling smoothly to 0 over ``edge`` seconds beyond it."""
    tmin, tmax = _check_window(window, times)
    beyond = np.maximum(tmin - times, times - tmax)
    return _smoothstep(1 - beyond / check_number("edge", edge, above=0))


def warp(data: Array, times: Array, lags: Array | float) -> Array:
    """Delay by ``lags``, in seconds: one, or ``(n_times, 1)``, or ``(n_times, n_nodes)``.

    Where that asks for a time outside the recording, the first or last sample is held.
    """
    lags = np.broadcast_to(lags, data.shape[-2:])
    moved = np.flatnonzero(lags.any(axis=0))
    warped = np.array(data, float)
    if len(moved) and (lags[:, moved] == lags[:, moved[:1]]).all():
        asked = np.clip(times - lags[:, moved[0]], times[0], times[-1])
        warped[..., moved] = CubicSpline(times, data[..., moved], axis=-2)(asked)
    elif len(moved):
        asked = np.clip(times[:, None] - lags[:, moved], times[0], times[-1])
        piece = np.minimum(np.searchsorted(times, asked, "right") - 1, len(times) - 2)
        # Each node asks for its own times, which a spline's call cannot do.
        powers = np.moveaxis(CubicSpline(times, data[..., moved], axis=-2).c, 1, -2)
        values = np.zeros(())
        for power in powers:
            values = values * (asked - times[piece]) + power[..., piece, np.arange(len(moved))]
        warped[..., moved] = values
    # A spline can overshoot, and a magnitude must stay one.
    return np.maximum(warped, 0) if data.min() >= 0 else warped


def plant_delay(
    data: Array,
    times: Array,
    delay: float,
    *,
    window: Window = None,
    weights: Array | None = None,
    edge: float | None = None,
) -> Array:
    """Make all that lies in the window come ``delay`` seconds later, between samples too.

    Time is stretched and squeezed at the window's edges, so no wave is cut or doubled.
    """
    delay = check_number("delay (in seconds)", delay, least=-np.ptp(times), most=np.ptp(times))
    tmin, tmax = _check_window(window, times)
    edge = max(_EDGE if edge is None else edge, _EDGE_PER_DELAY * abs(delay))
    # The window's last wave arrives after the window's end.
    reached = (tmin + min(delay, 0), tmax + max(delay, 0))
    return warp(data, times, delay * _extent(data, times, reached, weights, edge))


def plant_gain(
    data: Array,
    times: Array,
    gain: float,
    *,
    window: Window = None,
    weights: Array | None = None,
    edge: float = _EDGE,
    floor: Array | None = None,
    noise: Array | None = None,
) -> Array:
    """Multiply the response by ``gain``.

    A real average holds noise, which a plain product scales too: the weaker group is then
    also the quieter one, as patients are not. There are two remedies.

    For magnitudes, pass their :func:`noise_floor` as ``floor``. Only the power above it is
    scaled, so the floor stays; the fluctuation about it is still scaled. For signed data,
    pass independent ``noise`` as large as the data's own, and what a gain below 1 takes away
    is put back.

    Noise cannot be taken out again. So a gain above 1 scales the noise of signed data, and
    raises the floor of magnitudes a little: plant its inverse in the other group instead.
    """
    gain = check_number("gain", gain, least=0)
    factor = 1 + (gain - 1) * _extent(data, times, window, weights, edge)
    if floor is not None:
        return np.sqrt(np.maximum((factor * data) ** 2 + (1 - factor**2) * floor**2, 0))
    if noise is not None:
        return factor * data + np.sqrt(np.maximum(1 - factor**2, 0)) * noise
    return factor * data


def noise_floor(magnitudes: Array, times: Array) -> Array | None:
    """Return each node's root mean square before the stimulus; None without a baseline."""
    if not (times < 0).any():
        return None
    return np.sqrt(np.mean(magnitudes[..., times < 0, :] ** 2, axis=-2, keepdims=True))


def plant_tail(
    data: Array, times: Array, gain: float, *, peak: float, end: float | None = None, **options: Any
) -> Array:
    """Scale only the tail of the wave that peaks at ``peak``, up to ``end``.

    The gain sets in after the peak, and is whole once the grand average has fallen to half.
    ``options`` are the ``weights``, ``floor`` and ``noise`` of :func:`plant_gain`.
    """
    mean = data.reshape(-1, *data.shape[-2:]).mean(axis=0)
    strength = np.linalg.norm(mean * _plateau(options.get("weights"), data), axis=1)
    strength -= strength.min()
    fallen = times[(times > peak) & (strength <= np.interp(peak, times, strength) / 2)]
    if not len(fallen) or (end is not None and end < fallen[0]):
        raise ValueError(
            f"The wave at {peak:g} s has no tail: it does not fall to half before the end."
        )
    return plant_gain(data, times, gain, window=(fallen[0], end), edge=fallen[0] - peak, **options)


def plant_wave(
    data: Array, times: Array, pattern: Array, *, peak: float, width: float, in_power: bool = False
) -> Array:
    """Add a Gaussian wave with the map ``pattern``, and a standard deviation of ``width`` s.

    Magnitudes need ``in_power``: their squares add up, as those of independent currents do.
    """
    course = np.exp(-(((times - peak) / check_number("width", width, above=0)) ** 2) / 2)
    wave = np.outer(course, pattern)
    return np.hypot(data, wave) if in_power else data + wave


def plant_turn(
    data: Array,
    times: Array,
    positions: Array,
    degrees: float,
    *,
    axis: str = "y",
    window: Window = None,
    edge: float = _EDGE,
) -> Array:
    """Turn an EEG field about an axis of the head, by spherical splines (Perrin et al. 1989).

    About ``'y'``, a positive angle moves what is at the top to the left. The turned field
    has the average reference.
    """
    places = positions - sphere_centre(positions)
    places /= np.linalg.norm(places, axis=1, keepdims=True)
    turn = Rotation.from_euler(check_choice("axis", axis, "xyz"), degrees, degrees=True)
    orders = np.arange(1, 30)

    def spline(targets: Array) -> Array:
        cosines = np.clip(targets @ places.T, -1, 1)[..., None]
        return 1 + eval_legendre(orders, cosines) @ ((2 * orders + 1) / (orders**2 + orders) ** 3)

    turning = np.linalg.solve(spline(places), spline(turn.apply(places)).T)
    turned = data @ (turning - turning.mean(axis=1, keepdims=True))
    return data + taper(times, window, edge)[:, None] * (turned - data)


def plant(
    inst: Any,
    *,
    delay: float = 0.0,
    gain: float = 1.0,
    window: Window = None,
    weights: Array | None = None,
) -> Any:
    """Return an Evoked or a source estimate with a gain and a delay planted in it.

    ``weights`` has a value for each row of ``inst.data``. Source magnitudes with a baseline
    keep their noise floor; in all other data the gain scales the noise too.
    """
    is_magnitude = not isinstance(inst, mne.Evoked) and inst.data.min() >= 0

    def change(data: Array, times: Array) -> Array:
        floor = noise_floor(data, times) if is_magnitude else None
        data = plant_gain(data, times, gain, window=window, weights=weights, floor=floor)
        return plant_delay(data, times, delay, window=window, weights=weights)

    return changed(inst, change)


def changed(inst: Any, change: Callable[[Array, Array], Array]) -> Any:
    """Return a copy of an Evoked or a source estimate, after ``change(data, times)``."""
    copy = inst.copy()
    # The three directions of a vector estimate come first, as if they were people.
    copy.data = np.moveaxis(change(np.moveaxis(inst.data, 0, -1), inst.times), -1, 0)
    return copy


def _extent(data: Array, times: Array, window: Window, weights: Array | None, edge: float) -> Array:
    """Say how much of the change each time and node gets."""
    return taper(times, window, edge)[:, None] * _plateau(weights, data)


def _plateau(weights: Array | None, data: Array) -> Array:
    if weights is None:
        return np.ones(1)
    weights = np.asarray(weights, float)
    if weights.shape != data.shape[-1:] or not (weights.min() >= 0 and weights.max() > 0):
        raise ValueError(
            f"weights must be {data.shape[-1]} values, one for each node, none negative and some "
            f"positive; got an array of shape {weights.shape}."
        )
    return _smoothstep(2 * weights / weights.max())


def _smoothstep(x: Array) -> Array:
    share = np.clip(x, 0, 1)
    return share**2 * (3 - 2 * share)


def _check_window(window: Window, times: Array) -> tuple[float, float]:
    if window is not None and (np.isscalar(window) or len(window) != 2):
        raise ValueError(f"window must be (tmin, tmax) in seconds, got {window!r}.")
    first, last = (None, None) if window is None else window
    tmin, tmax = -np.inf if first is None else first, np.inf if last is None else last
    if not max(tmin, times[0]) <= min(tmax, times[-1]):
        raise ValueError(
            f"The window {window!r} holds none of the times, which run from {times[0]:g} to "
            f"{times[-1]:g} s. Give (tmin, tmax) in seconds."
        )
    return tmin, tmax
