"""Figures that say where: each finding, and each region, beside its time courses."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ..components.region import Region
from ..source.space import SENSORS, Space
from ..source.template import is_template
from ..stats.results.findings import Anatomy
from ..stats.results.wording import format_span, named_rows
from ..utils.checks import check_choice
from ..utils.typing import Array
from .colours import Scale
from .courses import draw_courses
from .maps import core_rows, draw_map, node_canvas, on_rows
from .rows import clearest, is_magnitude, maps_of, region_of, title_of
from .scores import draw_effect
from .style import add_legend, display_unit, finish, set_heading

_WIDTH = 11
MOST_FINDINGS, MOST_REGIONS = 4, 8
_BELOW = {"loc": "outside lower center", "ncols": 7, "fontsize": "small"}


def findings_of(term: Any) -> list[Any]:
    """Return the named rows and periods or, without any, the row that came closest."""
    table, has_differences = term.periods, term.pictures.of_differences is not None
    # As the components have them.
    table = table.assign(
        effect="mean_amplitude",
        pvalue_corrected=table["pvalue"],
        difference=[has_differences and not is_magnitude(term, x) for x in table["region"]],
    )
    periods = [row for row in table.itertuples() if row.named]
    return [*named_rows(term), *periods] or [clearest(term)]


def is_period(row: Any) -> bool:
    """Tell a row of the periods from one of the components."""
    return row.effect == "mean_amplitude"


def name_finding(term: Any, row: Any) -> str:
    """Return the title of a row of the components or of the periods."""
    if is_period(row):
        return f"Period from {format_span(row.tmin, row.tmax)} {row.where}".strip()
    return title_of(term, row.window)


def difference_map(term: Any, row: Any) -> Array:
    """Return the contrast of such a row at each node."""
    if is_period(row):
        return term.pictures.period_maps[row.Index]
    return maps_of(term, row.window)[2][list(term.contrasts).index(row.contrast)]


def plot_finding(term: Any, anatomy: Anatomy, show: bool) -> Any:
    """Draw for each finding its place, the time courses there, and each person's score."""
    rows, space = findings_of(term)[:MOST_FINDINGS], term.pictures.space
    anatomy, width = _usable(space, anatomy)
    fig: Any = plt.figure(figsize=(_WIDTH, 3.9 * len(rows)), layout="constrained")
    for part, row in zip(np.ravel(fig.subfigures(len(rows))), rows, strict=True):
        ratios = [*[width] * bool(width), 2, 1.3]
        *place, courses, scores = part.subplots(1, len(ratios), width_ratios=ratios)
        if place:
            _draw_place(place[0], term, row, anatomy)
        handles, labels = draw_courses(courses, term, row.region, row.difference, row)
        add_legend(part, handles, labels, **_BELOW)
        draw_effect(scores, term, row, as_peak_time=True)
        lead = "" if row.named else "Nothing was named. The closest: "
        set_heading(part, lead + name_finding(term, row))
    return finish(fig, show)


def plot_regions(term: Any, names: str | Sequence[str] | None, anatomy: Anatomy, show: bool) -> Any:
    """Draw each region's weights beside its time courses."""
    regions = _choose(term, names)
    anatomy, width = _usable(term.pictures.space, anatomy)
    fig: Any = plt.figure(figsize=(_WIDTH, 2.5 * len(regions) + 0.4), layout="constrained")
    ratios = [*[width] * bool(width), 3]
    legend: dict[str, Any] = {}
    axes = fig.subplots(len(regions), len(ratios), width_ratios=ratios, squeeze=False)
    for (*place, ax), region in zip(axes, regions, strict=True):
        if place:
            _draw_region(place[0], term.pictures.space, region, anatomy)
        handles, labels = draw_courses(ax, term, region.name)
        legend |= dict(zip(labels, handles, strict=True))
        title = region.where.removeprefix("in ")
        ax.set_title(title, parse_math=False, fontsize="medium", fontweight="bold")
    add_legend(fig, list(legend.values()), list(legend), **_BELOW)
    return finish(fig, show)


def _choose(term: Any, names: str | Sequence[str] | None) -> list[Region]:
    known = {one.name: one for one in term.places}
    if not known:
        raise ValueError(
            "This result has no regions: none responded, or none was asked for. "
            "plot_time_courses shows the whole brain."
        )
    if names is None or not len(names):
        least = term.components.groupby("region")["pvalue_corrected"].min()
        kept = sorted(known, key=least.__getitem__)[:MOST_REGIONS]
        names = [name for name in known if name in kept]
    names = [names] if isinstance(names, str) else names
    return [known[check_choice("A region", name, known)] for name in names]


def _usable(space: Space, anatomy: Anatomy) -> tuple[Anatomy, float]:
    """Return the anatomy, and the width of a place beside its time courses: 0 if it has none."""
    if space.kind == SENSORS:
        return anatomy, 0 if space.is_labels else 1.1
    if anatomy.src is None and space.kind == "surface" and is_template(space.subject):
        anatomy = anatomy._replace(src="fsaverage")
    return anatomy, 0 if anatomy.src is None else 1.4 if space.kind == "surface" else 2.4


def _draw_place(ax: Any, term: Any, row: Any, anatomy: Anatomy) -> None:
    """Draw the row's region or, where it has none or has moved, the map that changed."""
    space, region = term.pictures.space, region_of(term, row.region)
    shows_change = is_period(row) or row.effect == "topography"
    if region is not None and not shows_change:
        _draw_region(ax, space, region, anatomy)
        return
    values = difference_map(term, row) if shows_change else maps_of(term, row.window)[1].mean(0)
    canvas = node_canvas(space, values[None], anatomy)
    canvas.outline(core_rows(space, region))
    canvas.face(on_rows(space, values if region is None else region.weights))
    top = float(np.abs(canvas.data).max()) or 1.0
    unit = f"{'Difference' if shows_change else 'Grand average'} ({display_unit(space.ch_type)})"
    _draw(ax, canvas, Scale.fit(canvas.data, (-top, top) if shows_change else None, None, unit))


def _draw_region(ax: Any, space: Space, region: Region, anatomy: Anatomy) -> None:
    canvas = node_canvas(space, region.weights[None], anatomy)
    canvas.data = on_rows(space, region.weights)[:, None]
    canvas.face(canvas.data[:, 0])
    if space.kind == SENSORS:
        canvas.outline(core_rows(space, region))
    _draw(ax, canvas, Scale.fit(canvas.data, (0, 1), "Purples", "Weight in the region"))


def _draw(ax: Any, canvas: Any, scale: Scale) -> None:
    draw_map(ax, canvas, 0, scale)
    below = ax.inset_axes([0.15, -0.2, 0.7, 0.05])
    bar = ax.figure.colorbar(scale.mappable, cax=below, orientation="horizontal")
    bar.set_label(scale.unit, fontsize="small")
    bar.ax.tick_params(labelsize="x-small")
