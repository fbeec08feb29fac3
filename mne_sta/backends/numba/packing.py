"""Lay a truncated kernel out for the compiled product."""

from typing import NamedTuple

import numpy as np

from ...utils.typing import Array
from ..geometry import DenseGeometry, Geometry, axis_kernels
from ..problems import PRECISIONS

BLOCK_ROWS = 4
# More groups bound the dropped entries more tightly, but cost more in each iteration.
_MOST_GROUPS = 256


class Factors(NamedTuple):
    """Square matrices to be applied in turn, sparse by blocks of four rows.

    Block b of factor f has the entries ``starts[f, b]`` to ``starts[f, b + 1]``. An entry
    is a column and its four weights.
    """

    starts: Array
    columns: Array
    weights: Array


class PackedKernel(NamedTuple):
    """The entries of K that are kept, and a bound on those that are not.

    No dropped entry between two groups of ``group_size`` consecutive nodes exceeds
    ``cut`` times the sum of ``remote`` and the groups' entry in ``dropped``.
    """

    kept: Factors
    dropped: Factors
    group_size: int
    cut: float
    remote: float


def pack_kernel(geometry: Geometry, epsilon: float, cut: float, dtype: str) -> PackedKernel:
    """Keep at least the entries above ``cut``."""
    tiny = PRECISIONS[dtype].tiny
    if not isinstance(geometry, DenseGeometry):
        kernels = axis_kernels(geometry, epsilon, cut)
        n_rows = _round_up(geometry.n_nodes, BLOCK_ROWS)
        kept = _join([_pack_axis(k, geometry.n_nodes) for k in kernels], dtype)
        remote = float(not all(kernel.all() for kernel in kernels))
        return PackedKernel(kept, pack_matrix(np.zeros((1, 1)), dtype), n_rows, cut, remote)

    group_size = _round_up(-(-geometry.n_nodes // _MOST_GROUPS), BLOCK_ROWS)
    n_groups = -(-geometry.n_nodes // group_size)
    padding = n_groups * group_size - geometry.n_nodes
    log_kernel = np.pad(-geometry.cost / epsilon, (0, padding), constant_values=-np.inf)
    # A column that one row of a block needs comes free for the other three.
    blocks = log_kernel.reshape(-1, BLOCK_ROWS, len(log_kernel))
    needed = (blocks >= np.log(cut)).any(axis=1).repeat(BLOCK_ROWS, axis=0)
    keep = needed & (log_kernel >= np.log(tiny))
    # The product must be symmetric: it stands for both K and its transpose.
    keep &= keep.T
    kernel = np.exp(log_kernel, out=np.zeros_like(log_kernel), where=keep)
    log_kernel[keep] = -np.inf
    largest = log_kernel.reshape(n_groups, group_size, n_groups, -1).max(axis=(1, 3))
    largest -= np.log(cut)
    remote = max(cut**1.5, tiny) if np.isfinite(largest).any() else 0.0
    dropped = np.exp(largest, out=np.zeros_like(largest), where=largest > np.log(remote or 1))
    return PackedKernel(
        pack_matrix(kernel, dtype), pack_matrix(dropped, dtype), group_size, cut, remote
    )


def _round_up(number: int, multiple: int) -> int:
    return -(-number // multiple) * multiple


def pack_matrix(matrix: Array, dtype: str) -> Factors:
    """Lay out one matrix, leaving out its zeros."""
    matrix = np.pad(matrix, ((0, -len(matrix) % BLOCK_ROWS), (0, 0)))
    blocks = matrix.reshape(-1, BLOCK_ROWS, matrix.shape[1])
    block, columns = np.nonzero(blocks.any(axis=1))
    starts = np.searchsorted(block, np.arange(len(blocks) + 1))
    return _join([Factors(starts, columns, blocks[block, :, columns])], dtype)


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
    return Factors(starts, entries % n_nodes, weights)


def _join(factors: list[Factors], dtype: str) -> Factors:
    offsets = np.cumsum([0] + [len(factor.columns) for factor in factors[:-1]])
    # Unsigned indices spare Numba its test for negative ones.
    return Factors(
        (np.stack([f.starts for f in factors]) + offsets[:, None]).astype(np.uint64),
        np.concatenate([f.columns for f in factors]).astype(np.uint32),
        np.ascontiguousarray(np.concatenate([f.weights for f in factors]), dtype),
    )
