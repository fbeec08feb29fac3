"""The report's tables of one term: its components, periods, hemispheres, regions and scores."""

from typing import Any

import numpy as np
import pandas as pd

from ..components.constants import ALPHA
from ..components.region import SIDE_WORDS
from ..stats import TermResult
from ..stats.results.wording import WORDING, format_interval, format_span
from ..viz.style import display_factor, display_unit
from .captions import PEAK_TIME
from .tables import bare_p, effect_cells, html_table, paragraph

# Beyond this many rows, those that are not significant are folded away.
_MOST_OPEN = 30


def components(term: TermResult) -> str:
    """Return the table of each effect in each window."""
    table = pd.DataFrame([_component(term, row) for row in term.components.itertuples()])
    notes = [f"Contrast: {name}." for name in term.contrasts if len(term.contrasts) == 1]
    notes.append(
        "The finding rests on the named rows, in bold. Any other row that is significant after "
        "correction says what accounts for it. “Explains” is a significant effect's share of the "
        "difference in its window, net of noise. The effect size is the difference of the tested "
        "scores over their standard deviation between people (Cohen's d). The intervals and “p” "
        "are not corrected."
    )
    named = term.components["named"].to_numpy()
    is_open = (term.components["pvalue_corrected"] <= ALPHA).to_numpy() | (len(table) <= _MOST_OPEN)
    html = paragraph(notes) + html_table(table[is_open], named[is_open]) * bool(is_open.any())
    if not is_open.all():
        summary = f"<summary>{np.sum(~is_open)} rows that are not significant</summary>"
        html += f"<details>{summary}{html_table(table[~is_open])}</details>"
    return html


def periods(term: TermResult) -> str:
    """Return the table of the significant clusters."""
    ch_type, rows = term.pictures.space.ch_type, []
    for row in term.periods.itertuples():
        size, *ends = display_factor(ch_type) * np.array([row.estimate, row.ci_low, row.ci_high])
        cells = {"Span": format_span(row.tmin, row.tmax), "Place": row.where.removeprefix("in ")}
        cells |= {"Contrast": row.contrast} if len(term.contrasts) > 1 else {}
        if not np.isnan(size):
            cells[f"Difference ({display_unit(ch_type)})"] = f"{size:+.3g}"
            cells["95% CI"] = "{:+.3g} to {:+.3g}".format(*ends)
        if term.periods["ratio"].notna().any():
            cells["Change"] = _number(row.ratio - 1, "+.0%")
        rows.append(cells | {"Corrected p": bare_p(row.pvalue), "Finding": _standing(row)})
    note = (
        "The clusters in time that are significant. Their limits are approximate. The difference "
        "is that of the mean amplitudes there; since the place and the span were chosen for "
        "differing, it tends to be too large."
    )
    return paragraph([note]) + html_table(pd.DataFrame(rows).fillna(""), term.periods["named"])


def hemispheres(term: TermResult) -> str:
    """Return the table of the right side's effects against the left's."""
    rows = []
    for row in term.hemispheres.itertuples():
        estimate, interval = format_interval(row.effect, (row.estimate, row.ci_low, row.ci_high))
        cells = {"Left": row.left, "Right": row.right, "Effect": row.effect}
        cells |= {"Contrast": row.contrast} if len(term.contrasts) > 1 else {}
        cells["Right against left"] = f"{estimate} {WORDING[row.effect].unit}"
        rows.append(cells | {"95% CI": interval, "p": bare_p(row.pvalue)})
    note = (
        "The right side's delay less the left's, or its gain over the left's. Only this test can "
        "show that an effect is greater on one side. Its p-values are not corrected."
    )
    return paragraph([note]) + html_table(pd.DataFrame(rows))


def regions(term: TermResult) -> str:
    """Return the table of the regions."""
    nodes = "Sensors" if term.pictures.space.info else "Nodes"
    rows = [
        {"Region": one.name, "Side": SIDE_WORDS[one.hemi], "Place": one.where.removeprefix("in ")}
        | {nodes: np.count_nonzero(one.weights)}
        for one in term.places
    ]
    return html_table(pd.DataFrame(rows))


def scores(term: TermResult, windows: list[str]) -> str:
    """Return each cell's peak time and mean amplitude in these windows, and on their other side."""
    pairs = term.hemispheres[["left", "right"]]
    windows = list(dict.fromkeys([*windows, *pairs[pairs.isin(windows).any(axis=1)].stack()]))
    ch_type, rows = term.pictures.space.ch_type, []
    shown = {
        "peak_time": ("Peak time (ms)", 1000, ".1f"),
        "mean_amplitude": (
            f"Mean amplitude ({display_unit(ch_type)})",
            display_factor(ch_type),
            ".3g",
        ),
    }
    for window in windows:
        own = term.scores[term.scores["window"] == window].assign(person=term.people)
        for group, cell in own.groupby("group", sort=False):
            cells = {"Window": window, "Cell": group, "People": cell["person"].nunique()}
            for name, (title, factor, form) in shown.items():
                values = factor * cell.groupby("person")[name].mean().dropna()
                parts = (format(x, form) for x in (values.mean(), values.std()) if np.isfinite(x))
                cells[title] = " ± ".join(parts) or "none"
                if f"{name}_sme" in cell:
                    error = factor * np.sqrt((cell[f"{name}_sme"] ** 2).mean())
                    cells[f"SME of {title.split(' (')[0].lower()}"] = _number(error, ".2g")
            rows.append(cells)
    note = "Mean ± standard deviation between people, not adjusted for anything. "
    note += PEAK_TIME
    if "peak_time_sme" in term.scores:
        note += " SME is the root mean square of people's standardized measurement errors."
    return paragraph([note]) + html_table(pd.DataFrame(rows))


def _component(term: TermResult, row: Any) -> dict[str, str]:
    cells = {"Region": row.region} if term.places else {}
    cells["Window"] = "difference " * row.difference + row.wave
    cells["Span"] = format_span(row.tmin, row.tmax)
    cells |= {"Contrast": row.contrast} if len(term.contrasts) > 1 else {}
    values = row.estimate, row.ci_low, row.ci_high, row.pvalue, row.pvalue_corrected
    cells |= effect_cells(row.effect, values)
    if hasattr(row, "percentile"):
        place = f"{row.percentile:.1f} ({row.percentile_low:.1f} to {row.percentile_high:.1f})"
        cells["Percentile"] = "none" if np.isnan(row.percentile) else place
    cells["Effect size"] = _number(row.effect_size, "z.2f")
    cells["Explains"] = f"{row.explained:.0%}" * (row.pvalue_corrected <= ALPHA)
    return cells | {"Finding": _standing(row)}


def _standing(row: Any) -> str:
    cause = row.accounted_by.removeprefix("the ")
    return "named" if row.named else f"accounted for by the {cause}" * bool(cause)


def _number(value: float, form: str) -> str:
    return format(value, form) if np.isfinite(value) else ""
