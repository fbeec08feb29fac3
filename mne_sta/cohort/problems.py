"""One message for one mistake, however many people it affects."""

import re
from collections import defaultdict
from collections.abc import Sequence

_QUOTED = r"""(?<!\w)(?:'.*?'|".*?")(?!\w)"""
_PARTICULARS = re.compile(rf"{_QUOTED}(?:, {_QUOTED})*(?: and \d+ more)?|\d+")
# Fewer are read as quickly one by one, with their particulars.
_LEAST_MERGED = 4


def group_alike(messages: Sequence[str]) -> list[list[int]]:
    """Group the positions of messages that differ only in their names, paths and numbers."""
    alike = defaultdict(list)
    for position, message in enumerate(messages):
        alike[_PARTICULARS.sub("", message)].append(position)
    groups = []
    for own in alike.values():
        groups += [own] if len(own) >= _LEAST_MERGED else [[position] for position in own]
    return sorted(groups)


def summarise(messages: Sequence[str]) -> list[str]:
    """Give each kind of message once, with the names of the others that it holds for."""
    lines = []
    for first, *others in group_alike(messages):
        quoted = (re.search(_QUOTED, messages[k]) for k in others)
        names = ", ".join(name[0] for name in quoted if name)
        lines.append(messages[first] + f" Likewise {len(others)} more: {names}." * bool(others))
    return lines
