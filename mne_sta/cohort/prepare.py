"""The one path from estimates to frames."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

import mne
import numpy as np
from scipy import sparse

from ..utils.checks import warn
from ..utils.typing import Array
from .frames import Cohort, mean_mass
from .history import history_cautions, twin_files
from .names import who
from .options import Options
from .reading import check_alike, read_cohort
from .shelf import roomy_array
from .signs import inverted_people, mixed_signs, resting_levels, subtracted_magnitudes
from .timing import Sampling, TimeGrid, common_grid, question_times

# gamma="auto" is the least with which this share of the mass crosses the whole mesh.
_LEAST_SHARE_MOVED = 0.5
_MOST_LABELS = 5


def prepare_cohort(
    stcs: Any,
    metric: Any,
    options: Options,
    names: Sequence[Any] | None = None,
    *,
    keep_waveforms: bool = False,
    log_frames: bool = True,
) -> Cohort:
    """Check, pool and bin the estimates, and resolve the options from them.

    They may be paths, MNE objects, or what ``read_cohort`` has read. An error lists every
    estimate that cannot be compared.
    """
    recordings = read_cohort(stcs, metric, names=names)
    metric, n_nodes = recordings.metric, len(recordings.metric.distances)
    records = {one.name: one.processing.record for one in recordings}
    signs = {one.name: one.processing.signs for one in recordings}
    # A matrix may hold an estimate twice, and a test of people may not.
    for message in twin_files(records) if keep_waveforms else ():
        raise ValueError(message)
    slips = list(question_times({one.name: one.sampling for one in recordings}))
    samplings = {who(one.name): one.sampling for one in recordings}
    grid = common_grid(samplings, options.tmin, options.tmax, options.tstep, options.sfreq)
    processing = [(one.name, one.processing) for one in recordings]
    cautions = [*metric.space.cautions, *check_alike(processing)]
    signed, is_signed = options.signed, any(one.is_signed for one in recordings)
    levels = resting_levels(signs) if keep_waveforms and signed == "auto" else {}
    slips += history_cautions(records, min(0.5 / one.sampling.step for one in recordings))
    slips += subtracted_magnitudes(levels)
    slips += mixed_signs(signs) if signed == "auto" and not levels else []
    if signed == "auto":
        signed = "split" if is_signed else "abs"
    frames: list[Array] = []
    amplitudes, naves = [], [one.nave for one in recordings]
    waveforms = roomy_array((len(recordings) * keep_waveforms, len(grid.samples.times), n_nodes))
    resamples: list[Any] = [
        one.resamples and partial(_resamples, one.resamples, one.sampling, grid, n_nodes, signed)
        for one in recordings
    ]
    while recordings:
        pooled = recordings.pop(0)  # so that its memory is free for the frames
        weights, parts = grid.weights(pooled.sampling), pooled.parts()
        if keep_waveforms:
            samples = sparse.csr_matrix(grid.samples.weights(pooled.sampling)) @ parts
            waveforms[len(frames)] = _net(samples, n_nodes, signed) + levels.get(pooled.name, 0)
        frames.append(_arrange_signs(weights @ parts, n_nodes, signed))
        amplitudes.append(
            math.sqrt(np.average(weights @ pooled.power, weights=np.diff(grid.edges)))
        )

    resolved: dict[str, Any] = {"signed": signed, **grid._asdict()}
    if options.epsilon == "auto":
        resolved["epsilon"] = metric.default_epsilon
    if options.gamma == "auto":
        resolved["gamma"] = -metric.largest_cost / (2 * math.log(_LEAST_SHARE_MOVED)) or 1.0
    if options.scale == "cohort":
        resolved["scale"] = math.fsum(map(mean_mass, frames)) / len(frames) or 1.0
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
        processing,
        is_signed,
        np.array(naves),
        list(waveforms) if keep_waveforms else None,
        cautions,
        resamples if keep_waveforms else [],
        bool(levels),
    )
    for caution in [*slips, *_inverted(cohort)]:
        warn(caution)
        cautions.append(caution)
    if log_frames:
        _log(cohort)
    return cohort


def _inverted(cohort: Cohort) -> Iterator[str]:
    """Look for reversed polarity where it means something: in EEG, and in each label."""
    space, waveforms = cohort.metric.space, cohort.waveforms
    if waveforms is None or cohort.is_magnitude:
        return
    if space.ch_type in ("eeg", "csd"):
        yield from inverted_people(cohort.names, waveforms, "the response")
    elif space.is_labels:
        found = (
            inverted_people(cohort.names, [one[:, k] for one in waveforms], f"the label {name!r}")
            for k, name in enumerate(space.info.ch_names)
        )
        yield from islice(chain.from_iterable(found), _MOST_LABELS)


def _arrange_signs(parts: Array, n_nodes: int, signed: str) -> Array:
    if signed == "split":
        return np.pad(parts, ((0, 0), (0, 2 * n_nodes - parts.shape[1])))
    return parts.reshape(len(parts), -1, n_nodes).sum(axis=1)


def _net(parts: Array, n_nodes: int, signed: str) -> Array:
    halves = parts.reshape(len(parts), -1, n_nodes)
    signs = np.array([1.0, -1.0 if signed == "split" else 1.0])[: halves.shape[1]]
    return np.einsum("tsn,s->tn", halves, signs).astype(np.float32)


def _resamples(
    take: Callable[[], Array], sampling: Sampling, grid: TimeGrid, n_nodes: int, signed: str
) -> Array:
    weights = sparse.csr_matrix(grid.samples.weights(sampling))
    return np.array([_net(weights @ parts, n_nodes, signed) for parts in take()])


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
