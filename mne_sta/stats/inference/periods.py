"""The stretches of time in which a contrast shows, in whatever way."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...utils.typing import Array
from ..scores import series
from ..scores.responses import Responses
from ..scores.windows import Window
from .statistics import (
    cluster_masses,
    is_unbalanced,
    products_between,
    tail_shares,
    vector_statistics,
)
from .terms import Contrast, Shuffles

_MOST_TIMES, _MOST_FLIPS = 128, 2000


class Undone(NamedTuple):
    """The lag and the gain to take out of each row, in and around a window."""

    window: Window
    lags: Array
    gains: Array


class Clusters(NamedTuple):
    """The largest mass in each shuffle, and the first time, last time and mass of each run."""

    largest: Array
    runs: Array


class Periods:
    """Tests the distance between the means at each time, joined by cluster mass."""

    def __init__(self, responses: Responses, undone: Sequence[Undone]) -> None:
        self._responses = responses
        self._factor = math.ceil(len(responses.times) / _MOST_TIMES)
        data = series.binned(_undo(responses, undone), self._factor)
        self._forms = [data]
        if responses.is_power:
            trend = series.without_trend(np.ones(data.shape[1]), series.trend_degree(data.shape[1]))
            self._forms.insert(0, trend @ data)
        weights = series.whitener(self._forms[0])
        self._forms = [(form @ weights).transpose(1, 0, 2) for form in self._forms]

    def test(self, contrast: Contrast) -> list[Clusters]:
        """Return the test and, for magnitudes, a second one that says where its runs lie.

        More noise raises magnitudes by a trend, so they are tested without theirs. But
        taking a trend out spreads a true difference over all times.
        """
        responses, found = self._responses, []
        for form in self._forms:
            products = products_between(contrast, contrast.units @ form)
            masses = self._masses(contrast, products)
            if is_unbalanced(contrast):
                # A small, noisy group makes longer runs than it does once shuffled among
                # the rest. Flipping signs keeps each person's noise where it is.
                flips = self._masses(_flipped(contrast), products)
                tails = [_mean_of_tail(one.max(axis=0)[1:]) for one in (masses, flips)]
                masses[:, 0] *= min(1, tails[0] / tails[1])
            edges = np.flatnonzero(np.diff(masses[:, 0] > 0, prepend=False, append=False))
            starts, stops, times = edges[::2], edges[1::2], responses.times
            last = np.minimum(stops * self._factor, len(times)) - 1
            runs = np.column_stack(
                [times[starts * self._factor], times[last], masses[stops - 1, 0]]
            )
            found.append(Clusters(masses.max(axis=0), runs))
        return found

    def _masses(self, contrast: Contrast, products: Array) -> Array:
        responses = self._responses
        # Where a magnitude is small it is mostly noise, whose least change would show.
        z = vector_statistics(contrast, products, floor=float(responses.is_power))
        if responses.is_power and responses.has_baseline:
            z[responses.times[:: self._factor] < 0] = 0
        return cluster_masses(z)


def _flipped(contrast: Contrast) -> Contrast:
    """Return the contrast with random signs in place of its random orders."""
    orders = contrast.shuffles.orders[:_MOST_FLIPS]
    unmoved = np.broadcast_to(orders[0], orders.shape)
    return replace(contrast, shuffles=Shuffles(unmoved, False, 1 - 2 * (orders % 2)))


def _mean_of_tail(values: Array) -> float:
    return float(np.sort(values)[-max(len(values) // 20, 1) :].mean()) + 1e-12


def significant_runs(tests: list[Clusters], pvalues: Array, alpha: float) -> list[list[float]]:
    """Return the limits and the p-value of each, given those of the first test's runs."""
    tested = np.column_stack([tests[0].runs[:, :2], pvalues])[pvalues <= alpha]
    if len(tests) == 1 or not len(tested):
        return tested.tolist()
    largest, runs = tests[1]
    located = []
    for (tmin, tmax, _), own in zip(runs, tail_shares(largest, runs[:, 2]), strict=True):
        overlaps = (tested[:, 0] <= tmax) & (tested[:, 1] >= tmin)
        if own <= alpha and overlaps.any():
            located.append([tmin, tmax, max(own, tested[overlaps, 2].min())])
    return located or [tested[tested[:, 2].argmin()].tolist()]


def _undo(responses: Responses, undone: Sequence[Undone]) -> Array:
    """Take out of each time what was fitted for the nearest windows."""
    data, samples = responses.views[0], np.arange(len(responses.times))
    bounds = np.array([[one.window.start, one.window.stop - 1] for one in undone])
    outside = np.maximum(np.maximum(bounds[:, :1] - samples, samples - bounds[:, 1:]), 0)
    shares = 1 / (1 + outside) ** 2
    shares /= shares.sum(axis=0)
    lags = np.transpose([one.lags for one in undone]) @ shares / responses.step
    gains = np.exp(np.log(np.transpose([one.gains for one in undone])) @ shares)
    if lags.any():
        data = series.sample(series.splines_of(data), samples + lags)
    return data / gains.astype(np.float32)[..., None]
