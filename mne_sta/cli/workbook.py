"""Cells of text from an xlsx workbook, in bounded time."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count, repeat
from pathlib import Path
from typing import Any

# Stands for a formula that was never computed. XML cannot hold this character.
UNSTORED = "\0"
_MAX_UNPACKED_BYTES = 50_000_000
# As stored, so that those which are only formatted count too.
_MAX_STORED = {"rows": (b"row", 200_000), "cells": (b"c", 2_000_000)}
_MAX_COLUMNS = 2000
_LAST_ROW = 1_048_576
_MAX_ROWS_IN_ALL = 4 * _LAST_ROW


class _TooLarge(Exception):
    pass


def read_worksheets(content: bytes, path: Path) -> Iterator[Iterator[tuple[int, list[str]]]]:
    """Yield the rows that are not empty, with their numbers, of each sheet; visible ones first."""
    with _explained(path):
        book = _Workbook(content)
    for index in book.order:
        yield _explaining(book.rows(index), path)


class _Workbook:
    def __init__(self, content: bytes) -> None:
        import openpyxl

        xml = _unpack(content)
        options = {"read_only": True, "keep_links": False}
        self._values = openpyxl.load_workbook(io.BytesIO(content), data_only=True, **options)
        self._formulas = None
        if re.search(rb"<(\w+:)?f[ >]", xml):
            self._formulas = openpyxl.load_workbook(io.BytesIO(content), **options)
        # Some libraries store 0 for every formula, and ask for all to be computed on opening.
        self._is_stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', xml))
        self._n_rows = count(1)
        sheets = self._values.worksheets
        self.order = sorted(range(len(sheets)), key=lambda k: sheets[k].sheet_state != "visible")

    def rows(self, index: int) -> Iterator[tuple[int, list[str]]]:
        sheet = self._values.worksheets[index]
        typed = (self._formulas or self._values).worksheets[index]
        for one in sheet, typed:
            one.reset_dimensions()  # some programs state them wrongly
        height, width = self._extent(typed)
        if not height:
            return
        area = {"max_row": height, "max_col": width}
        formulas = typed.iter_rows(**area) if self._formulas else repeat(None)
        last = None
        for number, (row, sources) in enumerate(
            zip(sheet.iter_rows(**area), formulas, strict=False), 1
        ):
            if row is last:  # openpyxl fills gaps with one empty row
                continue
            last, cells = row, [_cell_text(cell) for cell in row]
            for k, source in enumerate(sources or ()):
                if source.data_type == "f" and self._lacks_value(row[k]):
                    cells[k] = UNSTORED
            if any(cells):
                yield number, cells

    def _extent(self, sheet: Any) -> tuple[int, int]:
        """Find the last row and column that hold anything, without visiting empty cells."""
        height, width, last = 0, 0, None
        for number, row in enumerate(sheet.iter_rows(max_col=_MAX_COLUMNS, values_only=True), 1):
            if number > _LAST_ROW or next(self._n_rows) > _MAX_ROWS_IN_ALL:
                raise _TooLarge(f"has rows numbered beyond the limit of {_LAST_ROW:,}")
            if row is not last and row.count(None) < len(row):
                height = number
                if row[width:].count(None) < len(row) - width:
                    width = max(k for k, value in enumerate(row, 1) if value is not None)
                if height * width > 10 * _MAX_STORED["cells"][1]:
                    raise _TooLarge(f"has values as far out as row {height:,} and column {width}")
            last = row
        return height, width

    def _lacks_value(self, cell: Any) -> bool:
        if cell.value is None:
            return bool(cell.data_type != "str")  # a formula may give empty text
        return self._is_stale and cell.value == 0


def _unpack(content: bytes) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(item.file_size for item in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise _TooLarge(
            f"is too large once unpacked (the limit is {_MAX_UNPACKED_BYTES // 10**6} MB)"
        )
    xml = b"".join(
        archive.read(item) for item in archive.infolist() if item.filename.endswith(".xml")
    )
    for name, (tag, most) in _MAX_STORED.items():
        if sum(1 for _ in re.finditer(rb"<(?:\w+:)?%b[\s/>]" % tag, xml)) > most:
            raise _TooLarge(f"has too many {name}, counting empty ones (the limit is {most:,})")
    return xml


def _explaining(rows: Iterator[Any], path: Path) -> Iterator[Any]:
    while True:
        with _explained(path):
            row = next(rows, None)
        if row is None:
            return
        yield row


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not used
            yield
    except _TooLarge as error:
        raise ValueError(
            f"'{path}' {error}. Copy only the list of participants into a new workbook."
        ) from None
    except Exception as error:  # a damaged archive fails in many ways
        raise ValueError(
            f"'{path}' is damaged, or is not an xlsx file ({error}). Save it again as xlsx."
        ) from error


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        # A 7 with the format 000 is what the user sees as 007.
        width = len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 1
        return f"{int(value):0{width}d}"
    return "" if value is None else str(value).strip()
