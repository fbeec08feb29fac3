"""What an estimate records of how it was made, and what its baseline shows."""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ..source.space import MEG, Space
from ..utils.typing import Array
from .timing import Sampling


class Record(NamedTuple):
    """None stands for what an estimate does not say."""

    # The same for estimates with the same data at the same times.
    digest: bytes
    # The size of the baseline's mean, as a share of the data's.
    offset: float | None
    # The span that MNE says was subtracted.
    baseline: tuple[float, float] | None = None
    # From the head's coordinates to the MEG device's.
    head_pose: Array | None = None
    # A digest of each SSP vector that acts on the sensors.
    projectors: tuple[bytes, ...] | None = None
    passband: tuple[float, float] | None = None
    has_sss: bool | None = None
    path: Path | None = None


def read_record(estimate: Any, data: Array, sampling: Sampling, space: Space) -> Record:
    """Describe an estimate, of which ``data`` are the rows in use."""
    digest = hashlib.blake2b(np.append(data.sum(axis=0), [*data[:, -1], *sampling]).tobytes())
    offset = None
    if (before := sampling.before_zero).any() and data.min(initial=0) < 0:
        offset = float(np.sqrt(np.mean(data[:, before].mean(axis=1) ** 2) / np.mean(data**2)))
    if not isinstance(estimate, mne.Evoked):
        return Record(digest.digest(), offset)
    info, is_meg = estimate.info, space.ch_type in ("mag", "grad", MEG)
    pose = head_pose(info) if is_meg else None
    vectors = ssp_vectors(info, space.info.get_channel_types())
    return Record(
        digest.digest(),
        offset,
        estimate.baseline,
        pose,
        tuple(hashlib.blake2b(np.abs(x).round(3).tobytes()).digest() for x in vectors),
        (info["highpass"] or 0.0, info["lowpass"] or info["sfreq"] / 2),
        any(step["max_info"].get("sss_info") for step in info["proc_history"]) if is_meg else None,
    )


def head_pose(info: mne.Info) -> Array | None:
    """Return where the head was in the helmet, if that was measured."""
    transform = info["dev_head_t"]
    if transform is None or np.allclose(transform["trans"], np.eye(4)):
        return None
    return np.linalg.inv(transform["trans"])


def ssp_vectors(info: mne.Info, types: list[str]) -> list[Array]:
    """Return the unit vectors that are projected out, over the channels of these types."""
    kinds = zip(info.ch_names, info.get_channel_types(), strict=True)
    names = [name for name, kind in kinds if kind in types]
    vectors = []
    # The average reference is judged by the data.
    for projector in (one for one in info["projs"] if not is_reference(one)):
        for row in np.atleast_2d(projector["data"]["data"]):
            weights = dict(zip(projector["data"]["col_names"], row, strict=True))
            vector = np.array([weights.get(name, 0) for name in names], float)
            vectors += [vector / np.linalg.norm(vector)] if vector.any() else []
    return vectors


def is_reference(projector: Any) -> bool:
    """Say whether a projector is EEG's average reference."""
    return bool(projector["desc"].startswith("Average EEG"))
