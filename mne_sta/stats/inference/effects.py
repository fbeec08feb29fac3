"""The three effects: the test and the estimate of each, in one window.

To add an effect, add a class here and a line to ``stats/results/wording.py``.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...utils.typing import Array
from ..linear import gram_of_distances
from ..scores.displacement import Displacements
from ..scores.scorer import Scorer, Scores
from .fit import Fit, log_ratio, smoothed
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

    @cached_property
    def lags(self) -> Array:
        """The lags of the rest of the model."""
        return smoothed(self.term.others, self.fit.lags - self.scorer.shifts)

    @cached_property
    def gains(self) -> Array:
        """The gains of the rest of the model."""
        return np.exp(smoothed(self.term.others, self.fit.log_gains)) * self.sizes

    @cached_property
    def scores(self) -> Scores:
        """Each row's scores, in which the term's labels play no part."""
        return self.scorer.score(self.scorer.shifts + self.lags)

    @cached_property
    def maps(self) -> list[Array]:
        """Each row's map, in each view."""
        return self.scorer.maps(self.scorer.shifts + self.lags)


class Latency:
    """Seconds later."""

    @staticmethod
    def statistics(scored: Scored, contrast: Contrast) -> list[Array]:
        """Return the tests of this effect, each with a value for each shuffle."""
        lags = scored.scorer.shifts + scored.lags + scored.scores.lags
        return [scalar_statistics(contrast, lags, _LEAST_LAG * scored.scorer.responses.step)]

    @staticmethod
    def interval(scored: Scored, contrast: Contrast) -> Array:
        """Return the estimate and its 95% interval."""
        return contrast.interval(scored.fit.latencies)

    @staticmethod
    def scores(scored: Scored) -> Array:
        """Return each row's seconds after the mean."""
        return scored.fit.latencies


class Amplitude:
    """Times as strong."""

    @staticmethod
    def statistics(scored: Scored, contrast: Contrast) -> list[Array]:
        """Return the tests of this effect, each with a value for each shuffle."""
        gains = scored.scores.gains / scored.gains
        gains /= np.abs(gains).mean() or 1
        # Squares have a long tail.
        gains = np.arcsinh(gains) if scored.scorer.responses.is_power else gains
        return [scalar_statistics(contrast, gains, _LEAST_GAIN)]

    @staticmethod
    def interval(scored: Scored, contrast: Contrast) -> Array:
        """Return the estimate and its 95% interval."""
        return np.exp(log_ratio(contrast, scored.fit, scored.scorer.responses.exponent))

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
        products = []
        for maps in scored.maps:
            values = contrast.units @ maps
            # A gain, or noise, only stretches the map that these rows share, and any
            # contrast of it that all people have.
            involved = np.abs(contrast.of_rows) > 1e-3 * np.abs(contrast.of_rows).max()
            shared = [maps[involved].mean(axis=0)]
            if contrast.shuffles.signs is None and abs(contrast.units[0].sum()) < 1e-6:
                shared.append(values.mean(axis=0))
            known = np.linalg.qr(np.transpose(shared))[0]
            values = values - (values @ known) @ known.T
            change = np.linalg.norm(contrast.weights @ values) * np.ptp(contrast.direction)
            is_seen = change > _LEAST_CHANGE * np.linalg.norm(maps, axis=1).mean()
            products.append(is_seen * products_between(contrast, values[None]))
        return list(vector_statistics(contrast, np.vstack(products)))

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


def _transport_statistics(squares: Array, contrast: Contrast) -> Array:
    """Test focal maps, which may not overlap at all, by how far apart they are."""
    sizes, axes = np.linalg.eigh(gram_of_distances(squares))
    places = contrast.units @ (axes * np.sqrt(np.maximum(sizes, 0)))
    is_seen = np.linalg.norm(contrast.weights @ places) * np.ptp(contrast.direction) > _LEAST_MOVE
    return vector_statistics(contrast, is_seen * products_between(contrast, places[None]))[0]


EFFECTS = {"latency": Latency, "amplitude": Amplitude, "topography": Topography}
