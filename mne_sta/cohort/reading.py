"""Read a cohort once, keeping only its pooled form, and find all that is wrong with it."""

import os
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..log import shows_progress
from ..source.metric import GroundMetric, compute_ground_metric
from ..utils.checks import abridge, warn
from ..utils.progress import progress_bar
from .alike import Described, find_cautions, find_conflicts
from .epochs import (
    N_RESAMPLES,
    Averaged,
    end_to_end,
)
from .equalize import check_steps, equalized
from .estimates import Pooled, ico_grid, pool_estimate
from .files import MATLAB, has_ending, read_file
from .geometry import is_on_template, sensor_metric, template_metric
from .loading import Loaded, Origin, Problem, averaged, list_requests, load, problem_of
from .names import Names, who
from .problems import summarise
from .shelf import Shelf

# How many files vote on the grid of the template.
_N_VOTERS = 5
_MOST_LISTED = 20


class Recordings(list[Pooled]):
    """Estimates as read, with their ``names``, ``origins``, ``metric`` and ``problems``."""

    def __init__(self, names: Names) -> None:
        self.names = names
        self.origins: list[Origin] = []
        self.metric: Any = None
        self.problems: list[Problem] = []


# An estimate, and what gives its data back if they wait on a shelf.
_Waiting = tuple[Loaded, Callable[[], Any] | None]


def read_cohort(
    stcs: Any,
    metric: Any = None,
    *,
    names: Sequence[Any] | None = None,
    conditions: str | Sequence[str | None] | None = None,
    split: bool | Sequence[str] = False,
    strict: bool = True,
    equalize: str | Sequence[str] | None = None,
    **metric_options: Any,
) -> Recordings:
    """Read and check estimates once, for any number of analyses.

    Parameters
    ----------
    stcs : list | dict | iterable
        Estimates or epochs, or the paths of their files in any format that is read.
    metric : GroundMetric | SourceSpaces | Info | path-like | 'fsaverage' | None
        As for :func:`compare_groups`. None takes the sensors of the recordings.
    names : list of str | None
        By default the keys of a dict, the names of the files, or numbers.
    conditions : str | list of str | None
        The condition to take from files and epochs, by its name or its tag: one for all, or
        one for each. A file that is listed several times is read once.
    split : bool | list of str
        In place of ``conditions``: make an estimate of each condition that a file holds,
        or of each of these. The condition is added to its name.
    strict : bool
        Whether to raise an error that lists the problems. Otherwise the estimates that
        have one are left out.
    equalize : str | list of str | None
        Corrections for Evoked objects and their files, which are not modified. ``'head'`` maps
        each MEG field to everyone's mean head position, by minimum-norm interpolation.
        ``'projectors'`` applies everyone's SSP projectors to all. ``'baseline'`` subtracts the
        mean of the time before 0 that all share.
    **metric_options
        Passed to :func:`compute_ground_metric`, such as ``hemi`` or ``ch_type``.

    Returns
    -------
    recordings : list
        Pass it, or any of its items, in place of estimates, with ``recordings.metric``.
        ``recordings.problems`` holds the ``position`` and the ``error`` of each problem,
        and ``recordings.origins`` the ``position`` and the ``condition`` of each estimate.
    """
    if split and conditions is not None:
        raise ValueError("Pass conditions for one estimate of each path, or split; not both.")
    wanted = [split] if isinstance(split, str) else [] if isinstance(split, bool) else list(split)
    steps = check_steps(equalize)
    problems: list[Problem] = []
    shelf, spare, pooled, fresh = Shelf(), Shelf(is_on_disk=True), {}, []
    recordings = Recordings(Names(names, stcs))
    total = len(stcs) if hasattr(stcs, "__len__") else 0
    with progress_bar(total, "Reading", total > 0 and shows_progress()) as report:
        requests = list_requests(stcs, names, wanted if split else conditions, bool(split))
        loaded = averaged(load(requests, total > 0, problems, report), problems)
        loaded = _equalize(list(loaded), steps) if steps else loaded
        recordings.metric, loaded = _resolve_metric(metric, metric_options, loaded, problems)
        for origin, name, estimate, path in loaded:
            try:
                pooled[origin] = _pool(estimate, name, path, recordings.metric, shelf)
                if isinstance(estimate, Averaged):
                    pooled[origin] = _with_resamples(pooled[origin], estimate, spare)
                fresh += [] if isinstance(estimate, Pooled) else [pooled[origin]]
            except ValueError as error:
                problems.append(problem_of(origin.position, error))
    origins = sorted(pooled, key=lambda origin: origin.position)
    for k, message in find_conflicts([(pooled[o].name, pooled[o].processing) for o in origins]):
        problems.append(Problem(origins[k].position, ValueError(message)))
    recordings.problems = sorted(problems, key=lambda problem: problem.position)
    if strict:
        _raise_any([problem.error for problem in recordings.problems])
    failed = {problem.position for problem in problems}
    recordings.origins = [origin for origin in origins if origin.position not in failed]
    recordings += [pooled[origin] for origin in recordings.origins]
    recordings.names += [one.name for one in recordings]
    _log_channels(fresh)
    return recordings


def check_alike(named: Described) -> list[str]:
    """Refuse estimates that differ in their processing, and warn where they may."""
    _raise_any([ValueError(message) for _, message in find_conflicts(named)])
    cautions = find_cautions(named)
    for caution in cautions:
        warn(caution)
    return cautions


