"""The choice of fallback: which rung a pair tries first, and which next."""

from collections.abc import Callable

import numpy as np

from ..utils.typing import Array
from .problems import IMPRECISE, SLOW, SOLVED, Problems, Rung, Solution
from .threads import Threads

# A few pairs go ahead, to show which rungs are not worth trying.
_PILOT_STRIDE = 37
_PILOT_SIZES = 32, 640
# The pilot's pairs are put in classes of like reach, with about this many in each.
_CLASS_SIZE = 16
# The share of a solve that it takes to find that a rung is unfit.
_SHARE_WASTED = 0.3


def first_double(rungs: list[Rung]) -> int:
    """Return the first rung in float64."""
    return [rung.dtype for rung in rungs].index("float64")


def descend(
    rungs: list[Rung],
    first: Array,
    reach: Array,
    problems: Problems,
    solution: Solution,
    threads: Threads,
    report: Callable[[float], None] | None = None,
) -> None:
    """Solve each pair on its ``first`` rung or a later one.

    Pairs of like ``reach`` are expected to need the same rung.
    """
    level = first.copy()
    pairs = np.arange(len(first))
    if len(pairs) >= 8 * _PILOT_SIZES[0] and (len(rungs) > 3 or np.ptp(reach) > 50):
        size = int(np.clip(len(pairs) // _PILOT_STRIDE, *_PILOT_SIZES))
        # Steps of the golden ratio fall into no pattern of the rows or columns.
        pilot = np.unique((np.arange(size) * 0.6180339887 % 1 * len(pairs)).astype(int))
        pairs = np.delete(pairs, pilot)
        _walk(rungs, level, pilot, problems, solution, threads, report)
        edges = np.unique(np.sort(reach[pilot])[_CLASS_SIZE:-1:_CLASS_SIZE])
        kinds = np.searchsorted(edges, reach)
        needed = np.zeros((len(edges) + 1, len(rungs) + 1))
        np.add.at(needed, (kinds[pilot], level[pilot]), 1)
        # Neighbouring classes say something too.
        padded = np.pad(needed, ((1, 1), (0, 0)), mode="edge")
        needed += (padded[:-2] + padded[2:]) / 2
        level[pairs] = np.maximum(level, _cheapest_starts(rungs, needed)[kinds])[pairs]
    _walk(rungs, level, pairs, problems, solution, threads, report)


def _walk(
    rungs: list[Rung],
    level: Array,
    pairs: Array,
    problems: Problems,
    solution: Solution,
    threads: Threads,
    report: Callable[[float], None] | None,
) -> None:
    """Leave ``level`` at the rung on which each pair was solved."""
    # A caller that limits the iterations is content with what they give.
    after_slow = len(rungs) if problems.max_iterations else len(rungs) - 2
    for index, rung in enumerate(rungs):
        waiting = pairs[level[pairs] == index]
        if not len(waiting):
            continue
        for done in rung.run(problems, waiting, solution, threads):
            if report:
                report(np.count_nonzero(solution.status[done] == SOLVED) / len(level))
        failed = waiting[solution.status[waiting] != SOLVED]
        status = solution.status[failed]
        # Truncation too can drive scalings out of range.
        fallback = np.select(
            [status == IMPRECISE, status == SLOW],
            [_next_wider(rungs, index, "float64"), after_slow],
            _next_wider(rungs, index),
        )
        level[failed] = np.maximum(fallback, index + 1)


def _next_wider(rungs: list[Rung], index: int, dtype: str | None = None) -> int:
    """Skip the rungs whose kernel is narrower than one that was already needed."""
    later = (k for k in range(index + 1, len(rungs)) if dtype in (None, rungs[k].dtype))
    return next((k for k in later if rungs[k].work >= rungs[index].work), index + 1)


def _cheapest_starts(rungs: list[Rung], needed: Array) -> Array:
    """Choose a rung for each kind of pair, from how many of them needed each rung."""
    work = np.array([rung.work * np.dtype(rung.dtype).itemsize for rung in rungs])
    # Newton's rung costs the same wherever a pair started.
    work = work[np.isfinite(work)]
    # Of the float64 rungs, only the widest can do all that those in float32 can.
    starts = np.array([*range(first_double(rungs)), len(work) - 1])[:, None]
    ends = np.maximum(starts, np.minimum(np.arange(needed.shape[1]), len(work) - 1))
    before = np.cumsum(work) - work
    costs = _SHARE_WASTED * (before[ends] - before[starts]) + work[ends]
    return starts[np.argmin(needed @ costs.T, axis=1), 0]
