"""Figures of what was found for a term: time courses, maps and each person's scores."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ..components.region import WHOLE as ALL
from ..source.space import SENSORS
from ..stats.results.findings import Anatomy
from ..stats.results.wording import WORDING, format_p
from ..utils.checks import check_choice
from .courses import draw_courses
from .maps import WaveMaps
from .rows import choose_window, clearest, title_of
from .scores import draw_scores
from .style import add_legend, finish, get_axes, set_heading, shorten

_WIDTH, _SCORES_HEIGHT = 11, 3.6


def plot_time_courses(term: Any, region: str | None, difference: bool, ax: Any, show: bool) -> Any:
    """Draw each cell's response over time, with the windows and the significant periods."""
    names = [ALL, *(one.name for one in term.places)]
    region = check_choice("region", ALL if region is None else region, names)
    if difference and term.pictures.of_differences is None:
        raise ValueError(
            f"The term {term.name!r} has no difference waves. They need signed data, and an "
            "interaction of groups with two conditions, such as fit['group:condition']."
        )
    fig, (ax,) = get_axes(ax, (_WIDTH, 4))
    add_legend(ax, *draw_courses(ax, term, region, difference))
    if region != ALL:
        ax.set_title(region, parse_math=False)
    return finish(fig, show)


def plot_wave(term: Any, window: str | None, anatomy: Anatomy, show: bool) -> Any:
    """Draw the maps of one window above its scores."""
    window = choose_window(term, window)
    maps = WaveMaps(term, window, anatomy) if has_maps(term, window, anatomy) else None
    heights = [*(maps.heights if maps else []), _SCORES_HEIGHT]
    fig: Any = plt.figure(figsize=(_WIDTH, sum(heights) + 0.4), layout="constrained")
    *above, below = np.ravel(fig.subfigures(len(heights), height_ratios=heights))
    if maps:
        maps.draw(above)
    draw_scores(below.subplots(1, len(WORDING)), term, window)
    set_heading(fig, title_of(term, window))
    return finish(fig, show)


def has_maps(term: Any, window: str, anatomy: Anatomy) -> bool:
    """Say whether a window's figure has maps. One label has none."""
    space = term.pictures.space
    if space.is_labels:
        return clearest(term, window).region == ALL
    return anatomy.src is not None or space.kind == SENSORS


def plot_scores(term: Any, window: str | None, ax: Any, show: bool) -> Any:
    """Draw each person's latency, amplitude and topography in one window."""
    window = choose_window(term, window)
    fig, axes = get_axes(ax, (_WIDTH, _SCORES_HEIGHT + 0.3), (1, len(WORDING)))
    draw_scores(axes, term, window)
    if ax is None:
        set_heading(fig, title_of(term, window))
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
        set_heading(part, title)
    return finish(fig, show)
