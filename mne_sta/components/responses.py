"""A cohort's waveforms in the form that is scored: one in which noise only adds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from sklearn.utils.extmath import randomized_svd

from ..cohort.frames import Cohort
from ..utils.typing import Array
from . import series
from .constants import (
    LEAST_BASELINE,
    MINOR,
    MOST_PATTERNS,
    MOST_SOURCES,
    MUCH_BETTER,
    NEGLIGIBLE,
    SMOOTHING,
    SPREAD,
)
from .leakage import course_shares, level_maps
from .region import Region, whole_region

_MOST_SKETCHED = 4000
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Responses:
    """Signed data as they are, or squares less their resting level, in the whole brain.

    Noise raises a magnitude by more where the signal is weak, but adds to its square.
    """

    cohort: Cohort
    is_power: bool
    # What the waveforms are divided by, so that single precision holds their squares.
    unit: float
    # For difference waves, what turns the cohort's estimates into these rows.
    mixing: Any = None

    @classmethod
    def of(cls, cohort: Cohort) -> "Responses":
        """Take the waveforms of a cohort, squared if people's signs cancel in their mean."""
        responses = cls(cohort, cohort.is_magnitude, float(np.median(cohort.amplitudes)) or 1.0)
        if responses.is_power or not responses.are_signs_arbitrary:
            return responses
        return responses.squared

    def __len__(self) -> int:
        return len(self.cohort.names) if self.mixing is None else self.mixing.shape[0]

    @property
    def times(self) -> Array:
        """The time of each sample."""
        return self.cohort.grid.samples.times

    @property
    def step(self) -> float:
        """The time between samples."""
        return 1 / self.cohort.grid.sfreq

    @property
    def exponent(self) -> int:
        """The power of a gain by which it scales these data."""
        return 1 + self.is_power

    @property
    def is_scalp(self) -> bool:
        """Whether these are signed potentials, which are broad and have one sign in all."""
        return not self.is_power and self.cohort.metric.space.ch_type in ("eeg", "csd")

    @cached_property
    def region(self) -> Region:
        """Where these data are from."""
        return whole_region(self.cohort.metric)

    @property
    def nodes(self) -> Any:
        """The nodes that ``on_nodes`` holds."""
        return _ALL

    @cached_property
    def squared(self) -> "Responses":
        """The same data without their signs."""
        return self if self.is_power else replace(self, is_power=True)

    def differences(self, mixing: Array) -> "Responses":
        """Return these sums and differences of the estimates."""
        return replace(self, mixing=sparse.csr_matrix(mixing * (np.abs(mixing) > 1e-9)))

    def within(self, regions: Sequence[Region]) -> list["Regional"]:
        """Return each region. A source's sign depends on the fold it lies in, so it is squared."""
        keeps_signs = self.is_scalp or self.cohort.metric.space.is_labels
        whole = self if keeps_signs else self.squared
        found = [
            Regional(self.cohort, whole.is_power, self.unit, self.mixing, whole, region)
            for region in regions
        ]
        if len(found) > 1 and not keeps_signs:
            courses = np.concatenate([one.views[0] for one in found], axis=2)
            for k, one in enumerate(found):
                shares = course_shares(courses, k)
                one.views[0] -= courses @ shares[:, None]
                one.leaks.extend((found[j], shares[j]) for j in np.flatnonzero(shares))
                if not one.region.is_given:  # the user's may be two views of one source
                    level_maps(one._data, courses, k, regions)
        return found

    def reader(self) -> Callable[[Cohort], "Responses"]:
        """Return what takes other people in this form, with the quiet times and nodes of these."""
        names = ["_quiet", "_quiet_nodes"] if self.is_power else ["_quiet"]
        quiet = {name: getattr(self, name) for name in names}
        return partial(_read_like, self.is_power, self.unit, quiet)

    def waveform(self, row: int, times: Any = _ALL, nodes: Any = _ALL) -> Array:
        """Return one estimate as it was given, in ``unit``, for the mean vertex of each node."""
        space, waveforms = self.cohort.metric.space, self.cohort.waveforms or []
        sizes = 1 if space.info else space.node_sizes[nodes]
        scale = np.asarray(1 / (sizes * self.unit), np.float32)
        if self.mixing is None:
            return waveforms[row][times][:, nodes] * scale
        own = slice(*self.mixing.indptr[row : row + 2])
        parts = zip(self.mixing.indices[own], self.mixing.data[own].astype("f4"), strict=True)
        return sum(weight * waveforms[k][times][:, nodes] for k, weight in parts) * scale

    def on_nodes(self, row: int, times: Any = _ALL) -> Array:
        """Return one estimate as it is scored, (n_times, n_nodes)."""
        data = self.waveform(row, times)
        if self.is_power:
            np.square(data, out=data)
            data -= self.resting[row]
        return data

    def cleaned(self, row: int, times: Any = _ALL, nodes: Any = _ALL) -> Array:
        """Return the same less the noise at each time, which the quiet nodes tell.

        Noise grows with the time since the baseline, so its resting level is not enough.
        """
        data = self.waveform(row, times, nodes)
        if not self.is_power:
            return data
        return data**2 - np.outer(self._noise_courses[row, times], self.resting[row, nodes])

    def mean_amplitudes(self, times: Any, nodes: Any = _ALL) -> Array:
        """Return each estimate's mean over these times, (estimates, nodes), in the data's unit."""
        parts = (self.waveform(row, times, nodes) for row in range(len(self)))
        means = [(np.abs(part) if self.is_power else part).mean(axis=0) for part in parts]
        return self.unit * np.array(means, float)

    @cached_property
    def views(self) -> list[Array]:
        """The data as (estimates, times, features): sharp; for sources also blurred and summed.

        Focal sources may not overlap between people at all until they are blurred.
        """
        views = [np.empty((len(self), len(self.times), b.shape[1]), "f4") for b in self._bases]
        for row in range(len(self)):
            data = self.on_nodes(row)
            for view, basis in zip(views, self._bases, strict=True):
                view[row] = data @ basis
        return views

    @cached_property
    def steady(self) -> Array:
        """The sharp view in a form whose mean does not follow the noise at any time."""
        if not self.is_power:
            return self.views[0]
        if self.cohort.metric.space.is_labels:  # there is no quiet node to tell the noise
            count = len(self.times)
            trend = series.without_trend(np.ones(count), series.trend_degree(count))
            return trend.astype(np.float32) @ self.views[0]
        return self._steady()

    @cached_property
    def mean(self) -> Array:
        """The grand average of ``on_nodes``."""
        return np.asarray(sum(map(self.on_nodes, range(len(self))))) / len(self)

    @cached_property
    def has_baseline(self) -> bool:
        """Whether there is a stretch before time 0, and one after it."""
        before = np.count_nonzero(self.times < -self.step / 2)
        return bool(LEAST_BASELINE <= before <= len(self.times) / 2)

    @cached_property
    def noise(self) -> Array:
        """Each estimate's noise as a root mean square, in the units of the data."""
        levels = []
        for row in range(len(self)):
            data = self.waveform(row)
            if self.has_baseline:
                rest = data[self._quiet]
                squares = (rest if self.cohort.is_magnitude else rest - rest.mean(axis=0)) ** 2
            elif len(data) > 2:
                # The quieter times leave out the sharp waves.
                squares = np.quantile((np.diff(data, 2, axis=0) ** 2).mean(axis=1), 0.25) / 6
            else:
                squares = np.nan
            levels.append(np.sqrt(np.mean(squares)))
        return self.unit * np.array(levels, float)

    @cached_property
    def polarities(self) -> Array:
        """How far each signed estimate follows the pattern that most share, up to its sign."""
        shares = self._shared[0][:, 0]
        return shares * (np.sign(shares.sum()) or 1)

    @property
    def are_signs_arbitrary(self) -> bool:
        """Whether people share a pattern, and many of them have it upside down."""
        if self.views[0][0].size < 2 or self.polarities.clip(max=0) @ self.polarities < MINOR:
            return False
        # Pure noise also has a first pattern, but it holds little more than the second.
        first, second = self._shared[1][:2] ** 2
        return bool(first > MUCH_BETTER**2 * second)

    @cached_property
    def resting(self) -> Array:
        """The mean square of each estimate at each node, while nothing happens."""
        return np.array([(self.waveform(k, self._quiet) ** 2).mean(0) for k in range(len(self))])

    @cached_property
    def _shared(self) -> tuple[Array, ...]:
        flat = series.unit(self.views[0]).reshape(len(self), -1)
        return tuple(randomized_svd(flat, 2, n_iter=4, transpose=False, random_state=0))

    def _steady(self) -> Array:
        spent = (self._noise_courses - 1)[..., None] * (self.resting @ self._bases[0])[:, None]
        return self.views[0] - spent

    @cached_property
    def _noise_courses(self) -> Array:
        """Each estimate's noise power at each time, as a multiple of its resting level."""
        if self.cohort.metric.space.is_labels:
            return np.ones((len(self), len(self.times)), np.float32)
        quiet = self._quiet_nodes
        courses = np.array([self.waveform(row) ** 2 @ quiet for row in range(len(self))])
        levels = self.resting @ quiet[:, None]
        courses = gaussian_filter1d(courses, SMOOTHING * len(self.times), axis=1, mode="nearest")
        return courses / np.where(levels > 0, levels, np.inf)

    @cached_property
    def _quiet_nodes(self) -> Array:
        rest = self.resting.mean(axis=0)
        activity = self.mean.max(axis=0) / np.where(rest > 0, rest, np.inf)
        return (activity <= np.median(activity)).astype(np.float32)

    @cached_property
    def _quiet(self) -> Array:
        """The samples of the baseline or, without one, those in which least happens."""
        if self.has_baseline:
            return self.times < -self.step / 2
        courses = np.array([(self.waveform(row) ** 2).sum(axis=1) for row in range(len(self))])
        mean = (courses / np.maximum(courses.mean(axis=1, keepdims=True), 1e-30)).mean(axis=0)
        return mean <= np.quantile(mean, MINOR)

    @cached_property
    def _bases(self) -> list[Array]:
        metric = self.cohort.metric
        bases = [self._patterns(len(metric.distances), MOST_PATTERNS)]
        if not metric.space.info:
            bases += [_blur(metric.distances), np.ones((len(metric.distances), 1), np.float32)]
        return bases

    def _patterns(self, n_nodes: int, count: int, weights: Any = 1) -> Array:
        if n_nodes <= count:
            return np.eye(n_nodes, dtype=np.float32)
        n_kept = min(len(self.times), max(4, min(_MOST_SKETCHED // len(self), count)))
        starts = np.linspace(0, len(self.times), n_kept, endpoint=False).astype(int)
        sketches = [np.add.reduceat(self.on_nodes(k), starts) * weights for k in range(len(self))]
        sketch = np.vstack([one / (np.linalg.norm(one) or 1) for one in sketches])
        # Started from the side of the nodes, so that the order of the people plays no part.
        # Unless each iteration is normalised, rounding decides the weak patterns.
        options = {"n_iter": 2, "power_iteration_normalizer": "LU", "transpose": False}
        return randomized_svd(sketch, count, random_state=0, **options)[2].T


@dataclass(frozen=True, eq=False)
class Regional(Responses):
    """The same in one region: the power of a source, or the potentials of some electrodes."""

    whole: Any = None
    place: Any = None
    # The regions whose power was taken out of this one's, each with its share.
    leaks: list[tuple["Regional", float]] = field(default_factory=list)

    @property
    def region(self) -> Region:  # type: ignore[override]
        """Where these data are from."""
        return self.place

    @cached_property
    def nodes(self) -> Array:  # type: ignore[override]
        """The nodes that ``on_nodes`` holds."""
        return np.flatnonzero(self.region.weights > NEGLIGIBLE * self.region.weights.max())

    @property
    def noise(self) -> Array:  # type: ignore[override]
        """Each estimate's noise as a root mean square, in the units of the data."""
        return self.whole.noise

    def on_nodes(self, row: int, times: Any = _ALL) -> Array:
        """Return one estimate as it is scored, (n_times, n_nodes of the region)."""
        return self._data[row, times]

    @cached_property
    def _data(self) -> Array:
        return np.array([self.whole.cleaned(row, _ALL, self.nodes) for row in range(len(self))])

    def _steady(self) -> Array:
        return self.views[0]

    @cached_property
    def _bases(self) -> list[Array]:
        weights = self.region.weights[self.nodes].astype(np.float32)
        if self.is_power:
            return [(weights**2 / (weights**2).sum())[:, None]]
        roots = np.sqrt(weights)
        return [roots[:, None] * self._patterns(len(roots), MOST_SOURCES // 2, roots)]


def _read_like(is_power: bool, unit: float, known: dict[str, Array], cohort: Cohort) -> Responses:
    responses = Responses(cohort, is_power, unit)
    vars(responses).update(known)
    return responses


def _blur(distances: Array) -> Array:
    """Return how near each node is to a few that are spread over the brain."""
    chosen, nearest = [0], distances[0]
    while len(chosen) < min(MOST_PATTERNS, len(distances)):
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, distances[chosen[-1]])
    affinity = np.exp(-(distances[chosen].T ** 2) / (2 * SPREAD**2))
    # Rows of one length make a source count the same wherever it is.
    lengths = np.linalg.norm(affinity, axis=1, keepdims=True)
    return (affinity / np.maximum(lengths, 1e-12)).astype(np.float32)
