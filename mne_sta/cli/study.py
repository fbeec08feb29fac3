"""A table with its files: an entry and a recording for each estimate, in the design's order."""

from argparse import Namespace
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from ..cohort.files import fold
from ..cohort.labels import one_spelling
from ..cohort.reading import Recordings, read_cohort
from ..utils.checks import abridge, warn
from .columns import Problems
from .conditions import check_chosen
from .levels import find_level, order_rows
from .participants import Entry, Table, read_participants


class Study(NamedTuple):
    """What a script would pass to an analysis."""

    entries: list[Entry]
    recordings: list[Any]
    metric: Any
    formula: str

    @property
    def names(self) -> list[str]:
        """The name of each estimate."""
        return [entry.name for entry in self.entries]

    @property
    def nave(self) -> list[Any] | None:
        """The trial counts, if the table has them."""
        return [entry.nave for entry in self.entries] if self.entries[0].nave else None

    def column(self, name: str) -> Any:
        """Return the values of a column that the design uses."""
        values = [entry.values[name] for entry in self.entries]
        # What is still text was meant as labels, even if it has digits.
        return pd.Categorical(values) if isinstance(values[0], str) else values


def load_study(args: Namespace) -> Study:
    """Read the table and each file once, or list every problem of both."""
    problems = Problems(args.table)
    table = read_participants(args, problems)
    recordings = _read_files(table, args, problems)
    entries = _split(table, recordings) if table.conditions.is_split else table.entries
    if args.folder and not entries[0].nave:
        counts = args.folder.trial_counts([entry.path for entry in entries])
        entries = [replace(x, nave=count) for x, count in zip(entries, counts, strict=True)]
    order = _order(entries, table, args)
    return Study(
        [entries[k] for k in order],
        [recordings[k] for k in order],
        recordings.metric,
        table.formula.text if table.formula else "",
    )


def _read_files(table: Table, args: Namespace, problems: Problems) -> Recordings:
    filed, is_split = [one for one in table.entries if one.path], table.conditions.is_split
    # A name that is missing or repeated is a problem already, and must not hide the others.
    counts = Counter(entry.name for entry in filed)
    try:
        recordings = read_cohort(
            [entry.path for entry in filed],
            args.src,
            names=[
                x.name if counts[x.name] == 1 else f"{x.name} ({k})" for k, x in enumerate(filed)
            ],
            conditions=None if is_split else [entry.condition for entry in filed],
            split=is_split and (table.conditions.chosen or True),
            strict=False,
            equalize=args.equalize,
            hemi=args.hemi,
            n_nodes=args.n_nodes,
            ch_type=args.ch_type,
        )
    except (ValueError, OSError):
        problems.raise_any()
        raise
    for position, error in recordings.problems:
        problems.add(filed[position].row, str(error))
    problems.raise_any()
    return recordings


def _split(table: Table, recordings: Recordings) -> list[Entry]:
    """Make an entry of each condition that the files turned out to hold."""
    levels = one_spelling(str(origin.condition) for origin in recordings.origins)
    check_chosen(table.conditions.chosen, levels)
    entries = []
    for (position, condition), name, level in zip(
        recordings.origins, recordings.names, levels, strict=True
    ):
        entry = table.entries[position]
        values = entry.values | ({table.factor: level} if table.factor else {})
        entries.append(replace(entry, name=name, condition=condition, values=values))
    for level in dict.fromkeys(levels):
        have = {x.person for x, own in zip(entries, levels, strict=True) if own == level}
        if lacking := dict.fromkeys(x.person for x in entries if x.person not in have):
            warn(f"The condition {level!r} is not in the files of {abridge(lacking)}.")
    return entries


def _order(entries: list[Entry], table: Table, args: Namespace) -> list[int]:
    rows = range(len(entries))
    if args.command == "power":
        return sorted(rows, key=lambda k: str(entries[k].values))  # pairs, all in one order
    if args.case:
        return sorted(rows, key=lambda k: fold(entries[k].person) == fold(args.case))
    labels = [name for name, value in entries[0].values.items() if isinstance(value, str)]
    factors = {
        name: [entry.values[name] for entry in entries]
        for name in (labels if table.formula else [args.group])
    }
    chosen = {name: table.conditions.chosen for name in factors if name == table.factor}
    references = [text for text in args.reference if text]
    chosen = chosen if table.conditions.chosen else {}
    if references and not (table.formula or chosen):
        _, level = find_level(references[-1], factors)
        return sorted(rows, key=lambda k: factors[args.group][k] != level)
    return order_rows(factors, len(rows), references, chosen)
