"""The ground metric: how far mass has to travel between two nodes."""

import os
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.optimize import brentq

from ..core.transport import MAX_NODES
from ..log import log_level, shows_progress
from ..utils.checks import check_choice, check_count, warn
from ..utils.docs import fill_doc
from ..utils.progress import progress_bar
from ..utils.typing import Array, PathLike, Verbose
from .mesh import build_graph, pairwise_distances, spread_nodes
from .sensors import scalp_distances, sensor_space
from .space import SENSORS, Space
from .template import is_template, template_src

HEMIS = ("lh", "rh")
# With epsilon = 10 / nodes, a row of the kernel on the cortex sums to about this.
_BLURRED_NODES = 6


class GroundMetric:
    """Distances between the nodes on which estimates are compared.

    Make one with :func:`compute_ground_metric`.

    Attributes
    ----------
    vertices : list of array
        The nodes of each hemisphere or volume, as in ``stc.vertices``. For sensors,
        one array of indices into ``ch_names``.
    distances : array, shape (n_nodes, n_nodes)
        In metres; ``inf`` between hemispheres and other separate pieces.
    """

    def __init__(
        self, space: Space, vertices: list[Array], distances: Array, src: Any = None
    ) -> None:
        self.vertices, self.distances = vertices, distances
        self.space, self.src = space, src
        # A forward model keeps its sources in head coordinates; this leads back.
        self.mri_head_t: Any = None
        # Quantities derived from them are kept, and would go stale.
        distances.flags.writeable = False

    @property
    def cost(self) -> Array:
        """The squared distances, divided by the median of those that are finite."""
        return self.distances**2 / self.cost_unit

    @property
    def kind(self) -> str:
        """``'surface'``, ``'volume'``, ``'mixed'`` or ``'sensor'``."""
        return self.space.kind

    @property
    def subject(self) -> str | None:
        """The subject of the source space."""
        return self.space.subject

    @property
    def ch_names(self) -> list[str] | None:
        """The names of the sensors, or None for sources."""
        return list(self.space.info.ch_names) if self.kind == SENSORS else None

    @cached_property
    def cost_unit(self) -> float:
        """The square metres that a cost of 1 stands for.

        :meta private:
        """
        squares = self.distances[np.isfinite(self.distances)] ** 2
        return float(np.median(squares) or squares.max() or 1.0)

    @cached_property
    def largest_cost(self) -> float:
        """The largest finite cost.

        :meta private:
        """
        return float(self.distances[np.isfinite(self.distances)].max() ** 2 / self.cost_unit)

    @cached_property
    def default_epsilon(self) -> float:
        """What ``epsilon='auto'`` stands for.

        :meta private:
        """
        per_hemisphere = max(map(len, self.vertices[:2]))
        if self.kind in ("surface", "mixed") and per_hemisphere:
            return 10 / per_hemisphere
        cost = self.cost[:: max(1, len(self.distances) // 500)]
        target = min(_BLURRED_NODES, (1 + np.isfinite(cost).sum(axis=1).mean()) / 2)

        def excess(log_epsilon: float) -> float:
            return np.exp(-np.minimum(cost / np.exp(log_epsilon), 100)).sum(axis=1).mean() - target

        if not excess(-12) < 0 < excess(5):  # nodes that are isolated, or all in one place
            return 1.0
        return float(f"{np.exp(brentq(excess, -12, 5)):.3g}")

    @fill_doc
    def plot(
        self,
        vertex: int | str | None = None,
        *,
        hemi: str | None = None,
        fname: PathLike | None = None,
        **kwargs: Any,
    ) -> Any:
        """Show the distance from one node to all others.

        Parameters
        ----------
        vertex : int | str | None
            A vertex number or a channel name. By default, the first node.
        hemi : 'lh' | 'rh' | None
            The hemisphere of the vertex. By default, the first that has nodes.
        fname : path-like | None
            Save a picture there, off screen.
        **kwargs
            Passed to :func:`mne_sta.viz.plot_brain`.

        Returns
        -------
        fig : pyvista.Plotter | matplotlib.figure.Figure
            As :func:`mne_sta.viz.plot_brain` returns it.
        """
        from ..viz.estimates import plot_distances

        return plot_distances(self, vertex, hemi, fname=fname, **kwargs)

    def __repr__(self) -> str:
        nodes = " + ".join(str(len(part)) for part in self.vertices)
        if self.space.is_labels:
            return f"<GroundMetric | {nodes} label time courses>"
        owner = self.space.ch_type or self.subject or "unnamed subject"
        longest = 1000 * np.sqrt(self.largest_cost * self.cost_unit)
        return f"<GroundMetric | {self.kind}, {owner}, {nodes} nodes, up to {longest:.0f} mm apart>"

    def __deepcopy__(self, memo: dict[int, Any]) -> "GroundMetric":
        # It never changes, and scikit-learn would copy it for every fold.
        return self


@fill_doc
def compute_ground_metric(
    src: Any,
    *,
    hemi: str = "both",
    label: Any = None,
    n_nodes: int | None = 642,
    mesh: str = "auto",
    method: str = "auto",
    ch_type: str | None = None,
    verbose: Verbose = None,
) -> GroundMetric:
    """Compute distances along the cortex, through a volume, or over the scalp.

    Parameters
    ----------
    src : SourceSpaces | Forward | InverseOperator | Info | Evoked | path-like | 'fsaverage'
        A source space, something that holds one, or sensors. It is not modified.
        ``'fsaverage'`` is the template's ico5 grid, which serves ico2 to ico4 too.
    hemi : 'both' | 'lh' | 'rh'
        The hemispheres to compare. Activity elsewhere is ignored.
    label : Label | BiHemiLabel | list of Label | None
        Compare only these regions. Paths may still leave them.
    n_nodes : int | None
        In a hemisphere or volume with more vertices than this, each gives its mass to
        the nearest of ``n_nodes`` evenly spread nodes. ``None`` keeps all, up to a
        limit of 10,500 nodes in total. Sensors are never pooled.
    mesh : 'auto' | 'source' | 'dense'
        Whether paths follow the source space's own triangles or those of the dense
        surface. ``'auto'`` takes its own if it has any.
    method : 'auto' | 'floyd-warshall' | 'dijkstra'
        Both give the same distances. ``'auto'`` takes the first up to 700 vertices.
    ch_type : 'eeg' | 'csd' | 'meg' | 'mag' | 'grad' | 'misc' | None
        The sensors to use, if there is EEG beside MEG. ``'meg'``, the default for MEG,
        takes the root mean square of each site's two planar gradiometers and its
        magnetometer, which is divided by 0.04 m to bring it to their scale. ``'grad'``
        does so without the magnetometer. If all channels are ``'misc'``, they are label
        time courses: they keep their signs, and no activity moves between them.
    %(verbose)s

    Returns
    -------
    metric : GroundMetric
        The nodes and their distances.
    """
    check_choice("hemi", hemi, ("both", *HEMIS))
    check_choice("mesh", mesh, ("auto", "source", "dense"))
    method = check_choice(
        "method", str(method).replace("_", "-"), ("auto", "floyd-warshall", "dijkstra")
    )
    n_nodes = None if n_nodes is None else check_count("n_nodes", n_nodes)
    holder, src = src, read_geometry(src)
    has_cortex = isinstance(src, mne.SourceSpaces) and src[0]["type"] == "surf"
    if not has_cortex and (hemi != "both" or label is not None):
        raise ValueError(
            "hemi and label select parts of the cortical surface, and there is none here. "
            "Pick the channels, or restrict the source space, instead."
        )
    if isinstance(src, mne.Info):
        space, positions = sensor_space(src, ch_type)
        nodes = np.unique(space.node_of[0], return_index=True)[1]
        apart = np.where(np.eye(len(nodes)), 0, np.inf)
        metric = GroundMetric(
            space, [nodes], apart if space.is_labels else scalp_distances(positions)
        )
    elif ch_type is not None:
        raise ValueError(f"ch_type={ch_type!r} is for sensors, but this is a source space.")
    else:
        with log_level(verbose):
            metric = _source_metric(src, _select(src, hemi, label), n_nodes, mesh, method)
        if src[0]["coord_frame"] == mne.io.constants.FIFF.FIFFV_COORD_HEAD:
            metric.mri_head_t = _mri_head_t(holder)
    for caution in metric.space.cautions:
        warn(caution)
    return metric


def read_geometry(src: Any) -> Any:
    """Return the SourceSpaces or the Info that ``src`` stands for."""
    if isinstance(src, str) and src == "fsaverage":
        return template_src("ico5")  # the coarser grids are parts of it
    if isinstance(src, str | os.PathLike):
        return _read_file(Path(src).expanduser())
    if isinstance(src, mne.Forward | mne.minimum_norm.InverseOperator):
        return src["src"]
    if isinstance(src, mne.Evoked | mne.BaseEpochs):
        return src.info
    if not isinstance(src, mne.SourceSpaces | mne.Info):
        raise TypeError(
            "Expected a SourceSpaces, Forward, InverseOperator, Info or the path of one, got "
            f"{type(src).__name__}. For a matrix of your own, use mne_sta.core."
        )
    return src


def read_source_space(src: Any, *, cortex: bool = False) -> mne.SourceSpaces:
    """Return the source space that ``src`` stands for; it may have to have a cortex."""
    found = src.src if isinstance(src, GroundMetric) else read_geometry(src)
    if not isinstance(found, mne.SourceSpaces) or (cortex and found[0]["type"] != "surf"):
        raise ValueError(
            f"This needs a source space{' on the cortical surface' * cortex}, such as "
            f"mne_sta.datasets.template_src(), but got {src!r}."
        )
    return found


def _read_file(path: Path) -> Any:
    if not path.is_file():
        raise FileNotFoundError(
            f"There is no file '{path}'. Give a -src.fif, -fwd.fif, -inv.fif or -ave.fif "
            "file, or the name 'fsaverage'."
        )
    readers = [
        lambda: mne.read_source_spaces(path, verbose="error"),
        lambda: mne.read_forward_solution(path, verbose="error")["src"],
        lambda: mne.io.read_info(path, verbose="error"),
    ]
    reasons = []
    for read in readers:
        try:
            return read()
        except Exception as error:  # MNE's readers fail in many ways on a foreign file
            reasons.append(error)
    raise ValueError(
        f"'{path}' holds no source space and no sensors, or is damaged ({reasons[0]})."
    ) from reasons[0]


def _mri_head_t(holder: Any) -> Any:
    """Return the coregistration of a forward model, an inverse operator or the file of one."""
    if isinstance(holder, str | os.PathLike):
        for read in mne.read_forward_solution, mne.minimum_norm.read_inverse_operator:
            with suppress(Exception):  # MNE's readers fail in many ways on another kind of file
                return read(Path(holder).expanduser(), verbose="error")["mri_head_t"]
    return holder.get("mri_head_t") if isinstance(holder, dict) else None


def same_subject(one: str | None, other: str | None) -> bool:
    """Say whether vertex numbers may mean the same for both."""
    return not one or not other or one == other or (is_template(one) and is_template(other))


def _select(src: mne.SourceSpaces, hemi: str, label: Any) -> list[Array]:
    """Return the vertices to compare in each part."""
    selected = [np.asarray(part["vertno"]) for part in src]
    if hemi == "both" and label is None:
        return selected
    labels = [] if label is None else split_labels(label, src[0].get("subject_his_id"))
    for index, side in enumerate([*HEMIS, *[None] * (len(src) - 2)]):
        inside = [one.vertices for one in labels if one.hemi == side]
        if hemi not in ("both", side) or (label is not None and not inside):
            selected[index] = selected[index][:0]
        elif inside:
            selected[index] = np.intersect1d(selected[index], np.concatenate(inside))
    return selected


def split_labels(labels: Any, subject: str | None) -> list[mne.Label]:
    """Return one label, or several, as a list of labels on one hemisphere each."""
    if isinstance(labels, dict):
        labels = list(labels.values())
    if isinstance(labels, mne.BiHemiLabel):
        labels = [labels.lh, labels.rh]
    if isinstance(labels, list | tuple):
        return [one for label in labels for one in split_labels(label, subject)]
    if not isinstance(labels, mne.Label):
        raise TypeError(f"Expected a Label or a list of them, got {type(labels).__name__}.")
    if not same_subject(labels.subject, subject):
        raise ValueError(
            f"The label {labels.name!r} is of subject {labels.subject!r}, not {subject!r}. "
            "Morph it first with label.morph."
        )
    return [labels]


def _source_metric(
    src: mne.SourceSpaces, selected: list[Array], n_nodes: int | None, mesh: str, method: str
) -> GroundMetric:
    total = sum(min(len(vertices), n_nodes or len(vertices)) for vertices in selected)
    if not total:
        raise ValueError("No vertex of the source space is in this hemisphere and label.")
    if total > MAX_NODES:
        raise ValueError(
            f"{total} nodes are too many for memory: each matrix over them takes "
            f"{8e-9 * total**2:.1f} GB, and the limit is {MAX_NODES} nodes. Lower n_nodes "
            "(642 by default), or restrict hemi or label."
        )
    nodes: list[Array] = []
    node_of, blocks = [], []
    with progress_bar(total, "Distances", shows_progress()) as report:
        for part, vertices in zip(src, selected, strict=True):
            own_nodes, nearest, block = vertices, vertices, np.zeros((0, 0))
            if len(vertices):
                graph = build_graph(part, mesh)
                own_nodes, nearest = spread_nodes(graph, vertices, n_nodes)
                block = pairwise_distances(graph, own_nodes, method, report)
            node_of.append(np.full(len(part["vertno"]), -1))
            node_of[-1][np.isin(part["vertno"], vertices)] = nearest + sum(map(len, nodes))
            nodes.append(own_nodes.copy())
            blocks.append(block)
    ends = np.cumsum([len(block) for block in blocks])
    distances = np.full((ends[-1], ends[-1]), np.inf)
    for block, end in zip(blocks, ends, strict=True):
        distances[end - len(block) : end, end - len(block) : end] = block
    n_used = sum(map(len, selected))
    if n_used > len(distances):
        mne.utils.logger.info(f"Pooling {n_used} vertices into {len(distances)} nodes")
    kind = "volume" if src.kind == "discrete" else src.kind
    known = [part["vertno"].copy() for part in src]
    subject = src[0].get("subject_his_id")
    space = Space(kind, known, node_of, subject, cautions=tuple(_question_unit(src)))
    return GroundMetric(space, nodes, distances, src)


def _question_unit(src: mne.SourceSpaces) -> list[str]:
    width = np.ptp(np.vstack([part["rr"][part["vertno"]] for part in src]), axis=0).max()
    if width < 1:
        return []
    return [
        f"The source space is {width:.3g} wide, so its positions are not in metres, and nor are "
        "displacements. Make it again from positions in metres."
    ]
