"""The choice of fallback: which rung a pair tries first, and which next."""

from collections.abc import Callable

import numpy as np

from ..utils.typing import Array
from .problems import IMPRECISE, OUT_OF_RANGE, SLOW, SOLVED, Problems, Rung, Solution
from .threads import Threads

# One pair in this many goes ahead, to show which rungs are not worth trying.
_PILOT_STRIDE = 37
_LEAST_PILOT = 48
# How many iterations it takes to find that a kernel is too narrow.
_ITERATIONS_WASTED = 1.5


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
) -> None:
    """Solve each pair on its ``first`` rung or, failing that, on a later one."""
    level = first.copy()
    pairs = np.arange(len(first))
    if len(pairs) >= _PILOT_STRIDE * _LEAST_PILOT:
        pilot, pairs = pairs[::_PILOT_STRIDE], pairs[pairs % _PILOT_STRIDE > 0]
        _walk(rungs, level, pilot, problems, solution, threads, report)
        best = _cheapest_start(rungs, level[pilot], solution.n_iterations[pilot].mean())
        level[pairs] = np.maximum(level[pairs], best)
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
        fallback = np.select(
            [np.isin(status, (IMPRECISE, OUT_OF_RANGE)), status == SLOW],
            [first_double(rungs), after_slow],
        )
        level[failed] = np.maximum(fallback, index + 1)


def _cheapest_start(rungs: list[Rung], needed: Array, n_iterations: float) -> int:
    work = np.array([rung.work for rung in rungs if rung.dtype == "float32"])
    # Pairs that left float32 altogether count as one rung past its last.
    shares = np.bincount(np.minimum(needed, len(work)), minlength=len(work) + 1)
    work = np.append(work, 2 * work[-1])
    costs = [
        sum(
            share
            * (_ITERATIONS_WASTED * work[start:end].sum() + n_iterations * work[max(start, end)])
            for end, share in enumerate(shares)
        )
        for start in range(len(work) - 1)
    ]
    return int(np.argmin(costs))
