"""The gradient of STA."""

import numpy as np
from numpy.typing import ArrayLike

from ..backends.problems import log_masses, split
from ..backends.solver import Accuracy, Shapes
from ..backends.threads import Threads, start_threads
from ..utils.docs import fill_doc
from ..utils.typing import Array
from .affinity import Affinities, Resources
from .divergence import check_alignment
from .dtw import alignment_weights
from .grid import Grid
from .plans import log_marginal, solve_plans
from .table import sta_pair
from .tiles import unit_shapes
from .transport import check_series, make_transport

_MOST_VALUES = 4_000_000


@fill_doc
def sta_gradient(
    x: ArrayLike,
    y: ArrayLike,
    cost: ArrayLike | Grid,
    *,
    epsilon: float,
    beta: float,
    gamma: float = 1.0,
    debias: bool = True,
    max_lag: int | None = None,
    tol: float = 1e-8,
    backend: str = "auto",
    n_jobs: int | None = None,
) -> tuple[float, Array]:
    """Compute STA and its gradient with respect to the first series.

    Parameters
    ----------
    %(x_y)s
    %(core_transport)s
    %(core_alignment)s
    %(solving)s

    Returns
    -------
    value : float
        What :func:`sta` returns.
    gradient : array, shape (n_times_x, n_nodes)
        The derivative of the value. It is 0 wherever ``x`` is 0: the one-sided
        derivative is infinite there, so this is the gradient on the support of ``x``.
        For ``beta=0`` it is that of one best alignment.

    Notes
    -----
    The gradient's relative error goes as the square root of ``tol``, hence the tight
    default. It is a few percent at ``tol=1e-3``.
    """
    transport = make_transport(cost, epsilon, gamma, tol, backend)
    frames = [check_series("x", x, transport), check_series("y", y, transport)]
    beta, max_lag = check_alignment(frames, beta, debias, max_lag)
    with start_threads(n_jobs) as threads:
        source = Affinities(frames, transport, Resources(threads), max_lag=max_lag)
        pair = sta_pair(source, beta, debias)
        source.n_unsolved = 0
        gradient = np.zeros_like(frames[0])
        for index, block in enumerate(transport.blocks):
            part = _BlockGradient(source, index, threads)
            gradient[:, block.columns] = part.towards(1, alignment_weights(pair.costs, beta))
            if debias:
                # x is both arguments of STA(x, x), which cancels that term's half.
                gradient[:, block.columns] -= part.towards(0, alignment_weights(pair.own[0], beta))
    source.warn_if_unsolved()
    return pair.value, gradient


class _BlockGradient:
    """The gradient of S in x is gamma (P(x, x) 1 - P(x, y) 1) / x, for the plans P."""

    def __init__(self, source: Affinities, block: int, threads: Threads) -> None:
        self.source, self.threads, transport = source, threads, source.transport
        self.solver, columns = transport.solvers[block], transport.blocks[block].columns
        self.masses = [one.masses[block] for one in source.series]
        self.shapes = [
            Shapes(unit_shapes(one.frames[:, columns], one.masses[block]), one.log_strength[block])
            for one in source.series
        ]
        self.x = source.series[0].frames[:, columns]
        self.log_x = log_masses(self.shapes[0].masses)
        heard = self.masses[0] > 0
        potential = self.solver.solve_self(self.shapes[0].masses[heard], 1e-16, threads)[1]
        shares = np.exp(log_marginal(self.log_x[heard], potential, self.solver.powers.omega))
        self.own_marginal = np.zeros_like(self.x)
        self.own_marginal[heard] = source.strengths[0][block, heard, None] ** 2 * shares
        # Once in float64, a few more iterations buy the gradient another digit.
        rtol, atol = transport.accuracy()
        gain = 100 if transport.tol < 1e-5 else 1
        self.accuracy = Accuracy(rtol / gain, max(atol / gain, 2e-14))

    def towards(self, other: int, weights: Array) -> Array:
        """Return the gradient of sum(weights * S(x, series[other])) in its first argument."""
        transport, omega = self.source.transport, self.solver.powers.omega
        weights = np.where(weights > 1e-4 * transport.tol, weights, 0)
        difference = weights.sum(axis=1)[:, None] * self.own_marginal
        rows, columns = np.nonzero(weights * np.outer(self.masses[0] > 0, self.masses[other] > 0))
        for part in split(np.arange(len(rows)), max(1, _MOST_VALUES // self.x.shape[1])):
            i, j = rows[part], columns[part]
            plans = solve_plans(
                self.solver, self.shapes[0], self.shapes[other], (i, j), self.accuracy, self.threads
            )
            self.source.n_unsolved += plans.n_unsolved
            scale = self.masses[0][i] ** transport.zeta * self.masses[other][j] ** transport.zeta
            weighted = np.zeros((len(self.x), len(i)))
            weighted[i, np.arange(len(i))] = weights[i, j] * scale * np.exp(plans.log_mass)
            difference -= weighted @ np.exp(log_marginal(self.log_x[i], plans.potential, omega))
        return transport.gamma * np.divide(
            difference, self.x, out=np.zeros_like(self.x), where=self.x > 0
        )
