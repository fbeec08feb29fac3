"""A table of participants: who, with which values, and in which file."""

from argparse import Namespace
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..cohort.files import fold
from ..cohort.people import question_ids, question_membership
from ..utils.checks import abridge, warn
from .asides import find_asides
from .columns import Columns, Problems
from .conditions import DEFAULT_FACTOR, Conditions, plan_conditions
from .formula import Formula, match_formula
from .levels import find_level
from .paths import holds_conditions, identity
from .sheets import ID, Sheet, column_key, read_sheet
from .workbook import UNSTORED

_REPEATS = (
    "Rows of one person are not independent people: pass --formula, such as 'group * condition' "
    "(fit_model in a script)"
)


@dataclass
class Entry:
    """One estimate, with the number of its row in the file."""

    row: int
    person: str
    name: str
    path: Path | None
    # Which of those in an -ave.fif file.
    condition: str | None
    # Of the columns that the design uses, as the user spelled them. Text is a label.
    values: dict[str, Any]
    nave: float | None


class Table(NamedTuple):
    """What the table and the flags say, before any file is read."""

    entries: list[Entry]
    conditions: Conditions
    formula: Formula | None
    # The name of the factor of conditions in the values, if the design has it.
    factor: str | None


def read_participants(args: Namespace, problems: Problems) -> Table:
    """Read the rows of ``args.table`` that the analysis needs."""
    subject = args.subject or ID
    sheet = read_sheet(args.table, [ID, column_key(subject)], args.encoding)
    id_column = ID if ID in sheet.header else subject
    _drop_asides(sheet, id_column, args.group)
    _check_shape(sheet, args.table, problems)
    columns = Columns(sheet, problems)
    formula = None
    if args.formula:
        formula = match_formula(args.formula, sheet.titles, args.within or DEFAULT_FACTOR)
    used = _used_columns(args, formula)
    conditions = plan_conditions(columns, args, list(used), id_column)
    factor = next((x for x in used if column_key(x) == column_key(conditions.factor)), None)
    if args.case or args.command == "power":
        _keep_controls(columns, args)

    ids, people = columns.text(id_column), columns.labels(subject, "--subject")
    labels = {column_key(name) for name in _label_columns(args, formula, factor)}
    values = {
        name: columns.labels(name, flag)
        if column_key(name) in labels
        else columns.covariate(name, flag)
        for name, flag in used.items()
        if name in columns or name != factor
    }
    naves = _trial_counts(columns, conditions)
    entries = [
        Entry(
            row,
            people[row],
            ids[row],
            path,
            condition,
            {name: column[row] for name, column in values.items()}
            | ({factor: level} if factor and level else {}),
            naves.get(row),
        )
        for row, path, condition, level in conditions.sources
        if row in sheet.rows
    ]
    _name_repeats(entries, args)
    _find_twins(entries, args, problems)
    if column_key(conditions.factor) != column_key(subject):  # else a file holds many people
        _find_shared_files(entries, args, problems)
    _question_people(columns, entries, args)
    return Table(entries, conditions, formula, factor)


def _drop_asides(sheet: Sheet, id_column: str, group: str) -> None:
    place = {key: k for k, key in reversed(list(enumerate(sheet.header)))}
    asides = find_asides(sheet, place[column_key(id_column)], place.get(column_key(group)))
    for row, kind in asides.items():
        text = " ".join(filter(None, sheet.rows.pop(row))).replace(UNSTORED, "=")
        warn(f"Row {row} ({text[:40]!r}) is passed over: it is {kind}, not a participant.")


def _check_shape(sheet: Sheet, path: Path, problems: Problems) -> None:
    if not sheet.rows:
        raise ValueError(f"'{path}' has a header but no participants.")
    width = max(k for k, name in enumerate(sheet.header) if name) + 1
    for row, cells in sheet.rows.items():
        if any(cells[len(sheet.header) :]) or (sheet.delimiter == "," and any(cells[width:])):
            problems.add(
                row,
                "there are more cells than the header has. Quote values that contain the "
                "delimiter.",
            )


def _used_columns(args: Namespace, formula: Formula | None) -> dict[str, str]:
    """Name the columns of the design, each with the flag that asks for it."""
    if formula:
        keys = [column_key(name) for name in formula.columns]
        if unused := [name for name in args.categorical if column_key(name) not in keys]:
            raise ValueError(f"--categorical has {abridge(unused)}. Add it to --formula too.")
        return dict.fromkeys(formula.columns, "--formula")
    if args.command == "power":
        return {}
    return (
        ({} if args.case else {args.group: "--group"})
        | ({args.strata: "--strata"} if args.strata else {})
        | dict.fromkeys(args.covariates, "--covariates")
        | dict.fromkeys(args.categorical, "--categorical")
    )


def _label_columns(args: Namespace, formula: Formula | None, factor: str | None) -> list[str]:
    """Name the columns whose numbers are only labels."""
    labels = [args.group, args.strata or "", *args.categorical]
    if not formula:
        return labels
    referenced = [text.partition("=")[0] for text in args.reference if "=" in text]
    return [*labels, *formula.labels, *referenced, factor or "", args.subject or ID]


