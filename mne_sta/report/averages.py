"""The report's pictures of each group's average, and of where the groups differ."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ..source.space import SENSORS, Space
from ..stats import GroupComparison
from ..viz import plot_brain
from ..viz.style import display_factor

_MOST_PAIRS = 6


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


def plot_groups(
    comparison: GroupComparison, src: Any, barycenters: Mapping[Any, Any], labels: Any
) -> Any:
    """Draw each group's mean, and any barycenter, at its own peak."""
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


def plot_changes(comparison: GroupComparison, src: Any, labels: Any) -> Any:
    """Draw what each pair of groups gains and loses when they differ most."""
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
