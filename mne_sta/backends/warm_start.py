"""Start each pair from the potentials of a few anchors.

Frames are clustered, and an anchor is a cluster's most central frame. If x is nearly u
and y nearly v, the potential is to first order h(x, y) = h(x, v) + h(u, y) - h(u, v).
Here u and v are each a mix of a few anchors, and h is mixed likewise. The terms are
shared by many pairs, so they cost little and save most iterations.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..utils.typing import Array
from .patches import Patches
from .problems import Mix, Problems, log_masses, split
from .threads import Threads

_ANCHOR_RTOL, _ANCHOR_ATOL, _ANCHOR_ITERATIONS = 1e-3, 1e-5, 40
# Each anchor costs one solve for each frame of the other side. Frames that lie far apart,
# by their mean squared Hellinger distance from their centre, repay more of that.
_PAIRS_PER_SOLVE_IF_ALIKE, _PAIRS_PER_SOLVE_IF_APART, _APART = 20, 5, 0.15
_MOST_ANCHORS = 16
# On fewer nodes an iteration is so cheap that half as many anchors are best.
_FEW_NODES = 150
_MOST_TABLE_VALUES = 12_000_000
_MOST_TERMS = 4
# Holds the weights of a mix towards the nearest anchors.
_RIDGE = 0.1
# About this many nodes stand for all, where frames or potentials are compared.
_N_PROBES = 80


class Frames(NamedTuple):
    """Unit frames, their centred logarithms, and each one's part of a pair's offset."""

    masses: Array
    logs: Array
    offset: Array

    @classmethod
    def of(cls, masses: Array, log_strength: Array, zeta: float) -> "Frames":
        """Take the mean off the logarithms, which float32 then holds best."""
        logs = log_masses(masses)
        mean = (masses * logs).sum(axis=1)
        return cls(masses, logs - mean[:, None], log_strength - zeta * mean)


class Starts(NamedTuple):
    """The two parts of each pair's start, and a guess at how far its mass travels."""

    from_x: Mix
    from_y: Mix
    reach: Array


def cold_starts(x: Frames, y: Frames) -> tuple[Mix, Mix]:
    """Start from the potential of y against itself, if mass did not spread."""
    own = np.log(y.masses * y.masses.shape[1] + 0.1) / 2
    return _choice(own[:, None], np.zeros(len(x.masses))), _nothing(x, y)


def plan_starts(
    x: Frames,
    y: Frames,
    pairs: tuple[Array, Array],
    patches: Patches,
    solve: Callable[[Problems, Array], Array],
    threads: Threads,
) -> Starts:
    """Solve the anchors; ``solve`` takes problems and their reach, and gives potentials."""
    (n_x, n_nodes), n_y = x.masses.shape, len(y.masses)
    pairs_per_frame = len(pairs[0]) / (n_x + n_y)
    if pairs_per_frame < 3:
        return Starts(*cold_starts(x, y), np.zeros(len(pairs[0])))
    room = _MOST_TABLE_VALUES / ((n_x + n_y) * n_nodes)
    most = _MOST_ANCHORS if n_nodes >= _FEW_NODES else _MOST_ANCHORS // 2
    roots = [
        np.sqrt(side.masses @ patches.shares.T if patches.gain else _pool(side.masses))
        for side in (x, y)
    ]
    are_apart = min(one.var(axis=0).sum() for one in roots) > _APART
    pairs_per_solve = _PAIRS_PER_SOLVE_IF_APART if are_apart else _PAIRS_PER_SOLVE_IF_ALIKE
    n_anchors = int(np.clip(min(pairs_per_frame / pairs_per_solve, room), 1, most))
    (u, u_of), (v, v_of) = _cluster(x, roots[0], n_anchors), _cluster(y, roots[1], n_anchors)

    def table(rows: Frames, columns: Frames, starts: tuple[Mix, Mix], reach: Array) -> Array:
        i, j = np.divmod(np.arange(reach.size), reach.shape[1])
        problems = Problems(
            *(rows.logs, columns.logs, i, j, *starts, rows.offset[i] + columns.offset[j]),
            *(_ANCHOR_RTOL, _ANCHOR_ATOL, _ANCHOR_ITERATIONS),
        )
        found = solve(problems, reach.ravel()).astype(np.float32)
        # A poor start costs time but no accuracy, so an anchor may fail.
        failed = np.flatnonzero(~np.isfinite(found).all(axis=1))
        found[failed] = starts[0].at(i[failed], j[failed]) + starts[1].at(j[failed], i[failed])
        return found.reshape(*reach.shape, n_nodes)

    uv = table(u, v, cold_starts(u, v), np.zeros((len(u.masses), len(v.masses))))
    vu, uv_reach = uv.transpose(1, 0, 2), _reach(uv, v)
    xv = table(x, v, (_choice(vu, u_of), _nothing(x, v)), uv_reach[u_of])
    uy = table(u, y, (_nothing(y, u), _choice(uv, v_of)), uv_reach[:, v_of])
    yu = np.ascontiguousarray(uy.transpose(1, 0, 2))

    v_weights = np.broadcast_to(_pool(v.masses), (n_x, *_pool(v.masses).shape))
    x_anchors, x_weights = _fit(xv, uv, v_weights, threads)
    y_anchors, y_weights = _fit(yu, vu, _pool(y.masses)[:, None], threads)
    x_mix, y_mix = _dense(x_anchors, x_weights, len(uv)), _dense(y_anchors, y_weights, len(vu))
    reach = x_mix @ _reach(uy, y) + (_reach(xv, v) - x_mix @ uv_reach) @ y_mix.T
    xv -= (x_mix @ uv.reshape(len(uv), -1)).reshape(xv.shape)
    return Starts(Mix(yu, x_anchors, x_weights), Mix(xv, y_anchors, y_weights), reach[pairs])


