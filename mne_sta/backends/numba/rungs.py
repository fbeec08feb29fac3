"""The compiled rungs: ever wider kernels in float32, then in float64."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...utils.typing import Array
from ..geometry import DenseGeometry, Geometry
from ..problems import NO_MASS, PRECISIONS, Exponents, Precision, Problems, Rung, Solution, split
from ..threads import Threads
from .iteration import LANE, Workspace, solve_pairs
from .packing import BLOCK_ROWS, Factors, PackedKernel, pack_kernel
from .simd import VECTOR_BYTES
from .slow_modes import SlowModes, find_slow_modes, pack_slow_modes
from .sweeps import N_MIX, N_SUMS
from .vector_math import LN2

_CUTS = {"float32": (3e-7, 1e-9, 1e-14, 1e-19, 1e-25), "float64": (1e-13, 1e-30)}
# Far transport takes kernel entries of about 1 / scaling^2, which underflow long before
# the scalings overflow. So the last float32 rung lifts its kernel by this many octaves.
_LIFT = 30


def compiled_rungs(geometry: Geometry, epsilon: float, gamma: float) -> Sequence[Rung]:
    """List the rungs that are worth having on this geometry."""
    rungs: list[CompiledRung] = []
    modes = find_slow_modes(geometry, epsilon, Exponents.of(epsilon, gamma).omega)
    for dtype, cuts in _CUTS.items():
        kept = [PRECISIONS[dtype].tiny]
        if isinstance(geometry, DenseGeometry):
            size = {c: np.sum(geometry.cost <= -epsilon * np.log(c)) for c in (*cuts, *kept)}
            for cut in cuts[::-1]:
                if size[cut] < 0.8 * size[kept[0]]:
                    kept.insert(0, cut)
            if dtype == "float32" and size[kept[-1]] < 0.95 * geometry.n_terms:
                kept[-1] *= 2.0**-_LIFT
        rungs += [CompiledRung(geometry, epsilon, gamma, cut, dtype, modes) for cut in kept]
    # The last is for pairs that defeated the others, perhaps by their longer steps.
    rungs[-1].modes = modes[:0]
    return rungs


class CompiledRung:
    """The compiled iteration, in one precision and on one truncation of the kernel."""

    def __init__(
        self, geometry: Geometry, epsilon: float, gamma: float, cut: float, dtype: str, modes: Array
    ) -> None:
        self.geometry, self.epsilon, self.cut = geometry, epsilon, cut
        self.dtype: str = dtype
        self.powers, self.modes = Exponents.of(epsilon, gamma), modes
        # Padding and the passes over the nodes cost about as much as 100 entries a row.
        reach = -epsilon * math.log(cut)
        self.work: float = 100 + sum(np.mean(c <= reach) * len(c) for c in geometry.axis_costs())
        self._lift = max(0.0, math.log2(PRECISIONS[dtype].tiny / cut))
        self.n_lanes = VECTOR_BYTES // np.dtype(dtype).itemsize

    @cached_property
    def kernel(self) -> PackedKernel:
        """Pack the kernel when the first pair gets this far."""
        geometry = self.geometry
        if self._lift and isinstance(geometry, DenseGeometry):
            geometry = DenseGeometry(geometry.cost - self.epsilon * self._lift * LN2)
        return pack_kernel(geometry, self.epsilon, self.cut * 2**self._lift, self.dtype)

    @cached_property
    def _kernel_sum(self) -> float:
        return float(self.kernel.kept.weights.sum(dtype=float))

    @cached_property
    def _slow_modes(self) -> SlowModes:
        return pack_slow_modes(self.modes, _count_rows(self.kernel.kept), self.dtype)

    def run(
        self, problems: Problems, pairs: Array, solution: Solution, threads: Threads
    ) -> Iterator[Array]:
        """Fill in ``solution`` for ``pairs``, yielding them as they are done."""
        precision, shift = PRECISIONS[self.dtype], (1 - self.powers.zeta) * self._lift * LN2
        if self._lift:
            problems, precision = self._lifted(problems, precision, shift)
        answers = solution.values, solution.status, solution.n_iterations, solution.potentials
        max_iterations = problems.max_iterations or precision.max_iterations
        settings = self.kernel, self._slow_modes, self.powers, precision, max_iterations

        def solve(chunk: Array) -> Array:
            solve_pairs(problems, chunk, *settings, self._workspace(), answers, threads.stop)
            if shift and len(solution.potentials):
                solution.potentials[chunk] -= shift
            return chunk

        if len(solve_pairs.signatures) < len(_CUTS):
            solve(pairs[:0])  # compile here, where Ctrl-C is heard
        # Lanes stand idle at the end of a chunk, and threads at the end of the last.
        n_chunks = threads.count * math.ceil(len(pairs) / (threads.count * 4096))
        size = max(self.n_lanes, math.ceil(len(pairs) / n_chunks))
        return threads.map(solve, split(pairs, size))

    def _lifted(
        self, problems: Problems, precision: Precision, shift: float
    ) -> tuple[Problems, Precision]:
        # A kernel k times as large gives a plan k^(1 - 2 zeta) times as heavy. Its
        # products are larger than the scalings show, which leaves less range and accuracy.
        offset = problems.offset + (1 - 2 * self.powers.zeta) * self._lift * LN2
        precision = precision._replace(
            rounding=precision.rounding * (1 + (0.25 + self.powers.delta) * self._lift / 8),
            ceiling=precision.ceiling - self._lift,
            # What underflows is then less than a rounding error of the plan's mass.
            span=math.log2(precision.rounding / (precision.tiny * self._kernel_sum)),
        )
        starts = problems.starts + np.float32(shift)
        return problems._replace(starts=starts, offset=offset), precision

    def _workspace(self) -> Workspace:
        n_rows = _count_rows(self.kernel.kept)
        lanes = np.zeros(self.n_lanes, LANE)
        lanes["pair"] = lanes["x_index"] = -1
        work = Workspace(
            *(self._vectors(n_rows) for _ in range(5)),
            *(self._vectors(3, n_rows) for _ in range(2)),
            self._vectors(3, _count_rows(self.kernel.dropped)),
            self._vectors(_count_rows(self._slow_modes.project)),
            self._vectors(N_SUMS),
            self._vectors(N_MIX),
            lanes,
        )  # type: ignore[call-arg]
        work.log_x[:] = work.log_y[:] = NO_MASS
        return work

    def _vectors(self, *shape: int) -> Array:
        # A vector that straddles cache lines takes twice as long to load.
        n_bytes = math.prod(shape) * VECTOR_BYTES
        memory = np.zeros(n_bytes + VECTOR_BYTES, np.uint8)
        start = -memory.ctypes.data % VECTOR_BYTES
        return memory[start : start + n_bytes].view(self.dtype).reshape(*shape, self.n_lanes)


def _count_rows(factors: Factors) -> int:
    return BLOCK_ROWS * (factors.starts.shape[1] - 1)
