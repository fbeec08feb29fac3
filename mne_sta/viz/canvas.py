"""One estimate on the anatomy that suits it: the cortex, a volume or the scalp."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from ..cohort.estimates import check_vertices, finest_grid, kind_of
from ..source.metric import HEMIS, read_source_space, split_labels
from ..source.sensors import sensor_space
from ..source.space import SENSORS
from ..source.template import template_src
from ..utils.checks import check_choice
from ..utils.typing import Array, PathLike
from .colours import Scale
from .cortex import VIEWS, Panel, best_view, draw_still, open_window
from .flat import draw_bars, draw_projections, draw_topomap, flatten_sensors
from .style import display_factor, display_unit
from .surface import Surface


class Canvas:
    """Holds the rows of an estimate with their places on the page or the surface."""

    def __init__(
        self,
        estimate: Any,
        src: Any,
        *,
        labels: Any = None,
        hemi: str | None = None,
        views: str | Sequence[str] = ("lateral", "medial"),
        surface: str = "inflated",
        subjects_dir: PathLike | None = None,
    ) -> None:
        self.kind = kind_of(estimate, "The estimate")
        self.data = (
            estimate.data if estimate.data.ndim == 2 else np.linalg.norm(estimate.data, axis=1)
        )
        if np.iscomplexobj(self.data):
            raise ValueError("The estimate has complex data. Plot its magnitude, abs(stc).")
        self.unit = "Activity (data units)"
        self.surfaces: list[Surface] = []
        self._label_names: list[str] = []
        self._shown: list[tuple[Surface, str]] = []
        self._marked = np.zeros(0, int)
        if self.kind == SENSORS:
            self._place_sensors(estimate)
            return
        self.times = estimate.tmin + estimate.tstep * np.arange(self.data.shape[1])
        if isinstance(src, str) and src == "fsaverage":
            src = template_src(finest_grid([estimate]) or "ico5")
        src = read_source_space(src)
        subject = src[0].get("subject_his_id")
        check_vertices(estimate, [part["vertno"] for part in src], subject, "The estimate")
        places = [1000 * part["rr"][own] for part, own in zip(src, estimate.vertices, strict=True)]
        if self.kind == "surface":
            self._views = [check_choice("views", v, VIEWS) for v in np.atleast_1d(views).tolist()]
            check_choice("hemi", hemi, (None, "both", *HEMIS))
            check_choice("surface", surface, ("inflated", "white", "pial"))
            self._vertices = dict(zip(HEMIS, estimate.vertices, strict=True))
            for index, side in enumerate(HEMIS):
                is_wanted = hemi in ("both", side) or (hemi is None and len(places[index]))
                if is_wanted and src[index]["nuse"]:
                    self.surfaces.append(Surface(src[index], side, surface, subjects_dir))
                    places[index] = self.surfaces[-1].points[self._vertices[side]]
            if not self.surfaces:
                raise ValueError("There are no vertices to show. Choose another hemi or estimate.")
            self._shown = [(one, view) for one in self.surfaces for view in self._views]
            for label in [] if labels is None else split_labels(labels, subject):
                for one in self.surfaces:
                    if one.hemi == label.hemi:
                        one.outline(label)
        self.places = np.vstack(places)

    @property
    def size(self) -> tuple[float, float]:
        """The size of a figure for this canvas, in inches."""
        if self.kind == "surface":
            return min(1.2 + 3.4 * len(self.surfaces) * len(self._views), 12), 2.9
        return (4.6, 3.6) if self.kind == SENSORS else (9, 3.2)

    def outline(self, is_inside: Array) -> None:
        """Mark these rows as a region, in place of any other."""
        self._marked = np.flatnonzero(is_inside)
        for one, inside in zip(self.surfaces, self.spread(is_inside), strict=True):
            one.mark(inside > 0.5)

    def face(self, values: Array) -> None:
        """Keep the one view of each hemisphere that best shows these values of the rows."""
        weights = [own**2 for own in self.spread(values)]
        self._shown = [
            (one, best_view(one, own))
            for one, own in zip(self.surfaces, weights, strict=True)
            if own.sum() >= max(x.sum() for x in weights) / 4
        ]

    def spread(self, values: Array) -> list[Array]:
        """Return the rows' values at the points of each surface."""
        if not self.surfaces:
            return []
        parts = dict(zip(HEMIS, np.split(values, [len(self._vertices["lh"])]), strict=True))
        return [one.spread(self._vertices[one.hemi], parts[one.hemi]) for one in self.surfaces]

    def draw(self, ax: Any, index: int, scale: Scale, moves: tuple[Array, Array]) -> None:
        """Draw one sample; ``moves`` has rows, and the step that each one's arrow takes."""
        if self.kind == "surface":
            draw_still(ax, self._panels(moves), self._colours(index, scale))
        elif self._label_names:
            draw_bars(ax, self._label_names, self.data[:, index], scale)
        else:
            draw = draw_topomap if self.kind == SENSORS else draw_projections
            draw(ax, self.places, self.data[:, index], scale, self._arrows(*moves), self._marked)

    def window(self, index: int, scale: Scale, moves: tuple[Array, Array], title: str) -> Any:
        """Return an interactive plotter of the cortex."""
        return open_window(
            self._panels(moves), lambda k: self._colours(k, scale), self.times, index, scale, title
        )

    def _place_sensors(self, evoked: mne.Evoked) -> None:
        space, positions = sensor_space(evoked.info, None)
        data = self.data[[evoked.ch_names.index(name) for name in space.info.ch_names]]
        data = data * space.channel_scales[:, None]
        members = np.eye(len(positions))[space.node_of[0]].T / space.node_sizes[:, None]
        merged = members @ data
        # A pair of gradiometers is shown by its size, unless it holds one value twice.
        if not np.allclose(merged[space.node_of[0]], data, rtol=1e-9, atol=0):
            merged = np.sqrt(members @ data**2)
        self.data = merged * display_factor(space.ch_type)
        self.unit = display_unit(space.ch_type)
        self.times, self.places = evoked.times, np.zeros((len(positions), 2))
        if space.is_labels:
            self._label_names = space.info.ch_names
        else:
            self.places = flatten_sensors(positions)

    def _arrows(self, rows: Array, steps: Array) -> Array:
        return np.stack([self.places[rows], self.places[rows] + steps], axis=1)

    def _panels(self, moves: tuple[Array, Array]) -> list[Panel]:
        on_right = moves[0] >= len(self._vertices["lh"])
        arrows = self._arrows(*moves)
        return [Panel(s, view, arrows[on_right == (s.hemi == "rh")]) for s, view in self._shown]

    def _colours(self, index: int, scale: Scale) -> dict[str, Array]:
        values = zip(self.surfaces, self.spread(self.data[:, index]), strict=True)
        return {one.hemi: one.colours(own, scale) for one, own in values}
