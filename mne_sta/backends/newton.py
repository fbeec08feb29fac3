"""The last rung: Newton's method in the log domain, on the supports of the frames.

Nothing here can overflow, and convergence does not slow down as epsilon / gamma
shrinks. An iteration is cubic in the smaller support, so this is the quickest rung for
frames of a few dipoles and by far the slowest for distributed ones.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..utils.typing import Array
from .device import Device
from .geometry import Geometry
from .problems import NO_MASS, SLOW, SOLVED, Exponents, Problems, Solution, split
from .threads import Threads

# Beyond this many entries in a plan, its arrays would take gigabytes.
MAX_ENTRIES = 4200**2
_MAX_ITERATIONS = 300


class _Point(NamedTuple):
    log_b: Any
    potential_x: Any
    potential_y: Any
    upper: Any
    gap: Any


def log_sum_exp(xp: Any, values: Any, axis: int) -> Any:
    """Return log(sum(exp(values))) for finite values."""
    top = xp.max(values, axis=axis, keepdims=True)
    return xp.log(xp.sum(_exp(xp, values - top), axis=axis)) + xp.squeeze(top, axis=axis)


def _exp(xp: Any, values: Any) -> Any:
    # Denormals are slow, in exp and in the products that follow.
    return xp.exp(xp.where(values > -300.0, values, -300.0))


class NewtonRung:
    """Damped Newton steps on Sinkhorn's fixed point, with epsilon lowered in stages."""

    dtype = "float64"
    work = math.inf

    def __init__(self, geometry: Geometry, epsilon: float, gamma: float, device: Device) -> None:
        self.geometry, self.epsilon, self.gamma, self.device = geometry, epsilon, gamma, device

    def run(
        self, problems: Problems, pairs: Array, solution: Solution, threads: Threads
    ) -> Iterator[Array]:
        """Fill in ``solution`` for ``pairs``, yielding them as they are done."""
        # Supports are padded to a few sizes, so that pairs can share a batch.
        sizes = np.stack(support_sizes(problems, pairs), axis=1)
        sizes = np.ceil(2 ** (np.ceil(2 * np.log2(sizes)) / 2)).astype(int)
        sizes = np.minimum(sizes, self.geometry.n_nodes)
        size_of = np.empty((len(problems.offset), 2), np.int32)
        size_of[pairs] = sizes
        batches = [
            batch
            for size in np.unique(sizes, axis=0)
            if size.prod() <= MAX_ENTRIES
            for batch in split(
                pairs[(sizes == size).all(axis=1)], self.device.batch_size(int(size.prod()))
            )
        ]
        nodes_x, nodes_y = (
            np.argsort(log_mass <= NO_MASS / 2, axis=1, kind="stable")
            for log_mass in (problems.log_x, problems.log_y)
        )

        def solve(batch: Array) -> Array:
            n_x, n_y = size_of[batch[0]]
            x_index, y_index = problems.x_index[batch, None], problems.y_index[batch, None]
            rows, columns = nodes_x[x_index, np.arange(n_x)], nodes_y[y_index, np.arange(n_y)]
            cost = self.geometry.between(rows[:, :, None], columns[:, None, :])
            frames = problems.log_x[x_index, rows], problems.log_y[y_index, columns]
            # The linear system is on the second frame, so that should be the smaller.
            swap = n_x < n_y
            if swap:
                cost, frames = cost.transpose(0, 2, 1), frames[::-1]
            point, solved = self._solve(cost, *frames, problems, batch, threads)
            solution.values[batch] = self.device.get(point.upper)
            solution.status[batch] = np.where(solved, SOLVED, SLOW)
            if len(solution.potentials):
                potential = point.potential_x if swap else point.potential_y
                solution.potentials[batch] = 0
                solution.potentials[batch[:, None], columns] = self.device.get(potential)
            return batch

        return self.device.map(solve, batches, threads)

    def _solve(
        self,
        cost: Array,
        log_x: Array,
        log_y: Array,
        problems: Problems,
        pairs: Array,
        threads: Threads,
    ) -> tuple[_Point, Array]:
        xp, put = self.device.xp, self.device.put
        n_stages = math.ceil(math.log(max(cost.max() / (20 * self.epsilon), 1), 3))
        costs, x, y, offset = put(cost), put(log_x), put(log_y), put(problems.offset[pairs])
        potential = put(np.zeros(log_y.shape))
        for stage in range(n_stages, -1, -1):
            epsilon = self.epsilon * 3**stage
            powers = Exponents.of(epsilon, self.gamma)
            fixed = _FixedPoint(xp, -costs / epsilon, x, y, offset, powers)
            point = fixed.at(powers.omega * (y - potential))
            damping = xp.full_like(offset, 1e-2)
            for _ in range(20 if stage else _MAX_ITERATIONS):
                if stage:
                    done = point.gap < 1e-3
                else:
                    least = xp.maximum(-point.upper, point.upper - point.gap)
                    least = xp.where(least > 0, least, 0.0)
                    done = point.gap <= problems.atol + problems.rtol * least
                solved = self.device.get(done)
                if solved.all() or threads.stop[0]:
                    break
                point, damping = fixed.improve(point, damping, done)
            # It is epsilon times the potential that carries over between stages.
            potential = 3 * point.potential_y
        return point, solved


