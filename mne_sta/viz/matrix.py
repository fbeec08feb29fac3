"""Figures of a dissimilarity matrix and of an alignment."""

import textwrap
from typing import Any

import numpy as np

from ..cohort.labels import encode
from ..stats.embedding import axis_regions, embed
from ..utils.typing import Seed
from .style import add_legend, finish, get_axes, group_style, set_names

_MOST_NAMES = 30


def plot_matrix(d: Any, ax: Any, show: bool) -> Any:
    """Draw the matrix with each group's members together."""
    fig, (ax,) = get_axes(ax, (6.6, 5.4), layout="compressed")
    levels, codes = encode(d.groups or [None] * len(d))
    order = np.argsort(codes, kind="stable")
    others = d.data[~np.eye(len(d), dtype=bool)]
    # One outlier should not turn everyone else the same colour.
    top = np.quantile(others, 0.98) if len(d) > 10 else d.data.max()
    image = ax.imshow(
        d.data[np.ix_(order, order)], cmap="viridis", vmax=top, interpolation="nearest"
    )
    fig.colorbar(
        image, ax=ax, label=_value_name(d.params), extend="max" if top < d.data.max() else "neither"
    )
    if d.groups is not None:
        sizes = np.bincount(codes)
        for edge in np.cumsum(sizes)[:-1] - 0.5:
            ax.axhline(edge, color="white", linewidth=1.5)
            ax.axvline(edge, color="white", linewidth=1.5)
        middles = np.cumsum(sizes) - sizes / 2 - 0.5
        set_names(ax.xaxis, middles, levels, rotation=45 if len(levels) > 4 else 0)
        set_names(ax.yaxis, middles, levels)
    if len(d) <= _MOST_NAMES:
        names = [d.names[k] for k in order]
        set_names(ax.yaxis, range(len(d)), names, fontsize="small")
        if d.groups is None:
            set_names(ax.xaxis, range(len(d)), names, rotation=90, fontsize="small")
    ax.set(xlabel="Estimates" if d.groups is None else "Estimates, by group")
    _add_caveat(ax, d)
    return finish(fig, show)


def plot_embedding(d: Any, method: str, rng: Seed, ax: Any, show: bool) -> Any:
    """Draw each estimate as a point."""
    points, axis_names = embed(d.data, method, rng)
    fig, (ax,) = get_axes(ax, (6.6, 4.8))
    levels, codes = encode(d.groups or [None] * len(d))
    size = 40 if len(d) < 100 else 16
    handles = [
        ax.scatter(*points[codes == k].T, s=size, alpha=0.8, linewidths=0, **group_style(k))
        for k in range(len(levels))
    ]
    if d.groups is not None:
        add_legend(ax, handles, levels)
    for name, point in zip(d.names, points, strict=True) if len(d) <= 12 else ():
        ax.annotate(
            name,
            point,
            xytext=(4, 4),
            textcoords="offset points",
            fontsize="small",
            parse_math=False,
        )
    if len(d.by_region) > 1:
        axis_names = list(map("\n".join, zip(axis_names, axis_regions(d, points), strict=True)))
    ax.set_xlabel(axis_names[0], parse_math=False)
    ax.set_ylabel(axis_names[1], parse_math=False)
    _add_caveat(ax, d)
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.1)
    return finish(fig, show)


def plot_alignment(alignment: Any, ax: Any, show: bool) -> Any:
    """Draw the costs and the soft alignment, each under the cheapest path."""
    n_panels = 1 if ax is not None and np.size(ax) == 1 else 2
    fig, axes = get_axes(ax, (10, 4.2), (1, n_panels))
    times, half = 1000 * alignment.times, 500 * alignment.params["tstep"]
    edges = times[0] - half + 2 * half * np.arange(len(times) + 1)
    panels = [
        (np.ma.masked_invalid(alignment.costs), "viridis", "Frame costs", "Cost (arbitrary units)"),
        (alignment.weights, "Blues", "Soft alignment", "Chance of a match"),
    ]
    for ax, (values, cmap, title, unit) in zip(axes, panels, strict=False):
        fig.colorbar(ax.pcolormesh(edges, edges, values, cmap=cmap), ax=ax, label=unit)
        ax.plot(edges[[0, -1]], edges[[0, -1]], ":", color="0.6", label="No lag")
        ax.plot(
            *times[alignment.path.T[::-1]], color=group_style(1)["color"], label="Cheapest path"
        )
        ax.set(
            title=title,
            xlabel="Time in the second (ms)",
            ylabel="Time in the first (ms)",
            aspect="equal",
        )
    ax.legend(loc="upper left", fontsize="small")
    return finish(fig, show)


def _add_caveat(ax: Any, d: Any) -> None:
    if d.caveat:
        ax.set_title(textwrap.fill(d.caveat, 55), loc="left", fontsize="small", color="0.35")


def _value_name(params: dict[str, Any]) -> str:
    name = "STA" if params["cost"] == "sinkhorn" else "Euclidean soft-DTW"
    return f"{name if params['debias'] else f'Raw {name}'} (arbitrary units)"
