"""The EEG reference as far as the data show it, since files do not record it."""

from typing import NamedTuple

import mne
import numpy as np

from ..utils.typing import Array


class Reference(NamedTuple):
    """The signs of a recording's reference."""

    # None if it may be an average over other channels.
    is_average: bool | None
    # Two channels that cancel, as linked mastoids do.
    linked: tuple[str, ...]
    # The size of the channels' mean, against that of a channel.
    common: float
    # MNE's flag, which is lost when an Evoked is rebuilt from its array.
    is_custom: bool


def flat_channels(data: Array) -> Array:
    """Mark the channels that are dead or the reference, unless silence is widespread."""
    spread = np.ptp(data, axis=1) if data.shape[1] > 1 else np.abs(data[:, 0])
    flat = spread <= 1e-6 * np.median(spread)
    return flat & (flat.sum() <= max(1, len(flat) / 4))


def guess_reference(evoked: mne.Evoked, data: Array, names: Array, n_lost: int) -> Reference | None:
    """Judge by the good channels, beside which ``n_lost`` are flat, bad or missing."""
    if not data.any():
        return None
    data = data / np.abs(data).max()
    sizes, total = np.linalg.norm(data, axis=1), np.linalg.norm(data.sum(axis=0))
    common = float(total / np.sqrt(len(data)) / np.linalg.norm(sizes))
    is_custom = bool(evoked.info["custom_ref_applied"])
    if common < 1e-3 or any(p["desc"].startswith("Average EEG") for p in evoked.info["projs"]):
        return Reference(True, (), common, is_custom)
    # Under an average reference, what remains sums to minus the channels that were lost.
    may_be_average = common < 0.2 or total < 1.5 * np.sqrt(n_lost) * sizes.max()
    squares = np.add.outer(sizes**2, sizes**2)
    pairs = np.argwhere(np.triu(squares + 2 * data @ data.T < 1e-10 * squares, 1))
    linked = tuple(names[pairs[0]].tolist()) if len(pairs) == 1 else ()
    return Reference(None if may_be_average else False, linked, common, is_custom)
