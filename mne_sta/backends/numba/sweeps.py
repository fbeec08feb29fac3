"""The passes over the nodes that make up an iteration, in all lanes at once.

Logarithms are to base 2. Each pass leaves its sums in the named rows of ``sums``.
"""

from ...utils.jit import jit_in_place
from ...utils.typing import Array
from ..patches import LONGEST_STEP
from ..problems import MOST_CREDIT, Exponents
from .packing import BLOCK_ROWS
from .simd import Vector, fma, load, maximum, minimum, spread, store
from .vector_math import LN2, exp2, log2

# A, B and C are those of ``problems``; TOP is the largest logarithm of a scaling.
SUM_A, TOP_A, SUM_B, TOP_B, SUM_C, SUM_SQUARES, MEAN_RESIDUAL, DROPPED, LEAKED = range(9)
# Inner products of the residual (0) and its differences from the two before (1, 2).
DOT_01, DOT_02, DOT_11, DOT_12, DOT_22 = range(9, 14)
# The sum of marginal * (2^(-zeta residual) - 1), which raises the lower bound.
CREDIT = 14
N_SUMS = 15
# The rows of ``mix``: the weights of the last three steps, a constant to add, and the
# lengths of the newest step along its residual and along its mean over patches.
WEIGHT_0, WEIGHT_1, WEIGHT_2, SHIFT, STEP, SLOW_STEP = range(6)
N_MIX = 6


@jit_in_place
def _add_exactly(total: Vector, lost: Vector, term: Vector) -> tuple[Vector, Vector]:
    # Kahan's sum: plain float32 would use up the tolerance of similar frames.
    term = term - lost
    new_total = total + term
    return new_total, (new_total - total) - term


@jit_in_place
def take_logarithm(values: Array) -> None:
    """Do so in place. Within ``scale`` it would make too long a chain for the CPU to overlap."""
    for node in range(len(values)):
        store(values, node, log2(load(values, node)))


@jit_in_place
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


@jit_in_place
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


@jit_in_place
def correlate(
    residuals: Array, now: int, marginal: Array, weighted: Array, zeta: float, sums: Array
) -> None:
    """Centre the residual, take Anderson's inner products, and weight it by ``marginal``."""
    newest, older, oldest = residuals[now], residuals[(now + 2) % 3], residuals[(now + 1) % 3]
    mean = load(sums, MEAN_RESIDUAL)
    dot01 = dot02 = dot11 = dot12 = dot22 = credit = spread(marginal, 0.0)
    for node in range(len(marginal)):
        residual = load(newest, node) - mean
        store(newest, node, residual)
        change1, change2 = residual - load(older, node), residual - load(oldest, node)
        weighted1, weighted2 = change1 * load(marginal, node), change2 * load(marginal, node)
        store(weighted, node, load(marginal, node) * residual)
        gain = exp2(minimum(residual * -zeta, MOST_CREDIT)) - 1.0
        credit = fma(load(marginal, node), gain, credit)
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
    store(sums, CREDIT, credit)


@jit_in_place
def average(masses: Array, moments: Array, mix: Array) -> None:
    """Turn the moment of the residual on each patch into the step there."""
    for patch in range(len(masses)):
        step = load(moments, patch) / (load(masses, patch) + 1e-12) * load(mix, SLOW_STEP)
        store(moments, patch, maximum(minimum(step, LONGEST_STEP / LN2), -LONGEST_STEP / LN2))


@jit_in_place
def advance(potentials: Array, residual: Array, slow: Array, now: int, mix: Array) -> None:
    """Step the newest potential, and write the mix of the last three over the oldest."""
    newest, older, oldest = potentials[now], potentials[(now + 2) % 3], potentials[(now + 1) % 3]
    step, shift = load(mix, STEP), load(mix, SHIFT)
    weight0, weight1, weight2 = load(mix, WEIGHT_0), load(mix, WEIGHT_1), load(mix, WEIGHT_2)
    for node in range(len(newest)):
        stepped = fma(load(residual, node), step, load(newest, node))
        stepped = _confine(stepped + load(slow, node))
        store(newest, node, stepped)
        mixed = fma(load(older, node), weight1, fma(stepped, weight0, shift))
        store(oldest, node, _confine(fma(load(oldest, node), weight2, mixed)))


@jit_in_place
def _confine(values: Vector) -> Vector:
    # Nothing holds the potential of an empty node back, nor that of a lane that overflowed.
    return maximum(minimum(values, 1e5), -1e5)
