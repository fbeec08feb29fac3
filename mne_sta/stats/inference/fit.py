"""The lags and gains that a model gives each row, in one window."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...components.constants import (
    BETTER,
    EDGE,
    FURTHEST,
    LAG_SPREAD,
    MOST_RATIO,
    MUCH_BETTER,
    NEGLIGIBLE,
)
from ...components.far_lags import FarLags
from ...components.scorer import Scorer, Scores
from ...components.series import knee
from ...utils.typing import Array
from ..design import basis
from .terms import Contrast

_MOST_STEPS = 10
_STEPS = np.append(0, np.geomspace(1e-3, 1, 30))
# In widths of the response.
_SETTLED, _LONGEST_STEP = NEGLIGIBLE * LAG_SPREAD, 3 * LAG_SPREAD


class Fit(NamedTuple):
    """Each row's lag and gain, as the model gives them and as it was measured."""

    lags: Array
    # Each person's own long lag beside the model's, where they need one.
    offsets: Array
    log_gains: Array
    latencies: Array
    gains: Array
    # Whether the cells have a wave in common, without which they have no latency.
    are_alike: bool


def smoothed(columns: Array, values: Array) -> Array:
    """Return the part of the values that the columns account for, about its mean."""
    known = _basis_of(columns.tobytes(), columns.shape)
    fitted = known @ (known.T @ values)
    return fitted - fitted.mean()


@lru_cache(16)
def _basis_of(data: bytes, shape: tuple[int, int]) -> Array:
    return basis(np.frombuffer(data).reshape(shape))


def fit_window(scorer: Scorer, columns: Array, guess: Array | None = None) -> Fit:
    """Move each cell of the design until its people match the others at no lag.

    For a wave, ``guess`` holds the lags of the whole span.
    """
    # Small cells count as much as large ones, so that the template favours none.
    weights = (basis(columns) ** 2).sum(axis=1)
    start, offsets = _start(scorer, columns, weights, guess)
    focused = scorer.focused(start + offsets)
    unmoved = focused.score(start + offsets, weights)
    # A cell that lacks the wave would be moved until it found another.
    logs = fit_gains(columns, unmoved.gains, 1)
    is_present = logs > logs.max() + np.log(NEGLIGIBLE)
    lags, scores, latencies = settle_lags(focused, columns, start, offsets, weights, is_present)
    # So may one whose wave is unlike the others'.
    length = (scorer.window.stop - scorer.window.start) * scorer.responses.step
    are_alike = bool(np.ptp(lags - start) <= FURTHEST * length)
    if not are_alike:
        lags, scores, latencies = start, unmoved, start + offsets + unmoved.lags
    log_gains = fit_gains(columns, scores.gains, scorer.responses.exponent)
    return Fit(lags, offsets, log_gains, latencies - latencies.mean(), scores.gains, are_alike)


def _start(
    scorer: Scorer, columns: Array, weights: Array, guess: Array | None
) -> tuple[Array, Array]:
    """Return the model's lags to start from, and each person's own beside them."""
    none, lags = np.zeros(len(columns)), smoothed(columns, scorer.shifts)
    search = FarLags(scorer, none)
    far = search.best_lags(columns, weights)
    if guess is None:
        starts = [none, lags, far]
    else:
        starts = [guess, lags, none] if scorer.shifts.any() else [none, guess]
        # Unlike waves also match at some lag, so here it must be a clear one.
        starts += [far] * bool(search.between(far))
    matches = np.array([scorer.agreement(start, weights) for start in starts])
    if (
        scorer.shifts.any()
        and scorer.agreement(scorer.shifts, weights) > MUCH_BETTER * matches.max()
    ):
        return lags, scorer.shifts - lags
    return starts[matches.argmax() if matches.max() > BETTER * matches[0] else 0], none


