"""Read a cohort one estimate at a time, keeping only its pooled form."""

import os
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain, islice
from typing import IO, Any

import mne
import numpy as np

from ..log import shows_progress
from ..source.metric import GroundMetric, compute_ground_metric
from ..source.template import ICO_SIZES, template_src
from ..utils.checks import abridge
from ..utils.progress import progress_bar
from .estimates import (
    Pooled,
    Processing,
    finest_grid,
    ico_grid,
    kind_of,
    load_estimate,
    name_of_file,
    pool_estimate,
)
from .names import Names, check_length, who
from .timing import Sampling

# Estimates cannot be binned until all their times are known. Past this many bytes, they
# wait in a temporary file.
_MOST_HELD = 200_000_000


class Recordings:
    """Pooled estimates with their names, and the metric that they are pooled on."""

    def __init__(self, stcs: Any, metric: Any, names: Sequence[Any] | None) -> None:
        self.names = Names(stcs, names)
        self._pooled: list[Pooled] = []
        self._spilled: dict[int, int] = {}
        self._spill: IO[bytes] | None = None
        self._n_bytes = 0
        self.is_signed = False
        loaded = ((name, load_estimate(item, who(name))) for name, item in _named(stcs, names))
        self.metric, loaded = resolve_metric(metric, loaded)
        total = len(stcs) if hasattr(stcs, "__len__") else 0
        with progress_bar(total, "Reading", total > 0 and shows_progress()) as report:
            for name, estimate in loaded:
                self.names.append(name)
                self._hold(pool_estimate(estimate, self.metric.space, who(name)))
                report(1)
        self.processing = [(n, p.processing) for n, p in zip(self.names, self._pooled, strict=True)]
        check_alike(self.processing)
        self._log_channels()

    @property
    def samplings(self) -> dict[str, Sampling]:
        """The times of each estimate, by how errors name it."""
        return {who(n): one.sampling for n, one in zip(self.names, self._pooled, strict=True)}

    def drain(self) -> Iterator[Pooled]:
        """Hand the estimates over, and let go of each."""
        try:
            for index in range(len(self._pooled)):
                pooled = self._pooled.pop(0)
                if self._spill and index in self._spilled:
                    self._spill.seek(self._spilled[index])
                    pooled.parts = np.load(self._spill)
                yield pooled
        finally:
            if self._spill:
                self._spill.close()

    def _hold(self, pooled: Pooled) -> None:
        self.is_signed |= pooled.parts.shape[1] > len(self.metric.distances)
        self._n_bytes += pooled.parts.nbytes
        if self._n_bytes > _MOST_HELD:
            self._spill = self._spill or tempfile.TemporaryFile()  # noqa: SIM115
            self._spilled[len(self._pooled)] = self._spill.tell()
            np.save(self._spill, pooled.parts)
            pooled.parts = np.zeros(0)
        self._pooled.append(pooled)

    def _log_channels(self) -> None:
        unused: set[str] = set()
        for name, pooled in zip(self.names, self._pooled, strict=True):
            if pooled.channels:
                unused.update(pooled.channels.unused)
                if pooled.channels.interpolated:
                    listed = ", ".join(pooled.channels.interpolated)
                    mne.utils.logger.info(f"{who(name)}: interpolated bad or missing {listed}")
        if unused:
            mne.utils.logger.info(f"Not in the metric, so not used: {', '.join(sorted(unused))}")


def check_alike(processing: list[tuple[str, Processing]]) -> None:
    """Refuse estimates whose differences would be those of their processing."""
    grids = {one.grid: name for name, one in reversed(processing) if one.grid}
    if len(grids) > 1:
        listed = " and ".join(f"{name!r} on {grid}" for grid, name in grids.items())
        raise ValueError(
            f"The estimates differ in spacing: {listed}. The vertices that the coarser lacks "
            "would count as silence. Morph all to one grid with mne.compute_source_morph."
        )
    references = {one.reference: name for name, one in reversed(processing) if one.reference}
    if len(references) > 1:
        listed = "; ".join(f"{name!r} has {kind}" for kind, name in references.items())
        raise ValueError(
            f"The estimates differ in their EEG reference: {listed}. Call "
            "evoked.set_eeg_reference('average') on all, after marking dead channels as bad."
        )


def resolve_metric(metric: Any, loaded: Iterator[tuple[str, Any]]) -> tuple[GroundMetric, Any]:
    """Return the metric, and the estimates, including those read to choose it."""
    seen = list(islice(loaded, 1))
    if not seen:
        raise ValueError(
            "The list of estimates is empty. Pass at least one, and check any file pattern."
        )
    if isinstance(metric, str) and metric == "fsaverage":
        # Sparse estimates do not show their grid, and are small enough to hold.
        while _is_on_ico_grid(*seen[-1]) and not ico_grid(seen[-1][1]):
            if (following := next(loaded, None)) is None:
                break
            seen.append(following)
        metric = _template_metric(finest_grid([estimate for _, estimate in seen]))
    elif not isinstance(metric, GroundMetric):
        metric = compute_ground_metric(metric)
    return metric, chain((seen.pop(0) for _ in range(len(seen))), loaded)


def _is_on_ico_grid(name: str, estimate: Any) -> bool:
    if kind_of(estimate, who(name)) != "surface" or finest_grid([estimate]) is None:
        owner = getattr(estimate, "subject", None)
        raise ValueError(
            f"{who(name)} ({type(estimate).__name__}{f' of subject {owner!r}' if owner else ''}) "
            f"does not have the vertices of an fsaverage grid ({', '.join(ICO_SIZES)}). Morph it "
            "with mne.compute_source_morph, or pass its own source space or info as the metric."
        )
    return True


@cache
def _template_metric(spacing: str) -> GroundMetric:
    return compute_ground_metric(template_src(spacing))


def _named(stcs: Any, names: Sequence[Any] | None) -> Iterator[tuple[str, Any]]:
    if isinstance(stcs, str | os.PathLike) or not isinstance(stcs, Iterable):
        raise TypeError(
            f"Expected a list of estimates or of paths, got one {type(stcs).__name__}. "
            "Put it in a list, or expand a pattern with glob."
        )
    if isinstance(stcs, Mapping):
        names, stcs = list(stcs) if names is None else names, stcs.values()
    given = None if names is None else [str(name) for name in names]
    if given is not None:
        if twice := [name for name, count in Counter(given).items() if count > 1]:
            raise ValueError(f"names must be unique, but has {abridge(twice)} more than once.")
        if hasattr(stcs, "__len__"):
            check_length("names", len(given), len(stcs))
    taken: set[str] = set()
    for index, item in enumerate(stcs):
        if given is not None:
            if index == len(given):
                raise ValueError(f"names has {index} entries, but there are more estimates.")
            name = given[index]
        elif isinstance(item, str | os.PathLike):
            choices = name_of_file(item), str(item), f"{item} ({index})"
            name = next(choice for choice in choices if choice not in taken)
        else:
            name = str(index) if str(index) not in taken else f"estimate {index}"
        taken.add(name)
        yield name, item
    if given is not None:
        check_length("names", len(given), len(taken))
