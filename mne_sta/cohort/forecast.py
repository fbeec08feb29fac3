"""How long a cohort will take to solve."""

import numpy as np

from ..backends.threads import count_threads
from ..core.layout import within_lag
from .frames import Cohort

# One thread's time for a pair of real EEG frames, for each node.
_SECONDS_PER_NODE = 4e-8


def expected_time(cohort: Cohort) -> str:
    """Say in a sentence how long all pairs will take."""
    frames, blocks = np.arange(len(cohort.grid.times)), cohort.transport.blocks
    n_pairs = within_lag(frames, frames, cohort.max_lag).sum() * len(cohort.names) ** 2 / 2
    active = np.sum([np.any(one, axis=0) for one in cohort.frames], axis=0) > 0
    sizes = [len(block.columns) for block in blocks if active[block.columns].any()]
    n_threads = count_threads(cohort.options.n_jobs)
    # Half-empty frames take about twice the iterations.
    seconds = (
        n_pairs
        * sum(sizes)
        * _SECONDS_PER_NODE
        / n_threads
        * (1 + (cohort.options.signed == "split"))
    )
    unit, size = next(
        (u, s) for u, s in (("h", 3600), ("min", 60), ("s", 1)) if seconds >= 1.5 * s or s == 1
    )
    return (
        f"Expected time: about {max(1, round(seconds / size))} {unit} for "
        f"{n_pairs * len(sizes):,.0f} pairs of frames on {n_threads} threads, and half a minute "
        "for the report. Focal data can take five times as long."
    )
