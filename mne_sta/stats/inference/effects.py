"""The three effects: the test and the estimate of each, in one window.

To add an effect, add a class here and a line to ``stats/results/wording.py``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ...utils.typing import Array
from ..linear import gram_of_distances
from ..scores.cross_matches import CrossMatches
from ..scores.displacement import Displacements
from ..scores.scorer import Scorer
from ..scores.series import unit
from .fit import Fit, log_ratio, settle_lags, smoothed
from .statistics import products_between, scalar_statistics, vector_statistics
from .terms import Contrast, Term

# In samples, as a ratio, as the distance between maps of length 1, and in metres.
_LEAST_LAG, _LEAST_GAIN, _LEAST_CHANGE, _LEAST_MOVE = 0.02, 1e-3, 0.01, 1e-3


@dataclass(frozen=True, eq=False)
class Scored:
    """One window as a term sees it: with the lags and gains of the rest of the model undone."""

    scorer: Scorer
    fit: Fit
    displacements: Displacements
    term: Term
    # The size of each row's person, where that is of no account; otherwise 1.
    sizes: Array
    # For the whole span of an interaction, the waves that it is tested through.
    waves: Sequence["Scored"] = ()

    @cached_property
    def lags(self) -> Array:
        """The lags of the rest of the model, beyond those by which people were aligned."""
        return self._without_term[0]

    @property
    def all_lags(self) -> Array:
        """The lags of the rest of the model, in data that were not aligned."""
        return smoothed(self.term.others, self.fit.lags if self.scorer.shifts.any() else self.lags)

    @cached_property
    def latencies(self) -> Array:
        """Each row's latency, in which the term's labels play no part."""
        return self._without_term[1]

    @cached_property
    def amplitudes(self) -> Array:
        """Likewise each row's gain, about 1 on average."""
        # A cell that is late matches the others less well, so where the test is not exact
        # anyway, all lags are undone.
        is_plain = self.term.others.shape[1] == 1
        gains = self.scorer.steady_gains(self.scorer.shifts) if is_plain else self.fit.gains
        gains = gains / self.gains
        gains /= np.abs(gains).mean() or 1
        # Squares have a long tail.
        return np.arcsinh(gains) if self.scorer.responses.is_power else gains

    def pooled(self, contrast: Contrast, name: str) -> Array:
        """Return a score of this window or, by their precision, the mean of its waves'."""
        if not self.waves:
            return getattr(self, name)
        scores = np.transpose([getattr(wave, name) for wave in self.waves])
        values = contrast.units @ scores
        rest = values - contrast.nuisance @ (contrast.nuisance.T @ values)
        precisions = 1 / ((rest**2).sum(axis=0) + 1e-30)
        return scores @ precisions / precisions.sum()

    @cached_property
    def gains(self) -> Array:
        """The gains of the rest of the model."""
        return np.exp(smoothed(self.term.others, self.fit.log_gains)) * self.sizes

    @cached_property
    def maps(self) -> list[Array]:
        """Each row's map, in each view."""
        return self.scorer.maps(self.scorer.shifts + self.lags)

    @cached_property
    def cross_matches(self) -> CrossMatches:
        """How well each two rows match at each further lag."""
        return CrossMatches(self.scorer, self.scorer.shifts + self.lags)

    @cached_property
    def _without_term(self) -> tuple[Array, Array]:
        others, shifts = self.term.others, self.scorer.shifts
        start = smoothed(others, self.fit.lags - shifts)
        lags, _, latencies = settle_lags(
            self.scorer, others, start, shifts, is_moved=self.fit.are_alike
        )
        return lags, latencies


class Effect(Protocol):
    """What a way to differ must provide."""

    def statistics(self, scored: Scored, contrast: Contrast) -> list[Array]:
        """Return its tests, each with a value for each shuffle."""

    def interval(self, scored: Scored, contrast: Contrast) -> Array:
        """Return the estimate and its 95% interval."""

    def scores(self, scored: Scored) -> Array:
        """Return a score for each row."""


class Latency:
    """Seconds later."""

    @staticmethod
    def statistics(scored: Scored, contrast: Contrast) -> list[Array]:
        """Return the tests of this effect, each with a value for each shuffle."""
        least = _LEAST_LAG * scored.scorer.responses.step
        found = scalar_statistics(contrast, scored.pooled(contrast, "latencies"), least)
        # Few shuffles are parted by a far lag, so looking for one costs next to no power.
        weights = contrast.shuffles.of_weights(contrast.weights) @ contrast.units
        far = scored.cross_matches.far_lags(weights)
        for samples in np.unique(far[far > 0]):
            own = scalar_statistics(contrast, scored.cross_matches.leads(samples), _LEAST_GAIN)
            found = np.where(far == samples, np.maximum(found, own), found)
        return [found]

    @staticmethod
    def interval(scored: Scored, contrast: Contrast) -> Array:
        """Return the estimate and its 95% interval."""
        return (
            contrast.interval(scored.fit.latencies) if scored.fit.are_alike else np.full(3, np.nan)
        )

    @staticmethod
    def scores(scored: Scored) -> Array:
        """Return each row's seconds after the mean."""
        return scored.fit.latencies


