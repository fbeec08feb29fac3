"""The power of the corrected test, from a pilot."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import special

from ...cohort.labels import check_factor, encode
from ...cohort.options import OptionTypes, takes_options
from ...components.constants import ALPHA, MINOR
from ...components.found import find_regions
from ...components.responses import Responses
from ...log import log_level, shows_progress
from ...utils.checks import abridge, check_count, check_number, check_rng, warn
from ...utils.progress import progress_bar
from ...utils.typing import Array, PathLike, Seed
from ..analysis import Request, check_request, read_study
from ..results.power import NO_CHANGE, PowerPlan, name_change
from .pilot import Change, Pilot, loss_of
from .studies import Draws, Studies
from .target import Target, check_window, find_target

# Fewer people show too little of how people vary.
_LEAST_PILOT = 8
# Fewer cannot be permuted in enough ways to reach 0.05: a group, and a paired study.
_LEAST_PEOPLE = 4, 6
# In pilots: beyond the first, a study looks for changes as small as the pilot's own errors, and
# beyond the second no sample size is sought.
_FAR, _FURTHEST = 5, 20
_COLUMNS = ["effect", "size", "n_people", "power", "ci_low", "ci_high"]


@takes_options
def estimate_power(
    pilot: Any,
    metric: Any,
    *,
    delay: float | Sequence[float] | None = None,
    gain: float | Sequence[float] | None = None,
    n_people: int | Sequence[int] = (10, 20, 30, 40),
    window: tuple[float, float] | str | None = None,
    region: Any = None,
    paired: Any = None,
    power: float = 0.8,
    names: Sequence[str] | None = None,
    windows: Mapping[str, tuple[float, float]] | str | None = "auto",
    regions: Any = "auto",
    subjects_dir: PathLike | None = None,
    rng: Seed = None,
    **options: Unpack[OptionTypes],
) -> PowerPlan:
    """Estimate how many people a study needs to find a delay or a gain.

    Power is the chance that :func:`compare_groups` gives p ≤ 0.05, corrected for all regions,
    windows and effects. Each size is planted on its own in the pilot's recordings.

    Parameters
    ----------
    pilot : iterable | dict
        The estimates of at least 8 people of one group, such as an earlier study's controls,
        of any kind that :func:`compare_groups` takes.
    %(metric)s
    delay : float | list of float | None
        How much later the patients' response is, in seconds.
    gain : float | list of float | None
        The patients' amplitude over the controls': 0.7 is a loss of 30 percent.
    n_people : int | list of int
        The sizes of each group; in a paired design, of the whole study.
    window : tuple | str | None
        Change only the response from ``tmin`` to ``tmax``, in seconds, or in the one of
        ``windows`` that has this name.
    region : str | Label | list of str | None
        Change only this place: ``'lh'`` or ``'rh'``, a label, an area such as
        ``'superiortemporal-rh'``, channel names, or one of ``regions`` by its name.
    paired : array-like | dict | None
        The person of each estimate, to plan a paired design. Each needs two recordings, such as
        two sessions, in the same order for all. Their mean difference is set aside, and the
        change takes its place.
    power : float
        The power for which the number of people is sought.
    names : list of str | None
        By default the keys of a dict, the names of the files, or numbers.
    windows : 'auto' | dict | None
        The windows that the study will test, as in :func:`compare_groups`.
    regions : 'auto' | list of Label | dict | str | None
        Likewise its regions. The test is not told of ``window`` and ``region``.
    subjects_dir : path-like | None
        FreeSurfer's folder, whose atlas names the regions. The template needs none.
    %(rng)s
    %(options)s

    Returns
    -------
    plan : PowerPlan
        The power for each size of change and of group. Print it for the sample sizes.
    """
    checked, windows = check_request(options, windows)
    request = Request(windows, regions, subjects_dir).on(metric)
    sizes, counts = check_sizes(delay, gain, n_people, power, paired is not None)
    window, generator = check_window(window, windows), check_rng(rng)
    with log_level(checked.verbose):
        cohort = read_study(pilot, metric, checked, names, None)
        rows, request = _rows_of_people(cohort.names, paired), request.on(cohort.metric)
        responses, places = Responses.of(cohort), request.regions or []
        _check_delays(sizes, responses.times)
        if places == "auto":
            places = find_regions(responses, None, subjects_dir)
        study = Pilot(responses, places, windows, rows)
        target = find_target(study, window, region, subjects_dir)
        cautions = list(_question_sizes(sizes, target))
        for note in cautions:
            warn(note)
        curves = _curves(study, target, sizes, counts, power, generator)
    needed = _needed(curves, power)
    for note in _question_counts([*counts, *needed["n_people"]], rows.shape[1]):
        warn(note)
        cautions.append(note)
    table = curves[curves["n_people"].isin(counts)].reset_index(drop=True)
    notes = [*cohort.cautions, *cautions]
    return PowerPlan(
        table, needed, curves, power, target.words, rows.shape[1], study.is_paired, notes
    )


def check_sizes(
    delay: Any, gain: Any, n_people: Any, power: Any, is_paired: bool
) -> tuple[list[tuple[str, float]], list[int]]:
    """Return each effect with its size, and the sizes of group, before any data is read."""
    sizes = [("delay", check_number("delay (in seconds)", x)) for x in _each(delay)]
    sizes += [("gain", check_number("gain", x, least=0)) for x in _each(gain)]
    if not sizes:
        raise ValueError(
            "Say what the study should find: a delay in seconds, such as 0.01, or a gain, such "
            "as 0.7 for a loss of 30%."
        )
    counts = [check_count("n_people", x, least=_LEAST_PEOPLE[is_paired]) for x in _each(n_people)]
    if not counts:
        raise ValueError("n_people is empty. Give the sizes of each group, such as [15, 20, 30].")
    check_number("power", power, above=ALPHA, most=0.99)
    return list(dict.fromkeys(sizes)), sorted(set(counts))


def _each(values: Any) -> list[Any]:
    return [] if values is None else list(values) if np.ndim(values) else [values]


def _rows_of_people(names: list[str], paired: Any) -> Array:
    rows = np.arange(len(names))[None]
    if paired is not None:
        if isinstance(paired, bool):
            raise TypeError(
                "paired must give the person of each estimate, such as ['a', 'a', 'b', 'b'], or "
                f"be None, got {paired!r}."
            )
        people, codes = encode(check_factor("paired", paired, names))
        if odd := [x for x, count in zip(people, np.bincount(codes), strict=True) if count != 2]:
            raise ValueError(
                "A paired design needs two recordings of each person, to show how much people "
                f"vary from one to the next. These have not: {abridge(odd)}. Leave them out, or "
                "choose two sessions or conditions."
            )
        rows = np.argsort(codes, kind="stable").reshape(-1, 2).T
    if rows.shape[1] < _LEAST_PILOT:
        raise ValueError(
            f"The pilot is too small ({rows.shape[1]} people) to say how people vary. Give at "
            f"least {_LEAST_PILOT}, and 20 or more if you can."
        )
    return rows


def _check_delays(sizes: list[tuple[str, float]], times: Array) -> None:
    for effect, size in sizes:
        if effect == "delay" and abs(size) >= np.ptp(times):
            raise ValueError(
                f"A delay of {size:g} s moves the response out of the data, which last "
                f"{np.ptp(times):.3g} s. Give delays in seconds: 0.01 is 10 ms."
            )


def _question_sizes(sizes: list[tuple[str, float]], target: Target) -> Iterator[str]:
    for effect, size in sizes:
        start = f"The pilot cannot speak for {name_change(effect, size)}"
        if effect == "delay" and abs(size) > target.duration:
            yield (
                f"{start}: it is longer than the wave that it moves ({1000 * target.duration:.0f} "
                "ms), so a study would find other waves. Take its power as rough."
            )
        elif effect == "gain" and loss_of(size) < MINOR:
            yield (
                f"{start}: one group would have hardly any response, so a study would find other "
                "waves and regions. Take its power as rough. A gain of 0.9 is a loss of 10%."
            )


def _question_counts(counts: list[float], n_pilot: int) -> Iterator[str]:
    if any(_FAR * n_pilot < count < np.inf for count in counts):
        yield (
            f"A pilot of {n_pilot} cannot speak for more than {_FAR * n_pilot} people: such a "
            "study finds changes that are smaller than the pilot's own errors. Take those sizes "
            "as rough, or use a larger pilot."
        )


def _curves(
    pilot: Pilot,
    target: Target,
    sizes: list[tuple[str, float]],
    counts: list[int],
    power: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Return the power at these counts, and at enough others to find where it is reached."""
    n_pilot, least = pilot.rows.shape[1], _LEAST_PEOPLE[pilot.is_paired]
    draws, found = Draws.make(n_pilot, pilot.is_paired, rng), []
    with progress_bar(2 * len(sizes), "Simulating studies", shows_progress()) as report:
        for effect, size in sizes:
            scored = pilot.score(Change(effect, size, target.window, target.weights))
            studies = Studies(scored, draws, loss_of(size) if effect == "gain" else 1.0)
            report(1)
            own = {count: studies.power(count) for count in counts}
            if size != NO_CHANGE[effect]:
                while own[first := min(own)][2] >= power and first > least:
                    own[max(first // 2, least)] = studies.power(max(first // 2, least))
                while own[last := max(own)][1] < power and last < _FURTHEST * n_pilot:
                    own[2 * last] = studies.power(2 * last)
                while count := _gap(own, power):
                    own[count] = studies.power(count)
            found += [(effect, size, count, *own[count]) for count in sorted(own)]
            report(1)
    return pd.DataFrame(found, columns=_COLUMNS)


def _gap(curve: dict[int, tuple[float, float, float]], power: float) -> int | None:
    """Return a count between two that are too far apart to tell where the power is reached."""
    counts = sorted(curve)
    for first, last in zip(counts[:-1], counts[1:], strict=True):
        if last > 2 * first + 1 and curve[first][1] < power <= curve[last][2]:
            return round((first * last) ** 0.5)
    return None


def _needed(curves: pd.DataFrame, power: float) -> pd.DataFrame:
    """Return the fewest people who give the power, and the interval of that."""
    found = [
        (*key, *(_reach(own["n_people"], own[x], power) for x in ("power", "ci_high", "ci_low")))
        for key, own in curves.groupby(["effect", "size"], sort=False)
    ]
    return pd.DataFrame(found, columns=[name for name in _COLUMNS if name != "power"])


def _reach(counts: Any, powers: Any, power: float) -> float:
    if not (powers >= power).any():
        return np.inf
    # The z of a power grows about as the root of the count does.
    last = int(np.argmax(powers >= power))
    pair = slice(max(last - 1, 0), last + 1)
    z, roots = special.ndtri(np.clip(powers, 1e-3, 1 - 1e-3))[pair], np.sqrt(counts)[pair]
    return float(np.ceil(np.interp(special.ndtri(power), z, roots) ** 2 - 1e-9))
