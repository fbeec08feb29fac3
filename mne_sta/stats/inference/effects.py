"""The three effects: each row's score and the estimate, in one window of one region."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...components.constants import EDGE, LIKELY, MINOR, RESOLUTION
from ...components.displacement import Displacements
from ...components.region import Region
from ...components.scorer import Scorer
from ...components.series import unit
from ...components.windows import WHOLE, Window
from ...utils.typing import Array
from .fit import Fit, fit_gains, gain_link, log_ratio, settle_lags, smoothed
from .terms import Contrast, Term

EFFECTS = "latency", "amplitude", "topography"


@dataclass(frozen=True, eq=False)
class Scored:
    """One window as a term sees it: with the lags and gains of the rest of the model undone."""

    scorer: Scorer
    fit: Fit
    # None where there is no map.
    displacements: Displacements | None
    term: Term
    # The size of each row's person, where that is of no account; otherwise 1.
    sizes: Array
    # For the whole span of an interaction, the waves that it is tested through.
    waves: Sequence["Scored"] = ()
    # For a difference wave, the same region's whole span in the estimates themselves.
    origin: "Scored | None" = None

    @cached_property
    def window(self) -> Window:
        """The stretch of time."""
        return self.scorer.window

    @cached_property
    def region(self) -> Region:
        """The place."""
        return self.scorer.responses.region

    @property
    def name(self) -> str:
        """What the tables call the window, so that it is told from those of other regions."""
        name = "difference " * (self.origin is not None) + self.window.name
        return f"{name}, {self.region.name}" if self.region.where else name

    @property
    def effects(self) -> tuple[str, ...]:
        """The effects that it has."""
        return EFFECTS[: 2 + (self.displacements is not None)]

    @cached_property
    def lags(self) -> Array:
        """The lags of the rest of the model, beyond those by which people were aligned."""
        return self._without_term[0]

    @property
    def all_lags(self) -> Array:
        """The lags of the rest of the model, in data that were not aligned."""
        return smoothed(self.term.others, self.fit.lags if self.scorer.shifts.any() else self.lags)

    @cached_property
    def gains(self) -> Array:
        """The gains of the rest of the model."""
        return np.exp(smoothed(self.term.others, self.fit.log_gains)) * self.sizes

    @cached_property
    def latency(self) -> Array:
        """Each row's latency as it is tested, in which the term's labels play no part."""
        if self.waves:
            return np.transpose([one.latency for one in self.waves]) @ self.wave_shares("latency")
        return self._without_term[1]

    @cached_property
    def amplitude(self) -> Array:
        """Likewise each row's gain."""
        if self.waves:
            return np.transpose([one.amplitude for one in self.waves]) @ self.wave_shares(
                "amplitude"
            )
        return self.linked(self.own_gains / self.gains)

    @cached_property
    def own_gains(self) -> Array:
        """Each row's gain, with the rest of the model still in it."""
        # A cell that is late matches the others less well, so where the test is not exact
        # anyway, all lags are undone.
        is_plain = self.term.others.shape[1] == 1
        return self.scorer.steady_gains(self.scorer.shifts) if is_plain else self.fit.gains

    @cached_property
    def maps(self) -> list[Array]:
        """Each row's map, in each view."""
        return self.scorer.maps(self.scorer.shifts + self.lags)

    def linked(self, gains: Array) -> Array:
        """Return gains on the scale on which they are compared."""
        return gain_link(gains, self.scorer.responses.exponent)

    def through(self, waves: Sequence["Scored"], columns: Array) -> "Scored":
        """Return this whole span as the mean of its waves by their precision, test and estimate.

        One factor may reweight the waves that another moves, and so change what that does to
        the whole span, though they act on each wave independently.
        """
        pooled = replace(self, waves=waves)
        latencies = np.transpose([one.fit.latencies for one in waves]) @ pooled.wave_shares(
            "latency"
        )
        logs = np.transpose([one.fit.log_gains for one in waves])
        rests = np.transpose([one.fit.gains for one in waves]) / np.exp(logs)
        shares = pooled.wave_shares("amplitude")
        gains = np.exp(logs @ shares) * (rests @ shares)
        log_gains = fit_gains(columns, gains, self.scorer.responses.exponent)
        fit = self.fit._replace(latencies=latencies, gains=gains, log_gains=log_gains)
        return replace(pooled, fit=fit._replace(are_alike=all(x.fit.are_alike for x in waves)))

    def interval(self, effect: str, contrast: Contrast) -> Array:
        """Return the estimate and its 95% interval; NaN where there is nothing to measure."""
        if not self.scorer.has_response:
            return np.full(3, np.nan)
        if effect == "amplitude":
            return np.exp(log_ratio(contrast, self.fit, self.sizes, self.scorer.responses.exponent))
        if not self.is_on_both_sides(contrast):
            return np.full(3, np.nan)
        if effect == "topography":
            return displacement(self.points, contrast)
        return contrast.interval(self.fit.latencies) if self.fit.are_alike else np.full(3, np.nan)

    def scores(self) -> dict[str, Array]:
        """Return each row's seconds after the mean, its size in the data's unit, and metres."""
        gains, scorer = self.fit.gains, self.scorer
        roots = np.abs(gains) ** (1 / scorer.responses.exponent)
        return {
            "latency": self.fit.latencies,
            "amplitude": scorer.level * np.sign(gains) * roots,
            "topography": np.linalg.norm(self.points - self.points.mean(axis=0), axis=1),
        }

    @property
    def points(self) -> Array:
        """Each row's map as a point, in metres."""
        none = np.full((len(self.sizes), 1), np.nan)
        return none if self.displacements is None else self.displacements.points

    def map_changes(self, contrast: Contrast) -> list[Array]:
        """Return each unit's map as it is tested, in one or more views."""
        if self.displacements is not None and self.displacements.are_focal:
            # Focal maps may not overlap at all, and are tested by how far apart they are.
            steady = self.displacements.steady
            points = contrast.of_units(self.points if steady is None else steady)
            move = np.linalg.norm(contrast.weights @ points) * np.ptp(contrast.direction)
            return [points * (move > RESOLUTION / 10)]
        views = zip(*(one.maps for one in self.waves or [self]), strict=True)
        return [np.hstack([_map_changes(maps, contrast) for maps in view]) for view in views]

    def wave_shares(self, effect: str) -> Array:
        """Return how much each of its waves counts."""
        contrast = self.term.contrasts[0]
        values = contrast.of_units(np.transpose([getattr(one, effect) for one in self.waves]))
        precisions = 1 / ((contrast.without_nuisance(values) ** 2).sum(axis=0) + 1e-30)
        return precisions / precisions.sum()

    @cached_property
    def _without_term(self) -> tuple[Array, Array]:
        others, shifts = self.term.others, self.scorer.shifts
        start = smoothed(others, self.fit.lags - shifts)
        lags, _, latencies = settle_lags(
            self.scorer, others, start, shifts, is_moved=self.fit.are_alike
        )
        return lags, latencies

    def is_on_both_sides(self, contrast: Contrast) -> bool:
        """Say whether neither side lacks the wave. What is not there has no latency and no map."""
        window, responses = self.window, self.scorer.responses
        step, last = responses.step, len(responses.times) - 1
        for side in contrast.of_rows, -contrast.of_rows:
            rows = side > 1e-3 * side.max()
            gains = self.fit.gains[rows]
            error = gains.std() / np.sqrt(max(len(gains) - 1, 1))
            if gains.mean() < min(LIKELY * error, EDGE):
                return False
            # A slope at the end of the span is no wave, and matches by sliding out of the data.
            places = np.arange(window.start, window.stop) + self.fit.lags[rows].mean() / step
            lost = np.mean((places < -0.5) | (places > last + 0.5))
            if window.name != WHOLE and lost > (MINOR + EDGE) / 2:
                return False
        return True


