"""The clusters in time in which a contrast shows, in whatever way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...components import series
from ...components.constants import MOST_PATTERNS, MOST_SAMPLES, NEGLIGIBLE
from ...components.responses import Regional, Responses
from ...components.windows import Window
from ...utils.typing import Array
from .statistics import cluster_masses, vector_statistics
from .terms import Contrast, Shuffles

_MOST_FLIPS = 2000


class Undone(NamedTuple):
    """The lag and the gain to take out of each row, in and around a window."""

    window: Window
    lags: Array
    gains: Array


@dataclass(frozen=True, eq=False)
class Clusters:
    """One test over time: the distance between the means at each time, joined by cluster mass."""

    responses: Responses
    contrast: Contrast
    # (times, units, features), in bins of ``factor`` samples.
    values: Array
    factor: int
    # The largest mass in each shuffle.
    largest: Array
    # The first bin of each observed run, the one after its last, and its mass.
    starts: Array
    stops: Array
    masses: Array
    # The power of each time's excess that is summed to a mass.
    power: int


def find_clusters(
    responses: Responses, undone: Sequence[Undone], contrasts: Sequence[Contrast]
) -> list[Clusters]:
    """Return the tests of one region: on the data as they are and, for all nodes, whitened.

    As they are, a broad and lasting difference shows best. Whitened, a brief one does that
    is unlike the ways in which people differ anyway.
    """
    factor = math.ceil(2 * len(responses.times) / MOST_SAMPLES)
    data = responses.steady
    if data.shape[2] > MOST_PATTERNS // 2:
        flat = series.unit(data).reshape(-1, data.shape[2])
        data = data @ np.linalg.eigh(flat.T @ flat)[1][:, -MOST_PATTERNS // 2 :]
    data = series.binned(_undo(data, responses.step, undone), factor)
    forms = [(data, 1)]
    if not isinstance(responses, Regional):
        forms.append((data @ series.whitener(data), 2))
    return [
        _test(responses, contrast, contrast.of_units(form).transpose(1, 0, 2), factor, power)
        for contrast in contrasts
        for form, power in forms
    ]


def _test(
    responses: Responses, contrast: Contrast, values: Array, factor: int, power: int
) -> Clusters:
    def masses_of(shuffled: Contrast) -> Array:
        # Where a magnitude is small it is mostly noise, whose least change would show.
        z = vector_statistics(shuffled, values, floor=float(responses.is_power))
        if responses.is_power and responses.has_baseline:
            z[responses.times[::factor] < 0] = 0
        return cluster_masses(z, power)

    masses = masses_of(contrast)
    if contrast.is_unbalanced and contrast.shuffles.signs is None:
        # A small, noisy group makes longer runs than it does once shuffled among the rest.
        # Flipping signs keeps each person's noise where it is.
        tails = [
            _mean_of_tail(one.max(axis=0)[1:]) for one in (masses, masses_of(_flipped(contrast)))
        ]
        masses[:, 0] *= min(1, tails[0] / tails[1])
    edges = np.flatnonzero(np.diff(masses[:, 0] > 0, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    largest = masses.max(axis=0)
    return Clusters(
        responses, contrast, values, factor, largest, starts, stops, masses[stops - 1, 0], power
    )


def _flipped(contrast: Contrast) -> Contrast:
    """Return the contrast with random signs in place of its own shuffles."""
    shape = _MOST_FLIPS, len(contrast.weights)
    signs = 1 - 2 * np.random.default_rng(0).integers(2, size=shape, dtype=np.int8)
    return replace(
        contrast, shuffles=Shuffles(np.broadcast_to(np.arange(shape[1]), shape), False, signs)
    )


def _mean_of_tail(values: Array) -> float:
    return float(np.sort(values)[-max(int(NEGLIGIBLE * len(values)), 1) :].mean()) + 1e-12


def _undo(data: Array, step: float, undone: Sequence[Undone]) -> Array:
    """Take out of each time what was fitted for the nearest windows."""
    samples = np.arange(data.shape[1])
    bounds = np.array([[one.window.start, one.window.stop - 1] for one in undone])
    outside = np.maximum(np.maximum(bounds[:, :1] - samples, samples - bounds[:, 1:]), 0)
    shares = 1 / (1 + outside) ** 2
    shares /= shares.sum(axis=0)
    lags = np.transpose([one.lags for one in undone]) @ shares / step
    gains = np.exp(np.log(np.transpose([one.gains for one in undone])) @ shares)
    if np.abs(lags).max() > 1e-9:
        data = series.sample(series.splines_of(data), samples + lags)
    return data / gains.astype(np.float32)[..., None]
