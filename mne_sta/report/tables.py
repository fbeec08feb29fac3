"""The report's finding and tables, as HTML in which users' text stays text."""

from collections.abc import Iterable
from html import escape
from typing import Any

import pandas as pd

from ..source.space import SENSORS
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
    state_finding,
)
from .captions import ESTIMATED_PLACE

_LONGEST_LINE = 28


def terms_of(result: Any) -> list[TermResult]:
    """Return what was found for each term. A file of format 1 has none."""
    if isinstance(result, ModelFit):
        return list(result.terms.values())
    return [result.findings] if result.findings else []


def has_source_places(term: TermResult) -> bool:
    """Say whether a term names places in the brain."""
    return term.pictures.space.kind != SENSORS and bool(term.places or any(term.periods["where"]))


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
    if any(has_source_places(term) for term in terms_of(result)):
        notes.append(ESTIMATED_PLACE)
    return lead + cautions + paragraph(notes)


def paragraph(lines: Iterable[str]) -> str:
    """Return lines of plain text."""
    return f"<p>{'<br>'.join(map(escape, lines))}</p>"


def _lead(sentences: list[str]) -> str:
    return "".join(f'<p class="lead">{escape(text)}</p>' for text in sentences)


def effect_cells(effect: str, values: Any) -> dict[str, str]:
    """Return the cells of an estimate, its interval and its two p-values."""
    estimate, interval = format_interval(effect, values)
    return {
        "Effect": effect,
        "Estimate": estimate if estimate == "none" else f"{estimate} {WORDING[effect].unit}",
        "95% CI": interval,
        "p": bare_p(values[3]),
        "Corrected p": bare_p(values[4]),
    }


def bare_p(pvalue: float) -> str:
    """Write a p-value for a table."""
    return format_p(pvalue).removeprefix("p ").removeprefix("= ")


def _effects(comparison: GroupComparison) -> str:
    pairs = zip(pairs_of(comparison.groups), effects_by_pair(comparison.effects), strict=True)
    rows = [
        {"Groups": pair} | effect_cells(effect, row)
        for pair, effects in pairs
        for effect, row in zip(WORDING, effects, strict=True)
    ]
    return html_table(pd.DataFrame(rows))


def _cell(text: str) -> str:
    wraps = ' class="text-wrap" style="min-width: 12em"' * (len(text) > _LONGEST_LINE)
    return f"<td{wraps}>{escape(text)}</td>"


def html_table(table: pd.DataFrame, marked: Iterable[bool] | None = None) -> str:
    """Return a table, with the marked rows in bold."""
    head = "".join(f"<th>{escape(name)}</th>" for name in table.columns)
    marks = [False] * len(table) if marked is None else marked
    body = "".join(
        ('<tr class="fw-bold table-active">' if is_marked else "<tr>")
        + "".join(_cell(str(cell)) for cell in row)
        + "</tr>"
        for row, is_marked in zip(table.itertuples(index=False), marks, strict=True)
    )
    return (
        '<div class="table-responsive"><table class="table table-sm small text-nowrap">'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )
