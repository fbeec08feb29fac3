"""A label for each estimate, such as its group."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..utils.checks import abridge, warn
from ..utils.typing import Array
from .files import fold
from .names import align_column, check_length

MISSING = {"", "n/a", "na", "nan", "nat", "<na>", "null", "#n/a", "-", "?", "."}
SPREADSHEET_ERROR = re.compile(r"#(REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|#+)")
# Case alone tells AA, Aa and aa apart.
_GENOTYPE = re.compile(r"(([a-z])\2)+")


class Factor(list[Any]):
    """Labels whose ``levels`` have an order of their own, which ``encode`` follows."""

    def __init__(self, labels: Iterable[Any], leading: Iterable[Any] = ()) -> None:
        super().__init__(labels)
        self.levels = list(dict.fromkeys([*leading, *self]))


def check_labels(what: str, labels: Any, names: Sequence[str]) -> list[Any]:
    """Return a list in the order of ``names``; a dict is looked up by name."""
    if isinstance(labels, pd.Series):
        labels = align_column(what, labels, names)
    if isinstance(labels, Mapping):
        by_name = {str(name): label for name, label in labels.items()}
        labels = [by_name.get(name) for name in names]
    if isinstance(labels, str) or not hasattr(labels, "__iter__"):
        raise TypeError(f"{what} must have one label for each estimate, got {labels!r}.")
    labels = [_plain(label) for label in labels]
    check_length(what, len(labels), len(names))
    if odd := [label for label in labels if not pd.api.types.is_scalar(label)]:
        raise TypeError(f"Each label in {what} must be a string or a number, got {odd[0]!r}.")
    missing = [
        name
        for name, label in zip(names, labels, strict=True)
        if pd.isna(label) or not str(label).strip()
    ]
    if missing:
        raise ValueError(
            f"{what} has a missing value for {abridge(missing)}. Fill it in, or leave those "
            "estimates out."
        )
    return labels


def check_factor(what: str, given: Any, names: Sequence[str]) -> list[Any]:
    """Return labels of groups or the like, with slips of spelling mended or questioned."""
    labels = check_labels(what, given, names)
    if isinstance(given, Factor):
        return given
    is_declared = isinstance(getattr(given, "dtype", None), pd.CategoricalDtype)
    spellings, counts = defaultdict(list), Counter(labels)
    for label, _ in counts.most_common():
        if isinstance(label, str):
            spellings[fold(label)].append(label)
    mended: dict[str, str] = {}
    for key, alike in spellings.items():
        # A slip is rare, and such as "WORD" beside "word" may be a level.
        is_common = any(2 * counts[one] > counts[alike[0]] for one in alike[1:])
        has_cases = len({one.strip() for one in alike}) > 1
        is_meant = has_cases and (is_common or _GENOTYPE.fullmatch(key))
        if len(alike) > 1 and (is_declared or is_meant):
            warn(
                f"{what} has {abridge(alike)}, which differ only in case or spaces, and are kept "
                "apart. If they are the same, correct the spelling."
            )
        elif len(alike) > 1:
            mended |= dict.fromkeys(alike, alike[0])
            warn(
                f"{what} has {abridge(alike)}, which differ only in case or spaces, and are all "
                f"taken as {alike[0]!r}. Correct the spelling, or rename those that are meant to "
                "differ."
            )
    return [mended.get(label, label) for label in labels]


def question_groups(what: str, given: Any, labels: list[Any], names: Sequence[str]) -> None:
    """Warn of a group that stands for "missing", and of an order that is not followed."""
    if not isinstance(given, Factor):
        question_gaps(what, labels, names)
    question_order(what, given, labels, "Put the rows in that order")


def question_gaps(what: str, labels: list[Any], names: Sequence[str]) -> None:
    """Warn of labels that are no level, but the lack of one."""
    # "Nat" may be a name, and "-" the opposite of "+".
    marks = MISSING - {"nat", "-" if "+" in labels else ""}
    gaps = {
        name: label
        for name, label in zip(names, labels, strict=True)
        if fold(str(label)) in marks
        or SPREADSHEET_ERROR.fullmatch(str(label))
        or (re.fullmatch(r"(-9+|9{3,})(\.0)?", str(label)) and len(set(labels)) <= len(labels) / 2)
    }
    if gaps:
        warn(
            f"{what} seems to be missing for {abridge(gaps)} ({next(iter(gaps.values()))!r}), "
            "which is taken as a category of its own. Fill it in, or leave those estimates out."
        )


def question_order(what: str, given: Any, labels: list[Any], way_out: str) -> None:
    """Warn where a Categorical was given an order, and its levels appear in another."""
    dtype = getattr(given, "dtype", None)
    if not isinstance(dtype, pd.CategoricalDtype):
        return
    # pandas sorts the categories unless it is told their order.
    if not dtype.ordered and dtype.categories.is_monotonic_increasing:
        return
    levels = encode(labels)[0]
    declared = [level for level in dtype.categories if level in levels]
    if declared != levels:
        warn(
            f"{what} has its categories in the order {abridge(declared)}, but levels are taken "
            f"in the order of the rows, so the reference is {levels[0]!r}. {way_out}."
        )


def one_spelling(labels: Iterable[str]) -> list[str]:
    """Give labels that differ only in case or spaces their commonest spelling."""
    labels = list(labels)
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for label in labels:
        spellings[fold(label)][label] += 1
    return [
        label if _GENOTYPE.fullmatch(fold(label)) else spellings[fold(label)].most_common(1)[0][0]
        for label in labels
    ]


def _plain(label: Any) -> Any:
    # Their item() is a bare count of nanoseconds.
    if isinstance(label, np.datetime64 | np.timedelta64):
        return pd.Series([label]).iloc[0]
    return label.item() if isinstance(label, np.generic) else label


def encode(labels: Sequence[Any]) -> tuple[list[Any], Array]:
    """Return the distinct labels in their order, or as they appear, and each one's number."""
    levels = labels.levels if isinstance(labels, Factor) else dict.fromkeys(labels)
    numbers = {label: k for k, label in enumerate(levels)}
    return list(numbers), np.array([numbers[label] for label in labels])


def indicators(codes: Array) -> Array:
    """Return a column of 0 and 1 for each code."""
    return np.eye(codes.max() + 1)[codes]
