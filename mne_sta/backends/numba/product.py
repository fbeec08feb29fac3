"""The kernel product, and a bound on what its truncation leaves out."""

import math

from ...utils.jit import jit
from ...utils.typing import Array
from .packing import BLOCK_ROWS, Factors, PackedKernel
from .simd import fma, load, spread, store


@jit
def multiply(factors: Factors, source: Array, target: Array, scratch: Array, tiny: float) -> None:
    """Set ``target`` to the product of the factors with ``source``, plus ``tiny``."""
    starts, columns, weights = factors
    for factor in range(len(starts)):
        result = target if (len(starts) - factor) % 2 else scratch
        for block in range(starts.shape[1] - 1):
            # Sums that start from a normal number never pass through denormals.
            sum0 = sum1 = sum2 = sum3 = spread(source, tiny)
            for entry in range(starts[factor, block], starts[factor, block + 1]):
                column = load(source, columns[entry])
                sum0 = fma(column, weights[entry, 0], sum0)
                sum1 = fma(column, weights[entry, 1], sum1)
                sum2 = fma(column, weights[entry, 2], sum2)
                sum3 = fma(column, weights[entry, 3], sum3)
            store(result, BLOCK_ROWS * block, sum0)
            store(result, BLOCK_ROWS * block + 1, sum1)
            store(result, BLOCK_ROWS * block + 2, sum2)
            store(result, BLOCK_ROWS * block + 3, sum3)
        source = result


@jit
def bound_dropped_mass(
    kernel: PackedKernel, a: Array, b: Array, groups: Array, out: Array, tiny: float
) -> None:
    """Bound the part of <a, K b> that falls on dropped entries, into ``out[0]``."""
    a_sums, b_sums, reached = groups[0], groups[1], groups[2]
    n_groups = len(a) // kernel.group_size
    b_total = spread(a, 0.0)
    for group in range(n_groups):
        a_sum = b_sum = spread(a, 0.0)
        for node in range(group * kernel.group_size, (group + 1) * kernel.group_size):
            a_sum = a_sum + load(a, node)
            b_sum = b_sum + load(b, node)
        store(a_sums, group, a_sum)
        store(b_sums, group, b_sum)
        b_total = b_total + b_sum
    multiply(kernel.dropped, b_sums, reached, reached, tiny)
    # Each side takes half of the cut, so that their product stays in range.
    root = math.sqrt(kernel.cut)
    total = spread(a, 0.0)
    for group in range(n_groups):
        reach = fma(b_total, kernel.remote, load(reached, group))
        total = fma(load(a_sums, group) * root, reach * root, total)
    store(out, 0, total)
