"""What all figures share: colours, axes, and text that stays text."""

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
import mne
import numpy as np

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# The colour in which a region is marked on a map.
OUTLINE = (0.0, 0.62, 0.45)
_MARKERS = "os^DvP"
DASHES = ("-", "--", "-.", ":")
_LONGEST_LABEL = 32
# The letters that fit side by side under a panel.
_PANEL_LETTERS = 32
_HEADING_LETTERS = 100
_FILE_BACKENDS = ("agg", "cairo", "pdf", "pgf", "ps", "svg", "template")


def group_style(index: int) -> dict[str, Any]:
    """Return a colour and a marker."""
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def line_style(index: int) -> dict[str, Any]:
    """Return a colour, and dashes once the colours run out."""
    dashes = DASHES[index // len(_COLOURS) % len(DASHES)]
    return {"color": group_style(index)["color"], "linestyle": dashes}


def display_factor(ch_type: str | None) -> float:
    """Return what turns data into the units shown, such as volts into microvolts."""
    return mne.defaults.DEFAULTS["scalings"][_unit_type(ch_type)] if ch_type else 1.0


def display_unit(ch_type: str | None) -> str:
    """Name the units shown. A source estimate does not know its own."""
    is_known = ch_type not in (None, "misc")
    return mne.defaults.DEFAULTS["units"][_unit_type(ch_type)] if is_known else "data units"


def _unit_type(ch_type: str | None) -> str | None:
    """Both types of MEG together are on the gradiometers' scale."""
    return "grad" if ch_type == "meg" else ch_type


def get_axes(
    ax: Any, size: tuple[float, float], shape: tuple[int, int] = (1, 1), **kwargs: Any
) -> tuple[Any, Any]:
    """Return a figure and a flat array of axes: the caller's, or new ones."""
    if ax is None:
        fig, ax = plt.subplots(*shape, figsize=size, **{"layout": "constrained", **kwargs})
        return fig, np.ravel(ax)
    axes = np.ravel(ax)
    if len(axes) != shape[0] * shape[1]:
        raise ValueError(
            f"ax must hold {shape[0] * shape[1]} axes for this figure, got {len(axes)}."
        )
    return axes[0].figure, axes


def finish(fig: Any, show: bool) -> Any:
    """Show the figure if asked to, and return it."""
    if show and matplotlib.get_backend().lower() not in _FILE_BACKENDS:
        plt.show()
    return fig


def shorten(label: Any) -> str:
    """Cut a name that would crowd out the figure."""
    text = str(label)
    return text if len(text) <= _LONGEST_LABEL else f"{text[:14]}…{text[-16:]}"


def wrap(name: str, width: int) -> str:
    """Break a name into lines. Each side of a contrast is cut apart, so that both show."""
    steps = (" vs ".join(map(shorten, step.split(" vs "))) for step in name.split(" × "))
    return " ×\n".join(textwrap.fill(step, width) for step in steps)


def set_heading(fig: Any, text: str) -> None:
    """Put a title over a figure, in lines that fit its width."""
    fig.suptitle(textwrap.fill(text, _HEADING_LETTERS), parse_math=False, fontweight="bold")


def set_names(axis: Any, places: Any, names: Sequence[Any], **kwargs: Any) -> None:
    """Label ticks with users' text, in which a dollar sign is not mathematics."""
    axis.set_ticks(places, [shorten(name) for name in names], parse_math=False, **kwargs)


def set_levels(ax: Any, levels: Sequence[Any]) -> None:
    """Name the groups under a panel, aslant if they would collide."""
    is_crowded = len(levels) * (max(len(shorten(x)) for x in levels) + 1) > _PANEL_LETTERS
    slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor", "fontsize": "small"}
    set_names(ax.xaxis, range(len(levels)), levels, **(slant if is_crowded else {}))


def add_legend(ax: Any, handles: Sequence[Any], names: Sequence[Any], **where: Any) -> None:
    """Add a legend of users' text, by default beside the axes."""
    where = where or {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    # Matplotlib would drop a name that starts with an underscore.
    legend = ax.legend(handles, ["name"] * len(names), frameon=False, **where)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=shorten(name), parse_math=False)


def draw_caption(ax: Any, text: str, middle: float) -> None:
    """Name a view, under the axes."""
    ax.annotate(
        text,
        (middle, 0),
        xycoords=("data", "axes fraction"),
        ha="center",
        va="top",
        fontsize="small",
    )


def draw_arrows(ax: Any, arrows: Any) -> None:
    """Draw arrows, given as (n_arrows, 2, 2), that show on any colour."""
    if len(arrows):
        steps = arrows[:, 1] - arrows[:, 0]
        ax.quiver(
            *arrows[:, 0].T,
            *steps.T,
            angles="xy",
            scale_units="xy",
            scale=1,
            units="inches",
            width=0.018,
            color="black",
            edgecolor="white",
            linewidth=0.4,
            zorder=5,
        )
