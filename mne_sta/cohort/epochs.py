"""Epochs: their average, and the bootstrap averages that show how precise it is."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from ..utils.typing import Array
from .shelf import Shelf

# The standard deviation of a score over this many is known to 16%.
N_RESAMPLES = 20
_TRIALS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Trials:
    """The trials of one condition, which are read only to be averaged."""

    comment: str
    indices: Array
    info: mne.Info
    tmin: float
    # Gives (n_trials, n_channels, n_times) for some of the indices.
    take: Callable[[Array], Array]
    kind = "average"


class Averaged(mne.EvokedArray):
    """An average whose ``resamples`` gives (N_RESAMPLES, n_channels, n_times)."""

    resamples: Callable[[], Array]


def make_evoked(
    data: Array, info: mne.Info, tmin: float, comment: str, nave: float, kind: Any = mne.EvokedArray
) -> Any:
    """Return an Evoked that starts at ``tmin``, even between samples; ``nave`` may be NaN."""
    evoked = kind(data, info, tmin, comment, verbose="error")
    if abs(evoked.times[0] - tmin) * info["sfreq"] > 0.01:
        evoked.shift_time(tmin, relative=False)
    evoked.nave = nave
    return evoked


def split_epochs(epochs: mne.BaseEpochs) -> list[Trials]:
    """Return the trials of each event type."""
    if not epochs.preload:
        epochs = epochs.copy()
        epochs.drop_bad(verbose="error")  # which returns nothing in MNE 1.10
    try:
        picks = mne.channel_indices_by_type(epochs.info, "data")
        rows = sorted(k for own in picks.values() for k in own)
    except ValueError:  # such as the time courses of labels
        rows = list(range(len(epochs.ch_names)))
    info = mne.pick_info(epochs.info, rows, verbose="error")

    def take(indices: Array) -> Array:
        return epochs.get_data(item=indices, verbose="error")[:, rows]

    return [
        Trials(name, np.flatnonzero(epochs.events[:, 2] == code), info, epochs.tmin, take)
        for name, code in epochs.event_id.items()
    ]


def join_trials(parts: list[Trials]) -> Trials:
    """Put conditions of one recording together, counting each trial once."""
    indices = np.unique(np.concatenate([part.indices for part in parts]))
    return replace(parts[0], comment=" + ".join(part.comment for part in parts), indices=indices)


def average_trials(trials: Trials, shelf: Shelf, who: str) -> mne.Evoked:
    """Average a few trials at a time, and put the bootstrap averages on the shelf."""
    if not (count := len(trials.indices)):
        raise ValueError(f"{who} has no trials of {trials.comment!r} left. Leave it out.")
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), N_RESAMPLES)
    weights = np.vstack([np.ones(count), draws]) / count
    sums: Any = 0
    for start in range(0, count, _TRIALS_AT_ONCE):
        some = slice(start, start + _TRIALS_AT_ONCE)
        with np.errstate(invalid="ignore"):  # values that are not finite are reported later
            sums += np.tensordot(weights[:, some], trials.take(trials.indices[some]), 1)
    # One trial says nothing of its own error.
    kind = Averaged if count > 1 and np.isrealobj(sums) else mne.EvokedArray
    evoked = make_evoked(sums[0].copy(), trials.info, trials.tmin, trials.comment, count, kind)
    if kind is Averaged:
        evoked.resamples = shelf.put(sums[1:].astype(np.float32))
    return evoked


def end_to_end(evoked: Averaged) -> mne.Evoked:
    """Return the bootstrap averages as one long response, to be pooled at the cost of one."""
    return mne.EvokedArray(np.hstack(list(evoked.resamples())), evoked.info, verbose="error")
