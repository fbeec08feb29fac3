"""Findings in words, in ms, % and mm."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..inference.naming import ALPHA
from ..scores.windows import WHOLE


class Wording(NamedTuple):
    """How an effect is shown."""

    unit: str
    # The unit of the tables.
    stored_unit: str
    less: str
    more: str


WORDING = {
    "latency": Wording("ms", "s", "earlier", "later"),
    "amplitude": Wording("%", "ratio", "weaker", "stronger"),
    "topography": Wording("mm", "m", "", "away"),
}


def in_display_units(effect: str, values: Any) -> Any:
    """Convert seconds, ratios and metres to ms, % and mm."""
    return 100 * (values - 1) if WORDING[effect].stored_unit == "ratio" else 1000 * values


def format_p(pvalue: float) -> str:
    """Write a p-value with enough digits to show its side of 0.05."""
    return f"p = {pvalue:.{3 if 0.04 < pvalue < 0.06 else 2}g}" if pvalue >= 1e-4 else "p < 0.0001"


def format_span(tmin: float, tmax: float) -> str:
    """Write a stretch of time."""
    digits = 0 if tmax - tmin > 0.005 or tmax == tmin else 2
    return f"{1000 * tmin:z.{digits}f} to {1000 * tmax:z.{digits}f} ms"


def format_interval(effect: str, values: Any) -> tuple[str, str]:
    """Write an estimate and its interval, in display units."""
    shown = in_display_units(effect, np.asarray(values, float)[:3])
    if np.isnan(shown).any():
        return "none", "none"
    form = f"{'+' * bool(WORDING[effect].less)}z.{_decimals(shown)}f"
    estimate, low, high = (format(value, form) for value in shown)
    return estimate, f"{low} to {high}"


def name_wave(term: Any, row: Any) -> str:
    """Name the window of a row of the components."""
    span = format_span(row.tmin, row.tmax)
    if row.window == WHOLE:
        return f"the whole response ({span})"
    return f"{'the wave at ' * (term.method['windows'] == 'auto')}{row.window} ({span})"


def named_rows(term: Any) -> list[Any]:
    """Return the rows that the finding rests on, the clearest first, and none twice."""
    table = term.components
    named = table[table["named"]].sort_values(["pvalue_corrected", "explained"], ascending=[1, 0])
    whole = named["window"] == WHOLE
    keys = list(zip(named["effect"], named["contrast"], strict=True))
    # A lone wave is the whole response; otherwise the whole stands for waves that agree.
    speaks = ~whole if table["window"].nunique() == 2 else whole
    said = {key for key, is_said in zip(keys, speaks, strict=True) if is_said}
    kept = [first or key not in said for key, first in zip(keys, speaks, strict=True)]
    return list(named[np.array(kept, bool)].itertuples())


def state_finding(term: Any) -> list[str]:
    """Return the finding as a paper would put it, a sentence for each cause."""
    what = term.method.get("tested", f"effect of {term.name}")
    pvalue = format_p(term.pvalue)
    if rows := named_rows(term):
        return [_sentence(term, row) for row in rows]
    silent = "There is no response above the noise, so no latency, amplitude or map is given."
    sentences = [] if term.method["has_response"] else [silent]
    if term.method["least_pvalue"] > ALPHA:
        return [f"This study is too small to find any {what} ({pvalue}).", *sentences]
    if term.pvalue > ALPHA:
        return [*sentences, f"No {what} was found ({pvalue})."]
    spans = [format_span(row.tmin, row.tmax) for row in term.periods.itertuples()]
    when = f" from {listed(list(dict.fromkeys(spans)))}" if spans else ""
    article = "an" if what[0] in "aeiou" else "a"
    return [
        f"There is {article} {what}{when} ({pvalue}), but no change of latency, amplitude or "
        "topography accounts for it.",
        *sentences,
    ]


def describe_test(term: Any) -> str:
    """Return a line on the p-value that covers everything."""
    method = term.method
    count = f"all {method['n_permutations'] + 1}" if method["exact"] else method["n_permutations"]
    how = f"{count} permutations" if method["n_permutations"] else "Crawford and Howell's t"
    return f"Any difference: {format_p(term.pvalue)} ({how})"


def describe_components(term: Any) -> list[str]:
    """Return a line for each row, of several contrasts only where it is significant."""
    lines = []
    table = term.components
    for contrast, rows in table.groupby("contrast", sort=False):
        if len(term.contrasts) > 1:
            rows = rows[(rows["window"] == WHOLE) | (rows["pvalue_corrected"] <= ALPHA)]
        lines.append(f"{contrast}:")
        for row in rows.itertuples():
            if row.effect == rows[rows["window"] == row.window]["effect"].iloc[0]:
                lines.append(f"  {name_wave(term, row).removeprefix('the ')}")
            lines.append(f"    {describe_row(row.effect, row)}")
    for row in term.periods.itertuples():
        which = f" ({row.contrast})" * (len(term.contrasts) > 1)
        lines.append(f"Period{which}: {format_span(row.tmin, row.tmax)}, {format_p(row.pvalue)}")
    return lines


def describe_row(effect: str, row: Any) -> str:
    """Return a line on one effect."""
    if math.isnan(row.estimate):
        return f"{effect:<10} none, for want of a wave in common"
    estimate, interval = format_interval(effect, (row.estimate, row.ci_low, row.ci_high))
    line = (
        f"{effect:<10} {estimate:>6} {WORDING[effect].unit:<2} (95% CI {interval}), "
        f"corrected {format_p(row.pvalue_corrected)}"
    )
    if hasattr(row, "percentile"):
        line += (
            f", percentile {row.percentile:.1f} ({row.percentile_low:.1f} to "
            f"{row.percentile_high:.1f})"
        )
    if hasattr(row, "explained") and row.pvalue_corrected <= ALPHA:
        line += f", explains {row.explained:.0%}{' (named)' * bool(row.named)}"
    return line


def describe_term(term: Any) -> list[str]:
    """Return the lines that printing a term gives."""
    return [*state_finding(term), "", describe_test(term), *describe_components(term)]


def listed(items: list[str]) -> str:
    """Join items as a sentence does."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _decimals(values: Any) -> int:
    """Return enough decimals for a slope per day, too."""
    size = np.abs(values).max()
    return int(np.clip(1 - math.floor(math.log10(size)), 1, 6)) if size > 1e-4 else 1


