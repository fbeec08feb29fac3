"""The costs between all frames, from their affinities to a few landmark frames.

With C the affinities of all frames to the landmarks, and W those among the landmarks,
Nyström's formula is c = C W⁺ Cᵀ. Each block has landmarks of its own.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..utils.progress import Report
from ..utils.typing import Array
from .affinity import Affinities
from .layout import Costs, Layout
from .tiles import unit_shapes

# Landmarks are solved and cached as series of at most this many frames.
_RUN = 256
# Eigenvalues this far below the largest are lost in the rounding of the affinities.
_SMALLEST_EIGENVALUE = 1e-9


class Nystrom:
    """Frame costs among ``members``, through landmarks that are frames of ``donors``.

    Both come sorted by content, so that nothing here follows the order of the input.
    """

    def __init__(self, source: Affinities, members: Sequence[int], donors: Sequence[int]) -> None:
        self._source, self._members = source, members
        self.n_landmarks = 0
        ends = np.cumsum(source.lengths[members])
        self._places = {
            k: slice(end - source.lengths[k], end) for k, end in zip(members, ends, strict=True)
        }
        self._strengths = np.hstack([source.strengths[k] for k in members])
        n_blocks = len(self._strengths)
        self._draws = [self._draw(block, donors) for block in range(n_blocks)]
        # For each block: the landmarks' frames, their places, and log C.
        self._frames: list[list[Array]] = [[] for _ in range(n_blocks)]
        self._chosen: list[list[int]] = [[] for _ in range(n_blocks)]
        self._log_affinity = [np.zeros((ends[-1], 0), source.transport.storage)] * n_blocks

    def grow(self, count: int, report: Report) -> None:
        """Add landmarks, and fit anew; ``report`` counts one for each member and landmark."""
        for start in range(0, count, _RUN):
            self._solve(min(_RUN, count - start), report)
        self.n_landmarks += count
        self._fit()

    def costs(self, i: Array, j: Array) -> Costs:
        """Return S for pairs of members."""
        layout = Layout.of(i, j, self._source.lengths)
        x, y = (np.vstack([self._features[self._places[k]] for k in side]) for side in layout[:2])
        return Costs(layout, self._product(x, y))

    def simultaneous(self, members: Sequence[int], time: int) -> Array:
        """Return S between the frames that members have at one time."""
        features = self._features[[self._places[k].start + time for k in members]]
        return self._product(features, features)

    def missed(self, member: int) -> float:
        """Return the sum of what the frames of a member seem to cost against themselves."""
        return float(self._missed[self._places[member]].sum())

    def leftovers(self, members: Sequence[int]) -> Array:
        """Return for each member, as a unit vector, the pattern that the landmarks miss.

        Errors are largest between members in whom they miss the same.
        """
        parts = []
        for index, block in enumerate(self._source.transport.blocks):
            if not self._chosen[index]:
                continue
            features = self._features[:, self._spans[index]]
            landmarks = np.array(self._frames[index])
            roots = np.sqrt(unit_shapes(landmarks, landmarks.sum(axis=1)))
            chosen = self._chosen[index]
            patterns = np.linalg.lstsq(
                features[chosen] / self._strengths[index, chosen, None], roots, rcond=None
            )[0]
            part = np.empty((len(members), len(block.columns)))
            for row, k in zip(part, members, strict=True):
                frames, masses, _ = self._source.series[k]
                roots = np.sqrt(unit_shapes(frames[:, block.columns], masses[index]))
                row[:] = self._source.strengths[k][index] @ roots
                row -= features[self._places[k]].sum(axis=0) @ patterns
            parts.append(part)
        leftovers = np.hstack([np.zeros((len(members), 0)), *parts])
        return unit_shapes(leftovers, np.linalg.norm(leftovers, axis=1))

    def _draw(self, block: int, donors: Sequence[int]) -> Iterator[tuple[int, Array]]:
        """Yield frames of distinct shapes with their places, the strong ones sooner."""
        series, columns = self._source.series, self._source.transport.blocks[block].columns
        # Shares of each series' own mass, so that no choice of scale changes the landmarks.
        shares = np.hstack(
            [series[k].masses[block] / (series[k].masses.sum() or 1) for k in donors]
        )
        owners = np.repeat(donors, self._source.lengths[donors])
        times = np.hstack([np.arange(self._source.lengths[k]) for k in donors])
        heard = np.flatnonzero(shares)
        waits = np.random.default_rng(block).gumbel(size=len(heard)) + np.log(shares[heard])
        seen = set()
        for frame in heard[np.argsort(-waits)]:
            values = series[owners[frame]].frames[times[frame], columns]
            shape = (values / values.sum()).astype(np.float32).tobytes()
            if shape not in seen:
                seen.add(shape)
                yield self._places[owners[frame]].start + times[frame], values

    def _solve(self, count: int, report: Report) -> None:
        source = self._source
        landmarks = np.zeros((count, source.transport.n_columns))
        for index, block in enumerate(source.transport.blocks):
            for row, (place, values) in zip(landmarks, self._draws[index], strict=False):
                row[block.columns] = values
                self._chosen[index].append(place)
                self._frames[index].append(values)
        found = np.empty((*self._strengths.shape, count), source.transport.storage)
        wider = source.with_landmarks(landmarks)
        batches = wider.batches_between(self._members, [len(source)])
        for layout, log_affinity, _ in wider.solve(batches, lambda done: report(done * count)):
            for k, _, rows, columns in layout.slices():
                found[:, self._places[k]] = log_affinity[:, rows, columns]
        source.n_unsolved += wider.n_unsolved
        # A block may have run out of distinct shapes.
        self._log_affinity = [
            np.hstack([old, new[:, : len(chosen) - old.shape[1]]])
            for old, new, chosen in zip(self._log_affinity, found, self._chosen, strict=True)
        ]

    def _fit(self) -> None:
        """Find features, whose weighted products give S."""
        weights, strengths = self._source.weights, self._strengths
        bases, signs = [], []
        for log_affinity, chosen in zip(self._log_affinity, self._chosen, strict=True):
            among = np.exp(log_affinity[chosen], dtype=float)
            eigenvalues, vectors = np.linalg.eigh((among + among.T) / 2)
            # The kernel is indefinite, and the smaller half would magnify the solver's errors.
            sizes = np.abs(eigenvalues)
            kept = np.argsort(-sizes)[: max(1, self.n_landmarks // 2)]
            kept = kept[sizes[kept] > _SMALLEST_EIGENVALUE * sizes.max(initial=0)]
            bases.append(vectors[:, kept] / np.sqrt(sizes[kept]))
            signs.append(np.sign(eigenvalues[kept]))
        edges = np.cumsum([0, *map(len, signs)])
        self._spans = [slice(*ends) for ends in zip(edges[:-1], edges[1:], strict=True)]
        self._weights = np.hstack([w * sign for w, sign in zip(weights, signs, strict=True)])
        # The last column is half of each frame's weighted square strength.
        self._features = np.empty((strengths.shape[1], edges[-1] + 1))
        self._features[:, -1] = weights @ strengths**2 / 2
        self._missed = np.zeros(strengths.shape[1])
        for start in range(0, strengths.shape[1], 16 * _RUN):
            rows = slice(start, start + 16 * _RUN)
            for index, span in enumerate(self._spans):
                unit = np.exp(self._log_affinity[index][rows], dtype=float) @ bases[index]
                self._features[rows, span] = unit * strengths[index, rows, None]
                lost = np.abs(1 - unit**2 @ signs[index])
                self._missed[rows] += weights[index] * strengths[index, rows] ** 2 * lost

    def _product(self, x: Array, y: Array) -> Array:
        left = np.column_stack([-x[:, :-1] * self._weights, np.ones(len(x)), x[:, -1]])
        return left @ np.column_stack([y, np.ones(len(y))]).T
