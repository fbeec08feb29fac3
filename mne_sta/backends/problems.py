"""What a rung of the solver is given, and what it answers.

For scalings a and b, let A = <x, a^(-delta)>, B = <y, b^(-delta)> and C = <a, K b>. The
dual objective, at the best rescaling of a and b, bounds the plan's mass m from above:

    log m <= zeta (log A + log B) + (1 - 2 zeta) log C

If a was just updated from b, the plan diag(a) K diag(b) has the right first marginal.
Let q be its second, and q* be y b^(-delta), both normalised. Rescaling the plan's columns
to some s moves its rows by at most KL(s | q), so that plan bounds log m from below, by
zeta KL(s | q*) + (1 - zeta) KL(s | q) less. At the best s this gap is

    -log <q^(1 - zeta), q*^zeta>

A pair is solved once some value is within the tolerance of both bounds.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..utils.typing import Array
from .threads import Threads

# The logarithm of an empty node: finite, so that arithmetic on it never gives NaN.
NO_MASS = -1e30

# The upper bound is the tighter: it typically exceeds the truth by this share of the gap.
LIKELY_EXCESS = 0.3
# No node counts in the lower bound for more than 2^this times its mass, which might be
# only what stands in for an underflow.
MOST_CREDIT = 4.0

# How a pair left a rung.
RUNNING, SOLVED, TRUNCATED, OUT_OF_RANGE, IMPRECISE, SLOW = range(6)


class Exponents(NamedTuple):
    """The powers that epsilon and gamma give rise to."""

    omega: float
    delta: float
    zeta: float

    @classmethod
    def of(cls, epsilon: float, gamma: float) -> "Exponents":
        """Compute them."""
        return cls(gamma / (gamma + epsilon), epsilon / gamma, gamma / (2 * gamma + epsilon))


class Precision(NamedTuple):
    """What a floating-point type can hold. Ranges are in powers of two."""

    rounding: float
    # Anything smaller is dropped, which also keeps slow denormals out.
    tiny: float
    # Scalings are clipped here, short of overflow in their sums.
    ceiling: float
    # With scalings up to this far above the plan's mass, ``tiny`` has no effect.
    span: float
    # After this many, the next rung is likely to be quicker.
    max_iterations: int


PRECISIONS = {
    "float32": Precision(2.0**-24, 2.0**-125, 105.0, 80.0, 300),
    "float64": Precision(2.0**-53, 2.0**-1021, 990.0, 950.0, 3000),
}


class Mix(NamedTuple):
    """One side's part of a start: for each of its frames, a mix of a few anchors."""

    # The potential of each frame of the other side with each anchor.
    table: Array
    anchors: Array
    weights: Array

    def at(self, frames: Array, others: Array) -> Array:
        """Return the part for some pairs."""
        terms = self.table[others[:, None], self.anchors[frames]]
        return np.einsum("pt,ptn->pn", self.weights[frames], terms)


class Problems(NamedTuple):
    """Pairs of frames, where to start each, and how closely to solve it.

    The unknown of a pair is its potential h = log(K a), on the nodes of y. Unlike
    log(b) = omega (log y - h), it is smooth and finite even where y is empty.
    """

    log_x: Array
    log_y: Array
    x_index: Array
    y_index: Array
    # A pair starts from the sum of these.
    from_x: Mix
    from_y: Mix
    # The value of a pair is log m - offset, to within rtol |value| + atol.
    offset: Array
    rtol: float
    atol: float
    # 0 leaves the limit to the rung.
    max_iterations: int = 0


@dataclass
class Solution:
    """The state of each pair; ``potentials`` has no rows unless they were asked for."""

    values: Array
    status: Array
    n_iterations: Array
    potentials: Array

    @classmethod
    def empty(cls, n_pairs: int, n_nodes: int, keep_potentials: bool) -> "Solution":
        """Make room for the answers."""
        return cls(
            np.zeros(n_pairs),
            np.full(n_pairs, RUNNING, np.int8),
            np.zeros(n_pairs, np.int32),
            np.zeros((n_pairs if keep_potentials else 0, n_nodes)),
        )


class Rung(Protocol):
    """One way to solve pairs, which says so when it cannot."""

    dtype: str
    # The terms that an iteration sums, in any unit that a back end's rungs share.
    work: float

    def run(
        self, problems: Problems, pairs: Array, solution: Solution, threads: Threads
    ) -> Iterator[Array]:
        """Fill in ``solution`` for ``pairs``, yielding them as they are done."""
        ...


def split(items: Array, size: int) -> list[Array]:
    """Cut into chunks of ``size``."""
    return [items[start : start + size] for start in range(0, len(items), size)]


def log_masses(masses: Array) -> Array:
    """Take the logarithm, with ``NO_MASS`` for zero."""
    return np.log(masses, out=np.full(masses.shape, NO_MASS), where=masses > 0)