def _sentence(term: Any, row: Any) -> str:
    wording, words = WORDING[row.effect], term.contrasts[row.contrast]
    values = in_display_units(row.effect, np.array([row.estimate, row.ci_low, row.ci_high]))
    digits, is_less = _decimals(values), values[0] < 0
    size, low, high = (f"{x:z.{digits}f}" for x in (-values[[0, 2, 1]] if is_less else values))
    unit = wording.unit if wording.unit == "%" else f" {wording.unit}"
    change = f"{size}{unit} {wording.less if is_less else wording.more}"
    than = "than" if wording.less else "from where it is"
    if not wording.less and not float(size):
        change, than = "elsewhere, by too little to measure,", "than"
    wave = name_wave(term, row)
    levels, numbers = list(words["levels"]), list(words["numbers"])
    if levels:
        _, first, second = levels.pop(0)
        where = f"in {second} {than} in {first}"
    else:
        where = f"for each unit of {numbers.pop(0)}"
    inner = [f"from {first} to {second}" for _, first, second in levels]
    inner += [f"for each unit of {name}" for name in numbers]
    if inner:
        change = f"{size}{unit} {'less' if is_less else 'greater'}"
        kind = {"latency": "delay", "amplitude": "gain"}.get(row.effect, "displacement")
        wave = f"the {kind} of {wave} {', and '.join(inner)}"
        if not wording.less:
            wave = wave.replace("the displacement of", "the change of map of")
            change, where = f"{size}{unit} away", where.replace("where it is", "that")
    return (
        f"{wave[0].upper() if wave.startswith('the ') else wave[0]}{wave[1:]} is {change} {where} "
        f"(95% CI {low} to {high}{unit}; corrected {format_p(row.pvalue_corrected)})."
    )