def _choice(table: Array, anchors: Array) -> Mix:
    weights = np.ones((len(anchors), 1), np.float32)
    return Mix(np.ascontiguousarray(table, np.float32), anchors.astype(int).reshape(-1, 1), weights)


def _nothing(others: Frames, frames: Frames) -> Mix:
    (n_others, n_nodes), shape = others.masses.shape, (len(frames.masses), 0)
    table = np.zeros((n_others, 0, n_nodes), np.float32)
    return Mix(table, np.zeros(shape, int), np.zeros(shape, np.float32))


def _dense(anchors: Array, weights: Array, n_anchors: int) -> Array:
    matrix = np.zeros((len(anchors), n_anchors), np.float32)
    np.put_along_axis(matrix, anchors, weights, axis=1)
    return matrix


def _stride(n_nodes: int) -> int:
    return max(2, n_nodes // _N_PROBES)


def _pool(masses: Array) -> Array:
    """Sum runs of nodes. They are neighbours, so this shows where mass is, less the noise."""
    return np.add.reduceat(masses, np.arange(0, masses.shape[1], _stride(masses.shape[1])), axis=1)


def _reach(potentials: Array, columns: Frames) -> Array:
    """Return the range of each potential, over the nodes where there is mass."""
    probes, occupied = potentials[..., :: _stride(potentials.shape[2])], _pool(columns.masses) > 0
    highest = probes.max(axis=2, where=occupied, initial=-np.inf)
    return highest - probes.min(axis=2, where=occupied, initial=np.inf)


def _fit(frames: Array, anchors: Array, masses: Array, threads: Threads) -> tuple[Array, Array]:
    """Mix a few anchors, so that their potentials come nearest to those of each frame."""
    stride, n_terms = _stride(frames.shape[2]), min(len(anchors), _MOST_TERMS)
    anchors = np.ascontiguousarray(anchors[..., ::stride])

    def fit(part: Array) -> tuple[Array, Array]:
        weights = masses[part, None].astype(np.float32) + np.float32(1e-12)
        misses = anchors - frames[part, None, :, ::stride]
        # A constant in a potential has no effect.
        misses -= np.einsum("...n,...n->...", misses, weights)[..., None]
        misses *= np.sqrt(weights)
        misses = misses.reshape(len(part), len(anchors), -1)
        products = (misses @ misses.transpose(0, 2, 1)).astype(float)
        products += np.eye(len(anchors)) * (_RIDGE * products + 1e-20)
        chosen = np.argsort(-np.abs(_least_mix(products)), axis=1)[:, :n_terms]
        rows = np.arange(len(part))[:, None, None]
        return chosen, _least_mix(products[rows, chosen[:, :, None], chosen[:, None]])

    parts = split(np.arange(len(frames)), max(1, 2**19 // anchors.size))
    chosen, weights = zip(*threads.map(fit, parts), strict=True)
    return np.vstack(chosen), np.vstack(weights).astype(np.float32)


def _least_mix(products: Array) -> Array:
    weights = np.linalg.solve(products, np.ones((*products.shape[:2], 1)))[..., 0]
    return weights / weights.sum(axis=1, keepdims=True)


def _cluster(frames: Frames, roots: Array, n_clusters: int) -> tuple[Frames, Array]:
    """Run k-means in Hellinger's distance, from seeds that involve no chance."""
    centres = roots.mean(axis=0, keepdims=True)
    labels = np.zeros(len(roots), int)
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
    labels = np.unique(labels, return_inverse=True)[1]
    order = np.argsort(((roots - _means(roots, labels)[labels]) ** 2).sum(axis=1), kind="stable")
    central = order[np.unique(labels[order], return_index=True)[1]]
    return Frames(*(field[central] for field in frames)), labels


def _means(values: Array, labels: Array) -> Array:
    members = np.unique(labels)[:, None] == labels
    return (members / members.sum(axis=1, keepdims=True)) @ values