def _keep_controls(columns: Columns, args: Namespace) -> None:
    """Keep the rows of the reference group, and that of the case if there is one."""
    ids = columns.cells(ID)
    if args.case and fold(args.case) not in map(fold, ids.values()):
        raise ValueError(f"--case is {args.case!r}, but the ids are {abridge(ids.values(), 8)}.")
    others = [row for row in ids if fold(ids[row]) != fold(args.case or "")]
    if args.reference:
        groups = columns.labels(args.group, "--group")
        _, level = find_level(args.reference[-1], {args.group: list(groups.values())})
        for row in others:
            if groups[row] != level:
                del columns.sheet.rows[row]
    elif args.group in columns:
        groups = columns.cells(args.group)
        if len(found := {fold(groups[row]): groups[row] for row in others}) > 1:
            warn(
                f"Everyone {'else ' * bool(args.case)}counts as a control, of the groups "
                f"{abridge(found.values())}. To use one group only, name it with --reference."
            )


def _trial_counts(columns: Columns, conditions: Conditions) -> dict[int, float]:
    levels = {source.level for source in conditions.sources}
    if "nave" in columns and (conditions.is_split or len(levels) > 1):
        warn("The column nave is not used: each row stands for several conditions.")
        return {}
    return columns.counts("nave")


def _name_repeats(entries: list[Entry], args: Namespace) -> None:
    """Tell a person's rows apart, where the design knows that they are one person's."""
    if args.strata and column_key(args.strata) == ID:
        for entry in entries:
            entry.name = entry.name and f"{entry.name} {entry.values.get(args.group, '')}".strip()
    if not args.formula:
        return
    alike = defaultdict(list)
    for entry in entries:
        alike[fold(entry.name)].append(entry)
    changing = [
        name
        for name, value in entries[0].values.items()
        if isinstance(value, str)
        and any(len({one.values[name] for one in own}) > 1 for own in alike.values())
    ]
    for entry in entries:
        entry.name = " ".join([entry.name, *(entry.values[name] for name in changing)])
    counts = Counter(fold(entry.name) for entry in entries)
    seen: Counter[str] = Counter()
    for entry in entries:
        if counts[key := fold(entry.name)] > 1:
            seen[key] += 1
            entry.name += f" ({seen[key]})"


def _find_twins(entries: list[Entry], args: Namespace, problems: Problems) -> None:
    way_out = f"{_REPEATS}, or for two conditions alone --strata {ID}."
    if args.strata:
        way_out = f"{_REPEATS}."
    if args.case or args.command == "power":
        way_out = (
            "Each person may count once only: choose one condition with --condition, and name "
            "its column with --within."
        )
    first_named: dict[str, int] = {}
    first_filed: dict[tuple[str, str | None], int] = {}
    for entry in entries:
        first = first_named.setdefault(fold(entry.name), entry.row)
        if entry.name and first != entry.row:
            problems.add(
                entry.row, f"{ID} {entry.person!r} is a duplicate of row {first}. {way_out}"
            )
        elif entry.path:
            has_many = holds_conditions(entry.path)
            key = identity(entry.path), fold(entry.condition or "") if has_many else None
            if (first := first_filed.setdefault(key, entry.row)) != entry.row:
                hint = ", or name the column of its conditions with --within" * has_many
                repeats = (
                    "" if args.formula or args.case or args.command == "power" else f" {_REPEATS}."
                )
                problems.add(
                    entry.row,
                    f"{entry.name!r} has the same file as row {first}. Correct it{hint}.{repeats}",
                )


def _find_shared_files(entries: list[Entry], args: Namespace, problems: Problems) -> None:
    """Find conditions of one file, and so of one person, that would count as several people."""
    sharing = defaultdict(list)
    for entry in entries:
        if entry.path and entry.condition:
            sharing[identity(entry.path)].append(entry)
    for first, *others in sharing.values():
        for entry in others:
            is_paired = args.strata and [
                entry.values.get(name) == first.values.get(name)
                for name in (args.strata, args.group)
            ] == [True, False]
            if (
                entry.condition != first.condition
                and entry.person != first.person
                and not is_paired
            ):
                problems.add(
                    entry.row,
                    f"{entry.person!r} has another condition of the file of {first.person!r} (row "
                    f"{first.row}). Give them one id, or name a column that does with --subject. "
                    f"{_REPEATS}.",
                )


def _question_people(columns: Columns, entries: list[Entry], args: Namespace) -> None:
    """Warn where the rows may belong to other people than the design takes them to."""
    group = next((x for x in entries[0].values if column_key(x) == column_key(args.group)), None)
    people = [entry.person for entry in entries]
    # fit_model knows the groups by that name alone.
    if args.formula and group and fold(group) != "group":
        known = [entry for entry in entries if entry.values[group]]
        question_membership(group, [x.values[group] for x in known], [x.person for x in known])
    if not args.subject:
        unused = set(columns.sheet.header) - set(map(column_key, entries[0].values))
        cells = {name: columns.cells(name) for name in sorted(unused - {ID})}
        question_ids({name: [own[x.row] for x in entries] for name, own in cells.items()}, people)
