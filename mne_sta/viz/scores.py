"""Each person's scores in one window, beside the estimate that was made of them."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from ..cohort.labels import encode
from ..stats.results.wording import WORDING, format_interval, format_p
from ..utils.typing import Array
from .cells import averaging, draw_cells, draw_interval
from .rows import Layout, clearest, layout_of, levels_of
from .style import add_legend, display_factor, display_unit, group_style, set_levels, shorten, wrap

_LABELS = {
    "latency": "After the grand average (ms)",
    "peak_time": "Peak time (ms)",
    "amplitude": "Amplitude ({unit})",
    "mean_amplitude": "Mean amplitude ({unit})",
    "topography": "From the mean map (mm)",
    "position": "Along the move (mm)",
}


def draw_scores(axes: Any, term: Any, window: str) -> None:
    """Draw a panel for each effect that the window has, for its clearest contrast."""
    for ax, effect in zip(axes, WORDING, strict=True):
        if (row := clearest(term, window, effect)) is None:
            ax.set_axis_off()
        else:
            last, series = ax, draw_effect(ax, term, row).series
    if len(series) > 1:
        add_legend(last, [Line2D([], [], **group_style(k)) for k in range(len(series))], series)


def draw_effect(ax: Any, term: Any, row: Any, as_peak_time: bool = False) -> Layout:
    """Draw the scores of one finding, under its estimate."""
    layout, ch_type = layout_of(term, row.difference), term.pictures.space.ch_type
    score, values = _scores(term, row, as_peak_time)
    factor = display_factor(ch_type) if row.effect.endswith("amplitude") else 1000
    table = pd.DataFrame({"person": term.people, "series": layout.codes, "y": factor * values})
    along, estimates = term.rows[layout.along], np.array([row.estimate, row.ci_low, row.ci_high])
    estimates *= 1 if row.effect == "amplitude" else factor
    if layout.is_slope:
        slope = estimates[0] if layout.n_variables == 1 else None
        _draw_slopes(ax, table.assign(x=along.to_numpy(float)), score, slope)
    else:
        levels, table["x"] = encode(along.tolist())
        if row.effect == "amplitude" and term.pictures.sizes is not None:
            table["size"] = term.pictures.sizes[_index(term, row)]
        centres = draw_cells(ax, table, levels, averaging(term, row.effect, row.region))
        # A map that moves does not move away from the mean map, so that score shows no step.
        if score != "topography" and not np.isnan(row.estimate):
            if hasattr(row, "percentile"):
                _draw_controls(ax, table["y"].iloc[-1], row)
            elif np.isfinite(start := _without_effect(term, row, table, centres)):
                ends = start * estimates if row.effect == "amplitude" else start + estimates
                _draw_estimate(ax, start, ends, levels)
    if table["y"].isna().all():
        say_no_response(ax)
    if layout.n_variables > 1 or layout.is_slope:
        ax.set_xlabel(shorten(layout.along), parse_math=False)
    ax.set_ylabel(_LABELS[score].format(unit=display_unit(ch_type)))
    weight = "bold" if row.named else "normal"
    ax.set_title(_title(term, row), parse_math=False, fontsize="medium", fontweight=weight)
    ax.spines[["top", "right"]].set_visible(False)
    return layout


def say_no_response(ax: Any) -> None:
    """Explain an empty panel."""
    ax.text(0.5, 0.5, "No response\nabove the noise", transform=ax.transAxes, ha="center")
    ax.set_yticks([])


def _index(term: Any, row: Any) -> int:
    return term.components["window"].unique().tolist().index(row.window)


def _scores(term: Any, row: Any, as_peak_time: bool) -> tuple[str, Array]:
    if row.effect == "mean_amplitude":
        return row.effect, term.pictures.period_scores[row.Index]
    scores, positions = term.scores[term.scores["window"] == row.window], term.pictures.positions
    if row.effect == "topography" and positions is not None and not np.isnan(row.estimate):
        return "position", positions[_index(term, row), list(term.contrasts).index(row.contrast)]
    has_peaks = as_peak_time and row.effect == "latency" and scores["peak_time"].notna().any()
    name = "peak_time" if has_peaks else row.effect
    return name, scores[name].to_numpy(float)


def _without_effect(term: Any, row: Any, table: pd.DataFrame, centres: Any) -> float:
    """Return where the contrast's last cell would lie, given its others, with no effect."""
    levels = levels_of(term, term.contrasts[row.contrast], row.difference)
    values, signs = [], []
    for corner in list(product((1, 2), repeat=len(levels)))[:-1]:
        sides = zip(levels, corner, strict=True)
        inside = np.all([term.rows[one[0]].map(str) == one[side] for one, side in sides], axis=0)
        cell = next(table.loc[inside, ["series", "x"]].itertuples(index=False, name=None), None)
        values.append(centres.get(cell, np.nan))
        signs.append(-((-1) ** corner.count(1)))
    if row.effect != "amplitude":
        return float(np.dot(signs, values))
    return float(np.exp(np.log(values) @ signs)) if np.min(values) > 0 else np.nan


