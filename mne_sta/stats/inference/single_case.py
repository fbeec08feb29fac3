"""One person, the last row, against controls: Crawford and Howell's t on each score."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import brentq, minimize

from ...components.constants import EDGE, FURTHEST, KNEE, MUCH_BETTER, RESOLUTION
from ...components.scorer import Scorer
from ...components.series import unit
from ...utils.typing import Array
from .effects import Scored, displacement
from .naming import name_causes
from .rows import Row, make_rows
from .terms import Contrast, Term
from .testing import Outcome

_MOST_LAGS = 30


@dataclass(frozen=True, eq=False)
class CaseContrast(Contrast):
    """The last row less what the others predict of it, if it were to vary as they do.

    With covariates that is the test of Crawford, Garthwaite and Ryan.
    """

    # How many times the controls' variance the person's is, for being noisier.
    inflation: float = 1.0

    @cached_property
    def degrees(self) -> float:
        """The degrees of freedom of the controls' spread."""
        return len(self.weights) - self.fitted.shape[1]

    @cached_property
    def shares(self) -> Array:
        """What each control's squared residual adds to the variance of that difference."""
        total = self.weights @ self.weights + self.inflation - 1
        return np.append(np.full(len(self.weights) - 1, total / max(self.degrees, 1e-30)), 0)


def percentiles(contrast: Contrast, t: float) -> list[float]:
    """Return the share of the population below, and its interval (Crawford and Garthwaite)."""
    count, degrees = 1 / (contrast.weights @ contrast.weights - 1), contrast.degrees
    seen = float(np.clip(t * np.sqrt(count + 1), -12 * np.sqrt(count), 12 * np.sqrt(count)))

    def excess(centre: float, level: float) -> float:
        # Far in its tails the noncentral t gives NaN.
        return np.nan_to_num(stats.nct.cdf(seen, degrees, centre), nan=centre < seen) - level

    reach = 10 + 2 * abs(seen)
    ends = [brentq(excess, seen - reach, seen + reach, (level,)) for level in (0.975, 0.025)]
    low, high = stats.norm.cdf(np.array(ends) / np.sqrt(count))
    middle = stats.t.cdf(t, degrees)
    return [100 * middle, 100 * min(low, middle), 100 * max(high, middle)]


def run_case(term: Term, windows: Sequence[Scored]) -> Outcome:
    """Test each window and effect, with Bonferroni's correction."""
    noise = np.nan_to_num(windows[0].scorer.responses.noise)
    # How much of the controls' spread is noise is not known, so beyond the usual differences in
    # noise all of it is taken to be.
    usual = MUCH_BETTER * np.mean(noise[:-1] ** 2)
    inflation = noise[-1] ** 2 / usual if noise[-1] ** 2 > usual > 0 else 1.0
    contrast = replace(term.contrasts[0], inflation=inflation)  # type: ignore[call-arg]
    rows, scores = make_rows(windows), []
    total = sum(row.weight for row in rows)
    # A long delay shows all over the scalp, whereas a part of it can match far off by chance.
    is_scalp = windows[0].scorer.responses.is_scalp
    keys = [id((windows[0] if is_scalp else one).region) for one in windows]
    firsts = {key: windows[keys.index(key)].scorer for key in keys}
    starts = {key: _far_lags(scorer) for key, scorer in firsts.items()}
    for scored, key in zip(windows, keys, strict=True):
        scorer, first, lags = scored.scorer, firsts[key], starts[key]
        if not np.array_equal(scorer.shifts, first.shifts):
            lags = np.where(
                scorer.cosines(lags) > scorer.cosines(scorer.shifts), lags, scorer.shifts
            )
        own = [row for row in rows if row.scored is scored]
        scores.append(scored.scores() | _measure(own, contrast, lags))
    kinds = defaultdict(list)
    for row in rows:
        if np.isfinite(row.interval[0]):
            kinds[row.effect, bool(row.region.where), row.is_whole].append(row)
    for alike in kinds.values():
        tails = _tails(contrast, [row.values for row in alike])
        for row in alike:
            # Only a map that is further from the controls' than theirs is odd.
            sides, t = (1, row.t) if row.effect == "topography" else (2, abs(row.t))
            row.pvalue = float(sides * stats.t.sf(t, contrast.degrees))
            row.corrected = min(1.0, max(row.pvalue, sides * tails.sf(t)) * total / row.weight)
    name_causes(rows, [])
    return Outcome(min(row.corrected for row in rows), rows, [], scores)


def _tails(contrast: Contrast, scores: Sequence[Array]) -> Any:
    """Fit a t distribution to how far each control lies from the others, in scores of one kind.

    Healthy people's scores have longer tails than a normal's, and a correction for many tests
    reaches far into them.
    """
    squares = np.array([contrast.residuals(values)[:-1] ** 2 for values in scores])
    degrees, totals = contrast.degrees, squares.sum(axis=1, keepdims=True)
    own = squares * squares.shape[1] / degrees
    others = np.maximum(totals - own, RESOLUTION**2 * totals) / max(degrees - 1, 1)
    seen = np.sqrt(own / np.where(others > 0, others, 1))
    best = minimize(
        lambda x: -stats.t.logpdf(seen, 1 / x[0], scale=x[1]).mean(),
        [1 / max(degrees, 2), 1],
        # Under two degrees of freedom there would be no spread to compare the person with.
        bounds=[(1 / max(degrees, 2), 1 / 2), (RESOLUTION, None)],
    ).x
    return stats.t(1 / best[0], scale=best[1])


def _far_lags(scorer: Scorer) -> Array:
    """Return where each person starts from: at no lag, unless one matches far better."""
    responses = scorer.responses
    reach, max_lag = np.ptp(responses.times) * FURTHEST / 2, responses.cohort.options.max_lag
    reach = reach if max_lag is None else min(reach, max_lag)
    count = min(int(reach / scorer.width * 2), _MOST_LAGS)
    tried = np.arange(-count, count + 1) * scorer.width / 2
    cosines = np.array([scorer.cosines(scorer.shifts + lag) for lag in tried])
    # A wave that is upside down is on time, though it matches its neighbour half a cycle away.
    near = np.abs(cosines[np.abs(tried) <= scorer.width / 2]).max(axis=0)
    is_far = cosines.max(axis=0) > near + EDGE * np.median(near[:-1])
    return scorer.shifts + np.where(is_far, tried[cosines.argmax(axis=0)], 0)


def _measure(rows: Sequence[Row], contrast: Contrast, lags: Array) -> dict[str, Array]:
    """Fill in one window's rows, and return the scores to show."""
    scored = rows[0].scored
    scorer, exponent = scored.scorer, scored.scorer.responses.exponent
    is_upright = scorer.cosines(lags) > 0
    # A second step follows a delay of a wave's width. All take it, so that all vary alike.
    for _ in range(2):
        lags = lags + is_upright * np.clip(scorer.score(lags).lags, -scorer.width, scorer.width)
    gains = scorer.score(lags).gains
    # Like a logarithm for a clear wave, and linear for one that noise could take to zero.
    knee = abs(np.median(gains[:-1])) * KNEE or 1.0
    values = {"latency": lags - lags[:-1].mean(), "amplitude": np.arcsinh(gains / knee)}
    for row in rows:
        row.contrast = contrast
        row.values = values[row.effect] if row.effect in values else _map_distances(scored, lags)
        least = RESOLUTION * (scorer.responses.step if row.effect == "latency" else 1)
        row.t = contrast.t(row.values, least)
        if not scorer.has_response or not (is_upright[-1] or row.effect != "latency"):
            continue
        row.interval = contrast.interval(row.values)
        if row.effect == "amplitude":
            own = row.values[-1]
            # The person's gain, over those that the controls predict and their limits.
            ends = np.sinh(own - row.interval)
            ratios = np.maximum(np.sinh(own), 0) / np.where(ends > 0, ends, np.nan)
            row.interval = np.nan_to_num(ratios, nan=np.inf) ** (1 / exponent)
        elif row.effect == "topography":
            row.interval = displacement(scored.points, contrast)
    roots = np.sign(gains) * np.abs(gains) ** (1 / exponent)
    return {"latency": values["latency"], "amplitude": scorer.level * roots}


def _map_distances(scored: Scored, lags: Array) -> Array:
    """Return how far each map is from those of the other controls, net of its noise."""
    others = 1 - np.eye(len(lags))
    others[:, -1] = 0
    others /= others.sum(axis=1, keepdims=True)
    if scored.displacements is not None and scored.displacements.are_focal:
        # In tenths of a metre, of which the resolution is a millimetre.
        return np.sqrt(10 * np.linalg.norm(scored.points - others @ scored.points, axis=1))
    rests, halves = [], scored.scorer.half_maps(lags)
    for half in halves:
        usual = unit(others @ half)
        rests.append(half - (half * usual).sum(axis=1, keepdims=True) * usual)
    products = (rests[0] * rests[1]).sum(axis=1).astype(float)
    # The maps are of length 1 with their noise, so a cleaner person's would seem the odder.
    signals = (halves[0] * halves[1]).sum(axis=1)
    if (common := np.median(signals[:-1])) > 0:
        products *= common / np.maximum(signals, common)
    # The root makes the products about normal.
    return np.sqrt(np.maximum(products + np.abs(products[:-1]).mean() / 2, 0))
