"""The report's finding and tables, as HTML in which users' text stays text."""

from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ..components.constants import ALPHA
from ..stats import CaseComparison, GroupComparison, ModelFit, TermResult
from ..stats.results.comparison import effects_by_pair, pairs_of
from ..stats.results.summary import (
    NO_COMPONENTS,
    RESEARCH_ONLY,
    describe_corrections,
    describe_design,
)
from ..stats.results.wording import (
    WORDING,
    describe_test,
    format_interval,
    format_p,
    format_span,
    state_finding,
)


def finding(result: Any) -> str:
    """Return what was found, then the cautions, then on whom."""
    if isinstance(result, ModelFit):
        lead = "".join(
            f"<h5>{escape(name)} ({escape(format_p(term.pvalue))})</h5>{_lead(state_finding(term))}"
            for name, term in result.terms.items()
        )
        size = f"{len(result.names)} estimates of {result.n_people} people"
        notes = [f"Model: {result.formula}, on {size}", *result.variables]
        notes.append(describe_corrections(result))
    elif isinstance(result, CaseComparison):
        lead = _lead(state_finding(result.findings))
        who = f"Person: {result.findings.rows.index[-1]}, against {result.n_controls} controls"
        notes = [who, describe_test(result.findings), RESEARCH_ONLY]
    elif result.findings is None:
        lead = _lead([NO_COMPONENTS]) + _effects(result)
        notes = [*describe_design(result), f"Any difference: {format_p(result.pvalue)}"]
    else:
        lead = _lead(state_finding(result.findings))
        notes = [*describe_design(result), describe_test(result.findings)]
    cautions = "".join(
        f'<p class="alert alert-warning">{escape(text)}</p>' for text in result.cautions
    )
    return lead + cautions + paragraph(notes)


def components(term: TermResult) -> str:
    """Return the table of each effect in each window, and the significant periods."""
    rows = []
    for row in term.components.itertuples():
        cells = {"Window": row.window, "Span": format_span(row.tmin, row.tmax)}
        cells |= {"Contrast": row.contrast} if len(term.contrasts) > 1 else {}
        values = row.estimate, row.ci_low, row.ci_high, row.pvalue, row.pvalue_corrected
        cells |= _effect(row.effect, values)
        if hasattr(row, "percentile"):
            place = f"{row.percentile:.1f} ({row.percentile_low:.1f} to {row.percentile_high:.1f})"
            cells["Percentile"] = "none" if np.isnan(row.percentile) else place
        share = f"{row.explained:.0%}" * (row.pvalue_corrected <= ALPHA)
        rows.append(cells | {"Explains": share, "Named": "yes" * row.named})
    notes = [f"Contrast: {name}." for name in term.contrasts if len(term.contrasts) == 1]
    notes.append(
        "The finding rests on the named rows: significant after correction, and no side effect "
        "of another. “Explains” is a significant effect's share of the difference in its "
        "window, net of noise. The intervals are not corrected."
    )
    periods = [
        f"Significant period, {row.contrast}: {format_span(row.tmin, row.tmax)}, corrected "
        f"{format_p(row.pvalue)}"
        for row in term.periods.itertuples()
    ]
    table = html_table(pd.DataFrame(rows), term.components["named"])
    return paragraph(notes) + table + paragraph(periods)


def paragraph(lines: Iterable[str]) -> str:
    """Return lines of plain text."""
    return f"<p>{'<br>'.join(map(escape, lines))}</p>"


def _lead(sentences: list[str]) -> str:
    return "".join(f'<p class="lead">{escape(text)}</p>' for text in sentences)


def _effect(effect: str, values: Any) -> dict[str, str]:
    estimate, interval = format_interval(effect, values)
    return {
        "Effect": effect,
        "Estimate": estimate if estimate == "none" else f"{estimate} {WORDING[effect].unit}",
        "95% CI": interval,
        "p": _bare(values[3]),
        "Corrected p": _bare(values[4]),
    }


def _bare(pvalue: float) -> str:
    return format_p(pvalue).removeprefix("p ").removeprefix("= ")


def _effects(comparison: GroupComparison) -> str:
    pairs = zip(pairs_of(comparison.groups), effects_by_pair(comparison.effects), strict=True)
    rows = [
        {"Groups": pair} | _effect(effect, row)
        for pair, effects in pairs
        for effect, row in zip(WORDING, effects, strict=True)
    ]
    return html_table(pd.DataFrame(rows))


def html_table(table: pd.DataFrame, marked: Iterable[bool] | None = None) -> str:
    """Return a table whose cells stay text, with the marked rows in bold."""
    head = "".join(f"<th>{escape(name)}</th>" for name in table.columns)
    marks = [False] * len(table) if marked is None else marked
    body = "".join(
        ('<tr class="fw-bold table-active">' if is_marked else "<tr>")
        + "".join(f"<td>{escape(str(cell))}</td>" for cell in row)
        + "</tr>"
        for row, is_marked in zip(table.itertuples(index=False), marks, strict=True)
    )
    return (
        '<div class="table-responsive"><table class="table table-sm small text-nowrap">'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )
