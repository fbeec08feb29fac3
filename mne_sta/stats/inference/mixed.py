"""The terms of a formula, each on the independent units that its design allows.

Each person's rows are first reduced to their own contrast of the term's within-person
part, or to their mean. People are then permuted or, if no part of the term is between
people, their contrasts are flipped.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import khatri_rao

from ...cohort.labels import encode, indicators
from ...utils.checks import abridge, check_count, check_rng
from ...utils.typing import Array, Seed
from ..design import Design, arrange, basis, residual_basis
from ..formula import Formula, Variable
from .terms import Contrast, Model, Shuffles, Term, group_model

Names = tuple[str, ...]


def formula_model(formula: Formula, names: Sequence[str], n_permutations: int, rng: Seed) -> Model:
    """Return the model, or say why it cannot be estimated."""
    n_permutations, people = check_count("n_permutations", n_permutations), formula.people
    for term in formula.terms:
        _check_cells(formula, term)
    only, *more = formula.variables.values()
    if not more and only.levels and len(set(zip(people, only.values, strict=True))) == len(people):
        design = Design(names, only.values, people if only.is_within else None, None)
        return group_model(design, Shuffles(*design.permutations(n_permutations, rng)), only.name)
    planner = _Planner(formula, n_permutations, check_rng(rng))
    terms = [planner.term(term) for term in formula.terms]
    return Model(terms, planner.matrix([(), *formula.terms]), people, np.ones(len(people), bool))


class _Planner:
    def __init__(self, formula: Formula, n_permutations: int, rng: np.random.Generator) -> None:
        self.formula, self.n_permutations, self.rng = formula, n_permutations, rng
        self.members = indicators(formula.people)
        self.first_rows = self.members.argmax(axis=0)
        self._check_separable(formula.terms, slice(None))

    def matrix(self, terms: Sequence[Names]) -> Array:
        """Return the columns of these terms; that of no variable is the intercept."""
        ones = np.ones((1, len(self.members)))
        blocks = [
            reduce(khatri_rao, [self._coded(name).T for name in term], ones) for term in terms
        ]
        return np.vstack([ones[:0], *blocks]).T

    def term(self, term: Names) -> Term:
        """Return the contrasts of a term: of each two levels of each of its factors."""
        within, between = self._split(term)
        variables = [self.formula.variables[name] for name in term]
        between_parts = [
            (),
            *(b for w, b in map(self._split, self.formula.terms) if w == within and b),
        ]
        drafts = []
        for choice in product(*(_steps(variable) for variable in variables)):
            steps = dict(zip(term, choice, strict=True))
            units, kept = self._units(term, within, steps)
            rows = self.first_rows[kept]
            self._check_separable(between_parts[1:], rows, term)
            design = self.matrix(between_parts)[rows]
            weights = self._selector(between_parts, between, steps) @ np.linalg.pinv(design)
            nuisance = residual_basis(basis(design), weights[:, None] / np.linalg.norm(weights))
            drafts.append((steps, units, weights, nuisance, design, kept))
        shuffles = self._shuffles([draft[4:] for draft in drafts], flip=not between)
        contrasts = [
            Contrast(
                _name(steps), units, weights, nuisance, own, _words(steps, [*between, *within])
            )
            for (steps, units, weights, nuisance, _, _), own in zip(drafts, shuffles, strict=True)
        ]
        others = self.matrix([(), *(other for other in self.formula.terms if other != term)])
        values = {variable.name: variable.values for variable in variables}
        return Term(
            ":".join(term), contrasts, others, _cells(variables), values, bool(within), not between
        )

    def _coded(self, name: str) -> Array:
        variable = self.formula.variables[name]
        if variable.levels:
            return variable.coding[encode(variable.values)[1]]
        values = np.array(variable.values)[:, None]
        centre = values.mean() if variable.is_within else values[self.first_rows].mean()
        return (values - centre) / values.std()

    def _split(self, term: Names) -> tuple[Names, Names]:
        """Return the variables that change within people, and the others."""
        known = [
            (name, one.is_within) for name, one in self.formula.variables.items() if name in term
        ]
        return tuple(n for n, within in known if within), tuple(
            n for n, within in known if not within
        )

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

    def _units(self, term: Names, within: Names, steps: dict[str, Any]) -> tuple[Array, Array]:
        """Return what turns rows into each person's contrast, and the people who have one."""
        means = (self.members / self.members.sum(axis=0)).T
        if not within:
            # Someone who lacks a condition has the mean that they would have with it.
            columns = self.matrix([one for one in self.formula.terms if self._split(one)[0]])
            slopes = np.linalg.pinv(columns - self.members @ (means @ columns), 1e-9)
            return means - (means @ columns) @ slopes, np.arange(len(means))
        parts = list(dict.fromkeys([(), *(self._split(one)[0] for one in self.formula.terms)]))
        design, selector = self.matrix(parts), self._selector(parts, within, steps)
        units, kept = 0 * means, []
        for person, rows in enumerate(self.members.T > 0):
            units[person, rows] = selector @ np.linalg.pinv(design[rows], 1e-9)
            error = np.abs(units[person, rows] @ design[rows] - selector).max()
            kept += [person] if error < 1e-6 * np.abs(selector).max() else []
        if len(kept) < 2:
            changing = abridge(name for part in parts for name in part if len(part) == 1)
            raise ValueError(
                f"{':'.join(term)!r} cannot be estimated: it changes within people, but hardly "
                f"anyone has rows enough to tell apart all that does so ({changing}). If a column "
                "should be the same in all rows of a person, correct it or use their mean."
            )
        return units[kept], np.array(kept)

    def _shuffles(self, designs: Sequence[Any], flip: bool) -> list[Shuffles]:
        """Shuffle all contrasts alike, as far as they rest on the same people."""
        used = np.unique(np.concatenate([kept for _, kept in designs]))
        places = [np.searchsorted(used, kept) for _, kept in designs]
        count = self.n_permutations + 1
        if flip:
            exact = len(used) < 40 and 2 ** len(used) <= count
            if exact:
                bits = np.arange(2 ** len(used))[:, None] >> np.arange(len(used)) & 1
            else:
                bits = self.rng.integers(2, size=(count, len(used)))
                bits[0] = 0
            signs = (1 - 2 * bits).astype(np.int8)
            unmoved = [
                np.broadcast_to(np.arange(len(own)), (len(signs), len(own))) for own in places
            ]
            return [
                Shuffles(order, exact, signs[:, own])
                for order, own in zip(unmoved, places, strict=True)
            ]
        if all(len(own) == len(used) for own in places):
            everyone = [np.arange(len(used))]
            return [
                Shuffles(*arrange(designs[0][0], everyone, self.n_permutations, self.rng))
            ] * len(places)
        keys = np.vstack([np.arange(len(used)), self.rng.random((count - 1, len(used)))])
        return [Shuffles(keys[:, own].argsort(axis=1).argsort(axis=1), False) for own in places]

    def _check_separable(self, terms: Sequence[Names], rows: Any, tested: Names = ()) -> None:
        design = self.matrix([(), *terms])[rows]
        among = f" among the people who have all that {':'.join(tested)!r} needs" * bool(tested)
        if len(design) <= design.shape[1]:
            raise ValueError(
                f"{len(design)} {'people' if tested else 'rows'} are too few for a model of "
                f"{design.shape[1]} coefficients{among}: nothing is left to test against. Use "
                "fewer terms. A column of ids belongs in subject=, not in the formula."
            )

        def adds_less(term: Names, earlier: Sequence[Names]) -> bool:
            own, known = self.matrix([term])[rows], basis(self.matrix([(), *earlier])[rows])
            return residual_basis(own, known).shape[1] < own.shape[1]

        for count, term in enumerate(terms):
            if adds_less(term, terms[:count]):
                rivals = [one for one in terms[:count] if adds_less(term, [one])] or terms[:count]
                raise ValueError(
                    f"{':'.join(term)!r} is confounded with "
                    f"{abridge(':'.join(one) for one in rivals) or 'the mean'}{among}, so its "
                    "effect cannot be told apart. Leave one of them out of the formula."
                )


