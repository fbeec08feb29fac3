"""Where mass can go: a cost matrix or a regular grid, and the kernel of each."""

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ..utils.typing import Array


class DenseGeometry:
    """A finite, symmetric cost between every two nodes."""

    def __init__(self, cost: Array) -> None:
        self.cost = np.ascontiguousarray(cost, dtype=float)
        self.n_nodes = len(cost)
        self.n_terms = self.n_nodes**2

    @cached_property
    def digest(self) -> str:
        """Identify the content."""
        return hashlib.sha256(self.cost.data).hexdigest()

    def sorted(self) -> tuple["DenseGeometry", Array]:
        """Renumber the nodes so that runs of them are compact patches."""
        order = _bisect(self.cost, np.arange(self.n_nodes))
        return DenseGeometry(self.cost[np.ix_(order, order)]), order

    def axis_costs(self) -> list[Array]:
        """Return the matrices whose sum over axes is the cost."""
        return [self.cost]

    def between(self, rows: Array, columns: Array) -> Array:
        """Return the cost between two broadcastable arrays of nodes."""
        return self.cost[rows, columns]


class GridGeometry:
    """Pixels spread evenly over [0, 1] on each axis, at squared Euclidean cost."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.n_nodes = math.prod(shape)
        self.n_terms = self.n_nodes * sum(shape)
        self.digest = f"grid{shape}"

    def sorted(self) -> tuple["GridGeometry", Array]:
        """Keep the C order, on which the product by axes relies."""
        return self, np.arange(self.n_nodes)

    def axis_costs(self) -> list[Array]:
        """Return the matrices whose sum over axes is the cost."""
        axes = [np.linspace(0, 1, size) for size in self.shape]
        return [np.subtract.outer(axis, axis) ** 2 for axis in axes]

    def between(self, rows: Array, columns: Array) -> Array:
        """Return the cost between two broadcastable arrays of nodes."""
        total: Any = 0.0
        for cost in self.axis_costs()[::-1]:
            rows, i = np.divmod(rows, len(cost))
            columns, j = np.divmod(columns, len(cost))
            total = total + cost[i, j]
        return total


Geometry: TypeAlias = DenseGeometry | GridGeometry


def axis_kernels(geometry: Geometry, epsilon: float, cut: float) -> list[Array]:
    """Return exp(-cost / epsilon) for each axis, with zeros below ``cut``."""
    with np.errstate(under="ignore"):
        kernels = [np.exp(-cost / epsilon) for cost in geometry.axis_costs()]
    for kernel in kernels:
        kernel[kernel < cut] = 0
    return kernels


def apply_kernel(xp: Any, kernels: Sequence[Any], values: Any) -> Any:
    """Multiply each row by the kernel, one axis at a time."""
    if len(kernels) == 1:
        return values @ kernels[0]
    n_rows = values.shape[0]
    for kernel in kernels:
        # The axis that was first ends up last, so a full round restores the order.
        values = xp.reshape(values, (n_rows, kernel.shape[0], -1))
        values = xp.permute_dims(values, (0, 2, 1)) @ kernel
    return xp.reshape(values, (n_rows, -1))


def _bisect(cost: Array, nodes: Array) -> Array:
    if len(nodes) <= 4:
        return nodes
    one_end = nodes[np.argmax(cost[nodes[0], nodes])]
    other_end = nodes[np.argmax(cost[one_end, nodes])]
    nodes = nodes[np.argsort(cost[one_end, nodes] - cost[other_end, nodes], kind="stable")]
    # Cut between the blocks of 4 and the groups of 8 that the compiled kernel uses.
    half = 8 * max(1, round(len(nodes) / 16)) if len(nodes) > 8 else 4
    return np.concatenate([_bisect(cost, nodes[:half]), _bisect(cost, nodes[half:])])
