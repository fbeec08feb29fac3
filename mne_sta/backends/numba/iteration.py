"""Sinkhorn's iteration with Anderson's acceleration, one pair in each lane.

A lane takes the next pair as soon as its own is done. No lane affects another, so a
pair's value does not depend on how the work was shared out.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...utils.jit import jit_in_place
from ...utils.typing import Array
from ..patches import HALF_COVER, RELAXATION
from ..problems import (
    IMPRECISE,
    LIKELY_EXCESS,
    NO_MASS,
    OUT_OF_RANGE,
    RUNNING,
    SLOW,
    SOLVED,
    TRUNCATED,
    Exponents,
    Mix,
    Precision,
    Problems,
)
from . import sweeps as s
from .packing import BLOCK_ROWS, Factors, PackedKernel
from .product import bound_dropped_mass, multiply
from .vector_math import LN2

LANE = np.dtype(
    [
        ("pair", "i8"),  # -1 while idle
        ("x_index", "i8"),
        ("n_iterations", "i8"),
        ("n_past", "i8"),  # earlier iterates that Anderson's step may use
        ("boosted", "i8"),  # whether steps are lengthened over the patches
        ("value", "f8"),
        ("upper", "f8"),
        ("lower", "f8"),
        ("shift1", "f8"),  # the constants added since the older and the oldest iterate
        ("shift2", "f8"),
    ]
)
# An accelerated step that raised the upper bound.
_OVERSHOT = -1
# This many nodes of all lanes fit in the fastest cache.
_STRETCH = 64


class PackedPatches(NamedTuple):
    """The shares of ``patches.Patches``, their transpose, and the gain."""

    gather: Factors
    scatter: Factors
    gain: float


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
    patches: Array
    sums: Array
    mix: Array
    lanes: Array
    # For each block of rows, how many nodes of the lanes' frames x have mass.
    occupied: Array
    # The starts of the pairs that are about to enter the lanes, one in each row.
    entering: Array
    # Their lanes and frames y. Unsigned indices spare Numba its test for negative ones.
    entering_rows: Array


@jit_in_place
def solve_pairs(
    problems: Problems,
    pairs: Array,
    kernel: PackedKernel,
    patches: PackedPatches,
    powers: Exponents,
    precision: Precision,
    max_iterations: int,
    work: Workspace,
    answers: tuple[Array, Array, Array, Array],
    stop: Array,
) -> None:
    """Iterate on each pair until it is solved or this rung proves unfit for it.

    The frames of ``problems`` are logarithms to base 2.
    """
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
            goal = problems.offset[lane.pair], problems.rtol, problems.atol
            verdict = _judge(lane, sums, goal, powers, precision)
            if lane.n_iterations == 0:
                lane.boosted = patches.gain > 0
            lane.n_iterations += 1
            goes_on = verdict <= RUNNING and lane.n_iterations < max_iterations
            if goes_on or len(kept_potentials):
                cover = sums[s.SUM_C] ** 2 / (sums[s.SUM_SQUARES] * len(work.a))
                gain = patches.gain * cover / (cover + HALF_COVER) if cover > 0 else 0.0
                _plan_step(lane, sums, verdict == _OVERSHOT, powers, gain, work.mix[:, index])
            if goes_on:
                continue
            values[lane.pair] = lane.value if verdict == SOLVED else lane.upper
            status[lane.pair] = verdict if verdict > RUNNING else SLOW
            n_iterations[lane.pair] += lane.n_iterations
            if len(kept_potentials):
                for node in range(kept_potentials.shape[1]):
                    step = work.potentials[now, node, index] + work.residuals[now, node, index]
                    kept_potentials[lane.pair, node] = LN2 * (step + lane.shift1)
            lane.pair = -1
            n_finished += 1
        _smooth(patches, work, precision.tiny)
        s.advance(work.potentials, work.residuals[now], work.a, now, work.mix)
        now = (now + 1) % 3


@jit_in_place
def _start(problems: Problems, waiting: Array, work: Workspace, now: int) -> int:
    """Give waiting pairs to the idle lanes, and return how many."""
    rows, count = work.entering_rows, 0
    for index, lane in enumerate(work.lanes):
        if lane.pair >= 0 or count == len(waiting):
            continue
        lane.pair = waiting[count]
        if lane.x_index != problems.x_index[lane.pair]:
            lane.x_index = problems.x_index[lane.pair]
            for node, value in enumerate(problems.log_x[lane.x_index]):
                change = (value > NO_MASS / 2) - np.int64(work.log_x[node, index] > NO_MASS / 2)
                work.occupied[node // BLOCK_ROWS] += change
                work.log_x[node, index] = value
        rows[count, 0], rows[count, 1] = index, problems.y_index[lane.pair]
        start = work.entering[count]
        for node in range(np.uint64(len(start))):
            start[node] = 0
        _add_mix(problems.from_x, lane.x_index, problems.y_index[lane.pair], start)
        _add_mix(problems.from_y, problems.y_index[lane.pair], lane.x_index, start)
        lane.n_iterations = lane.n_past = lane.boosted = 0
        lane.upper, lane.lower = np.inf, -np.inf
        lane.shift1 = lane.shift2 = 0.0
        count += 1
    _fill_lanes(rows[:count], problems.log_y, work.entering, work.log_y, work.potentials[now])
    return count


@jit_in_place
def _add_mix(mix: Mix, frame: int, other: int, start: Array) -> None:
    # The table is rarely in a cache, and four streams from memory take no longer than one.
    for term in range(0, mix.anchors.shape[1], 4):
        h0, weight0 = _term(mix, frame, term)
        h1, weight1 = _term(mix, frame, term + 1)
        h2, weight2 = _term(mix, frame, term + 2)
        h3, weight3 = _term(mix, frame, term + 3)
        for node in range(np.uint64(mix.table.shape[2])):
            first = weight0 * mix.table[other, h0, node] + weight1 * mix.table[other, h1, node]
            second = weight2 * mix.table[other, h2, node] + weight3 * mix.table[other, h3, node]
            start[node] += first + second


@jit_in_place
def _term(mix: Mix, frame: int, term: int) -> tuple[Any, Any]:
    if term >= mix.anchors.shape[1]:
        return np.uint64(mix.anchors[frame, 0]), np.float32(0)
    return np.uint64(mix.anchors[frame, term]), mix.weights[frame, term] * np.float32(1 / LN2)


@jit_in_place
def _fill_lanes(rows: Array, frames: Array, starts: Array, log_y: Array, potential: Array) -> None:
    # Lanes share cache lines, so all of them fill one stretch of nodes before the next.
    for begin in range(0, frames.shape[1], _STRETCH):
        end = min(begin + _STRETCH, frames.shape[1])
        for k in range(len(rows)):
            lane, y = rows[k, 0], rows[k, 1]
            for node in range(np.uint64(begin), np.uint64(end)):
                log_y[node, lane] = frames[y, node]
                potential[node, lane] = starts[k, node]


@jit_in_place
def _iterate(
    kernel: PackedKernel, powers: Exponents, precision: Precision, work: Workspace, now: int
) -> None:
    a, b, sums, ceiling, tiny = work.a, work.b, work.sums, precision.ceiling, precision.tiny
    potential, residual = work.potentials[now], work.residuals[now]
    every = work.occupied[:0]
    s.scale(work.log_y, potential, b, powers, ceiling, sums[s.SUM_B :])
    multiply(kernel.kept, b, a, work.scratch, tiny, work.occupied)
    s.take_logarithm(a)
    s.scale(work.log_x, a, a, powers, ceiling, sums[s.SUM_A :])
    multiply(kernel.kept, a, residual, work.scratch, tiny, every)
    bound_dropped_mass(kernel, a, b, work.groups, sums[s.DROPPED :], tiny, every)
    s.measure(potential, residual, b, sums)
    s.correlate(work.residuals, now, b, a, powers.zeta, sums)


@jit_in_place
def _smooth(patches: PackedPatches, work: Workspace, tiny: float) -> None:
    """From the marginal in b and the weighted residual in a, leave the extra step in a."""
    masses, moments, every = work.patches[0], work.patches[1], work.occupied[:0]
    multiply(patches.gather, work.b, masses, masses, tiny, every)
    multiply(patches.gather, work.a, moments, moments, tiny, every)
    s.average(masses, moments, work.mix)
    multiply(patches.scatter, moments, work.a, work.a, tiny, every)


@jit_in_place
def _judge(
    lane: Any,
    sums: Array,
    goal: tuple[float, float, float],
    powers: Exponents,
    precision: Precision,
) -> int:
    """Update the lane's bounds on its value, and say how the pair stands."""
    log_a, log_b = math.log(np.float64(sums[s.SUM_A])), math.log(np.float64(sums[s.SUM_B]))
    log_c = math.log(np.float64(sums[s.SUM_C]))
    top_a, top_b = np.float64(sums[s.TOP_A]), np.float64(sums[s.TOP_B])
    zeta, (offset, rtol, atol) = powers.zeta, goal
    upper = zeta * (log_a + log_b) + (1 - 2 * zeta) * log_c - offset
    rounding = precision.rounding * (8 + (0.25 + powers.delta) * max(abs(top_a), abs(top_b)))
    leaked = sums[s.LEAKED] / np.float64(sums[s.SUM_C])
    in_range = (
        math.isfinite(upper)
        and max(top_a, top_b) <= precision.ceiling
        and leaked <= 0.2 * (atol + rtol * min(abs(upper), 1.0))
        and max(log_a, log_b) < precision.ceiling * LN2 - 1
    )
    rounding += leaked
    if lane.n_past + lane.boosted > 1 and not (in_range and upper <= lane.upper + rounding):
        return _OVERSHOT
    if not in_range:
        # The first steps may only need their scalings evened out.
        lane.upper = np.inf
        return RUNNING if lane.n_iterations < 2 else OUT_OF_RANGE

    gap = zeta * (LN2 * sums[s.MEAN_RESIDUAL] - log_c + log_b)
    gap -= math.log1p(np.float64(sums[s.CREDIT]) / sums[s.SUM_C])
    # Underflow is taken off at once, since a later iterate may have less of it.
    lane.upper, lane.lower = upper, max(lane.lower, upper - gap - leaked)
    dropped = (1 - 2 * zeta) * sums[s.DROPPED] / sums[s.SUM_C]
    # The true value lies between the bounds, and the tolerance depends on it.
    surely = atol + rtol * max(0.0, -upper - dropped, lane.lower)
    at_best = atol + rtol * max(abs(upper), abs(lane.lower))
    slack = surely - rounding
    lowest, highest = upper + dropped - slack, lane.lower + slack
    if slack > 0 and lowest <= highest:
        lane.value = min(max(upper - LIKELY_EXCESS * (upper - lane.lower), lowest), highest)
        return SOLVED
    if rounding > 0.6 * at_best:
        return IMPRECISE
    likely = min(at_best, atol + 1.5 * rtol * abs(upper))
    return RUNNING if dropped <= likely else TRUNCATED


@jit_in_place
def _plan_step(
    lane: Any, sums: Array, overshot: bool, powers: Exponents, gain: float, mix: Array
) -> None:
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
    mix[s.SLOW_STEP] = gain if lane.boosted else 0.0
    mix[s.SHIFT] = shift + weight1 * lane.shift1 + weight2 * lane.shift2
    lane.shift1, lane.shift2 = shift, shift + lane.shift1
    lane.n_past = 0 if overshot or lane.upper == np.inf else lane.n_past + 1
