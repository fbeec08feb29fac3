"""Affinities between the frames of many series, tile by tile."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..backends.threads import Threads
from ..utils.progress import Report, ignore
from ..utils.typing import Array, PathLike
from .cache import AffinityCache, content_key
from .layout import Batch, Costs, Layout, cut_into_runs, forbid_lags, halve, pairs_of_runs
from .local import LocalQueue
from .tiles import Affinity, Patch, Series, Tile, measure_series
from .transport import USUAL_FLOOR, Transport

# Frames along a tile's side. Larger tiles share their anchors among more pairs; smaller
# ones lose less work to a kill, and spread better over a cluster.
_SIDES = 100, 700
_TILES_PER_SLOT = 5


class Resources(NamedTuple):
    """Where to solve, and where to keep the results."""

    threads: Threads
    cache: PathLike | None = None
    # A cluster.TileQueue, which needs Dask to be imported.
    queue: Any = None


class Affinities:
    """Solves pairs of series on demand, and turns affinities into frame costs.

    Series k counts as ``frames[k] / divisors[k]``, but is solved and cached as given.
    """

    def __init__(
        self,
        frames: Sequence[Array],
        transport: Transport,
        resources: Resources,
        *,
        divisors: Array | None = None,
        max_lag: int | None = None,
    ) -> None:
        self.transport, self.max_lag, self.resources = transport, max_lag, resources
        self.n_unsolved = 0
        # What each block's share of S is multiplied by.
        self.weights = (transport.epsilon + 2 * transport.gamma) * transport.weights
        self._cache = None
        if resources.cache is not None:
            self._cache = AffinityCache(resources.cache, transport, max_lag)
        self.local_transport = transport
        if resources.queue is not None:
            # The workers may have GPUs where this process has none.
            self.local_transport = replace(transport, backend="numpy")
        self.series: list[Series] = []
        self.lengths = np.array([len(f) for f in frames])
        for group in cut_into_runs(range(len(frames)), self.lengths, _SIDES[1]):
            self.series += measure_series(
                [frames[k] for k in group], self.local_transport, resources.threads
            )
        self.keys = [content_key(f) for f in frames]
        self._repeated = {key for key, count in Counter(self.keys).items() if count > 1}
        self._own: dict[str, Array] = {}
        self._signatures = [_signature(f) for f in frames]
        self._divisors = np.ones(len(frames)) if divisors is None else divisors
        self._rescale()

    def assign(self, index: int, frames: Array) -> None:
        """Put other frames in the place of one series."""
        (self.series[index],) = measure_series(
            [frames], self.local_transport, self.resources.threads
        )
        self.keys[index], self._signatures[index] = content_key(frames), _signature(frames)
        self.lengths[index] = len(frames)
        self._rescale()

    def with_landmarks(self, frames: Array) -> "Affinities":
        """Return a copy with one more series, in which frames meet at any lag."""
        wider = copy(self)
        wider.max_lag, wider.n_unsolved, wider._own, wider._repeated = None, 0, {}, set()
        if self.resources.cache is not None:
            wider._cache = AffinityCache(self.resources.cache, self.transport, None)
        added = measure_series([frames], self.local_transport, self.resources.threads)
        wider.series, wider.keys = self.series + added, [*self.keys, content_key(frames)]
        wider._signatures = [*self._signatures, _signature(frames)]
        wider.lengths = np.append(self.lengths, len(frames))
        return wider

    def __len__(self) -> int:
        return len(self.series)

    def costs(self, pair: Affinity) -> Array:
        """Return S between the frames of a pair, and inf beyond ``max_lag``."""
        costs = self._costs(self.strengths[pair.i], self.strengths[pair.j], pair.log_affinity)
        return forbid_lags(costs, self.max_lag)

    def within(self, members: Sequence[int]) -> Iterator[Affinity]:
        """Yield each member against itself."""
        return _one_by_one(self.solve(self.batches_within(members)))

    def between(
        self, rows: Sequence[int], columns: Sequence[int] | None = None
    ) -> Iterator[Affinity]:
        """Yield each row with each column or, without columns, each two rows once."""
        return _one_by_one(self.solve(self.batches_between(rows, columns)))

    def batches_within(self, members: Sequence[int]) -> Iterable[Batch]:
        """Share out among tiles the pairs of each member with itself."""
        lengths = self.lengths[list(members)]
        return self._spread(((run, run) for run in self._runs(members)), lengths @ lengths)

    def batches_between(
        self, rows: Sequence[int], columns: Sequence[int] | None = None
    ) -> Iterable[Batch]:
        """Share out the pairs of ``between``. Without columns, either series may come first."""
        batches = pairs_of_runs(self._runs(rows), None if columns is None else self._runs(columns))
        height = self.lengths[list(rows)].sum()
        width = height / 2 if columns is None else self.lengths[list(columns)].sum()
        return self._spread(batches, height * width)

    def gathered(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Join batches of few pairs, for as long as they fit a tile."""
        waiting = np.zeros((2, 0), int)
        for batch in batches:
            joined = np.hstack([waiting, batch])
            if waiting.size and any(self.lengths[np.unique(k)].sum() > _SIDES[1] for k in joined):
                yield waiting[0], waiting[1]
                joined = np.array(batch)
            waiting = joined
        if waiting.size:
            yield waiting[0], waiting[1]

    def batch_costs(self, batches: Iterable[Batch], report: Report = ignore) -> Iterator[Costs]:
        """Yield S for all the pairs, many at a time; ``report`` counts one for each."""
        for layout, log_affinity, _ in self.solve(batches, report):
            r_x, r_y = (np.hstack([self.strengths[k] for k in side]) for side in layout[:2])
            yield Costs(layout, self._costs(r_x, r_y, log_affinity))

    def solve(self, batches: Iterable[Batch], report: Report = ignore) -> Iterator[Patch]:
        """Yield log c for all the pairs, many at a time; ``report`` counts one for each."""
        threads, _, remote = self.resources

        def finish(patch: Patch) -> Patch:
            if remote is not None:
                report(len(patch.n_unsolved))
            return self._keep(patch)

        with LocalQueue(self.transport, threads, report) as local:
            queue = local if remote is None else remote
            for i, j in batches:
                is_known, known = self._look_up(i, j)
                if known:
                    report(is_known.sum())
                    yield self._assemble(i[is_known], j[is_known], known)
                if not is_known.all():
                    tile = self._tile(i[~is_known], j[~is_known])
                    yield from map(finish, queue.put(tile))
            while queue:
                yield from map(finish, queue.collect())

    def by_content(self, members: Iterable[int]) -> list[int]:
        """Sort series in an order that follows neither their numbers nor their units."""
        return sorted(members, key=lambda k: (self._signatures[k], self.keys[k]))

    def warn_if_unsolved(self) -> None:
        """Say so if any value is outside the accuracy promise."""
        if self.n_unsolved:
            warn_unsolved(self.n_unsolved, self.transport)

    def _rescale(self) -> None:
        # r for each series over its divisor, as (n_blocks, n_times).
        self.strengths = [
            np.exp(one.log_strength) * (one.masses / divisor) ** self.transport.zeta
            for one, divisor in zip(self.series, self._divisors, strict=True)
        ]
        # Strength grows more slowly than the root of mass, so for very light frames the
        # promise's floor, which goes with mass, leaves less room in the affinity.
        floor = USUAL_FLOOR
        for one, divisor in zip(self.series, self._divisors, strict=True):
            heard = one.masses > 0
            log_mass = np.log(one.masses[heard]) - np.log(divisor)
            room = (1 - 2 * self.transport.zeta) * log_mass - 2 * one.log_strength[heard]
            floor = min(floor, 2 * self.transport.zeta * math.exp(room.min(initial=9.0)))
        self._accuracy = self.transport.accuracy(floor)

    def _costs(self, r_x: Array, r_y: Array, log_affinity: Array) -> Array:
        costs = np.zeros(log_affinity.shape[1:])
        for weight, x, y, block in zip(self.weights, r_x, r_y, log_affinity, strict=True):
            amplitude = np.subtract.outer(x, y) ** 2 / 2
            costs += weight * (amplitude - np.outer(x, y) * np.expm1(block, dtype=float))
        return costs

    def _runs(self, members: Iterable[int]) -> list[Array]:
        # Tiles go by content, so that the solver's errors cannot follow the order of the
        # input, nor with it the groups that are to be compared.
        side = _SIDES[1] / math.sqrt(max(1, len(self.transport.blocks) / 8))
        return cut_into_runs(self.by_content(members), self.lengths, side)

    def _spread(self, batches: Iterable[Batch], n_frame_pairs: float) -> Iterator[Batch]:
        """Halve batches until they suit the workers that a cluster has when their turn comes."""
        queue = self.resources.queue
        for i, j in batches:
            most = math.inf if queue is None else n_frame_pairs / (_TILES_PER_SLOT * queue.n_slots)
            if len(i) > 1 and self.lengths[i] @ self.lengths[j] > max(most, 2 * _SIDES[0] ** 2):
                yield from self._spread(halve(i, j, self.lengths), n_frame_pairs)
            else:
                yield i, j

    def _look_up(self, i: Array, j: Array) -> tuple[Array, list[Array]]:
        """Say which pairs need no solving, and give their values."""
        is_known = np.zeros(len(i), bool)
        known: list[Array] = []
        if not self._cache and not self._own:
            return is_known, known
        keys = np.array(self.keys)
        for k in range(len(i)) if self._cache else np.flatnonzero(keys[i] == keys[j]):
            pair, found = (self.keys[i[k]], self.keys[j[k]]), None
            if pair[0] == pair[1] and pair[0] in self._own:
                # So that equal series are at a distance of exactly 0.
                found = self._own[pair[0]]
            elif self._cache:
                shape = len(self.transport.blocks), self.lengths[i[k]], self.lengths[j[k]]
                found = self._cache.load(pair, shape, self._accuracy.atol)
            if found is not None:
                is_known[k] = True
                known.append(found)
        return is_known, known

    def _assemble(self, i: Array, j: Array, known: list[Array]) -> Patch:
        layout = Layout.of(i, j, self.lengths)
        log_affinity = np.zeros((len(self.transport.blocks), *layout.shape), self.transport.storage)
        for (_, _, rows, columns), values in zip(layout.slices(), known, strict=True):
            log_affinity[:, rows, columns] = values
        return Patch(layout, log_affinity, np.zeros(len(i), int))

    def _tile(self, i: Array, j: Array) -> Tile:
        if self._cache:
            self._cache.check_writable()
        layout = Layout.of(i, j, self.lengths)
        series = {k: self.series[k] for k in (*layout.rows.tolist(), *layout.columns.tolist())}
        return Tile(layout, series, self._accuracy, self.max_lag)

    def _keep(self, patch: Patch) -> Patch:
        self.n_unsolved += int(patch.n_unsolved.sum())
        is_own = (patch.layout.i == patch.layout.j).any()
        for i, j, log_affinity, n_unsolved in _one_by_one([patch]) if is_own or self._cache else ():
            if i == j and self.keys[i] in self._repeated:
                log_affinity[:] = self._own.setdefault(self.keys[i], log_affinity.copy())
            if self._cache and not n_unsolved:
                self._cache.store((self.keys[i], self.keys[j]), log_affinity, self._accuracy.atol)
        return patch


def _one_by_one(patches: Iterable[Patch]) -> Iterator[Affinity]:
    for layout, log_affinity, n_unsolved in patches:
        for (i, j, rows, columns), count in zip(layout.slices(), n_unsolved, strict=True):
            yield Affinity(i, j, log_affinity[:, rows, columns], count)


def warn_unsolved(n_pairs: int, transport: Transport) -> None:
    """Warn that pairs of frames did not reach the tolerance."""
    warnings.warn(
        f"{n_pairs} pairs of frames did not converge to tol={transport.tol:g}, so the result "
        f"may be inaccurate. Raise epsilon (now {transport.epsilon:g}), lower gamma (now "
        f"{transport.gamma:g}), raise tol, or use fewer nodes.",
        RuntimeWarning,
        stacklevel=3,
    )


def _signature(frames: Array) -> float:
    """Sum up a series in one number that does not depend on its units."""
    profile = np.arange(1, len(frames) + 1) @ frames
    return float(profile @ np.cos(np.arange(len(profile))) / (profile.sum() or 1))
