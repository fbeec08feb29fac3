"""Groups, strata and covariates as a linear model, and its permutations."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import Any

import numpy as np
from scipy.linalg import orth

from ..cohort.covariates import covariate_columns
from ..cohort.labels import check_factor, encode, indicators, question_groups
from ..utils.checks import abridge, check_count, check_rng, keeping_warnings
from ..utils.typing import Array, Seed


class Design:
    """Who is in which group, what else is known of them, and how they may be swapped."""

    def __init__(self, names: Sequence[str], groups: Any, strata: Any, covariates: Any) -> None:
        self.has_strata = strata is not None
        with keeping_warnings() as self.cautions:
            self.groups = check_factor("groups", groups, names)
            self.levels, self.codes = encode(self.groups)
            self._check_groups(names)
            question_groups("groups", groups, self.groups, names)
            labels = check_factor("strata", strata, names) if self.has_strata else [0] * len(names)
            self.covariates = covariate_columns(covariates, names)
        self._strata = encode(labels)[1]
        self.members = indicators(self.codes)
        self.blocks = indicators(self._strata)
        self.nuisance = basis(self.blocks, *self.covariates.values())
        self.effect = residual_basis(self.members, self.nuisance)
        self.df_residual = len(names) - self.nuisance.shape[1] - self.effect.shape[1]
        self._check_estimable()

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """Each two groups, by their numbers."""
        return list(combinations(range(len(self.levels)), 2))

    def contrast(self, pair: tuple[int, int]) -> Array:
        """Return the weights that give the adjusted second group less the first."""
        others = np.delete(self.members, pair, axis=1)
        rest = basis(self.nuisance, others)
        direction = self.members[:, pair[1]] - rest @ (rest.T @ self.members[:, pair[1]])
        return direction / (direction @ direction)

    def permutations(self, n_permutations: int, rng: Seed) -> tuple[Array, bool]:
        """Return orders of the design's rows, the identity first, and whether that is all."""
        table = np.column_stack([self.codes, *self.covariates.values()])
        strata = [np.flatnonzero(block) for block in self.blocks.T]
        return arrange(table, strata, n_permutations, rng)

    def _check_groups(self, names: Sequence[str]) -> None:
        if len(self.levels) < 2:
            raise ValueError(
                f"There is only one group, {self.levels[0]!r}. A comparison needs at least two "
                "groups."
            )
        for code in np.flatnonzero(np.bincount(self.codes) < 2):
            raise ValueError(
                f"The group {self.levels[code]!r} has only one member, "
                f"{names[np.flatnonzero(self.codes == code)[0]]!r}. Each group needs at least "
                "two: check its spelling, or leave it out."
            )

    def _check_estimable(self) -> None:
        def separable(*columns: Array) -> bool:
            found = residual_basis(self.members, basis(self.blocks, *columns))
            return found.shape[1] == len(self.levels) - 1

        if not separable():
            raise ValueError(
                "The strata allow no permutation between some of the groups, as no stratum "
                "holds both. Use strata for what the groups share, such as the person in a "
                "paired design, or leave them out. If each person has several rows in one group, "
                "use fit_model with subject=."
            )
        if not separable(*self.covariates.values()):
            alone = [name for name, columns in self.covariates.items() if not separable(columns)]
            raise ValueError(
                "The groups are confounded with the covariates "
                f"({abridge(alone or self.covariates)}): these tell the groups apart by "
                "themselves, so the two effects cannot be separated. Leave them out."
            )
        if self.df_residual < 1:
            raise ValueError(
                f"{len(self.codes)} estimates are too few for these groups, strata and "
                "covariates: no residual is left to test against. Use fewer covariates."
            )


def arrange(
    table: Array, strata: list[Array], n_permutations: int, rng: Seed
) -> tuple[Array, bool]:
    """Return orders of the rows within the strata, the identity first, and whether that is all."""
    n_permutations = check_count("n_permutations", n_permutations)
    # Swapping two rows that are alike changes nothing, so those count once.
    kinds = np.unique(table, axis=0, return_inverse=True)[1].ravel()
    n_distinct = math.prod(
        math.factorial(len(rows)) // math.prod(map(math.factorial, np.bincount(kinds[rows])))
        for rows in strata
    )
    is_exact = n_distinct <= n_permutations + 1
    orders = np.tile(
        np.arange(len(kinds), dtype=np.int32), (min(n_distinct, n_permutations + 1), 1)
    )
    if is_exact:
        choices = product(*(_arrangements(rows, kinds) for rows in strata))
        orders[:, np.concatenate(strata)] = [np.concatenate(choice) for choice in choices]
        observed = np.flatnonzero((kinds[orders] == kinds).all(axis=1))[0]
        orders[observed], orders[0] = orders[0], np.arange(len(kinds))
    else:
        generator = check_rng(rng)
        for rows in strata:
            orders[1:, rows] = generator.permuted(orders[1:, rows], axis=1)
    return orders, is_exact


def basis(*columns: Array) -> Array:
    """Return an orthonormal basis of the columns' span."""
    return orth(np.column_stack(columns), rcond=1e-9)


def residual_basis(columns: Array, known: Array) -> Array:
    """Return an orthonormal basis of what the columns add to the basis ``known``."""
    vectors, sizes, _ = np.linalg.svd(columns - known @ (known.T @ columns), full_matrices=False)
    return vectors[:, sizes > 1e-7]


def _arrangements(rows: Array, kinds: Array) -> Iterator[Array]:
    """Yield one order of the rows for each distinct order of their kinds."""
    if not len(rows):
        yield rows
        return
    alike = kinds[rows] == kinds[rows[0]]
    for others in _arrangements(rows[~alike], kinds):
        for places in combinations(range(len(rows)), int(alike.sum())):
            order = np.full(len(rows), -1)
            order[list(places)] = rows[alike]
            order[order < 0] = others
            yield order
