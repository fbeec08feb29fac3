"""Where the conditions of a study are: in a column, in the files, or in the files' names."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from shlex import quote
from typing import NamedTuple

from ..cohort.bids import squeeze
from ..cohort.files import fold
from ..utils.checks import abridge, warn
from .columns import Columns
from .folder import choose_conditions, match_rows
from .paths import find_paths, holds_conditions, identity, pattern_columns
from .sheets import ID, column_key

DEFAULT_FACTOR = "condition"


class Source(NamedTuple):
    """A file of a row, the condition to take from it, and its level if no column has that."""

    row: int
    path: Path | None
    condition: str | None
    level: str | None = None


class Conditions(NamedTuple):
    """The factor of conditions, its levels if they were chosen, and the files to read."""

    factor: str
    chosen: list[str]
    sources: list[Source]
    # Whether each condition of a file is to become a row.
    is_split: bool = False


def plan_conditions(
    columns: Columns, args: Namespace, used: Sequence[str], id_column: str
) -> Conditions:
    """Say what to read for a design of the ``used`` columns, and drop rows that are not chosen."""
    factor = args.within or DEFAULT_FACTOR
    chosen = list(dict.fromkeys(args.conditions))
    is_used = column_key(factor) in map(column_key, used)
    if args.folder:
        return _in_folder(columns, args, factor, is_used and factor not in columns, id_column)
    if factor not in columns and (is_used or args.within or chosen):
        return _without_column(columns, args, factor, chosen, is_used)

    paths = find_paths(columns, args)
    if args.condition:
        if is_used or not _is_chosen_by_row(columns, factor, args, id_column):
            return Conditions(factor, [], [Source(*one, args.condition) for one in paths.items()])
        chosen = [args.condition]
    sharing = defaultdict(list)
    for row, path in paths.items():
        if path and holds_conditions(path):
            sharing[identity(path)].append(row)
    shared = [rows for rows in sharing.values() if len(rows) > 1]
    if factor not in columns:
        # Not just any column that changes: so does one with a slip in it.
        counts = {name: _changes(columns, name, shared) for name in used if name in columns}
        best = [name for name, count in counts.items() if count == max(counts.values()) > 0]
        factor = best[0] if len(best) == 1 else factor
    # A file that has a row to itself may call its one condition anything.
    names_conditions = factor in columns and (args.within or _changes(columns, factor, shared))
    labels = columns.labels(factor, "--within") if names_conditions or chosen else {}
    if chosen:
        check_chosen(chosen, list(labels.values()))
        for row, label in labels.items():
            if label and fold(label) not in map(fold, chosen):
                del columns.sheet.rows[row]
    typed = columns.text(factor) if names_conditions else {}
    sources = [
        Source(row, paths[row] if typed.get(row) != "" else None, typed.get(row))
        for row in columns.sheet.rows
    ]
    return Conditions(factor, chosen, sources)


def check_chosen(chosen: Sequence[str], found: Sequence[str]) -> None:
    """Require someone to have each condition that was asked for."""
    if unknown := [name for name in chosen if fold(name) not in map(fold, found)]:
        raise ValueError(
            f"No one has the condition {abridge(unknown)}; found are "
            f"{abridge(dict.fromkeys(found), 10)}. Check --conditions, with spaces between them."
        )


def _without_column(
    columns: Columns, args: Namespace, factor: str, chosen: list[str], is_used: bool
) -> Conditions:
    key = column_key(factor)
    if args.condition and is_used:
        raise ValueError(
            f"The table has no column {factor!r}, and --condition leaves only one in each file. "
            "Leave it out, or choose several with --conditions."
        )
    is_single = not is_used and (args.condition or len(chosen) == 1)
    if not is_single:
        _check_repeats(args, factor, is_used)
    if key in map(column_key, pattern_columns(args)):
        if not chosen:
            raise ValueError(f"--pattern has {{{factor}}}: name its values with --conditions.")
        paths = {level: find_paths(columns, args, {key: level}) for level in chosen}
        sources = [
            Source(row, paths[level][row], args.condition, level)
            for row in columns.sheet.rows
            for level in chosen
        ]
        return Conditions(factor, chosen, sources)
    only = (args.condition or chosen[0]) if is_single else None
    sources = [Source(*one, only) for one in find_paths(columns, args).items()]
    return Conditions(factor, [] if is_single else chosen, sources, not is_single)


def _check_repeats(args: Namespace, factor: str, is_used: bool) -> None:
    """Require a design that knows several estimates to be one person's."""
    if args.formula or (is_used and column_key(args.strata or "") == ID):
        return
    if args.case:
        raise ValueError("--case takes one condition of each person: name it with --condition.")
    if args.command == "power":
        raise ValueError("Choose one condition of each person with --condition, or pass --paired.")
    terms = factor if is_used else f"{args.group} * {factor}"
    raise ValueError(
        f"The table has no column {factor!r}. If it is the conditions of each person, they are "
        f"not independent people: pass --formula {quote(terms)} (fit_model in a script), or "
        "choose one with --condition."
    )


def _in_folder(
    columns: Columns, args: Namespace, factor: str, is_used: bool, id_column: str
) -> Conditions:
    """Find the files of each row in a BIDS study."""
    within = args.folder.within
    if is_used or within:
        _check_repeats(args, factor, is_used)
    if within and not is_used:
        raise ValueError(
            f"--within {factor} makes the factor {factor!r} from the files' names. Put it in "
            "--formula, and in no column of the table."
        )
    files = match_rows(columns, args.folder, id_column)
    chosen = choose_conditions(args.folder, args, is_used and not within)
    is_split = is_used and not within and args.folder.files[0].condition is None
    # With no file readable, no condition is known, and reading will say why.
    wanted = [None] if is_split or not chosen else chosen
    sources = [
        Source(
            row,
            file.path,
            None if file.condition else name,
            file.entities.get(within) if within else name if is_used else None,
        )
        for row, own in files.items()
        for name in wanted
        for file in own
        if not file.condition or squeeze(file.condition) == squeeze(name or "")
    ]
    ids = columns.cells(id_column)
    for level in dict.fromkeys(source.level for source in sources):
        have = {source.row for source in sources if source.level == level}
        if lacking := [ids[row] for row in files if row not in have]:
            warn(f"There is no estimate of {level or chosen[0]!r} for {abridge(lacking, 20)}.")
    return Conditions(factor, chosen if is_used and not within else [], sources, is_split)


def _is_chosen_by_row(columns: Columns, factor: str, args: Namespace, id_column: str) -> bool:
    """Say whether --condition picks among the rows of each person."""
    if factor not in columns or fold(args.condition) not in map(
        fold, columns.cells(factor).values()
    ):
        return False
    rows = defaultdict(list)
    for row, name in columns.cells(id_column).items():
        rows[fold(name)].append(row)
    return not args.strata and _changes(columns, factor, list(rows.values())) > 0


def _changes(columns: Columns, name: str, together: list[list[int]]) -> int:
    """Count the sets of rows within which a column changes."""
    cells = columns.cells(name)
    return sum(len({fold(cells[row]) for row in rows}) > 1 for rows in together)
