"""Two groups whose response is a train of waves, any of which may differ."""

from collections.abc import Collection, Mapping
from typing import Any

import mne
import numpy as np

from ..datasets import template_src, visual_labels
from ..source.metric import split_labels
from ..utils.checks import abridge, check_count, check_number, check_rng
from ..utils.docs import fill_doc
from ..utils.typing import Seed
from .activation import Cortex, bell
from .studies import check_spreads, find_centres

# The peak and the standard deviation of each, in seconds.
_VISUAL_WAVES = {"V1": (0.09, 0.015), "MT": (0.19, 0.022)}


@fill_doc
def simulate_waves(
    n_per_group: int | tuple[int, int] = 20,
    *,
    lag: float | Mapping[str, float] = 0.0,
    gain: float | Mapping[str, float] = 1.0,
    displacement: float | Mapping[str, float] = 0.0,
    noise: float | tuple[float, float] = 0.05,
    waves: Mapping[str, tuple[Any, float, float]] | None = None,
    latency_sd: float = 0.008,
    amplitude_sd: float = 0.25,
    position_sd: float = 0.01,
    src: Any = None,
    n_times: int = 80,
    tmin: float = -0.05,
    tstep: float = 0.005,
    spatial_smoothing: float = 0.015,
    signed: bool = False,
    rng: Seed = None,
) -> tuple[list[mne.SourceEstimate], list[str]]:
    """Simulate controls and patients whose response has several waves.

    Each wave is about 1 high, and varies between people independently of the others. Its
    energy does not depend on where it is, so a displacement changes no amplitude.

    Parameters
    ----------
    n_per_group : int | tuple of int
        The size of each group, or of the controls and of the patients.
    lag : float | dict
        How much later the patients respond, in seconds: in all waves, or in those named,
        as in ``{'V1': 0.015}``.
    gain : float | dict
        Likewise, the patients' amplitude over the controls'. It does not scale the noise.
        With 0 they lack the wave.
    displacement : float | dict
        Likewise, how far the patients' centre is from the controls', in metres along the
        cortex. It is the vertex that comes closest to that distance, which is logged.
    noise : float | tuple of float
        The standard deviation of Gaussian noise in both groups, or in the controls and in
        the patients. It is as smooth in space as the signal, and independent between samples.
    waves : dict | None
        For each name, ``(label, peak_time, width)``: where the wave is, and the peak and the
        standard deviation of its course, in seconds. By default, ``'V1'`` at 90 ms and
        ``'MT'`` at 190 ms, on the left. Only the labels' hemispheres are simulated.
    latency_sd, amplitude_sd, position_sd : float
        How much people vary, as in :func:`simulate_two_groups`.
    src : SourceSpaces | Forward | InverseOperator | path-like | None
        By default, the ico3 template.
    %(simulated_times)s
    tmin : float
        The time of the first sample, in seconds.
    spatial_smoothing : float
        The standard deviation of each wave along the cortex, in metres.
    signed : bool
        Whether a noisy signal keeps its sign. By default its magnitude is taken.
    %(rng)s

    Returns
    -------
    stcs : list of mne.SourceEstimate
        The controls, then the patients.
    groups : list of str
        ``'control'`` or ``'patient'`` for each.
    """
    sizes = [check_count("n_per_group", n) for n in of_groups("n_per_group", n_per_group)]
    noises = [check_number("noise", level, least=0) for level in of_groups("noise", noise)]
    check_spreads(latency_sd, amplitude_sd, position_sd)
    src, generator = template_src("ico3") if src is None else src, check_rng(rng)
    waves = _check_waves(waves, src)
    lags = of_names("lag", lag, waves, 0.0)
    gains = of_names("gain", gain, waves, 1.0, least=0)
    moves = of_names("displacement (in metres)", displacement, waves, 0.0, least=0, most=0.5)
    hemis = {part.hemi for label, _, _ in waves.values() for part in split_labels(label, None)}
    hemi = hemis.pop() if len(hemis) == 1 else "both"
    cortex = Cortex(src, hemi, n_times, tmin, tstep, spatial_smoothing, 0.0)

    drawn: list[list[Any]] = [[] for _ in range(sum(sizes))]
    for name, (label, peak_time, width) in waves.items():
        peaks = [cortex.check_time(f"The peak of {name!r}", peak_time)]
        peaks.append(cortex.check_time(f"The peak of {name!r}, given lag,", peak_time + lags[name]))
        centres, people = find_centres(cortex, label, moves[name]), iter(drawn)
        norm = np.linalg.norm(cortex.blob(centres[0]))
        for size, centre, peak, height in zip(sizes, centres, peaks, (1, gains[name]), strict=True):
            chances = bell(cortex.distances(centre), position_sd / np.sqrt(2))
            for row in generator.choice(len(chances), size, p=chances / chances.sum()):
                blob = cortex.blob(row)
                blob *= height * generator.lognormal(0, amplitude_sd) * norm / np.linalg.norm(blob)
                course = bell(cortex.times - generator.normal(peak, latency_sd), width)
                next(people).append((blob, course))
    stcs = [
        cortex.estimate(np.sum([np.outer(*wave) for wave in own], 0), level, 0.0, generator, signed)
        for own, level in zip(drawn, np.repeat(noises, sizes), strict=True)
    ]
    return stcs, ["control"] * sizes[0] + ["patient"] * sizes[1]


def _check_waves(waves: Any, src: Any) -> Mapping[str, tuple[Any, float, float]]:
    if waves is None:
        labels = visual_labels(src)
        return {name: (labels[name], *times) for name, times in _VISUAL_WAVES.items()}
    is_filled = isinstance(waves, Mapping) and len(waves)
    if not is_filled or not all(
        isinstance(x, tuple | list) and len(x) == 3 for x in waves.values()
    ):
        raise ValueError(f"waves must be a dict of (label, peak_time, width), got {waves!r}.")
    for name, (_, _, width) in waves.items():
        check_number(f"The width of {name!r} (in seconds)", width, least=0, most=2)
    return waves


def of_groups(name: str, value: Any) -> Any:
    """Return the value of the controls and that of the patients."""
    if np.shape(value) not in ((), (2,)):
        raise ValueError(f"{name} must be one value, or one for each of two groups, got {value!r}.")
    return value if np.ndim(value) else [value] * 2


def of_names(
    name: str, value: Any, waves: Collection[str], unchanged: float, **limits: Any
) -> dict[str, float]:
    """Return a value for each wave, from one for all or from a dict of some."""
    given = value if isinstance(value, Mapping) else dict.fromkeys(waves, value)
    if unknown := [wave for wave in given if wave not in waves]:
        raise ValueError(f"{name} names {abridge(unknown)}, but the waves are {abridge(waves)}.")
    return {wave: check_number(name, given.get(wave, unchanged), **limits) for wave in waves}
