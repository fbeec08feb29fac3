"""Draw surfaces: as a still picture in Matplotlib axes, or in a PyVista window."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import PolyCollection
from scipy.spatial import KDTree

from ..utils.typing import Array
from .colours import Scale
from .opengl import has_opengl, quiet_vtk
from .style import draw_arrows, draw_caption
from .surface import Surface

# Where the eye is, for the left hemisphere, and which way is up.
VIEWS = {
    "lateral": ((-1, 0, 0), (0, 0, 1)),
    "medial": ((1, 0, 0), (0, 0, 1)),
    "dorsal": ((0, 0, 1), (0, 1, 0)),
    "ventral": ((0, 0, -1), (0, 1, 0)),
    "caudal": ((0, -1, 0), (0, 0, 1)),
    "rostral": ((0, 1, 0), (0, 0, 1)),
}
_GAP = 12  # mm between views
_PIXELS = 1600


class Panel(NamedTuple):
    """A hemisphere from one side; ``arrows`` is (n_arrows, 2, 3) on its surface."""

    surface: Surface
    view: str
    arrows: Array

    @property
    def frame(self) -> Array:
        """The directions that are right, up and towards the eye, as columns."""
        eye, up = map(np.array, VIEWS[self.view])
        eye = eye * (-1 if self.surface.hemi == "rh" else 1, 1, 1)
        return np.column_stack([np.cross(up, eye), up, eye]).astype(float)

    @property
    def caption(self) -> str:
        """Name the view."""
        return f"{'Left' if self.surface.hemi == 'lh' else 'Right'} {self.view}"


def best_view(surface: Surface, weights: Array) -> str:
    """Return the view that most of the points' weight faces; the usual two if they nearly do."""
    corners = surface.points[surface.faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    on_faces = weights[surface.faces].mean(axis=1)

    def seen(view: str) -> float:
        facing = np.maximum(normals @ Panel(surface, view, corners[:0]).frame[:, 2], 0)
        return float(on_faces @ facing) * (1.5 if view in ("lateral", "medial") else 1)

    return max(VIEWS, key=seen)


def draw_still(ax: Any, panels: Sequence[Panel], colours: dict[str, Array]) -> None:
    """Lay the views side by side."""
    meshes, left = [], 0.0
    for panel in panels:
        points = panel.surface.points @ panel.frame
        low, high = points.min(axis=0), points.max(axis=0)
        shift = np.array([left - low[0], *(-(low + high)[1:] / 2)])
        meshes.append((points + shift, panel.surface.faces, colours[panel.surface.hemi]))
        draw_arrows(ax, _in_sight(panel.arrows @ panel.frame + shift, points + shift))
        draw_caption(ax, panel.caption, left + (high - low)[0] / 2)
        left += (high - low)[0] + _GAP
    top = max(points[:, 1].max() for points, _, _ in meshes) + _GAP / 2
    extent = (-_GAP / 2, left - _GAP / 2, -top, top)
    if has_opengl():
        ax.imshow(_render(meshes, extent), extent=extent)
    else:
        warnings.warn(
            "OpenGL is not available, so the brain is drawn with Matplotlib. Install EGL or "
            "OSMesa for PyVista's smoother picture.",
            RuntimeWarning,
            stacklevel=4,
        )
        for mesh in meshes:
            ax.add_collection(_painted_triangles(*mesh))
    ax.set(xlim=extent[:2], ylim=extent[2:], aspect="equal")
    ax.set_axis_off()


def open_window(
    panels: Sequence[Panel],
    colours_at: Callable[[int], dict[str, Array]],
    times: Array,
    index: int,
    scale: Scale,
    title: str,
) -> Any:
    """Return a plotter with a view that can be turned for each panel, and a time slider."""
    import pyvista

    n_rows = len({panel.surface.hemi for panel in panels})
    n_columns = len(panels) // n_rows
    # The last row holds the slider and the colour bar.
    plotter = pyvista.Plotter(
        shape=(n_rows + 1, n_columns),
        groups=[(n_rows, slice(None))],
        row_weights=[1] * n_rows + [0.3],
        border=False,
        title=title or "mne-sta",
        window_size=(500 * n_columns, 360 * n_rows + 110),
    )
    colours = colours_at(index)
    meshes = []
    for number, panel in enumerate(panels):
        plotter.subplot(*divmod(number, n_columns))
        surface = panel.surface
        meshes.append(_add_mesh(plotter, surface.points, surface.faces, colours[surface.hemi]))
        for start, end in panel.arrows + 3 * panel.frame[:, 2]:
            plotter.add_mesh(pyvista.Arrow(start, end - start, scale="auto"), color="black")
        plotter.add_text(panel.caption, font_size=9, color="black")
        plotter.view_vector(panel.frame[:, 2], panel.frame[:, 1])
        plotter.camera.zoom(1.5)
    plotter.subplot(n_rows, 0)
    table = pyvista.LookupTable(cmap=scale.cmap, scalar_range=(scale.low, scale.high))
    mapper = pyvista.DataSetMapper(pyvista.PolyData())
    mapper.lookup_table = table
    plotter.add_scalar_bar(
        f"{scale.unit}\n",
        mapper=mapper,
        color="black",
        position_x=0.58,
        position_y=0.15,
        width=0.36,
        height=0.6,
        fmt="%.3g",
        title_font_size=14,
        label_font_size=13,
    )

    def move_to(milliseconds: float) -> None:
        colours = colours_at(int(np.abs(1000 * times - milliseconds).argmin()))
        for panel, mesh in zip(panels, meshes, strict=True):
            mesh["colours"][:] = _bytes(colours[panel.surface.hemi])

    if len(times) > 1:
        slider = plotter.add_slider_widget(
            move_to,
            rng=1000 * times[[0, -1]],
            value=1000 * times[index],
            title="Time (ms)",
            pointa=(0.06, 0.55),
            pointb=(0.5, 0.55),
            color="black",
            interaction_event="always",
            fmt="%.0f",
            title_height=0.16,
            slider_width=0.03,
            tube_width=0.01,
        )
        slider.GetRepresentation().SetLabelHeight(0.16)
    plotter.set_background("white")
    return plotter


def _bytes(colours: Array) -> Array:
    return np.round(255 * colours).astype(np.uint8)


def _add_mesh(plotter: Any, points: Array, faces: Array, colours: Array) -> Any:
    import pyvista

    mesh = pyvista.PolyData.from_regular_faces(points, faces.astype(int))
    mesh["colours"] = _bytes(colours)
    actor = plotter.add_mesh(
        mesh, scalars="colours", rgb=True, smooth_shading=True, ambient=0.3, diffuse=0.75
    )
    return actor.mapper.dataset


def _render(meshes: list[tuple[Array, Array, Array]], extent: tuple[float, ...]) -> Array:
    import pyvista

    left, right, _, top = extent
    zoom = _PIXELS / max(right - left, 2 * top)
    with quiet_vtk():
        plotter = pyvista.Plotter(
            off_screen=True, window_size=(round(zoom * (right - left)), round(zoom * 2 * top))
        )
        try:
            for mesh in meshes:
                _add_mesh(plotter, *mesh)
            plotter.set_background("white")
            plotter.enable_parallel_projection()
            middle = (left + right) / 2
            plotter.camera_position = [(middle, 0, 3000), (middle, 0, 0), (0, 1, 0)]
            plotter.camera.parallel_scale = top
            plotter.camera.clipping_range = (2700, 3300)
            return plotter.screenshot(return_img=True)
        finally:
            plotter.close()


def _painted_triangles(points: Array, faces: Array, colours: Array) -> PolyCollection:
    """Draw the triangles that face the eye, from the back to the front."""
    corners = points[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = normals[:, 2] / np.maximum(np.linalg.norm(normals, axis=1), 1e-12)
    order = np.argsort(corners[:, :, 2].mean(axis=1))
    order = order[facing[order] > 0]
    lit = colours[faces[order]].mean(axis=1) * (0.55 + 0.45 * facing[order, None])
    return PolyCollection(
        list(corners[order, :, :2]),
        facecolors=lit,
        edgecolors="face",
        linewidths=0.3,
        rasterized=True,
    )


def _in_sight(arrows: Array, points: Array) -> Array:
    """Keep, in the plane, the arrows whose tails the surface does not hide."""
    around = KDTree(points[:, :2]).query_ball_point(arrows[:, 0, :2], 4)
    front = np.array([points[near, 2].max(initial=-np.inf) for near in around])
    return arrows[arrows[:, 0, 2] > front - 15, :, :2]
