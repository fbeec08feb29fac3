"""Each person's latency, from how the frame costs of pairs vary with their lag."""

import numpy as np
from scipy.ndimage import spline_filter1d

from ..core.lags import Diagonals
from ..utils.jit import jit
from ..utils.typing import Array

_STEPS_PER_FRAME = 8
_MOST_SWEEPS = 50


class LagProfiles:
    """For each pair (i, j), the mean cost if j is taken to be l frames later than i."""

    def __init__(self, n_estimates: int, n_times: int, max_lag: int | None) -> None:
        self._diagonals = Diagonals(n_times, max_lag)
        self.reach = self._diagonals.reach
        self._profiles = np.zeros((n_estimates, n_estimates, 2 * self.reach + 1), np.float32)

    def add(self, i: int, j: int, costs: Array) -> None:
        """Keep what the frame costs of a pair say about its lag."""
        profile = self._diagonals.means(costs)
        self._profiles[i, j], self._profiles[j, i] = profile, profile[::-1]

    def latencies(self) -> Array:
        """Return the latencies, in frames, whose differences cost least over all pairs.

        A single pair's best lag is noisy, and their mean shrinks towards 0. So each
        person is moved to the best place against all others at once, until none moves.
        """
        n_estimates = len(self._profiles)
        latencies = np.zeros(n_estimates)
        if not self.reach:
            return latencies
        splines = spline_filter1d(self._profiles, axis=2, mode="mirror", output=np.float32)
        candidates = np.linspace(-self.reach, self.reach, 2 * self.reach * _STEPS_PER_FRAME + 1)
        for _ in range(_MOST_SWEEPS):
            best = _lowest(_costs_of_candidates(splines, latencies, candidates), candidates)
            # All move at once, so that their order plays no part; half steps keep two
            # sets of people from swapping places for ever.
            step = (best - latencies) / 2
            step -= step.mean()
            latencies += step
            if np.abs(step).max() < 1e-3:
                break
        return latencies


@jit
def _costs_of_candidates(splines: Array, latencies: Array, candidates: Array) -> Array:
    last = splines.shape[2] - 1
    costs = np.zeros((len(latencies), len(candidates)))
    for i in range(len(latencies)):
        for j in range(len(latencies)):
            spline = splines[i, j]
            for k in range(len(candidates)):
                place = latencies[j] - candidates[k] + last / 2
                inside = min(max(place, 0.0), last - 1e-9)
                knot = int(inside)
                t, s = inside - knot, 1 - (inside - knot)
                cost = (
                    spline[abs(knot - 1)] * s**3
                    + spline[knot] * (4 - 6 * t**2 + 3 * t**3)
                    + spline[knot + 1] * (4 - 6 * s**2 + 3 * s**3)
                    + spline[last - abs(last - knot - 2)] * t**3
                )
                # Nothing is known beyond the range, so stay at its edge.
                costs[i, k] += cost + 1e-2 * abs(cost) * abs(place - inside)
    return costs


def _lowest(costs: Array, candidates: Array) -> Array:
    """Find the minimum of each row, between candidates by a parabola."""
    # Among equal costs, as for a response that never changes, prefer no lag.
    costs = (
        costs
        + 1e-5
        * (np.abs(costs).max(axis=1, keepdims=True) + 1e-30)
        * (candidates / candidates[-1]) ** 2
    )
    index = np.clip(costs.argmin(axis=1), 1, len(candidates) - 2)
    before, at, after = (costs[np.arange(len(costs)), index + k] for k in (-1, 0, 1))
    offset = (before - after) / np.maximum(2 * (before - 2 * at + after), 1e-300)
    return candidates[index] + np.clip(offset, -1, 1) / _STEPS_PER_FRAME
