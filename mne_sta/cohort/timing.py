"""One grid of frames for estimates of any length and sampling rate."""

import math
from collections.abc import Iterator
from statistics import median_low
from typing import NamedTuple

import numpy as np

from ..utils.checks import abridge
from ..utils.typing import Array

MOST_AUTO_FRAMES = 64
# In samples. Files store times in float32, so they never match exactly.
_SLACK = 2e-3
_LEAST_BASELINE = 5
# Milliseconds for seconds make both the step and the span this many times longer, at least.
_OTHER_UNIT = 50
# In seconds. No evoked response is sampled so coarsely for so long.
_LONGEST_STEP, _LONGEST_SPAN = 0.2, 100
_IN_SECONDS = "Give tmin and tstep in seconds, and sfreq in hertz."


class Sampling(NamedTuple):
    """The times of an estimate."""

    first: float
    step: float
    n_times: int

    @property
    def last(self) -> float:
        """The time of the last sample."""
        return self.first + self.step * (self.n_times - 1)

    @property
    def span(self) -> float:
        """How long the samples last."""
        return self.step * self.n_times

    @property
    def before_zero(self) -> Array:
        """Mark the samples of the baseline, if there are enough, and a response follows."""
        before = self.first + self.step * np.arange(self.n_times) < self.step / 2
        return before & (_LEAST_BASELINE <= before.sum() < self.n_times)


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


def question_times(samplings: dict[str, Sampling]) -> Iterator[str]:
    """Refuse times in different units, and yield cautions about others, by estimates' names."""
    usual = _usual(samplings)
    for name, own in samplings.items():
        ratios = own.step / usual.step, own.span / usual.span
        if min(ratios) > _OTHER_UNIT or max(ratios) < 1 / _OTHER_UNIT:
            odd = [x for x, one in samplings.items() if 0.1 < one.step / own.step < 10]
            raise ValueError(
                f"The times of {abridge(odd, 10)} seem to be in another unit, such as "
                f"milliseconds: {name!r} has a step of {own.step:g} s and lasts {own.span:g} s, "
                f"against the others' {usual.step:g} s and {usual.span:g} s. {_IN_SECONDS}"
            )
    if usual.step >= _LONGEST_STEP and usual.span >= _LONGEST_SPAN:
        yield (
            f"The estimates have a step of {usual.step:g} s and last {usual.span:g} s, so their "
            f"times seem to be in milliseconds, and latencies are 1000 times off. {_IN_SECONDS}"
        )
    early = {name: one for name, one in samplings.items() if one.before_zero.any()}
    if not early:
        return
    # An estimate that was only cropped at 0 ends with the others.
    other, longest = max(early.items(), key=lambda item: item[1].last)
    if lost := [
        name
        for name, one in samplings.items()
        if abs(one.first) < one.step / 2
        and (
            abs(one.span - longest.span) < abs(longest.first) / 2
            and one.last > longest.last - longest.first / 2
        )
    ]:
        yield (
            f"{abridge(lost, 10)} start at 0 s and {other!r} at {longest.first:g} s, though they "
            "are as long. If tmin was lost, as it is in an EvokedArray by default, their waves "
            f"seem {-1000 * longest.first:.0f} ms later. Set it with "
            f"evoked.shift_time({longest.first:g}, relative=False), or stc.tmin."
        )


def _usual(samplings: dict[str, Sampling]) -> Sampling:
    step = median_low(one.step for one in samplings.values())
    return next(one for one in samplings.values() if one.step == step)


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
            f"at {start:g} s. Give them the same time origin, in seconds, or leave one out."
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
