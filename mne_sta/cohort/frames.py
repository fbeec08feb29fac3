"""A cohort that is ready to be solved."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import mne
import numpy as np

from ..backends.threads import start_threads
from ..core.affinity import Affinities, Resources
from ..core.euclidean import EuclideanCosts
from ..core.table import FrameCosts
from ..core.transport import Transport, make_transport
from ..source.metric import GroundMetric
from ..utils.typing import Array
from .estimates import Processing
from .options import Options
from .timing import TimeGrid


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
    # The number of trials of each estimate; NaN where it does not say.
    naves: Array
    # Each estimate's (n_samples, n_nodes) on ``grid.samples``, with its signs, if asked for.
    waveforms: list[Array] | None = None
    # The warnings that question the input.
    cautions: list[str] = field(default_factory=list)
    # Beside ``waveforms``: for each estimate that came as epochs, a function that gives its
    # bootstrap averages, (n_resamples, n_samples, n_nodes), and None for the others.
    resamples: list[Callable[[], Array] | None] = field(default_factory=list)
    # Whether the waveforms are magnitudes with their baseline put back. The frames are as given.
    is_restored: bool = False

    @property
    def is_magnitude(self) -> bool:
        """Whether ``waveforms`` are magnitudes, which are never negative and which noise raises."""
        return not self.is_signed or self.options.signed == "abs" or self.is_restored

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
        return np.array([mean_mass(frames) or 1.0 for frames in self.frames])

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

    @contextmanager
    def frame_costs(self) -> Iterator[FrameCosts]:
        """Provide the costs that the options ask for."""
        if self.options.cost == "sqeuclidean":
            scaled = [self.net(f) / d for f, d in zip(self.frames, self.divisors, strict=True)]
            yield EuclideanCosts(scaled, self.max_lag)
            return
        with self.resources() as resources:
            yield Affinities(
                self.frames, self.transport, resources, divisors=self.divisors, max_lag=self.max_lag
            )

    def params(self, beta: float) -> dict[str, Any]:
        """Return the resolved options, and log beta if it was not given."""
        if beta not in self.options.betas:
            mne.utils.logger.info(f"Using beta={beta:.4g}")
        return self.options.params(beta)


def mean_mass(frames: Array) -> float:
    """Return the mean mass of a frame."""
    return float(frames.sum() / len(frames))
