"""The series that is nearest to several, in STA.

After Janati, Cuturi and Gramfort, "Averaging Spatio-temporal Signals using Optimal
Transport and Soft Alignments" (2022): align the series to the average, average the frames
that are matched, and repeat.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..backends.newton import log_sum_exp
from ..backends.problems import log_masses, split
from ..backends.solver import Solver
from ..utils.progress import progress_bar
from ..utils.typing import Array
from .affinity import Affinities, Resources
from .dtw import accumulate, alignment_weights
from .lags import Diagonals
from .table import auto_beta, own_costs
from .tiles import unit_shapes
from .transport import Transport

_MOST_ROUNDS = 6
# Rounds end when one gains less than this share of the objective.
_LEAST_GAIN = 0.01
# Series that differ from their mean by this share of how their own frames differ are
# alike. The mean is then sharp, and a step could only trade detail that S hardly sees.
_ALIKE = 0.02


class Barycenter(NamedTuple):
    """The frames, and the objective of the plain mean and of each accepted step."""

    frames: Array
    objective: list[float]
    beta: float


class _Candidate(NamedTuple):
    frames: Array
    objective: float
    costs: list[Array]

    def mean_cost(self, weights: Array) -> float:
        return float(weights @ [matrix.diagonal().mean() for matrix in self.costs])


def sta_barycenter(
    series: Sequence[Array],
    weights: Array,
    transport: Transport,
    resources: Resources,
    *,
    beta: float | str = "auto",
    debias: bool = True,
    max_lag: int | None = None,
    progress: bool = False,
) -> Barycenter:
    """Lower the weighted mean of STA to series of one length, from their plain mean."""
    mean = np.tensordot(weights, series, 1)
    members, slot = range(len(series)), len(series)
    source = Affinities([*series, mean], transport, resources, max_lag=max_lag)
    with progress_bar(_MOST_ROUNDS + 1, "Averaging", progress) as report:
        own = own_costs(source, members)
        own_spread = auto_beta(own)
        softness = own_spread if beta == "auto" else float(beta)
        own_value = weights @ [accumulate(costs, softness)[-1, -1] for costs in own]

        def evaluate(frames: Array) -> _Candidate:
            source.assign(slot, frames)
            found = {pair.j: source.costs(pair) for pair in source.between([slot], members)}
            costs = [found[k] for k in members]
            value = weights @ [accumulate(matrix, softness)[-1, -1] for matrix in costs]
            if debias:
                value -= (
                    own_value + accumulate(own_costs(source, [slot])[0], softness)[-1, -1]
                ) / 2
            return _Candidate(frames, float(value), costs)

        def step(matches: Array) -> _Candidate:
            return evaluate(_average(source, matches * weights[:, None, None], resources))

        best = evaluate(mean)
        history = [best.objective]
        report(1)
        are_alike = best.mean_cost(weights) <= _ALIKE * own_spread + 1e-6 * mean.sum(1).mean()
        for round_ in range(0 if are_alike else _MOST_ROUNDS):
            # Warping keeps whatever timing it starts from, and soft weights blur it. So
            # rigid shifts set the timing, and the cheapest paths refine it.
            if round_:
                trial = step(np.array([alignment_weights(costs, 0.0) for costs in best.costs]))
            else:
                # The mean is the less noisy guide, but may have a peak for each series.
                typical = min(members, key=lambda k: best.costs[k].trace())
                guides = evaluate(series[typical]), best
                trials = [step(_shifts(guide.costs, weights, max_lag)) for guide in guides]
                trial = min(trials, key=lambda candidate: candidate.objective)
            if trial.objective >= best.objective:
                trial = evaluate((trial.frames + best.frames) / 2)
            gain = best.objective - trial.objective
            if gain > 0:
                best = trial
                history.append(best.objective)
            report(1)
            if round_ and gain <= _LEAST_GAIN * abs(best.objective):
                break
    source.warn_if_unsolved()
    return Barycenter(best.frames, history, softness)


def _shifts(costs: list[Array], weights: Array, max_lag: int | None) -> Array:
    """Match frames at each series' best lag, keeping the mean timing."""
    times = np.arange(len(costs[0]))
    diagonals = Diagonals(len(times), max_lag)
    lags = np.arange(-diagonals.reach, diagonals.reach + 1)
    # Among equal costs, the smallest lag comes first.
    order = np.argsort(np.abs(lags), kind="stable")
    best = np.array([lags[order[diagonals.means(matrix)[order].argmin()]] for matrix in costs])
    best -= round(float(weights @ best))
    return np.eye(len(times))[np.clip(times + best[:, None], 0, len(times) - 1)]


def _average(source: Affinities, matches: Array, resources: Resources) -> Array:
    """Average for each time the frames matched to it, as (series, time, frame) weights."""
    transport, threads = source.transport, resources.threads
    frames = np.zeros((matches.shape[1], transport.n_columns))

    def fill(index: int, time: int) -> None:
        columns, weights = (
            transport.blocks[index].columns,
            matches[:, time] / matches[:, time].sum(),
        )
        pull = weights * [strengths[index] for strengths in source.strengths[: len(matches)]]
        members = np.nonzero(pull > 1e-12 * pull.max())
        matched = [(source.series[k], t) for k, t in zip(*members, strict=True)]
        if matched:
            frames[time, columns] = _average_frames(
                source.local_transport.solvers[index],
                np.array([one.frames[t, columns] for one, t in matched]),
                np.array([one.log_strength[index, t] for one, t in matched]),
                weights[members],
                threads.stop,
            )

    jobs = split(np.array(list(np.ndindex(len(transport.blocks), len(frames)))), 1)
    device = source.local_transport.solvers[0].device
    list(device.map(lambda job: fill(*job[0]), jobs, threads))
    return frames


def _average_frames(
    solver: Solver, frames: Array, log_strength: Array, weights: Array, stop: Array
) -> Array:
    """Return the frame with the least weighted divergence to several.

    Each frame pulls with its weight times its strength. The best shape has the most
    pull-weighted affinity, and that sum is then the best strength.
    """
    omega, delta, zeta = solver.powers
    masses = frames.sum(axis=1)
    pull = weights * masses**zeta * np.exp(log_strength)
    log_x, log_pull = log_masses(unit_shapes(frames, masses)), np.log(pull / pull.sum())[:, None]
    log_b, log_c = np.zeros_like(log_x), np.zeros((1, log_x.shape[1]))
    # The share of its mass at which the average peaks as high as the frames do.
    peak = (weights @ frames.max(axis=1) ** zeta / (weights @ masses**zeta)) ** (1 / zeta)
    # Mass settles in about gamma / epsilon steps.
    settling, shape = np.clip(1 / delta, 40, 400), np.zeros(log_c.shape)
    for step in range(round(2 * settling)):
        potential = solver.log_apply(omega * (log_x - solver.log_apply(log_b)))
        pooled = log_sum_exp(np, log_pull + (1 - omega) * potential, 0) / (1 - omega)
        log_mean = log_c / omega + pooled
        log_b = omega * (log_mean - potential)
        log_c = (log_c + omega * (log_mean - solver.log_apply(log_c))) / 2
        previous, shape = shape, softmax(log_mean)
        # Run to the end, this would give a sharper peak than any frame has, for almost
        # no gain in the objective.
        is_done = shape.max() >= peak or np.abs(shape - previous).sum() < 0.05 / settling
        if stop[0] or (is_done and step > settling / 4):
            break

    def log_plan_mass(log_x: Array, log_b: Array) -> Array:
        log_sum_a = log_sum_exp(np, omega * log_x + (1 - omega) * solver.log_apply(log_b), 1)
        return (1 - zeta) * log_sum_a + zeta * log_sum_exp(np, log_mean - delta * log_b, 1)

    own = log_plan_mass(log_mean, log_c) / 2
    affinities = np.exp(np.minimum(log_plan_mass(log_x, log_b) - own - log_strength, 0))
    with np.errstate(under="ignore"):
        return np.exp(log_mean + (np.log(pull @ affinities) - own) / zeta)[0]
