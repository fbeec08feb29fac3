"""The file of each row."""

import re
import unicodedata
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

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
        # Files copied from a Mac have their accents decomposed.
        decomposed = Path(unicodedata.normalize("NFD", str(path)))
        return decomposed if decomposed != path and decomposed.exists() else path

    return {row: path_of(row) for row in rows}


def holds_conditions(path: Path | None) -> bool:
    """Say whether this kind of file can hold several estimates."""
    return path is not None and path.name.endswith((".fif", ".fif.gz"))


def identity(path: Path) -> str:
    """Return what is the same for all paths of one file."""
    return re.sub(r"-[lr]h\.stc$", "", str(path.resolve()))
