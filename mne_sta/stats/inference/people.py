"""The one model of people: each term of a formula, on the independent units that it allows.

Each person's rows are first reduced to their own contrast of the term's within-person
part, or to their mean. People are then permuted or, if no part of the term is between
people, their contrasts are flipped. A number that changes within people is two numbers:
each person's mean, and the change about it.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import khatri_rao

from ...cohort.labels import encode, indicators
from ...utils.checks import abridge, check_count, check_rng
from ...utils.typing import Array, Seed
from ..design import arrange, basis, residual_basis
from ..formula import Formula
from .estimable import Names, check_separable, lone_levels
from .steps import cells_of, name_of, steps_of, words_of
from .terms import Contrast, Model, Shuffles, Term


class _Units(NamedTuple):
    """What turns the rows into one value for each of the ``people``, and the model of those."""

    matrix: Array
    people: Array
    design: Array


def build_model(
    formula: Formula,
    n_permutations: int,
    rng: Seed,
    *,
    tested: Sequence[Names] | None = None,
    blocks: Array | None = None,
    is_case: bool = False,
) -> Model:
    """Return the model, or say why it cannot be estimated.

    Terms that are not ``tested`` are only adjusted for. People are permuted within ``blocks``.
    Only in a single case may a level hold one person.
    """
    tested = formula.terms if tested is None else tested
    lone, notes = (set(), ()) if is_case else lone_levels(formula, tested)
    planner = _Planner(formula, check_count("n_permutations", n_permutations), rng, blocks)
    check_separable(planner.matrix, formula.terms, slice(None))
    terms = [term for term in (planner.term(one, lone) for one in tested) if term.contrasts]
    everyone = np.ones(len(formula.people), bool)
    columns = planner.with_means([(), *formula.terms])
    return Model(terms, columns, formula.people, everyone, planner.descriptions, notes)


class _Planner:
    def __init__(self, formula: Formula, n_permutations: int, rng: Seed, blocks: Any) -> None:
        self.formula, self.n_permutations, self.rng = formula, n_permutations, check_rng(rng)
        self.members = indicators(formula.people)
        self.first_rows = self.members.argmax(axis=0)
        self.means = (self.members / self.members.sum(axis=0)).T
        self.blocks = np.zeros(len(self.means), int) if blocks is None else blocks[self.first_rows]
        self.coded: dict[str, Array] = {}
        self.is_within: dict[str, bool] = {}
        # The lesser part of each number, which is adjusted for and not tested.
        self.lesser: dict[bool, list[Array]] = {False: [], True: []}
        self.descriptions = tuple(self._code(name) for name in formula.variables)

    def matrix(self, terms: Sequence[Names]) -> Array:
        """Return the columns of these terms; that of no variable is the intercept."""
        ones = np.ones((1, len(self.members)))
        blocks = [reduce(khatri_rao, [self.coded[name].T for name in term], ones) for term in terms]
        return np.vstack([ones[:0], *blocks]).T

    def with_means(self, terms: Sequence[Names]) -> Array:
        """Return the same, and each person's mean of the numbers that are tested within them."""
        return np.hstack([self.matrix(terms), *self.lesser[False]])

    def term(self, term: Names, lone: set[tuple[str, Any]]) -> Term:
        """Return the contrasts of a term: of each two levels of each of its factors."""
        within, between = self._split(term)
        variables = [self.formula.variables[name] for name in term]
        parts = [(), *(b for w, b in map(self._split, self.formula.terms) if w == within and b)]
        drafts = []
        for choice in product(*(steps_of(variable, lone) for variable in variables)):
            steps = dict(zip(term, choice, strict=True))
            units = self._units(term, within, parts, steps)
            selector = self._selector(parts, between, steps)
            weights = selector @ np.linalg.pinv(units.design)[: len(selector)]
            drafts.append((steps, units, weights))
        shuffles = self._shuffles([draft[1] for draft in drafts], not between) if drafts else []
        contrasts = [
            Contrast(
                name_of(steps),
                units.matrix,
                weights,
                residual_basis(basis(units.design), weights[:, None] / np.linalg.norm(weights)),
                own,
                words_of(steps, [*between, *within]),
            )
            for (steps, units, weights), own in zip(drafts, shuffles, strict=True)
        ]
        of_differences = None
        if (
            between
            and within
            and all(len(self.formula.variables[x].levels or []) == 2 for x in within)
        ):
            units = drafts[0][1]
            rest = self.matrix([part for part in parts if part != between])
            of_differences = units.design, rest[self.first_rows[units.people]]
        return Term(
            ":".join(term),
            contrasts,
            self.with_means([(), *(other for other in self.formula.terms if other != term)]),
            cells_of(variables),
            {variable.name: variable.values for variable in variables},
            bool(within),
            not between,
            within=within,
            of_differences=of_differences,
        )

    def _code(self, name: str) -> str:
        """Give a variable its columns, and say how it was understood."""
        variable = self.formula.variables[name]
        self.is_within[name] = variable.is_within
        if variable.levels:
            self.coded[name] = variable.coding[encode(variable.values)[1]]
            return variable.describe()
        values = np.array(variable.values)[:, None] / np.std(variable.values)
        means = self.members @ (self.means @ values)
        changes, means = values - means, means - means[self.first_rows].mean()
        is_within = self.is_within[name] = bool(changes.var() > means.var())
        self.coded[name], lesser = (changes, means) if is_within else (means, changes)
        if np.ptp(lesser) < 1e-9:
            return variable._replace(is_within=is_within).describe()
        self.lesser[not is_within].append(lesser)
        rest = "each person's mean" if is_within else "its change within people"
        return f"{variable._replace(is_within=is_within).describe()}; {rest} is adjusted for"

    def _split(self, term: Names) -> tuple[Names, Names]:
        """Return the variables that are tested within people, and the others."""
        names = [name for name in self.formula.variables if name in term]
        within = tuple(name for name in names if self.is_within[name])
        return within, tuple(name for name in names if name not in within)

    def _has_number(self, part: Names) -> bool:
        return any(self.formula.variables[name].levels is None for name in part)

    def _selector(self, parts: Sequence[Names], wanted: Names, steps: dict[str, Any]) -> Array:
        """Return what picks the contrast out of the coefficients of these parts."""
        return np.concatenate(
            [
                reduce(np.kron, [np.ones(1), *(steps[name][0] for name in part)])
                if part == wanted
                else np.zeros(self.matrix([part]).shape[1])
                for part in parts
            ]
        )

    def _units(self, term: Names, within: Names, parts: Sequence[Names], steps: Any) -> _Units:
        changing = [one for one in self.formula.terms if self._split(one)[0]]
        scales, covariates = np.ones(len(self.means)), []
        if not within:
            # Someone who lacks a condition has the mean that they would have with it.
            columns = self.matrix(changing)
            slopes = np.linalg.pinv(self._centred(columns), 1e-9)
            matrix = self.means - (self.means @ columns) @ slopes
            covariates = [self.means @ column for column in self.lesser[False]]
        elif self._has_number(within):
            rest = self.matrix([one for one in changing if self._split(one)[0] != within])
            matrix, scales = self._slopes(within, rest, steps)
        else:
            matrix = self._own_contrasts(within, steps)
        kept = np.flatnonzero(np.abs(matrix).max(axis=1) > 1e-9 * np.abs(matrix).max())
        if len(kept) < 2:
            names = abridge(name for name, is_within in self.is_within.items() if is_within)
            raise ValueError(
                f"{':'.join(term)!r} cannot be estimated: it changes within people, but hardly "
                f"anyone has rows enough to tell apart all that does so ({names}). If a column "
                "should be the same in all rows of a person, correct it or use their mean."
            )
        if within and not self._has_number(within):
            covariates = self._changes(matrix, kept, changing)
        check_separable(self.matrix, parts[1:], self.first_rows[kept], term)
        design = self.matrix(parts)[self.first_rows[kept]] * scales[kept, None]
        for column in (one[kept] for many in covariates for one in many.T):
            is_new = residual_basis(column[:, None], basis(design)).size
            if is_new and design.shape[1] + 1 < len(design):
                design = np.column_stack([design, column])
        return _Units(matrix[kept], kept, design)

    def _centred(self, columns: Array) -> Array:
        return columns - self.members @ (self.means @ columns)

    def _own_contrasts(self, within: Names, steps: dict[str, Any]) -> Array:
        """Return each person's own contrast of these factors, or zeros if they lack a cell."""
        parts = dict.fromkeys([(), *(self._split(one)[0] for one in self.formula.terms)])
        factors = [part for part in parts if not self._has_number(part)]
        design, selector = self.matrix(factors), self._selector(factors, within, steps)
        units = np.zeros(self.means.shape)
        for person, rows in enumerate(self.members.T > 0):
            own = selector @ np.linalg.pinv(design[rows], 1e-9)
            if np.abs(own @ design[rows] - selector).max() < 1e-6 * np.abs(selector).max():
                units[person, rows] = own
        return units

    def _changes(self, matrix: Array, kept: Array, changing: Sequence[Names]) -> list[Array]:
        """Return each person's same contrast of the numbers, to be adjusted for."""
        numbers = [one for one in changing if self._has_number(self._split(one)[0])]
        found = [matrix @ self.matrix(numbers)]
        for column in (matrix @ one for one in self.lesser[True]):
            # Everyone is older at a second visit, so the visit's effect is that after the mean
            # interval. None can be given for no interval at all.
            is_one_way = column[kept].min() * column[kept].max() > 0
            found.append(column - is_one_way * column[kept].mean())
        return found

    def _slopes(self, within: Names, rest: Array, steps: dict[str, Any]) -> tuple[Array, Array]:
        """Return each person's slope times its precision, and that, as least squares would."""
        columns = self._centred(self.matrix([within]))
        if (rest := self._centred(rest)).any():
            columns = columns - basis(rest) @ (basis(rest).T @ columns)
        selector = self._selector([within], within, steps)
        weights = selector @ np.linalg.pinv(columns, 1e-9)
        lengths = np.sqrt(self.members.T @ weights**2)
        units = (
            self.members.T
            * weights
            / np.where(lengths > 1e-9 * lengths.max(), lengths, np.inf)[:, None]
        )
        return units, units @ weights / (float(weights @ weights) or 1)

    def _shuffles(self, drafts: Sequence[_Units], flip: bool) -> list[Shuffles]:
        """Shuffle all contrasts alike, as far as they rest on the same people."""
        used = np.unique(np.concatenate([one.people for one in drafts]))
        places = [np.searchsorted(used, one.people) for one in drafts]
        count = self.n_permutations + 1
        if flip:
            exact = len(used) < 40 and 2 ** len(used) <= count
            if exact:
                bits = np.arange(2 ** len(used))[:, None] >> np.arange(len(used)) & 1
            else:
                bits = self.rng.integers(2, size=(count, len(used)))
                bits[0] = 0
            signs = (1 - 2 * bits).astype(np.int8)
            return [
                Shuffles(
                    np.broadcast_to(np.arange(len(own)), (len(signs), len(own))),
                    exact,
                    signs[:, own],
                )
                for own in places
            ]
        if all(len(own) == len(used) for own in places):
            strata = [np.flatnonzero(self.blocks[used] == k) for k in np.unique(self.blocks[used])]
            orders = arrange(drafts[0].design.round(9), strata, self.n_permutations, self.rng)
            return [Shuffles(*orders)] * len(places)
        keys = np.vstack([np.arange(len(used)), self.rng.random((count - 1, len(used)))])
        return [Shuffles(keys[:, own].argsort(axis=1).argsort(axis=1), False) for own in places]
