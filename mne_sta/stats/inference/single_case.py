"""One person, the last row, against controls: Crawford and Howell's t on each score."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq

from ...utils.typing import Array
from ..scores.scorer import Scorer
from ..scores.series import unit
from .effects import Scored, Topography
from .terms import Contrast, Model, Shuffles, Term
from .testing import Outcome, explain, window_weights

# Scores that differ by less count as equal: in samples, as a log ratio, and for maps.
_RESOLUTION = 0.02, 1e-3, 1e-2
# A far lag is sought up to this share of the span, and must improve the match by this
# share of a typical control's.
_FURTHEST, _FAR_GAIN = 0.3, 0.4
_LEAST_MATCH = 0.3


@dataclass(frozen=True, eq=False)
class CaseContrast(Contrast):
    """The last row less the mean of the others, if it were to vary as they do."""

    @cached_property
    def shares(self) -> Array:
        """What each control's squared residual adds to the variance of that difference."""
        count = len(self.weights) - 1
        return np.append(np.full(count, (1 + 1 / count) / (count - 1)), 0)

    @cached_property
    def quantile(self) -> float:
        """Half a 95% interval in standard errors."""
        return float(stats.t.ppf(0.975, len(self.weights) - 2))


def case_model(n_controls: int) -> Model:
    """Return the model of the controls and then one person."""
    is_case = np.arange(n_controls + 1) == n_controls
    ones, rows = np.ones((n_controls + 1, 1)), np.arange(n_controls + 1)
    contrast = CaseContrast(
        "person vs controls",
        np.eye(n_controls + 1),
        np.where(is_case, 1, -1 / n_controls),
        ones / np.sqrt(len(ones)),
        Shuffles(rows[None], False),
        {"levels": [["group", "the controls", "this person"]], "numbers": []},
    )
    cells = ["controls"] * n_controls + ["person"]
    term = Term(
        "person", [contrast], ones, cells, {"group": cells}, tested="difference from the controls"
    )
    return Model([term], np.column_stack([ones, is_case]), rows, ~is_case)


def crawford_howell(scores: Array, resolution: float = 0.0) -> float:
    """Return t of the last score against the others."""
    controls = scores[:-1]
    spread = max(controls.std(ddof=1), resolution, 1e-300)
    return float((scores[-1] - controls.mean()) / (spread * np.sqrt(1 + 1 / len(controls))))


def percentiles(t: float, count: int) -> list[float]:
    """Return the share of the population below, and its interval (Crawford and Garthwaite)."""
    seen = float(np.clip(t * np.sqrt(count + 1), -12 * np.sqrt(count), 12 * np.sqrt(count)))

    def excess(centre: float, level: float) -> float:
        # Far in its tails the noncentral t gives NaN.
        return np.nan_to_num(stats.nct.cdf(seen, count - 1, centre), nan=centre < seen) - level

    reach = 10 + 2 * abs(seen)
    ends = [brentq(excess, seen - reach, seen + reach, (level,)) for level in (0.975, 0.025)]
    low, high = stats.norm.cdf(np.array(ends) / np.sqrt(count))
    middle = stats.t.cdf(t, count - 1)
    return [100 * middle, 100 * min(low, middle), 100 * max(high, middle)]


def run_case(term: Term, windows: Sequence[Scored]) -> Outcome:
    """Test each window and effect, with Bonferroni's correction."""
    (contrast,), count = term.contrasts, len(term.cells) - 1
    weights = window_weights([one.scorer for one in windows])
    starts = _far_lags(windows[0].scorer)
    rows, scores = [], []
    for scored, weight in zip(windows, weights / weights.sum(), strict=True):
        window, lags = scored.scorer.window, scored.scorer.shifts
        if np.array_equal(lags, windows[0].scorer.shifts):
            lags = starts
        else:
            lags = np.where(
                scored.scorer.cosines(starts) > scored.scorer.cosines(lags), starts, lags
            )
        tests = _tests(scored, contrast, lags)
        scores.append({effect: test[0] for effect, test in tests.items()})
        for effect, (_, t, interval) in tests.items():
            # Only a map that is further from the controls' than theirs is odd.
            pvalue = (
                stats.t.sf(t, count - 1)
                if effect == "topography"
                else 2 * stats.t.sf(abs(t), count - 1)
            )
            places = percentiles(t, count)
            if not scored.scorer.has_response:
                pvalue, interval, places = 1.0, [np.nan] * 3, [np.nan] * 3
            corrected = min(1.0, pvalue * len(tests) / weight)
            rows.append(
                [window.name, window.tmin, window.tmax, effect, contrast.name, *interval]
                + [0.0, pvalue, corrected, False, *places]
            )
    columns = (
        "window tmin tmax effect contrast estimate ci_low ci_high explained pvalue "
        "pvalue_corrected named percentile percentile_low percentile_high"
    )
    table = pd.DataFrame(rows, columns=columns.split())
    table[["explained", "named"]] = explain(table, contrast, windows, [])
    periods = pd.DataFrame(columns=["tmin", "tmax", "pvalue"], dtype=float).assign(contrast="")
    return Outcome(float(table["pvalue_corrected"].min()), table, periods, scores)


