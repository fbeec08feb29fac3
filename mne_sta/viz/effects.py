"""Figures of a group comparison."""

from typing import Any

import numpy as np
import pandas as pd

from ..cohort.labels import encode
from ..components.constants import ALPHA
from ..components.region import WHOLE as ALL
from ..stats.embedding import embed
from ..stats.results.comparison import effects_by_pair, pairs_of
from ..stats.results.wording import WORDING, format_p, in_display_units
from .cells import averaging, draw_cells, draw_interval
from .scores import say_no_response
from .style import (
    add_legend,
    display_factor,
    display_unit,
    finish,
    get_axes,
    group_style,
    set_names,
)

_EFFECT_AXES = {"latency": "Later by", "amplitude": "Stronger by", "topography": "Displaced by"}


def plot_effects(comparison: Any, ax: Any, show: bool) -> Any:
    """Draw a point for each person above each effect's interval."""
    pairs = pairs_of(comparison.groups)
    lower = 0.9 + 0.4 * len(pairs)
    fig, axes = get_axes(ax, (11, 3.6 + lower), (2, 3), height_ratios=[3, lower])
    levels, codes = encode(comparison.subjects["group"].tolist())
    people = pd.DataFrame({"series": 0, "x": codes, "person": range(len(codes))})
    ch_type = comparison.maps.space.ch_type
    name = "RMS of the matched part" if comparison.findings else "RMS"
    panels = {
        "latency": (1000, "After the cohort's mean (ms)"),
        "amplitude": (display_factor(ch_type), f"{name} ({display_unit(ch_type)})"),
    }
    for ax, (effect, (factor, label)) in zip(axes, panels.items(), strict=False):
        values = factor * comparison.subjects[effect].to_numpy(float)
        term = comparison.findings
        if effect == "amplitude" and term is not None and term.pictures.sizes is not None:
            people["size"] = term.pictures.sizes[0]
        draw_cells(ax, people.assign(y=values), levels, averaging(term, effect, ALL))
        ax.set(title=effect.capitalize(), ylabel=label)
        if np.isnan(values).all():
            say_no_response(ax)
    places = 1000 * embed(comparison.maps.displacements, "mds", None)[0]
    for k in range(len(levels)):
        axes[2].scatter(*places[codes == k].T, s=22, alpha=0.7, linewidths=0, **group_style(k))
    axes[2].set(title="Topography", xlabel="MDS 1 of response maps (mm)", ylabel="MDS 2 (mm)")
    axes[2].set_aspect("equal", adjustable="datalim")

    by_effect = effects_by_pair(comparison.effects).transpose(1, 0, 2)
    for ax, effect, rows in zip(axes[3:], WORDING, by_effect, strict=True):
        ax.axvline(0, color="0.6", linewidth=1, zorder=0)
        ends = np.append(in_display_units(effect, rows[:, :3]), 0)
        ends = ends[np.isfinite(ends)]
        reach = ends.min() - 0.2 * np.ptp(ends), ends.max() + 0.2 * np.ptp(ends)
        for place, row in enumerate(rows):
            estimate, low, high = in_display_units(effect, row[:3])
            draw_interval(ax, place, low, high, reach, is_upright=False)
            ax.plot(
                estimate,
                place,
                "o",
                color="black",
                markerfacecolor="black" if row[4] <= ALPHA else "white",
            )
            ax.text(
                0.99,
                place - 0.2,
                "no response" if np.isnan(estimate) else f"corrected {format_p(row[4])}",
                transform=ax.get_yaxis_transform(),
                ha="right",
                fontsize="small",
            )
        set_names(ax.yaxis, range(len(pairs)), pairs if ax is axes[3] else [""] * len(pairs))
        ax.set(
            ylim=(len(pairs) - 0.5, -0.7),
            xlabel=f"{_EFFECT_AXES[effect]} ({WORDING[effect].unit}), with 95% CI",
        )
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    if comparison.maps.space.is_labels:  # which have no map
        for ax in axes[2::3]:
            ax.set_visible(False)
    return finish(fig, show)


def plot_excess(comparison: Any, ax: Any, show: bool) -> Any:
    """Draw the excess of each pair of groups over time."""
    fig, (ax,) = get_axes(ax, (8, 3.4))
    excess = comparison.excess
    ax.axhline(0, color="0.6", linewidth=1)
    handles = [
        ax.plot(1000 * excess.index, values, markersize=3, **group_style(k))[0]
        for k, values in enumerate(excess.to_numpy().T)
    ]
    add_legend(ax, handles, excess.columns)
    ax.set(
        title="When the groups differ (descriptive)",
        xlabel="Time (ms)",
        ylabel="Cost between less within groups\n(arbitrary units)",
    )
    ax.spines[["top", "right"]].set_visible(False)
    return finish(fig, show)
