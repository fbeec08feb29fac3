"""Significant clusters as findings: each with its place, its direction and its size."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...components.constants import ALPHA, CLEAR
from ...components.region import Region, core_of, describe_regions
from ...utils.typing import Array, PathLike
from .periods import Clusters
from .rows import along_difference, are_apart, overlap
from .statistics import Family, smooth_tail_shares
from .terms import Contrast


@dataclass(eq=False)
class Period:
    """A stretch of time in which a contrast shows."""

    test: Clusters
    bins: slice
    pvalue: float
    evidence: float
    subjects_dir: PathLike | None
    is_named: bool = False
    accounted_by: Any = None

    @property
    def contrast(self) -> Contrast:
        """What differs."""
        return self.test.contrast

    @property
    def region(self) -> Region:
        """The region in which it was tested."""
        return self.test.responses.region

    @property
    def samples(self) -> slice:
        """Its samples."""
        return slice(self.bins.start * self.test.factor, self.bins.stop * self.test.factor)

    @property
    def span(self) -> tuple[float, float]:
        """The first and last time."""
        times = self.test.responses.times[self.samples]
        return float(times[0]), float(times[-1])

    @property
    def label(self) -> str:
        """What a row calls it."""
        return f"the period from {1000 * self.span[0]:z.0f} to {1000 * self.span[1]:z.0f} ms"

    @property
    def undone(self) -> Array:
        """A score for each independent unit."""
        data = self.test.values[self.bins].transpose(1, 0, 2)
        return along_difference(self.contrast, data.reshape(len(data), -1))

    @property
    def t(self) -> float:
        """The direction of those scores, which are larger on the second side."""
        return 1.0

    @cached_property
    def place(self) -> Region:
        """Where it is. On all nodes or a quarter of the scalp, where the difference is largest."""
        responses, place = self.test.responses, self.region
        if place.where and (place.is_given or not responses.is_scalp):
            return place
        step, variances = self.contrast.estimate(self._means)
        # Noise is largest where the data are, so the peak is sought net of it.
        net = place.weights * np.maximum(np.abs(step) - np.sqrt(variances), 1e-6 * np.abs(step))
        weights = core_of(net * (np.sign(step) == np.sign(step[net.argmax()])))
        if not weights.any():
            return place
        return describe_regions(
            weights / weights.max(), responses.cohort.metric, self.subjects_dir
        )[0]

    def size(self) -> tuple[Array, float]:
        """Return the difference of the mean amplitudes there, with its interval, and their ratio.

        There is no ratio of a slope, or of means that are unclear or of opposite signs.
        """
        contrast, means = self.contrast, self.mean_amplitudes
        interval = contrast.interval(means)
        is_paired = contrast.shuffles.signs is not None
        sides = contrast.of_rows if is_paired else contrast.weights
        first = (means if is_paired else contrast.of_units(means))[sides < -1e-3 * sides.max()]
        is_clear = abs(first.mean()) > CLEAR * first.std() / np.sqrt(len(first))
        is_plain = not contrast.words["numbers"] and len(contrast.words["levels"]) <= 2 - is_paired
        ratio = 1 + interval[0] / first.mean() if is_clear and is_plain else np.nan
        return interval, ratio if ratio > 0 else np.nan

    @property
    def mean_amplitudes(self) -> Array:
        """Each row's mean over these times and this place."""
        return self._means @ self.place.weights / self.place.weights.sum()

    @cached_property
    def _means(self) -> Array:
        return self.test.responses.mean_amplitudes(self.samples)


def significant_periods(
    tests: Sequence[tuple[Clusters, float]],
    family: Family,
    least: float,
    subjects_dir: PathLike | None,
) -> list[Period]:
    """Return the clearest cluster of each stretch, in order of time; ``least`` bounds their p."""
    found = []
    for test, weight in tests:
        pvalues = np.maximum(family.corrected(test.largest, weight, test.masses), least)
        evidence = smooth_tail_shares(test.largest, test.masses) / weight
        for k in np.flatnonzero(pvalues <= ALPHA):
            bins = slice(int(test.starts[k]), int(test.stops[k]))
            found.append(Period(test, bins, float(pvalues[k]), float(evidence[k]), subjects_dir))
    kept: list[Period] = []
    for one in sorted(found, key=lambda period: (period.pvalue, period.evidence)):
        if not any(_is_same(one, other) for other in kept):
            kept.append(one)
    return sorted(kept, key=lambda period: period.span)


def _is_same(one: Period, other: Period) -> bool:
    is_apart = are_apart(one.region, other.region) and not one.test.responses.is_scalp
    return one.contrast is other.contrast and overlap(one, other) > 0 and not is_apart
