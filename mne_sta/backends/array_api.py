"""Sinkhorn's iteration on batches, written against the array API for NumPy and CuPy."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..utils.typing import Array
from .device import Device
from .geometry import Geometry, apply_kernel, axis_kernels
from .problems import (
    IMPRECISE,
    OUT_OF_RANGE,
    PRECISIONS,
    RUNNING,
    SLOW,
    SOLVED,
    TRUNCATED,
    Exponents,
    Problems,
    Solution,
    split,
)
from .threads import Threads

LN2 = math.log(2)


class _Step(NamedTuple):
    """One Sinkhorn step from a potential, with the bounds of ``problems``."""

    potential: Any
    residual: Any
    marginal: Any
    upper: Any
    gap: Any
    dropped: Any
    rounding: Any
    in_range: Any
    # A constant in the potential changes no bound; this one makes a and b alike in size.
    balance: Any


class ArrayRung:
    """The iteration in one precision, on the whole kernel."""

    def __init__(
        self, geometry: Geometry, epsilon: float, gamma: float, dtype: str, device: Device
    ) -> None:
        self.geometry, self.epsilon, self.dtype, self.device = geometry, epsilon, dtype, device
        self.powers = Exponents.of(epsilon, gamma)
        self.precision, self.work = PRECISIONS[dtype], float(geometry.n_terms)

    @cached_property
    def kernels(self) -> list[Any]:
        """Put the kernel on the device when the first pair gets this far."""
        kernels = axis_kernels(self.geometry, self.epsilon, self.precision.tiny)
        return [self.device.put(kernel, self.dtype) for kernel in kernels]

    @cached_property
    def _is_truncated(self) -> bool:
        largest = max(cost.max() for cost in self.geometry.axis_costs())
        return largest > -self.epsilon * math.log(self.precision.tiny)

    def run(
        self, problems: Problems, pairs: Array, solution: Solution, threads: Threads
    ) -> Iterator[Array]:
        """Fill in ``solution`` for ``pairs``, yielding them as they are done."""
        put, xp = self.device.put, self.device.xp
        log_x, log_y = put(problems.log_x, self.dtype), put(problems.log_y, self.dtype)

        def solve(batch: Array) -> Array:
            i, j = problems.x_index[batch], problems.y_index[batch]
            start = put(problems.from_x.at(i, j) + problems.from_y.at(j, i), self.dtype)
            x = xp.take(log_x, put(problems.x_index[batch]), axis=0)
            y = xp.take(log_y, put(problems.y_index[batch]), axis=0)
            with np.errstate(all="ignore"):  # what overflows is caught as out of range
                self._solve(x, y, start, problems, batch, solution, threads)
            return batch

        size = self.device.batch_size(self.geometry.n_nodes)
        return self.device.map(solve, split(pairs, size), threads)

    def _solve(
        self,
        log_x: Any,
        log_y: Any,
        potential: Any,
        problems: Problems,
        pairs: Array,
        solution: Solution,
        threads: Threads,
    ) -> None:
        xp, device = self.device.xp, self.device
        offset = device.put(problems.offset[pairs])
        upper = xp.full_like(offset, math.inf)
        lower = -upper
        status = xp.full_like(offset, RUNNING, dtype=xp.int8)
        n_past = xp.zeros_like(offset, dtype=xp.int32)
        past = [potential, xp.zeros_like(potential)] * 2
        limit = problems.max_iterations or self.precision.max_iterations
        for iteration in range(1, limit + 1):
            step = self._step(log_x, log_y, potential, offset)
            improved = step.in_range & (step.upper <= upper + step.rounding)
            overshot = (n_past > 1) & ~improved
            active = (status == RUNNING) & ~overshot
            upper = xp.where(active, xp.where(step.in_range, step.upper, math.inf), upper)
            lower = xp.where(active & step.in_range, xp.maximum(lower, upper - step.gap), lower)
            status = xp.where(active, _judge(xp, step, lower, problems, iteration, status), status)

            # Go back from an overshoot, to the plain step, which cannot raise the bound.
            mixed = xp.where(overshot[:, None], past[0], _anderson(xp, step, past, n_past))
            shift = xp.where(overshot, 0.0, step.balance)[:, None]
            finished = xp.where(active[:, None], step.potential, potential)
            potential = xp.where((status == RUNNING)[:, None], mixed + shift, finished)
            past = [step.potential + shift, step.residual, past[0] + shift, past[1]]
            n_past = xp.where(overshot | ~step.in_range, 0, n_past + 1)

            if iteration % device.check_every and iteration < limit:
                continue
            outcome = device.get(status)
            done = (outcome != RUNNING) | (iteration == limit)
            if threads.stop[0]:
                return
            if not done.any():
                continue
            solution.status[pairs[done]] = np.where(outcome == RUNNING, SLOW, outcome)[done]
            solution.values[pairs[done]] = device.get(upper)[done]
            solution.n_iterations[pairs[done]] += iteration
            if len(solution.potentials):
                rows = device.put(np.flatnonzero(done))
                solution.potentials[pairs[done]] = device.get(xp.take(potential, rows, axis=0))
            if done.all():
                return
            pairs, rows = pairs[~done], device.put(np.flatnonzero(~done))
            state = log_x, log_y, potential, offset, upper, lower, status, n_past, *past
            log_x, log_y, potential, offset, upper, lower, status, n_past, *past = (
                xp.take(array, rows, axis=0) for array in state
            )

    def _step(self, log_x: Any, log_y: Any, potential: Any, offset: Any) -> _Step:
        xp, (omega, delta, zeta), precision = self.device.xp, self.powers, self.precision
        ceiling, tiny = precision.ceiling * LN2, precision.tiny

        def total(values: Any) -> Any:
            return xp.sum(values, axis=1, dtype=xp.float64)

        log_b = omega * (log_y - potential)
        b = xp.exp(log_b)
        log_a = omega * (log_x - xp.log(apply_kernel(xp, self.kernels, b) + tiny))
        a = xp.exp(xp.where(log_a < ceiling, log_a, ceiling))
        product = apply_kernel(xp, self.kernels, a) + tiny
        marginal, residual = b * product, xp.log(product) - potential

        log_sum_a = xp.log(total(xp.exp(log_x - delta * log_a)))
        log_sum_b = xp.log(total(xp.exp(log_y - delta * log_b)))
        mass = total(marginal)
        upper = zeta * (log_sum_a + log_sum_b) + (1 - 2 * zeta) * xp.log(mass) - offset
        mean = total(marginal * residual) / mass
        residual = residual - xp.astype(mean, residual.dtype)[:, None]
        top_a, top_b = xp.max(log_a, axis=1), xp.max(log_b, axis=1)
        top = xp.astype(xp.maximum(top_a, top_b), xp.float64)
        size = xp.astype(xp.maximum(xp.abs(top_a), xp.abs(top_b)), xp.float64) / LN2
        largest_dropped = tiny if self._is_truncated else 0.0
        return _Step(
            potential=potential + residual,
            residual=residual,
            marginal=marginal,
            upper=upper,
            gap=zeta * (mean - xp.log(mass) + log_sum_b),
            dropped=(1 - 2 * zeta) * largest_dropped * total(a) * total(b) / mass,
            rounding=precision.rounding * (8 + (0.25 + delta) * size),
            in_range=xp.isfinite(upper)
            & (top <= ceiling)
            & (top <= precision.span * LN2 + xp.log(mass)),
            balance=(top_b - top_a) / (2 * omega),
        )


def _judge(xp: Any, step: _Step, lower: Any, problems: Problems, iteration: int, like: Any) -> Any:
    # The true value lies between the bounds, and the tolerance depends on it.
    least = xp.maximum(-step.upper - step.dropped, lower)
    surely = problems.atol + problems.rtol * xp.where(least > 0, least, 0.0)
    at_best = problems.atol + problems.rtol * xp.maximum(xp.abs(step.upper), xp.abs(lower))
    error = xp.maximum(step.upper - lower, step.dropped) + step.rounding
    status = xp.full_like(like, TRUNCATED)
    status = xp.where(step.dropped + step.rounding <= 0.9 * at_best, RUNNING, status)
    status = xp.where(step.rounding > 0.6 * at_best, IMPRECISE, status)
    status = xp.where(error <= surely, SOLVED, status)
    # The first steps may only need their scalings evened out.
    return xp.where(step.in_range, status, RUNNING if iteration <= 2 else OUT_OF_RANGE)


def _anderson(xp: Any, step: _Step, past: list[Any], n_past: Any) -> Any:
    """Mix the last three steps so as to leave the least residual."""
    potential1, residual1, potential2, residual2 = past

    def dot(left: Any, right: Any) -> Any:
        return xp.sum(step.marginal * left * right, axis=1, dtype=xp.float64)

    change1, change2 = step.residual - residual1, step.residual - residual2
    dot01, dot02, dot12 = (
        dot(step.residual, change1),
        dot(step.residual, change2),
        dot(change1, change2),
    )
    # The ridge keeps nearly parallel differences from giving huge weights.
    dot11, dot22 = 1.0001 * dot(change1, change1), 1.0001 * dot(change2, change2)
    determinant = dot11 * dot22 - dot12 * dot12
    weight1 = xp.where(n_past > 1, (dot01 * dot22 - dot02 * dot12) / determinant, dot01 / dot11)
    weight2 = xp.where(n_past > 1, (dot02 * dot11 - dot01 * dot12) / determinant, 0.0)
    usable = xp.abs(weight1) + xp.abs(weight2) < 1e4
    mixed = step.potential
    for age, (weight, potential) in enumerate([(weight1, potential1), (weight2, potential2)]):
        move = xp.astype(weight, mixed.dtype)[:, None] * (potential - step.potential)
        mixed = xp.where((usable & (n_past > age))[:, None], mixed + move, mixed)
    return mixed
