"""Figures of what was found for a term: time courses, maps and each person's scores."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ..components.windows import WHOLE
from ..source.space import SENSORS
from ..stats.results.wording import WORDING, format_p, format_span, named_rows
from ..utils.checks import check_choice
from .courses import draw_courses
from .maps import WaveMaps
from .scores import draw_scores
from .style import finish, get_axes, shorten

_WIDTH, _SCORES_HEIGHT = 11, 3.6


def plot_time_courses(term: Any, ax: Any, show: bool) -> Any:
    """Draw each cell's strength over time, with the windows and the significant periods."""
    fig, (ax,) = get_axes(ax, (_WIDTH, 4))
    draw_courses(ax, term)
    return finish(fig, show)


def plot_wave(term: Any, window: str | None, src: Any, show: bool, labels: Any = None) -> Any:
    """Draw the maps of one window above its scores."""
    window = choose_window(term, window)
    has_maps = src is not None or term.pictures.space.kind == SENSORS
    maps = WaveMaps(term, window, src, labels) if has_maps else None
    heights = [*(maps.heights if maps else []), _SCORES_HEIGHT]
    fig: Any = plt.figure(figsize=(_WIDTH, sum(heights) + 0.4), layout="constrained")
    *above, below = np.ravel(fig.subfigures(len(heights), height_ratios=heights))
    if maps:
        maps.draw(above)
    draw_scores(below.subplots(1, len(WORDING)), term, window)
    fig.suptitle(title_of(term, window), parse_math=False, fontweight="bold")
    return finish(fig, show)


def plot_scores(term: Any, window: str | None, ax: Any, show: bool) -> Any:
    """Draw each person's latency, amplitude and topography in one window."""
    window = choose_window(term, window)
    fig, axes = get_axes(ax, (_WIDTH, _SCORES_HEIGHT + 0.3), (1, len(WORDING)))
    draw_scores(axes, term, window)
    if ax is None:
        fig.suptitle(title_of(term, window), parse_math=False, fontweight="bold")
    return finish(fig, show)


def plot_terms(terms: Sequence[Any], show: bool) -> Any:
    """Draw a row of scores for each term, in its clearest window."""
    fig: Any = plt.figure(
        figsize=(_WIDTH, (_SCORES_HEIGHT + 0.3) * len(terms)), layout="constrained"
    )
    for part, term in zip(np.ravel(fig.subfigures(len(terms))), terms, strict=True):
        window = choose_window(term, None)
        draw_scores(part.subplots(1, len(WORDING)), term, window)
        title = f"{shorten(term.name)} ({format_p(term.pvalue)}). {title_of(term, window)}"
        part.suptitle(title, parse_math=False, fontweight="bold")
    return finish(fig, show)


def choose_window(term: Any, window: str | None) -> str:
    """Check the name of a window, or give that of the clearest finding."""
    table = term.components
    if window is not None:
        return check_choice("window", window, table["window"].unique().tolist())
    if named := named_rows(term):
        return named[0].window
    return table.sort_values(["pvalue_corrected", "pvalue"], kind="stable")["window"].iloc[0]


def title_of(term: Any, window: str) -> str:
    """Name a window, with its limits."""
    row = term.components[term.components["window"] == window].iloc[0]
    name = "Wave at " * (term.method["windows"] == "auto") + shorten(window)
    return f"{'Whole response' if window == WHOLE else name} ({format_span(row.tmin, row.tmax)})"
