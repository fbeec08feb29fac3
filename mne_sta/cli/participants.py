"""A table of participants: who, in which group, and in which file."""

import math
import re
import unicodedata
from argparse import Namespace
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ..cohort.covariates import MISSING, is_date, looks_like_date
from ..utils.checks import abridge, warn
from .asides import find_asides
from .sheets import Sheet, column_key, read_sheet
from .workbook import UNSTORED

ID = "participant_id"
_SPREADSHEET_ERROR = re.compile(r"#(REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|#+)")
_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")


@dataclass
class Person:
    """One row, by its number in the file."""

    row: int
    name: str
    group: str
    stratum: str | None
    path: Path | None
    # Which of those in an -ave.fif file.
    condition: str | None
    covariates: dict[str, float | str | pd.Timestamp] = field(default_factory=dict)


class Problems:
    """What is wrong with the rows, to be told all at once."""

    def __init__(self, table: Path) -> None:
        self._table = table
        self._found: list[tuple[int, str]] = []

    def add(self, row: int, message: str) -> None:
        """Note a problem."""
        self._found.append((row, message))

    def raise_any(self) -> None:
        """List the problems by row, if there are any."""
        if self._found:
            lines = [
                f"  row {row}: {text}" for row, text in sorted(self._found, key=lambda x: x[0])
            ]
            count = f"{len(lines)} problem{'s' * (len(lines) > 1)}"
            raise ValueError("\n".join([f"'{self._table}' has {count}:", *lines]))


def read_participants(args: Namespace, problems: Problems) -> list[Person]:
    """Read the people of ``args.table``, with the reference group first."""
    sheet = read_sheet(args.table, ID, args.encoding)
    _drop_asides(sheet, args)
    if not sheet.rows:
        raise ValueError(f"'{args.table}' has a header but no participants.")
    width = max(k for k, name in enumerate(sheet.header) if name) + 1
    for row, cells in sheet.rows.items():
        if any(cells[len(sheet.header) :]) or (sheet.delimiter == "," and any(cells[width:])):
            problems.add(
                row,
                "there are more cells than the header has. Quote values that contain the "
                "delimiter.",
            )
    columns = _Columns(sheet, problems)
    names, groups = columns.text(ID), columns.labels(args.group, "--group")
    strata = columns.labels(args.strata, "--strata") if args.strata else {}
    paths = _paths(columns, args)
    if args.strata and column_key(args.strata) == ID:  # a person has a row for each condition
        names = {row: name and f"{name} {groups[row]}" for row, name in names.items()}
    people = [
        Person(row, names[row], groups[row], strata.get(row), paths[row], args.condition)
        for row in sheet.rows
    ]
    for name in [*args.covariates, *args.categorical]:
        values = (
            columns.labels(name, "--categorical")
            if name in args.categorical
            else columns.covariate(name)
        )
        for person in people:
            person.covariates[name] = values[person.row]
    _find_twins(people, problems)
    if args.reference:
        if not any(_fold(person.group) == _fold(args.reference) for person in people):
            known = abridge(dict.fromkeys(groups.values()))
            raise ValueError(f"--reference is {args.reference!r}, but the groups are {known}.")
        people.sort(key=lambda person: _fold(person.group) != _fold(args.reference))
    return people


def _drop_asides(sheet: Sheet, args: Namespace) -> None:
    if (group := column_key(args.group)) not in sheet.header:
        return
    for row, kind in find_asides(sheet, sheet.header.index(ID), sheet.header.index(group)).items():
        text = " ".join(filter(None, sheet.rows.pop(row))).replace(UNSTORED, "=")
        warn(f"Row {row} ({text[:40]!r}) is passed over: it is {kind}, not a participant.")


