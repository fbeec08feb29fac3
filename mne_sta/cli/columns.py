"""The columns of a table as labels, numbers or dates, and what is wrong with their cells."""

import math
import re
from pathlib import Path
from shlex import quote
from typing import Any

import pandas as pd

from ..cohort.covariates import is_date, looks_like_date
from ..cohort.labels import MISSING, SPREADSHEET_ERROR, one_spelling
from ..cohort.problems import group_alike
from ..utils.checks import abridge, warn
from .sheets import Sheet, column_key
from .workbook import UNSTORED


class Problems:
    """What is wrong with the rows, to be told all at once."""

    def __init__(self, table: Path) -> None:
        self._table = table
        self._found: list[tuple[int, str]] = []

    def add(self, row: int, message: str) -> None:
        """Note a problem."""
        if (row, message) not in self._found:
            self._found.append((row, message))

    def raise_any(self) -> None:
        """List the problems by row, if there are any."""
        if self._found:
            rows, texts = zip(*sorted(self._found, key=lambda x: x[0]), strict=True)
            lines = [
                f"  row {rows[first]}: {texts[first]}{_likewise({rows[k] for k in others})}"
                for first, *others in group_alike(texts)
            ]
            count = f"{len(lines)} problem{'s' * (len(lines) > 1)}"
            raise ValueError("\n".join([f"'{self._table}' has {count}:", *lines]))


def _likewise(rows: set[int]) -> str:
    starts, ends = (sorted(row for row in rows if row + step not in rows) for step in (-1, 1))
    runs = (str(a) if a == b else f"{a} to {b}" for a, b in zip(starts, ends, strict=True))
    return f" Likewise in row{'s' * (len(rows) > 1)} {', '.join(runs)}." * bool(rows)


class Columns:
    """Reads a column at a time, and notes each missing value once."""

    def __init__(self, sheet: Sheet, problems: Problems) -> None:
        self.sheet, self.problems = sheet, problems
        self._read: dict[str, dict[int, str]] = {}

    def __contains__(self, name: str) -> bool:
        return column_key(name) in self.sheet.header

    def cells(self, name: str) -> dict[int, str]:
        """Return a column as it is, with no complaint."""
        place = self.sheet.header.index(column_key(name))
        return {row: cells[place] for row, cells in self.sheet.rows.items()}

    def text(self, name: str, flag: str = "") -> dict[int, str]:
        """Return a column that must be there once, and have no gap."""
        key, header = column_key(name), self.sheet.header
        if header.count(key) != 1 or not key:
            way_out = f" Rename one, or use {flag}." if flag else ""
            raise ValueError(
                f"The table has {header.count(key) or 'no'} columns named {name!r}. Its columns "
                f"are {abridge(filter(None, header), 20)}.{way_out}"
            )
        if key not in self._read:
            values = self.cells(name)
            for row, value in values.items():
                if complaint := _complaint(value):
                    self.problems.add(row, f"{name} {complaint}")
                    values[row] = ""
                elif "\n" in value:
                    self.problems.add(
                        row, f"{name} runs over several lines. Look for an unclosed quote."
                    )
            self._read[key] = values
        return {row: self._read[key][row] for row in self.sheet.rows}

    def labels(self, name: str, flag: str) -> dict[int, str]:
        """Return a column of labels, each in one spelling."""
        values = {row: " ".join(value.split()) for row, value in self.text(name, flag).items()}
        return dict(zip(values, one_spelling(values.values()), strict=True))

    def counts(self, name: str) -> dict[int, float]:
        """Return a column of positive numbers that an analysis can do without."""
        if name not in self:
            return {}
        cells = self.cells(name)
        mark = _decimal_mark(list(cells.values()), self.sheet.delimiter)
        numbers = {row: _number(text, mark) for row, text in cells.items()}
        if odd := [row for row, number in numbers.items() if not 0 < number < math.inf]:
            warn(f"The column {name} is not used: it has no positive number in row {abridge(odd)}.")
        return {} if odd else numbers

    def covariate(self, name: str, flag: str) -> dict[int, Any]:
        """Read dates or numbers if any value looks like one, and otherwise labels."""
        values = {row: value for row, value in self.text(name, flag).items() if value}
        if not any(re.match(r"[-+−<>~$€£]?\s?[.,]?\d", value) for value in values.values()):
            return self.labels(name, flag)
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
                    f"--categorical {quote(name)}.",
                )
        return numbers

    def _date(self, name: str, row: int, text: str | None) -> Any:
        date = pd.to_datetime(text if text and is_date(text) else None, errors="coerce")
        if text and pd.isna(date):
            self.problems.add(
                row,
                f"{name} is {text!r}, which is not clearly one date. Write it as 2021-03-31 or, "
                f"if it is a label, pass --categorical {quote(name)}.",
            )
        return date


def _complaint(value: str) -> str | None:
    """Say why a cell holds no value."""
    if value == UNSTORED:
        return (
            "is a formula with no stored value. Open the workbook in Excel or LibreOffice, and "
            "save it again."
        )
    if SPREADSHEET_ERROR.fullmatch(value):
        return f"is {value}, an error of the spreadsheet. Correct the cell."
    # "Nat" may be a name.
    if value.casefold() in MISSING - {"nat"}:
        return "is missing. Fill it in, or remove the row if it is not a participant."
    return None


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
