"""Lay a truncated kernel out for the compiled product."""

import math
from typing import NamedTuple

import numpy as np

from ...utils.jit import jit
from ...utils.typing import Array
from ..geometry import DenseGeometry, Geometry, axis_kernels
from ..problems import MOST_CREDIT, PRECISIONS

BLOCK_ROWS = 4
# More groups bound the dropped entries more tightly, but cost more in each iteration.
_MOST_GROUPS = 256
# Far transport takes kernel entries of about 1 / scaling^2, which underflow in float32
# long before the scalings overflow. So those below this are stored as multiples of it.
FAR_UNIT = 2.0**-105


class Factors(NamedTuple):
    """Square matrices to be applied in turn, sparse by blocks of four rows.

    Block b of factor f has its far entries from ``starts[f, 2 b]``, and the others from
    ``starts[f, 2 b + 1]``. An entry is a column and its four weights.
    """

    starts: Array
    columns: Array
    weights: Array


class PackedKernel(NamedTuple):
    """The entries of K that are kept, and a bound on those that are not.

    No dropped entry between two groups of ``group_size`` consecutive nodes exceeds
    ``cut`` times the sum of ``remote`` and the groups' entry in ``dropped``. Underflow
    changes the bounds by at most ``leak`` times the sum of the scalings, over the mass.
    """

    kept: Factors
    dropped: Factors
    group_size: int
    cut: float
    remote: float
    leak: float


