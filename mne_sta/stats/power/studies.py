"""New studies of any size, simulated from the pilot's scores and put through the same test.

A study's mean difference is the planted shift plus a random blend of the pilot's residuals. So
all its tests vary together as they do in the pilot, and nobody is drawn twice.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ...components.constants import ALPHA, CLEAR, CLUSTER_SHARE
from ...utils.typing import Array
from ..inference.effects import Scored
from ..inference.periods import Clusters
from ..inference.rows import Row, adjusted_tests, make_rows, relate
from ..inference.statistics import cluster_masses, smooth_tail_shares
from ..inference.testing import cluster_tests

# The pilot's resamples, and the studies drawn from each. Their product is the number of studies
# behind a power, which then errs by about two points.
_RESAMPLES, _STUDIES_EACH = 64, 32
_MOST_VALUES = 200_000


class Draws(NamedTuple):
    """The chance that all sizes share, so that their curves are smooth and keep their order."""

    # (resamples, studies, people): each person's part in a study's noise.
    blends: Array
    # (1 + resamples, people): how often each person counts, in the pilot and in its resamples.
    counts: Array
    # (1 + resamples,): the share of people's spread that is noise, which averages do not tell.
    noise_shares: Array
    seed: int

    @classmethod
    def make(cls, n_people: int, is_paired: bool, rng: np.random.Generator) -> "Draws":
        """Draw blends in opposite pairs, and a balanced bootstrap."""
        half = rng.standard_normal((_RESAMPLES, _STUDIES_EACH // 2, n_people), np.float32)
        drawn = rng.permutation(np.tile(np.arange(n_people), _RESAMPLES)).reshape(_RESAMPLES, -1)
        counts = [np.ones(n_people), *(np.bincount(own, minlength=n_people) for own in drawn)]
        shares = np.append(0.5, np.linspace(0, 1, _RESAMPLES))
        return cls(
            np.hstack([half, -half]),
            np.array(counts, np.float32),
            np.ones(len(shares)) if is_paired else shares,
            int(rng.integers(2**31)),
        )


class Studies:
    """The studies that one planted change would give. ``loss`` is its gain, if it is one."""

    def __init__(self, scored: Sequence[Scored], draws: Draws, loss: float = 1.0) -> None:
        term, rows = scored[0].term, make_rows(scored)
        self._is_paired, self._draws = term.is_paired, draws
        # The planted gain has scaled the noise too, and a patient's is not smaller.
        self._scales = np.sqrt((1 + loss**2) / (1 + loss**2 + draws.noise_shares * (1 - loss**2)))
        live = [row for row in rows if row.scored.scorer.has_response]
        by_effect = [[x for x in live if x.effect == effect] for effect in ("latency", "amplitude")]
        maps = [row for row in live if row.effect == "topography"]
        clusters = cluster_tests(term, scored)
        self._scores = [_Scores(own, draws) for own in by_effect if own]
        self._distances = [_Distances.of_map(row, draws) for row in maps]
        self._distances += [_Distances.of_times(one, term.is_paired, draws) for one, _ in clusters]
        of_rows = np.array([row.weight for own in (*by_effect, maps) for row in own])
        of_clusters = np.array([weight for _, weight in clusters])
        self._weights = np.append(
            (1 - CLUSTER_SHARE) * of_rows / sum(row.weight for row in rows),
            CLUSTER_SHARE * of_clusters / of_clusters.sum(),
        )

    def power(self, n_people: int) -> tuple[float, float, float]:
        """Return the share of the studies that find a difference, and its 95% interval."""
        null = self._tests(n_people, np.zeros(1), slice(1))
        planted = self._tests(n_people, self._scales[:1], slice(1))
        resampled = self._tests(n_people, self._scales[1:], slice(1, None))
        by_chance, own, others = np.split(self._evidence(null, planted, resampled), 3)
        margins = own - np.quantile(by_chance, 1 - ALPHA)
        # As ratios, since the evidence is a shift over a spread.
        moves = np.log([x.reshape(_RESAMPLES, -1).mean(axis=1) + 1e-9 for x in (others, own)])
        moves = moves[0] - moves[1]
        # The best of many tests is partly the luckiest. Resamples flatter the pilot by as much
        # as the pilot flatters the truth.
        reach = moves.std(ddof=1) * stats.t.isf(ALPHA / 2, self._draws.counts.shape[1] - 1)
        shifts = own.mean() * np.expm1(np.array([0, -reach, reach]) - moves.mean())
        power, low, high = (float(np.mean(margins + x > 0)) for x in shifts)
        return power, max(low, min(power, ALPHA)), high

    def _tests(self, n_people: int, scales: Array, pilots: slice) -> Array:
        """Return each test's statistic in each study."""
        degrees = (n_people - 1) * (1 if self._is_paired else 2)
        rng = np.random.default_rng(self._draws.seed)
        found = [one.tests(n_people, degrees, scales, pilots, rng) for one in self._scores]
        # Guenther's allowance for a spread that each study has to estimate.
        count = n_people - CLEAR**2 / (2 if self._is_paired else 4)
        return np.vstack([*found, *(x.test(count * scales**2, pilots) for x in self._distances)])

    def _evidence(self, null: Array, *others: Array) -> Array:
        """Return each study's least weighted p-value, as the z of the test of most weight."""
        values = np.hstack([null, *others])
        shares = np.array(list(map(smooth_tail_shares, null, values)))
        least = (shares * (self._weights.max() / self._weights)[:, None]).min(axis=0)
        return -special.ndtri(np.maximum(least, 1e-300) / 2)


