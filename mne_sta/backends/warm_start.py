"""Start each pair from the potentials of a few anchors.

Frames are clustered, and an anchor is a cluster's mean. With u and v the anchors of x
and y, the potential is to first order h(x, y) = h(x, v) + h(u, y) - h(u, v). The three
terms are shared by many pairs, so they cost little and save most iterations.
"""

from collections.abc import Callable

import numpy as np

from ..utils.typing import Array
from .problems import Problems, log_masses

_ANCHOR_GAP = 1e-5
_ANCHOR_ITERATIONS = 60
# Each anchor costs one solve for each frame of the other side.
_PAIRS_PER_SOLVE = 40
_MOST_ANCHORS = 16
_MOST_TABLE_VALUES = 12_000_000

# The potentials of some pairs, and the rung on which each was solved.
Solved = tuple[Array, Array]


def centred_logs(frames: Array) -> tuple[Array, Array]:
    """Return log(frames) less its mean, which float32 holds best, and that mean."""
    logs = log_masses(frames)
    mean = (frames * logs).sum(axis=1)
    return logs - mean[:, None], mean


def plan_starts(
    x: Array, y: Array, x_index: Array, y_index: Array, solve: Callable[[Problems], Solved]
) -> tuple[Array, Array, Array]:
    """Return ``starts``, ``start_index``, and the rungs that each pair's anchors needed."""
    pairs_per_frame = len(x_index) / (len(x) + len(y))
    if pairs_per_frame < 3:
        start_index = np.repeat(y_index[:, None], 3, axis=1)
        return _cold(y), start_index, np.zeros_like(start_index)
    room = _MOST_TABLE_VALUES / ((len(x) + len(y)) * x.shape[1])
    n_anchors = int(np.clip(min(2 * pairs_per_frame / _PAIRS_PER_SOLVE, room), 1, _MOST_ANCHORS))
    (u, u_of), (v, v_of) = _cluster(x, n_anchors), _cluster(y, n_anchors)
    # Anchors are numbered after the frames.
    log_x, log_y = centred_logs(np.vstack([x, u]))[0], centred_logs(np.vstack([y, v]))[0]
    u_of = np.append(u_of, np.arange(len(u))) + len(x)
    v_of = np.append(v_of, np.arange(len(v))) + len(y)

    def potentials(rows: Array, columns: Array, starts: Array, index: Array) -> Solved:
        found, rungs = solve(
            Problems(
                *(log_x, log_y, rows, columns, starts, np.repeat(index[:, None], 3, axis=1)),
                *(np.zeros(len(rows)), 0.0, _ANCHOR_GAP, _ANCHOR_ITERATIONS),
            )
        )
        # A poor start costs time but no accuracy, so an anchor may fail.
        failed = ~np.isfinite(found).all(axis=1)
        found[failed] = starts[index[failed]]
        return found, rungs

    shape = len(log_x), len(log_y)
    rows, columns, corner = _distinct(u_of[x_index], v_of[y_index], shape)
    corners, corner_rungs = potentials(rows, columns, _cold(v), columns - len(y))
    rows, columns, edge = _distinct(
        np.concatenate([x_index, u_of[x_index]]), np.concatenate([v_of[y_index], y_index]), shape
    )
    corner_of_edge = np.empty(len(rows), int)
    corner_of_edge[edge] = np.tile(corner, 2)
    edges, edge_rungs = potentials(rows, columns, corners.astype(np.float32), corner_of_edge)
    start_index = np.column_stack([*edge.reshape(2, -1), corner + len(edges)])
    starts = np.concatenate([edges, corners], dtype=np.float32)
    return starts, start_index, np.append(edge_rungs, corner_rungs)[start_index]


def _cold(frames: Array) -> Array:
    # The potential of a frame against itself, if mass did not spread.
    return (np.log(frames * frames.shape[1] + 0.1) / 2).astype(np.float32)


def _distinct(rows: Array, columns: Array, shape: tuple[int, int]) -> tuple[Array, Array, Array]:
    present = np.zeros(shape, bool)
    present[rows, columns] = True
    number = np.cumsum(present).reshape(shape) - 1
    rows_present, columns_present = np.nonzero(present)
    return rows_present.copy(), columns_present.copy(), number[rows, columns]


def _cluster(frames: Array, n_clusters: int) -> tuple[Array, Array]:
    """Run k-means in Hellinger's distance, from seeds that involve no chance."""
    roots = np.sqrt(frames)
    # Consecutive nodes are neighbours: their sum shows where mass is, without the noise.
    if frames.shape[1] > 128:
        roots = np.sqrt(np.add.reduceat(frames, np.arange(0, frames.shape[1], 8), axis=1))
    centres = roots.mean(axis=0, keepdims=True)
    labels = np.zeros(len(frames), int)
    for _ in range(n_clusters - 1):
        # Split the cluster with the most scatter across its widest direction.
        offsets = roots - centres[labels]
        widest = labels == np.argmax(np.bincount(labels, (offsets**2).sum(axis=1)))
        offsets = offsets[widest]
        direction = offsets[np.argmax((offsets**2).sum(axis=1))]
        for _ in range(3):
            direction = offsets.T @ np.sign(offsets @ direction)
        labels[np.flatnonzero(widest)[offsets @ direction > 0]] = len(centres)
        for _ in range(3):
            centres = _means(roots, labels)
            labels = np.argmin((centres**2).sum(axis=1) - 2 * roots @ centres.T, axis=1)
    return _means(frames, labels), np.unique(labels, return_inverse=True)[1]


def _means(values: Array, labels: Array) -> Array:
    members = np.unique(labels)[:, None] == labels
    return (members / members.sum(axis=1, keepdims=True)) @ values