def _check_cells(formula: Formula, term: Names) -> None:
    factors = [formula.variables[name] for name in term if formula.variables[name].levels]
    seen = pd.Series(formula.people).groupby(
        [encode(one.values)[1] for one in factors] or (lambda _: 0)
    )
    counts = {np.ravel(key).tobytes(): count for key, count in seen.nunique().items()}
    for cell in product(*(range(len(one.levels or [])) for one in factors)) if factors else []:
        if (count := counts.get(np.array(cell).tobytes(), 0)) < 2:
            levels = ", ".join(
                f"{one.name} = {(one.levels or [])[k]!r}"
                for one, k in zip(factors, cell, strict=True)
            )
            fault = "a cell of one person" if count else "an empty cell"
            raise ValueError(
                f"{':'.join(term)!r} has {fault} ({levels}), and needs at least two people in "
                "each. Check the spelling, or leave "
                "that level or this term out. If one column decides the other, they are "
                "confounded; a column of ids belongs in subject=."
            )


def _steps(variable: Variable) -> list[tuple[Array, Any, Any]]:
    """Return each step of a variable in its coded columns, and the levels that it joins."""
    if variable.levels is None:
        return [(np.array([1 / np.std(variable.values)]), None, None)]
    pairs = combinations(zip(variable.coding, variable.levels, strict=True), 2)
    return [(second[0] - first[0], first[1], second[1]) for first, second in pairs]


def _name(steps: dict[str, Any]) -> str:
    parts = [
        f"per unit of {name}" if first is None else f"{second} vs {first}"
        for name, (_, first, second) in steps.items()
    ]
    return parts[0] if len(parts) == 1 else " × ".join(f"({part})" for part in parts)


def _words(steps: dict[str, Any], order: Sequence[str]) -> dict[str, Any]:
    return {
        "levels": [
            [name, *map(str, steps[name][1:])] for name in order if steps[name][1] is not None
        ],
        "numbers": [name for name in order if steps[name][1] is None],
    }


def _cells(variables: Sequence[Variable]) -> list[Any]:
    """Name each row's cell. A number is cut in two, for figures only."""
    columns = []
    for variable in variables:
        values = variable.values
        if variable.levels is None:
            cut = min(np.median(values), np.unique(values)[-2])
            values = [f"{variable.name} {'>' if x > cut else '≤'} {cut:.4g}" for x in values]
        columns.append(values)
    return (
        columns[0]
        if len(columns) == 1
        else [", ".join(map(str, row)) for row in zip(*columns, strict=True)]
    )
