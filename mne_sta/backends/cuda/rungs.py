"""Drive ``iteration.cu``: four launches an iteration, and now and then one number back."""

import math
from collections.abc import Iterator
from importlib import resources

import numpy as np

from ...utils.typing import Array
from .. import problems as constants
from ..array_api import ArrayRung
from ..device import CupyDevice
from ..geometry import apply_kernel
from ..problems import Problems, Solution, split
from ..threads import Threads

_N_HISTORY, _SLOT_BYTES = 6, 80
# Empty slots are multiplied too, so each should see several pairs. The most make a
# product of about a millisecond on 642 nodes.
_PAIRS_PER_SLOT, _SLOT_COUNTS = 4, (256, 16384)
_MOST_PAIRS = 2**20
_SHARED = "RUNNING SOLVED TRUNCATED OUT_OF_RANGE IMPRECISE SLOW LIKELY_EXCESS MOST_CREDIT"


def source(dtype: str, n_threads: int) -> str:
    """Return the kernels in one precision, for blocks of a power of two of threads."""
    values = {name: getattr(constants, name) for name in _SHARED.split()}
    values |= {"N_THREADS": n_threads, "N_HISTORY": _N_HISTORY, "SLOT_BYTES": _SLOT_BYTES}
    values |= {"LN2": math.log(2)}
    lines = [f"#define {name} {value!r}" for name, value in values.items()]
    lines.append(f"typedef {'float' if dtype == 'float32' else 'double'} real;")
    code = resources.files(__package__).joinpath("iteration.cu").read_text("utf-8")
    return "\n".join([*lines, code])


class FusedRung(ArrayRung):
    """The iteration in one precision, on the whole kernel, with its state on the GPU."""

    device: CupyDevice

    def run(
        self, problems: Problems, pairs: Array, solution: Solution, threads: Threads
    ) -> Iterator[Array]:
        """Fill in ``solution`` for ``pairs``, yielding them as they are done."""
        size = _MOST_PAIRS
        if len(solution.potentials):
            size = min(size, self.device.batch_size(self.geometry.n_nodes))
        return self.device.map(
            lambda batch: self._solve_batch(problems, batch, solution, threads),
            split(pairs, size),
            threads,
        )

    def _solve_batch(
        self, problems: Problems, pairs: Array, solution: Solution, threads: Threads
    ) -> Array:
        device, n_nodes, keeps = self.device, self.geometry.n_nodes, bool(len(solution.potentials))
        xp, put, kernels = device.xp, device.put, self.kernels
        update_a, update_b = device.compile(
            source(self.dtype, device.n_threads), ("update_a", "update_b")
        )
        log_x, log_y = put(problems.log_x, self.dtype), put(problems.log_y, self.dtype)
        mixes = [
            put(field, dtype)
            for mix in (problems.from_x, problems.from_y)
            for field, dtype in zip(mix, ("float32", "int32", "float32"), strict=True)
        ]
        frames = put(np.column_stack([problems.x_index[pairs], problems.y_index[pairs]]), "int32")
        settings = put(self._settings(problems, len(pairs), keeps))
        offsets, answers = put(problems.offset[pairs]), xp.empty((len(pairs), 3), dtype="float64")
        potentials = xp.empty((len(pairs) if keeps else 1, n_nodes), dtype=self.dtype)

        n_slots = int(np.clip(len(pairs) // _PAIRS_PER_SLOT, *_SLOT_COUNTS))
        n_slots = min(n_slots, len(pairs), device.batch_size(n_nodes))
        slots, counts = xp.zeros((n_slots, _SLOT_BYTES), dtype="uint8"), xp.zeros(2, dtype="int32")
        b = xp.zeros((n_slots, n_nodes), dtype=self.dtype)
        histories = xp.zeros((n_slots, _N_HISTORY, n_nodes), dtype=self.dtype)
        launch, common = ((n_slots,), (device.n_threads,)), (settings, slots, frames)
        state = b, histories, offsets, answers, potentials, counts, *mixes

        update_b(*launch, (*common, log_y, b, *state))
        n_finished = 0
        while n_finished < len(pairs):
            if threads.stop[0]:
                return pairs
            # Each waiting pair takes an iteration at least, so until then none need ask.
            for _ in range(max(device.check_every, min((len(pairs) - n_finished) // n_slots, 64))):
                a = device.contiguous(apply_kernel(xp, kernels, b))
                update_a(*launch, (*common, log_x, a))
                product = device.contiguous(apply_kernel(xp, kernels, a))
                update_b(*launch, (*common, log_y, product, *state))
            n_finished = int(device.get(counts)[1])

        values, status, n_iterations = device.get(answers).T
        solution.values[pairs] = np.where(values < 1e300, values, np.inf)
        solution.status[pairs] = status
        solution.n_iterations[pairs] += n_iterations.astype(np.int32)
        if keeps:
            solution.potentials[pairs] = device.get(potentials)
        return pairs

    def _settings(self, problems: Problems, n_pairs: int, keeps: bool) -> Array:
        """List the fields of the kernels' ``Settings``."""
        rounding, tiny, ceiling, span, max_iterations = self.precision
        mixes = problems.from_x, problems.from_y
        return np.array(
            [
                *(self.geometry.n_nodes, n_pairs, problems.max_iterations or max_iterations, keeps),
                *(size for mix in mixes for size in (mix.table.shape[1], mix.anchors.shape[1])),
                *(*self.powers, problems.rtol, problems.atol),
                *(rounding, tiny, ceiling * math.log(2), span * math.log(2)),
                tiny if self._is_truncated else 0.0,
            ],
            float,
        )