def support_sizes(problems: Problems, pairs: Array | slice) -> tuple[Array, Array]:
    """Count the nodes that carry mass in each pair's two frames."""
    n_x, n_y = ((logs > NO_MASS / 2).sum(axis=1) for logs in (problems.log_x, problems.log_y))
    return n_x[problems.x_index[pairs]], n_y[problems.y_index[pairs]]


class _FixedPoint(NamedTuple):
    """Sinkhorn's equations for a batch of pairs, at one epsilon."""

    xp: Any
    log_kernel: Any
    log_x: Any
    log_y: Any
    offset: Any
    powers: Exponents

    def at(self, log_b: Any) -> _Point:
        xp, (omega, delta, zeta) = self.xp, self.powers
        log_b = log_b - xp.max(log_b, axis=1, keepdims=True)
        potential_x = log_sum_exp(xp, self.log_kernel + log_b[:, None, :], 2)
        log_a = omega * (self.log_x - potential_x)
        potential_y = log_sum_exp(xp, self.log_kernel + log_a[:, :, None], 1)
        log_wanted, log_marginal = self.log_y - delta * log_b, log_b + potential_y
        log_sum_a = log_sum_exp(xp, self.log_x - delta * log_a, 1)
        log_sum_b = log_sum_exp(xp, log_wanted, 1)
        log_marginal = log_marginal - log_sum_exp(xp, log_marginal, 1)[:, None]
        # Summed as q log(q / q*) - q + q*, in which rounding enters only squared.
        log_wanted = log_wanted - log_sum_b[:, None]
        marginal = xp.exp(log_marginal)
        terms = marginal * (log_marginal - log_wanted - 1) + xp.exp(log_wanted)
        upper = zeta * log_sum_b + (1 - zeta) * log_sum_a - self.offset
        return _Point(log_b, potential_x, potential_y, upper, zeta * xp.sum(terms, axis=1))

    def improve(self, point: _Point, damping: Any, done: Any) -> tuple[_Point, Any]:
        """Step where that lowers the upper bound, and elsewhere damp more."""
        xp, omega = self.xp, self.powers.omega
        log_a = omega * (self.log_x - point.potential_x)
        # Where the mass of each node of x goes, and where that of y comes from.
        onward = self.log_kernel + point.log_b[:, None, :] - point.potential_x[:, :, None]
        backward = self.log_kernel + log_a[:, :, None] - point.potential_y[:, None, :]
        round_trip = xp.permute_dims(_exp(xp, backward), (0, 2, 1)) @ _exp(xp, onward)
        residual = omega * (self.log_y - point.potential_y) - point.log_b
        occupied = self.log_y > NO_MASS / 2
        log_marginal = point.log_b + point.potential_y
        marginal = xp.exp(log_marginal - log_sum_exp(xp, log_marginal, 1)[:, None])
        residual = xp.where(occupied, residual, 0.0)
        residual = residual - xp.sum(marginal * residual, axis=1, keepdims=True)
        identity = xp.eye(residual.shape[1], dtype=residual.dtype, device=residual.device)
        system = (1 + damping)[:, None, None] * identity - omega**2 * round_trip
        step = xp.linalg.solve(system, residual[:, :, None])[:, :, 0]
        trial = self.at(point.log_b + step)
        # Close to the solution the bound moves by less than its rounding.
        level = (trial.upper <= point.upper + 1e-13) & (trial.gap < point.gap)
        better = ((trial.upper < point.upper) | level) & ~done
        chosen = (
            xp.where(better if new.ndim == 1 else better[:, None], new, old)
            for new, old in zip(trial, point, strict=True)
        )
        damping = xp.where(better, damping / 5, damping * 8)
        return _Point(*chosen), xp.where(damping < 10, damping + 1e-13, 10.0)
