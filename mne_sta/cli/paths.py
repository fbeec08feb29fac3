"""The file of each row."""

import re
import unicodedata
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

from ..cohort.damage import matching_files
from ..cohort.files import FIF, MATLAB, has_ending
from .columns import Columns
from .sheets import column_key

_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")


def pattern_columns(args: Namespace) -> list[str]:
    """Name the columns that the paths are made of."""
    return _PLACEHOLDER.findall(args.pattern or "{file}")


def find_paths(
    columns: Columns, args: Namespace, constants: Mapping[str, str] | None = None
) -> dict[int, Path | None]:
    """Fill in the pattern from each row, and from ``constants`` by their keys."""
    pattern, rows, constants = args.pattern or "{file}", columns.sheet.rows, constants or {}
    fields = {
        name: dict.fromkeys(rows, constants[column_key(name)])
        if column_key(name) in constants
        else columns.text(name, "--pattern")
        for name in pattern_columns(args)
    }
    if not fields:
        raise ValueError(
            f"--pattern {pattern!r} names no column. Write one in braces, as {{participant_id}}."
        )
    root = (args.root or args.table.parent).expanduser()

    def path_of(row: int) -> Path | None:
        if not all(values[row] for values in fields.values()):
            return None
        text = _PLACEHOLDER.sub(lambda match: fields[match[1]][row], pattern)
        text = text.strip('"').replace("\\", "/")
        path = root / (Path(text).expanduser() if text.startswith("~/") else text)
        if "*" in pattern:
            return _only_match(path, [values[row] for values in fields.values()])
        # Files copied from a Mac have their accents decomposed.
        decomposed = Path(unicodedata.normalize("NFD", str(path)))
        return decomposed if decomposed != path and decomposed.exists() else path

    return {row: path_of(row) for row in rows}


def _only_match(pattern: Path, values: list[str]) -> Path:
    """Return the one file that matches, or else the pattern, for the reader to say why not."""
    found = {
        path
        for form in ("NFC", "NFD")
        for path in matching_files(unicodedata.normalize(form, str(pattern)))
    }
    for value in values:
        # A star must not make sub-10 of sub-1.
        whole = r"(?<!\d)" * value[0].isdigit() + re.escape(value) + r"(?!\d)" * value[-1].isdigit()
        needed = len(re.findall(whole, str(pattern)))
        found = {
            path
            for path in found
            if len(re.findall(whole, unicodedata.normalize("NFC", str(path)))) >= needed
        }
    is_one = len(found) == 1 or (found and all(one.samefile(min(found)) for one in found))
    return min(found) if is_one else pattern


def holds_conditions(path: Path | None) -> bool:
    """Say whether this kind of file can hold several estimates."""
    return path is not None and has_ending(path, FIF + MATLAB)


def identity(path: Path) -> str:
    """Return what is the same for all paths of one file."""
    return re.sub(r"-[lr]h\.stc$", "", str(path.resolve()))
