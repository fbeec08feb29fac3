"""Test a term in all windows at once, and put the outcome in a table."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...utils.typing import Array
from ..scores.scorer import Scorer
from ..scores.windows import WHOLE
from .effects import EFFECTS, Scored
from .explained import split_difference
from .naming import ALPHA, name_causes, shares_of
from .periods import Periods, Undone, significant_runs
from .statistics import Family, smooth_tail_shares, tail_shares
from .terms import Contrast, Term

# How the risk of a false finding is shared out. People differ more in amplitude than in
# timing or shape, and whole fields far more, so between people it is the hardest to show.
_WITHIN = {"latency": 0.32, "amplitude": 0.31, "topography": 0.32, "periods": 0.05}
_BETWEEN_FOCAL = {"latency": 0.26, "amplitude": 0.44, "topography": 0.26, "periods": 0.04}
_BETWEEN_FIELDS = {"latency": 0.18, "amplitude": 0.68, "topography": 0.08, "periods": 0.06}
_LEAST_PRESENT, _MOST_LOST = 2.0, 0.3


class Outcome(NamedTuple):
    """What was found for one term."""

    pvalue: float
    components: pd.DataFrame
    periods: pd.DataFrame
    # For each window, each row's score on each effect.
    scores: list[dict[str, Array]]


def run_term(term: Term, windows: Sequence[Scored]) -> Outcome:
    """Test each window, effect and contrast, and each period. The whole span comes first."""
    rows, tests = [], []
    between = _BETWEEN_FOCAL if windows[0].displacements.are_focal else _BETWEEN_FIELDS
    weights = _WITHIN if term.is_within else between
    for scored, share in zip(windows, window_weights([one.scorer for one in windows]), strict=True):
        window = scored.scorer.window
        for name, effect in EFFECTS.items():
            for contrast in term.contrasts:
                row: dict[str, Any] = {"window": window.name, "tmin": window.tmin}
                row |= {"tmax": window.tmax, "effect": name, "contrast": contrast.name}
                interval, test = np.full(3, np.nan), np.zeros(len(contrast.shuffles.orders))
                if scored.scorer.has_response:
                    test = _joined(effect.statistics(scored, contrast))
                    if name == "amplitude" or _is_on_both_sides(scored, contrast):
                        interval = effect.interval(scored, contrast)
                rows.append(
                    row | dict(zip(("estimate", "ci_low", "ci_high"), interval, strict=True))
                )
                tests.append((test, weights[name] * share))
    undone = [Undone(one.scorer.window, one.all_lags, one.gains) for one in windows[1:] or windows]
    periods = Periods(windows[0].scorer.responses, undone)
    clusters = [periods.test(contrast) for contrast in term.contrasts]
    period_weight = weights["periods"] * min(len(windows), 2)
    family = Family([*tests, *((forms[0].largest, period_weight) for forms in clusters)])

    table = pd.DataFrame(rows).assign(
        explained=0.0,
        pvalue=[tail_shares(test, test[:1])[0] for test, _ in tests],
        pvalue_corrected=[family.corrected(*test)[0] for test in tests],
        named=False,
    )
    found = []
    for contrast, forms in zip(term.contrasts, clusters, strict=True):
        pvalues = family.corrected(forms[0].largest, period_weight, forms[0].runs[:, 2])
        runs = significant_runs(forms, pvalues, ALPHA)
        found += [[*run, contrast.name] for run in runs]
        own = table["contrast"] == contrast.name
        table.loc[own, ["explained", "named"]] = explain(table[own], contrast, windows, runs)
    stretches = pd.DataFrame(found, columns=["tmin", "tmax", "pvalue", "contrast"])
    stretches = stretches.astype(dict.fromkeys(stretches.columns[:3], float))
    scores = [{name: effect.scores(one) for name, effect in EFFECTS.items()} for one in windows]
    return Outcome(family.pvalue, table, stretches, scores)


def window_weights(scorers: Sequence[Scorer]) -> Array:
    """Give the whole span as much as all waves together, and larger waves more than small."""
    sizes = np.array([scorer.energy for scorer in scorers[1:]]) + 1e-30
    return np.concatenate([[1.0], 0.75 * sizes / sizes.sum() + 0.25 / max(len(sizes), 1)])


def _joined(tests: list[Array]) -> Array:
    """Make one test of several, by the least of their p-values."""
    if len(tests) == 1:
        return tests[0]
    return -np.log(np.min([smooth_tail_shares(test) for test in tests], axis=0) + 1e-300)


def _is_on_both_sides(scored: Scored, contrast: Contrast) -> bool:
    """Say whether neither side lacks the wave. What is not there has no latency and no map."""
    window, responses = scored.scorer.window, scored.scorer.responses
    step, last = responses.step, len(responses.times) - 1
    for side in contrast.of_rows, -contrast.of_rows:
        rows = side > 1e-3 * side.max()
        gains = scored.fit.gains[rows]
        error = gains.std() / np.sqrt(max(len(gains) - 1, 1))
        if gains.mean() < min(_LEAST_PRESENT * error, 0.5):
            return False
        # A slope at the end of the span is no wave, and matches by sliding out of the data.
        places = np.arange(window.start, window.stop) + scored.fit.lags[rows].mean() / step
        lost = np.mean((places < -0.5) | (places > last + 0.5))
        if window.name != WHOLE and lost > _MOST_LOST:
            return False
    return True


def explain(
    table: pd.DataFrame, contrast: Contrast, windows: Sequence[Scored], periods: list[list[float]]
) -> pd.DataFrame:
    """Return ``explained`` and ``named`` for the rows of one contrast."""
    lags = table[table["effect"] == "latency"].set_index("window")["estimate"].fillna(0)
    parts = {}
    for one, (name, lag) in zip(windows, lags.items(), strict=True):
        # A delay of everything may have carried a wave out of its window.
        least = one.scorer.width / 2 / np.ptp(contrast.direction)
        tried = {lag, *([lags.iloc[0]] if abs(lags.iloc[0]) > least else [])}
        splits = [split_difference(one.scorer, contrast, one.fit, each) for each in tried]
        # Undoing a long lag of this wave alone draws its neighbours in.
        if abs(lag) > least and not one.scorer.shifts.any():
            splits.append(split_difference(one.scorer, contrast, one.fit, lag, is_confined=True))
        parts[name] = max(splits, key=lambda split: split.latency)
    maps = table[table["effect"] == "topography"].set_index("window")["pvalue_corrected"]
    shares = {name: shares_of(one, maps[name] <= ALPHA) for name, one in parts.items()}
    keys = zip(table["window"], table["effect"], strict=True)
    table = table.assign(explained=[shares[window][effect] for window, effect in keys])
    table["explained"] *= table["estimate"].notna()
    return table.assign(named=name_causes(table, parts, periods))[["explained", "named"]]
