"""The mean maps of one wave, and their differences."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..components.region import Region, core_of
from ..source.space import SENSORS, Space
from ..stats.results.findings import Anatomy
from ..utils.typing import Array
from .canvas import Canvas
from .colours import Scale
from .rows import clearest, maps_of, region_of
from .style import display_unit, wrap

_MOST_CELLS, _MOST_CONTRASTS = 12, 6


def node_canvas(space: Space, frames: Array, anatomy: Anatomy) -> Canvas:
    """Return a canvas of values at the nodes, each of which is that of one vertex or sensor."""
    # An estimate shares a node's value among its vertices.
    sizes = 1 if space.kind == SENSORS else space.node_sizes
    estimate = space.to_estimate(frames * sizes, 0.0, 1.0)
    return Canvas(estimate, anatomy.src, labels=anatomy.labels, subjects_dir=anatomy.subjects_dir)


def on_rows(space: Space, values: Array) -> Array:
    """Return the nodes' values at the rows of such a canvas."""
    nodes = np.concatenate(space.node_of)
    return values if space.kind == SENSORS else values[nodes[nodes >= 0]]


def core_rows(space: Space, region: Region | None) -> Array:
    """Say which rows of such a canvas have more than half of a region's greatest weight."""
    weights = np.zeros(len(space.node_sizes)) if region is None else region.weights
    return on_rows(space, core_of(weights) > 0)


def draw_map(ax: Any, canvas: Canvas, index: int, scale: Scale) -> None:
    """Draw one frame, without arrows."""
    canvas.draw(ax, index, scale, (np.zeros(0, int), canvas.places[:0]))


class WaveMaps:
    """Two blocks of maps, each with its colour bar: the cells, and the clearest contrasts."""

    def __init__(self, term: Any, window: str, anatomy: Anatomy) -> None:
        space, table = term.pictures.space, term.components
        all_cells, means, differences = maps_of(term, window)
        least = table[table["window"] == window].groupby("contrast")["pvalue_corrected"].min()
        contrasts = list(term.contrasts)
        order = np.argsort(least[contrasts].to_numpy(), kind="stable")
        kept, cells = np.sort(order[:_MOST_CONTRASTS]), all_cells[:_MOST_CELLS]
        frames = np.vstack([means[: len(cells)], differences[kept]])
        self._canvas = node_canvas(space, frames, anatomy)
        self._canvas.outline(core_rows(space, region_of(term, clearest(term, window).region)))
        width = 20 if space.kind == SENSORS else 50
        self._names = [wrap(name, width) for name in [*cells, *(contrasts[k] for k in kept)]]
        self._blocks = np.split(np.arange(len(frames)), [len(cells)])
        unit = display_unit(space.ch_type)
        self._units = [
            f"Mean ({unit})" + _shown(len(cells), len(all_cells)),
            f"Difference ({unit})" + _shown(len(kept), len(contrasts)),
        ]
        is_wide = self._canvas.size[0] > 8.5
        self._n_columns = 6 if space.kind == SENSORS else 1 if is_wide else 2
        self._height = {SENSORS: 2.3, "surface": 2.0}.get(space.kind, 2.6)
        self._in_one_row = space.kind == SENSORS and len(frames) <= 5

    @property
    def heights(self) -> list[float]:
        """The inches that each part of the figure needs."""
        if self._in_one_row:
            return [self._height + 0.2]
        return [self._height * -(-len(block) // self._n_columns) for block in self._blocks]

    def draw(self, parts: Sequence[Any]) -> None:
        """Fill a subfigure for each of ``heights``."""
        canvas = self._canvas
        if self._in_one_row:
            parts = parts[0].subfigures(1, 2, width_ratios=[len(b) + 0.5 for b in self._blocks])
        for part, block, unit in zip(parts, self._blocks, self._units, strict=True):
            values = canvas.data[:, block]
            top = float(np.abs(values).max()) or 1.0
            clim = (-top, top) if block is self._blocks[1] else None
            floor = np.median(values, axis=0).min()
            if clim is None and values.min() > 0 and floor < values.max(axis=0).min() / 2:
                clim = floor, top  # or the noise of magnitudes would colour all of the brain
            scale = Scale.fit(values, clim, None, unit)
            n_columns = min(self._n_columns, len(block))
            axes = np.ravel(part.subplots(-(-len(block) // n_columns), n_columns))
            size = "small" if n_columns > 3 else "medium"
            for ax in axes:
                ax.set_axis_off()
            for ax, index in zip(axes, block, strict=False):
                draw_map(ax, canvas, index, scale)
                ax.set_title(self._names[index], parse_math=False, fontsize=size)
            shrink = 0.8 * n_columns / len(axes)
            bar = part.colorbar(scale.mappable, ax=axes, shrink=shrink, aspect=14, pad=0.02)
            bar.set_label(unit, fontsize="small")


def _shown(count: int, total: int) -> str:
    return f"\n{count} of {total} shown" * (count < total)
