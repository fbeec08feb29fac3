"""What is asked of the scores: contrasts, with the shuffles that their design allows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ...utils.typing import Array
from ..design import Design, basis


class Shuffles(NamedTuple):
    """Rearrangements of the units, the observed one first."""

    orders: Array
    # Whether there are no others.
    exact: bool
    signs: Array | None = None

    def of_weights(self, weights: Array, part: slice = slice(None)) -> Array:
        """Return the weights in each arrangement."""
        moved = weights[self.orders[part]]
        return moved if self.signs is None else moved * self.signs[part]

    def of_values(self, values: Array) -> Array:
        """Return the values as the unmoved weights meet them in each arrangement."""
        moved = np.empty(self.orders.shape)
        signed = values if self.signs is None else values * self.signs
        np.put_along_axis(moved, self.orders, signed, axis=1)
        return moved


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
        return np.column_stack([self.nuisance, self.weights / np.linalg.norm(self.weights)])

    @cached_property
    def shares(self) -> Array:
        """What each squared residual adds to the estimate's variance (HC2)."""
        freedom = 1 - (self.fitted**2).sum(axis=1)
        return self.weights**2 / np.where(freedom > 1e-9, freedom, np.inf)

    @cached_property
    def quantile(self) -> float:
        """Half a 95% interval in standard errors, by Bell and McCaffrey's degrees of freedom."""
        spread = self.residuals(np.eye(len(self.weights))) * np.sqrt(
            np.outer(self.shares, self.shares)
        )
        return float(stats.t.ppf(0.975, np.trace(spread) ** 2 / max((spread**2).sum(), 1e-300)))

    def residuals(self, values: Array) -> Array:
        """Return what the whole model leaves of the units' values."""
        return values - self.fitted @ (self.fitted.T @ values)

    def estimate(self, rows: Array) -> tuple[Any, Any]:
        """Return the estimate from each column of the rows, and its variance."""
        values = self.units @ rows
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


@dataclass(frozen=True, eq=False)
class Model:
    """The terms of a study, its columns, and which rows are one person's."""

    terms: list[Term]
    columns: Array
    people: Array
    # The rows that the windows and the templates come from.
    reference: Array


def group_model(design: Design, shuffles: Shuffles, name: str, tested: str = "") -> Model:
    """Return the model of one factor, with strata and covariates."""
    n_rows = len(design.codes)
    contrasts = []
    for pair in design.pairs:
        first, second = (design.levels[k] for k in pair)
        weights = design.contrast(pair)
        together = design.members[:, pair].sum(axis=1)
        nuisance = basis(design.nuisance, np.delete(design.members, pair, axis=1), together)
        words = {"levels": [[name, str(first), str(second)]], "numbers": []}
        contrasts.append(
            Contrast(f"{second} vs {first}", np.eye(n_rows), weights, nuisance, shuffles, words)
        )
    # A stratum with no two rows of one group is a person in several conditions.
    is_paired = design.has_strata and (design.blocks.T @ design.members).max() == 1
    others = np.column_stack([np.ones(n_rows), *design.covariates.values()])
    return Model(
        [
            Term(
                name,
                contrasts,
                others,
                design.groups,
                {name: design.groups},
                is_paired,
                is_paired,
                tested,
            )
        ],
        np.column_stack([others, design.members]),
        design.blocks.argmax(axis=1) if is_paired else np.arange(n_rows),
        np.ones(n_rows, bool),
    )
