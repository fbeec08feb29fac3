"""Draw what has no cortex: sensors as a topomap, and volumes as projections."""

from typing import Any

import mne
import numpy as np
from scipy.spatial import ConvexHull

from ..source.sensors import sphere_centre
from ..utils.typing import Array
from .colours import Scale
from .style import OUTLINE, draw_arrows, draw_caption

_HEAD_RADIUS = 0.095
_MOST_BARS = 12
# In mm: the room that an outline leaves around a point.
_CORNERS = 4 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
_PROJECTIONS = {"Sagittal": (1, 2), "Coronal": (0, 2), "Axial": (0, 1)}


def flatten_sensors(positions: Array) -> Array:
    """Project around the vertex, with the head's equator on its outline."""
    x, y, z = (positions - sphere_centre(positions)).T
    radius = _HEAD_RADIUS * np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    angle = np.arctan2(y, x)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def draw_topomap(
    ax: Any, places: Array, values: Array, scale: Scale, arrows: Array, marked: Array
) -> None:
    """Draw values at sensors' flattened places, with a ring around the marked ones."""
    mne.viz.plot_topomap(
        values,
        places,
        axes=ax,
        cmap=scale.cmap,
        vlim=(scale.low, scale.high),
        sphere=_HEAD_RADIUS,
        contours=0,
        res=128,
        show=False,
    )
    if len(marked):
        ax.plot(*places[marked].T, "o", color=OUTLINE, markerfacecolor="none", markersize=5)
    draw_arrows(ax, arrows)


def draw_bars(ax: Any, names: list[str], values: Array, scale: Scale) -> None:
    """Draw the largest values of labels, which have no places."""
    shown = np.sort(np.argsort(-np.abs(np.nan_to_num(values)))[:_MOST_BARS])
    ax.set_axis_on()
    colours = scale.mappable.to_rgba(values[shown])
    ax.barh(range(len(shown)), values[shown], color=colours, edgecolor="0.3", linewidth=0.5)
    ax.set_yticks(range(len(shown)), [names[k] for k in shown], parse_math=False)
    ax.set(xlim=(min(scale.low, 0), scale.high), ylim=(len(shown) - 0.5, -0.5))
    ax.tick_params(labelsize="x-small")


def draw_projections(
    ax: Any, points: Array, values: Array, scale: Scale, arrows: Array, marked: Array
) -> None:
    """Show from three sides the strongest value along each line of sight."""
    order = np.argsort(np.abs(np.nan_to_num(values, posinf=0)))
    colours = scale.paint(values, np.full((len(values), 3), 0.85))[order]
    size = np.clip(9000 / len(points) ** (2 / 3), 4, 200)
    left = 0.0
    for name, plane in _PROJECTIONS.items():
        flat = points[:, plane]
        shift = np.array([left - flat[:, 0].min(), -flat[:, 1].mean()])
        ax.scatter(*(flat + shift)[order].T, c=colours, s=size, marker="s", linewidths=0)
        if len(marked):
            around = (flat[marked, None] + shift + _CORNERS).reshape(-1, 2)
            ax.fill(*around[ConvexHull(around).vertices].T, fill=False, color=OUTLINE, linewidth=2)
        draw_arrows(ax, arrows[:, :, plane] + shift)
        width = np.ptp(flat[:, 0])
        draw_caption(ax, name, left + width / 2)
        left += width + 25
    ax.set_aspect("equal")
    ax.margins(0.04, 0.08)
    ax.set_axis_off()
