"""The one path from estimates to frames."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import mne
import numpy as np

from ..backends.threads import start_threads
from ..core.affinity import Affinities, Resources
from ..core.euclidean import EuclideanCosts
from ..core.table import FrameCosts
from ..core.transport import Transport, make_transport
from ..utils.typing import Array
from .estimates import Processing
from ..source.metric import GroundMetric
from .options import Options
from .reading import Recordings
from .timing import TimeGrid, common_grid

# gamma="auto" is the least with which this share of the mass crosses the whole mesh.
_LEAST_SHARE_MOVED = 0.5


@dataclass(frozen=True)
class Cohort:
    """Estimates as frames in their own units, with every option but beta resolved.

    Frames of data that are split by sign hold the positive parts, then the negative.
    """

    names: list[str]
    frames: list[Array]
    amplitudes: Array
    metric: GroundMetric
    grid: TimeGrid
    options: Options
    processing: list[tuple[str, Processing]]
    is_signed: bool

    @cached_property
    def transport(self) -> Transport:
        """The problem between two frames."""
        options = self.options
        transport = make_transport(
            self.metric.cost, options.epsilon, options.gamma, options.tol, options.backend
        )
        return transport.signed() if options.signed == "split" else transport

    @property
    def max_lag(self) -> int | None:
        """The largest lag, in frames."""
        return self.grid.frames_within(self.options.max_lag)

    @cached_property
    def own_divisors(self) -> Array:
        """What makes each estimate's mean frame mass 1."""
        return np.array([_mean_mass(frames) or 1.0 for frames in self.frames])

    @property
    def divisors(self) -> Array:
        """What each estimate is divided by."""
        if self.options.scale == "subject":
            return self.own_divisors
        return np.full(len(self.frames), self.options.scale or 1.0)

    def net(self, frames: Array) -> Array:
        """Put split frames together again, with their signs."""
        return (
            np.subtract(*np.split(frames, 2, axis=-1)) if self.options.signed == "split" else frames
        )

    @contextmanager
    def resources(self) -> Iterator[Resources]:
        """Provide the threads, the cache and the cluster."""
        with start_threads(self.options.n_jobs) as threads, ExitStack() as stack:
            queue = None
            if self.options.client is not None:
                from ..core.cluster import TileQueue

                queue = stack.enter_context(closing(TileQueue(self.options.client, self.transport)))
            yield Resources(threads, self.options.cache, queue)

    def affinities(self, resources: Resources) -> Affinities:
        """Get ready to solve pairs of these estimates."""
        return Affinities(
            self.frames, self.transport, resources, divisors=self.divisors, max_lag=self.max_lag
        )

    @contextmanager
    def frame_costs(self) -> Iterator[FrameCosts]:
        """Provide the costs that the options ask for."""
        if self.options.cost == "sqeuclidean":
            scaled = [self.net(f) / d for f, d in zip(self.frames, self.divisors, strict=True)]
            yield EuclideanCosts(scaled, self.max_lag)
            return
        with self.resources() as resources:
            yield self.affinities(resources)

    def params(self, beta: float) -> dict[str, Any]:
        """Return the resolved options, and log beta if it was not given."""
        if beta not in self.options.betas:
            mne.utils.logger.info(f"Using beta={beta:.4g}")
        return self.options.params(beta)


def prepare_cohort(
    stcs: Any, metric: Any, options: Options, names: Sequence[Any] | None = None
) -> Cohort:
    """Check, pool and bin the estimates, and resolve the options from them."""
    recordings = Recordings(stcs, metric, names)
    metric = recordings.metric
    grid = common_grid(
        recordings.samplings, options.tmin, options.tmax, options.tstep, options.sfreq
    )
    signed = options.signed
    if signed == "auto":
        signed = "split" if recordings.is_signed else "abs"
    frames, amplitudes = [], []
    for pooled in recordings.drain():
        weights = grid.weights(pooled.sampling)
        frames.append(_arrange_signs(weights @ pooled.parts, len(metric.distances), signed))
        amplitudes.append(
            math.sqrt(np.average(weights @ pooled.power, weights=np.diff(grid.edges)))
        )

    resolved: dict[str, Any] = {"signed": signed, **grid._asdict()}
    if options.epsilon == "auto":
        resolved["epsilon"] = metric._default_epsilon
    if options.gamma == "auto":
        resolved["gamma"] = -metric._largest_cost / (2 * math.log(_LEAST_SHARE_MOVED)) or 1.0
    if options.scale == "cohort":
        resolved["scale"] = math.fsum(map(_mean_mass, frames)) / len(frames) or 1.0
    if options.backend == "auto":
        resolved["backend"] = "numba"
    options = replace(options, **resolved)
    cohort = Cohort(
        recordings.names,
        frames,
        np.array(amplitudes),
        metric,
        grid,
        options,
        recordings.processing,
        recordings.is_signed,
    )
    _log(cohort)
    return cohort


def _mean_mass(frames: Array) -> float:
    return float(frames.sum() / len(frames))


def _arrange_signs(parts: Array, n_nodes: int, signed: str) -> Array:
    if signed == "split":
        return np.pad(parts, ((0, 0), (0, 2 * n_nodes - parts.shape[1])))
    return parts.reshape(len(parts), -1, n_nodes).sum(axis=1)


def _log(cohort: Cohort) -> None:
    grid, options, log = cohort.grid, cohort.options, mne.utils.logger.info
    n_samples = grid.tstep * grid.sfreq
    binned = (
        f", each the mean of {n_samples:.3g} samples at {grid.sfreq:g} Hz"
        if n_samples > 1.001
        else ""
    )
    log(
        f"{len(cohort.names)} estimates on {len(cohort.metric.distances)} nodes: "
        f"{len(grid.times)} frames of {1000 * grid.tstep:.4g} ms from {grid.tmin:.4g} to "
        f"{grid.tmax:.4g} s{binned}"
    )
    scale = f"{options.scale:.4g}" if isinstance(options.scale, float) else repr(options.scale)
    signs = f", signed={options.signed!r}" if cohort.is_signed or options.signed == "split" else ""
    log(f"Using epsilon={options.epsilon:.4g}, gamma={options.gamma:.4g}, scale={scale}{signs}")