def displacement(points: Array, contrast: Contrast) -> Array:
    """Return the distance between the true centres, net of chance, and its 95% interval."""
    step, variances = contrast.estimate(points)
    seen = float(np.linalg.norm(step))
    if not seen > 0:
        return np.array([0.0, 0.0, np.sqrt(variances.sum())])
    # The distance varies as the points do along the line between the centres.
    along = points @ step / seen
    lengths, own = np.maximum(contrast.interval(along), 0), contrast.estimate(along)[1]
    chance = variances.sum() - own * np.array([0, 1, 1])
    return np.sqrt(np.maximum(lengths**2 - chance, 0))


def _map_changes(maps: Array, contrast: Contrast) -> Array:
    """Return each unit's map, without what a gain or noise could change."""
    values = contrast.of_units(maps)
    # They only stretch the map that these rows share.
    involved = np.abs(contrast.of_rows) > 1e-3 * np.abs(contrast.of_rows).max()
    # Noisy rows must not lend their noise to that map, or the others would all differ from it.
    cosines = unit(maps[involved]) @ unit(maps[involved].mean(axis=0, keepdims=True))[0]
    is_clean = cosines >= np.median(cosines) - 1e-6
    shared = unit((is_clean * np.maximum(cosines, 1e-3) ** 4)[None] @ maps[involved])
    values = values - (values @ shared.T) @ shared
    if contrast.shuffles.signs is None and contrast.is_within:
        # A change that everyone has grows with their response, so it is taken per unit of that.
        sizes = np.abs(contrast.units) @ (maps @ shared[0])
        fitted = sizes - contrast.residuals(sizes)
        values = values / np.maximum(fitted / fitted.mean(), MINOR)[:, None]
    change = np.linalg.norm(contrast.weights @ values) * np.ptp(contrast.direction)
    return values * (change > RESOLUTION * np.linalg.norm(maps, axis=1).mean())
