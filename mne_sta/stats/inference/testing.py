"""Test a term in all regions and windows at once."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy import stats

from ...components.constants import ALPHA, CLEAR, CLUSTER_SHARE, MINOR, MOST, MUCH_BETTER
from ...utils.typing import Array, PathLike
from .clusters import Period, significant_periods
from .effects import Scored
from .naming import name_causes
from .periods import Clusters, Undone, find_clusters
from .rows import Row, make_rows, overlap, run_tests
from .statistics import Family, share_below, tail_shares
from .terms import Term

NO_EFFECT = {"latency": 0.0, "amplitude": 1.0}
_ONE_FLANK = SimpleNamespace(label="the change of one flank only, which is no delay")


class Outcome(NamedTuple):
    """What was found for one term."""

    pvalue: float
    rows: list[Row]
    periods: list[Period]
    # For each window, each row's score on each effect.
    scores: list[dict[str, Array]]
    # For each shuffle, the least weighted p-value of the rows; and of rows and clusters together.
    nulls: tuple[Array, Array] | None = None


def run_term(
    term: Term, windows: Sequence[Scored], subjects_dir: PathLike | None = None
) -> Outcome:
    """Test each window, effect and contrast, and each cluster.

    Rows and clusters are two views of one difference. Their joint test says whether there is
    any; if so, each is corrected among its own kind (a closed test).
    """
    rows = make_rows(windows)
    run_tests(rows)
    clusters = cluster_tests(term, windows)
    waves = Family([(row.test, row.weight) for row in rows])
    periods = Family([(test.largest, weight) for test, weight in clusters])
    least = np.minimum(waves.least / (1 - CLUSTER_SHARE), periods.least / CLUSTER_SHARE)
    pvalue = float(share_below(least, least[:1])[0])
    for row in rows:
        row.pvalue = float(tail_shares(row.test, row.test[:1])[0])
        if row.pvalue < 1:
            row.corrected = max(float(waves.corrected(row.test, row.weight)[0]), pvalue)
        row.interval = row.scored.interval(row.effect, row.contrast)
    found = significant_periods(clusters, periods, pvalue, subjects_dir)
    for period in found:
        _look_into(period, rows)
    _inherit(rows)
    for row in rows:
        reconcile(row)
    for contrast in term.contrasts:
        name_causes(
            [row for row in rows if row.contrast.name == contrast.name],
            [one for one in found if one.contrast is contrast],
        )
    return Outcome(pvalue, rows, found, [one.scores() for one in windows], (waves.least, least))


def _look_into(period: Period, rows: Sequence[Row]) -> None:
    """Correct the waves of a significant cluster among themselves, to find what it is made of."""
    inside = [
        row
        for row in rows
        if row.region is period.region
        and row.contrast.name == period.contrast.name
        and not row.is_whole
        and overlap(row, period) > 1 / 2
    ]
    total = sum(row.weight for row in inside)
    for row in inside:
        own = max(period.pvalue, row.pvalue * total / row.weight)
        if own <= ALPHA < row.corrected and row.share > MOST:
            row.corrected = own


def _inherit(rows: Sequence[Row]) -> None:
    """Let a left and a right source that make up a significant wave be tested on their own.

    With two parts, a significant whole is all the protection that they need (Shaffer).
    """
    for whole in rows:
        if whole.corrected > ALPHA or whole.region.where or whole.is_whole:
            continue
        if whole.effect == "topography" or whole.scored.scorer.responses.is_scalp:
            continue
        parts = [
            row
            for row in rows
            if row.region.where
            and not row.is_whole
            and (row.effect, row.contrast) == (whole.effect, whole.contrast)
            and overlap(row, whole) > 1 / 2
        ]
        first = max(parts, key=lambda row: row.weight, default=None)
        if first is None or first.twin not in parts:
            continue
        if first.weight + first.twin.weight > sum(row.weight for row in parts) / 2:
            for row in first, first.twin:
                if row.t * whole.t > 0:
                    row.corrected = min(row.corrected, max(whole.corrected, row.pvalue))


def reconcile(row: Row) -> None:
    """Let a row claim no more than both its test and its estimate show.

    The test is blind to the groups. The estimate is made with the other effects undone, so
    each can be misled where the other is not.
    """
    estimate, low, high = row.interval
    is_far = abs(estimate) * np.ptp(row.contrast.direction) > np.ptp(row.span) / 2
    if row.effect == "latency" and is_far and row.corrected > ALPHA:
        # Unlike waves match at some far lag, so one is given only where it is established.
        estimate = row.interval[:] = np.nan
    if np.isnan(estimate):
        row.corrected = 1.0
    elif row.effect == "topography":
        row.interval[1] *= row.pvalue < MINOR
    elif low <= NO_EFFECT[row.effect] <= high:
        row.corrected = max(row.corrected, _pvalue_of(row))
    elif row.corrected > MINOR:
        _widen(row)
    elif row.effect == "latency" and row.corrected <= ALPHA and not row.is_whole:
        _require_both_flanks(row)


def _require_both_flanks(row: Row) -> None:
    """Tell a delay, which moves the rise and the fall, from a wave that is added to one."""
    if row.parts.lopsidedness > CLEAR:
        row.corrected, row.accounted_by = 1.0, _ONE_FLANK


def _widen(row: Row) -> None:
    """Give a row the interval of its test, where its fit has followed chance."""
    with np.errstate(divide="ignore"):
        estimate, *ends = np.log(row.interval) if row.effect == "amplitude" else row.interval
    ratio = stats.norm.isf(ALPHA / 2) / max(stats.norm.isf(row.pvalue / 2), 1e-300)
    reach = abs(estimate) * ratio if ratio < 1 / ALPHA else np.inf
    if row.pvalue > MINOR or reach > MUCH_BETTER * abs(ends[int(estimate < 0)] - estimate):
        wider = estimate + reach * np.array([-1, 1])
        with np.errstate(over="ignore"):
            row.interval[1:] = np.exp(wider) if row.effect == "amplitude" else wider


def _pvalue_of(row: Row) -> float:
    """Return the p-value that goes with an interval that holds no effect."""
    with np.errstate(divide="ignore"):
        estimate, *ends = np.log(row.interval) if row.effect == "amplitude" else row.interval
    reach = abs(ends[int(estimate < 0)] - estimate)
    t = row.contrast.quantile * abs(estimate) / reach if reach > 0 else 0.0
    return max(float(2 * stats.t.sf(t, row.contrast.degrees)), np.nextafter(ALPHA, 1))


def cluster_tests(term: Term, windows: Sequence[Scored]) -> list[tuple[Clusters, float]]:
    """Return the tests over time with their weights. The regions share that of one test."""
    by_region: dict[int, list[Scored]] = {}
    for one in windows:
        if one.origin is None:
            by_region.setdefault(id(one.region), []).append(one)
    tests = []
    for own in by_region.values():
        undone = [Undone(one.window, one.all_lags, one.gains) for one in own[1:] or own]
        weight = 1 / (len(by_region) - 1) if own[0].region.where else 1
        found = find_clusters(own[0].scorer.responses, undone, term.contrasts)
        tests += [(test, weight) for test in found]
    return tests
