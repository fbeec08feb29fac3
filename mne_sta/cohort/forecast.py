"""How long a cohort will take to solve, and whether landmarks would shorten that."""

import numpy as np

from ..backends.threads import count_threads
from ..core.landmarks import worth_trying
from ..core.layout import within_lag
from ..utils.progress import LONG
from .frames import Cohort

# One thread's time for a pair of real EEG frames, for each node.
_SECONDS_PER_NODE = 4e-8
# What "auto" is taken to need.
_USUAL_LANDMARKS = 200
# With fewer estimates they save little or nothing.
_LEAST_FOR_LANDMARKS = 100
_ADVICE = "With {}, most cohorts of this size take a fraction of the time, to within 1%."


def expected_time(cohort: Cohort) -> str:
    """Say in a few sentences how long the matrix will take."""
    landmarks, n_frames = cohort.options.landmarks, len(cohort.frames) * len(cohort.grid.times)
    n_solves = certified = _n_pairs(cohort) * _frame_pairs(cohort)
    proviso = _ADVICE.format("--landmarks auto") if advise_landmarks(cohort) else ""
    if landmarks == "auto" and _landmarks_are_tried(cohort):
        n_solves = min(n_frames * _USUAL_LANDMARKS, certified)
        proviso = f"If landmarks prove too coarse, all pairs take {_duration(cohort, certified)}."
    elif isinstance(landmarks, int) and landmarks < n_frames:
        n_solves = n_frames * landmarks
    n_solves += len(cohort.frames) * _frame_pairs(cohort) // 2
    return (
        f"Expected time: {_duration(cohort, n_solves)} for "
        f"{n_solves * len(_block_sizes(cohort)):,.0f} pairs of frames on "
        f"{count_threads(cohort.options.n_jobs)} threads, and half a minute for the report. "
        f"Focal data can take five times as long. {proviso}"
    ).strip()


def landmarks_may_help(cohort: Cohort, n_rows: int | None = None) -> bool:
    """Say whether landmarks were not asked for, although the cohort is large enough."""
    is_large = len(cohort.frames) >= _LEAST_FOR_LANDMARKS
    return is_large and cohort.options.landmarks is None and _landmarks_are_tried(cohort, n_rows)


def advise_landmarks(cohort: Cohort, n_rows: int | None = None) -> str:
    """Point to landmarks if the run will be long without them."""
    n_solves = _n_pairs(cohort, n_rows) * _frame_pairs(cohort)
    if not landmarks_may_help(cohort, n_rows) or _seconds(cohort, n_solves) < LONG:
        return ""
    advice = _ADVICE.format("landmarks='auto'")
    return f"Solving all pairs takes {_duration(cohort, n_solves)}. {advice}"


def _landmarks_are_tried(cohort: Cohort, n_rows: int | None = None) -> bool:
    n_frames = len(cohort.frames) * len(cohort.grid.times)
    return cohort.options.cost == "sinkhorn" and worth_trying(
        n_frames, _n_pairs(cohort, n_rows), _frame_pairs(cohort)
    )


def _n_pairs(cohort: Cohort, n_rows: int | None = None) -> int:
    count = len(cohort.frames)
    return count * (count - 1) // 2 if n_rows is None else n_rows * (count - n_rows)


def _frame_pairs(cohort: Cohort) -> int:
    frames = np.arange(len(cohort.grid.times))
    return int(within_lag(frames, frames, cohort.max_lag).sum())


def _block_sizes(cohort: Cohort) -> list[int]:
    active = np.any([one.any(axis=0) for one in cohort.frames], axis=0)
    return [len(block.columns) for block in cohort.transport.blocks if active[block.columns].any()]


def _seconds(cohort: Cohort, n_solves: float) -> float:
    seconds = n_solves * sum(_block_sizes(cohort)) * _SECONDS_PER_NODE
    # Half-empty frames take about twice the iterations.
    return seconds * (1 + (cohort.options.signed == "split")) / count_threads(cohort.options.n_jobs)


def _duration(cohort: Cohort, n_solves: float) -> str:
    seconds = _seconds(cohort, n_solves)
    unit, size = next(
        (u, s) for u, s in (("h", 3600), ("min", 60), ("s", 1)) if seconds >= 1.5 * s or s == 1
    )
    return f"about {max(1, round(seconds / size))} {unit}"