def _raise_any(errors: list[Exception]) -> None:
    if len(errors) == 1:
        raise errors[0]
    if errors:
        kinds = summarise([str(error) for error in errors])
        if len(kinds) == 1:
            raise type(errors[0])(kinds[0])
        lines = [f"  {text}" for text in kinds[:_MOST_LISTED]]
        rest = [f"  and {len(kinds) - len(lines)} more"] * (len(kinds) > len(lines))
        raise type(errors[0])("\n".join([f"There are {len(kinds)} problems:", *lines, *rest]))


def _pool(
    estimate: Any, name: str, path: Path | None, metric: GroundMetric, shelf: Shelf
) -> Pooled:
    if not isinstance(estimate, Pooled):
        return pool_estimate(estimate, name, metric, shelf, path)
    if estimate.metric is not metric:
        raise ValueError(
            f"{who(name)} was read for another metric. Pass the .metric of what read_cohort "
            "returned, or read it again."
        )
    return replace(estimate, name=name)


def _with_resamples(pooled: Pooled, evoked: Averaged, shelf: Shelf) -> Pooled:
    parts = pool_estimate(end_to_end(evoked), pooled.name, pooled.metric, Shelf()).parts()
    parts = parts.reshape(N_RESAMPLES, -1, parts.shape[1]).astype(np.float32)
    return replace(pooled, resamples=shelf.put(parts))


def _equalize(loaded: list[Loaded], steps: list[str]) -> Iterator[Loaded]:
    corrected = equalized({one.name: one.estimate for one in loaded}, steps) if loaded else []
    return (one._replace(estimate=new) for one, new in zip(loaded, corrected, strict=True))


def _resolve_metric(
    metric: Any, options: dict[str, Any], loaded: Iterator[Loaded], problems: list[Problem]
) -> tuple[Any, Iterator[Loaded]]:
    """Return the metric, and the estimates, including those read to choose it."""
    if isinstance(metric, GroundMetric) and options:
        raise TypeError(f"The metric is already made, so {abridge(options)} cannot change it.")
    if (first := next(loaded, None)) is None:
        if problems:
            return None, loaded
        raise ValueError(
            "The list of estimates is empty. Pass at least one, and check any file pattern."
        )
    known = first.estimate.metric if isinstance(first.estimate, Pooled) else None
    name, loaded = first.name, _after([(first, None)], loaded)
    del first
    is_template = isinstance(metric, str) and metric == "fsaverage"
    if known and (metric is None or is_template):
        return known, loaded
    if metric is None:
        return _choose_sensors(loaded, options)
    if is_template:
        seen = _voters(loaded)
        estimates = [one.estimate for one, _ in seen if not isinstance(one.estimate, Pooled)]
        return template_metric(estimates, who(name), options), _after(seen, loaded)
    if isinstance(metric, str | os.PathLike) and has_ending(metric, MATLAB):
        metric = read_file(Path(metric).expanduser(), "The metric")[0].info
    if not isinstance(metric, GroundMetric):
        metric = compute_ground_metric(metric, **options)
    return metric, loaded


def _voters(loaded: Iterator[Loaded]) -> list[_Waiting]:
    shelf, seen, n_votes = Shelf(), [], 0
    for one in loaded:
        seen.append(_set_aside(one, shelf) if one.path else (one, None))
        # Sparse estimates do not show their grid, and are small enough to hold.
        if (
            isinstance(one.estimate, Pooled)
            or not is_on_template(one.estimate)
            or ico_grid(one.estimate)
        ):
            n_votes += 1 if one.path else _N_VOTERS
        if n_votes >= _N_VOTERS:
            break
    return seen


def _choose_sensors(
    loaded: Iterator[Loaded], options: dict[str, Any]
) -> tuple[GroundMetric, Iterator[Loaded]]:
    """See every recording's channels first, while its data wait on a shelf."""
    shelf, waiting, infos = Shelf(), [], []
    for one in loaded:
        if is_evoked := isinstance(one.estimate, mne.Evoked):
            infos.append(one.estimate.info)
        waiting.append(_set_aside(one, shelf) if is_evoked or one.path else (one, None))
        if not infos and len(waiting) == _N_VOTERS:
            break
    return sensor_metric(infos, options), _after(waiting, loaded)


def _set_aside(one: Loaded, shelf: Shelf) -> _Waiting:
    estimate = copy(one.estimate)
    take, estimate.data = shelf.put(estimate.data), np.broadcast_to(0.0, estimate.data.shape)
    return one._replace(estimate=estimate), take


def _after(waiting: list[_Waiting], rest: Iterator[Loaded]) -> Iterator[Loaded]:
    """Put estimates back with their data, and let go of each once it is taken."""
    while waiting:
        one, take = waiting.pop(0)
        if take:
            one.estimate.data = take()
        yield one
        del one, take
    yield from rest


def _log_channels(estimates: list[Pooled]) -> None:
    unused: set[str] = set()
    for one in estimates:
        if channels := one.processing.channels:
            unused.update(channels.unused)
            if channels.interpolated:
                listed = ", ".join(channels.interpolated)
                mne.utils.logger.info(f"{who(one.name)}: interpolated bad or missing {listed}")
    if unused:
        mne.utils.logger.info(f"Not in the metric, so not used: {', '.join(sorted(unused))}")
