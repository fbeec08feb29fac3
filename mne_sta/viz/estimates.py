"""Activity, transport and distances on the brain or the scalp."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ..moves import Moves, choose_sample
from ..source.metric import HEMIS, GroundMetric
from ..source.space import SENSORS
from ..utils.checks import abridge, check_choice, check_count
from ..utils.docs import fill_doc
from ..utils.files import check_target, replacing
from ..utils.typing import Array, PathLike
from .canvas import Canvas
from .colours import Scale
from .opengl import has_desktop
from .style import finish, get_axes

_ANATOMY = ("labels", "hemi", "views", "surface", "subjects_dir")


@fill_doc
def plot_brain(
    stc: Any,
    src: Any = None,
    *,
    time: float | None = None,
    labels: Any = None,
    hemi: str | None = None,
    views: str | Sequence[str] = ("lateral", "medial"),
    surface: str = "inflated",
    subjects_dir: PathLike | None = None,
    clim: tuple[float, float] | None = None,
    cmap: Any = None,
    title: str = "",
    fname: PathLike | None = None,
    overwrite: bool = False,
    ax: Any = None,
    show: bool = True,
) -> Any:
    """Show activity on the cortex, in 3D.

    On a desktop this opens a window with a time slider. With ``fname``, ``ax`` or
    ``show=False``, or without a screen, it gives a still picture. That is rendered by
    PyVista, or with a warning by Matplotlib where there is no OpenGL. Neither needs Qt.

    Parameters
    ----------
    stc : SourceEstimate | Evoked
        What to show. Volume and mixed estimates are drawn as three projections, and
        sensors as a topomap, and label time courses as bars.
    src : SourceSpaces | Forward | InverseOperator | GroundMetric | path-like | 'fsaverage'
        The anatomy. Sensors need none.
    time : float | None
        In seconds. By default, that of the largest value.
    labels : Label | list | dict | None
        Regions whose borders to draw.
    hemi : 'lh' | 'rh' | 'both' | None
        By default, the hemispheres in which the estimate has vertices.
    views : str | list of str
        Any of ``'lateral'``, ``'medial'``, ``'dorsal'``, ``'ventral'``, ``'caudal'``
        and ``'rostral'``.
    surface : 'inflated' | 'white' | 'pial'
        For subjects other than fsaverage it is read from ``subjects_dir``. If it is not
        there, the surface in the source space is drawn.
    subjects_dir : path-like | None
        By default, MNE's ``SUBJECTS_DIR``.
    clim : tuple of float | None
        The ends of the colour bar. By default it covers all times. Values within a
        fifth of it from 0 fade into the anatomy.
    cmap : str | Colormap | None
        By default ``'plasma'``, or ``'RdBu_r'`` for signed values.
    title : str
        Shown before the time.
    fname : path-like | None
        Save a picture there, off screen.
    overwrite : bool
        Whether an existing picture may be replaced.
    %(ax)s
    %(show)s

    Returns
    -------
    fig : pyvista.Plotter | matplotlib.figure.Figure
        The window, or the still picture.
    """
    canvas = Canvas(
        stc, src, labels=labels, hemi=hemi, views=views, surface=surface, subjects_dir=subjects_dir
    )
    index = choose_sample(
        canvas.times, time, np.abs(np.nan_to_num(canvas.data)).max(axis=0, initial=0)
    )
    title = ", ".join(filter(None, [str(title), f"{1000 * canvas.times[index]:.0f} ms"]))
    return _present(
        canvas,
        index,
        canvas.unit,
        clim=clim,
        cmap=cmap,
        title=title,
        fname=fname,
        overwrite=overwrite,
        ax=ax,
        show=show,
    )


@fill_doc
def plot_transport(
    a: Any,
    b: Any,
    metric: Any,
    *,
    time: float | tuple[float, float] | None = None,
    n_arrows: int = 30,
    **kwargs: Any,
) -> Any:
    """Show with arrows where activity moves from one estimate to another.

    An arrow goes to the mean destination of a node's mass. The colours show the second
    frame less the first. Magnitudes are compared.

    Parameters
    ----------
    %(a_b)s
    %(metric)s
    time : float | tuple of float | None
        The time of both frames, or of each, in seconds. By default, each one's peak.
    n_arrows : int
        At most this many arrows are drawn, for the nodes that move the most mass.
    **kwargs
        Options of :func:`mne_sta.compute_sta`, and arguments of :func:`plot_brain` such
        as ``fname``, ``views`` or ``ax``.

    Returns
    -------
    fig : pyvista.Plotter | matplotlib.figure.Figure
        As :func:`plot_brain` returns it.
    """
    n_arrows = check_count("n_arrows", n_arrows)
    moves = Moves(a, b, metric, time, _take(kwargs, Moves.OPTIONS))
    canvas = _canvas_of_nodes(moves.metric, moves.second - moves.first, kwargs)
    first, second = 1000 * moves.times
    kwargs.setdefault("title", f"First, {first:.0f} ms → second, {second:.0f} ms")
    unit = f"Second less first ({canvas.unit if canvas.kind == SENSORS else 'data units'})"
    return _present(canvas, 0, unit, moves=_strongest_moves(moves, canvas, n_arrows), **kwargs)


def plot_distances(
    metric: GroundMetric, vertex: int | str | None, hemi: str | None, **kwargs: Any
) -> Any:
    """Draw the distance from a vertex or a sensor."""
    space = metric.space
    part = next(k for k, nodes in enumerate(metric.vertices) if len(nodes))
    if hemi is not None:
        part = HEMIS.index(
            check_choice("hemi", hemi, HEMIS if space.kind in ("surface", "mixed") else ())
        )
    known = metric.ch_names or space.vertices[part].tolist()
    usable = {
        name: node for name, node in zip(known, space.node_of[part], strict=True) if node >= 0
    }
    if vertex is None or (metric.ch_names and not isinstance(vertex, str)):
        vertex = next(iter(usable), None) if vertex is None else known[vertex]
    if vertex not in usable:
        raise ValueError(
            f"{vertex!r} is not among this metric's {abridge(usable)}. Choose one of those."
        )
    distances = 1000 * metric.distances[usable[vertex]]
    if space.kind == "surface":
        kwargs["hemi"] = HEMIS[part]
    canvas = _canvas_of_nodes(
        metric, np.where(np.isinf(distances), np.nan, distances), kwargs, as_mass=False
    )
    kwargs = {
        "title": f"Distance from {'' if metric.ch_names else 'vertex '}{vertex}",
        "cmap": "viridis",
        **kwargs,
    }
    return _present(canvas, 0, "Distance (mm)", fades=False, **kwargs)


def _take(kwargs: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: kwargs.pop(name) for name in names if name in kwargs}


def _node_of_rows(metric: GroundMetric) -> Array:
    nodes = np.concatenate(metric.space.node_of)
    return np.arange(nodes.max() + 1) if metric.kind == SENSORS else nodes[nodes >= 0]


def _canvas_of_nodes(
    metric: GroundMetric, values: Array, kwargs: dict[str, Any], as_mass: bool = True
) -> Canvas:
    estimate = metric.space.to_estimate(np.nan_to_num(values[None]), 0.0, 1.0)
    canvas = Canvas(estimate, metric.src, **_take(kwargs, _ANATOMY))
    if not as_mass:
        canvas.data = values[_node_of_rows(metric), None]
    return canvas


def _strongest_moves(moves: Moves, canvas: Canvas, n_arrows: int) -> tuple[Array, Array]:
    metric = moves.metric
    if metric.kind == SENSORS:
        rows = np.arange(len(moves.first))
    else:
        parts = zip(metric.space.vertices, metric.space.node_of, metric.vertices, strict=True)
        rows = np.flatnonzero(
            np.concatenate([np.isin(all_[fed >= 0], own) for all_, fed, own in parts])
        )
    moved, steps = moves.between(canvas.places[rows])
    # An arrow shorter than this is rounding, and would be drawn as a dot.
    moved = moved * (np.linalg.norm(steps, axis=1) > 2e-3 * np.ptp(canvas.places))
    nodes = np.argsort(-moved)[:n_arrows]
    nodes = nodes[moved[nodes] > 0.05 * moved.max()]
    return rows[nodes], steps[nodes]


def _present(
    canvas: Canvas,
    index: int,
    unit: str,
    *,
    moves: tuple[Array, Array] | None = None,
    fades: bool = True,
    clim: Any = None,
    cmap: Any = None,
    title: str = "",
    fname: PathLike | None = None,
    overwrite: bool = False,
    ax: Any = None,
    show: bool = True,
) -> Any:
    path = None if fname is None else check_target(fname, overwrite)
    scale = Scale.fit(canvas.data, clim, cmap, unit, fades)
    moves = moves or (np.zeros(0, int), canvas.places[:0])
    is_own = ax is None
    if show and is_own and not path and canvas.kind == "surface" and has_desktop():
        plotter = canvas.window(index, scale, moves, title)
        plotter.show()
        return plotter
    fig, (ax,) = get_axes(ax, canvas.size)
    canvas.draw(ax, index, scale, moves)
    ax.set_title(title, parse_math=False)
    fig.colorbar(scale.mappable, ax=ax, shrink=0.75, aspect=14, pad=0.02).set_label(
        unit, fontsize="small"
    )
    if path is None:
        return finish(fig, show and is_own)
    with replacing(path) as scratch:
        fig.savefig(scratch, dpi=150, format=path.suffix[1:] or "png")
    if is_own:
        plt.close(fig)
    return fig
