"""A cohort's waveforms in the form that is scored: one in which noise only adds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sklearn.utils.extmath import randomized_svd

from ...cohort.frames import Cohort
from ...utils.typing import Array

# Inverse solutions and dense caps have few independent patterns above their noise.
_MOST_PATTERNS = 48
_MOST_SKETCHED = 4000
# In metres.
_BLUR = 0.025
_LEAST_BASELINE = 5
_QUIET_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Responses:
    """Signed data as they are, or the squares of magnitudes less their resting level.

    Noise raises a magnitude by more where the signal is weak, but adds to its square.
    """

    cohort: Cohort
    times: Array
    is_power: bool
    # What the waveforms are divided by, so that single precision holds their squares.
    unit: float

    @classmethod
    def of(cls, cohort: Cohort) -> "Responses":
        """Take the waveforms of a cohort."""
        is_power = not cohort.is_signed or cohort.options.signed == "abs"
        unit = float(np.median(cohort.amplitudes)) or 1.0
        return cls(cohort, cohort.grid.samples.times, is_power, unit)

    def __len__(self) -> int:
        return len(self.cohort.names)

    @property
    def step(self) -> float:
        """The time between samples."""
        return 1 / self.cohort.grid.sfreq

    @property
    def exponent(self) -> int:
        """The power of a gain by which it scales these data."""
        return 1 + self.is_power

    def waveform(self, row: int) -> Array:
        """Return one estimate as it was given, in ``unit``, for the mean vertex of each node."""
        space = self.cohort.metric.space
        sizes = 1 if space.info else space.node_sizes
        waveforms = self.cohort.waveforms or []
        return waveforms[row] * np.asarray(1 / (sizes * self.unit), np.float32)

    def on_nodes(self, row: int) -> Array:
        """Return one estimate as it is scored, (n_times, n_nodes)."""
        data = self.waveform(row)
        if not self.is_power:
            return data
        data = data**2
        return data - data[self._quiet].mean(axis=0)

    @cached_property
    def views(self) -> list[Array]:
        """The data as (estimates, times, features): sharp; for sources also blurred and summed.

        Focal sources may not overlap between people at all until they are blurred.
        """
        metric = self.cohort.metric
        bases = [self._patterns()]
        if not metric.space.info:
            bases += [_blur(metric.distances), np.ones((len(metric.distances), 1), np.float32)]
        views = [np.empty((len(self), len(self.times), b.shape[1]), np.float32) for b in bases]
        for row in range(len(self)):
            data = self.on_nodes(row)
            for view, basis in zip(views, bases, strict=True):
                view[row] = data @ basis
        return views

    @cached_property
    def mean(self) -> Array:
        """Everyone's mean of ``on_nodes``."""
        return np.asarray(sum(map(self.on_nodes, range(len(self))))) / len(self)

    @cached_property
    def has_baseline(self) -> bool:
        """Whether there is a stretch before time 0, and one after it."""
        before = np.count_nonzero(self.times < -self.step / 2)
        return bool(_LEAST_BASELINE <= before <= len(self.times) / 2)

    @cached_property
    def noise(self) -> Array:
        """Each estimate's noise as a root mean square, in the units of the data."""
        levels = []
        for row in range(len(self)):
            data = self.waveform(row)
            if self.has_baseline:
                rest = data[self._quiet]
                squares = (rest if self.is_power else rest - rest.mean(axis=0)) ** 2
            elif len(data) > 2:
                # The quieter times leave out the sharp waves.
                squares = np.quantile((np.diff(data, 2, axis=0) ** 2).mean(axis=1), 0.25) / 6
            else:
                squares = np.nan
            levels.append(np.sqrt(np.mean(squares)))
        return self.unit * np.array(levels, float)

    @cached_property
    def _quiet(self) -> Array:
        """The samples of the baseline or, without one, those in which least happens."""
        if self.has_baseline:
            return self.times < -self.step / 2
        courses = np.array([(self.waveform(row) ** 2).sum(axis=1) for row in range(len(self))])
        mean = (courses / courses.mean(axis=1, keepdims=True)).mean(axis=0)
        return mean <= np.quantile(mean, _QUIET_SHARE)

    def _patterns(self) -> Array:
        n_nodes = len(self.cohort.metric.distances)
        if n_nodes <= _MOST_PATTERNS:
            return np.eye(n_nodes, dtype=np.float32)
        n_kept = min(len(self.times), max(4, _MOST_SKETCHED // len(self)))
        starts = np.linspace(0, len(self.times), n_kept, endpoint=False).astype(int)
        sketches = [np.add.reduceat(self.on_nodes(row), starts) for row in range(len(self))]
        sketch = np.vstack([one / (np.linalg.norm(one) or 1) for one in sketches])
        # Started from the side of the nodes, so that the order of the people plays no part.
        found = randomized_svd(sketch, _MOST_PATTERNS, n_iter=2, transpose=False, random_state=0)
        return found[2].T


def _blur(distances: Array) -> Array:
    """Return how near each node is to a few that are spread over the brain."""
    chosen, nearest = [0], distances[0]
    while len(chosen) < min(_MOST_PATTERNS, len(distances)):
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, distances[chosen[-1]])
    affinity = np.exp(-(distances[chosen].T ** 2) / (2 * _BLUR**2))
    # Rows of one length make a source count the same wherever it is.
    lengths = np.linalg.norm(affinity, axis=1, keepdims=True)
    return (affinity / np.maximum(lengths, 1e-12)).astype(np.float32)
