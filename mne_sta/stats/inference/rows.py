"""The rows of a term's table: one effect in one window of one region, with its test."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...components.constants import (
    EFFECT_SHARES,
    LIKELY,
    MINOR,
    MOST,
    REGION_ODDS,
    RESOLUTION,
    SPREAD,
)
from ...components.far_lags import FarLags
from ...components.region import Region, pair_regions
from ...components.windows import WHOLE
from ...utils.typing import Array
from .effects import Scored
from .explained import Parts, shares_of, split_difference
from .statistics import smooth_tail_shares, t_statistics, vector_statistics
from .terms import Contrast


@dataclass(eq=False)
class Row:
    """What is known of one row. ``values`` holds a score for each independent unit."""

    scored: Scored
    effect: str
    contrast: Contrast
    weight: float
    values: Array = field(default_factory=lambda: np.zeros(0))
    # The statistic in each shuffle.
    test: Array = field(default_factory=lambda: np.zeros(0))
    # The observed t, with the help of people's other components.
    t: float = 0.0
    interval: Array = field(default_factory=lambda: np.full(3, np.nan))
    pvalue: float = 1.0
    corrected: float = 1.0
    is_named: bool = False
    accounted_by: Any = None
    # The same row on the other side of the head.
    twin: "Row | None" = None

    @cached_property
    def region(self) -> Region:
        """The place."""
        return self.scored.region

    @cached_property
    def span(self) -> tuple[float, float]:
        """The first and last time."""
        return self.scored.window.tmin, self.scored.window.tmax

    @cached_property
    def is_whole(self) -> bool:
        """Whether the window is the whole span."""
        return self.scored.window.name == WHOLE

    @property
    def label(self) -> str:
        """What another row calls this one."""
        return f"{self.effect} of {self.scored.name}"

    @cached_property
    def undone(self) -> Array:
        """The units' scores as they are estimated: with the window's other effects undone."""
        scored, fit = self.scored, self.scored.fit
        if self.effect == "topography" or self.contrast.shuffles.are_absent:
            return self.values  # a single case's are so already
        values = (
            fit.latencies if self.effect == "latency" else scored.linked(fit.gains / scored.gains)
        )
        return self.contrast.of_units(values)

    @cached_property
    def parts(self) -> Parts:
        """What a lag, a gain and a change of map make of the difference in this window."""
        return split_difference(self.scored.scorer, self.contrast, self.scored.fit)

    @property
    def share(self) -> float:
        """The part of the difference in its window that this effect makes up."""
        return shares_of(self.parts, False)[self.effect]


def overlap(first: Any, second: Any) -> float:
    """Return the share of the shorter of two spans that lies in the other."""
    (a, b), (c, d) = first.span, second.span
    return (min(b, d) - max(a, c) + 1e-9) / (min(b - a, d - c) + 1e-9)


def are_apart(first: Region, second: Region) -> bool:
    """Say whether two regions lie on opposite sides, too far apart to leak into each other."""
    gap = np.linalg.norm(first.centre - second.centre)
    return {first.hemi, second.hemi} == {"lh", "rh"} and not gap < 2 * SPREAD


def make_rows(windows: Sequence[Scored]) -> list[Row]:
    """Return a row for each window, effect and contrast, with its share of the risk."""
    rows = [
        Row(scored, effect, contrast, share * EFFECT_SHARES[effect])
        for scored, share in zip(windows, window_shares(windows), strict=True)
        for effect in scored.effects
        for contrast in scored.term.contrasts
    ]
    regions = list({id(one.region): one.region for one in windows}.values())
    for sides in pair_regions(regions):
        left, right = ([row for row in rows if row.region is regions[k]] for k in sides)
        for own, others in (left, right), (right, left):
            for row in own:
                alike = [
                    one
                    for one in others
                    if (one.effect, one.contrast, one.is_whole)
                    == (row.effect, row.contrast, row.is_whole)
                    and overlap(one, row) > 1 / 2
                ]
                row.twin = min(alike, key=lambda x: abs(sum(x.span) - sum(row.span)), default=None)
    return rows


def window_shares(windows: Sequence[Scored]) -> Array:
    """Share the risk out: between all nodes and the regions, whole spans and waves.

    A disease changes a source, so a region's share follows its amplitude, and not how many waves
    it has. Within it, stronger waves get more, and the whole span half as much as its waves;
    that of all nodes as much. Difference waves get as much as the waves that they are made of.
    """
    shares = np.zeros(len(windows))
    keys = [(one.origin is not None, bool(one.region.where)) for one in windows]
    places = np.array([id(one.region) for one in windows])
    is_wave = np.array([one.window.name != WHOLE for one in windows])
    scorers = [one.scorer for one in windows]
    sizes = np.array([one.energy ** (1 / one.responses.exponent) + 1e-30 for one in scorers])
    for key in set(keys):
        is_kind = np.array([other == key for other in keys])
        regions = [is_kind & (places == place) for place in dict.fromkeys(places[is_kind])]
        leaves = [own & is_wave if (own & is_wave).any() else own for own in regions]
        totals = _by_size(np.sqrt([sizes[own].max() for own in leaves]))
        for own, leaf, total in zip(regions, leaves, totals, strict=True):
            shares[own] = 1 / (1 + key[1])
            shares[leaf] = _by_size(sizes[leaf])
            shares[own] *= total / shares[own].sum()
        # The quarters of a scalp all see the same sources, so each tells little that is new.
        first = windows[keys.index(key)]
        is_broad = first.scorer.responses.is_scalp and not first.region.is_given
        shares[is_kind] *= (MINOR if is_broad else REGION_ODDS) if key[1] else 1
    return shares / shares.sum()


def _by_size(sizes: Array) -> Array:
    return MOST * sizes / sizes.sum() + MINOR / len(sizes)


def run_tests(rows: Sequence[Row]) -> None:
    """Give each row its scores and its statistic in each shuffle."""
    for row in rows:
        row.test = np.zeros(len(row.contrast.shuffles.orders))
        row.values = np.zeros(len(row.contrast.weights))
    live = [row for row in rows if row.scored.scorer.has_response]
    for effect, contrast in dict.fromkeys((row.effect, row.contrast) for row in live):
        own = [row for row in live if (row.effect, row.contrast) == (effect, contrast)]
        if effect == "topography":
            for row in own:
                _test_map(row)
        else:
            _test_scores(own)


def along_difference(contrast: Contrast, values: Array) -> Array:
    """Return each unit's place along the difference that the other units show."""
    rest = contrast.without_nuisance(values)
    others = contrast.weights @ rest - contrast.weights[:, None] * rest
    lengths = np.maximum(np.linalg.norm(others, axis=1), 1e-30)
    return np.einsum("nf,nf->n", rest, others) / lengths


