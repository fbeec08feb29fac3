"""Many pairs of series in one matrix, so that no step has to visit them one by one."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..utils.typing import Array

# Pairs of series: the first of each, and the second.
Batch = tuple[Array, Array]


class Layout(NamedTuple):
    """The frames of some series down the rows of a matrix, and of others along its columns.

    Pair k joins ``rows[first[k]]`` and ``columns[second[k]]``. The rest of the matrix is
    without meaning.
    """

    rows: Array
    columns: Array
    row_edges: Array
    column_edges: Array
    first: Array
    second: Array

    @classmethod
    def of(cls, i: Array, j: Array, lengths: Array) -> "Layout":
        """Lay out the pairs of series ``i[k]`` and ``j[k]``, in the order in which they come."""
        (rows, first), (columns, second) = _as_they_come(i), _as_they_come(j)
        row_edges, column_edges = (np.append(0, np.cumsum(lengths[s])) for s in (rows, columns))
        return cls(rows, columns, row_edges, column_edges, first, second)

    @property
    def i(self) -> Array:
        """The first series of each pair."""
        return self.rows[self.first]

    @property
    def j(self) -> Array:
        """The second series of each pair."""
        return self.columns[self.second]

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return int(self.row_edges[-1]), int(self.column_edges[-1])

    @property
    def boxes(self) -> Array:
        """The top, left, height and width of each pair."""
        top, left = self.row_edges[self.first], self.column_edges[self.second]
        bottom, right = self.row_edges[self.first + 1], self.column_edges[self.second + 1]
        return np.column_stack([top, left, bottom - top, right - left])

    def slices(self) -> Iterator[tuple[int, int, slice, slice]]:
        """Yield the series of each pair, and its place in the matrix."""
        for i, j, top, left, height, width in np.column_stack(
            [self.i, self.j, self.boxes]
        ).tolist():
            yield i, j, slice(top, top + height), slice(left, left + width)

    def diagonals(self, matrix: Array) -> Array:
        """Return the entries of simultaneous frames, for series of one length."""
        boxes, times = self.boxes, np.arange(self.row_edges[1])
        return matrix[boxes[:, :1] + times, boxes[:, 1:2] + times]


class Costs(NamedTuple):
    """The frame costs of many pairs. Those beyond ``max_lag`` are without meaning."""

    layout: Layout
    matrix: Array


def cut_into_runs(members: Sequence[int] | Array, lengths: Array, most: float) -> list[Array]:
    """Cut into runs of about equal total length, none much over ``most``."""
    members = np.asarray(members)
    ends = np.cumsum(lengths[members])
    n_runs = math.ceil(ends[-1] / most - 1e-9)
    run = ((ends - lengths[members] / 2) * n_runs / ends[-1]).astype(int)
    return np.split(members, np.flatnonzero(np.diff(run)) + 1)


def pairs_of_runs(row_runs: list[Array], column_runs: list[Array] | None) -> Iterator[Batch]:
    """Yield, run by run, each row with each column or, without columns, each two rows once."""
    for index, first in enumerate(row_runs):
        for second in row_runs[index + 1 :] if column_runs is None else column_runs:
            yield np.repeat(first, len(second)), np.tile(second, len(first))
    # These are half as large, which evens out the end of a long job.
    for run in row_runs if column_runs is None else []:
        if len(run) > 1:
            i, j = np.triu_indices(len(run), 1)
            yield run[i], run[j]


def halve(i: Array, j: Array, lengths: Array) -> list[Batch]:
    """Cut two or more distinct pairs in two, across the longer side of their matrix."""
    layout = Layout.of(i, j, lengths)
    by_rows = len(layout.columns) == 1 or (len(layout.rows) > 1 and np.greater(*layout.shape))
    place = layout.first if by_rows else layout.second
    return [(i[part], j[part]) for part in (2 * place <= place.max(), 2 * place > place.max())]


def within_lag(times_x: Array, times_y: Array, max_lag: int | None) -> Array:
    """Say which pairs of frame numbers are close enough to be compared."""
    return np.abs(times_x[:, None] - times_y) <= (np.inf if max_lag is None else max_lag)


def forbid_lags(costs: Array, max_lag: int | None) -> Array:
    """Set to inf, in place, the cost of frames further apart than ``max_lag``."""
    if max_lag is not None:
        costs[~within_lag(np.arange(costs.shape[0]), np.arange(costs.shape[1]), max_lag)] = np.inf
    return costs


def _as_they_come(numbers: Array) -> tuple[Array, Array]:
    """Return the distinct numbers by their first appearance, and the place of each there."""
    distinct, first, inverse = np.unique(numbers, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return distinct[order], np.argsort(order)[inverse]
