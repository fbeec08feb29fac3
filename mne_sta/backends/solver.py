"""The one interface to all back ends."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..utils.checks import check_choice
from ..utils.typing import Array
from .array_api import ArrayRung
from .cuda.rungs import FusedRung
from .device import CupyDevice, Device
from .geometry import Geometry, apply_kernel
from .ladder import descend, first_double
from .newton import NewtonRung, support_sizes
from .patches import find_patches
from .problems import (
    NO_MASS,
    PRECISIONS,
    SLOW,
    SOLVED,
    Exponents,
    Problems,
    Rung,
    Solution,
    log_masses,
    split,
)
from .threads import Threads
from .warm_start import Frames, cold_starts, plan_starts

BACKENDS = ("auto", "numba", "numpy", "cupy")


class Shapes(NamedTuple):
    """Frames of unit mass, each with log r: half the log mass of its plan to itself."""

    masses: Array
    log_strength: Array


class Accuracy(NamedTuple):
    """Each log affinity is wanted to within ``rtol`` of itself, plus ``atol``."""

    rtol: float
    atol: float


class Solver:
    """Unbalanced transport between frames of unit mass, on one connected geometry."""

    def __init__(
        self, geometry: Geometry, epsilon: float, gamma: float, device: Device, compiled: bool
    ) -> None:
        self.geometry: Geometry
        self.geometry, self._order = geometry.sorted()
        self.powers, self.device = Exponents.of(epsilon, gamma), device
        self._unsort = np.argsort(self._order)
        self._patches = find_patches(self.geometry, epsilon, self.powers.omega)
        kind = FusedRung if isinstance(device, CupyDevice) else ArrayRung
        plain = [kind(self.geometry, epsilon, gamma, dtype, device) for dtype in device.dtypes]
        self._exact = plain[-1]
        self.rungs: list[Rung] = [*plain]
        if compiled:
            from .numba.rungs import compiled_rungs

            self.rungs = list(compiled_rungs(self.geometry, epsilon, gamma, self._patches))
        self.rungs.append(NewtonRung(self.geometry, epsilon, gamma, device))

    def solve_self(self, frames: Array, gap: float, threads: Threads) -> tuple[Array, Array]:
        """Return log r and the potential log(K a) of each frame against itself."""
        xp, (omega, delta, zeta) = self.device.xp, self.powers

        def solve(batch: Array) -> tuple[Array, Array]:
            log_x = self.device.put(log_masses(batch[:, self._order]))
            log_a = log_x * (omega / (1 + omega))
            # Here a <= 1, so no fallback is needed, and a damped step converges fast.
            for count in range(1, 1001):
                a = xp.exp(log_a)
                product = apply_kernel(xp, self._exact.kernels, a) + PRECISIONS["float64"].tiny
                potential, marginal = xp.log(product), a * product
                wanted = xp.exp(log_x - delta * log_a)
                step = xp.where(log_x > NO_MASS / 2, omega * (log_x - potential) - log_a, 0.0)
                mass = xp.sum(marginal, axis=1)
                # The symmetrised KL between the marginals bounds the duality gap.
                gaps = xp.sum((wanted - marginal) * step, axis=1) / (omega * mass)
                if count % self.device.check_every == 0 and self.device.get(xp.max(gaps)) <= gap:
                    break
                # Finished frames stand still, so that none depends on its batch.
                log_a = log_a + xp.where(gaps[:, None] > gap, step / (1 + 0.6 * omega), 0.0)
            else:
                raise RuntimeError(
                    "The transport of a frame to itself did not converge. Check that the "
                    "cost is a squared distance, and that gamma is not extreme."
                )
            log_mass = 2 * zeta * xp.log(xp.sum(wanted, axis=1)) + (1 - 2 * zeta) * xp.log(mass)
            return self.device.get(log_mass) / 2, self.device.get(potential)[:, self._unsort]

        if not len(frames):
            return np.zeros(0), frames
        batches = split(frames, self.device.batch_size(4 * frames.shape[1]))
        results = list(self.device.map(np.errstate(under="ignore")(solve), batches, threads))
        return np.concatenate([r[0] for r in results]), np.vstack([r[1] for r in results])

    def solve(
        self,
        x: Shapes,
        y: Shapes,
        pairs: tuple[Array, Array],
        accuracy: Accuracy,
        threads: Threads,
        *,
        report: Callable[[float], None] | None = None,
        keep_potentials: bool = False,
    ) -> Solution:
        """Find log c for each pair of indices; ``report`` is told the shares done."""
        (x_used, x_index), (y_used, y_index) = _used(pairs[0]), _used(pairs[1])
        rows, columns = (
            Frames.of(
                side.masses[used].take(self._order, axis=1),
                side.log_strength[used],
                self.powers.zeta,
            )
            for side, used in ((x, x_used), (y, y_used))
        )
        offset = rows.offset[x_index] + columns.offset[y_index]
        problems = Problems(
            *(rows.logs, columns.logs, x_index, y_index, *cold_starts(rows, columns), offset),
            *accuracy,
        )

        # Frames with few active nodes are quickest on their supports.
        n_x, n_y = support_sizes(problems, slice(None))
        small = n_x * n_y <= self.geometry.n_terms / 1000
        reach = np.zeros(len(small))
        if not small.all():
            large = ~small if small.any() else slice(None)
            from_x, from_y, reach[large] = plan_starts(
                rows,
                columns,
                (x_index[large], y_index[large]),
                self._patches,
                lambda anchors, reach: self._solve_anchors(anchors, reach, threads),
                threads,
            )
            problems = problems._replace(from_x=from_x, from_y=from_y)
        solution = Solution.empty(len(x_index), self.geometry.n_nodes, keep_potentials)
        first_rung = np.where(small, len(self.rungs) - 1, self._first_rung(accuracy.rtol))
        descend(self.rungs, first_rung, reach, problems, solution, threads, report)
        # A pair that no rung could hold has no bound; callers see it in the status.
        solution.values[~np.isfinite(solution.values)] = 0.0
        solution.potentials = solution.potentials[:, self._unsort]
        return solution

    def log_apply(self, log_values: Array) -> Array:
        """Return log(K exp(log_values)) for each row, whatever their range."""
        log_values = log_values[:, self._order]
        top = log_values.max(axis=1, keepdims=True)
        shifted = log_values - top
        values = np.exp(shifted, out=np.zeros_like(shifted), where=shifted > -700)
        with self.device.current(), np.errstate(under="ignore"):
            product = apply_kernel(self.device.xp, self._exact.kernels, self.device.put(values))
            product = self.device.get(product)
        result = np.log(np.maximum(product, 1e-280)) + top
        for row in np.flatnonzero((product < 1e-280).any(axis=1)):
            targets = np.flatnonzero(product[row] < 1e-280)
            sources = np.flatnonzero(log_values[row] > top[row] + NO_MASS / 1e9)
            cost = self.geometry.between(targets[:, None], sources)
            terms = log_values[row, sources] - cost / self._exact.epsilon
            result[row, targets] = np.logaddexp.reduce(terms, axis=1)
        return result[:, self._unsort]

    def _first_rung(self, rtol: float) -> int:
        single_will_do = rtol >= 3e-5 and self.powers.delta <= 100
        return 0 if single_will_do else first_double(self.rungs)

    def _solve_anchors(self, problems: Problems, reach: Array, threads: Threads) -> Array:
        solution = Solution.empty(len(problems.offset), self.geometry.n_nodes, True)
        first = np.full(len(problems.offset), self._first_rung(1.0))
        descend(self.rungs[:-1], first, reach, problems, solution, threads)
        solution.potentials[~np.isin(solution.status, (SOLVED, SLOW))] = np.nan
        return solution.potentials


def _used(index: Array) -> tuple[Array, Array]:
    used = np.bincount(index) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[index]


def get_device(backend: str) -> Device:
    """Return where a back end runs, or say what it lacks."""
    return CupyDevice() if check_choice("backend", backend, BACKENDS) == "cupy" else Device()


_solvers: OrderedDict[tuple[Any, ...], Solver] = OrderedDict()
_solvers_lock = threading.Lock()
_MOST_CACHED_TERMS = 4_000_000


def get_solver(geometry: Geometry, epsilon: float, gamma: float, backend: str) -> Solver:
    """Return a solver; small ones are kept, since a loop over pairs needs them again."""
    device = get_device(backend)
    key = geometry.digest, epsilon, gamma, backend, device.key
    with _solvers_lock:
        solver = _solvers.pop(key, None) or Solver(
            geometry, epsilon, gamma, device, backend in ("auto", "numba")
        )
        _solvers[key] = solver
        while sum(s.geometry.n_terms + 10_000 for s in _solvers.values()) > _MOST_CACHED_TERMS:
            _solvers.popitem(last=False)
    return solver
