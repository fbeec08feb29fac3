"""Regions of interest, as people type them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

_FILES = (".annot", ".label")


def parse_regions(words: Sequence[str] | None) -> Any:
    """Return what the library takes as ``regions``. It checks the names and the files."""
    items: list[str] = []
    for word in (word.strip() for word in words or ["auto"]):
        # The shell parts a list at its spaces, as in left=P7, P3 or left=MEG 0111.
        goes_on = bool(items) and _is_named(items[-1]) and "=" not in word
        if goes_on and (items[-1].endswith((",", "=")) or not _stands_alone(word)):
            items[-1] += f" {word}"
        else:
            items.append(word)
    if special := [item.lower() for item in items if item.lower() in ("auto", "none")]:
        if len(items) > 1:
            raise ValueError(f"--regions {special[0]} goes with no other region. Give it alone.")
        return "auto" if special[0] == "auto" else None
    return [_named(item) if _is_named(item) or not item else item for item in items]


def _stands_alone(word: str) -> bool:
    return word.endswith(_FILES) or word.startswith("aparc") or word.lower() in ("auto", "none")


def _is_named(item: str) -> bool:
    return "=" in item and not Path(item).expanduser().exists()


def _named(item: str) -> dict[str, list[str]]:
    name, _, text = item.partition("=")
    members = [member.strip() for member in text.replace(";", ",").split(",") if member.strip()]
    if not name.strip() or not members:
        raise ValueError(
            f"--regions {item!r} cannot be read. Give each region's name and its channels or "
            "labels, as in --regions left=P7,PO7 right=P8,PO8."
        )
    return {name.strip(): members}
