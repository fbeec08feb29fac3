"""What is asked of the scores: contrasts, with the shuffles that their design allows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse, stats

from ...components.constants import ALPHA, MUCH_BETTER
from ...utils.typing import Array
from ..design import residual_basis


class Shuffles(NamedTuple):
    """Rearrangements of the units, the observed one first."""

    orders: Array
    # Whether there are no others.
    exact: bool
    signs: Array | None = None

    @property
    def are_absent(self) -> bool:
        """Whether the test is by a formula, as a single case's is."""
        return len(self.orders) == 1

    def of_weights(self, weights: Array, part: slice = slice(None)) -> Array:
        """Return the weights in each arrangement."""
        moved = weights[self.orders[part]]
        return moved if self.signs is None else moved * self.signs[part]

    def batches(self, size: int) -> Iterator[slice]:
        """Yield runs of about so many arrangements."""
        size = max(size, 16)
        return (slice(start, start + size) for start in range(0, len(self.orders), size))


@dataclass(frozen=True, eq=False)
class Contrast:
    """One difference or slope, with no assumption of equal variances.

    ``units`` turns rows into independent units, such as each person's own difference.
    ``weights`` turns those into the estimate, and is orthogonal to the basis ``nuisance``.
    """

    name: str
    units: Array
    weights: Array
    nuisance: Array
    shuffles: Shuffles
    # How it reads: the two things that are set against each other, or the unit of a slope.
    words: dict[str, Any]

    @cached_property
    def of_rows(self) -> Array:
        """The weights that give the estimate from the rows."""
        return self.weights @ self.units

    @cached_property
    def direction(self) -> Array:
        """The change of the rows that adds 1 to the estimate."""
        return self.of_rows / (self.of_rows @ self.of_rows)

    @cached_property
    def fitted(self) -> Array:
        """A basis of the whole model of the units."""
        return np.column_stack([self.nuisance, self.weights / (np.linalg.norm(self.weights) or 1)])

    @cached_property
    def shares(self) -> Array:
        """What each squared residual adds to the estimate's variance (HC2)."""
        freedom = 1 - (self.fitted**2).sum(axis=1)
        return self.weights**2 / np.where(freedom > 1e-9, freedom, np.inf)

    @cached_property
    def degrees(self) -> float:
        """Bell and McCaffrey's degrees of freedom: few, if few units carry the estimate."""
        leverages, shares = (self.fitted**2).sum(axis=1), self.shares
        squares = (
            shares**2 @ (1 - 2 * leverages) + (((self.fitted.T * shares) @ self.fitted) ** 2).sum()
        )
        return max(float((shares @ (1 - leverages)) ** 2 / max(squares, 1e-300)), 1.0)

    @cached_property
    def quantile(self) -> float:
        """Half a 95% interval, in standard errors."""
        return float(stats.t.isf(ALPHA / 2, self.degrees))

    @cached_property
    def is_within(self) -> bool:
        """Whether each unit is a person's contrast with themselves."""
        return bool(abs(self.units[0].sum()) < 1e-6 * np.abs(self.units[0]).sum())

    @cached_property
    def is_unbalanced(self) -> bool:
        """Whether some units weigh so much more that shuffles may not stand for them."""
        sizes = np.abs(self.weights)
        sizes = sizes[sizes > 1e-3 * sizes.max()]
        return bool(sizes.max() > MUCH_BETTER * sizes.min())

    @property
    def unmixing(self) -> Array:
        """What gives each unit's own variance from the squared residuals of the nuisance."""
        return _unmixing(self.nuisance.tobytes(), self.nuisance.shape)

    def of_units(self, rows: Array) -> Array:
        """Return each unit's value from those of the rows, along the first axis."""
        if rows.ndim < 3:
            return self.units @ rows
        return (self._sparse_units @ rows.reshape(len(rows), -1)).reshape(-1, *rows.shape[1:])

    @cached_property
    def _sparse_units(self) -> Any:
        return sparse.csr_array(self.units)

    def without_nuisance(self, values: Array) -> Array:
        """Return what the rest of the model leaves of the units' values."""
        return values - self.nuisance @ (self.nuisance.T @ values)

    def given(self, covariates: Array) -> Self:
        """Return the contrast with these values of the units held fixed too."""
        rest = self.without_nuisance(covariates.reshape(len(self.weights), -1))
        extra = residual_basis(
            rest / np.maximum(np.linalg.norm(rest, axis=0), 1e-300), self.nuisance
        )
        column = self.weights / (self.weights @ self.weights)
        column = column - extra @ (extra.T @ column)
        weights = column / max(column @ column, 1e-300)
        return replace(self, weights=weights, nuisance=np.hstack([self.nuisance, extra]))

    def t(self, values: Array, resolution: float = 0.0) -> float:
        """Return the estimate from the units' values over its standard error."""
        if self.fitted.shape[1] >= len(values):
            return 0.0
        error = np.sqrt(self.shares @ self.residuals(values) ** 2)
        return float(
            self.weights @ values / max(error, resolution, 1e-6 * np.abs(values).max(), 1e-300)
        )

    def residuals(self, values: Array) -> Array:
        """Return what the whole model leaves of the units' values."""
        return values - self.fitted @ (self.fitted.T @ values)

    def estimate(self, rows: Array) -> tuple[Any, Any]:
        """Return the estimate from each column of the rows, and its variance."""
        values = self.of_units(rows)
        return self.weights @ values, self.shares @ self.residuals(values) ** 2

    def interval(self, rows: Array) -> Array:
        """Return the estimate from a score of each row, and its 95% interval."""
        estimate, variance = self.estimate(rows)
        return estimate + self.quantile * np.sqrt(variance) * np.array([0, -1, 1])

    def excess_weights(self) -> Array:
        """Return W, for which sum(W * squares) is the excess of the rows' squared distances.

        For two plain groups, that is the mean between them less the average of the means
        within them: the squared distance of the true centroids.
        """
        residuals = self.residuals(self.units)
        return ((residuals.T * self.shares) @ residuals - np.outer(self.of_rows, self.of_rows)) / 2


@dataclass(frozen=True, eq=False)
class Term:
    """The contrasts that are corrected together."""

    name: str
    contrasts: list[Contrast]
    # The columns of the rest of the model, whose lags and gains are undone before the test.
    others: Array
    # The cell of each row, for figures, and its value of each of the term's variables.
    cells: list[Any]
    variables: dict[str, list[Any]]
    # Whether each person is set against themselves, and whether that is then tested against
    # 0 rather than against other people's.
    is_within: bool = False
    is_paired: bool = False
    # What a finding of it is called, if not its effect.
    tested: str = ""
    # The variables that are tested within people.
    within: tuple[str, ...] = ()
    # If people's difference waves can be compared: the model of those, and the rest of it.
    of_differences: tuple[Array, Array] | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """The terms of a study, its columns, and which rows are one person's."""

    terms: list[Term]
    columns: Array
    people: Array
    # The rows that the windows and the templates come from.
    reference: Array
    # How each variable was understood, and what could not be tested.
    descriptions: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    # The strata within which rows are permuted as people of their own.
    blocks: Array | None = None


@lru_cache(4)
def _unmixing(data: bytes, shape: tuple[int, int]) -> Array:
    nuisance = np.frombuffer(data).reshape(shape)
    return np.linalg.pinv(
        (np.eye(len(nuisance)) - nuisance @ nuisance.T) ** 2, 1e-8, hermitian=True
    )
