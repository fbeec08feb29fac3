"""What keeps a term from being estimated, in words that name the way out."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

from ...utils.checks import abridge
from ...utils.typing import Array
from ..design import basis, residual_basis
from ..formula import Formula

Names = tuple[str, ...]


def lone_levels(formula: Formula, tested: Sequence[Names]) -> tuple[set[Any], tuple[str, ...]]:
    """Return the levels that hold one person and can only be adjusted for, with a caution each.

    In an interaction, or where nothing else is left to test, such a cell is an error.
    """
    lone, errors = set(), []
    for term in tested:
        factors = [formula.variables[name] for name in term if formula.variables[name].levels]
        seen = set(zip(formula.people, *(one.values for one in factors), strict=True))
        cells = [row[1:] for row in seen]
        for cell in product(*(one.levels or [] for one in factors)) if factors else []:
            if (count := cells.count(cell)) >= 2:
                continue
            levels = ", ".join(f"{one.name} = {x!r}" for one, x in zip(factors, cell, strict=True))
            fault = "a cell of one person" if count else "an empty cell"
            errors.append(
                f"{':'.join(term)!r} has {fault} ({levels}), and needs at least two people in "
                "each. Check the spelling, or leave that level or this term out. If one column "
                "decides the other, they are confounded; a column of ids belongs in subject=."
            )
            if len(term) > 1:
                raise ValueError(errors[-1])
            lone.add((term[0], cell[0]))
    if lone and all({name for name, _ in lone} & set(term) for term in tested):
        raise ValueError(errors[0])
    return lone, tuple(
        f"Only one person has {name} = {level!r}, so that level is adjusted for and not tested. "
        "Check its spelling."
        for name, level in sorted(lone, key=str)
    )


def check_separable(
    matrix: Callable[[Sequence[Names]], Array],
    terms: Sequence[Names],
    rows: Any,
    tested: Names = (),
) -> None:
    """Require that in these rows each term adds to the others, and something is left over."""
    design = matrix([(), *terms])[rows]
    among = f" among the people who have all that {':'.join(tested)!r} needs" * bool(tested)
    if len(design) <= design.shape[1]:
        raise ValueError(
            f"{len(design)} {'people' if tested else 'rows'} are too few for a model of "
            f"{design.shape[1]} coefficients{among}: nothing is left to test against. Use "
            "fewer terms. A column of ids belongs in subject=, not in the formula."
        )

    def adds_less(term: Names, earlier: Sequence[Names]) -> bool:
        own, known = matrix([term])[rows], basis(matrix([(), *earlier])[rows])
        return residual_basis(own, known).shape[1] < own.shape[1]

    for count, term in enumerate(terms):
        if adds_less(term, terms[:count]):
            rivals = [one for one in terms[:count] if adds_less(term, [one])] or terms[:count]
            raise ValueError(
                f"{':'.join(term)!r} is confounded with "
                f"{abridge(':'.join(one) for one in rivals) or 'the mean'}{among}, so its "
                "effect cannot be told apart. Leave one of them out of the formula."
            )
