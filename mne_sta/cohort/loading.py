"""Open each item of a cohort in turn: a file, epochs, or an estimate as it is."""

import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import mne

from .conditions import held_conditions, pick_condition
from .epochs import (
    Trials,
    average_trials,
    join_trials,
    split_epochs,
)
from .estimates import Pooled, kind_of
from .files import read_file
from .names import check_length, who, with_names
from .shelf import Shelf


class Problem(NamedTuple):
    """Why an estimate, given by its position, cannot be compared."""

    position: int
    error: Exception


class Origin(NamedTuple):
    """The position of the item that an estimate came from, and the condition taken from it."""

    position: int
    condition: str | None


class Loaded(NamedTuple):
    """An estimate as it was given, or as its file holds it."""

    origin: Origin
    name: str
    estimate: Any
    path: Path | None


def problem_of(position: int, error: Exception) -> Problem:
    """Keep an error without its traceback, which holds the person's data and open files."""
    error.__cause__ = error.__context__ = None
    return Problem(position, error.with_traceback(None))


def averaged(loaded: Iterator[Loaded], problems: list[Problem]) -> Iterator[Loaded]:
    """Average each person's trials before the next are read."""
    shelf = Shelf(is_on_disk=True)
    for one in loaded:
        try:
            if isinstance(one.estimate, Trials):
                one = one._replace(estimate=average_trials(one.estimate, shelf, who(one.name)))
        except ValueError as error:
            problems.append(problem_of(one.origin.position, error))
        else:
            yield one


def list_requests(stcs: Any, names: Any, conditions: Any, is_split: bool) -> Iterator[Any]:
    """Yield each item with its condition, or with a list of those to split it into."""
    is_shared = is_split or conditions is None or isinstance(conditions, str)
    if not is_shared:
        stcs, conditions = stcs if hasattr(stcs, "__len__") else list(stcs), list(conditions)
        check_length("conditions", len(conditions), len(stcs))
    for position, (name, item) in enumerate(with_names(stcs, names)):
        yield position, name, item, conditions if is_shared else conditions[position]


def load(
    requests: Iterator[Any], is_sized: bool, problems: list[Problem], report: Any
) -> Iterator[Loaded]:
    """Yield the estimates that can be had, with those of one file together."""
    sharing = defaultdict(list)
    for position, name, item, condition in requests:
        if isinstance(item, str | os.PathLike):
            sharing[Path(item).expanduser()].append((position, name, condition))
            if not is_sized:  # a generator may write each file only when it is asked for
                yield from _load_file(*sharing.popitem(), problems)
            continue
        try:
            if isinstance(condition, list):
                raise TypeError(f"{who(name)} is not the path of a file, so it cannot be split.")
            if isinstance(item, mne.BaseEpochs):
                events = split_epochs(item)
                item = (
                    join_trials(events)
                    if condition is None
                    else pick_condition(events, condition, "epochs", who(name))
                )
            elif not isinstance(item, Pooled):
                kind_of(item, who(name))
        except (TypeError, ValueError) as error:
            problems.append(problem_of(position, error))
        else:
            yield Loaded(Origin(position, None), name, item, None)
        report(1)
    for path, rows in sharing.items():
        yield from _load_file(path, rows, problems)
        report(len(rows))


def _load_file(path: Path, rows: list[Any], problems: list[Problem]) -> Iterator[Loaded]:
    content = None
    for position, name, asked in rows:
        try:
            content = read_file(path, who(name)) if content is None else content
            named = (
                {asked: name}
                if not isinstance(asked, list)
                else {
                    one: f"{name} {one}" for one in held_conditions(content, asked, path, who(name))
                }
            )
            picked = {one: pick_condition(content, one, path, who(name)) for one in named}
        except (ValueError, OSError) as error:
            problems.append(problem_of(position, error))
        else:
            for condition, estimate in picked.items():
                yield Loaded(Origin(position, condition), named[condition], estimate, path)