def _test_map(row: Row) -> None:
    views = row.scored.map_changes(row.contrast)
    tests = [vector_statistics(row.contrast, view[None])[0] for view in views]
    row.values = along_difference(row.contrast, views[int(np.argmax([x[0] for x in tests]))])
    row.t, row.test = row.contrast.t(row.values), tests[0]
    if len(tests) > 1:
        row.test = -np.log(np.min([smooth_tail_shares(test) for test in tests], axis=0) + 1e-300)


def _test_scores(rows: Sequence[Row]) -> None:
    """Test latencies or gains: as they are, and adjusted for the person's other components.

    Whoever is slow or strong in one wave tends to be so in the others, and taking that out is
    an analysis of covariance. It counts only where the plain difference is likely too, since
    an adjusted one may be the covariate's own.
    """
    effect, contrast = rows[0].effect, rows[0].contrast
    step = rows[0].scored.scorer.responses.step
    resolution = RESOLUTION * (step if effect == "latency" else 1)
    for row in rows:
        row.values = contrast.of_units(getattr(row.scored, effect))
    plain = contrast.without_nuisance(np.transpose([row.values for row in rows]))
    t_of = partial(t_statistics, contrast, resolution=resolution)
    found = adjusted_tests(plain, len(plain), *relate(rows), t_of)
    for row, signs, test in zip(rows, *found, strict=True):
        row.test = test
        if row.scored.origin is not None:
            row.test = np.minimum(row.test, _beyond_origin(row, signs, resolution))
        if effect == "latency":
            _allow_far_lag(row)
        row.t = float(np.sqrt(row.test[0]) * (np.sign(contrast.weights @ row.values) or 1))


