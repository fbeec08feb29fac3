"""Sinkhorn's iteration with Anderson's acceleration, one pair in each lane.

A lane takes the next pair as soon as its own is done. No lane affects another, so a
pair's value does not depend on how the work was shared out.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...utils.jit import jit
from ...utils.typing import Array
from ..problems import (
    IMPRECISE,
    LIKELY_EXCESS,
    OUT_OF_RANGE,
    RUNNING,
    SLOW,
    SOLVED,
    TRUNCATED,
    Exponents,
    Precision,
    Problems,
)
from . import sweeps as s
from .packing import PackedKernel
from .product import bound_dropped_mass, multiply
from .slow_modes import RELAXATION, SlowModes
from .vector_math import LN2

LANE = np.dtype(
    [
        ("pair", "i8"),  # -1 while idle
        ("x_index", "i8"),
        ("n_iterations", "i8"),
        ("n_past", "i8"),  # earlier iterates that Anderson's step may use
        ("boosted", "i8"),  # whether steps are lengthened along the slow modes
        ("value", "f8"),
        ("upper", "f8"),
        ("lower", "f8"),
        ("shift1", "f8"),  # the constants added since the older and the oldest iterate
        ("shift2", "f8"),
    ]
)
# An accelerated step that raised the upper bound.
_OVERSHOT = -1
# The slow modes suit plans whose mass covers at least this share of the nodes.
_LEAST_COVER = 0.2
# This many nodes of all lanes fit in the fastest cache.
_STRETCH = 64


class Workspace(NamedTuple):
    """One thread's arrays. The last axis of each runs over the lanes."""

    log_x: Array
    log_y: Array
    a: Array
    b: Array
    scratch: Array
    potentials: Array
    residuals: Array
    groups: Array
    modes: Array
    sums: Array
    mix: Array
    lanes: Array


@jit
def solve_pairs(
    problems: Problems,
    pairs: Array,
    kernel: PackedKernel,
    modes: SlowModes,
    powers: Exponents,
    precision: Precision,
    max_iterations: int,
    work: Workspace,
    answers: tuple[Array, Array, Array, Array],
    stop: Array,
) -> None:
    """Iterate on each pair until it is solved or this rung proves unfit for it."""
    values, status, n_iterations, kept_potentials = answers
    n_started = n_finished = 0
    now = np.int64(0)
    while n_finished < len(pairs) and not stop[0]:
        n_started += _start(problems, pairs[n_started:], work, now)
        _iterate(kernel, powers, precision, work, now)
        for index in range(len(work.lanes)):
            lane = work.lanes[index]
            if lane.pair < 0:
                continue
            sums = work.sums[:, index]
            verdict = _judge(lane, sums, problems, powers, precision)
            if lane.n_iterations == 0:
                cover = sums[s.SUM_C] ** 2 / (sums[s.SUM_SQUARES] * len(work.a))
                lane.boosted = modes.usable and cover > _LEAST_COVER
            lane.n_iterations += 1
            _plan_step(lane, sums, verdict == _OVERSHOT, powers, work.mix[:, index])
            if verdict <= RUNNING and lane.n_iterations < max_iterations:
                continue
            values[lane.pair] = lane.value if verdict == SOLVED else lane.upper
            status[lane.pair] = verdict if verdict > RUNNING else SLOW
            n_iterations[lane.pair] += lane.n_iterations
            if len(kept_potentials):
                for node in range(kept_potentials.shape[1]):
                    step = work.potentials[now, node, index] + work.residuals[now, node, index]
                    kept_potentials[lane.pair, node] = LN2 * step
            lane.pair = -1
            n_finished += 1
        multiply(modes.project, work.b, work.modes, work.modes, precision.tiny)
        multiply(modes.expand, work.modes, work.a, work.a, precision.tiny)
        s.advance(work.potentials, work.residuals[now], work.a, now, work.mix)
        now = (now + 1) % 3


@jit
def _start(problems: Problems, waiting: Array, work: Workspace, now: int) -> int:
    """Give waiting pairs to the idle lanes, and return how many."""
    # Unsigned indices spare Numba its test for negative ones.
    rows, count = np.empty((len(work.lanes), 5), np.uint64), 0
    for index, lane in enumerate(work.lanes):
        if lane.pair >= 0 or count == len(waiting):
            continue
        lane.pair = waiting[count]
        if lane.x_index != problems.x_index[lane.pair]:
            lane.x_index = problems.x_index[lane.pair]
            for node, value in enumerate(problems.log_x[lane.x_index]):
                work.log_x[node, index] = value * (1 / LN2)
        rows[count, 0], rows[count, 1] = index, problems.y_index[lane.pair]
        for term in range(3):
            rows[count, 2 + term] = problems.start_index[lane.pair, term]
        lane.n_iterations = lane.n_past = lane.boosted = 0
        lane.upper, lane.lower = np.inf, -np.inf
        lane.shift1 = lane.shift2 = 0.0
        count += 1
    _fill_lanes(rows[:count], problems.log_y, problems.starts, work.log_y, work.potentials[now])
    return count


@jit
def _fill_lanes(rows: Array, frames: Array, starts: Array, log_y: Array, potential: Array) -> None:
    # Lanes share cache lines, so all of them fill one stretch of nodes before the next.
    for begin in range(0, frames.shape[1], _STRETCH):
        end = min(begin + _STRETCH, frames.shape[1])
        for k in range(len(rows)):
            lane, y, first, second, shared = (
                rows[k, 0],
                rows[k, 1],
                rows[k, 2],
                rows[k, 3],
                rows[k, 4],
            )
            for node in range(np.uint64(begin), np.uint64(end)):
                log_y[node, lane] = frames[y, node] * (1 / LN2)
                start = starts[first, node] + starts[second, node] - starts[shared, node]
                potential[node, lane] = start * np.float32(1 / LN2)


