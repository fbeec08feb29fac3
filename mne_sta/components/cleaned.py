"""Each region's response as frames that are cleared of noise, ready for STA."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ..cohort.frames import Cohort
from ..cohort.options import Options
from ..cohort.timing import Sampling, TimeGrid
from ..source.metric import GroundMetric
from ..source.places import places_of
from ..utils.typing import Array
from . import series
from .constants import CLEAR, MINOR, NEGLIGIBLE, SCATTER
from .region import Region
from .responses import Responses

# Enough for a wave's rise and fall, in a region that has three or four waves.
_MOST_FRAMES = 32
# In squared steps between nodes: the plans blur over about half a step.
_EPSILON = 0.25


class RegionMetric(GroundMetric):
    """Distances through space, since an estimate leaks across fissures.

    A cost of 1 is the step between nodes, or how far a source scatters between people if
    that is more. In the whole brain's unit, a move within a region would cost next to nothing.
    """

    def __init__(self, metric: GroundMetric, nodes: Array) -> None:
        places = places_of(metric)
        distances = metric.distances[np.ix_(nodes, nodes)]
        if places.frame is not None:
            distances = cdist(places.positions[nodes], places.positions[nodes])
        super().__init__(metric.space, [nodes], distances)
        steps = np.where(distances > 0, distances, np.inf).min(axis=1)
        steps = steps[np.isfinite(steps)]
        self.cost_unit = max(SCATTER, float(np.median(steps)) if len(steps) else 0.0) ** 2


@dataclass(frozen=True, eq=False)
class Template:
    """The grand average in one region, while it responds."""

    region: Region
    nodes: Array
    grid: TimeGrid
    # The samples that the grid covers, and their share in each frame.
    samples: slice
    shares: Array
    # (frames, nodes), with a peak of 1.
    mean: Array
    is_power: bool

    @classmethod
    def of(cls, responses: Responses, region: Region, tstep: Any) -> "Template":
        """Find when the region responds, with some room for those who are early or late."""
        weights, whole = region.weights, responses.cohort.grid.samples
        nodes = np.flatnonzero(weights > NEGLIGIBLE * weights.max())
        rows = range(len(responses))
        total = sum(series.unit(responses.cleaned(k, nodes=nodes)[None])[0] for k in rows)
        mean = np.asarray(total, float) * weights[nodes]
        mean = np.maximum(mean, 0) if responses.is_power else mean
        course = (mean if responses.is_power else mean**2) @ weights[nodes]
        first, last = np.flatnonzero(course >= MINOR * course.max())[[0, -1]]
        room = math.ceil(MINOR * (last - first))
        samples = slice(max(first - room, 0), min(last + room + 1, len(course)))
        times = responses.times[samples].tolist()
        if tstep is None or tstep == "auto":
            tstep = responses.step * (1 if tstep is None else math.ceil(len(times) / _MOST_FRAMES))
        grid = whole._replace(tmin=times[0], tmax=times[-1], tstep=tstep)
        shares = grid.weights(Sampling(times[0], responses.step, len(times)))
        mean = shares @ mean[samples]
        mean /= np.abs(mean).max() or 1
        return cls(region, nodes, grid, samples, shares, mean, responses.is_power)

    def frames(self, responses: Responses, row: int) -> Array:
        """Return one person's peaks of power, whose mass in all is their amplitude.

        Noise cannot raise the amplitude, which is a projection on the grand average. It does
        scatter a map, so each is drawn towards the grand average by as much as noise could
        reach, and weighted by it. The peaks are what then stands above a share of the highest.
        """
        data = self.shares @ responses.cleaned(row, self.samples, self.nodes)
        gain = np.vdot(data, self.mean) / (np.vdot(self.mean, self.mean) or 1)
        amplitude = math.sqrt(max(gain, 0)) if self.is_power else abs(gain)
        own, usual = (x if self.is_power else _by_sign(x) for x in (data, self.mean))
        own = own + CLEAR**2 * responses.resting[row, self.nodes].mean() * usual
        own *= np.sqrt(usual) if self.is_power else np.tile(np.abs(self.mean), 2)
        masses = np.maximum(own - MINOR * max(own.max(), 0), 0)
        return masses * (amplitude / (masses.sum() or 1))


class Cleaner:
    """Learns each region's template from a cohort, and makes frames of any cohort like it."""

    def __init__(self, responses: Responses, regions: Sequence[Region], options: Options) -> None:
        self.options, responses = options, responses.within(regions[:1])[0].whole
        self.templates = [Template.of(responses, one, options.tstep) for one in regions]
        self.metrics = [RegionMetric(responses.cohort.metric, one.nodes) for one in self.templates]
        self._read = responses.reader()
        frames = self._frames(responses)
        # Strong regions count for more, as their maps are the surer.
        self._scale = float(np.median(_totals(frames))) or 1.0
        self.own = self._cohorts(responses.cohort, frames)

    def apply(self, cohort: Cohort) -> dict[str, Cohort]:
        """Return other people's frames by region. No person's depend on another's."""
        return self._cohorts(cohort, self._frames(self._read(cohort)))

    def _frames(self, responses: Responses) -> list[Array]:
        rows = range(len(responses))
        return [np.array([one.frames(responses, k) for k in rows]) for one in self.templates]

    def _cohorts(self, cohort: Cohort, frames: list[Array]) -> dict[str, Cohort]:
        given, totals = self.options, _totals(frames)
        if given.scale != "subject":
            totals[:] = self._scale
        divisors = np.where(totals > 0, totals, 1)[:, None, None]
        found = {}
        for template, metric, own in zip(self.templates, self.metrics, frames, strict=True):
            resolved: dict[str, Any] = {
                **template.grid._asdict(),
                "signed": "abs" if template.is_power else "split",
                "scale": None,
                "epsilon": _EPSILON if given.epsilon == "auto" else given.epsilon,
                "gamma": 1.0 if given.gamma == "auto" else given.gamma,
                # With free alignment, a delay would hardly show.
                "max_lag": template.grid.tstep if given.max_lag is None else given.max_lag,
                "backend": "numba" if given.backend == "auto" else given.backend,
            }
            found[template.region.name] = replace(
                cohort,
                frames=list(own / divisors),
                metric=metric,
                grid=template.grid,
                options=replace(given, **resolved),
                waveforms=None,
                resamples=[],
            )
        return found


def _by_sign(data: Array) -> Array:
    """Return the power of the positive part, and then of the negative."""
    return np.maximum(np.hstack([data, -data]), 0) ** 2


def _totals(frames: list[Array]) -> Array:
    """Return each person's mass over all regions."""
    return np.sum([own.sum(axis=(1, 2)) for own in frames], axis=0)
