"""The metric that suits a cohort. Most estimates decide, so that the odd ones are reported."""

from collections import Counter
from functools import cache
from typing import Any

import mne
import numpy as np

from ..source.metric import GroundMetric, compute_ground_metric
from ..source.sensors import is_placed, misplaced, positions_of, site_key
from ..source.template import ICO_SIZES, template_src
from .estimates import finest_grid, ico_grid, kind_of


def template_metric(estimates: list[Any], who: str, options: dict[str, Any]) -> GroundMetric:
    """Return the metric of the fsaverage grid that most are on; ``who`` is the first."""
    fitting = [one for one in estimates if is_on_template(one)]
    if not fitting:
        owner = getattr(estimates[0], "subject", None)
        raise ValueError(
            f"{who} ({type(estimates[0]).__name__}{f' of subject {owner!r}' if owner else ''}) "
            f"does not have the vertices of an fsaverage grid ({', '.join(ICO_SIZES)}). Morph it "
            "with mne.compute_source_morph, or pass its own source space or info as the metric. "
            "On the command line that is --src, which files of sensors do not need."
        )
    grids = Counter(filter(None, map(ico_grid, fitting)))
    usual = max(grids, key=grids.__getitem__, default=None)
    spacing = finest_grid([one for one in fitting if ico_grid(one) in (usual, None)])
    return _template_metric(spacing, **options)


def is_on_template(estimate: Any) -> bool:
    """Say whether an fsaverage grid has all the estimate's vertex numbers."""
    return kind_of(estimate, "") == "surface" and finest_grid([estimate]) is not None


@cache
def _template_metric(spacing: str, **options: Any) -> GroundMetric:
    return compute_ground_metric(template_src(spacing), **options)


def sensor_metric(infos: list[mne.Info], options: dict[str, Any]) -> GroundMetric:
    """Return the metric of the recording with most channels, among those of the usual layout."""
    if not infos:
        raise ValueError(
            "These are source estimates, so pass their source space as the metric. On the "
            "command line that is --src FILE or --src fsaverage."
        )
    layouts = [_layout(info) for info in infos]
    sample = [layout for layout in layouts[:: 1 + len(layouts) // 25] if layout]
    order = sorted(range(len(infos)), key=lambda k: -infos[k]["nchan"])
    usual = (k for k in order if 2 * sum(_agree(layouts[k], x) for x in sample) >= len(sample))
    return compute_ground_metric(infos[next(usual, order[0])], **options)


def _layout(info: mne.Info) -> dict[str, Any]:
    positions = positions_of(info)
    return {site_key(info.ch_names[k]): positions[k] for k in np.flatnonzero(is_placed(positions))}


def _agree(one: dict[str, Any], other: dict[str, Any]) -> bool:
    shared = [name for name in one if name in other]
    if 2 * len(shared) <= len(one):
        return False
    return not misplaced(*(np.array([x[name] for name in shared]) for x in (one, other))).any()
