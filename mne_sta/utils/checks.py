"""Checks of single arguments, with errors that quote the bad value."""

import inspect
import math
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any

import numpy as np

from .typing import Seed

_kept: ContextVar[list[str] | None] = ContextVar("kept", default=None)


def check_number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
    also: Collection[str | None] = (),
) -> Any:
    """Return ``value`` as a finite float in range, or as it is if ``also`` has it."""
    if (value is None or isinstance(value, str)) and value in also:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    limits = {"above": above, "of at least": least, "at most": most}
    bounds = [f"{word} {limit:g}" for word, limit in limits.items() if limit is not None]
    wanted = f"a finite number {' and '.join(bounds)}".strip()
    message = f"{name} must be {' or '.join([wanted, *map(repr, also)])}, got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Real):
        raise (ValueError if isinstance(value, str) else TypeError)(message)
    number = float(value)
    if (
        not math.isfinite(number)
        or (above is not None and number <= above)
        or (least is not None and number < least)
        or (most is not None and number > most)
    ):
        raise ValueError(message)
    return number


def check_count(name: str, value: Any, *, least: int = 1) -> int:
    """Return ``value`` as an integer of at least ``least``."""
    message = f"{name} must be an integer of at least {least}, got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(message)
    if int(value) < least:
        raise ValueError(message)
    return int(value)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> Any:
    """Return ``value`` if it is one of ``choices``."""
    if np.ndim(value) or value not in tuple(choices):
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, got {value!r}.")
    return value


def abridge(items: Iterable[Any], most: int = 5) -> str:
    """List the first few items, for a message."""
    listed = [repr(x.item() if isinstance(x, np.generic) else x) for x in items]
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def warn(message: str) -> None:
    """Question the input, at the line outside this package that passed it."""
    if (kept := _kept.get()) is not None:
        if message in kept:
            return
        kept.append(message)
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "mne_sta":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)


@contextmanager
def keeping_warnings() -> Iterator[list[str]]:
    """Provide a list that gains each warning once, to be kept with a result."""
    kept: list[str] = []
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)


def check_rng(rng: Seed) -> np.random.Generator:
    """Return a generator from a seed, a generator or a legacy RandomState."""
    if isinstance(rng, np.random.RandomState):
        rng = int(rng.randint(2**31))
    return np.random.default_rng(rng)
