"""Cells of text from a table, however it was saved."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

MAX_BYTES = 5_000_000
MAX_ROWS = 20_000
_MAX_UNPACKED_BYTES = 50_000_000
_MAX_COLUMNS = 2000
_MOST_TITLE_ROWS = 100
_LIMIT = (
    f"The limit is {MAX_BYTES // 10**6} MB and {MAX_ROWS:,} rows: keep only the list of "
    "participants."
)
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

Rows = Iterator[tuple[int, list[str]]]


class Sheet(NamedTuple):
    """The names of the columns, and the rows by their numbers in the file."""

    header: list[str]
    rows: dict[int, list[str]]
    delimiter: str


def column_key(name: str) -> str:
    """Reduce a column's name to what does not vary with typing."""
    return re.sub(r"[\s_-]+", "_", clean(name).casefold()).strip("#*:_")


def clean(cell: str) -> str:
    """Drop what cannot be seen, and compose accents one way."""
    return unicodedata.normalize("NFC", re.sub("[\ufeff\u200b\u200e\u200f]", "", cell)).strip()


def read_sheet(path: Path, required: str) -> Sheet:
    """Read the table whose header has the ``required`` column."""
    if not path.exists() or path.is_dir():
        raise FileNotFoundError(f"There is no table at '{path}'.")
    with open(path, "rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise ValueError(f"'{path}' is too large. {_LIMIT}")
    first_row: list[str] = []
    for delimiter, rows in _readings(content, path):
        for _, cells in islice(rows, _MOST_TITLE_ROWS):
            header = [column_key(cell) for cell in cells]
            first_row = first_row or [cell for cell in cells if cell]
            if required in header and sum(map(bool, header)) > 1:
                return Sheet(header, _body(rows, header, path), delimiter)
    starts = f"It starts with {' '.join(first_row)[:80]!r}." if first_row else "It is empty."
    raise ValueError(
        f"'{path}' has no header with the column {required!r} beside others. {starts} Name the "
        "columns participant_id, group and file, with tabs, commas or semicolons between."
    )


def _body(rows: Rows, header: list[str], path: Path) -> dict[int, list[str]]:
    body = {}
    for number, cells in rows:
        if not any(cells) or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        if [column_key(cell) for cell in cells] != header:  # as after joining two files
            body[number] = cells + [""] * (len(header) - len(cells))
        if len(body) > MAX_ROWS:
            raise ValueError(f"'{path}' has too many rows. {_LIMIT}")
    return body


def _readings(content: bytes, path: Path) -> Iterator[tuple[str, Rows]]:
    """Yield each way to read the file: each worksheet, or each delimiter."""
    if content.startswith(b"PK\x03\x04"):
        yield from (("", iter(rows)) for rows in _worksheets(content, path))
        return
    text = _decode(content, path)
    for delimiter in "\t;,|":
        yield delimiter, _delimited(text, delimiter, path)


def _decode(content: bytes, path: Path) -> str:
    encodings = [name for bom, name in _BOMS.items() if content.startswith(bom)][:1]
    if not encodings and content.count(0) > len(content) / 4:
        encodings = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding).removeprefix("\ufeff").rstrip("\x1a\0")
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            continue
        if encoding == "cp1252":  # nothing in a file tells one code page from another
            sample = next((word for word in re.split(r"[\s,;|]", text) if not word.isascii()), "")
            warnings.warn(
                f"'{path}' is not UTF-8, so it is read as Windows-1252. If {sample[:40]!r} looks "
                "wrong, save the table as xlsx or as 'CSV UTF-8'.",
                UnicodeWarning,
                stacklevel=1,
            )
        return text
    raise ValueError(
        f"'{path}' is neither an xlsx file nor text in UTF-8, UTF-16 or Windows-1252. "
        "Save it as xlsx or as 'CSV UTF-8'."
    )


def _delimited(text: str, delimiter: str, path: Path) -> Rows:
    lines = io.StringIO(text, newline=None)
    try:
        for number, cells in enumerate(
            csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
        ):
            yield number, [_unwrap(clean(cell)) for cell in cells]
    except csv.Error as error:
        raise ValueError(
            f"'{path}' cannot be read as a table ({error}). Look for an unclosed quote."
        ) from error


def _unwrap(cell: str) -> str:
    # ="007" is how exports stop a spreadsheet from dropping zeros.
    return cell[2:-1] if re.fullmatch(r'="[^"]*"', cell) else cell


def _worksheets(content: bytes, path: Path) -> list[list[tuple[int, list[str]]]]:
    import openpyxl

    try:
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked <= _MAX_UNPACKED_BYTES:
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not used
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
                sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
                return [
                    list(islice(_worksheet_rows(sheet), MAX_ROWS + _MOST_TITLE_ROWS + 1))
                    for sheet in sheets
                ]
    except Exception as error:  # a damaged archive fails in many ways
        raise ValueError(
            f"'{path}' is damaged, or is not an xlsx file ({error}). Save it again."
        ) from error
    raise ValueError(f"'{path}' is too large once unpacked. {_LIMIT}")


def _worksheet_rows(sheet: Any) -> Iterable[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells = [_cell_text(cell) for cell in row[:_MAX_COLUMNS]]
        if any(cells):
            yield number, cells


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        # A 7 with the format 000 is what the user sees as 007.
        width = len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 1
        return f"{int(value):0{width}d}"
    return "" if value is None else clean(str(value))
