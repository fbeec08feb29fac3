"""Transport between frames of few active nodes, on those nodes alone.

The rungs apply the kernel of the whole mesh, which pays when many pairs share their warm
starts. A few focal maps that lie far apart share none, and need the widest kernel.
"""

import math

import numpy as np

from ...utils.jit import jit
from ...utils.typing import Array
from ..problems import Exponents

# Up to this cost over epsilon, no sum of a row of the kernel underflows.
MOST_EXPONENT = 650.0
_MOST_ROUNDS, _STEPS_PER_CHECK = 200, 5
# Overshooting a marginal by more than this, as a logarithm, could raise the objective.
_MOST_OVERSHOOT = 0.7


@jit
def log_plan_masses(
    cost: Array,
    frames: Array,
    pairs: Array,
    powers: Exponents,
    offsets: Array,
    rtol: float,
    atol: float,
) -> Array:
    """Return the log mass of each pair's plan: -inf if a frame is empty, and NaN if unsolved.

    ``cost`` is over epsilon. The duality gap bounds the error by ``atol``, plus ``rtol`` of
    the distance from the pair's offset.
    """
    values = np.full(len(pairs), -np.inf)
    for k in range(len(pairs)):
        first, second = frames[pairs[k, 0]], frames[pairs[k, 1]]
        rows, columns = np.nonzero(first)[0], np.nonzero(second)[0]
        if len(rows) and len(columns):
            kernel = np.empty((len(rows), len(columns)))
            for i in range(len(rows)):
                for j in range(len(columns)):
                    kernel[i, j] = math.exp(-cost[rows[i], columns[j]])
            values[k] = _solve(kernel, first[rows], second[columns], powers, offsets[k], rtol, atol)
    return values


@jit
def _solve(
    kernel: Array, x: Array, y: Array, powers: Exponents, offset: float, rtol: float, atol: float
) -> float:
    omega, delta, zeta = powers
    back, log_x, log_y = kernel.T.copy(), np.log(x), np.log(y)
    # Young's optimum, for an iteration that contracts by omega squared.
    extra = 2 / (1 + math.sqrt(1 - omega**2)) - 1
    log_b = log_y * (omega / (1 + omega))
    log_a = omega * (log_x - _potential(back, log_b))
    for _ in range(_MOST_ROUNDS):
        best_a = omega * (log_x - _potential(back, log_b))
        log_marginal, log_wanted = log_b + _potential(kernel, best_a), log_y - delta * log_b
        sum_marginal, sum_wanted = _log_sum(log_marginal), _log_sum(log_wanted)
        upper = zeta * sum_wanted + (1 - zeta) * _log_sum(log_x - delta * best_a)
        gap = 0.0
        for j in range(len(y)):
            own, wanted = log_marginal[j] - sum_marginal, log_wanted[j] - sum_wanted
            gap += zeta * (math.exp(own) * (own - wanted - 1) + math.exp(wanted))
        if gap <= atol + rtol * max(offset - upper, 0.0):
            return upper
        for _ in range(_STEPS_PER_CHECK):
            _relax(log_b, y, log_y, _potential(kernel, log_a), omega, extra)
            _relax(log_a, x, log_x, _potential(back, log_b), omega, extra)
    return math.nan


@jit
def _potential(kernel: Array, logs: Array) -> Array:
    """Return log(exp(logs) @ kernel)."""
    top, sums = logs.max(), np.zeros(kernel.shape[1])
    for i in range(len(logs)):
        scaling = math.exp(logs[i] - top)
        for j in range(len(sums)):
            sums[j] += scaling * kernel[i, j]
    for j in range(len(sums)):
        sums[j] = math.log(sums[j]) + top
    return sums


@jit
def _relax(
    logs: Array, masses: Array, log_masses: Array, potential: Array, omega: float, extra: float
) -> None:
    """Take Sinkhorn's step and go on past it. A step that all nodes share changes nothing."""
    total = shared = 0.0
    for i in range(len(logs)):
        total += masses[i]
        shared += masses[i] * (omega * (log_masses[i] - potential[i]) - logs[i])
    for i in range(len(logs)):
        step = omega * (log_masses[i] - potential[i]) - logs[i] - shared / total
        logs[i] += step + min(extra * step, _MOST_OVERSHOOT)


@jit
def _log_sum(logs: Array) -> float:
    top, total = logs.max(), 0.0
    for value in logs:
        total += math.exp(value - top)
    return math.log(total) + top
