"""Affinities between the frames of many series, tile by tile."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..backends.threads import Threads
from ..utils.progress import Report, ignore, scaled
from ..utils.typing import Array, PathLike
from .cache import AffinityCache, content_key
from .tiles import Affinity, Series, Tile, measure_series, solve_tile, within_lag
from .transport import USUAL_FLOOR, Transport

# Frames along a tile's side. Larger tiles share their anchors among more pairs; smaller
# ones lose less work to a kill, and spread better over a cluster.
_SIDES = 100, 700
_TILES_PER_SLOT = 5

Pairs = list[tuple[int, int]]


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
        self.transport, self.max_lag, self._resources = transport, max_lag, resources
        self.n_unsolved = 0
        self._cache, self._n_slots = None, 0
        if resources.cache is not None:
            self._cache = AffinityCache(resources.cache, transport, max_lag)
        self.local_transport = transport
        if resources.queue is not None:
            self._n_slots = resources.queue.n_slots
            # The workers may have GPUs where this process has none.
            self.local_transport = replace(transport, backend="numpy")
        self.series: list[Series] = []
        for group in _runs(range(len(frames)), [len(f) for f in frames], _SIDES[1]):
            self.series += measure_series(
                [frames[k] for k in group], self.local_transport, resources.threads
            )
        self._keys = [content_key(f) for f in frames]
        self._repeated = {key for key, count in Counter(self._keys).items() if count > 1}
        self._own: dict[str, Affinity] = {}
        self._signatures = [_signature(f) for f in frames]
        self._divisors = np.ones(len(frames)) if divisors is None else divisors
        self._rescale()

    def assign(self, index: int, frames: Array) -> None:
        """Put other frames in the place of one series."""
        (self.series[index],) = measure_series(
            [frames], self.local_transport, self._resources.threads
        )
        self._keys[index], self._signatures[index] = content_key(frames), _signature(frames)
        self._rescale()

    def __len__(self) -> int:
        return len(self.series)

    def scaled_strengths(self, divisors: Array) -> list[Array]:
        """Return r for each series over its divisor, as (n_blocks, n_times)."""
        return [
            np.exp(one.log_strength) * (one.masses / divisor) ** self.transport.zeta
            for one, divisor in zip(self.series, divisors, strict=True)
        ]

    def costs(self, pair: Affinity, strengths: list[Array] | None = None) -> Array:
        """Return S between the frames of a pair, and inf beyond ``max_lag``."""
        strengths = strengths or self.strengths
        r_x, r_y = strengths[pair.i][:, :, None], strengths[pair.j][:, None, :]
        amplitude = (r_x - r_y) ** 2 / 2
        topography = -r_x * r_y * np.expm1(pair.log_affinity, dtype=float)
        weights = (self.transport.epsilon + 2 * self.transport.gamma) * self.transport.weights
        return forbid_lags(np.einsum("b,bij->ij", weights, amplitude + topography), self.max_lag)

    def within(self, members: Sequence[int], report: Report = ignore) -> Iterator[Affinity]:
        """Yield each member against itself; ``report`` counts one for each."""
        batches = ([(k, k) for k in group] for group in self._groups(members))
        for pair in self._solve(batches, report):
            if self._keys[pair.i] in self._repeated:
                pair = self._own.setdefault(self._keys[pair.i], pair)._replace(i=pair.i, j=pair.j)
            yield pair

    def between(
        self, rows: Sequence[int], columns: Sequence[int] | None = None, report: Report = ignore
    ) -> Iterator[Affinity]:
        """Yield each row with each column or, without columns, each two rows once.

        Either series may come first in a pair. ``report`` counts one for each.
        """
        row_groups = self._groups(rows)
        column_groups = row_groups if columns is None else self._groups(columns)

        def batches() -> Iterator[Pairs]:
            for index, first in enumerate(row_groups):
                for second in column_groups[index + 1 :] if columns is None else column_groups:
                    yield [(i, j) for i in first for j in second]
            # These are half as large, which evens out the end of a run on a cluster.
            for group in row_groups if columns is None else []:
                yield [(i, j) for k, i in enumerate(group) for j in group[k + 1 :]]

        return self._solve(batches(), report)

    def warn_if_unsolved(self) -> None:
        """Say so if any value is outside the accuracy promise."""
        if self.n_unsolved:
            warn_unsolved(self.n_unsolved, self.transport)

    def _rescale(self) -> None:
        self.strengths = self.scaled_strengths(self._divisors)
        # Strength grows more slowly than the root of mass, so for very light frames the
        # promise's floor, which goes with mass, leaves less room in the affinity.
        floor = USUAL_FLOOR
        for one, divisor in zip(self.series, self._divisors, strict=True):
            heard = one.masses > 0
            log_mass = np.log(one.masses[heard]) - np.log(divisor)
            room = (1 - 2 * self.transport.zeta) * log_mass - 2 * one.log_strength[heard]
            floor = min(floor, 2 * self.transport.zeta * math.exp(room.min(initial=9.0)))
        self._accuracy = self.transport.accuracy(floor)

    def _groups(self, members: Iterable[int]) -> list[list[int]]:
        # Tiles go by content, so that the solver's errors cannot follow the order of the
        # input, nor with it the groups that are to be compared.
        members = sorted(members, key=lambda k: (self._signatures[k], self._keys[k]))
        lengths = [len(self.series[k].frames) for k in members]
        side = _SIDES[1]
        if self._n_slots:
            side = max(sum(lengths) // math.isqrt(2 * _TILES_PER_SLOT * self._n_slots), _SIDES[0])
            side = min(side, _SIDES[1])
        return _runs(members, lengths, side / math.sqrt(max(1, len(self.transport.blocks) / 8)))

    def _solve(self, batches: Iterable[Pairs], report: Report) -> Iterator[Affinity]:
        queue = self._resources.queue

        def finish(solved: list[Affinity]) -> list[Affinity]:
            report(len(solved))
            return self._keep(solved)

        for batch in batches:
            known, tile = self._look_up(batch)
            report(len(known))
            yield from known
            if tile.pairs and queue is not None:
                yield from finish(queue.put(tile))
            elif tile.pairs:
                shares = scaled(report, len(tile.pairs))
                yield from self._keep(
                    solve_tile(tile, self.transport, self._resources.threads, shares)
                )
        while queue:
            yield from finish(queue.collect())

    def _look_up(self, pairs: Pairs) -> tuple[list[Affinity], Tile]:
        known, missing = [], []
        for i, j in pairs:
            keys, found = (self._keys[i], self._keys[j]), None
            if keys[0] == keys[1] and keys[0] in self._own:
                # So that equal series are at a distance of exactly 0.
                found = self._own[keys[0]].log_affinity
            elif self._cache:
                shape = *self.series[i].masses.shape, len(self.series[j].frames)
                found = self._cache.load(keys, shape, self._accuracy.atol)
            if found is None:
                missing.append((i, j))
            else:
                known.append(Affinity(i, j, found, 0))
        if missing and self._cache:
            self._cache.check_writable()
        series = {k: self.series[k] for pair in missing for k in pair}
        return known, Tile(series, missing, self._accuracy, self.max_lag)

    def _keep(self, solved: list[Affinity]) -> list[Affinity]:
        for pair in solved:
            self.n_unsolved += pair.n_unsolved
            if self._cache and not pair.n_unsolved:
                keys = self._keys[pair.i], self._keys[pair.j]
                self._cache.store(keys, pair.log_affinity, self._accuracy.atol)
        return solved


def forbid_lags(costs: Array, max_lag: int | None) -> Array:
    """Set to inf, in place, the cost of frames further apart than ``max_lag``."""
    if max_lag is not None:
        costs[~within_lag(np.arange(costs.shape[0]), np.arange(costs.shape[1]), max_lag)] = np.inf
    return costs


def warn_unsolved(n_pairs: int, transport: Transport) -> None:
    """Warn that pairs of frames did not reach the tolerance."""
    warnings.warn(
        f"{n_pairs} pairs of frames did not converge to tol={transport.tol:g}, so the result "
        f"may be inaccurate. Raise epsilon (now {transport.epsilon:g}), lower gamma (now "
        f"{transport.gamma:g}), raise tol, or use fewer nodes.",
        RuntimeWarning,
        stacklevel=3,
    )


def _runs(members: Sequence[int], lengths: list[int], most: float) -> list[list[int]]:
    """Cut into runs of about equal total length, none much over ``most``."""
    ends = np.cumsum(lengths)
    n_runs = math.ceil(ends[-1] / most - 1e-9)
    run = ((ends - np.array(lengths) / 2) * n_runs / ends[-1]).astype(int)
    return [part.tolist() for part in np.split(np.array(members), np.flatnonzero(np.diff(run)) + 1)]


def _signature(frames: Array) -> float:
    """Sum up a series in one number that does not depend on its units."""
    profile = np.arange(1, len(frames) + 1) @ frames
    return float(profile @ np.cos(np.arange(len(profile))) / (profile.sum() or 1))