class _Scores:
    """The latencies or the gains of all rows."""

    def __init__(self, rows: Sequence[Row], draws: Draws) -> None:
        term, weights = rows[0].scored.term, draws.counts[..., None] / draws.counts.shape[1]
        values = np.transpose([x.contrast.of_units(getattr(x.scored, x.effect)) for x in rows])
        changes, halves = _split(values / np.maximum(values.std(axis=0), 1e-30), term.is_paired)
        self._shifts = (weights * changes).sum(axis=1).astype(np.float32)
        rests = halves[:, None] - (weights * halves[:, None]).sum(axis=2, keepdims=True)
        rests *= np.sqrt(draws.counts[..., None] / (len(changes) - 1))
        blended = _in_turn(np.moveaxis(rests, 2, 1)).transpose(1, 0, 2)
        sizes = (rests**2).sum(axis=(0, 2)) / np.maximum((blended**2).sum(axis=1), 1e-30)
        # (pilots, people, rows), whose squares sum to the variance of a study of one.
        self._rests = (blended * np.sqrt(sizes)[:, None]).astype(np.float32)
        roots = np.asarray(np.linalg.qr(self._rests, "r"))
        self._roots = np.where(np.diagonal(roots, 0, 1, 2)[..., None] < 0, -roots, roots)
        peers, self._twins = relate(rows)
        self._peers, self._blends = peers.astype(np.float32), draws.blends

    def tests(
        self, n_people: int, degrees: int, scales: Array, pilots: slice, rng: np.random.Generator
    ) -> Array:
        """Return the statistic of each row in each study."""
        shifts = (np.sqrt(n_people) * scales[:, None] * self._shifts[pilots]).astype(np.float32)
        means = shifts[:, None] + self._blends @ self._rests[pilots]
        spreads = _wishart_roots(degrees, self._roots.shape[1], rng) @ self._roots[pilots, None]
        # A t needs only the sums of squares and products, which these few units share with all.
        units = np.concatenate([means[:, :, None], spreads], axis=2)
        units = units.reshape(-1, *units.shape[2:])

        def t_of(columns: Array) -> Array:
            squares = np.einsum("sur,sur->sr", columns[:, 1:], columns[:, 1:])
            return (columns[:, 0] / np.sqrt(squares / degrees + 1e-12)).T

        parts = np.array_split(units, -(-units.size // _MOST_VALUES))
        return np.hstack(
            [adjusted_tests(x, degrees + 2, self._peers, self._twins, t_of)[1] for x in parts]
        )


class _Distances:
    """The squared distance between mean maps, net of noise: in each view, or at each time.

    Only products of different people enter, which hold none of the pilot's own noise.
    """

    def __init__(
        self, layers: Sequence[Array], is_paired: bool, draws: Draws, floor: float = 0.0
    ) -> None:
        count = draws.counts.shape[1]
        pairs = draws.counts[:, :, None] * draws.counts[:, None] * (1 - np.eye(count, dtype="f4"))
        pairs = pairs.reshape(len(pairs), -1) / pairs.sum(axis=(1, 2))[:, None]
        scale = max(np.abs(one).max() for one in layers) or 1.0
        of_changes, of_rests, along = (
            np.array(one, np.float32)
            for one in zip(*(_products(x / scale, is_paired) for x in layers), strict=True)
        )
        variances = of_rests.reshape(len(layers), -1) ** 2 @ pairs.T
        variances += floor * np.median(variances, axis=0) + 1e-9 * variances.max() + 1e-30
        errors = np.sqrt(2 * variances)[..., None]
        blends = draws.blends.reshape(-1, count)
        noise = np.array([np.einsum("sp,sp->s", blends @ one, blends) for one in of_rests])
        shape = len(layers), _RESAMPLES, _STUDIES_EACH
        self._noise = noise.reshape(shape) / (errors[:, :1] * (count * (count - 1)) ** 0.5)
        self._cross = (2 * along @ blends.T).reshape(shape) / (errors[:, :1] * count**0.5)
        self._signal = (of_changes.reshape(len(layers), -1) @ pairs.T)[..., None] / errors
        self._power: int | None = None

    @classmethod
    def of_map(cls, row: Row, draws: Draws) -> "_Distances":
        """Take the views of one window's map."""
        return cls(row.scored.map_changes(row.contrast), row.scored.term.is_paired, draws)

    @classmethod
    def of_times(cls, test: Clusters, is_paired: bool, draws: Draws) -> "_Distances":
        """Take the times that may join a cluster."""
        responses, values = test.responses, test.values
        if responses.is_power and responses.has_baseline:
            values = values * (responses.times[:: test.factor] >= 0)[:, None, None]
        found = cls(list(values), is_paired, draws, float(responses.is_power))
        found._power = test.power
        return found

    def test(self, counts: Array, pilots: slice) -> Array:
        """Return the statistic in each study of so many people."""
        counts = counts.astype(np.float32)[:, None]
        z = self._noise + np.sqrt(counts) * self._cross + counts * self._signal[:, pilots]
        z = z.reshape(len(z), -1)
        return (z if self._power is None else cluster_masses(z, self._power)).max(axis=0)


def _split(units: Array, is_paired: bool) -> tuple[Array, Array]:
    """Return what the change does to each person, and two halves whose variances add up."""
    halves = units.reshape(2, -1, *units.shape[1:]).astype(float)
    if is_paired:
        return halves.mean(axis=0), halves / np.sqrt(2)
    return halves[1] - halves[0], halves


def _in_turn(halves: Array) -> Array:
    """Take each person once, from either half in turn."""
    people = np.arange(halves.shape[1])
    return halves[people % 2, people]


def _products(units: Array, is_paired: bool) -> tuple[Array, Array, Array]:
    """Return people's products: of changes, of residuals, and of residuals with the change."""
    changes, halves = _split(units, is_paired)
    halves = halves - halves.mean(axis=1, keepdims=True)
    rests, count = _in_turn(halves), len(changes)
    rests = rests * np.sqrt((halves**2).sum() / max((rests**2).sum(), 1e-300))
    others = 1 - np.eye(count)
    # Centring lends each person's noise to the others; Székely and Rizzo's takes it out again.
    products = rests @ rests.T * others
    sums = products.sum(axis=1) / (count - 2)
    products = (products - sums - sums[:, None] + sums.sum() / (count - 1)) * others
    along = (rests * (changes.sum(axis=0) - changes)).sum(axis=1) / (count - 1)
    return changes @ changes.T, products * np.sqrt((count - 1) / (count - 3)), along


def _wishart_roots(degrees: int, size: int, rng: np.random.Generator) -> Array:
    """Draw the roots of sums of squares and products of unit normals (Bartlett)."""
    steps = np.arange(min(degrees, size))
    shape = _RESAMPLES, _STUDIES_EACH, len(steps)
    roots = np.triu(rng.standard_normal((*shape, size), np.float32))
    roots[..., steps, steps] = np.sqrt(rng.chisquare(degrees - steps, shape))
    return roots
