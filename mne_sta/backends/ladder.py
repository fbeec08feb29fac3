"""The choice of fallback: which rung a pair tries first, and which next."""

from collections.abc import Callable

import numpy as np

from ..utils.typing import Array
from .problems import IMPRECISE, OUT_OF_RANGE, SLOW, SOLVED, Problems, Rung, Solution
from .threads import Threads

# One pair in this many goes ahead, to show which rungs are not worth trying.
_PILOT_STRIDE = 37
_LEAST_PILOT = 48
# The share of a solve that it takes to find that a rung is unfit.
_SHARE_WASTED = 0.3


def first_double(rungs: list[Rung]) -> int:
    """Return the first rung in float64."""
    return [rung.dtype for rung in rungs].index("float64")


def descend(
    rungs: list[Rung],
    first: Array,
    problems: Problems,
    solution: Solution,
    threads: Threads,
    report: Callable[[float], None] | None = None,
    kinds: Array | None = None,
) -> Array:
    """Solve each pair on its ``first`` rung or a later one, and return which it was.

    Pairs with the same number in ``kinds`` are expected to need the same rung.
    """
    level = first.copy()
    pairs = np.arange(len(first))
    if len(pairs) >= _PILOT_STRIDE * _LEAST_PILOT:
        pilot, pairs = pairs[::_PILOT_STRIDE], pairs[pairs % _PILOT_STRIDE > 0]
        _walk(rungs, level, pilot, problems, solution, threads, report)
        kinds = np.zeros(len(first), int) if kinds is None else kinds
        needed = np.zeros((kinds.max() + 1, len(rungs) + 1))
        np.add.at(needed, (kinds[pilot], level[pilot]), 1)
        # A kind that the pilot missed is taken to be like the rest.
        needed += needed.sum(axis=0) / len(pilot)
        level[pairs] = np.maximum(level[pairs], _cheapest_starts(rungs, needed)[kinds[pairs]])
    _walk(rungs, level, pairs, problems, solution, threads, report)
    return level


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
        fallback = np.select(
            [np.isin(status, (IMPRECISE, OUT_OF_RANGE)), status == SLOW],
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
