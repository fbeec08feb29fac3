"""Cells of text from a table, however it was saved."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from .workbook import UNSTORED, read_worksheets

ID = "participant_id"
MAX_BYTES = 5_000_000
MAX_ROWS = 20_000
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
    """The keys of the columns, the rows by their numbers in the file, and the header as typed."""

    header: list[str]
    rows: dict[int, list[str]]
    delimiter: str
    titles: list[str]


def column_key(name: str) -> str:
    """Reduce a column's name to what does not vary with typing."""
    return re.sub(r"[\s_-]+", "_", clean(name).casefold()).strip("#*:_")


def clean(cell: str) -> str:
    """Drop what cannot be seen, and compose accents one way."""
    return unicodedata.normalize("NFC", re.sub("[\ufeff\u200b\u200e\u200f]", "", cell)).strip()


def read_sheet(path: Path, required: Sequence[str], encoding: str | None = None) -> Sheet:
    """Read the table whose header has one of the ``required`` columns."""
    if not path.exists() or path.is_dir():
        raise FileNotFoundError(f"There is no table at '{path}'.")
    with open(path, "rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise ValueError(f"'{path}' is too large. {_LIMIT}")
    first_row: list[str] = []
    for delimiter, rows in _readings(content, path, encoding):
        for _, cells in islice(rows, _MOST_TITLE_ROWS):
            header = [column_key(cell) for cell in cells]
            first_row = first_row or [cell.replace(UNSTORED, "=") for cell in cells if cell]
            if set(required) & set(header) and sum(map(bool, header)) > 1:
                return Sheet(header, _body(rows, header, path), delimiter, cells)
    starts = f"It starts with {' '.join(first_row)[:80]!r}." if first_row else "It is empty."
    raise ValueError(
        f"'{path}' has no header with the column {required[-1]!r} beside others. {starts} Name the "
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


def _readings(content: bytes, path: Path, encoding: str | None) -> Iterator[tuple[str, Rows]]:
    """Yield each way to read the file: each worksheet, or each delimiter."""
    if content.startswith(b"PK\x03\x04"):
        for rows in read_worksheets(content, path):
            yield "", ((number, [clean(cell) for cell in cells]) for number, cells in rows)
        return
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            f"'{path}' is an old .xls workbook, or has a password. Save it as xlsx, without one."
        )
    is_marked = content.startswith((codecs.BOM_UTF8, *_BOMS))
    text = (
        _decode_as(content, path, encoding)
        if encoding and not is_marked
        else _decode(content, path)
    )
    for delimiter in "\t;,|":
        yield delimiter, _delimited(text, delimiter, path)


def _decode_as(content: bytes, path: Path, encoding: str) -> str:
    try:
        text = content.decode(encoding).rstrip("\x1a\0")
    except LookupError as error:
        raise ValueError(
            f"--encoding {encoding!r} is not known. Name a code page, as in cp1251 or shift_jis."
        ) from error
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"Line {line} of '{path}' is not in {encoding}. Pass another --encoding, or save the "
            "table as xlsx or as 'CSV UTF-8'."
        ) from error
    as_utf8 = content.decode("utf-8", "replace").rstrip("\x1a\0")
    if not content.isascii() and "\ufffd" not in as_utf8 and as_utf8 != text:
        warnings.warn(
            f"'{path}' is read as {encoding}, but looks like UTF-8. If names look wrong, leave "
            "--encoding out.",
            UnicodeWarning,
            stacklevel=1,
        )
    return text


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
                "wrong, name its code page with --encoding, or save it as xlsx or as 'CSV UTF-8'.",
                UnicodeWarning,
                stacklevel=1,
            )
        return text
    raise ValueError(
        f"'{path}' is neither an xlsx file nor text in UTF-8, UTF-16 or Windows-1252. "
        "Name its code page with --encoding, or save it as xlsx or as 'CSV UTF-8'."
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
