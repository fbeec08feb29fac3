"""The sections of an HTML report."""

from collections.abc import Mapping
from html import escape
from importlib.metadata import version
from itertools import combinations
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

from . import __version__
from .source.space import SENSORS, Space
from .stats import GroupComparison
from .stats.embedding import OUTLIER_SCORE, outlier_scores
from .stats.results.comparison import effects_by_pair
from .stats.results.summary import describe_design, describe_permanova
from .stats.results.wording import WORDING, format_interval, format_p
from .viz import plot_brain
from .viz.canvas import display_factor

_TAGS = ("sta",)
_MOST_PAIRS = 6


def add_to_report(
    report: mne.Report,
    comparison: GroupComparison,
    src: Any = None,
    *,
    barycenters: Mapping[Any, Any] | None = None,
    labels: Any = None,
    section: str | None = None,
) -> None:
    """Add the finding, the figures, the outliers and the methods to a report.

    Parameters
    ----------
    report : mne.Report
        The report to add to.
    comparison : GroupComparison
        The result of :func:`compare_groups`.
    src : SourceSpaces | GroundMetric | path-like | 'fsaverage' | None
        The anatomy, as :func:`mne_sta.viz.plot_brain` takes it. Without it the brains are
        left out. Sensors need none.
    barycenters : dict | None
        Results of :func:`compute_barycenter` by group, to show beside the plain means.
    labels : Label | list | dict | None
        Regions whose borders to draw on the brains.
    section : str | None
        A heading under which to gather all that is added.
    """
    if not isinstance(comparison, GroupComparison):
        raise TypeError(f"Expected the result of compare_groups, got {type(comparison).__name__}.")
    for group in barycenters or {}:
        comparison.group_mean(group)
    d = comparison.dissimilarity

    def add_figure(fig: Any, title: str, caption: str) -> None:
        report.add_figure(
            fig, title, caption=caption, image_format="png", tags=_TAGS, section=section
        )
        plt.close(fig)

    report.add_html(_finding(comparison), "Finding", tags=_TAGS, section=section)
    add_figure(
        comparison.plot(show=False),
        "Latency, amplitude and topography",
        "Above, a point for each person. Below, the effects; filled if significant after "
        "correction.",
    )
    add_figure(
        comparison.plot_excess(show=False),
        "When",
        "How much more simultaneous frames differ between groups than within them. Not a test.",
    )
    if src is not None or comparison.maps.space.kind == SENSORS:
        add_figure(
            _plot_groups(comparison, src, barycenters or {}, labels),
            "Each group",
            "Each average at its own peak, on one colour scale.",
        )
        add_figure(
            _plot_changes(comparison, src, labels),
            "Where",
            "Activity gained (red) and lost (blue) when the groups differ most. Not a test.",
        )
    add_figure(
        d.plot(show=False), "Dissimilarities", "STA between every two people. Dark is alike."
    )
    add_figure(
        d.plot_embedding(show=False), "Embedding", "People who are alike lie close together."
    )
    report.add_html(_outliers(comparison), "Outlying people", tags=_TAGS, section=section)
    report.add_html(_methods(comparison), "Methods", tags=_TAGS, section=section)


def _table(table: pd.DataFrame) -> str:
    return table.to_html(
        index=False, classes="table table-sm w-auto", border=0, justify="left", escape=True
    )


def _finding(comparison: GroupComparison) -> str:
    rows = [
        {
            "Groups": pair,
            "Effect": effect,
            "Estimate": f"{format_interval(effect, row)[0]} {WORDING[effect].unit}",
            "95% CI": format_interval(effect, row)[1],
            "Alone": format_p(row[3]),
            "Corrected": format_p(row[4]),
        }
        for pair, effects in zip(
            comparison.excess.columns, effects_by_pair(comparison.effects), strict=True
        )
        for effect, row in zip(WORDING, effects, strict=True)
    ]
    notes = [*describe_design(comparison), describe_permanova(comparison)]
    cautions = "".join(
        f'<p class="alert alert-warning">{escape(text)}</p>' for text in comparison.cautions
    )
    lead = str(comparison).splitlines()[0]
    return (
        f'<p class="lead">{escape(lead)}</p>{cautions}{_table(pd.DataFrame(rows))}'
        f"<p>{'<br>'.join(map(escape, notes))}</p>"
    )


