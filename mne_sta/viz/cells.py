"""A point for each person in each cell, with the averages that the estimates compare."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ..components.series import knee
from ..utils.typing import Array
from .rows import is_magnitude
from .style import group_style, set_levels


class Averaging(NamedTuple):
    """The scale on which scores are averaged."""

    is_squared: bool = False
    # Nearly the logarithm of the squares.
    is_linked: bool = False

    def summary(self, values: Array, everyone: Array) -> Array:
        """Return a cell's average and its 95% interval, which one person does not have."""
        values = values * np.abs(values) if self.is_squared else values
        bend = knee(everyone * np.abs(everyone))
        values = np.arcsinh(values / bend) if self.is_linked else values
        margin = stats.sem(values) * stats.t.ppf(0.975, len(values) - 1) if len(values) > 1 else 0
        ends = values.mean() + margin * np.array([0, -1, 1])
        ends = bend * np.sinh(ends) if self.is_linked else ends
        return np.sign(ends) * np.sqrt(np.abs(ends)) if self.is_squared else ends


def averaging(term: Any, effect: str, region: str) -> Averaging:
    """Return the scale on which a term compared these scores."""
    if term is None or effect != "amplitude":
        return Averaging()
    # Format 2 compared the plain means of the squares.
    is_squared, is_current = is_magnitude(term, region), "frame" in term.method
    return Averaging(is_squared, is_squared and is_current)


def draw_cells(
    ax: Any, table: pd.DataFrame, levels: list[Any], scale: Averaging
) -> dict[tuple[int, int], float]:
    """Draw each ``person`` at each level ``x``, and return the average of each series there.

    With a column ``size``, the values ``y`` are averaged relative to it.
    """
    n_series = table["series"].nunique()
    table = table.assign(averaged=table["y"] / table.get("size", 1))
    table = table.groupby(["series", "x", "person"], as_index=False).mean().dropna()
    width, centres = 0.7 / n_series, {}
    # Steps of the golden ratio spread the points evenly, and always alike.
    spread = 0.7 * width * (table["person"] * 0.618 % 1 - 0.5)
    table["middle"] = table["x"] + width * (table["series"] - (n_series - 1) / 2)
    table["place"] = table["middle"] + spread
    for k, own in table.groupby("series"):
        if n_series == 1 and own["person"].duplicated().any():
            paths = own.pivot(index="x", columns="person", values=["place", "y"])
            ax.plot(paths["place"], paths["y"], color="0.6", alpha=0.3, linewidth=0.6, zorder=0)
        line = []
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
            centre, low, high = scale.summary(*(x["averaged"].to_numpy() for x in (cell, table)))
            centres[k, level], middle = centre, cell["middle"].iloc[0]
            line.append((middle, centre))
            if not is_alone:
                ax.plot([middle] * 2, [low, high], color="black", linewidth=1.2)
                ax.plot(middle, centre, "_", color="black", markersize=16)
        if n_series > 1:
            ax.plot(*np.transpose(line), color=group_style(k)["color"], linewidth=2)
    ax.set_xlim(-0.6, len(levels) - 0.4)
    set_levels(ax, levels)
    return centres


def draw_interval(
    ax: Any, place: float, low: float, high: float, reach: Any, is_upright: bool = True
) -> None:
    """Draw an interval. An end beyond ``reach`` stops there, in an arrow."""
    ends = np.clip([low, high], *reach)
    order = 1 if is_upright else -1
    ax.plot(*([place, place], ends)[::order], color="black", linewidth=1.5)
    for end, shown, marker in zip((low, high), ends, "v^" if is_upright else "<>", strict=True):
        if end < shown or end > shown:
            ax.plot(*(place, shown)[::order], marker, color="black", markersize=5)
