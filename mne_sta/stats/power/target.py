"""When and where a change is planted, and what it is called."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...components.given import check_regions
from ...components.region import SIDE_WORDS, Region
from ...components.scorer import Scorer
from ...components.study import make_scorers
from ...components.windows import check_windows
from ...source.metric import GroundMetric
from ...source.places import SIDES, places_of
from ...utils.checks import abridge
from ...utils.typing import Array, PathLike
from ..results.wording import format_span
from .pilot import Pilot


class Target(NamedTuple):
    """The part of the response that changes."""

    window: tuple[float, float] | None
    weights: Array | None
    words: str
    # In seconds: how long its strongest wave lasts.
    duration: float


def check_window(window: Any, windows: Any) -> tuple[float, float] | None:
    """Return the limits of a window, which may be one of the analysis's by its name."""
    if window is None:
        return None
    if isinstance(window, str):
        if not isinstance(windows, dict) or window not in windows:
            names = f", or one of {abridge(windows)}" if isinstance(windows, dict) else ""
            raise ValueError(f"window must be (tmin, tmax) in seconds{names}, got {window!r}.")
        return windows[window]
    checked: Any = check_windows({"window": window})
    return checked["window"]


def find_target(pilot: Pilot, window: Any, region: Any, subjects_dir: PathLike | None) -> Target:
    """Place the change, and require a response there."""
    responses, people = pilot.responses, pilot.people
    place = None
    if region is not None:
        place = _find_region(region, pilot.regions, responses.cohort.metric, subjects_dir)
        (responses,) = responses.within([place])
    where = f" {place.where}" if place else ""
    everyone = np.ones(len(people), bool)
    whole, *waves = make_scorers(responses, "auto", people, everyone)
    words, span = "the whole response", ""
    if window is not None:
        whole = make_scorers(responses, {"window": window}, people, everyone)[1]
        waves = [one for one in waves if window[0] <= one.peak_time(one.shifts) <= window[1]]
        span = f" from {format_span(*window)}"
        words = f"the response{span}"
        if len(waves) == 1:
            words = f"the wave at {waves[0].window.name} ({format_span(*window)})"
    if not (whole.has_response or waves):
        way_out = "Choose another window or region" if span or where else "Check the recordings"
        raise ValueError(
            f"The pilot has no response above its noise{span}{where}, so there is nothing to "
            f"delay or to scale. {way_out}, or record more trials or people."
        )
    strongest = max(waves, key=lambda one: one.energy, default=whole)
    duration = min(_duration(whole), _duration(strongest))
    return Target(window, place.weights if place else None, words + where, duration)


def _duration(scorer: Scorer) -> float:
    return (scorer.window.stop - scorer.window.start) * scorer.responses.step


def _find_region(
    region: Any, known: Sequence[Region], metric: GroundMetric, subjects_dir: PathLike | None
) -> Region:
    if isinstance(region, str) and not region.endswith(".label"):
        return _named_region(region, known, metric, subjects_dir)
    if not isinstance(region, Mapping):
        region = {getattr(region, "name", None) or "the chosen region": region}
    if len(region) != 1:
        raise ValueError(
            f"region must be one place, got {len(region)}. To change several at once, give one "
            "list of all their labels or channels."
        )
    placed: Any = check_regions(region, metric, subjects_dir)
    return placed[0]


def _named_region(
    name: str, known: Sequence[Region], metric: GroundMetric, subjects_dir: PathLike | None
) -> Region:
    for one in known:
        if one.name == name:
            return one
    if name in SIDES:
        weights = (places_of(metric).sides == SIDES[name]).astype(float)
        if weights.any():
            return Region(
                name, name, np.full(3, np.nan), weights, f"on the {SIDE_WORDS[name]}", True
            )
    elif metric.space.info:
        if name in metric.space.info.ch_names:
            return _find_region({name: name}, known, metric, subjects_dir)
    elif name.endswith(("-lh", "-rh")):
        areas: Any = check_regions("aparc", metric, subjects_dir)
        for one in areas:
            if one.name == name:
                return one
    own = f"one of its regions ({abridge([one.name for one in known], 8)}), " * bool(known)
    other = "channel names" if metric.space.info else "a label, an area such as 'cuneus-lh'"
    raise ValueError(f"The pilot has no region {name!r}. Give {own}{other}, 'lh' or 'rh'.")