def relate(rows: Sequence[Row]) -> tuple[Array, list[int]]:
    """Return what makes each row's covariates, as (3, rows, rows), and the place of its twin."""
    twins = [rows.index(row.twin) if row.twin in rows else k for k, row in enumerate(rows)]
    return np.transpose([_peers(row, rows) for row in rows]), twins


def adjusted_tests(
    plain: Array, n_units: int, peers: Array, twins: list[int], t_of: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Return the signs and the statistics of scores that are (..., units, rows).

    ``t_of`` turns such columns into (columns, draws): shuffles of one study, or many studies.
    """
    standard = plain / np.maximum(np.linalg.norm(plain, axis=-2, keepdims=True), 1e-30)
    # At other times; also in far regions at the same time; with the twin on the other side.
    adjusted = _less(plain, [standard @ one for one in peers], n_units // 4)[1:]
    columns = [plain, *adjusted, (adjusted[0] + adjusted[0][..., twins]) / 2]
    t, *helped = np.split(t_of(np.concatenate(columns, axis=-1)), 4)
    signs = np.sign(t)
    both = helped[2] * (signs * t[twins] > LIKELY)
    best = np.max(signs * [helped[0], helped[1], both], axis=0)
    return signs, np.maximum(np.abs(t), best * (np.abs(t) > LIKELY)) ** 2


def _peers(row: Row, rows: Sequence[Row]) -> Array:
    """Return what averages: the region's other waves, others' at other times, far ones now."""
    found = np.zeros((len(rows), 3))
    with_waves = {id(one.region) for one in rows if not one.is_whole}
    for k, other in enumerate(rows):
        is_alike = bool(other.region.where) == bool(row.region.where)
        if not is_alike or (other.is_whole and id(other.region) in with_waves):
            continue
        if overlap(row, other) < MINOR:
            found[k, int(other.region is not row.region)] = other.weight
        elif other.region is not row.region and are_apart(row.region, other.region):
            found[k, 2] = other.weight
    return found


def _less(values: Array, covariates: Sequence[Array], most: int) -> list[Array]:
    """Return each column's residuals after each of its covariates; the groups play no part."""

    def dot(first: Array, second: Array) -> Array:
        return np.einsum("...ur,...ur->...r", first, second)[..., None, :]

    known: list[Array] = []
    found, count = [], np.zeros((), int)
    for column in covariates:
        size = dot(column, column)
        for other in known:
            column = column - other * dot(other, column)
        left, count = dot(column, column), count + (size > 0)
        known.append(
            column / np.sqrt(np.where((left > 1e-10 * size) & (count <= most), left, np.inf))
        )
        values = values - known[-1] * dot(known[-1], values)
        found.append(values)
    return found


def _beyond_origin(row: Row, signs: Array, resolution: float) -> Array:
    """Return t squared with each person's overall lag or gain undone.

    A group whose whole response is weaker or later has such a difference wave too, without
    any interaction.
    """
    scored, origin = row.scored, row.scored.origin
    assert origin is not None
    means = np.abs(scored.scorer.responses.mixing) / np.abs(scored.scorer.responses.mixing).sum(1)
    if row.effect == "latency":
        values = scored.latency - np.asarray(means @ origin.fit.lags).ravel()
    else:
        logs = np.asarray(means @ origin.fit.log_gains).ravel() / origin.scorer.responses.exponent
        values = scored.linked(scored.own_gains / np.exp(logs * scored.scorer.responses.exponent))
    t = t_statistics(row.contrast, row.contrast.of_units(values)[:, None], resolution)[0]
    # As for a covariate: the plain test stands wherever this one is likely too.
    return np.where(signs * t > LIKELY, np.inf, np.maximum(signs * t, 0) ** 2)


def _allow_far_lag(row: Row) -> None:
    """Where a far lag parts the sides, test that one, with Bonferroni's price for the search."""
    scored, contrast = row.scored, row.contrast
    far = FarLags(scored.scorer, scored.scorer.shifts + scored.lags)
    if samples := far.between(contrast.of_rows):
        values = contrast.of_units(far.leads(samples))
        own = t_statistics(contrast, values[:, None], RESOLUTION)[0, 0] ** 2 - 2 * np.log(far.reach)
        if own > row.test[0]:
            row.test[0], row.values = own, values
