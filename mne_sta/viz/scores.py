"""Each person's scores in one window: in the cells of a term, or along its number."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from scipy import stats

from ..cohort.labels import encode
from ..stats.results.wording import WORDING, format_interval, format_p
from ..utils.typing import Array
from .style import add_legend, display_factor, display_unit, group_style, set_levels, shorten, wrap

_LABELS = {
    "latency": "After the mean (ms)",
    "amplitude": "RMS of the matched part ({unit})",
    "topography": "From the mean map (mm)",
}


def draw_scores(axes: Any, term: Any, window: str) -> None:
    """Draw a panel for each effect, under the estimate of its clearest contrast."""
    ch_type, words = term.pictures.space.ch_type, next(iter(term.contrasts.values()))
    factors, numbers = [name for name, *_ in words["levels"]], list(words["numbers"])
    # Factors between people come first, so that a line joins what changes within them.
    along = numbers.pop(0) if numbers else factors.pop()
    series, codes = encode(_series(term.rows, factors, numbers))
    scores = term.scores[term.scores["window"] == window]
    components = term.components[term.components["window"] == window]
    for ax, effect in zip(axes, WORDING, strict=True):
        rows = components[components["effect"] == effect]
        if rows.empty:
            ax.set_axis_off()
            continue
        row = next(rows.sort_values(["pvalue_corrected", "pvalue"], kind="stable").itertuples())
        factor = display_factor(ch_type) if effect == "amplitude" else 1000
        table = pd.DataFrame(
            {"person": term.people, "series": codes, "y": factor * scores[effect].to_numpy(float)}
        )
        if words["numbers"]:
            slope = row.estimate if len(term.rows.columns) == 1 else None
            _draw_slopes(ax, table.assign(x=term.rows[along].to_numpy(float)), effect, slope)
        else:
            levels, places = encode(term.rows[along].tolist())
            draw_cells(ax, table.assign(x=places), levels)
        if hasattr(row, "percentile"):
            _draw_controls(ax, table["y"].to_numpy()[:-1], effect)
        if table["y"].isna().all():
            say_no_response(ax)
        if len(term.rows.columns) > 1 or words["numbers"]:
            ax.set_xlabel(shorten(along), parse_math=False)
        ax.set_ylabel(_LABELS[effect].format(unit=display_unit(ch_type)))
        ax.set_title(
            _title(term, row),
            parse_math=False,
            fontsize="medium",
            fontweight="bold" if row.named else "normal",
        )
        ax.spines[["top", "right"]].set_visible(False)
    if len(series) > 1:
        add_legend(ax, [Line2D([], [], **group_style(k)) for k in range(len(series))], series)


def draw_cells(ax: Any, table: pd.DataFrame, levels: list[Any]) -> None:
    """Draw a point for each ``person`` at each level ``x``, and means with 95% intervals."""
    table = table.groupby(["series", "x", "person"], as_index=False)["y"].mean()
    n_series = table["series"].nunique()
    width = 0.7 / n_series
    # Steps of the golden ratio spread the points evenly, and always alike.
    spread = 0.7 * width * (table["person"] * 0.618 % 1 - 0.5)
    table["middle"] = table["x"] + width * (table["series"] - (n_series - 1) / 2)
    table["place"] = table["middle"] + spread
    for k, own in table.groupby("series"):
        if n_series == 1 and own["person"].duplicated().any():
            paths = own.pivot(index="x", columns="person", values=["place", "y"])
            ax.plot(paths["place"], paths["y"], color="0.6", alpha=0.3, linewidth=0.6, zorder=0)
        for level, cell in own.groupby("x"):
            style, is_alone = group_style(level if n_series == 1 else k), len(cell) == 1
            ax.scatter(
                cell["middle" if is_alone else "place"],
                cell["y"],
                s=80 if is_alone else 20,
                alpha=1 if is_alone else 0.6 if n_series == 1 else 0.35,
                linewidths=0,
                **style,
            )
        cells = own.groupby("middle")["y"].agg(["mean", "sem", "count"])
        if n_series > 1:
            ax.plot(cells["mean"], color=group_style(k)["color"], linewidth=2)
        cells = cells[cells["count"] > 1]
        if len(cells):
            margins = cells["sem"] * stats.t.ppf(0.975, cells["count"] - 1)
            ax.errorbar(cells.index, cells["mean"], margins, fmt="_", color="black", markersize=16)
    ax.set_xlim(-0.6, len(levels) - 0.4)
    set_levels(ax, levels)


def say_no_response(ax: Any) -> None:
    """Explain an empty panel."""
    ax.text(0.5, 0.5, "No response\nabove the noise", transform=ax.transAxes, ha="center")
    ax.set_yticks([])


def _draw_controls(ax: Any, values: Array, effect: str) -> None:
    """Shade where 95% of healthy people are expected."""
    is_ratio = effect == "amplitude"
    if effect == "topography" or not np.isfinite(values).all() or (is_ratio and values.min() <= 0):
        return
    values = np.log(values) if is_ratio else values
    spread = values.std(ddof=1) * np.sqrt(1 + 1 / len(values))
    ends = values.mean() + spread * stats.t.ppf([0.025, 0.975], len(values) - 1)
    colour = group_style(0)["color"]
    ax.axhspan(*(np.exp(ends) if is_ratio else ends), color=colour, alpha=0.1, linewidth=0)


def _series(rows: pd.DataFrame, factors: list[str], numbers: list[str]) -> list[str]:
    """Name each row by all but the variable on the axis. A number is cut in two."""
    columns = [rows[name].map(str).tolist() for name in factors]
    for name in numbers:
        cut = min(rows[name].median(), np.unique(rows[name])[-2])
        columns.append([f"{name} {'>' if x > cut else '≤'} {cut:.4g}" for x in rows[name]])
    return [", ".join(parts) for parts in zip(*columns, strict=True)] or [""] * len(rows)


def _draw_slopes(ax: Any, table: pd.DataFrame, effect: str, slope: float | None) -> None:
    """Draw people along a number, with the estimated slope or else that of each series."""
    table = table.groupby(["series", "x", "person"], as_index=False)["y"].mean().dropna()
    for k, own in table.groupby("series"):
        style, (x, y) = group_style(k), own[["x", "y"]].to_numpy().T
        ax.scatter(x, y, s=20, alpha=0.6, linewidths=0, **style)
        # A map that moves does not move away from the mean map, so its score has no slope.
        if effect != "topography" and np.ptp(x):
            grid = np.linspace(x.min(), x.max(), 50)
            line = _line(x - x.mean(), y, grid - x.mean(), effect, slope)
            ax.plot(grid, line, color=style["color"] if slope is None else "black", linewidth=2)


def _line(x: Array, y: Array, grid: Array, effect: str, slope: float | None) -> Array:
    if slope is None:
        return y.mean() + grid * (x @ y) / (x @ x)
    if effect == "amplitude":
        return y.mean() * slope**grid / (slope**x).mean()
    return y.mean() + 1000 * slope * grid


def _title(term: Any, row: Any) -> str:
    name = row.effect.capitalize()
    if np.isnan(row.estimate):
        return f"{name}: none"
    estimate, interval = format_interval(row.effect, (row.estimate, row.ci_low, row.ci_high))
    per = " per unit" * bool(term.contrasts[row.contrast]["numbers"])
    lines = [
        f"{name}: {estimate} {WORDING[row.effect].unit}{per}",
        f"({interval}), {format_p(row.pvalue_corrected)}",
    ]
    if hasattr(row, "percentile"):
        lines.append(f"percentile {row.percentile:.1f}")
    if len(term.contrasts) > 1:
        lines.append(wrap(row.contrast, 34))
    return "\n".join(lines)
