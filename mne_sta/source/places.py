"""Where each node lies, and on which side of the head."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy.spatial.transform import Rotation

from ..utils.typing import Array
from .metric import HEMIS, GroundMetric
from .sensors import positions_of
from .space import SENSORS
from .template import is_template, template_surface

SIDES = {"lh": -1, "rh": 1}
# The midline's half-width, as a share of half the width of all nodes: 4 mm in a brain, and
# 5 mm on a scalp, where it holds Cz but not its nearest neighbours.
_MIDLINE = 0.06
# In metres. The pial surface lies about 3 mm from the white one; another brain lies further.
_SAME_ANATOMY = 0.005


@dataclass(frozen=True, eq=False)
class Places:
    """The nodes' positions in metres, and their sides: -1 left, 1 right, 0 neither.

    ``frame`` is ``'mni'`` on the template and ``'mri'`` in another subject. It is ``'head'``
    for sensors, and for sources whose way back from head coordinates is not known. Label
    time courses have no frame, and their positions are NaN. In each frame x points to the
    right, y forward and z up.
    """

    positions: Array
    sides: Array
    frame: str | None


_KNOWN: "WeakKeyDictionary[GroundMetric, Places]" = WeakKeyDictionary()


def places_of(metric: GroundMetric) -> Places:
    """Return where the nodes of this metric lie."""
    if metric not in _KNOWN:
        places = _sensor_places(metric) if metric.kind == SENSORS else _source_places(metric)
        places.positions.flags.writeable = places.sides.flags.writeable = False
        _KNOWN[metric] = places
    return _KNOWN[metric]


def source_points(metric: GroundMetric, vertices: list[Array]) -> tuple[Array, str]:
    """Return the positions of these vertices of each part, and their frame."""
    src = metric.src
    points = np.vstack([part["rr"][own] for part, own in zip(src, vertices, strict=True)])
    if src[0]["coord_frame"] == FIFF.FIFFV_COORD_HEAD:
        head_to_mri = _head_to_mri(metric)
        if head_to_mri is None:
            return points.astype(float), "head"
        points = mne.transforms.apply_trans(head_to_mri, points)
    return points.astype(float), "mni" if is_template(metric.subject) else "mri"


def _source_places(metric: GroundMetric) -> Places:
    positions, frame = source_points(metric, metric.vertices)
    sides = _sides_by_position(positions)
    if metric.kind != "volume":
        n_left, n_right = map(len, metric.vertices[:2])
        sides[:n_left], sides[n_left : n_left + n_right] = -1, 1
    return Places(positions, sides, frame)


def _sensor_places(metric: GroundMetric) -> Places:
    info, nodes = metric.space.info, metric.vertices[0]
    if metric.space.is_labels:
        names = [info.ch_names[k].casefold() for k in nodes]
        sides = np.array([name.endswith("-rh") - name.endswith("-lh") for name in names])
        return Places(np.full((len(nodes), 3), np.nan), sides, None)
    positions = positions_of(info)[nodes]
    is_meg = info["chs"][nodes[0]]["kind"] == FIFF.FIFFV_MEG_CH
    if is_meg and info["dev_head_t"] is not None:
        positions = mne.transforms.apply_trans(info["dev_head_t"], positions)
    return Places(positions, _sides_by_position(positions), "head")


def _sides_by_position(positions: Array) -> Array:
    x = positions[:, 0]
    return (np.sign(x) * (np.abs(x) > _MIDLINE * np.abs(x).max())).astype(int)


def _head_to_mri(metric: GroundMetric) -> Array | None:
    """Undo a forward model's transform; without it, from points known in both frames."""
    if metric.mri_head_t is not None:
        return np.linalg.inv(metric.mri_head_t["trans"])
    first = metric.src[0]
    if first["type"] == "surf" and is_template(metric.subject):
        known = template_surface(HEMIS[0], "white")[: len(first["rr"])]
    elif first["type"] == "vol" and first.get("src_mri_t") is not None:
        known = _grid_points(first)
    else:
        return None
    moved = first["rr"][: len(known)]
    turn = Rotation.align_vectors(known - known.mean(axis=0), moved - moved.mean(axis=0))[0]
    transform = np.eye(4)
    transform[:3, :3] = turn.as_matrix()
    transform[:3, 3] = known.mean(axis=0) - transform[:3, :3] @ moved.mean(axis=0)
    errors = np.linalg.norm(mne.transforms.apply_trans(transform, moved) - known, axis=1)
    return transform if errors.mean() < _SAME_ANATOMY else None


def _grid_points(volume: dict[str, Any]) -> Array:
    voxels = np.unravel_index(np.arange(len(volume["rr"])), tuple(volume["shape"]), order="F")
    return mne.transforms.apply_trans(volume["src_mri_t"], np.column_stack(voxels))
