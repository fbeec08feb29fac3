"""STA through landmarks, with its error measured on pairs that are solved exactly.

What the landmarks miss of a series shows in its STA with itself, which is known. By
Cauchy and Schwarz, an entry errs by about the geometric mean of what is missed of its two
series, at most. Exact pairs tell which share of that is reached.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..utils.progress import progress_bar
from ..utils.typing import Array
from .affinity import Affinities
from .dtw_batch import align_costs
from .layout import Batch, cut_into_runs, pairs_of_runs
from .nystrom import Nystrom

# Pairs of each of three kinds that are solved as checks, each time that landmarks are added.
_CHECKS = 6, 16
# Frames along the side of a product that stays in the CPU's cache.
_SIDE = 400


class Approximation(NamedTuple):
    """What ``table.StaTable`` takes from the landmarks."""

    values: Array
    sums: Array
    errors: list[float]
    n_landmarks: int


def count_checks(n_pairs: int) -> int:
    """Return how many pairs of each kind are solved as checks."""
    return min(max(n_pairs // 200, _CHECKS[0]), _CHECKS[1])


class LandmarkTable:
    """The entries between distinct series, sorted by content; each approximate or exact."""

    def __init__(
        self,
        source: Affinities,
        betas: Sequence[float],
        own_values: Array,
        debias: bool,
        n_rows: int | None,
        pair_weights: Array | None,
        progress: bool,
    ) -> None:
        self.source, self.betas, self.progress = source, betas, progress
        self.tol, self.is_square = source.transport.tol, n_rows is None
        self.own_values, self.offsets = own_values, own_values / 2 * debias
        _, first, inverse = np.unique(source.keys, return_index=True, return_inverse=True)
        # Equal series are stood for by one of them.
        proxy = first[inverse]
        self.given = (proxy, proxy) if self.is_square else (proxy[:n_rows], proxy[n_rows:])
        self.rows, self.columns = (np.array(source.by_content(set(side))) for side in self.given)
        self.row_of, self.column_of = np.zeros((2, len(source)), int)
        self.row_of[self.rows] = np.arange(len(self.rows))
        self.column_of[self.columns] = np.arange(len(self.columns))
        self.members = source.by_content(set(proxy))
        self.model = Nystrom(source, self.members, self.columns.tolist())

        self.is_wanted = self.rows[:, None] != self.columns
        if self.is_square:
            self.is_wanted = np.triu(self.is_wanted)
        # Those that have not been solved.
        self.is_open = self.is_wanted.copy()
        self.n_pairs, self.n_frames = self.is_wanted.sum(), source.lengths[self.members].sum()
        length = source.lengths.mean()
        outside = 0 if source.max_lag is None else max(length - source.max_lag - 1, 0)
        self.frame_pairs = length**2 - outside * (outside + 1)
        self.exact = np.zeros((len(betas), 0))
        self.checked = np.zeros((2, 0), int)
        self.sums = np.zeros((source.lengths[0], 0 if pair_weights is None else len(pair_weights)))
        self.pair_weights = None if pair_weights is None else self._pooled(pair_weights)

    def grow(self, count: int) -> None:
        """Add landmarks, estimate every entry anew, and solve some as checks."""
        title = f"Landmarks {self.model.n_landmarks + 1} to {self.model.n_landmarks + count}"
        with progress_bar(count * len(self.members), title, self.progress) as report:
            self.model.grow(count, report)
        self._estimate()
        self.solve(self._checks())

    def solve(self, chosen: Array) -> None:
        """Solve some entries exactly."""
        source, is_chosen = self.source, chosen | chosen.T if self.is_square else chosen

        def batches() -> Iterator[Batch]:
            columns = None if self.is_square else self.columns.tolist()
            for i, j in source.batches_between(self.rows.tolist(), columns):
                keep = is_chosen[self.row_of[i], self.column_of[j]]
                yield i[keep], j[keep]

        places, values = [self.checked], [self.exact]
        with progress_bar(chosen.sum(), "Solving exactly", self.progress) as report:
            for costs in source.batch_costs(source.gathered(batches()), report):
                i, j = costs.layout.i, costs.layout.j
                place = np.stack([self.row_of[i], self.column_of[j]])
                places.append(np.sort(place, axis=0) if self.is_square else place)
                values.append(align_costs(costs, self.betas, source.max_lag) - self._offset(i, j))
                if self.pair_weights is not None:
                    diagonals = costs.layout.diagonals(costs.matrix)
                    self.sums += 2 * (self.pair_weights[:, *place] @ diagonals).T
        self.checked, self.exact = np.hstack(places), np.hstack(values)
        self.is_open &= ~chosen

    def errors(self) -> Array:
        """Return the relative error that each entry may have; 0 for those that are exact."""
        missed = np.abs(self.values[:, *self.checked] - self.exact)
        shares = _ratio(missed, self.bounds[:, *self.checked])
        # The checks are few, so go well beyond the worst of them and beyond their scatter,
        # but not beyond the whole bound unless they come near it.
        worst, scatter = shares.max(axis=1), np.sqrt((shares**2).mean(axis=1))
        share = np.minimum(np.maximum(2 * worst, 6 * scatter), np.maximum(1, 1.5 * worst))
        errors = self.bounds * share[:, None, None]
        errors = _ratio(errors, np.maximum(np.abs(self.values) - errors, 0))
        return np.where(self.is_open, errors + self.tol, 0)

    def result(self) -> Approximation:
        """Return the entries in the order in which the series were given."""
        errors = np.maximum(self.errors().max(axis=(1, 2)), self.tol)
        values = self.values * self.is_wanted
        values[:, *self.checked] = self.exact
        if self.is_square:
            values += values.transpose(0, 2, 1)
        row, column = np.nonzero(self.rows[:, None] == self.columns)
        values[:, row, column] = (self.own_values - 2 * self.offsets)[:, self.rows[row]]
        sums = self.sums.copy()
        if self.pair_weights is not None:
            weights = 2 * self.pair_weights * self.is_open
            for time, total in enumerate(sums):
                total += np.tensordot(weights, self.model.simultaneous(self.rows.tolist(), time))
        values = values[:, self.row_of[self.given[0]][:, None], self.column_of[self.given[1]]]
        return Approximation(values, sums, errors.tolist(), self.model.n_landmarks)

    def _estimate(self) -> None:
        source = self.source
        self.values = np.zeros((len(self.betas), *self.is_wanted.shape))
        missed = np.zeros_like(self.own_values)

        def align(batch: Batch) -> Array:
            return align_costs(self.model.costs(*batch), self.betas, source.max_lag)

        def fill(runs: tuple[Array, Array]) -> int:
            count = 0
            is_diagonal = self.is_square and runs[0] is runs[1]
            for i, j in pairs_of_runs([runs[0]], None if is_diagonal else [runs[1]]):
                found = align((i, j)) - self._offset(i, j)
                self.values[:, self.row_of[i], self.column_of[j]] = found
                count += len(i)
            return count

        rows = cut_into_runs(self.rows, source.lengths, _SIDE)
        columns = rows if self.is_square else cut_into_runs(self.columns, source.lengths, _SIDE)
        jobs = [(a, b) for k, a in enumerate(rows) for b in columns[k * self.is_square :]]
        with progress_bar(self.n_pairs, "Aligning", self.progress) as report:
            for count in source.resources.threads.map(fill, jobs):
                report(count)
        for run in cut_into_runs(self.members, source.lengths, _SIDE):
            in_sta = np.abs(align((run, run)) - self.own_values[:, run])
            # Errors of either sign may cancel there, but not in the frames' own.
            missed[:, run] = np.maximum(in_sta, [self.model.missed(k) for k in run])
        roots = np.sqrt(missed)
        self.bounds = roots[:, self.rows, None] * roots[:, None, self.columns]
        # Where nothing is missed, the solver's own errors remain.
        self.bounds += self.tol / 10 * np.abs(self.values)

    def _checks(self) -> Array:
        """Choose the entries most at risk, those whose series miss the same, and any."""
        risk = _ratio(self.bounds, np.abs(self.values)).max(axis=0)
        rows = self.model.leftovers(self.rows.tolist())
        columns = rows if self.is_square else self.model.leftovers(self.columns.tolist())
        chance = np.random.default_rng(self.model.n_landmarks).random(risk.shape)
        chosen = np.zeros_like(self.is_open)
        for score in risk, rows @ columns.T, chance:
            free = np.flatnonzero(self.is_open & ~chosen)
            count = min(count_checks(self.n_pairs), len(free))
            if count:
                chosen.flat[free[np.argpartition(-score.flat[free], count - 1)[:count]]] = True
        return chosen

    def _offset(self, i: Array, j: Array) -> Array:
        return self.offsets[:, i] + self.offsets[:, j]

    def _pooled(self, pair_weights: Array) -> Array:
        """Add up the weights of the pairs that each entry stands for."""
        places = self.row_of[self.given[0]]
        pool = sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))))
        return np.array([pool @ weights @ pool.T for weights in pair_weights]).reshape(
            -1, *self.is_wanted.shape
        )


def _ratio(part: Array, whole: Array) -> Array:
    """Divide, with 0 for nothing of nothing."""
    return np.divide(part, whole, out=np.where(part > 0, math.inf, 0.0), where=whole > 0)
