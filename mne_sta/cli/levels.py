"""Reference levels. The library takes levels in the order of the rows, so rows are ordered."""

import re
from collections.abc import Mapping, Sequence

from ..cohort.files import fold
from ..utils.checks import abridge
from .sheets import column_key

Factors = Mapping[str, Sequence[str]]


def find_level(text: str, factors: Factors) -> tuple[str, str]:
    """Return the factor and the level that ``LEVEL`` or ``COLUMN=LEVEL`` names."""
    found = _matches(text, factors)
    if len(found) > 1:
        name, level = found[0]
        raise ValueError(
            f"--reference {text!r} is a level of {abridge(name for name, _ in found)}. Say which, "
            f"as in --reference '{name}={level}'."
        )
    if not found:
        known = "; ".join(
            f"the levels of {name} are {abridge(dict.fromkeys(values), 8)}"
            for name, values in factors.items()
        )
        raise ValueError(f"--reference is {text!r}, but {known or 'the design has no factor'}.")
    return found[0]


def order_rows(
    factors: Factors, n_rows: int, references: Sequence[str], chosen: Factors
) -> list[int]:
    """Order the rows so that references come first, and then levels as they were ``chosen``."""
    firsts: dict[str, str] = {}
    for text in references:
        for part in [text] if _matches(text, factors) else re.split("[,;]", text):
            name, level = find_level(part, factors)
            firsts[name] = level
    asked = list(dict.fromkeys([*chosen, *firsts]))
    ranks = {}
    for name in [*asked, *factors]:
        leading = [firsts[name]] if name in firsts else []
        levels = dict.fromkeys(map(fold, [*leading, *chosen.get(name, []), *factors[name]]))
        rank = {level: k for k, level in enumerate(levels)}
        ranks[name] = [rank[fold(value)] for value in factors[name]]
    if all(list(dict.fromkeys(own)) == sorted(set(own)) for own in ranks.values()):
        return list(range(n_rows))
    order = sorted(range(n_rows), key=lambda row: [own[row] for own in ranks.values()])
    if any(ranks[name][order[0]] for name in asked):
        cell = ", ".join(f"{name} = {factors[name][ranks[name].index(0)]!r}" for name in asked)
        raise ValueError(
            f"The reference levels make an empty cell ({cell}). Choose levels that some row has "
            "together."
        )
    return order


def _matches(text: str, factors: Factors) -> list[tuple[str, str]]:
    column, _, level = text.partition("=")
    return [
        (name, value)
        for name, values in factors.items()
        for value in dict.fromkeys(values)
        if fold(value) == fold(text)
        or (column_key(column) == column_key(name) and level and fold(value) == fold(level))
    ]
