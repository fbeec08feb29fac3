"""A tile: the affinities of a batch of pairs of series, solved together."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..backends.problems import SOLVED
from ..backends.solver import Accuracy, Shapes, Solver
from ..backends.threads import Threads
from ..utils.progress import Report, ignore, scaled
from ..utils.typing import Array
from .transport import Transport

# Long series are solved in pieces with this many frames a side, to bound memory.
_MOST_FRAMES = 2048


class Series(NamedTuple):
    """Frames with the mass, and the log strength at unit mass, of each in each block."""

    frames: Array
    masses: Array
    log_strength: Array


class Tile(NamedTuple):
    """Pairs of series by their numbers, and all that is needed to solve them."""

    series: dict[int, Series]
    pairs: list[tuple[int, int]]
    accuracy: Accuracy
    max_lag: int | None


class Affinity(NamedTuple):
    """log c between series i and j, as (n_blocks, n_times_i, n_times_j).

    It is 0 where either frame is silent, or the two are further apart than ``max_lag``.
    """

    i: int
    j: int
    log_affinity: Array
    n_unsolved: int


def within_lag(times_x: Array, times_y: Array, max_lag: int | None) -> Array:
    """Say which pairs of frame numbers are close enough to be compared."""
    return np.abs(times_x[:, None] - times_y) <= (np.inf if max_lag is None else max_lag)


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
) -> list[Affinity]:
    """Solve each distinct pair of shapes once; ``report`` is told the shares done."""
    rows, columns = (_Side(tile, [pair[side] for pair in tile.pairs]) for side in (0, 1))
    paired = np.zeros((len(rows.numbers), len(columns.numbers)), bool)
    paired[rows.of_pair, columns.of_pair] = True
    wanted = paired[np.ix_(rows.owner, columns.owner)]
    wanted &= within_lag(rows.time, columns.time, tile.max_lag)
    row, column = np.nonzero(wanted)

    n_blocks = len(transport.blocks)
    log_affinity = np.zeros((n_blocks, *wanted.shape), transport.storage)
    unsolved = np.zeros(wanted.shape, bool)
    for index, (block, solver) in enumerate(zip(transport.blocks, transport.solvers, strict=True)):
        shapes, ids = _distinct_shapes(rows.series + columns.series, block.columns, index)
        x, y = ids[row], ids[len(rows.owner) + column]
        x, y = np.minimum(x, y), np.maximum(x, y)
        differ = (x >= 0) & (x != y)
        share = len(block.columns) / transport.n_columns
        if not differ.any():
            report(share)
            continue
        values, solved = _solve_distinct(
            solver, shapes, x[differ], y[differ], tile.accuracy, threads, scaled(report, share)
        )
        log_affinity[index, row[differ], column[differ]] = values
        unsolved[row[differ], column[differ]] |= ~solved
    return [
        Affinity(i, j, log_affinity[:, a, b].copy(), int(unsolved[a, b].sum()))
        for (i, j), a, b in zip(tile.pairs, rows.slices(), columns.slices(), strict=True)
    ]


class _Side:
    """The frames of the first or the second members of a tile's pairs, end to end."""

    def __init__(self, tile: Tile, members: list[int]) -> None:
        self.numbers = {number: k for k, number in enumerate(dict.fromkeys(members))}
        self.of_pair = [self.numbers[member] for member in members]
        self.series = [tile.series[number] for number in self.numbers]
        lengths = [len(one.frames) for one in self.series]
        self.starts = np.cumsum([0, *lengths])
        self.owner = np.repeat(np.arange(len(lengths)), lengths)
        self.time = np.arange(self.starts[-1]) - self.starts[self.owner]

    def slices(self) -> Iterator[slice]:
        return (slice(self.starts[k], self.starts[k + 1]) for k in self.of_pair)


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


def _solve_distinct(
    solver: Solver,
    shapes: Shapes,
    x: Array,
    y: Array,
    accuracy: Accuracy,
    threads: Threads,
    report: Report,
) -> tuple[Array, Array]:
    n_shapes = len(shapes.masses)
    codes, inverse = np.unique(x * n_shapes + y, return_inverse=True)
    x, y = np.divmod(codes, n_shapes)
    piece = x // _MOST_FRAMES * n_shapes + y // _MOST_FRAMES
    values, solved = np.empty(len(codes)), np.empty(len(codes), bool)
    for label in np.unique(piece):
        part = piece == label
        solution = solver.solve(
            shapes,
            shapes,
            (x[part], y[part]),
            accuracy,
            threads,
            report=scaled(report, part.mean()),
        )
        values[part], solved[part] = solution.values, solution.status == SOLVED
    return values[inverse], solved[inverse]
