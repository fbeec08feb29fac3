"""Rows of a table that are not people: totals, units and notes."""

import re

from .sheets import Sheet

_TOTAL = re.compile(
    r"\W*((grand |sub)?totals?|totale|totaal|gesamt|summe|sum|summary|mean|average|mittelwert"
    r"|moyenne|median|итого|всего|合計|合计)(?![\w-])",
    re.I,
)
# These could be someone's name or initials.
_STATISTIC = re.compile(r"\W*(n|count|all|overall|avg|sd|std|sem?|min|max|range)(?![\w-])", re.I)
_NOTE = re.compile(r"[*†]|(notes?|nb|comments?|remarks?|source|legend)\b(?![-_]|\s?\d)", re.I)
_UNIT = re.compile(
    r"[(\[].*[)\]]|units?|(in )?(y|yrs?|years?|months?|weeks?|days?|ms|s|hz|kg|[cm]m)|%|-+"
    r"|text|string|label|path|id|number|numeric|integer|float|categor(y|ical)|:?-+:?",
    re.I,
)


def find_asides(sheet: Sheet, id_column: int, group_column: int | None) -> dict[int, str]:
    """Say what each such row is. A row in doubt stays a person, to be reported as one."""
    first = next(iter(sheet.rows), None)
    kinds = {row: _kind(cells, id_column, row == first) for row, cells in sheet.rows.items()}
    # Without groups, ids take their place: a row with someone's id is theirs.
    group_column = id_column if group_column is None else group_column
    groups = {sheet.rows[row][group_column].casefold() for row in kinds if not kinds[row]} - {""}
    file_column = sheet.header.index("file") if "file" in sheet.header else None

    def has_signs_of_life(cells: list[str]) -> bool:
        if file_column is not None and re.search(r"\w[./\\][^\W\d]|[/\\]\w", cells[file_column]):
            return not _UNIT.fullmatch(cells[file_column])
        if file_column is None and group_column == id_column:
            return bool(_STATISTIC.match(cells[id_column]))
        is_subtotal = file_column is not None and _TOTAL.match(cells[id_column])
        return cells[group_column].casefold() in groups and not is_subtotal

    return {
        row: kind
        for row, kind in kinds.items()
        if kind and groups and not has_signs_of_life(sheet.rows[row])
    }


def _kind(cells: list[str], id_column: int, is_first: bool) -> str | None:
    filled = [cell for cell in cells if cell] or [""]
    lead = cells[id_column] or filled[0]
    if any(_TOTAL.match(text) or _STATISTIC.match(text) for text in (lead, filled[0])):
        return "a total or summary"
    if is_first and all(_UNIT.fullmatch(cell) for cell in filled):
        return "a row of units"
    if _NOTE.match(lead) or (len(filled) == 1 and len(lead.split()) > 3):
        return "a note"
    return None
