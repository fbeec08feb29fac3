"""The time course of each cell, under its windows and above its significant periods."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ..components.windows import WHOLE
from ..source.space import SENSORS
from ..utils.typing import Array
from .style import add_legend, display_factor, display_unit, line_style, shorten

# More bands than this would hide the lines, and more rows of periods the figure.
_MOST_BANDS, _MOST_ROWS = 8, 6
# As shares of the axes' height, and of their width for one letter.
_ROW, _LETTER = 0.06, 0.0095
_DOTTED: dict[str, Any] = {"linestyle": ":", "linewidth": 1}


def draw_courses(ax: Any, term: Any) -> None:
    """Draw the root mean square of each cell's mean response."""
    pictures, space = term.pictures, term.pictures.space
    times, courses = 1000 * pictures.times, display_factor(space.ch_type) * pictures.courses
    handles, names = [], list(pictures.cells)
    for k, (course, low, high) in enumerate(courses):
        style = line_style(k)
        handles += ax.plot(times, course, marker="o" if len(times) == 1 else "", **style)
        if len(courses) <= _MOST_BANDS:
            ax.fill_between(
                times, np.maximum(low, 0), high, color=style["color"], alpha=0.2, linewidth=0
            )
        if term.method["is_power"]:
            ax.axhline(_resting_level(times, course), color=style["color"], **_DOTTED)
    if term.method["is_power"]:
        handles.append(Line2D([], [], color="0.3", **_DOTTED))
        names.append("resting level")
    top = courses[:, 2 if len(courses) <= _MOST_BANDS else 0].max() or 1.0
    ax.margins(x=0)
    if times[0] < 0 < times[-1]:
        ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    above, below = _draw_windows(ax, term, np.ptp(times)), _draw_periods(ax, term)
    if below:
        handles.append(Line2D([], [], color="black", linewidth=4))
        names.append("significant period")
    height = top / max(1 - above - below, 0.3)
    ax.set_ylim(-below * height, (1 - below) * height)
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= (1 - below) * height])
    add_legend(ax, handles, names)
    over = "sensors" if space.kind == SENSORS else "sources"
    ax.set(xlabel="Time (ms)", ylabel=f"RMS over {over} ({display_unit(space.ch_type)})")
    ax.spines[["top", "right"]].set_visible(False)


def _resting_level(times: Array, course: Array) -> float:
    """Return the level to which noise alone lifts a magnitude, higher in a noisier group."""
    return float(np.median(course[times < 0]) if times[0] < 0 else np.quantile(course, 0.1))


def _draw_windows(ax: Any, term: Any, span: float) -> float:
    """Shade and name each window, and return the share of the height that the names take."""
    table = term.components
    named = set(table["window"][table["named"]])
    waves = table[table["window"] != WHOLE].drop_duplicates("window").sort_values("tmin")
    ends: list[float] = []
    for wave in waves.itertuples():
        start, end, name = 1000 * wave.tmin, 1000 * wave.tmax, shorten(wave.window)
        middle = (start + end) / 2
        reach = max(end - start, _LETTER * span * len(name)) / 2
        # Names that would overlap go in rows of their own.
        row = next((k for k, last in enumerate(ends) if last <= middle - reach + 1e-6), len(ends))
        ends[row : row + 1] = [middle + reach]
        ax.axvspan(start, end, facecolor="0.5", edgecolor="white", alpha=0.12, zorder=0)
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


def _draw_periods(ax: Any, term: Any) -> float:
    """Draw a row of bars for each contrast, and return the share of the height that they take."""
    rows = [(shorten(name), own) for name, own in term.periods.groupby("contrast", sort=False)]
    if len(rows) > _MOST_ROWS:
        rows = [("any contrast", term.periods)]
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