@jit
def _iterate(
    kernel: PackedKernel, powers: Exponents, precision: Precision, work: Workspace, now: int
) -> None:
    a, b, sums, ceiling, tiny = work.a, work.b, work.sums, precision.ceiling, precision.tiny
    potential, residual = work.potentials[now], work.residuals[now]
    s.scale(work.log_y, potential, b, powers, ceiling, sums[s.SUM_B :])
    multiply(kernel.kept, b, a, work.scratch, tiny)
    s.take_logarithm(a)
    s.scale(work.log_x, a, a, powers, ceiling, sums[s.SUM_A :])
    multiply(kernel.kept, a, residual, work.scratch, tiny)
    bound_dropped_mass(kernel, a, b, work.groups, sums[s.DROPPED :], tiny)
    s.measure(potential, residual, b, sums)
    s.correlate(work.residuals, now, b, sums)


@jit
def _judge(
    lane: Any, sums: Array, problems: Problems, powers: Exponents, precision: Precision
) -> int:
    """Update the lane's bounds on its value, and say how the pair stands."""
    log_a, log_b = math.log(np.float64(sums[s.SUM_A])), math.log(np.float64(sums[s.SUM_B]))
    log_c = math.log(np.float64(sums[s.SUM_C]))
    top_a, top_b = np.float64(sums[s.TOP_A]), np.float64(sums[s.TOP_B])
    zeta = powers.zeta
    upper = zeta * (log_a + log_b) + (1 - 2 * zeta) * log_c - problems.offset[lane.pair]
    rounding = precision.rounding * (8 + (0.25 + powers.delta) * max(abs(top_a), abs(top_b)))
    in_range = (
        math.isfinite(upper)
        and max(top_a, top_b) <= min(precision.ceiling, precision.span + log_c / LN2)
        and max(log_a, log_b) < precision.ceiling * LN2 - 1
    )
    if lane.n_past + lane.boosted > 1 and not (in_range and upper <= lane.upper + rounding):
        return _OVERSHOT
    if not in_range:
        # The first steps may only need their scalings evened out.
        lane.upper = np.inf
        return RUNNING if lane.n_iterations < 2 else OUT_OF_RANGE

    gap = zeta * (LN2 * sums[s.MEAN_RESIDUAL] - log_c + log_b)
    lane.upper, lane.lower = upper, max(lane.lower, upper - gap)
    dropped = (1 - 2 * zeta) * sums[s.DROPPED] / sums[s.SUM_C]
    # The true value lies between the bounds, and the tolerance depends on it.
    surely = problems.atol + problems.rtol * max(0.0, -upper - dropped, lane.lower)
    at_best = problems.atol + problems.rtol * max(abs(upper), abs(lane.lower))
    slack = surely - rounding
    lowest, highest = upper + dropped - slack, lane.lower + slack
    if slack > 0 and lowest <= highest:
        lane.value = min(max(upper - LIKELY_EXCESS * (upper - lane.lower), lowest), highest)
        return SOLVED
    if rounding > 0.6 * at_best:
        return IMPRECISE
    likely = min(at_best, problems.atol + 1.5 * problems.rtol * abs(upper))
    return RUNNING if dropped <= likely else TRUNCATED


@jit
def _plan_step(lane: Any, sums: Array, overshot: bool, powers: Exponents, mix: Array) -> None:
    """Choose the mix of the last three steps that would leave the least residual."""
    weight1 = weight2 = 0.0
    # The ridge keeps nearly parallel differences from giving huge weights.
    dot11, dot22 = 1.0001 * sums[s.DOT_11], 1.0001 * sums[s.DOT_22]
    dot12 = np.float64(sums[s.DOT_12])
    if overshot:
        # Go back a step, and on with plain steps, which cannot raise the bound.
        weight1, lane.boosted = 1.0, 0
    elif lane.n_past == 1:
        weight1 = sums[s.DOT_01] / dot11
    elif lane.n_past > 1:
        determinant = dot11 * dot22 - dot12 * dot12
        weight1 = (sums[s.DOT_01] * dot22 - sums[s.DOT_02] * dot12) / determinant
        weight2 = (sums[s.DOT_02] * dot11 - sums[s.DOT_01] * dot12) / determinant
    if not abs(weight1) + abs(weight2) < 1e4:
        weight1 = weight2 = 0.0
    # A constant in the potential changes no bound: use it to keep a and b alike in size.
    shift = 0.0 if overshot else (sums[s.TOP_B] - sums[s.TOP_A]) / (2 * powers.omega)
    mix[s.WEIGHT_0], mix[s.WEIGHT_1], mix[s.WEIGHT_2] = 1 - weight1 - weight2, weight1, weight2
    mix[s.STEP] = RELAXATION if lane.boosted else 1.0
    mix[s.SLOW_STEP] = 1 / sums[s.SUM_C] if lane.boosted else 0.0
    mix[s.SHIFT] = shift + weight1 * lane.shift1 + weight2 * lane.shift2
    lane.shift1, lane.shift2 = shift, shift + lane.shift1
    lane.n_past = 0 if overshot or lane.upper == np.inf else lane.n_past + 1
