"""What printing each kind of result gives."""

from types import SimpleNamespace
from typing import Any

from ...components.constants import ALPHA
from .wording import (
    describe_components,
    describe_row,
    describe_term,
    describe_test,
    format_p,
    state_finding,
)

RESEARCH_ONLY = "This is a tool for research, and not for diagnosis."
NO_COMPONENTS = (
    "This result is from a file of format 1, and holds no components: its effects are one "
    "shift and one root mean square of the whole span. Run compare_groups again."
)


def describe_design(comparison: Any) -> list[str]:
    """Return a line on the groups, and one on any adjustments."""
    members = comparison.subjects["group"].tolist()
    sizes = ", ".join(f"{group} (n = {members.count(group)})" for group in comparison.groups)
    adjusted = ", ".join(comparison.adjusted_for)
    return [f"Groups: {sizes}", *([f"Adjusted for: {adjusted}"] if adjusted else [])]


def describe_permanova(comparison: Any) -> str:
    """Return a line on the test of the dissimilarities."""
    test, spread = comparison.permanova, comparison.permdisp.pvalue
    unequal = f"; the groups differ in dispersion (PERMDISP {format_p(spread)})"
    return (
        f"PERMANOVA on STA, which noise alone can move: pseudo-F = {test.statistic:.2f}, "
        f"R2 = {test.r2:.2f}, {format_p(test.pvalue)}{unequal * (spread <= ALPHA)}"
    )


def describe_corrections(fit: Any) -> str:
    """Say what a model's p-values are corrected over."""
    return "Each term is corrected over its own regions, windows, effects, contrasts and times" + (
        ", and not over the other terms, as in an ANOVA." if len(fit.terms) > 1 else "."
    )


def summarise_comparison(comparison: Any) -> str:
    """Return the text of a comparison of groups."""
    term = comparison.findings
    if term is None:
        lines = [NO_COMPONENTS, "", *describe_design(comparison)]
        lines.append(f"Any difference: {format_p(comparison.pvalue)}")
        for key, row in comparison.effects.iterrows():
            effect, *pair = key if isinstance(key, tuple) else [key]
            lines.append("  ".join(["", *pair, describe_row(effect, SimpleNamespace(**row))]))
        lines.append(describe_permanova(comparison))
    else:
        lines = [*state_finding(term), "", *describe_design(comparison), describe_test(term)]
        lines += describe_components(term)
    return _with_cautions(lines, comparison)


def summarise_model(fit: Any) -> str:
    """Return the text of a model: each term's finding. A term prints its own table."""
    lines = []
    for name, term in fit.terms.items():
        lines += [f"{name} ({format_p(term.pvalue)})", *(f"  {x}" for x in state_finding(term))]
    lines += ["", f"Model: {fit.formula}, on {len(fit.names)} estimates of {fit.n_people} people"]
    lines += [f"  {line}" for line in fit.variables]
    return _with_cautions([*lines, describe_corrections(fit)], fit)


def summarise_case(case: Any) -> str:
    """Return the text of one person against controls."""
    lines = [
        *describe_term(case.findings),
        f"Person: {case.findings.rows.index[-1]!r}, against {case.n_controls} controls",
        RESEARCH_ONLY,
    ]
    return _with_cautions(lines, case)


def _with_cautions(lines: list[str], result: Any) -> str:
    """Put the cautions right under the finding, which ends at the first empty line."""
    end, cautions = lines.index(""), [f"Caution: {caution}" for caution in result.cautions]
    return "\n".join([*lines[:end], *cautions, *lines[end:]])
