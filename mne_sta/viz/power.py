"""Power against the number of people."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.interpolate import PchipInterpolator

from ..stats.results.power import PowerPlan, name_change
from .style import add_legend, finish, get_axes, group_style, line_style


def plot_power(plan: PowerPlan, ax: Any, show: bool) -> Any:
    """Draw a curve and a band for each change, and mark where it reaches the power sought."""
    fig, (ax,) = get_axes(ax, (7.5, 4.2))
    needed = plan.needed["n_people"]
    last = 1.1 * max([plan.table["n_people"].max(), *needed[np.isfinite(needed)]])
    lines, names = [], []
    for k, (key, own) in enumerate(plan.curves.groupby(["effect", "size"], sort=False)):
        counts, values = own["n_people"].to_numpy(), own[["power", "ci_low", "ci_high"]].to_numpy()
        asked, style = own[own["n_people"].isin(plan.table["n_people"])], group_style(k)
        if len(counts) > 1:
            smooth = PchipInterpolator(np.sqrt(counts), values)
            counts = np.linspace(counts[0], min(counts[-1], last), 100)
            values = smooth(np.sqrt(counts))
        ax.fill_between(counts, *values.T[1:], color=style["color"], alpha=0.15, linewidth=0)
        lines += ax.plot(counts, values[:, 0], **line_style(k))
        ax.plot(asked["n_people"], asked["power"], linestyle="", clip_on=False, **style)
        names.append(name_change(*key).partition(" ")[2])
        if np.isfinite(count := needed.iloc[k]):
            ax.vlines(count, 0, plan.power, color=style["color"], linewidth=0.8, linestyle=":")
            names[-1] += f": {count:.0f} people"
    ax.axhline(plan.power, color="0.4", linewidth=0.8, linestyle="--")
    who = "People, each recorded twice" if plan.is_paired else "People in each group"
    ax.set(xlabel=who, ylabel="Power, with its 95% interval", xlim=(0, last), ylim=(0, 1.02))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.spines[["top", "right"]].set_visible(False)
    title = textwrap.fill(f"A change of {plan.target}", 60)
    ax.set_title(title, fontsize="medium", parse_math=False)
    add_legend(ax, lines, names)
    return finish(fig, show)
