"""A tile: the affinities of a batch of pairs of series, solved together."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..backends.problems import SOLVED
from ..backends.solver import Accuracy, Shapes, Solver
from ..backends.threads import Threads
from ..utils.jit import jit
from ..utils.progress import Report, ignore, scaled
from ..utils.typing import Array
from .layout import Layout
from .transport import Transport

# Long series are solved in pieces with this many frames a side, to bound memory.
_MOST_FRAMES = 2048


class Series(NamedTuple):
    """Frames with the mass, and the log strength at unit mass, of each in each block."""

    frames: Array
    masses: Array
    log_strength: Array


class Tile(NamedTuple):
    """Pairs of series, and all that is needed to solve them."""

    layout: Layout
    series: dict[int, Series]
    accuracy: Accuracy
    max_lag: int | None


class Patch(NamedTuple):
    """log c of many pairs, as (n_blocks, *layout.shape), and each pair's unsolved frame pairs.

    It is 0 where either frame is silent, or the two are further apart than ``max_lag``.
    """

    layout: Layout
    log_affinity: Array
    n_unsolved: Array


class Affinity(NamedTuple):
    """log c between series i and j, as (n_blocks, n_times_i, n_times_j)."""

    i: int
    j: int
    log_affinity: Array
    n_unsolved: int


def unit_shapes(frames: Array, masses: Array) -> Array:
    """Scale frames to unit mass; silent ones stay zero."""
    return frames / np.where(masses > 0, masses, 1)[:, None]


def measure_series(frames: list[Array], transport: Transport, threads: Threads) -> list[Series]:
    """Solve each frame against itself."""
    masses = [np.stack([f[:, b.columns].sum(axis=1) for b in transport.blocks]) for f in frames]
    series = [Series(f, m, np.zeros_like(m)) for f, m in zip(frames, masses, strict=True)]
    gap = min(1e-10, max(1e-7 * transport.tol, 1e-16))
    for index, (block, solver) in enumerate(zip(transport.blocks, transport.solvers, strict=True)):
        shapes, ids = _distinct_shapes(series, block.columns, index)
        log_strength = np.append(solver.solve_self(shapes.masses, gap, threads)[0], 0.0)
        ends = np.cumsum([len(f) for f in frames])
        for one, own_ids in zip(series, np.split(ids, ends[:-1]), strict=True):
            one.log_strength[index] = log_strength[own_ids]
    return series


def solve_tile(
    tile: Tile, transport: Transport, threads: Threads, report: Report = ignore
) -> Patch:
    """Solve each distinct pair of shapes once; ``report`` is told the shares done."""
    layout, boxes = tile.layout, tile.layout.boxes
    series = [tile.series[k] for k in (*layout.rows, *layout.columns)]
    reach = max(layout.shape) if tile.max_lag is None else tile.max_lag
    log_affinity = np.zeros((len(transport.blocks), *layout.shape), transport.storage)
    unsolved = np.zeros(layout.shape, bool)
    for index, (block, solver) in enumerate(zip(transport.blocks, transport.solvers, strict=True)):
        shapes, ids = _distinct_shapes(series, block.columns, index)
        x, y, source = _distinct_pairs(boxes, *np.split(ids, [layout.shape[0]]), reach)
        share = len(block.columns) / transport.n_columns
        if not len(x):
            report(share)
            continue
        values, solved = _solve_in_pieces(
            solver, shapes, x, y, tile.accuracy, threads, scaled(report, share)
        )
        log_affinity[index] = np.append(values, 0.0)[source]
        if not solved.all():
            unsolved |= np.append(~solved, False)[source]
    n_unsolved = np.zeros(len(boxes), int)
    if unsolved.any():
        n_unsolved[:] = [unsolved[rows, columns].sum() for _, _, rows, columns in layout.slices()]
    return Patch(layout, log_affinity, n_unsolved)


@jit
def _distinct_pairs(
    boxes: Array, row_ids: Array, column_ids: Array, reach: int
) -> tuple[Array, Array, Array]:
    """List the pairs of shapes x < y, and say which each entry takes; -1 is none."""
    n_shapes = 1
    for ids in row_ids, column_ids:
        for shape in ids:
            n_shapes = max(n_shapes, shape + 1)
    number = np.full((n_shapes, n_shapes), -1, np.int32)
    source = np.full((len(row_ids), len(column_ids)), -1, np.int32)
    xs, ys = np.empty(source.size, np.int64), np.empty(source.size, np.int64)
    count = 0
    for k in range(len(boxes)):
        top, left, height, width = boxes[k, 0], boxes[k, 1], boxes[k, 2], boxes[k, 3]
        for i in range(height):
            for j in range(max(0, i - reach), min(width, i + reach + 1)):
                x, y = row_ids[top + i], column_ids[left + j]
                x, y = min(x, y), max(x, y)
                if x < 0 or x == y:
                    continue
                if number[x, y] < 0:
                    number[x, y], xs[count], ys[count] = count, x, y
                    count += 1
                source[top + i, left + j] = number[x, y]
    return xs[:count], ys[:count], source


def _distinct_shapes(series: list[Series], columns: Array, block: int) -> tuple[Shapes, Array]:
    """Return the distinct shapes, and which each frame has; -1 is silence."""
    masses = np.concatenate([one.masses[block] for one in series])
    shapes = unit_shapes(np.vstack([one.frames[:, columns] for one in series]), masses)
    seen: dict[bytes, int] = {}
    ids = np.full(len(shapes), -1)
    for frame in np.flatnonzero(masses):
        ids[frame] = seen.setdefault(shapes[frame].tobytes(), len(seen))
    found, first = np.unique(ids, return_index=True)
    first = first[found >= 0]
    log_strength = np.concatenate([one.log_strength[block] for one in series])
    return Shapes(shapes[first], log_strength[first]), ids


def _solve_in_pieces(
    solver: Solver,
    shapes: Shapes,
    x: Array,
    y: Array,
    accuracy: Accuracy,
    threads: Threads,
    report: Report,
) -> tuple[Array, Array]:
    parts: Iterable[Array | slice] = [slice(None)]
    if len(shapes.masses) > _MOST_FRAMES:
        piece = x // _MOST_FRAMES * len(shapes.masses) + y // _MOST_FRAMES
        parts = (piece == label for label in np.unique(piece))
    values, solved = np.empty(len(x)), np.empty(len(x), bool)
    for part in parts:
        pairs = x[part], y[part]
        shares = scaled(report, len(pairs[0]) / len(x))
        solution = solver.solve(shapes, shapes, pairs, accuracy, threads, report=shares)
        values[part], solved[part] = solution.values, solution.status == SOLVED
    return values, solved
