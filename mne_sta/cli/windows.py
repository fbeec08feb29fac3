"""Windows of time, as people type them."""

import re
from collections.abc import Sequence

_NAME = r"""(?:
    ["']?(?P<name>(?!(?:[-+.\d]+|auto|none)\s)[^=:,;"']+?)["']?\s*[=:]\s*(?=[^=]*?\d)
  | (?P<word>[^\W\d][^\s=:,;]*)[\s,]+
)"""
_BETWEEN = r"(?:\s*(?:{comma};|:|\.\.+|to|–|—)\s*|\s+|\s*-\s*)"
_WINDOW = r"""{name}[(\[]?\s*
    (?P<tmin>{number})\s*?(?P<first_unit>m?s)?{between}(?P<tmax>{number})(?:\s*(?P<unit>m?s))?
    (?:\s*[)\]])?(?:[\s,;]+|$)"""
_NUMBER = r"[-+]?(?:(?!0\d)\d+(?:{mark}\d+)?|\.\d+)(?:e[-+]?\d+)?"
# Either all windows have names or none has, so that 0,1 0,2 is one window and not two.
_FORMS = [
    re.compile(
        _WINDOW.format(
            name=name, number=_NUMBER.format(mark=mark), between=_BETWEEN.format(comma=comma)
        ),
        re.VERBOSE | re.IGNORECASE,
    )
    for mark, comma in ((r"\.", ",|"), (",", ""))
    for name in ("", _NAME)
]

Windows = dict[str, tuple[float, float]]


def parse_windows(words: Sequence[str] | None) -> Windows | str | None:
    """Return what the library takes as ``windows``. It checks the times."""
    text = " ".join(word.strip() for word in words or ["auto"]).replace("−", "-").strip("{}'\" ")
    if text.lower() in ("auto", "none"):
        return "auto" if text.lower() == "auto" else None
    for form in _FORMS:
        if matches := _read_all(form, text):
            return _windows(matches)
    raise ValueError(
        f"--windows {text!r} cannot be read. Give each window's name, start and end in seconds, "
        "as in --windows N1=0.08,0.14 P3=0.3,0.6, or else auto or none."
    )


def _read_all(form: re.Pattern[str], text: str) -> list[re.Match[str]]:
    matches, start = [], 0
    while match := form.match(text, start):
        matches.append(match)
        start = match.end()
    return matches if start == len(text) else []


def _windows(matches: list[re.Match[str]]) -> Windows:
    windows = {}
    for found in (match.groupdict() for match in matches):
        units = found["first_unit"] or found["unit"], found["unit"] or found["first_unit"]
        tmin, tmax = (
            float(found[end].replace(",", ".")) / (1000 if str(unit).lower() == "ms" else 1)
            for end, unit in zip(("tmin", "tmax"), units, strict=True)
        )
        name = found.get("name") or found.get("word") or f"{1000 * tmin:g} to {1000 * tmax:g} ms"
        if name in windows:
            raise ValueError(f"--windows has {name!r} twice. Give each window a name of its own.")
        windows[name] = tmin, tmax
    return windows