def _stack(n_panels: int, space: Space) -> tuple[Any, Any]:
    is_narrow = space.kind == SENSORS or (
        space.kind == "surface" and not all((n >= 0).any() for n in space.node_of)
    )
    n_columns = 2 if is_narrow and n_panels > 1 else 1
    n_rows = -(-n_panels // n_columns)
    height = 3.4 if space.kind == SENSORS else 2.0 if space.kind == "surface" else 3.0
    size = (5 * n_columns if is_narrow else 10, height * n_rows)
    fig, axes = plt.subplots(n_rows, n_columns, figsize=size, layout="constrained", squeeze=False)
    for ax in axes.flat:
        ax.set_axis_off()
    return fig, axes.flat


def _plot_groups(
    comparison: GroupComparison, src: Any, barycenters: Mapping[Any, Any], labels: Any
) -> Any:
    averages = []
    for group in comparison.groups:
        averages.append((f"{group}: mean", comparison.group_mean(group)))
        if group in barycenters:
            averages.append((f"{group}: barycenter", barycenters[group]))
    space = comparison.maps.space
    top = (
        display_factor(space.ch_type) * max(np.abs(estimate.data).max() for _, estimate in averages)
        or 1.0
    )
    is_signed = any(estimate.data.min() < 0 for _, estimate in averages)
    fig, axes = _stack(len(averages), space)
    for ax, (title, estimate) in zip(axes, averages, strict=False):
        plot_brain(
            estimate,
            src,
            labels=labels,
            clim=(-top * is_signed, top),
            title=title,
            ax=ax,
            show=False,
        )
    return fig


def _plot_changes(comparison: GroupComparison, src: Any, labels: Any) -> Any:
    pairs = list(combinations(comparison.groups, 2))[:_MOST_PAIRS]
    space, excess = comparison.maps.space, comparison.excess
    fig, axes = _stack(len(pairs), space)
    for ax, (first, second), sample in zip(
        axes, pairs, excess.to_numpy().argmax(axis=0), strict=False
    ):
        change = comparison.mass_change(first, second)
        top = display_factor(space.ch_type) * np.abs(change.data[:, sample]).max() or 1.0
        title = f"{second} less {first}"
        plot_brain(
            change,
            src,
            time=excess.index[sample],
            labels=labels,
            clim=(-top, top),
            title=title,
            ax=ax,
            show=False,
        )
    return fig


def _outliers(comparison: GroupComparison) -> str:
    scores = outlier_scores(comparison.dissimilarity)
    n_outlying = int((scores["score"] > OUTLIER_SCORE).sum())
    shown = scores.head(max(n_outlying, 5))
    table = pd.DataFrame(
        {
            "Person": shown.index,
            "Group": shown["group"],
            "Median distance to own group (√STA)": shown["distance"].map("{:.3g}".format),
            "Robust z": shown["score"].map("{:.1f}".format),
            "Outlying": np.where(shown["score"] > OUTLIER_SCORE, "yes", "no"),
        }
    )
    return (
        f"<p>{n_outlying} of {len(scores)} people are unusually far from their own group "
        f"(robust z above {OUTLIER_SCORE}). The furthest are listed so that you can check their "
        f"recordings; nobody was left out.</p>{_table(table)}"
    )


def _methods(comparison: GroupComparison) -> str:
    p, space, test = comparison.dissimilarity.params, comparison.maps.space, comparison.permanova
    where = {
        "surface": "along the cortex",
        SENSORS: f"over the scalp between {space.ch_type} sensors",
    }
    scale = {
        "subject": "Each estimate was divided by its own mean frame mass.",
        None: "Data were not rescaled.",
    }
    signs = {
        "split": "Positive and negative parts were compared apart and averaged.",
        "abs": "Magnitudes were compared.",
    }
    sentences = [
        f"The {len(comparison.subjects)} estimates were compared with "
        f"{'debiased' if p['debias'] else 'raw'} Spatio-Temporal Alignments (Janati, Cuturi and "
        f"Gramfort, AISTATS 2020): soft dynamic time warping (β = {p['beta']:.4g}) of unbalanced "
        f"Sinkhorn divergences (ε = {p['epsilon']:.4g}, γ = {p['gamma']:.4g}, relative "
        f"tolerance {p['tol']:g}).",
        "The ground cost was the squared distance "
        f"{where.get(space.kind, 'within each structure')}, "
        f"over its median, on {len(space.node_sizes)} nodes.",
        f"The span from {1000 * p['tmin']:.4g} to {1000 * p['tmax']:.4g} ms was taken in "
        f"{len(comparison.excess)} frames of {1000 * p['tstep']:.4g} ms"
        + (
            "."
            if p["max_lag"] is None
            else f", aligned at most {1000 * p['max_lag']:.4g} ms apart."
        ),
        scale.get(p["scale"]) or f"All data were divided by {p['scale']:.4g}.",
        signs[p["signed"]],
        "Latency came from the lags that best align all pairs, amplitude from the root mean "
        "square, and topography from the transport between response maps without their background.",
        "These and PERMANOVA were tested with "
        f"{'all ' * test.exact}{test.n_permutations + test.exact} "
        "permutations, and corrected together by the min-p method.",
        f"Tests were adjusted for {', '.join(comparison.adjusted_for)}."
        * bool(comparison.adjusted_for),
        f"Software: mne-sta {__version__}, "
        + ", ".join(f"{name} {version(name)}" for name in ("MNE", "NumPy", "SciPy", "Numba"))
        + ".",
    ]
    options = ", ".join(f"{name}={value!r}" for name, value in p.items())
    return (
        f"<p>{escape(' '.join(filter(None, sentences)))}</p><p>Resolved options: "
        f"<code>{escape(options)}</code></p>"
    )
