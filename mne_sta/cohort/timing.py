"""One grid of frames for estimates of any length and sampling rate."""

import math
from typing import NamedTuple

import numpy as np

from ..utils.typing import Array

MOST_AUTO_FRAMES = 64
# In samples. Files store times in float32, so they never match exactly.
_SLACK = 2e-3


class Sampling(NamedTuple):
    """The times of an estimate."""

    first: float
    step: float
    n_times: int

    @property
    def last(self) -> float:
        """The time of the last sample."""
        return self.first + self.step * (self.n_times - 1)


class TimeGrid(NamedTuple):
    """Samples at ``sfreq`` from ``tmin`` to ``tmax``, averaged in bins of ``tstep``."""

    tmin: float
    tmax: float
    tstep: float
    sfreq: float

    @property
    def edges(self) -> Array:
        """The bounds of the bins. A sample lasts from half a step before its time."""
        start, end = self.tmin - 0.5 / self.sfreq, self.tmax + 0.5 / self.sfreq
        n_frames = max(1, math.ceil((end - start - _SLACK / self.sfreq) / self.tstep))
        return np.append(start + self.tstep * np.arange(n_frames), end)

    @property
    def times(self) -> Array:
        """The middle of each bin."""
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def samples(self) -> "TimeGrid":
        """The same span, with a frame for each sample."""
        return self._replace(tstep=1 / self.sfreq)

    def weights(self, sampling: Sampling) -> Array:
        """Return the share of each sample in each frame."""
        edges = (self.edges - sampling.first) / sampling.step + 0.5
        edges = np.where(np.abs(edges - edges.round()) < _SLACK, edges.round(), edges)
        # A sliver of a last bin may lie just beyond the data: it takes the last sample.
        starts = np.minimum(edges[:-1], sampling.n_times - _SLACK)[:, None]
        samples = np.arange(sampling.n_times)
        overlap = np.minimum(edges[1:, None], samples + 1) - np.maximum(starts, samples)
        overlap = np.maximum(overlap, 0)
        return overlap / overlap.sum(axis=1, keepdims=True)

    def frames_within(self, max_lag: float | None) -> int | None:
        """Convert a lag to whole frames; None if it rules nothing out."""
        frames = None if max_lag is None else math.floor(max_lag / self.tstep + _SLACK)
        return None if frames is None or frames >= len(self.times) - 1 else frames


def common_grid(
    samplings: dict[str, Sampling],
    tmin: float | None,
    tmax: float | None,
    tstep: float | str | None,
    sfreq: float | None,
) -> TimeGrid:
    """Resolve the options of time, for estimates keyed by how errors name them."""
    late = max(samplings, key=lambda who: samplings[who].first)
    early = min(samplings, key=lambda who: samplings[who].last)
    start, end = samplings[late].first, samplings[early].last
    longest = max(sampling.step for sampling in samplings.values())
    coarsest = max(
        (who for who in samplings if samplings[who].step > longest * (1 - 1e-6)),
        key=lambda who: samplings[who].first,
    )
    origin, step, _ = samplings[coarsest]
    if start > end + _SLACK * step:
        raise ValueError(
            f"The estimates share no time span: {early} ends at {end:g} s, and {late} starts "
            f"at {start:g} s. Give them the same time origin, or leave one out."
        )
    margin = step * (1 + _SLACK)
    for name, value in ("tmin", tmin), ("tmax", tmax):
        if value is not None and not start - margin <= value <= end + margin:
            raise ValueError(
                f"{name}={value:g} s is outside {late if value < start else early}. The time span "
                f"that all estimates share is {start:g} to {end:g} s; choose {name} within it."
            )
    start, end = (
        max(start, start if tmin is None else tmin),
        min(end, end if tmax is None else tmax),
    )
    if sfreq is not None:
        _check_not_finer(f"sfreq={sfreq:g} Hz", 1 / sfreq, step, coarsest)
        origin, step = start, 1 / sfreq
    first = math.ceil((start - origin) / step - _SLACK)
    last = math.floor((end - origin) / step + _SLACK)
    if last < first:
        raise ValueError(
            f"{coarsest} has no sample from {start:g} to {end:g} s. Widen tmin and tmax."
        )
    if tstep is None or isinstance(tstep, str):
        tstep = step * (math.ceil((last - first + 1) / MOST_AUTO_FRAMES) if tstep else 1)
    _check_not_finer(f"tstep={tstep:g} s", tstep, step, coarsest)
    if abs(tstep / step - round(tstep / step)) < 1e-5 * tstep / step:
        tstep = step * round(tstep / step)
    return TimeGrid(origin + first * step, origin + last * step, tstep, 1 / step)


def _check_not_finer(option: str, wanted: float, step: float, who: str) -> None:
    if wanted < step * (1 - 1e-5):
        raise ValueError(
            f"{option} is finer than the sampling of {who}, whose step is {step:g} s. "
            "Choose a longer step, or resample the estimates."
        )
