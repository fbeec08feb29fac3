"""A scorer for each window of a study."""

from typing import Any

import numpy as np

from ...utils.typing import Array
from . import series
from .long_lags import long_lags
from .responses import Responses
from .scorer import Scorer
from .windows import Window, find_waves, place_windows, whole_window

_MOST_PEOPLE = 0.2, 0.8


def make_scorers(
    responses: Responses, windows: Any, people: Array, reference: Array, is_within: bool = False
) -> list[Scorer]:
    """Return that of the whole span, then the others. Only ``reference`` rows find the waves."""
    times, step = responses.times, responses.step
    given = place_windows(windows, times, step) if isinstance(windows, dict) else []
    shifts = np.zeros(len(responses))
    whole = Scorer(responses, whole_window(times), shifts, people, reference, is_within)
    max_lag = responses.cohort.options.max_lag
    if whole.has_response:
        reach = np.inf if max_lag is None else max_lag / step
        data = responses.views[whole.view]
        shifts = step * long_lags(data, reach, whole.view == 0, responses.is_power)
    if shifts.any():
        shifts -= shifts[reference].mean()
        whole = Scorer(responses, whole.window, shifts, people, reference, is_within)
    if windows != "auto" or not whole.has_response:
        # The user's windows mean the times that they name.
        return [
            whole,
            *(Scorer(responses, one, 0 * shifts, people, reference, is_within) for one in given),
        ]

    data, kept = responses.views[whole.view][reference], np.arange(len(times))
    if shifts.any():
        # A wave that the span cuts off in the late or the early people has no latency.
        earliest, latest = np.round(np.quantile(shifts, _MOST_PEOPLE) / step)
        kept = kept[(kept + earliest >= 0) & (kept + latest < len(times))]
        data = series.sample(series.splines_of(data), kept + shifts[reference, None] / step)
    waves = [
        wave._replace(start=wave.start + int(kept[0]), stop=wave.stop + int(kept[0]))
        for wave in find_waves(data, times[kept], responses.is_power, responses.has_baseline)
    ]
    scorers = [
        Scorer(responses, _widened(wave, shifts, times), shifts, people, reference, is_within)
        for wave in waves
    ]
    return [whole, *(scorer for scorer in scorers if scorer.has_response)]


def _widened(wave: Window, shifts: Array, times: Array) -> Window:
    """Give the limits within which most people have the wave, before they were aligned."""
    limits = np.array([wave.tmin, wave.tmax]) + np.quantile(shifts, _MOST_PEOPLE)
    tmin, tmax = np.clip(limits, times[0], times[-1]).tolist()
    return wave._replace(tmin=tmin, tmax=tmax)
