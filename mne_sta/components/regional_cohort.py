"""From estimates and the option ``regions`` to the frames of each region."""

from collections.abc import Sequence
from typing import Any

import mne

from ..cohort.frames import Cohort
from ..cohort.options import Options
from ..cohort.prepare import prepare_cohort
from ..source.metric import GroundMetric
from ..utils.checks import warn
from ..utils.typing import PathLike
from .cleaned import Cleaner
from .found import find_regions
from .given import check_regions
from .responses import Responses


def prepare_regions(
    stcs: Any,
    metric: Any,
    options: Options,
    regions: Any,
    subjects_dir: PathLike | None = None,
    names: Sequence[Any] | None = None,
) -> tuple[Cohort, Cleaner]:
    """Read the estimates, find or place the regions, and clear each of noise."""
    if options.scale not in ("cohort", "subject"):
        raise ValueError(
            f"With regions, scale must be 'cohort' or 'subject', got {options.scale!r}: "
            "amplitudes are then relative to the cohort's, or to each person's own."
        )
    if isinstance(metric, GroundMetric):  # a slip is then told before any file is read
        regions = check_regions(regions, metric, subjects_dir)
    cohort = prepare_cohort(stcs, metric, options, names, keep_waveforms=True, log_frames=False)
    responses, regions = Responses.of(cohort), check_regions(regions, cohort.metric, subjects_dir)
    if isinstance(regions, str):
        regions = find_regions(responses, subjects_dir=subjects_dir)
    if not regions:
        warn(
            "No region was found in which people share a response, so all nodes count as one "
            "region, 'all'. To choose the places yourself, pass labels or channels as regions."
        )
    cleaner = Cleaner(responses, regions or [responses.region], options)
    for name, one in cleaner.own.items():
        mne.utils.logger.info(
            f"{name}: {len(one.metric.distances)} nodes, {len(one.grid.times)} frames of "
            f"{1000 * one.grid.tstep:.4g} ms from {one.grid.tmin:.4g} to {one.grid.tmax:.4g} s"
        )
    return cohort, cleaner
