"""Whole studies: the paper's four groups, and two groups with a known difference."""

from typing import Any

import mne
import numpy as np

from ..datasets import template_src, visual_labels
from ..utils.checks import check_count, check_number, check_rng
from ..utils.docs import fill_doc
from ..utils.typing import PathLike, Seed
from .activation import SPATIAL_SMOOTHING, TEMPORAL_SMOOTHING, Cortex, bell


@fill_doc
def simulate_visual_groups(
    n_per_group: int = 50,
    *,
    n_times: int = 20,
    tstep: float = 0.01,
    spatial_smoothing: float = SPATIAL_SMOOTHING,
    temporal_smoothing: float = TEMPORAL_SMOOTHING,
    noise: float = 0.0,
    floor: float = 1e-3,
    subjects_dir: PathLike | None = None,
    rng: Seed = None,
) -> tuple[list[mne.SourceEstimate], list[str]]:
    """Simulate the paper's four groups: V1 or MT, early or late.

    Each estimate covers the left hemisphere of the ico3 template. It peaks a quarter or
    three quarters of the way through, at a random vertex of its area, at a height drawn
    uniformly from 1 to 3.

    Parameters
    ----------
    n_per_group : int
        The number of estimates in each group.
    %(simulated_times)s
    %(smoothing)s
    %(noise)s
    floor : float
        A constant added everywhere.
    subjects_dir : path-like | None
        Passed to :func:`mne_sta.datasets.visual_labels`.
    %(rng)s

    Returns
    -------
    stcs : list of mne.SourceEstimate
        The estimates, group by group.
    groups : list of str
        ``'V1 early'``, ``'V1 late'``, ``'MT early'`` or ``'MT late'`` for each.
    """
    n_per_group, generator = check_count("n_per_group", n_per_group), check_rng(rng)
    cortex = Cortex(
        template_src("ico3"), "lh", n_times, 0.0, tstep, spatial_smoothing, temporal_smoothing
    )
    stcs, groups = [], []
    for area, label in visual_labels(cortex.src, subjects_dir).items():
        for when, frame in ("early", n_times // 4), ("late", 3 * n_times // 4):
            for row in generator.choice(cortex.sources_in(label), n_per_group):
                course = generator.uniform(1, 3) * cortex.course(cortex.times[frame])
                stcs.append(
                    cortex.estimate(np.outer(cortex.blob(row), course), noise, floor, generator)
                )
                groups.append(f"{area} {when}")
    return stcs, groups


@fill_doc
def simulate_two_groups(
    n_per_group: int | tuple[int, int] = 12,
    *,
    lag: float = 0.0,
    gain: float = 1.0,
    displacement: float = 0.0,
    latency_sd: float = 0.008,
    amplitude_sd: float = 0.25,
    position_sd: float = 0.012,
    noise: float = 0.005,
    src: Any = None,
    label: Any = None,
    n_times: int = 20,
    tstep: float = 0.01,
    spatial_smoothing: float = SPATIAL_SMOOTHING,
    temporal_smoothing: float = 0.015,
    rng: Seed = None,
) -> tuple[list[mne.SourceEstimate], list[str]]:
    """Simulate controls and patients who differ by a known lag, gain and displacement.

    Each person has one focal response, about 1 high, near the middle of the time span.
    Its energy does not depend on where it is, so a displacement changes no amplitude.

    Parameters
    ----------
    n_per_group : int | tuple of int
        The size of each group, or of the controls and of the patients.
    lag : float
        How much later the patients respond, in seconds.
    gain : float
        The patients' amplitude over the controls'. The noise is the same in both.
    displacement : float
        How far the patients' centre is from the controls', in metres along the cortex.
        It is the vertex that comes closest to that distance, which is logged.
    latency_sd : float
        The standard deviation of people's latencies, in seconds.
    amplitude_sd : float
        The standard deviation of the logarithm of people's amplitudes.
    position_sd : float
        About the root mean square distance of a person's peak from the group's centre,
        in metres.
    %(noise)s
    src : SourceSpaces | Forward | InverseOperator | path-like | None
        By default, the ico3 template. Only the hemisphere of ``label`` is simulated.
    label : Label | None
        The controls' centre is its middle vertex. By default, MT.
    %(simulated_times)s
    %(smoothing)s
    %(rng)s

    Returns
    -------
    stcs : list of mne.SourceEstimate
        The controls, then the patients.
    groups : list of str
        ``'control'`` or ``'patient'`` for each.
    """
    sizes = [check_count("n_per_group", n) for n in np.broadcast_to(n_per_group, 2)]
    check_spreads(latency_sd, amplitude_sd, position_sd)
    check_number("gain", gain, above=0)
    src, generator = template_src("ico3") if src is None else src, check_rng(rng)
    label = visual_labels(src)["MT"] if label is None else label
    hemi = getattr(label, "hemi", "both")
    cortex = Cortex(src, hemi, n_times, 0.0, tstep, spatial_smoothing, temporal_smoothing)
    early = cortex.check_time(
        "The peak, given lag,", cortex.times.mean() - check_number("lag", lag) / 2
    )
    centres = find_centres(
        cortex, label, check_number("displacement (in metres)", displacement, least=0, most=0.5)
    )
    norm = np.linalg.norm(cortex.blob(centres[0]))

    stcs = []
    for size, centre, peak_time, height in zip(
        sizes, centres, (early, early + lag), (1, gain), strict=True
    ):
        chances = bell(cortex.distances(centre), position_sd / np.sqrt(2))
        for row in generator.choice(len(chances), size, p=chances / chances.sum()):
            blob = cortex.blob(row)
            blob *= height * generator.lognormal(0, amplitude_sd) * norm / np.linalg.norm(blob)
            course = cortex.course(generator.normal(peak_time, latency_sd))
            stcs.append(cortex.estimate(np.outer(blob, course), noise, 0.0, generator))
    return stcs, ["control"] * sizes[0] + ["patient"] * sizes[1]


def check_spreads(latency_sd: float, amplitude_sd: float, position_sd: float) -> None:
    """Check how much people are to vary."""
    for name, value in ("latency_sd", latency_sd), ("amplitude_sd", amplitude_sd):
        check_number(name, value, least=0)
    check_number("position_sd (in metres)", position_sd, least=0, most=0.5)


def find_centres(cortex: Cortex, label: Any, displacement: float) -> tuple[int, int]:
    """Return the middle row of the label, and the one nearest to that far from it."""
    rows = cortex.sources_in(label)
    first = int(min(rows, key=lambda row: (cortex.distances(row)[rows] ** 2).sum()))
    distances = cortex.distances(first)
    second = int(np.argmin(np.abs(distances - displacement)))
    if displacement:
        mne.utils.logger.info(f"The groups' centres are {1000 * distances[second]:.1f} mm apart")
    return first, second