def pack_kernel(geometry: Geometry, epsilon: float, cut: float, dtype: str) -> PackedKernel:
    """Keep at least the entries above ``cut``."""
    tiny = PRECISIONS[dtype].tiny
    if not isinstance(geometry, DenseGeometry):
        kernels = axis_kernels(geometry, epsilon, cut)
        n_rows = _round_up(geometry.n_nodes, BLOCK_ROWS)
        kept = _join([_pack_axis(k, geometry.n_nodes) for k in kernels], dtype)
        remote = float(not all(kernel.all() for kernel in kernels))
        leak = tiny * 2 ** (MOST_CREDIT + 1) * math.prod(k.sum(axis=1).max() for k in kernels)
        return PackedKernel(kept, pack_matrix(np.zeros((1, 1)), dtype), n_rows, cut, remote, leak)

    group_size = _round_up(-(-geometry.n_nodes // _MOST_GROUPS), BLOCK_ROWS)
    least = tiny * FAR_UNIT if cut < tiny else tiny
    kernel, largest = _truncate(geometry.cost, epsilon, math.log(cut), math.log(least), group_size)
    remote = max(cut**1.5, tiny) if np.isfinite(largest).any() else 0.0
    dropped = np.exp(largest, out=np.zeros_like(largest), where=largest > np.log(remote or 1))
    leak = tiny * (2**MOST_CREDIT + kernel.sum(axis=1).max())
    return PackedKernel(
        pack_matrix(kernel, dtype), pack_matrix(dropped, dtype), group_size, cut, remote, leak
    )


@jit
def _truncate(
    cost: Array, epsilon: float, log_cut: float, log_least: float, group_size: int
) -> tuple[Array, Array]:
    """Return what is kept, and the log of each two groups' largest other entry over the cut."""
    n_groups = -(-len(cost) // group_size)
    # A column that one row of a block needs comes free for the other three.
    needed = np.zeros((len(cost) // BLOCK_ROWS + 1, len(cost)), np.bool_)
    for i in range(len(cost)):
        for j in range(len(cost)):
            needed[i // BLOCK_ROWS, j] |= cost[i, j] <= -epsilon * log_cut
    kernel = np.zeros((n_groups * group_size, n_groups * group_size))
    largest = np.full((n_groups, n_groups), -np.inf)
    for i in range(len(cost)):
        row = largest[i // group_size]
        for group in range(n_groups):
            for j in range(group * group_size, min((group + 1) * group_size, len(cost))):
                log_entry = -cost[i, j] / epsilon
                # The product must be symmetric: it stands for both K and its transpose.
                if (
                    needed[i // BLOCK_ROWS, j]
                    and needed[j // BLOCK_ROWS, i]
                    and log_entry >= log_least
                ):
                    kernel[i, j] = math.exp(log_entry)
                else:
                    row[group] = max(row[group], log_entry - log_cut)
    return kernel, largest


def _round_up(number: int, multiple: int) -> int:
    return -(-number // multiple) * multiple


def pack_matrix(matrix: Array, dtype: str) -> Factors:
    """Lay out one matrix, leaving out its zeros."""
    if len(matrix) % BLOCK_ROWS:
        matrix = np.pad(matrix, ((0, -len(matrix) % BLOCK_ROWS), (0, 0)))
    matrix = np.ascontiguousarray(matrix, float)
    starts = np.zeros(2 * len(matrix) // BLOCK_ROWS + 1, np.uint64)
    # The first pass only counts the entries.
    for _ in range(2):
        columns, weights = np.zeros(starts[-1], np.uint32), np.zeros((starts[-1], BLOCK_ROWS))
        _list_entries(matrix, PRECISIONS[dtype].tiny, starts, columns, weights)
    return Factors(starts[None], columns, weights.astype(dtype, copy=False))


@jit
def _list_entries(
    matrix: Array, tiny: float, starts: Array, columns: Array, weights: Array
) -> None:
    count = 0
    for band in range(len(starts) - 1):
        first, wants_far = BLOCK_ROWS * (band // 2), band % 2 == 0
        for column in range(matrix.shape[1]):
            largest, least = 0.0, np.inf
            for row in range(first, first + BLOCK_ROWS):
                weight = matrix[row, column]
                largest, least = max(largest, weight), min(least, weight if weight else np.inf)
            all_far = least < tiny and largest < FAR_UNIT
            if not (least < tiny if wants_far else largest > 0 and not all_far):
                continue
            if len(columns):
                columns[count] = column
                # An entry whose weights span both ranges is stored twice, each with its own.
                for row in range(BLOCK_ROWS):
                    weight = matrix[first + row, column]
                    if (all_far or weight < tiny) == wants_far:
                        weights[count, row] = weight / FAR_UNIT if wants_far else weight
            count += 1
        starts[band + 1] = count


def count_rows(factors: Factors) -> int:
    """Count the rows, with those that fill the last block."""
    return BLOCK_ROWS * (factors.starts.shape[1] // 2)


def _pack_axis(kernel: Array, n_nodes: int) -> Factors:
    # The axis goes from first to last, so that consecutive rows share their columns.
    n_lines = n_nodes // len(kernel)
    i, j = np.nonzero(kernel)
    line = np.arange(n_lines)[:, None]
    block, row = np.divmod((line * len(kernel) + i).ravel(), BLOCK_ROWS)
    entries, entry = np.unique(block * n_nodes + (j * n_lines + line).ravel(), return_inverse=True)
    weights = np.zeros((len(entries), BLOCK_ROWS))
    weights[entry, row] = np.tile(kernel[i, j], n_lines)
    starts = np.searchsorted(entries // n_nodes, np.arange(-(-n_nodes // BLOCK_ROWS) + 1))
    return Factors(starts.repeat(2)[:-1], entries % n_nodes, weights)


def _join(factors: list[Factors], dtype: str) -> Factors:
    offsets = np.cumsum([0] + [len(factor.columns) for factor in factors[:-1]])
    # Unsigned indices spare Numba its test for negative ones.
    return Factors(
        (np.stack([f.starts for f in factors]) + offsets[:, None]).astype(np.uint64),
        np.concatenate([f.columns for f in factors]).astype(np.uint32),
        np.ascontiguousarray(np.concatenate([f.weights for f in factors]), dtype),
    )
