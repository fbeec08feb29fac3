"""The scalings of transport plans, for what needs more than their mass."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..backends.problems import SOLVED, log_masses, split
from ..backends.solver import Accuracy, Shapes, Solver
from ..backends.threads import Threads
from ..utils.typing import Array
from .tiles import measure_series, unit_shapes
from .transport import Transport


class Plans(NamedTuple):
    """Plans diag(a) K diag(b) between unit frames, each up to a factor."""

    log_b: Array
    # log(K b), on the nodes of x.
    potential: Array
    log_mass: Array
    n_unsolved: int


def solve_plans(
    solver: Solver,
    x: Shapes,
    y: Shapes,
    pairs: tuple[Array, Array],
    accuracy: Accuracy,
    threads: Threads,
) -> Plans:
    """Solve pairs, and finish each with one step on the whole kernel.

    The solver vouches only for nodes that carry weight. The last step makes the
    scalings right on the lightest nodes too.
    """
    i, j = pairs
    solution = solver.solve(y, x, (j, i), accuracy, threads, keep_potentials=True)
    log_x, log_y, omega = log_masses(x.masses), log_masses(y.masses), solver.powers.omega

    def finish(part: Array) -> tuple[Array, Array]:
        log_a = omega * (log_x[i[part]] - solution.potentials[part])
        log_b = omega * (log_y[j[part]] - solver.log_apply(log_a))
        return log_b, solver.log_apply(log_b)

    parts = split(np.arange(len(i)), solver.device.batch_size(2 * log_x.shape[1]))
    log_b, potential = map(np.vstack, zip(*solver.device.map(finish, parts, threads), strict=True))
    return Plans(
        log_b,
        potential,
        solution.values + x.log_strength[i] + y.log_strength[j],
        int(np.count_nonzero(solution.status != SOLVED)),
    )


def log_marginal(log_x: Array, potential: Array, omega: float) -> Array:
    """Return the log share of a plan's mass that is on each node of x."""
    unscaled = omega * log_x + (1 - omega) * potential
    return unscaled - logsumexp(unscaled, axis=1, keepdims=True)


def mean_moves(
    x: Array, y: Array, places: Array, transport: Transport, threads: Threads
) -> tuple[Array, Array]:
    """Return the mass that each node of frame x sends to y, and its mean step.

    The step under the plan from x to itself is subtracted: that is blur, not movement.
    """
    moved, steps = np.zeros(len(x)), np.zeros(places.shape)
    (series,) = measure_series([np.stack([x, y])], transport, threads)
    for index, (block, solver) in enumerate(zip(transport.blocks, transport.solvers, strict=True)):
        if not series.masses[index].all():
            continue
        shapes = Shapes(
            unit_shapes(series.frames[:, block.columns], series.masses[index]),
            series.log_strength[index],
        )
        plans = solve_plans(
            solver,
            shapes,
            shapes,
            (np.array([0, 0]), np.array([1, 0])),
            Accuracy(1e-6, 1e-10),
            threads,
        )
        log_places = np.log(places[block.columns] - places.min() + np.ptp(places) + 1e-9).T
        to_y, to_x = (
            np.exp(solver.log_apply(log_b + log_places) - potential)
            for log_b, potential in zip(plans.log_b, plans.potential, strict=True)
        )
        steps[block.columns] = (to_y - to_x).T
        shares = log_marginal(
            log_masses(shapes.masses[:1]), plans.potential[:1], solver.powers.omega
        )[0]
        moved[block.columns] = np.exp(shares + plans.log_mass[0]) * np.prod(
            series.masses[index] ** transport.zeta
        )
    return moved, steps