def _far_lags(scorer: Scorer) -> Array:
    """Return where each person starts from: at no lag, unless one matches far better."""
    responses = scorer.responses
    reach, max_lag = np.ptp(responses.times) * _FURTHEST, responses.cohort.options.max_lag
    count = min(int((reach if max_lag is None else min(reach, max_lag)) / scorer.width * 2), 30)
    tried = np.arange(-count, count + 1) * scorer.width / 2
    cosines = np.array([scorer.cosines(scorer.shifts + lag) for lag in tried])
    near = cosines[np.abs(tried) <= scorer.width / 2].max(axis=0)
    is_far = cosines.max(axis=0) > near + _FAR_GAIN * np.median(near[:-1])
    return scorer.shifts + np.where(is_far, tried[cosines.argmax(axis=0)], 0)


def _tests(scored: Scored, contrast: Contrast, lags: Array) -> dict[str, tuple[Array, float, Any]]:
    """Return for each effect the scores to show, t, and the estimate with its interval."""
    scorer, exponent = scored.scorer, scored.scorer.responses.exponent
    # A second step follows a delay of a wave's width. All take it, so that all vary alike.
    for _ in range(2):
        lags = lags + np.clip(scorer.score(lags).lags, -scorer.width, scorer.width)
    latencies = lags - lags[:-1].mean()
    latency = crawford_howell(latencies, _RESOLUTION[0] * scorer.responses.step)

    # Noise cannot make a response smaller, but a larger one must also match the controls'.
    sizes = np.log(scorer.sizes(lags)) / exponent
    sizes -= sizes[:-1].mean()
    amplitude = crawford_howell(sizes, _RESOLUTION[1])
    if amplitude > 0:
        gains = scorer.score(lags).gains
        matched = np.log(np.maximum(gains / abs(np.median(gains[:-1])), _LEAST_MATCH)) / exponent
        amplitude = float(np.clip(crawford_howell(matched, _RESOLUTION[1]), 0, amplitude))
        sizes[-1] = np.clip(matched[-1] + np.median(sizes[:-1]), 0, sizes[-1])

    return {
        "latency": (latencies, latency, contrast.interval(latencies)),
        "amplitude": (scorer.level * np.exp(sizes), amplitude, np.exp(contrast.interval(sizes))),
        "topography": (
            Topography.scores(scored),
            crawford_howell(_map_distances(scored, lags), _RESOLUTION[2]),
            Topography.interval(scored, contrast),
        ),
    }


def _map_distances(scored: Scored, lags: Array) -> Array:
    """Return how far each map is from those of the other controls, net of its noise."""
    others = 1 - np.eye(len(lags))
    others[:, -1] = 0
    others /= others.sum(axis=1, keepdims=True)
    if scored.displacements.are_focal:
        squares = scored.displacements.squares
        own = (others * squares).sum(axis=1) - ((others @ squares) * others).sum(axis=1) / 2
        # In tenths of a metre, of which the resolution is a millimetre.
        return 10 * np.sqrt(np.maximum(own, 0))
    rests = []
    for half in scored.scorer.half_maps(lags):
        usual = unit(others @ half)
        rests.append(half - (half * usual).sum(axis=1, keepdims=True) * usual)
    products = (rests[0] * rests[1]).sum(axis=1).astype(float)
    # The root makes the products about normal.
    return np.sqrt(np.maximum(products + np.abs(products[:-1]).mean() / 2, 0))