def settle_lags(
    scorer: Scorer,
    columns: Array,
    lags: Array,
    offsets: Array,
    weights: Array | None = None,
    is_moved: Array | bool = True,
) -> tuple[Array, Scores, Array]:
    """Return the lags that leave the columns nothing, the scores there, and each row's latency."""
    stride, last = 1.0, np.zeros(len(lags))
    for _ in range(_MOST_STEPS):
        scores = scorer.score(lags + offsets, weights)
        slopes = np.clip(1 + smoothed(columns, scores.slopes), EDGE, 1 / EDGE)
        rests = scores.lags / slopes
        step = smoothed(columns, is_moved * rests)
        if step @ last < 0:  # the last step went too far
            stride *= float((last @ last) / (last @ (last - step)))
        size, last = stride * np.ptp(step) / scorer.width, step
        share = stride * _LONGEST_STEP / max(size, _LONGEST_STEP)
        latencies = lags + offsets + rests - (1 - share) * step
        if size < _SETTLED:
            break
        lags = lags + share * step
    return lags, scores, latencies


def fit_gains(columns: Array, gains: Array, exponent: int) -> Array:
    """Return the logarithm of each row's expected gain, as a Gamma regression does.

    The logarithm of each gain would not do: noise lowers it, and can leave it undefined.
    """
    logs = np.zeros(len(gains))
    for _ in range(40):
        ratios = gains / np.exp(logs)
        step = smoothed(columns, ratios / max(ratios.mean(), 1e-3))
        logs += step / max(1, np.ptp(step))
        logs = np.maximum(logs, logs.max() - exponent * np.log(MOST_RATIO))
        if np.ptp(step) < 1e-7:
            break
    return logs - logs.mean()


def gain_link(gains: Array, exponent: int) -> Array:
    """Return gains on the scale on which they are compared. Squares have a long tail."""
    gains = gains / np.maximum(np.abs(gains).mean(axis=0), 1e-300)
    return gains if exponent == 1 else np.arcsinh(gains / knee(gains))


def log_ratio(contrast: Contrast, fit: Fit, sizes: Array, exponent: int) -> Array:
    """Return the logarithm of the ratio of gains, and its interval.

    The interval holds the ratios which, once undone, leave no significant difference. For
    two groups that is Fieller's. An end that no ratio reaches is infinite.
    """
    direction = contrast.direction
    rest = fit.log_gains - (contrast.of_rows @ fit.log_gains) * direction
    most = exponent * np.log(MOST_RATIO) / np.ptp(direction)

    gains = (fit.gains / sizes / np.exp(rest))[:, None]

    def left(logs: Array, side: int) -> Array:
        """Return the differences that undoing these leaves, or an end of their intervals."""
        undone = gains / np.exp(np.outer(direction, logs))
        estimates, variances = contrast.estimate(gain_link(undone, exponent))
        return estimates + side * contrast.quantile * np.sqrt(variances)

    def root(start: float, end: float, side: int) -> float:
        """Return the first root on the way, or ``end`` if there is none."""
        steps = start + (end - start) * _STEPS
        for _ in range(2):  # within the step that holds it, and at last along a line
            values = left(steps, side)
            if side * values[0] < 0:  # an estimate at its bound, with all of its interval
                return float(steps[0])
            if (first := (values[1:] * values[0] <= 0).argmax()) == 0 and values[0] * values[1] > 0:
                return end
            near, far = steps[first : first + 2]
            steps = np.linspace(near, far, len(_STEPS))
        return float(near + (far - near) * values[first] / (values[first] - values[first + 1] or 1))

    estimate = root(0.0, most if left(np.zeros(1), 0)[0] > 0 else -most, 0)
    own = np.array([estimate])
    if (left(own, 1) - left(own, 0))[0] * np.ptp(direction) < 1e-6:  # people do not vary
        return np.full(3, estimate / exponent)
    ends = np.array([root(estimate, -most, -1), root(estimate, most, 1)])
    return np.append(estimate, np.where(np.abs(ends) < most, ends, np.inf * ends)) / exponent