def _draw_estimate(ax: Any, start: float, values: Array, levels: list[Any]) -> None:
    """Draw the estimate and its interval in a column of their own, from the level of no effect."""
    estimate, low, high = values
    bottom, top = ax.get_ylim()
    reach = bottom - (top - bottom) / 2, top + (top - bottom) / 2
    ax.axhline(start, color="0.4", linestyle="--", linewidth=0.8, zorder=0)
    draw_interval(ax, len(levels), low, high, reach)
    if reach[0] <= estimate <= reach[1]:
        ax.plot(len(levels), estimate, "D", color="black", markersize=7)
    ax.set_xlim(-0.6, len(levels) + 0.5)
    set_levels(ax, [*levels, "estimate"])


def _draw_controls(ax: Any, own: float, row: Any) -> None:
    """Shade where 95% of healthy people like this one are expected, as the interval has it."""
    ends = np.array([row.ci_high, row.ci_low])
    if row.effect == "amplitude" and not own > 0:
        return
    with np.errstate(divide="ignore"):
        ends = own / ends if row.effect == "amplitude" else own - 1000 * ends
    top = ax.get_ylim()[1] + np.ptp(ax.get_ylim())
    ax.axhspan(*np.minimum(ends, top), color=group_style(0)["color"], alpha=0.1, linewidth=0)


def _draw_slopes(ax: Any, table: pd.DataFrame, score: str, slope: float | None) -> None:
    """Draw people along a number, with the estimated slope or else that of each series."""
    table = table.groupby(["series", "x", "person"], as_index=False)["y"].mean().dropna()
    for k, own in table.groupby("series"):
        style, (x, y) = group_style(k), own[["x", "y"]].to_numpy().T
        ax.scatter(x, y, s=20, alpha=0.6, linewidths=0, **style)
        if score != "topography" and np.ptp(x):
            grid = np.linspace(x.min(), x.max(), 50)
            line = _line(x - x.mean(), y, grid - x.mean(), score, slope)
            ax.plot(grid, line, color=style["color"] if slope is None else "black", linewidth=2)


def _line(x: Array, y: Array, grid: Array, score: str, slope: float | None) -> Array:
    if slope is None:
        return y.mean() + grid * (x @ y) / (x @ x)
    if score == "amplitude":
        return y.mean() * slope**grid / (slope**x).mean()
    return y.mean() + slope * grid


def _title(term: Any, row: Any) -> str:
    name = row.effect.capitalize().replace("_", " ")
    if np.isnan(row.estimate):
        return f"{name}: none"
    values, ch_type = (row.estimate, row.ci_low, row.ci_high), term.pictures.space.ch_type
    if row.effect in WORDING:
        (estimate, interval), unit = format_interval(row.effect, values), WORDING[row.effect].unit
    else:
        estimate, *ends = (f"{display_factor(ch_type) * x:+.3g}" for x in values)
        interval, unit = " to ".join(ends), display_unit(ch_type).removesuffix("data units")
    per = " per unit" * bool(term.contrasts[row.contrast]["numbers"])
    lines = [
        f"{name}: {estimate} {unit}{per}",
        f"({interval})",
        f"corrected {format_p(row.pvalue_corrected)}",
    ]
    if hasattr(row, "percentile"):
        lines.append(f"percentile {row.percentile:.1f}")
    if len(term.contrasts) > 1:
        lines.append(wrap(row.contrast, 34))
    return "\n".join(lines)