class _Columns:
    """Reads a column at a time, and notes each missing value once."""

    def __init__(self, sheet: Sheet, problems: Problems) -> None:
        self.sheet, self.problems = sheet, problems
        self._read: dict[str, dict[int, str]] = {}

    def text(self, name: str, flag: str = "") -> dict[int, str]:
        key, header = column_key(name), self.sheet.header
        if header.count(key) != 1 or not key:
            way_out = f" Rename one, or use {flag}." if flag else ""
            raise ValueError(
                f"The table has {header.count(key) or 'no'} columns named {name!r}. Its columns "
                f"are {abridge(filter(None, header), 20)}.{way_out}"
            )
        if key not in self._read:
            values = {row: cells[header.index(key)] for row, cells in self.sheet.rows.items()}
            for row, value in values.items():
                if complaint := _complaint(value):
                    self.problems.add(row, f"{name} {complaint}")
                    values[row] = ""
                elif "\n" in value:
                    self.problems.add(
                        row, f"{name} runs over several lines. Look for an unclosed quote."
                    )
            self._read[key] = values
        return self._read[key]

    def labels(self, name: str, flag: str) -> dict[int, str]:
        """Give values that differ only in case or spaces their commonest spelling."""
        values = {row: " ".join(value.split()) for row, value in self.text(name, flag).items()}
        spellings: dict[str, Counter[str]] = defaultdict(Counter)
        for value in values.values():
            spellings[_fold(value)][value] += 1
        return {row: spellings[_fold(value)].most_common(1)[0][0] for row, value in values.items()}

    def covariate(self, name: str) -> dict[int, Any]:
        """Read dates or numbers if any value looks like one, and otherwise labels."""
        values = {row: value for row, value in self.text(name, "--covariates").items() if value}
        if not any(re.match(r"[-+−<>~$€£]?\s?[.,]?\d", value) for value in values.values()):
            return self.labels(name, "--covariates")
        if 2 * sum(map(looks_like_date, values.values())) > len(values):
            return {row: self._date(name, row, values.get(row)) for row in self.sheet.rows}
        mark = _decimal_mark(list(values.values()), self.sheet.delimiter)
        numbers = dict.fromkeys(self.sheet.rows, math.nan)
        for row, value in values.items():
            numbers[row] = _number(value, mark)
            if not math.isfinite(numbers[row]):
                self.problems.add(
                    row,
                    f"{name} is {value!r}, which is not clearly one number. Write it without "
                    "units or thousands separators or, if it is a label, pass "
                    f"--categorical {name}.",
                )
        return numbers

    def _date(self, name: str, row: int, text: str | None) -> Any:
        date = pd.to_datetime(text if text and is_date(text) else None, errors="coerce")
        if text and pd.isna(date):
            self.problems.add(
                row,
                f"{name} is {text!r}, which is not clearly one date. Write it as 2021-03-31 or, "
                f"if it is a label, pass --categorical {name}.",
            )
        return date


def _complaint(value: str) -> str | None:
    """Say why a cell holds no value."""
    if value == UNSTORED:
        return (
            "is a formula with no stored value. Open the workbook in Excel or LibreOffice, and "
            "save it again."
        )
    if _SPREADSHEET_ERROR.fullmatch(value):
        return f"is {value}, an error of the spreadsheet. Correct the cell."
    # "Nat" may be a name.
    if value.casefold() in MISSING - {"nat"}:
        return "is missing. Fill it in, or remove the row if it is not a participant."
    return None


def _fold(text: str) -> str:
    return " ".join(text.split()).casefold()


def _decimal_mark(values: list[str], delimiter: str) -> str | None:
    """Return the mark that the column shows to be decimal; None if 1,234 is all it has."""
    marks = {
        m[1] for value in values if (m := re.search(r"([.,])(\d{1,2}|\d{4,})(e.*)?$", value, re.I))
    }
    marks |= {
        m[1]
        for value in values
        if (m := re.search(r"(?:^[-+]?0|\d{4}|[.,]\d{3})([.,])\d{3}$", value))
    }
    if marks:
        return "".join(sorted(marks))
    if any("," in value for value in values):
        return "," if delimiter == ";" else None
    # Beside semicolons, 1.234 may be a thousand and more.
    return None if delimiter == ";" else "."


def _number(text: str, mark: str | None) -> float:
    text = re.sub(r"[\s'’](?=\d{3})", "", text).replace("−", "-")
    if mark is None and re.search("[.,]", text):
        return math.nan
    if mark in (".", ","):
        thousands = "," if mark == "." else r"\."
        text = re.sub(rf"(?<=\d){thousands}(?=\d{{3}}(\D|$))", "", text)
    try:
        return float(text.replace(",", ".")) if "_" not in text else math.nan
    except ValueError:
        return math.nan


def _paths(columns: _Columns, args: Namespace) -> dict[int, Path | None]:
    pattern = args.pattern or "{file}"
    fields = {name: columns.text(name, "--pattern") for name in _PLACEHOLDER.findall(pattern)}
    if not fields:
        raise ValueError(
            f"--pattern {pattern!r} names no column. Write one in braces, as {{{ID}}}."
        )
    root = (args.root or args.table.parent).expanduser()

    def path_of(row: int) -> Path | None:
        if not all(values[row] for values in fields.values()):
            return None
        text = _PLACEHOLDER.sub(lambda match: fields[match[1]][row], pattern)
        text = text.strip('"').replace("\\", "/")
        path = root / (Path(text).expanduser() if text.startswith("~/") else text)
        # Files copied from a Mac have their accents decomposed.
        decomposed = Path(unicodedata.normalize("NFD", str(path)))
        return decomposed if decomposed != path and decomposed.exists() else path

    return {row: path_of(row) for row in columns.sheet.rows}


def _find_twins(people: list[Person], problems: Problems) -> None:
    first_named: dict[str, int] = {}
    first_filed: dict[tuple[str, str | None], int] = {}
    for person in people:
        first = first_named.setdefault(_fold(person.name), person.row)
        if person.name and first != person.row:
            problems.add(
                person.row,
                f"{ID} {person.name!r} is a duplicate of row {first}. If people have a row for "
                f"each condition, pass --strata {ID}.",
            )
        elif person.path:
            stem = re.sub(r"-[lr]h\.stc$", "", str(person.path.resolve()))
            if (
                first := first_filed.setdefault((stem, person.condition), person.row)
            ) != person.row:
                problems.add(person.row, f"{person.name!r} has the same file as row {first}.")
