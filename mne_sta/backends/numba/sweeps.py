"""The passes over the nodes that make up an iteration, in all lanes at once.

Logarithms are to base 2. Each pass leaves its sums in the named rows of ``sums``.
"""

from ...utils.jit import jit
from ...utils.typing import Array
from ..problems import Exponents
from .packing import BLOCK_ROWS
from .simd import Vector, fma, load, maximum, minimum, spread, store
from .vector_math import exp2, log2

# A, B and C are those of ``problems``; TOP is the largest logarithm of a scaling.
SUM_A, TOP_A, SUM_B, TOP_B, SUM_C, SUM_SQUARES, MEAN_RESIDUAL, DROPPED = range(8)
# Inner products of the residual (0) and its differences from the two before (1, 2).
DOT_01, DOT_02, DOT_11, DOT_12, DOT_22 = range(8, 13)
N_SUMS = 13
# The rows of ``mix``: the weights of the last three steps, a constant to add, and the
# lengths of the newest step along its residual and along the slow modes.
WEIGHT_0, WEIGHT_1, WEIGHT_2, SHIFT, STEP, SLOW_STEP = range(6)
N_MIX = 6


@jit
def _add_exactly(total: Vector, lost: Vector, term: Vector) -> tuple[Vector, Vector]:
    # Kahan's sum: plain float32 would use up the tolerance of similar frames.
    term = term - lost
    new_total = total + term
    return new_total, (new_total - total) - term


@jit
def take_logarithm(values: Array) -> None:
    """Do so in place. Within ``scale`` it would make too long a chain for the CPU to overlap."""
    for node in range(len(values)):
        store(values, node, log2(load(values, node)))


@jit
def scale(
    log_mass: Array,
    source: Array,
    scaling: Array,
    powers: Exponents,
    ceiling: float,
    sums: Array,
) -> None:
    """Set scaling = (mass / 2^source)^omega; ``sums`` gets its SUM and its TOP."""
    total = lost = spread(source, 0.0)
    top = spread(source, -1e30)
    for block in range(0, len(source), BLOCK_ROWS):
        part = spread(source, 0.0)
        for node in range(block, block + BLOCK_ROWS):
            log_scaling = (load(log_mass, node) - load(source, node)) * powers.omega
            top = maximum(log_scaling, top)
            store(scaling, node, exp2(minimum(log_scaling, ceiling)))
            wanted = fma(log_scaling, -powers.delta, load(log_mass, node))
            part = part + exp2(minimum(wanted, ceiling))
        total, lost = _add_exactly(total, lost, part)
    store(sums, 0, total)
    store(sums, 1, top)


@jit
def measure(potential: Array, residual: Array, marginal: Array, sums: Array) -> None:
    """Turn K a into log(K a) - potential, and b into the plan's marginal b K a."""
    total = lost = moment = moment_lost = squares = spread(residual, 0.0)
    for block in range(0, len(residual), BLOCK_ROWS):
        part = moment_part = spread(residual, 0.0)
        for node in range(block, block + BLOCK_ROWS):
            product = load(residual, node)
            mass = load(marginal, node) * product
            step = log2(product) - load(potential, node)
            store(marginal, node, mass)
            store(residual, node, step)
            part = part + mass
            squares = fma(mass, mass, squares)
            moment_part = fma(mass, step, moment_part)
        total, lost = _add_exactly(total, lost, part)
        moment, moment_lost = _add_exactly(moment, moment_lost, moment_part)
    store(sums, SUM_C, total)
    store(sums, SUM_SQUARES, squares)
    store(sums, MEAN_RESIDUAL, moment)
    for lane in range(sums.shape[1]):
        mean = sums[MEAN_RESIDUAL, lane] / sums[SUM_C, lane]
        # A lane that overflowed must not hand NaN on to its next pair.
        sums[MEAN_RESIDUAL, lane] = mean if abs(mean) < 1e6 else 0.0


@jit
def correlate(residuals: Array, now: int, marginal: Array, sums: Array) -> None:
    """Centre the residual, take Anderson's inner products, and weight ``marginal`` by it."""
    newest, older, oldest = residuals[now], residuals[(now + 2) % 3], residuals[(now + 1) % 3]
    mean = load(sums, MEAN_RESIDUAL)
    dot01 = dot02 = dot11 = dot12 = dot22 = spread(marginal, 0.0)
    for node in range(len(marginal)):
        residual = load(newest, node) - mean
        store(newest, node, residual)
        change1, change2 = residual - load(older, node), residual - load(oldest, node)
        weighted1, weighted2 = change1 * load(marginal, node), change2 * load(marginal, node)
        store(marginal, node, load(marginal, node) * residual)
        dot01 = fma(weighted1, residual, dot01)
        dot02 = fma(weighted2, residual, dot02)
        dot11 = fma(weighted1, change1, dot11)
        dot12 = fma(weighted1, change2, dot12)
        dot22 = fma(weighted2, change2, dot22)
    store(sums, DOT_01, dot01)
    store(sums, DOT_02, dot02)
    store(sums, DOT_11, dot11)
    store(sums, DOT_12, dot12)
    store(sums, DOT_22, dot22)


@jit
def advance(potentials: Array, residual: Array, slow: Array, now: int, mix: Array) -> None:
    """Step the newest potential, and write the mix of the last three over the oldest."""
    newest, older, oldest = potentials[now], potentials[(now + 2) % 3], potentials[(now + 1) % 3]
    step, slow_step, shift = load(mix, STEP), load(mix, SLOW_STEP), load(mix, SHIFT)
    weight0, weight1, weight2 = load(mix, WEIGHT_0), load(mix, WEIGHT_1), load(mix, WEIGHT_2)
    for node in range(len(newest)):
        stepped = fma(load(residual, node), step, load(newest, node))
        stepped = _confine(fma(_confine(load(slow, node)), slow_step, stepped))
        store(newest, node, stepped)
        mixed = fma(load(older, node), weight1, fma(stepped, weight0, shift))
        store(oldest, node, _confine(fma(load(oldest, node), weight2, mixed)))


@jit
def _confine(values: Vector) -> Vector:
    # Nothing holds the potential of an empty node back, nor that of a lane that overflowed.
    return maximum(minimum(values, 1e5), -1e5)
