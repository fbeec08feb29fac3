"""Latency, amplitude and map in one window, by matching each person to the others.

Every score is, or nearly is, a product of one person's data with other people's. Noise
of any colour averages out of such a product, which it does not out of a root mean square.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.signal.windows import tukey
from scipy.special import softmax

from ..utils.typing import Array
from . import series
from .constants import (
    BETTER,
    CLEAR,
    EDGE,
    EVIDENCE,
    LAG_SPREAD,
    MINOR,
    MOST_EVIDENCE,
    MOST_SAMPLES,
    NEGLIGIBLE,
    SQUARES_CAUTION,
)
from .responses import Regional, Responses
from .windows import WHOLE, Window

# In widths of the response: the lags that are tried, far beyond those that are expected.
_LAGS = np.linspace(-6, 6, 31) * LAG_SPREAD
_BATCH = 64


class Scores(NamedTuple):
    """What is left of each estimate's latency and amplitude once given ones are undone."""

    # In seconds.
    lags: Array
    # About 1 on average. For magnitudes, of their squares.
    gains: Array
    # The share of a lag that shows in each row's score, about 1 on average: noise lowers it.
    slopes: Array


class Scorer:
    """Scores one window.

    ``people`` numbers the rows that are one person's, and the templates are made of the
    ``reference`` rows. If people are set against themselves (``is_within``), only what
    varies within them is noise.
    """

    def __init__(
        self,
        responses: Responses,
        window: Window,
        shifts: Array,
        people: Array,
        reference: Array,
        is_within: bool = False,
    ) -> None:
        self.responses, self.window, self.shifts = responses, window, shifts
        self._reference = reference.astype(np.float32)
        self._people = people
        self._same = sparse.csr_array(
            (np.ones(len(people), np.float32), (range(len(people)), people))
        )
        self._within = self._same if is_within else None
        factor = math.ceil((window.stop - window.start) / MOST_SAMPLES)
        self.step = factor * responses.step
        self._inside = np.arange(window.start // factor, -(-window.stop // factor))
        self._factor = factor
        views = [series.binned(view, factor) for view in responses.views]
        is_whole = window.name == WHOLE
        taper = tukey(len(self._inside) + 2, MINOR / 2 if is_whole else EDGE)[1:-1]
        # Noise grows after the baseline, and adds a trend to squared magnitudes.
        degree = series.trend_degree(len(taper)) if is_whole else 1
        is_cleaned = isinstance(responses, Regional) and not responses.cohort.metric.space.is_labels
        if is_cleaned or not responses.is_power:
            degree = -1
        # One time course varies between people mostly by its lag, which whitening would play
        # down. Its power matches at any lag unless its mean is taken out.
        self._is_single = responses.views[0].shape[2] == 1
        self._plain = series.without_trend(taper, degree).astype(np.float32)
        self._matched = self._plain
        if is_cleaned and responses.is_power:
            self._matched = series.without_trend(taper, 0).astype(np.float32)

        self._splines = [series.splines_of(view) for view in views]
        self._usual: dict[int, Array] = {}
        raw = self._plain @ self._cut(0, shifts)
        self.energy = float((raw[reference].mean(axis=0) ** 2).sum() * factor)
        self._whitener = series.whitener(raw, self._within)
        self._splines[0] = self._splines[0] @ self._whitener
        self._usual.clear()
        filters = [self._filter(view) for view in range(len(views))[:2]]
        flat = series.without_trend(np.ones(len(taper)), degree).astype(np.float32)
        # The view in which the match with the others best follows each person's own size.
        matches = [flat @ self._cut(view, shifts) for view in range(len(views))]
        sizes = series.norms(matches[0]) / series.norms(matches[0]).mean()
        scatters = np.array([(self._gains(one, self._reference) / sizes).std() for one in matches])
        scatters[1:] *= BETTER**2  # a blurred view keeps more of the noise
        # The sum has no map to match lags by.
        self.view, self._gain_view = int(scatters[:2].argmin()), int(scatters.argmin())
        self._filters, self._for_gains = filters, self._gain_filter(self._gain_view, flat)
        match = filters[self.view] @ self._cut(self.view, shifts)
        self.has_response = series.agreement(series.unit(match[reference])) > CLEAR
        self._uses_own = is_within and self._own_rows_match_better(series.unit(match))
        self._prepare_lags(shifts)

    @property
    def level(self) -> float:
        """The root mean square of the mean response here, in the units of the data."""
        responses, window = self.responses, self.window
        mean = responses.mean[window.start : window.stop].astype(float)
        power = (mean if responses.is_power else mean**2).mean(axis=0)
        weights = responses.region.weights[responses.nodes]
        return responses.unit * math.sqrt(max(np.average(power, weights=weights), 0))

    def peak_time(self, lags: Array) -> float:
        """Return when the grand average is strongest here, once these lags are undone.

        Left in, they would give it two humps, and it would peak with the stronger group.
        """
        data = self.responses.views[0]
        places = np.arange(data.shape[1]) + lags[:, None] / self.responses.step
        data = series.sample(series.splines_of(data), places)
        strength = (np.tensordot(self._reference, data, 1) ** 2).sum(axis=1)
        peak = self.window.start + int(strength[self.window.start : self.window.stop].argmax())
        before, own, after = strength[np.clip(peak + np.arange(-1, 2), 0, len(strength) - 1)]
        bend = 2 * own - before - after
        offset = (after - before) / bend / 2 if own >= max(before, after) and bend > 0 else 0.0
        return float(self.responses.times[peak] + offset * self.responses.step)

    def mean_amplitudes(self, others: Array | None = None) -> Array:
        """Return each estimate's mean over the window and the region, in the units of the data.

        Signed data cancel over all nodes and within a source. There each node counts with the
        sign and the size of the grand average, or else by its magnitude. ``others`` holds the
        means at each node of data to weigh in place of the estimates.
        """
        responses = self.responses
        means = responses.mean_amplitudes(
            slice(self.window.start, self.window.stop), responses.nodes
        )
        weights = responses.region.weights[responses.nodes]
        others = means if others is None else others
        if responses.is_power or responses.region.where:
            return others @ weights / weights.sum()
        grand = self._reference @ means
        return others @ grand / (np.abs(grand).sum() or 1)

    def focused(self, lags: Array) -> "Scorer":
        """Return a copy that takes the response's width from rows with these lags undone."""
        scorer = copy.copy(self)
        scorer._prepare_lags(lags)
        return scorer

    def score(self, lags: Array, weights: Array | None = None) -> Scores:
        """Undo these lags, and score against a mean in which the rows have these weights."""
        weights = self._reference if weights is None else weights.astype(np.float32)
        data = self._cut(self.view, lags, self._around)
        inner = data[:, self._margin : -self._margin]
        sized = inner if self._gain_view == self.view else self._cut(self._gain_view, lags)
        gains = self._gains(self._for_gains[0] @ sized @ self._for_gains[1], weights)
        data /= series.norms(self._filters[self.view] @ inner)[:, None, None]
        found, slopes = self._lags_against(data, self._others(data, weights))
        if self._uses_own:
            counts = self._same @ self._same.sum(axis=0)
            own, slopes = self._lags_against(data, self._own(data), counts > 1)
            own, slopes = own * (1 - 1 / counts), np.where(counts > 1, slopes, 1)
            found = own + self._same @ (self._same.T @ (found - own)) / counts
        return Scores(found, gains, slopes)

    def steady_gains(self, lags: Array) -> Array:
        """Return gains against a mean to which noisy rows add little.

        They make the better test, above all if people's noise is not quite independent, but
        their ratio is a little more biased than that of ``score``.
        """
        match = self._for_gains[0] @ self._cut(self._gain_view, lags) @ self._for_gains[1]
        if self.responses.is_power:  # the length of squares tells of the response, not of noise
            return self._gains(match, self._reference)
        lengths = series.norms(match)
        shares = np.minimum(np.quantile(lengths, MINOR) / lengths, 1) ** 2
        return self._gains(match, (self._reference * shares).astype(np.float32))

    def waveforms(self, lags: Array, is_confined: bool = False) -> Array:
        """Return the window of each estimate with these lags undone, whitened in space only.

        If it is confined, no lag brings in what lies outside the window.
        """
        if not is_confined:
            return self._plain @ self._cut(self.view, lags)
        places = np.clip(self._inside + lags[:, None] / self.step, *self._inside[[0, -1]])
        return self._plain @ series.sample(self._splines[self.view], places)

    def whitened(self, lags: Array) -> Array:
        """Return the same whitened in time too, and of length 1."""
        to_times = series.cosines(len(self._inside)).T.astype(np.float32)
        return series.unit(to_times @ self._filters[self.view] @ self._cut(self.view, lags))

    def maps(self, lags: Array) -> list[Array]:
        """Return for each view the map that follows the time course of everyone's mean."""
        maps = []
        for view, matched in enumerate(self._filters):
            match = series.unit(matched @ self._cut(view, lags))
            maps.append(self._course(match) @ match)
        return maps

    def node_maps(self) -> Array:
        """Return such a map on the nodes, neither whitened nor scaled."""
        lags = self.shifts
        course = self._course(series.unit(self._plain @ self._cut(self.view, lags))) @ self._plain
        n_bins = self._splines[0].shape[1]
        maps = []
        for row, lag in enumerate(lags / self.step):
            weights = np.interp(np.arange(n_bins) - lag, self._inside, course, 0, 0)
            weights = np.repeat(weights / self._factor, self._factor)[: len(self.responses.times)]
            used = np.flatnonzero(weights)
            times = slice(
                used.min(initial=0 if not len(used) else len(weights)), used.max(initial=0) + 1
            )
            maps.append(weights[times].astype(np.float32) @ self.responses.on_nodes(row, times))
        found = np.array(maps, float)
        # A singular vector has either sign.
        return found * (np.sign(found.sum()) if self.responses.is_power and found.any() else 1)

    def half_maps(self, lags: Array) -> tuple[Array, Array]:
        """Return the map twice, from two sets of frequencies, whose noise is independent."""
        match = series.unit(self._filters[self.view] @ self._cut(self.view, lags))
        course = self._course(match)
        is_first = np.argsort(np.argsort(-np.abs(course))) % 4 % 3 == 0
        return (course * is_first) @ match, (course * ~is_first) @ match

    def sizes(self, lags: Array) -> Array:
        """Return the length of each estimate's window, noise and all."""
        return series.norms(self._filters[self.view] @ self._cut(self.view, lags)).astype(float)

    def cosines(self, lags: Array) -> Array:
        """Return how well each estimate, with its lag undone, matches the others as they are."""
        moved, still = (
            series.unit(self._filters[self.view] @ self._cut(self.view, one))
            for one in (lags, self.shifts)
        )
        return np.einsum("nkc,nkc->n", moved, series.unit(self._others(still, self._reference)))

    def agreement(self, lags: Array, weights: Array) -> float:
        """Return how well the estimates match each other once these lags are undone."""
        match = series.unit(self._filters[self.view] @ self._cut(self.view, lags))
        weights = weights.astype(np.float32)
        return float(np.vdot(match * weights[:, None, None], self._others(match, weights)))

    def _cut(self, view: int, lags: Array, places: Array | None = None) -> Array:
        is_usual = places is None and np.array_equal(lags, self.shifts)
        if is_usual and view in self._usual:
            return self._usual[view]
        places = self._inside if places is None else places
        data = series.sample(self._splines[view], places + lags[:, None] / self.step)
        if is_usual:
            self._usual[view] = data
        return data

    def _filter(self, view: int) -> Array:
        spectral = series.cosines(len(self._inside)).astype(np.float32) @ self._matched
        if self._is_single:
            return spectral
        weights = series.temporal_weights(spectral @ self._cut(view, self.shifts), self._within)
        return weights[:, None].astype(np.float32) * spectral

    def _gain_filter(self, view: int, flat: Array) -> tuple[Array, Array]:
        """Whiten over time and over space, each given the other, as least squares would."""
        data, caution = (
            flat @ self._cut(view, self.shifts),
            SQUARES_CAUTION**self.responses.is_power,
        )
        over_space = np.eye(data.shape[2], dtype=np.float32)
        if self._is_single:
            return flat, over_space
        over_time = series.whitener(data.transpose(0, 2, 1), self._within, caution)
        if view == 0:  # whitening would undo a blur
            over_space = series.whitener(over_time @ data, self._within, caution)
        return over_time @ flat, over_space

    def _course(self, match: Array) -> Array:
        mean = np.tensordot(self._reference, match, 1)
        return np.linalg.svd(mean, full_matrices=False)[0][:, 0]

    def _others(self, data: Array, weights: Array) -> Array:
        """Return for each row the mean of other people's, which holds none of its noise."""
        sums = weights[:, None] * data.reshape(len(data), -1)
        own = weights
        if self._same.shape[1] < len(data):
            sums, own = self._same.T @ sums, self._same.T @ weights
        means = (sums.sum(axis=0) - sums) / np.maximum(weights.sum() - own, 1e-12)[:, None]
        return (means if len(means) == len(data) else means[self._people]).reshape(data.shape)

    def _own(self, data: Array) -> Array:
        flat = data.reshape(len(data), -1)
        counts = self._same @ self._same.sum(axis=0)
        others = (self._same @ (self._same.T @ flat) - flat) / np.maximum(counts - 1, 1)[:, None]
        return others.reshape(data.shape)

    def _gains(self, match: Array, weights: Array) -> Array:
        templates = self._others(series.unit(match), weights)
        products = np.einsum("nkc,nkc->n", match, series.unit(templates)).astype(float)
        return products / (np.average(products, weights=weights) or 1)

    def _own_rows_match_better(self, match: Array) -> bool:
        """Tell a person's other conditions from another person who was merely matched."""
        paired = self._same @ self._same.sum(axis=0) > 1
        own, others = (
            np.vdot(match[paired], series.unit(templates)[paired])
            for templates in (self._own(match), self._others(match, self._reference))
        )
        return bool(own > others)

    def _prepare_lags(self, lags: Array) -> None:
        """Measure the response's width, and make the products that try each lag."""
        n_inside, matched, nudge = len(self._inside), self._filters[self.view], self.step / 4
        match, later, earlier = (
            matched @ self._cut(self.view, lags + d) for d in (0, nudge, -nudge)
        )
        scales = series.norms(match)[:, None, None]
        match, slopes = match / scales, 2 * (later - earlier) / scales
        level, slope = (np.vdot(x, self._others(x, self._reference)) for x in (match, slopes))
        width = math.sqrt(level / slope) if level > 0 and slope > 0 else n_inside
        width = min(max(width, 0.5), max(n_inside / 3, 0.5))
        self.width = width * self.step
        self._margin = math.ceil(_LAGS[-1] * width / 2) + 1
        self._around = np.arange(-self._margin, n_inside + self._margin) + self._inside[0]
        # Both are moved by half the lag, which makes the match even about the true lag
        # whatever the window cuts off.
        places = self._margin + np.arange(n_inside) + width * _LAGS[:, None] / 2
        moved = matched @ series.interpolation(len(self._around), places)
        self._products = (moved.transpose(0, 2, 1) @ moved[::-1]).reshape(len(_LAGS), -1)

    def _lags_against(
        self, data: Array, templates: Array, used: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the mean lag under the evidence, without its shrinkage towards 0.

        For clean data that is the best lag. For noisy data it is linear in the match, and
        far steadier.
        """
        inner = templates[:, self._margin : -self._margin]
        templates = templates / series.norms(self._filters[self.view] @ inner)[:, None, None]
        profiles = np.vstack(
            [
                (data[part] @ templates[part].transpose(0, 2, 1)).reshape(-1, data.shape[1] ** 2)
                @ self._products.T
                for part in (slice(k, k + _BATCH) for k in range(0, len(data), _BATCH))
            ]
        ).astype(float)
        used = self._reference > 0 if used is None else used
        cosine = min(profiles[used].max(axis=1).mean(), 0.999)
        # One time course can match well by chance, at any lag, so it is worth no more than that.
        most = EVIDENCE if self._is_single else MOST_EVIDENCE
        evidence = min(EVIDENCE * cosine / (1 - cosine**2), most)
        chances = softmax(evidence * profiles - (_LAGS / LAG_SPREAD) ** 2 / 2, axis=1)
        means = chances @ _LAGS
        variances = chances @ _LAGS**2 - means**2
        slopes = 1 - variances / LAG_SPREAD**2
        # People who are out of step leave no slope, and would be sent anywhere.
        expected = evidence * cosine * LAG_SPREAD**2
        slope = max(slopes[used].mean(), np.clip(expected / 8, 1e-4, NEGLIGIBLE))
        return self.width * means / slope, slopes / slope
