"""The scalings of transport plans, for what needs more than their mass."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..backends.problems import SOLVED, log_masses
from ..backends.solver import Accuracy, Shapes, Solver
from ..backends.threads import Threads
from ..utils.typing import Array


class Plans(NamedTuple):
    """Plans diag(a) K diag(b) between unit frames, each up to a factor."""

    log_a: Array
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

    def finish(part: slice) -> tuple[Array, Array]:
        log_a = omega * (log_x[i[part]] - solution.potentials[part])
        log_b = omega * (log_y[j[part]] - solver.log_apply(log_a))
        return log_b, solver.log_apply(log_b)

    size = solver.device.batch_size(2 * log_x.shape[1])
    parts = [slice(start, start + size) for start in range(0, len(i), size)]
    log_b, potential = map(np.vstack, zip(*solver.device.map(finish, parts, threads), strict=True))
    return Plans(
        omega * (log_x[i] - potential),
        log_b,
        potential,
        solution.values + x.log_strength[i] + y.log_strength[j],
        int(np.count_nonzero(solution.status != SOLVED)),
    )


def log_marginal(log_x: Array, potential: Array, omega: float) -> Array:
    """Return the log share of a plan's mass that is on each node of x."""
    unscaled = omega * log_x + (1 - omega) * potential
    return unscaled - logsumexp(unscaled, axis=1, keepdims=True)
