"""The kernel product, and a bound on what its truncation leaves out."""

import math

from ...utils.jit import jit_in_place
from ...utils.typing import Array
from .packing import BLOCK_ROWS, FAR_UNIT, Factors, PackedKernel
from .simd import fma, load, maximum, spread, store


@jit_in_place
def multiply(
    factors: Factors, source: Array, target: Array, scratch: Array, tiny: float, wanted: Array
) -> None:
    """Set ``target`` to the product of the factors with ``source``, plus ``tiny``.

    ``wanted`` may give a count for each block of rows: those with none are left at ``tiny``.
    """
    starts, columns, weights = factors
    for factor in range(len(starts)):
        result = target if (len(starts) - factor) % 2 else scratch
        skips = len(wanted) > 0 and factor == len(starts) - 1
        for block in range(starts.shape[1] // 2):
            # Sums that start from a normal number never pass through denormals.
            sum0 = sum1 = sum2 = sum3 = spread(source, tiny)
            for band in range(0 if skips and not wanted[block] else 2):
                begin, end = starts[factor, 2 * block + band], starts[factor, 2 * block + band + 1]
                for entry in range(begin, end):
                    column = load(source, columns[entry])
                    sum0 = fma(column, weights[entry, 0], sum0)
                    sum1 = fma(column, weights[entry, 1], sum1)
                    sum2 = fma(column, weights[entry, 2], sum2)
                    sum3 = fma(column, weights[entry, 3], sum3)
                if band == 0 and end > begin:
                    sum0, sum1 = fma(sum0, FAR_UNIT, tiny), fma(sum1, FAR_UNIT, tiny)
                    sum2, sum3 = fma(sum2, FAR_UNIT, tiny), fma(sum3, FAR_UNIT, tiny)
            store(result, BLOCK_ROWS * block, sum0)
            store(result, BLOCK_ROWS * block + 1, sum1)
            store(result, BLOCK_ROWS * block + 2, sum2)
            store(result, BLOCK_ROWS * block + 3, sum3)
        source = result


@jit_in_place
def bound_dropped_mass(
    kernel: PackedKernel, a: Array, b: Array, groups: Array, out: Array, tiny: float, every: Array
) -> None:
    """Bound the part of <a, K b> on dropped entries, and on underflows, into ``out``."""
    a_sums, b_sums, reached = groups[0], groups[1], groups[2]
    n_groups = len(a) // kernel.group_size
    a_total = b_total = spread(a, 0.0)
    for group in range(n_groups):
        a_sum = b_sum = spread(a, 0.0)
        for node in range(group * kernel.group_size, (group + 1) * kernel.group_size):
            a_sum = a_sum + load(a, node)
            b_sum = b_sum + load(b, node)
        store(a_sums, group, a_sum)
        store(b_sums, group, b_sum)
        a_total, b_total = a_total + a_sum, b_total + b_sum
    # As the bound only grows, raising a term is a safe way to keep denormals out.
    store(out, 1, maximum(a_total + b_total, 1.0) * kernel.leak)
    total = spread(a, tiny)
    if kernel.remote:
        multiply(kernel.dropped, b_sums, reached, reached, tiny, every)
        # Each side takes half of the cut, so that their product stays in range.
        root = math.sqrt(kernel.cut)
        least = tiny / root
        for group in range(n_groups):
            reach = maximum(fma(b_total, kernel.remote, load(reached, group)), least)
            total = fma(maximum(load(a_sums, group), least) * root, reach * root, total)
    store(out, 0, total)