class Amplitude:
    """Times as strong."""

    @staticmethod
    def statistics(scored: Scored, contrast: Contrast) -> list[Array]:
        """Return the tests of this effect, each with a value for each shuffle."""
        return [scalar_statistics(contrast, scored.pooled(contrast, "amplitudes"), _LEAST_GAIN)]

    @staticmethod
    def interval(scored: Scored, contrast: Contrast) -> Array:
        """Return the estimate and its 95% interval."""
        return np.exp(
            log_ratio(contrast, scored.fit, scored.sizes, scored.scorer.responses.exponent)
        )

    @staticmethod
    def scores(scored: Scored) -> Array:
        """Return the root mean square of each row's share of the mean response."""
        gains, scorer = scored.fit.gains, scored.scorer
        return scorer.level * np.sign(gains) * np.abs(gains) ** (1 / scorer.responses.exponent)


class Topography:
    """Metres away."""

    @staticmethod
    def statistics(scored: Scored, contrast: Contrast) -> list[Array]:
        """Return the tests of this effect, each with a value for each shuffle."""
        if scored.displacements.are_focal:
            return [_transport_statistics(scored.displacements.squares, contrast)]
        views = zip(*(one.maps for one in scored.waves or [scored]), strict=True)
        changes = [np.hstack([_map_changes(maps, contrast) for maps in view]) for view in views]
        products = np.vstack([products_between(contrast, one[None]) for one in changes])
        return list(vector_statistics(contrast, products))

    @staticmethod
    def interval(scored: Scored, contrast: Contrast) -> Array:
        """Return the distance between the true centroids, and its 95% interval."""
        squares = scored.displacements.squares
        gram, weights = gram_of_distances(squares), contrast.of_rows
        excess = float((contrast.excess_weights() * squares).sum())
        seen = float(weights @ gram @ weights)
        if seen <= 0:
            return np.array([0.0, 0.0, np.sqrt(max(0.0, seen - excess))])
        # The distance varies as the points do along the line between the centroids.
        lengths = np.maximum(contrast.interval(gram @ weights / np.sqrt(seen)), 0)
        return np.sqrt(np.maximum(lengths**2 - (seen - excess), 0))

    @staticmethod
    def scores(scored: Scored) -> Array:
        """Return each row's metres from everyone's centroid."""
        return np.sqrt(np.maximum(gram_of_distances(scored.displacements.squares).diagonal(), 0))


def _map_changes(maps: Array, contrast: Contrast) -> Array:
    """Return each unit's map, without what a gain or noise could change."""
    values = contrast.units @ maps
    # They only stretch the map that these rows share, and any contrast of it that all have.
    involved = np.abs(contrast.of_rows) > 1e-3 * np.abs(contrast.of_rows).max()
    # Noisy rows must not lend their noise to that map, or the others would all differ from it.
    cosines = unit(maps[involved]) @ unit(maps[involved].mean(axis=0, keepdims=True))[0]
    is_clean = cosines >= np.median(cosines) - 1e-6
    shared = [(is_clean * np.maximum(cosines, 1e-3) ** 4) @ maps[involved]]
    if contrast.shuffles.signs is None and abs(contrast.units[0].sum()) < 1e-6:
        shared.append(values.mean(axis=0))
    known = np.linalg.qr(np.transpose(shared))[0]
    values = values - (values @ known) @ known.T
    change = np.linalg.norm(contrast.weights @ values) * np.ptp(contrast.direction)
    return values * (change > _LEAST_CHANGE * np.linalg.norm(maps, axis=1).mean())


def _transport_statistics(squares: Array, contrast: Contrast) -> Array:
    """Test focal maps, which may not overlap at all, by how far apart they are."""
    sizes, axes = np.linalg.eigh(gram_of_distances(squares))
    places = contrast.units @ (axes * np.sqrt(np.maximum(sizes, 0)))
    is_seen = np.linalg.norm(contrast.weights @ places) * np.ptp(contrast.direction) > _LEAST_MOVE
    return vector_statistics(contrast, is_seen * products_between(contrast, places[None]))[0]


EFFECTS: dict[str, Effect] = {"latency": Latency, "amplitude": Amplitude, "topography": Topography}
