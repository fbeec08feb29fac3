"""The transport problem: independent blocks of nodes, and the parameters."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from ..backends.geometry import DenseGeometry, Geometry, GridGeometry
from ..backends.solver import BACKENDS, Accuracy, Solver, get_solver
from ..utils.checks import check_choice, check_number
from ..utils.typing import Array
from .grid import Grid

# Dense float64 matrices of this size take 0.9 GB each.
MAX_NODES = 10_500
# The accuracy promise allows tol x this x gamma x mass, however small S is.
_PROMISED_FLOOR = 1e-3
# Affinities are solved to a share of that floor which serves frames of any usual mass.
USUAL_FLOOR = 0.25


class Block(NamedTuple):
    """Columns of the frames that exchange mass only among themselves."""

    geometry: Geometry
    columns: Array
    weight: float


@dataclass(frozen=True)
class Transport:
    """Everything that defines a frame cost and how it is solved."""

    blocks: tuple[Block, ...]
    epsilon: float
    gamma: float
    tol: float
    backend: str

    @property
    def n_columns(self) -> int:
        """The width of a frame."""
        return sum(len(block.columns) for block in self.blocks)

    @property
    def zeta(self) -> float:
        """A frame's strength grows as its mass to this power."""
        return self.gamma / (2 * self.gamma + self.epsilon)

    @property
    def weights(self) -> Array:
        """The weight of each block."""
        return np.array([block.weight for block in self.blocks])

    @property
    def storage(self) -> str:
        """The smallest type that holds log affinities well within the tolerance."""
        return "<f4" if self.tol >= 1e-5 else "<f8"

    @cached_property
    def solvers(self) -> list[Solver]:
        """One for each block."""
        distinct = {block.geometry.digest: block.geometry for block in self.blocks}
        solvers = {
            digest: get_solver(geometry, self.epsilon, self.gamma, self.backend)
            for digest, geometry in distinct.items()
        }
        return [solvers[block.geometry.digest] for block in self.blocks]

    def accuracy(self, floor: float = USUAL_FLOOR) -> Accuracy:
        """Translate the promise on S into one on log c, which no scale affects."""
        # As c |log c| <= 1 - c, a relative error in log c is at most that in S.
        rtol = 0.95 * self.tol
        return Accuracy(rtol, max(rtol * _PROMISED_FLOOR * floor, 2e-14))

    def signed(self) -> "Transport":
        """Take frames that hold their positive parts and then their negative parts."""
        parts = [
            Block(block.geometry, block.columns + start, block.weight / 2)
            for start in (0, self.n_columns)
            for block in self.blocks
        ]
        return replace(self, blocks=tuple(parts))

    def __reduce__(self) -> tuple[Any, ...]:
        # Solvers belong to one CPU or device, so they do not travel.
        return Transport, (self.blocks, self.epsilon, self.gamma, self.tol, self.backend)


def make_transport(
    cost: ArrayLike | Grid, epsilon: float, gamma: float, tol: float, backend: str
) -> Transport:
    """Check the arguments, and split the nodes into connected blocks."""
    epsilon = check_number("epsilon", epsilon, above=0)
    gamma = check_number("gamma", gamma, above=0)
    settings = epsilon, gamma, check_tol(tol), check_choice("backend", backend, BACKENDS)
    if isinstance(cost, Grid):
        grid = GridGeometry(cost.shape)
        return Transport((Block(grid, np.arange(grid.n_nodes), 1.0),), *settings)
    matrix = _check_cost(cost)
    labels = _pieces(np.isfinite(matrix))
    blocks = []
    for label in range(labels.max() + 1):
        columns = np.flatnonzero(labels == label)
        part = matrix[np.ix_(columns, columns)]
        # At this cost a share of exp(-100) of the mass moves, and logarithms stay finite.
        part[np.isinf(part)] = max(100 * (2 * gamma + epsilon), part[np.isfinite(part)].max())
        blocks.append(Block(DenseGeometry((part + part.T) / 2), columns, 1.0))
    return Transport(tuple(blocks), *settings)


def _pieces(linked: Array) -> Array:
    """Label the connected pieces. Those of a mesh have every link, and need no search."""
    labels = np.unique(linked.argmax(axis=1), return_inverse=True)[1]
    is_complete = np.array_equal(linked, labels[:, None] == labels)
    return labels if is_complete else connected_components(linked)[1]


def check_tol(tol: float) -> float:
    """Return the tolerance, if it is in range."""
    return check_number("tol", tol, above=0, most=0.1)


def _check_cost(cost: ArrayLike) -> Array:
    shape = np.shape(cost)
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0] or np.iscomplexobj(cost):
        raise ValueError(
            f"cost must be a real, square matrix or a Grid, got {type(cost).__name__} of shape "
            f"{shape}."
        )
    if shape[0] > MAX_NODES:
        raise ValueError(
            f"cost has {shape[0]} nodes, too many for memory: the limit is {MAX_NODES}. "
            "Pool the nodes, or use a Grid."
        )
    matrix = np.asarray(cost, float)
    if not (matrix >= 0).all():
        raise ValueError("cost has negative entries or NaN. Use inf where no mass may pass.")
    noise = 1e-6 * matrix.max(where=np.isfinite(matrix), initial=0)
    is_symmetric = (matrix == matrix.T).all() or np.allclose(matrix, matrix.T, rtol=0, atol=noise)
    if matrix.diagonal().max() > noise or not is_symmetric:
        raise ValueError("cost must be symmetric with a zero diagonal, as squared distances are.")
    return matrix


def check_series(name: str, series: ArrayLike, transport: Transport) -> Array:
    """Return non-negative frames as a float64 matrix."""
    if np.iscomplexobj(series):
        raise ValueError(f"{name} is complex. Pass its magnitude, np.abs({name}).")
    frames = np.atleast_2d(np.asarray(series, float))
    if frames.ndim != 2 or frames.shape[1] != transport.n_columns or not len(frames):
        raise ValueError(
            f"{name} must have shape (n_times, {transport.n_columns}) to match the cost, got "
            f"{frames.shape}. Time comes first, and images are flattened."
        )
    if not np.isfinite(frames).all():
        raise ValueError(f"{name} contains NaN or infinity. Remove or replace those values.")
    if frames.min() < 0:
        raise ValueError(
            f"{name} has negative values (down to {frames.min():g}), and mass cannot be "
            "negative. Pass magnitudes, or compare the positive and negative parts apart."
        )
    return frames
