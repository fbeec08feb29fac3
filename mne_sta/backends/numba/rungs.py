"""The compiled rungs: ever wider kernels in float32, then in float64."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...utils.typing import Array
from ..geometry import DenseGeometry, Geometry
from ..patches import Patches
from ..problems import NO_MASS, PRECISIONS, Exponents, Problems, Rung, Solution, split
from ..threads import Threads
from .iteration import LANE, PackedPatches, Workspace, solve_pairs
from .packing import BLOCK_ROWS, FAR_UNIT, PackedKernel, count_rows, pack_kernel, pack_matrix
from .simd import VECTOR_BYTES
from .sweeps import N_MIX, N_SUMS
from .vector_math import LN2

_CUTS = {"float32": (3e-7, 1e-9, 1e-14, 1e-19, 1e-25, 1e-32, 1e-42), "float64": (1e-13, 1e-30)}


def compiled_rungs(
    geometry: Geometry, epsilon: float, gamma: float, patches: Patches
) -> Sequence[Rung]:
    """List the rungs that are worth having on this geometry."""
    rungs: list[CompiledRung] = []
    for dtype, cuts in _CUTS.items():
        kept = [PRECISIONS[dtype].tiny]
        if isinstance(geometry, DenseGeometry):
            if dtype == "float32":
                kept[0] *= FAR_UNIT
            size = {
                cut: np.count_nonzero(geometry.cost <= -epsilon * math.log(cut))
                for cut in (*cuts, *kept)
            }
            for cut in cuts[::-1]:
                if size[cut] < 0.85 * size[kept[0]]:
                    kept.insert(0, cut)
        rungs += [CompiledRung(geometry, epsilon, gamma, cut, dtype, patches) for cut in kept]
    return rungs


class CompiledRung:
    """The compiled iteration, in one precision and on one truncation of the kernel."""

    def __init__(
        self,
        geometry: Geometry,
        epsilon: float,
        gamma: float,
        cut: float,
        dtype: str,
        patches: Patches,
    ) -> None:
        self.geometry, self.epsilon, self.cut = geometry, epsilon, cut
        self.dtype: str = dtype
        self.powers, self.patches = Exponents.of(epsilon, gamma), patches
        # Padding and the passes over the nodes cost about as much as 100 entries a row.
        reach = -epsilon * math.log(cut)
        self.work: float = 100 + sum(
            np.count_nonzero(c <= reach) / len(c) for c in geometry.axis_costs()
        )
        self.n_lanes = VECTOR_BYTES // np.dtype(dtype).itemsize

    @cached_property
    def kernel(self) -> PackedKernel:
        """Pack the kernel when the first pair gets this far."""
        return pack_kernel(self.geometry, self.epsilon, self.cut, self.dtype)

    @cached_property
    def _packed_patches(self) -> PackedPatches:
        shares, gain = self.patches
        return PackedPatches(
            pack_matrix(shares, self.dtype),
            pack_matrix(
                np.pad(shares.T, ((0, count_rows(self.kernel.kept) - shares.shape[1]), (0, 0))),
                self.dtype,
            ),
            gain,
        )

    def run(
        self, problems: Problems, pairs: Array, solution: Solution, threads: Threads
    ) -> Iterator[Array]:
        """Fill in ``solution`` for ``pairs``, yielding them as they are done."""
        precision = PRECISIONS[self.dtype]
        logs = problems.log_x, problems.log_y
        log_x, log_y = (
            np.multiply(one, 1 / LN2, out=np.empty(one.shape, self.dtype)) for one in logs
        )
        problems = problems._replace(log_x=log_x, log_y=log_y)
        answers = solution.values, solution.status, solution.n_iterations, solution.potentials
        max_iterations = problems.max_iterations or precision.max_iterations
        settings = self.kernel, self._packed_patches, self.powers, precision, max_iterations

        def solve(chunk: Array) -> Array:
            solve_pairs(problems, chunk, *settings, self._workspace(), answers, threads.stop)
            return chunk

        if len(solve_pairs.overloads) < len(_CUTS):
            solve(pairs[:0])  # compile here, where Ctrl-C is heard
        # Lanes stand idle at the end of a chunk, and threads at the end of the last.
        n_chunks = threads.count * math.ceil(len(pairs) / (threads.count * 4096))
        # Neighbouring pairs share a frame and are alike in cost, so runs of them are dealt out.
        run = int(np.clip(len(pairs) // (8 * n_chunks), self.n_lanes, 256))
        runs = split(pairs, run)
        chunks = [np.concatenate(runs[k::n_chunks]) for k in range(min(n_chunks, len(runs)))]
        return threads.map(solve, chunks)

    def _workspace(self) -> Workspace:
        n_rows = count_rows(self.kernel.kept)
        lanes = np.zeros(self.n_lanes, LANE)
        lanes["pair"] = lanes["x_index"] = -1
        work = Workspace(
            *(self._vectors(n_rows) for _ in range(5)),
            *(self._vectors(3, n_rows) for _ in range(2)),
            self._vectors(3, count_rows(self.kernel.dropped)),
            self._vectors(2, count_rows(self._packed_patches.gather)),
            self._vectors(N_SUMS),
            self._vectors(N_MIX),
            lanes,
            np.zeros(n_rows // BLOCK_ROWS, int),
            np.zeros((self.n_lanes, n_rows), np.float32),
            np.zeros((self.n_lanes, 2), np.uint64),
        )  # type: ignore[call-arg]
        work.log_x[:] = work.log_y[:] = NO_MASS
        return work

    def _vectors(self, *shape: int) -> Array:
        # A vector that straddles cache lines takes twice as long to load.
        n_bytes = math.prod(shape) * VECTOR_BYTES
        memory = np.zeros(n_bytes + VECTOR_BYTES, np.uint8)
        start = -memory.ctypes.data % VECTOR_BYTES
        return memory[start : start + n_bytes].view(self.dtype).reshape(*shape, self.n_lanes)
