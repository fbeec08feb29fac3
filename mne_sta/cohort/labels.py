"""A label for each estimate, such as its group."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..utils.checks import abridge
from ..utils.typing import Array
from .names import align_column, check_length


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


def _plain(label: Any) -> Any:
    # Their item() is a bare count of nanoseconds.
    if isinstance(label, np.datetime64 | np.timedelta64):
        return pd.Series([label]).iloc[0]
    return label.item() if isinstance(label, np.generic) else label


def encode(labels: Sequence[Any]) -> tuple[list[Any], Array]:
    """Return the distinct labels in order of first appearance, and each one's number."""
    numbers = {label: k for k, label in enumerate(dict.fromkeys(labels))}
    return list(numbers), np.array([numbers[label] for label in labels])


def indicators(codes: Array) -> Array:
    """Return a column of 0 and 1 for each code."""
    return np.eye(codes.max() + 1)[codes]
