"""The names of the estimates, and how the rows of a pandas column find theirs."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..utils.checks import abridge, warn
from .files import name_of_file


class Names(list[str]):
    """Names that remember the rows of the table that they, or the estimates, came from."""

    def __init__(self, *sources: Any) -> None:
        self.rows = next((one.index for one in sources if isinstance(one, pd.Series)), None)


@dataclass(frozen=True, eq=False)
class Named:
    """What has been read already, and keeps its name."""

    name: str


def who(name: str) -> str:
    """Name an estimate in a message."""
    return f"Estimate {name!r}"


def with_names(stcs: Any, names: Sequence[Any] | None) -> Iterator[tuple[str, Any]]:
    """Yield each estimate or path with its name."""
    if isinstance(stcs, str | os.PathLike) or not isinstance(stcs, Iterable):
        raise TypeError(
            f"Expected a list of estimates or of paths, got one {type(stcs).__name__}. "
            "Put it in a list, or expand a pattern with glob."
        )
    if isinstance(stcs, Mapping):
        names, stcs = list(stcs) if names is None else names, stcs.values()
    given = None if names is None else [str(name) for name in names]
    if given is not None:
        if twice := [name for name, count in Counter(given).items() if count > 1]:
            raise ValueError(
                f"names must be unique, but has {abridge(twice)} more than once. Rows of one "
                "person are not independent people: give each row a name of its own, and use "
                "fit_model with subject=."
            )
        if hasattr(stcs, "__len__"):
            check_length("names", len(given), len(stcs))
    taken: set[str] = set()
    for index, item in enumerate(stcs):
        if given is not None:
            if index == len(given):
                raise ValueError(f"names has {index} entries, but there are more estimates.")
            name = given[index]
        elif isinstance(item, Named) and item.name not in taken:
            name = item.name
        elif isinstance(item, str | os.PathLike):
            choices = name_of_file(item), str(item), f"{item} ({index})"
            name = next(choice for choice in choices if choice not in taken)
        else:
            name = str(index) if str(index) not in taken else f"estimate {index}"
        taken.add(name)
        yield name, item
    if given is not None:
        check_length("names", len(given), len(taken))


def check_length(what: str, length: int, n_estimates: int) -> None:
    """Require one entry for each estimate."""
    if length != n_estimates:
        raise ValueError(
            f"{what} has length {length}, but there are {n_estimates} estimates. "
            "Give one entry for each, in the same order."
        )


def align_column(what: str, column: pd.Series, names: Sequence[str]) -> list[Any]:
    """Order a column by its index if that names the estimates, and question it if in doubt."""
    index, values = column.index, list(column)
    rows = getattr(names, "rows", None)
    if rows is not None and index.equals(rows):
        return values
    numbers = [str(k) for k in range(len(names))]
    is_unnamed = list(names) == numbers
    for level in range(index.nlevels):
        keys = [_key(key) for key in index.get_level_values(level)]
        # Numbers from 0 are rows, which sorting a table moves along with everything else.
        is_rows = pd.api.types.is_numeric_dtype(index.get_level_values(level)) and (
            is_unnamed or set(keys) == set(map(str, range(len(keys))))
        )
        if not is_rows and (places := _places(keys, names)):
            return [values[place] for place in places]
    check_length(what, len(values), len(names))
    keys = [_key(key) for key in index.get_level_values(0)]
    is_numeric = pd.api.types.is_numeric_dtype(index)
    if not is_numeric and not is_unnamed and index.nlevels == 1:
        _check_partial_match(what, keys, names)
    if rows is not None or _is_in_doubt(keys, names, is_numeric, is_unnamed):
        warn(
            f"{what} is matched to the estimates by position, though its index "
            f"({abridge(keys, 3)}) does not follow their names ({abridge(names, 3)}). If the "
            "order is right, pass its .to_numpy(); otherwise index it by the names."
        )
    return values


def _key(label: Any) -> str:
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def _places(keys: list[str], names: Sequence[str]) -> list[int] | None:
    """Find each name among the keys, if need be without the zeros that a number loses."""
    for spell in str, lambda text: re.sub(r"^0+(?=\d+$)", "", text):
        place = {spell(key): k for k, key in enumerate(keys)}
        wanted = [spell(name) for name in names]
        if len(place) == len(keys) and len(set(wanted) & set(place)) == len(names):
            return [place[name] for name in wanted]
    return None


def _check_partial_match(what: str, keys: list[str], names: Sequence[str]) -> None:
    known = set(names)
    if any(key in known and key != name for key, name in zip(keys, names, strict=True)):
        raise ValueError(
            f"The index of {what} matches the names only in part, and in another order: it lacks "
            f"{abridge(name for name in names if name not in keys)}. Correct the index, or pass "
            "its .to_numpy() to match by position."
        )


def _is_in_doubt(keys: list[str], names: Sequence[str], is_numeric: bool, is_unnamed: bool) -> bool:
    numbers = [str(k) for k in range(len(keys))]
    if keys == numbers:  # pandas' default, which says nothing unless the names are the same numbers
        return not is_unnamed and set(names) == set(numbers)
    own, theirs = ([_digits(text) for text in texts] for texts in (keys, names))
    if not is_unnamed:
        if not is_numeric and all(key in name for key, name in zip(keys, names, strict=True)):
            return False
        if all(own) and sorted(own) == sorted(theirs):
            return own != theirs
    if len(set(keys)) < len(keys):  # as after pd.concat, or with a row for each condition
        return False
    if not is_numeric and not is_unnamed:
        return True
    is_sorted = (all(own) and own == sorted(own)) or (not is_numeric and keys == sorted(keys))
    return not is_sorted


def _digits(text: str) -> list[int]:
    return [int(run) for run in re.findall(r"\d+", text)]
