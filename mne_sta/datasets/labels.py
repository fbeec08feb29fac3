"""The visual areas of the paper's simulation."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..source.mesh import build_graph
from ..source.metric import read_source_space
from ..source.template import ICO_SIZES, is_template
from ..utils.typing import Array, PathLike

# The middle of each area as a vertex of fsaverage, and its size in ico3 vertices. They
# lie at (-11, -87, 7) and (-48, -74, 7) mm.
_AREAS = {"V1": (346, 17), "MT": (552, 8)}


def visual_labels(src: Any, subjects_dir: PathLike | None = None) -> dict[str, mne.Label]:
    """Return the areas V1 and MT of the left hemisphere.

    Parameters
    ----------
    src : SourceSpaces | Forward | InverseOperator | path-like
        The source space, to whose vertices the labels are restricted.
    subjects_dir : path-like | None
        FreeSurfer's labels are read from here, or from MNE's ``SUBJECTS_DIR``, if the
        subject has them. Otherwise discs of the same size are grown along fsaverage,
        which is logged. On ico3 those share 14 of V1's 17 vertices, and 6 of MT's 8.

    Returns
    -------
    labels : dict of mne.Label
        With the keys ``'V1'`` and ``'MT'``.
    """
    left = read_source_space(src, cortex=True)[0]
    subject = left.get("subject_his_id")
    subjects_dir = subjects_dir or mne.get_config("SUBJECTS_DIR")
    labels = {}
    for name, (centre, size) in _AREAS.items():
        vertices, origin = _read(subjects_dir, subject, name), "FreeSurfer's label"
        if vertices is None:
            if not is_template(subject):
                raise ValueError(
                    f"There is no label/lh.{name}.label for subject {subject!r}, and areas can be "
                    "grown only on fsaverage. Pass the subjects_dir that holds the label."
                )
            vertices, origin = _grow(left, centre, size), "a geodesic disc grown from coordinates"
            mne.utils.logger.info(f"FreeSurfer's {name} label was not found: using {origin}")
        vertices = np.intersect1d(vertices, left["vertno"])
        labels[name] = mne.Label(
            vertices,
            left["rr"][vertices],
            hemi="lh",
            comment=origin,
            name=f"{name}-lh",
            subject=subject,
        )
    return labels


def _read(subjects_dir: PathLike | None, subject: str | None, name: str) -> Array | None:
    for stem in (name, f"{name}_exvivo") if subjects_dir and subject else ():
        path = Path(str(subjects_dir), str(subject), "label", f"lh.{stem}.label").expanduser()
        if path.is_file():
            return mne.read_label(path).vertices
    return None


def _grow(left: dict[str, Any], centre: int, size: int) -> Array:
    graph, vertices = build_graph(left), left["vertno"]
    offsets = left["rr"][graph.vertices] - left["rr"][centre]
    seed = graph.vertices[np.argmin(np.linalg.norm(offsets, axis=1))]
    # The graph still has the vertices that a forward model dropped.
    n_grid = len(graph.vertices) if np.size(left["use_tris"]) > 1 else len(vertices)
    count = max(1, round(size * n_grid / ICO_SIZES["ico3"]))
    return vertices[np.argsort(graph.distances(seed, vertices))[:count]]
