"""What a figure needs to know of a row of a term's tables."""

from typing import Any, NamedTuple

import pandas as pd

from ..cohort.labels import encode
from ..components.region import WHOLE as ALL
from ..components.region import Region
from ..components.windows import WHOLE
from ..stats.results.wording import format_span, name_wave, named_rows
from ..utils.checks import check_choice
from ..utils.typing import Array


class Layout(NamedTuple):
    """How a term's rows are laid out: one variable on the axis, and the others as series."""

    along: str
    is_slope: bool
    n_variables: int
    series: list[str]
    # Each row's series, and its level on the axis, where a number is cut in two.
    codes: Array
    steps: list[str]


def layout_of(term: Any, difference: bool = False) -> Layout:
    """Return the layout. A difference wave has none of the factors that it is made of."""
    words = next(iter(term.contrasts.values()))
    factors = [name for name, *_ in levels_of(term, words, difference)]
    numbers = list(words["numbers"])
    count, is_slope = len(factors) + len(numbers), bool(numbers)
    # Factors between people come first, so that a line joins what changes within them.
    along = numbers.pop(0) if is_slope else factors.pop()
    steps = _series(term.rows, [along] * (not is_slope), [along] * is_slope)
    return Layout(along, is_slope, count, *encode(_series(term.rows, factors, numbers)), steps)


def levels_of(term: Any, words: dict[str, Any], difference: bool) -> list[Any]:
    """Return each factor of a contrast with its two levels."""
    return [one for one in words["levels"] if not (difference and one[0] in term.method["within"])]


def clearest(term: Any, window: str | None = None, effect: str | None = None) -> Any:
    """Return the row with the least p-value, among the named ones if any; or None."""
    table = term.components
    for column, value in ("window", window), ("effect", effect):
        table = table if value is None else table[table[column] == value]
    order = ["named", "pvalue_corrected", "pvalue"]
    ranked = table.sort_values(order, ascending=[False, True, True], kind="stable")
    return next(ranked.itertuples(), None)


def choose_window(term: Any, window: str | None) -> str:
    """Check the name of a window, or give that of the clearest finding."""
    if window is not None:
        return check_choice("window", window, term.components["window"].unique().tolist())
    return [*named_rows(term), clearest(term)][0].window


def shown_windows(term: Any, every_wave: bool) -> list[str]:
    """Return the windows that get a figure: the findings' first, and whole spans last."""
    table = term.components
    wanted = table["named"] | (table["window"] == choose_window(term, None))
    wanted |= every_wave & (table["wave"] != WHOLE) & (table["region"] == ALL)
    table = table[wanted].assign(is_whole=lambda rows: rows["wave"] == WHOLE)
    ranked = table.sort_values(["named", "is_whole"], ascending=[False, True], kind="stable")
    return ranked["window"].unique().tolist()


def title_of(term: Any, window: str) -> str:
    """Name a window, with its region and its limits."""
    row = clearest(term, window)
    name, span = name_wave(term, row), format_span(row.tmin, row.tmax)
    name = name[4].upper() + name[5:] if name.startswith("the ") else name
    return name if span in name else f"{name}, {span}"


def region_of(term: Any, name: str) -> Region | None:
    """Return a region by its name; None for the whole brain."""
    return next((one for one in term.places if one.name == name), None)


def maps_of(term: Any, window: str) -> tuple[list[str], Array, Array]:
    """Return a window's cells, their mean maps, and the map of each contrast."""
    pictures, table = term.pictures, term.components
    if clearest(term, window).difference:
        pictures, table = pictures.of_differences, table[table["difference"]]
    index = table["window"].unique().tolist().index(window)
    return pictures.cells, pictures.maps[index], pictures.differences[index]


def is_magnitude(term: Any, region: str) -> bool:
    """Say whether signs were dropped, as they are in a region of sources or of MEG sensors."""
    keeps_signs = region == ALL or term.pictures.space.ch_type in ("eeg", "csd", "misc")
    return bool(term.method["is_power"]) or not keeps_signs


def _series(rows: pd.DataFrame, factors: list[str], numbers: list[str]) -> list[str]:
    """Name each row by these variables. A number is cut in two."""
    columns = [rows[name].map(str).tolist() for name in factors]
    for name in numbers:
        cut = min(rows[name].median(), sorted(set(rows[name]))[-2])
        columns.append([f"{name} {'>' if x > cut else '≤'} {cut:.4g}" for x in rows[name]])
    return [", ".join(parts) for parts in zip(*columns, strict=True)] or [""] * len(rows)
