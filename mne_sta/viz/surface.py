"""A hemisphere's surface for display, and values spread over it."""

from pathlib import Path
from typing import Any

import mne
import nibabel
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..source.mesh import build_graph
from ..source.template import ICO_SIZES, is_template, template_subjects_dir
from ..utils.typing import Array, PathLike
from .style import OUTLINE

_GYRUS, _SULCUS = 0.8, 0.58


class Surface:
    """Points in mm, triangles, and a shade for each point by its curvature."""

    def __init__(
        self, part: dict[str, Any], hemi: str, surface: str, subjects_dir: PathLike | None
    ) -> None:
        self.hemi, self.sources = hemi, part["vertno"]
        # The triangles between the sources, if they have any.
        self.coarse_faces = part.get("use_tris")
        folder = _surf_folder(part, hemi, surface, subjects_dir)
        if folder is None:
            self.points, self.faces = 1000 * part["rr"], part["tris"]
        else:
            self.points, self.faces = mne.read_surface(
                folder / f"{hemi}.{surface}", verbose="error"
            )
        self.points = self.points.astype(float)
        everything = np.arange(len(self.points))
        edges = build_graph(
            {"type": "surf", "rr": self.points, "use_tris": self.faces, "vertno": everything}
        ).edges
        self._links = edges.astype(bool).astype(float) + sparse.identity(len(everything))
        self._links = sparse.diags(1 / np.ravel(self._links.sum(axis=1))) @ self._links
        nearest = csgraph.dijkstra(
            edges, indices=self.sources, min_only=True, return_predecessors=True
        )[2]
        self._nearest = np.searchsorted(self.sources, nearest)
        self._n_smoothings = round(np.sqrt(len(everything) / len(self.sources)) / 2 - 0.01)

        if folder is not None and (folder / f"{hemi}.curv").is_file():
            curvature = nibabel.freesurfer.read_morph_data(folder / f"{hemi}.curv")
        else:
            curvature = ((self._links @ self.points - self.points) * part["nn"][everything]).sum(
                axis=1
            )
        shade = self._links @ np.where(curvature > 0, _SULCUS, _GYRUS)
        self.ground = np.repeat(shade[:, None], 3, axis=1)
        self._border, self._marked = np.zeros((2, len(everything)), bool)

    def spread(self, vertices: Array, values: Array) -> Array:
        """Give each point the value of the nearest source, and soften the steps."""
        on_sources = np.zeros(len(self.sources))
        on_sources[np.searchsorted(self.sources, vertices)] = values
        spread = on_sources[self._nearest]
        for _ in range(self._n_smoothings):
            spread = self._links @ spread
        return spread

    def outline(self, label: mne.Label) -> None:
        """Draw the border of the patch that the label's sources stand for."""
        members = np.intersect1d(label.vertices, self.sources)
        inside = self.spread(members, np.ones(len(members))) > 0.5
        if len(members) < len(label.vertices) / 2:  # a label of the dense surface
            inside = np.isin(np.arange(len(inside)), label.vertices)
        self._border |= ~inside & (self._links @ inside > 0)

    def mark(self, inside: Array) -> None:
        """Draw the border of these points too, in place of the last that were marked."""
        self._marked = ~inside & (self._links @ inside > 0)

    def colours(self, values: Array, scale: Any) -> Array:
        """Return the RGB of each point."""
        is_border = self._border | self._marked
        return np.where(is_border[:, None], OUTLINE, scale.paint(values, self.ground))


def _surf_folder(
    part: dict[str, Any], hemi: str, surface: str, subjects_dir: PathLike | None
) -> Path | None:
    """Find the subject's surfaces; without them, the source space's own are drawn."""
    subject = part.get("subject_his_id")
    if is_template(subject) and part["vertno"].max() < ICO_SIZES["ico5"]:
        return template_subjects_dir() / "fsaverage" / "surf"
    subjects_dir = subjects_dir or mne.get_config("SUBJECTS_DIR")
    folder = Path(subjects_dir or "", subject or "", "surf").expanduser()
    if subjects_dir and (path := folder / f"{hemi}.{surface}").is_file():
        return (
            folder if len(mne.read_surface(path, verbose="error")[0]) == len(part["rr"]) else None
        )
    return None
