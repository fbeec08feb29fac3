"""Which columns of a table a formula names, however either spells them."""

import re
from collections.abc import Sequence
from keyword import iskeyword
from typing import NamedTuple

import pandas as pd

from ..stats.formula import parse_formula
from ..utils.checks import abridge
from .sheets import clean, column_key


class Formula(NamedTuple):
    """The formula with its unusual names quoted, and the columns in the user's spelling."""

    text: str
    columns: list[str]
    # The columns that it has in C().
    labels: list[str]


def match_formula(formula: str, titles: Sequence[str], factor: str) -> Formula:
    """Find the ``titles`` and the ``factor`` of conditions. No title enters the text."""
    known = {column_key(title): title for title in [factor, *titles] if column_key(title)}
    spellings: dict[str, str] = {}

    def quoted(match: re.Match[str]) -> str:
        typed = match[0].strip("`'\"")
        before = match.string[: match.start()]
        is_value = match[0][0] in "'\"" and re.search(r"([=,\[]|reatment\()\s*$", before)
        if column_key(typed) not in known or is_value:
            return match[0]
        name = spellings.setdefault(column_key(typed), typed)
        return name if name.isidentifier() and not iskeyword(name) else f"`{name}`"

    bare = [
        rf"(?<![\w.])(?:{re.escape(known[key])}|{_loosely(key)})(?![\w.]|\s*\()"
        for key in sorted(known, key=len, reverse=True)
        if not _is_formula(key, list(known))
    ]
    pattern = "|".join(["`[^`]*`", "'[^']*'", '"[^"]*"', *bare])
    text = re.sub(pattern, quoted, clean(formula), flags=re.IGNORECASE)
    names = {column_key(title): title for title in titles if column_key(title)} | spellings
    try:
        parse_formula(text, pd.DataFrame(columns=list(names.values())))
    except ValueError as error:
        if "cannot be read" in str(error):
            raise ValueError(f"{error} The columns are {abridge(names.values(), 12)}.") from error
        if "has no column" not in str(error):
            raise
        raise ValueError(
            f"{error} If it stands for the conditions in each file, pass its name as --within."
        ) from error
    columns = list(spellings.values())
    labels = [name for name in columns if re.search(rf"\bC\(\s*`?{re.escape(name)}`?\s*[,)]", text)]
    return Formula(text, columns, labels)


def _loosely(key: str) -> str:
    return r"(?:[\s_]+|-)".join(map(re.escape, key.split("_")))


def _is_formula(key: str, keys: list[str]) -> bool:
    """Say whether a name also reads as a number, or as terms of other columns."""
    parts = {part.strip("_") for part in re.split(r"[*:+/()]", key)} - {""}
    return all(part.isdecimal() or (part != key and part in keys) for part in parts)
