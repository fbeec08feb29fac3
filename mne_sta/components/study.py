"""A scorer for each window of a study."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..utils.typing import Array
from . import series
from .constants import BETTER, LIKELY, MINOR, MOST
from .long_lags import long_lags
from .responses import Responses
from .scorer import Scorer
from .windows import Window, find_waves, joined, place_windows, whole_window

MakeScorer = Callable[[Window, Array], Scorer]


def make_scorers(
    responses: Responses,
    windows: Any,
    people: Array,
    reference: Array,
    is_within: bool = False,
    may_align: bool = True,
) -> list[Scorer]:
    """Return that of the whole span, then the others. Only ``reference`` rows find the waves."""
    times, step, none = responses.times, responses.step, np.zeros(len(responses))
    given = place_windows(windows, times, step) if isinstance(windows, dict) else []
    make = partial(Scorer, responses, people=people, reference=reference, is_within=is_within)
    whole, max_lag = make(whole_window(times), none), responses.cohort.options.max_lag
    if whole.has_response and may_align:
        reach = np.inf if max_lag is None else max_lag / step
        lags = long_lags(responses.views[whole.view], reach, whole.view == 0, responses.is_power)
        lags = step * (lags - lags[reference].mean())
        # Lags that only fit the noise of the slopes do nothing for the waves themselves.
        if whole.agreement(lags, reference) > BETTER**2 * abs(whole.agreement(none, reference)):
            whole = make(whole.window, lags)
    if windows != "auto" or not whole.has_response:
        # The user's windows mean the times that they name.
        return [whole, *(make(window, none) for window in given)]

    aligned = _waves(whole, whole.shifts, make, reference) if whole.shifts.any() else []
    # Long lags may be those of one wave alone.
    scorers = [
        one
        for one in aligned
        if BETTER * one.agreement(one.shifts, reference) > one.agreement(none, reference)
    ]
    if not aligned or len(scorers) < len(aligned):
        taken = [one.window for one in scorers]
        scorers += [
            one
            for one in _join_split_waves(_waves(whole, none, make, reference), make, reference)
            if not any(x.tmin <= (one.window.tmin + one.window.tmax) / 2 <= x.tmax for x in taken)
        ]
    scorers.sort(key=lambda scorer: scorer.window.start + scorer.window.stop)
    return [whole, *(scorer for scorer in scorers if scorer.has_response)]


def _waves(whole: Scorer, shifts: Array, make: MakeScorer, reference: Array) -> list[Scorer]:
    """Score the waves of everyone's mean, once these lags are undone."""
    responses, times = whole.responses, whole.responses.times
    data, reach = responses.views[whole.view][reference], np.quantile(shifts, [MINOR, MOST])
    # A wave that the span cuts off in the late or the early people has no latency.
    earliest, latest = np.round(reach / responses.step).astype(int).tolist()
    first = max(-earliest, 0)
    kept = np.arange(first, len(times) - max(latest, 0))
    if shifts.any():
        places = kept + shifts[reference, None] / responses.step
        data = series.sample(series.splines_of(data), places)
    scorers = []
    for wave in find_waves(data, times[kept], responses.is_power, responses.has_baseline):
        # The limits within which most people have the wave, before they were aligned.
        limits = np.clip(reach + [wave.tmin, wave.tmax], times[0], times[-1]).tolist()
        window = Window(wave.name, first + wave.start, first + wave.stop, *limits)
        scorers.append(make(window, shifts))
    return scorers


def _join_split_waves(scorers: list[Scorer], make: MakeScorer, reference: Array) -> list[Scorer]:
    """Join neighbours of one map, of which each person has either one or the other."""
    found = scorers[:1]
    for scorer in scorers[1:]:
        pair, responses = (found[-1], scorer), scorer.responses
        first, second = (one.window for one in pair)
        maps = [responses.mean[one.start : one.stop].mean(axis=0) for one in (first, second)]
        gains = np.array([one.score(one.shifts).gains[reference] for one in pair])
        cosine, correlation = (
            np.prod(series.unit(rows), axis=0).sum()
            for rows in (np.array(maps), gains - gains.mean(axis=1, keepdims=True))
        )
        is_near = second.start - first.stop < max(one.stop - one.start for one in (first, second))
        is_either_or = correlation < -max(LIKELY / np.sqrt(reference.sum()), 1 / 3)
        if is_near and is_either_or and cosine > MOST:
            found[-1] = make(joined(first, second, responses.times), scorer.shifts)
        else:
            found.append(scorer)
    return found
