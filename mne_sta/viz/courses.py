"""The time course of each cell, under its windows and above its significant periods."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..cohort.labels import encode
from ..components.region import WHOLE as ALL
from ..components.windows import WHOLE
from ..utils.typing import Array
from .rows import is_magnitude, layout_of, region_of
from .style import DASHES, display_factor, display_unit, line_style, shorten

# More bands than this would hide the lines, and more rows of periods the figure.
_MOST_BANDS, _MOST_ROWS = 8, 6
# As shares of the axes' height, and of their width for one letter.
_ROW, _LETTER = 0.06, 0.0095
_SHADE: dict[str, Any] = {"facecolor": "0.5", "edgecolor": "white", "alpha": 0.12, "zorder": 0}
_DOTTED: dict[str, Any] = {"linestyle": ":", "linewidth": 1}


def draw_courses(
    ax: Any, term: Any, region: str = ALL, difference: bool = False, only: Any = None
) -> tuple[list[Any], list[str]]:
    """Draw each cell's mean response, and return what a legend needs.

    ``only`` is a row of the components or the periods, to be shaded in place of all windows.
    """
    pictures = term.pictures.of_differences if difference else term.pictures
    space, regions = pictures.space, [one.name for one in term.places]
    courses = pictures.courses if region == ALL else pictures.regional[regions.index(region)]
    times, courses = 1000 * pictures.times, display_factor(space.ch_type) * courses
    is_lifted = is_magnitude(term, region)
    if is_lifted or region == ALL:
        courses = np.maximum(courses, 0)
    handles, names, has_bands = [], list(pictures.cells), len(courses) <= _MOST_BANDS
    styles = map(line_style, range(len(names))) if difference else _styles(term)
    for (course, low, high), style in zip(courses, styles, strict=True):
        handles += ax.plot(times, course, marker="o" if len(times) == 1 else "", **style)
        if has_bands:
            ax.fill_between(times, low, high, color=style["color"], alpha=0.2, linewidth=0)
        if is_lifted:
            ax.axhline(_resting_level(times, course), color=style["color"], **_DOTTED)
    if has_bands:
        handles.append(Patch(color="0.3", alpha=0.3, linewidth=0))
        names.append("95% of the controls" if "percentile" in term.components else "95% CI")
    if is_lifted:
        handles.append(Line2D([], [], color="0.3", **_DOTTED))
        names.append("resting level")
    shown = courses if has_bands else courses[:, 0]
    bottom, top = min(shown.min(), 0), max(shown.max(), 0) or float(not shown.any())
    ax.margins(x=0)
    if times[0] < 0 < times[-1]:
        ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    if bottom < 0:
        ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    above, below = 0.02, _draw_periods(ax, term, region)
    if only is None:
        above = _draw_windows(ax, term, region, difference, np.ptp(times))
    else:
        ax.axvspan(1000 * only.tmin, 1000 * only.tmax, **_SHADE)
    if ax.patches:
        handles.append(Patch(**_SHADE))
        names.append("window")
    if below:
        handles.append(Line2D([], [], color="black", linewidth=4))
        names.append("significant period")
    height = (top - bottom) / max(1 - above - below, 0.3)
    limits = bottom - below * height, bottom + (1 - below) * height
    ax.set_ylim(limits)
    ax.set_yticks([tick for tick in ax.get_yticks() if bottom <= tick <= limits[1]])
    what = f"RMS over {'labels' if space.is_labels else 'sensors' if space.info else 'sources'}"
    if region != ALL:
        what = "Mean magnitude" if is_lifted else "Mean amplitude"
    what = f"Difference wave:\n{what}" if difference else what
    ax.set(xlabel="Time (ms)", ylabel=f"{what} ({display_unit(space.ch_type)})")
    ax.spines[["top", "right"]].set_visible(False)
    return handles, names


def _styles(term: Any) -> list[dict[str, Any]]:
    """Give each cell a colour or, in an interaction, its group's colour and dashes of its own."""
    layout = layout_of(term)
    cells = encode(term.scores["group"].tolist()[: len(term.rows)])[1]
    firsts = np.unique(cells, return_index=True)[1]
    steps = encode(layout.steps)[1]
    if len(layout.series) == 1 or steps.max() >= len(DASHES):
        return [line_style(k) for k in range(len(firsts))]
    return [line_style(layout.codes[k]) | {"linestyle": DASHES[steps[k]]} for k in firsts]


def _resting_level(times: Array, course: Array) -> float:
    """Return the level to which noise alone lifts a magnitude, higher in a noisier group."""
    return float(np.median(course[times < 0]) if times[0] < 0 else np.quantile(course, 0.1))


def _draw_windows(ax: Any, term: Any, region: str, difference: bool, span: float) -> float:
    """Shade and name each window, and return the share of the height that the names take."""
    table = term.components
    named = set(table["window"][table["named"]])
    waves = table[(table["region"] == region) & (table["difference"] == difference)]
    waves = waves[waves["wave"] != WHOLE].drop_duplicates("window").sort_values("tmin")
    ends: list[float] = []
    for wave in waves.itertuples():
        start, end, name = 1000 * wave.tmin, 1000 * wave.tmax, shorten(wave.wave)
        middle = (start + end) / 2
        reach = max(end - start, _LETTER * span * len(name)) / 2
        # Names that would overlap go in rows of their own.
        row = next((k for k, last in enumerate(ends) if last <= middle - reach + 1e-6), len(ends))
        ends[row : row + 1] = [middle + reach]
        ax.axvspan(start, end, **_SHADE)
        ax.axvline(start, color="white", linewidth=1.5, zorder=0.5)
        ax.text(
            middle,
            0.99 - _ROW * row,
            name,
            transform=ax.get_xaxis_transform(),
            ha="center",
            va="top",
            fontsize="small",
            fontweight="bold" if wave.window in named else "normal",
            parse_math=False,
        )
    return _ROW * len(ends) + 0.02


def _draw_periods(ax: Any, term: Any, region: str) -> float:
    """Draw a row of bars for each contrast, and return the share of the height that they take."""
    periods = term.periods
    if (place := region_of(term, region)) is not None:
        # A period of the whole brain has a place too, which may be this one.
        gaps = np.linalg.norm(periods[["x", "y", "z"]].to_numpy() - place.centre, axis=1)
        is_here = ((gaps < place.reach) & (periods["hemi"] == place.hemi)) | (
            periods["where"] == place.where
        )
        periods = periods[(periods["region"] == region) | ((periods["region"] == ALL) & is_here)]
    rows = [(shorten(name), own) for name, own in periods.groupby("contrast", sort=False)]
    if len(rows) > _MOST_ROWS:
        rows = [("any contrast", periods)]
    # A period covers its samples, so that one of a single sample shows too.
    half = 500 * np.diff(term.pictures.times).max(initial=0)
    limits, place = ax.get_xlim(), ax.get_xaxis_transform()
    for k, (name, own) in enumerate(reversed(rows)):
        level = _ROW * (k + 0.5)
        starts, ends = 1000 * own["tmin"] - half, 1000 * own["tmax"] + half
        ax.hlines([level] * len(own), starts, ends, "black", linewidth=4, transform=place)
        if len(term.contrasts) > 1:
            where = {"transform": ax.transAxes, "va": "center"}
            ax.text(1.01, level, name, fontsize="small", parse_math=False, **where)
    ax.set_xlim(limits)
    return _ROW * len(rows)
