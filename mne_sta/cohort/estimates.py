"""Check one estimate, and pool it onto the nodes."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
from scipy import sparse

from ..source.metric import GroundMetric, same_subject
from ..source.space import SENSORS, Space
from ..source.template import ICO_SIZES
from ..utils.typing import Array
from .channels import Channels, match_channels
from .coverage import Coverage, find_coverage
from .names import Named
from .names import who as describe
from .records import Record, read_record
from .shelf import Shelf
from .signs import Signs, read_signs
from .timing import Sampling

_KINDS = {
    "surface": (mne.SourceEstimate, mne.VectorSourceEstimate),
    "volume": (mne.VolSourceEstimate, mne.VolVectorSourceEstimate),
    "mixed": (mne.MixedSourceEstimate, mne.MixedVectorSourceEstimate),
    SENSORS: (mne.Evoked,),
}
# With fewer vertices, an estimate could lie on a coarser grid by chance.
_LEAST_DISTRIBUTED = 30


class Processing(NamedTuple):
    """What must be the same for estimates to be comparable, as far as it shows."""

    grid: str | None
    channels: Channels | None
    coverage: Coverage | None
    is_standard_error: bool
    # The root mean square, and the largest magnitude.
    sizes: tuple[float, float]
    record: Record
    signs: Signs


@dataclass(frozen=True, eq=False, repr=False)
class Pooled(Named):
    """An estimate on the nodes of a metric, at its own sampling."""

    metric: GroundMetric
    sampling: Sampling
    # Gives (n_times, n_nodes) of positive mass, beside as many of negative mass if signed.
    parts: Callable[[], Array]
    is_signed: bool
    # The mean square of each sample, before pooling.
    power: Array
    processing: Processing
    nave: float
    # Of epochs: gives the parts of the bootstrap averages, (n_resamples, n_times, n_columns).
    resamples: Callable[[], Array] | None = None

    def __repr__(self) -> str:
        return f"<Pooled estimate {self.name!r}>"


def kind_of(estimate: Any, who: str) -> str:
    """Return the kind of space that an estimate needs."""
    for kind, classes in _KINDS.items():
        if isinstance(estimate, classes):
            return kind
    raise TypeError(
        f"{who} is of type {type(estimate).__name__}, not a source estimate, an Evoked, "
        "Epochs or the path of one. For arrays, use mne_sta.core."
    )


def ico_grid(estimate: Any) -> str | None:
    """Name the icosahedral grid that a distributed surface estimate lies on."""
    if not isinstance(estimate, _KINDS["surface"]):
        return None
    vertices = max(estimate.vertices, key=len)
    name = finest_grid([estimate])
    if name is None or len(vertices) < _LEAST_DISTRIBUTED:
        return None
    # A short run of numbers says nothing of the grid it was cut from.
    is_run = np.ptp(vertices) + 1 == len(vertices)
    return None if is_run and len(vertices) < 0.7 * ICO_SIZES[name] else name


def finest_grid(estimates: list[Any]) -> str | None:
    """Name the coarsest icosahedral grid that has every vertex of the estimates."""
    last = max(part.max(initial=0) for estimate in estimates for part in estimate.vertices)
    return next((name for name, size in ICO_SIZES.items() if last < size), None)


def pool_estimate(
    estimate: Any, name: str, metric: GroundMetric, shelf: Shelf, path: Path | None = None
) -> Pooled:
    """Sum the positive and the negative values that feed each node."""
    space, who = metric.space, describe(name)
    kind = kind_of(estimate, who)
    if kind != space.kind:
        way_out = "its info" if kind == SENSORS else "its own source space"
        raise ValueError(
            f"{who} is a {type(estimate).__name__}, but the metric is of a {space.kind} "
            f"space. Make the metric from {way_out}, and compare one kind at a time."
        )
    channels = None
    if kind == SENSORS:
        data, channels = match_channels(estimate, space, who)
        nodes = space.node_of[0]
        sampling = Sampling(float(estimate.times[0]), 1 / estimate.info["sfreq"], data.shape[-1])
    else:
        data, nodes = estimate.data, _find_nodes(estimate, space, who)
        # Not from .times, which cropping a lazy estimate can leave stale.
        sampling = Sampling(float(estimate.tmin), float(estimate.tstep), data.shape[-1])
    _check_values(data, who)
    data = np.asarray(data if nodes.min(initial=0) >= 0 else data[nodes >= 0], float)
    nodes = nodes[nodes >= 0]
    if data.ndim == 3:
        data = np.linalg.norm(data, axis=1)
    power = np.einsum("vt,vt->t", data, data) / space.node_sizes.sum()
    shape = len(space.node_sizes), len(nodes)
    pooling = sparse.csr_matrix((np.ones(len(nodes)), (nodes, np.arange(len(nodes)))), shape)
    if kind == SENSORS and space.node_sizes.max() > 1:
        parts = np.sqrt(pooling @ data**2 / space.node_sizes[:, None])
    elif data.min(initial=0) < 0:
        parts = np.vstack([pooling @ np.maximum(data, 0), pooling @ np.maximum(-data, 0)])
    else:
        parts = pooling @ data
    processing = Processing(
        ico_grid(estimate),
        channels,
        None if kind == SENSORS else find_coverage(nodes, parts, metric),
        kind == SENSORS and estimate.kind == "standard_error",
        (float(np.sqrt(power.mean())), float(max(data.max(initial=0), -data.min(initial=0)))),
        read_record(estimate, data, sampling, space)._replace(path=path),
        read_signs(data, parts, pooling, None if kind == SENSORS else sampling),
    )
    is_signed, nave = len(parts) > shape[0], float(getattr(estimate, "nave", np.nan))
    return Pooled(name, metric, sampling, shelf.put(parts.T), is_signed, power, processing, nave)


def _check_values(data: Array, who: str) -> None:
    if np.iscomplexobj(data):
        raise ValueError(f"{who} has complex data. Take the magnitude or the real part first.")
    if not data.shape[-1]:
        raise ValueError(f"{who} has no samples. Leave it out.")
    n_bad = data.size - np.count_nonzero(np.isfinite(data))
    if n_bad:
        raise ValueError(
            f"{who} has NaN or infinite values ({n_bad} of {data.size}). Compute it again, "
            "or leave it out; np.nan_to_num would count them as silence."
        )


def check_vertices(estimate: Any, known: list[Array], subject: str | None, who: str) -> None:
    """Require every vertex of the estimate to be one of a source space's."""
    if len(estimate.vertices) != len(known):
        raise ValueError(
            f"{who} has {len(estimate.vertices)} surfaces or volumes, and the source space has "
            f"{len(known)}. Pass its own source space. An estimate on several volumes keeps "
            "them apart only if it is saved with ftype='h5'."
        )
    advice = "Morph it first with mne.compute_source_morph, or pass its own source space."
    if not same_subject(estimate.subject, subject):
        raise ValueError(
            f"{who} has the vertices of subject {estimate.subject!r}, but the source space "
            f"is of {subject!r}. {advice}"
        )
    parts = zip(estimate.vertices, known, strict=True)
    if n_foreign := sum(np.count_nonzero(~np.isin(own, part)) for own, part in parts):
        grid = ico_grid(estimate)
        raise ValueError(
            f"{who} has {n_foreign} vertices that are not in the source space: it has "
            f"{sum(map(len, estimate.vertices))}{f' (on {grid})' if grid else ''} and the source "
            f"space {sum(map(len, known))}, so its subject or spacing differs. {advice}"
        )


def _find_nodes(estimate: Any, space: Space, who: str) -> Array:
    check_vertices(estimate, space.vertices, space.subject, who)
    parts = zip(estimate.vertices, space.vertices, space.node_of, strict=True)
    return np.concatenate([node_of[np.searchsorted(known, own)] for own, known, node_of in parts])
