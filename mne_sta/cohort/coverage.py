"""Which part of the brain an estimate covers."""

from typing import NamedTuple

import numpy as np

from ..source.metric import GroundMetric
from ..utils.typing import Array

# A forward model drops a few vertices near the skull, and some leave out the medial wall.
_MOST_LACKING = 0.15
# A smaller hole matters if it lies where this share of the activity is.
_MOST_ACTIVITY_LACKING = 0.25
_LEAST_REGION = 8


class Coverage(NamedTuple):
    """The nodes of an estimate that is not sparse."""

    listed: Array
    # The same, less any part that is filled with zeros.
    active: Array
    # Each node's share of the activity.
    shares: Array


def find_coverage(nodes: Array, parts: Array, metric: GroundMetric) -> Coverage | None:
    """Describe an estimate by its vertices' nodes and its pooled data; None if it is sparse."""
    counts = np.bincount(nodes, minlength=len(metric.distances))
    mass = parts.sum(axis=1).reshape(-1, len(counts)).sum(axis=0)
    # A simulated patch fades out to zero, where a mask cuts it off.
    is_masked = mass.any() and mass[mass > 0].min() > 1e-4 * mass.max()
    active = mass > 0 if is_masked else counts > 0
    if not mass.any() or not _is_region(counts * active, metric):
        return None
    return Coverage(counts > 0, active, (mass / mass.sum()).astype(np.float32))


def _is_region(counts: Array, metric: GroundMetric) -> bool:
    """Tell vertices that adjoin from scattered dipoles."""
    covered = np.flatnonzero(counts)
    if counts.sum() < _LEAST_REGION:
        return False
    if 2 * len(covered) > len(counts):
        return True
    if counts.sum() >= max(3 * len(covered), metric.space.node_sizes[covered].sum() / 2):
        return True
    sample = covered[:: 1 + len(covered) // 100]
    neighbours = np.argsort(metric.distances[sample], axis=1)[:, 1:5]
    return bool(np.mean(counts[neighbours] > 0) > 0.6)


def partial_coverage(coverages: dict[str, Coverage]) -> tuple[str, dict[str, float]]:
    """Return the widest estimate, and the share of its nodes in each that lacks many."""
    # Where nobody is active all over, zeros are silence, as in a simulation.
    is_filled = any(one.active.mean() > 1 - _MOST_LACKING for one in coverages.values())
    masks = {name: one.active if is_filled else one.listed for name, one in coverages.items()}
    widest = max(masks, key=lambda name: masks[name].sum())
    partial = {}
    for name, mask in masks.items():
        hole = masks[widest] & ~mask
        lacking = hole.sum() / masks[widest].sum()
        activity = coverages[widest].shares[hole].sum() * (hole.sum() >= _LEAST_REGION)
        if lacking > _MOST_LACKING or activity > _MOST_ACTIVITY_LACKING:
            partial[name] = float(1 - lacking)
    return widest, partial
