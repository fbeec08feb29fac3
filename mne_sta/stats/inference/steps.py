"""The steps of a variable that are tested, and what they are called."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ...utils.typing import Array
from ..formula import Variable


def steps_of(variable: Variable, lone: set[tuple[str, Any]]) -> list[tuple[Array, Any, Any]]:
    """Return each step of a variable in its coded columns, and the levels that it joins."""
    if variable.levels is None:
        return [(np.array([1 / np.std(variable.values)]), None, None)]
    levels = zip(variable.coding, variable.levels, strict=True)
    pairs = combinations([one for one in levels if (variable.name, one[1]) not in lone], 2)
    return [(second[0] - first[0], first[1], second[1]) for first, second in pairs]


def name_of(steps: dict[str, Any]) -> str:
    """Return what the tables call a contrast."""
    parts = [
        f"per unit of {name}" if first is None else f"{second} vs {first}"
        for name, (_, first, second) in steps.items()
    ]
    return parts[0] if len(parts) == 1 else " × ".join(f"({part})" for part in parts)


def words_of(steps: dict[str, Any], order: Sequence[str]) -> dict[str, Any]:
    """Return how it reads: the levels that are set against each other, and the numbers."""
    return {
        "levels": [
            [name, *map(str, steps[name][1:])] for name in order if steps[name][1] is not None
        ],
        "numbers": [name for name in order if steps[name][1] is None],
    }


def cells_of(variables: Sequence[Variable]) -> list[Any]:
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
