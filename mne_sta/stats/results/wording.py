"""Findings in words, in ms, % and mm."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...components.constants import ALPHA, MOST_RATIO
from ...components.region import direction_words
from ...components.windows import WHOLE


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

# The unit in which each type of sensor is shown, and its size.
_DATA_UNITS = {
    "eeg": ("µV", 1e-6),
    "csd": ("mV/m²", 1e-3),
    "mag": ("fT", 1e-15),
    "grad": ("fT/cm", 1e-13),
    "meg": ("fT/cm", 1e-13),
}
UNBOUNDED = "unbounded"


def in_display_units(effect: str, values: Any) -> Any:
    """Convert seconds, ratios and metres to ms, % and mm."""
    return 100 * (values - 1) if WORDING[effect].stored_unit == "ratio" else 1000 * values


def data_unit(space: Any) -> tuple[str, float]:
    """Return the unit in which data are shown, and its size. Sources keep their own."""
    return _DATA_UNITS.get(space.ch_type, ("", 1.0))


def format_p(pvalue: float) -> str:
    """Write a p-value with enough digits to show its side of 0.05."""
    return f"p = {pvalue:.{3 if 0.04 < pvalue < 0.06 else 2}g}" if pvalue >= 1e-4 else "p < 0.0001"


def format_span(tmin: float, tmax: float) -> str:
    """Write a stretch of time."""
    digits = 0 if tmax - tmin > 0.005 or tmax == tmin else 2
    return f"{1000 * tmin:z.{digits}f} to {1000 * tmax:z.{digits}f} ms"


def format_interval(effect: str, values: Any) -> tuple[str, str]:
    """Write an estimate and its interval, in display units."""
    shown = _shown(effect, np.asarray(values, float)[:3])
    if np.isnan(shown).any():
        return "none", "none"
    estimate, low, high = _numbers(shown, "+" * bool(WORDING[effect].less))
    return estimate, UNBOUNDED if low == high == UNBOUNDED else f"{low} to {high}"


def place_of(term: Any, row: Any) -> str:
    """Return a phrase for the region of a row; none for the whole brain."""
    return next((one.where for one in term.places if one.name == row.region), "")


def name_wave(term: Any, row: Any) -> str:
    """Name the window and the region of a row of the components."""
    span, place = format_span(row.tmin, row.tmax), place_of(term, row)
    wave = "difference wave" if row.difference else "wave"
    if row.wave == WHOLE:
        name = f"the whole {wave if row.difference else 'response'}"
    elif term.method["windows"] == "auto":
        name = f"the {wave} at {row.wave}"
    else:
        name = f"the {wave} in {row.wave}" if row.difference else row.wave
    return f"{name} {place}" if place and not row.difference else f"{name} ({span}) {place}".strip()


def named_rows(term: Any) -> list[Any]:
    """Return the rows that the finding rests on, the clearest first, and none twice."""
    table = term.components
    named = table[table["named"]].sort_values(["pvalue_corrected", "explained"], ascending=[1, 0])
    everywhere = table[(table["region"] == "all") & ~table["difference"]]["window"].unique()
    # A lone wave is the whole response. In format 2, the whole also stands for waves that agree.
    speaks = (named["window"] == WHOLE) != (len(everywhere) == 2)
    keys = list(zip(named["effect"], named["contrast"], strict=True))
    said = {key for key, is_said in zip(keys, speaks, strict=True) if is_said}
    is_echo = [not first and key in said for key, first in zip(keys, speaks, strict=True)]
    is_echo = np.array(is_echo, bool) & named["window"].isin(everywhere)
    if len(everywhere) > 2 and "frame" in term.method:
        is_echo[:] = False
    return list(named[~is_echo].itertuples())


def state_finding(term: Any) -> list[str]:
    """Return the finding as a paper would put it, a sentence for each cause."""
    what = term.method.get("tested", f"effect of {term.name}")
    pvalue, rows = format_p(term.pvalue), named_rows(term)
    # The test of the two sides follows the last of the rows that it bears on.
    sides = [_sides(term, row) for row in rows]
    causes = []
    for k, row in enumerate(rows):
        causes += [_sentence(term, row), *(x for x in sides[k] if x not in sum(sides[k + 1 :], []))]
    periods = [_period(term, row) for row in term.periods.itertuples() if row.named]
    if rows:
        return [*causes, *periods]
    silent = "There is no response above the noise, so no latency, amplitude or map is given."
    sentences = [] if term.method["has_response"] else [silent]
    if term.method["least_pvalue"] > ALPHA:
        return [f"This study is too small to find any {what} ({pvalue}).", *sentences]
    if term.pvalue > ALPHA:
        return [*sentences, f"No {what} was found ({pvalue}).", *_could_have_found(term)]
    spans = [format_span(row.tmin, row.tmax) for row in term.periods.itertuples()]
    when = f" from {listed(list(dict.fromkeys(spans)))}" if spans else ""
    article = "an" if what[0] in "aeiou" else "a"
    return [
        *sentences,
        f"There is {article} {what}{when} ({pvalue}), but no change of latency, amplitude or "
        "topography accounts for it.",
        *periods,
    ]


def describe_test(term: Any) -> str:
    """Return a line on the p-value that covers everything."""
    method = term.method
    count = f"all {method['n_permutations'] + 1}" if method["exact"] else method["n_permutations"]
    how = f"{count} permutations" if method["n_permutations"] else "Crawford and Howell's t"
    return f"Any difference: {format_p(term.pvalue)} ({how})"


def describe_components(term: Any) -> list[str]:
    """Return a line for each row of the whole brain, and for the significant ones of regions."""
    lines, table = [], term.components
    if term.places:
        lines.append(f"Regions: {listed([one.name for one in term.places])}")
    if term.method.get("are_signs_dropped"):
        lines.append("People's signs differ, so magnitudes were compared.")
    for contrast, rows in table.groupby("contrast", sort=False):
        is_shown = rows["window"] == WHOLE if len(term.contrasts) > 1 else rows["region"] == "all"
        lines.append(f"{contrast}:")
        by_window: dict[str, list[Any]] = {}
        for row in rows[is_shown | (rows["pvalue_corrected"] <= ALPHA)].itertuples():
            by_window.setdefault(row.window, []).append(row)
        for own in by_window.values():
            lines.append(f"  {name_wave(term, own[0]).removeprefix('the ')}")
            lines += [f"    {describe_row(row.effect, row)}" for row in own]
    for row in term.periods.itertuples():
        which = f" ({row.contrast})" * (len(term.contrasts) > 1)
        span = f"{format_span(row.tmin, row.tmax)} {row.where}".strip()
        lines.append(f"Period{which}: {span}, {format_p(row.pvalue)}{_standing(row)}")
    return [*lines, "Each interval is for its own row. The p-values are corrected for all rows."]


def describe_row(effect: str, row: Any) -> str:
    """Return a line on one effect."""
    if math.isnan(row.estimate):
        return f"{effect:<10} none, for want of a wave in common"
    estimate, interval = format_interval(effect, (row.estimate, row.ci_low, row.ci_high))
    line = (
        f"{effect:<10} {estimate:>6} {WORDING[effect].unit:<2} (95% CI {interval}), "
        f"corrected {format_p(row.pvalue_corrected)}"
    )
    if row.pvalue <= ALPHA < row.pvalue_corrected:
        line += f" (uncorrected {format_p(row.pvalue)})"
    if hasattr(row, "percentile"):
        line += (
            f", percentile {row.percentile:.1f} ({row.percentile_low:.1f} to "
            f"{row.percentile_high:.1f})"
        )
    if hasattr(row, "explained") and row.pvalue_corrected <= ALPHA:
        line += f", explains {row.explained:.0%}"
    return line + (_standing(row) if hasattr(row, "explained") else "")


def describe_term(term: Any) -> list[str]:
    """Return the lines that printing a term gives."""
    return [*state_finding(term), "", describe_test(term), *describe_components(term)]


def listed(items: list[str]) -> str:
    """Join items as a sentence does."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _could_have_found(term: Any) -> list[str]:
    """Say what the strongest component had the power to show."""
    if not (least := term.method.get("detectable")):
        return []
    row = next(term.components[term.components["window"] == least["window"]].itertuples())
    words, chance = term.contrasts[row.contrast], f"{least['power']:.0%} power to find"
    kinds = {"delay": (1000, " ms"), "loss": (100, "%")}
    found = [
        f"a {kind} of {_numbers(np.array([factor * least[kind]]))[0]}{unit}"
        for kind, (factor, unit) in kinds.items()
        if least[kind] is not None
    ]
    start = f"In the strongest component, {name_wave(term, row)}, there was"
    if not found:
        return [f"{start} less than {chance} any delay or loss."]
    each = "".join(f" for each unit of {name}" for name in words["numbers"])
    each += ", as a difference of differences" * (len(words["levels"]) > 1)
    lacking = "".join(f" No {x} of any size had that power." for x in kinds if least[x] is None)
    return [f"{start} {chance} {' or '.join(found)}{each}.{lacking}"]


def _standing(row: Any) -> str:
    if row.named:
        return " (named)"
    cause = row.accounted_by.removeprefix("the ")
    return f" (accounted for by the {cause})" if cause else ""


def _shown(effect: str, values: Any) -> Any:
    """Return display units, in which a ratio at its limit is infinite."""
    if effect == "amplitude":
        values = np.where(values > 0.999 * MOST_RATIO, np.inf, values)
    return in_display_units(effect, values)


def _numbers(values: Any, sign: str = "") -> list[str]:
    """Write numbers with enough decimals for a slope per day, too."""
    size = np.abs(values[np.isfinite(values)]).max(initial=0)
    digits = int(np.clip(1 - math.floor(math.log10(size)), 1, 6)) if size > 1e-4 else 1
    return [format(x, f"{sign}z.{digits}f") if np.isfinite(x) else UNBOUNDED for x in values]


def _comparison(words: dict[str, Any], than: str = "than") -> tuple[str, list[str]]:
    """Return what is set against what, and the further steps of an interaction."""
    levels, numbers = list(words["levels"]), list(words["numbers"])
    if levels:
        _, first, second = levels.pop(0)
        where = f"in {second} {than} in {first}"
    else:
        where = f"for each unit of {numbers.pop(0)}"
    inner = [f"from {first} to {second}" for _, first, second in levels]
    return where, inner + [f"for each unit of {name}" for name in numbers]


def _sentence(term: Any, row: Any) -> str:
    wording, words = WORDING[row.effect], term.contrasts[row.contrast]
    values = _shown(row.effect, np.array([row.estimate, row.ci_low, row.ci_high]))
    is_less = values[0] < 0
    size, low, high = _numbers(-values[[0, 2, 1]] if is_less else values)
    unit = wording.unit if wording.unit == "%" else f" {wording.unit}"
    amount = "many times" if size == UNBOUNDED else f"{size}{unit}"
    more = direction_words(np.array([row.dx, row.dy, row.dz]), term.method.get("frame"))
    change = f"{amount} {wording.less if is_less else wording.more}"
    than = "than" if wording.less else "from where it is"
    if not wording.less and not float(size):
        change, than = "elsewhere, by too little to measure,", "than"
    elif more:
        change, than = f"{amount} further {more}", "than"
    wave = name_wave(term, row)
    if row.difference:
        within = [one for one in words["levels"] if one[0] in term.method["within"]]
        words = words | {"levels": [one for one in words["levels"] if one not in within]}
        wave += "".join(f", {second} less {first}," for _, first, second in within)
    where, inner = _comparison(words, than)
    if inner:
        change = f"{amount} {'less' if is_less else 'greater'}"
        kind = {"latency": "delay", "amplitude": "gain"}.get(row.effect, "change of map")
        wave = f"the {kind} of {wave} {', and '.join(inner)}"
        if not wording.less:
            change, where = f"{amount} away", _comparison(words, "from that")[0]
    interval = f"{low}{unit} to {high}" if high == UNBOUNDED else f"{low} to {high}{unit}"
    interval = UNBOUNDED if low == high == UNBOUNDED else interval
    return (
        f"{wave[0].upper() if wave.startswith('the ') else wave[0]}{wave[1:]} is {change} {where} "
        f"(95% CI {interval}; corrected {format_p(row.pvalue_corrected)})."
    )


def _sides(term: Any, row: Any) -> list[str]:
    """Say whether the other side differs, which finding an effect on one side does not show."""
    table = term.hemispheres
    is_own = (table["left"] == row.window) | (table["right"] == row.window)
    is_own &= (table["effect"] == row.effect) & (table["contrast"] == row.contrast)
    rows = term.components.query("effect == @row.effect and contrast == @row.contrast")
    rows, sentences = rows.set_index("window"), []
    for one in table[is_own].itertuples():
        sides = {"right": rows.loc[one.right], "left": rows.loc[one.left]}
        values = np.array([one.estimate, one.ci_low, one.ci_high])
        # The side of the finding comes first.
        first, second = sorted(sides, key=lambda side: not sides[side]["named"])
        if first == "left":
            values = (1 / values if row.effect == "amplitude" else -values)[[0, 2, 1]]
        verdict = "differs" if one.pvalue <= ALPHA else "was not shown to differ"
        sentences.append(
            f"This change of {row.effect} {verdict} between the hemispheres ({first} against "
            f"{second}: {_with_interval(row.effect, values)}; uncorrected {format_p(one.pvalue)})."
        )
        if not sides[second]["named"]:
            own = sides[second][["estimate", "ci_low", "ci_high"]]
            sentences[-1] += f" On the {second} it is {_with_interval(row.effect, own)}."
    return sentences


def _with_interval(effect: str, values: Any) -> str:
    estimate, interval = format_interval(effect, values)
    return f"{estimate} {WORDING[effect].unit}, 95% CI {interval}".replace(" %", "%")


def _period(term: Any, row: Any) -> str:
    unit, scale = data_unit(term.pictures.space)
    values = np.array([row.estimate, row.ci_low, row.ci_high]) / scale
    is_less = values[0] < 0
    size, low, high = (f"{x:.3g}" for x in (-values[[0, 2, 1]] if is_less else values))
    where, inner = _comparison(term.contrasts[row.contrast])
    way = ("lower", "higher") if term.method["is_power"] else ("more negative", "more positive")
    what = f"the mean {'magnitude' if term.method['is_power'] else 'amplitude'}"
    if inner:
        what = f"the mean difference wave {', and '.join(inner)}"
    unit = f" {unit}" * bool(unit)
    interval, change = f"95% CI {low} to {high}{unit}", f"{size}{unit} {way[not is_less]}"
    if not math.isnan(row.ratio):
        interval = f"{change}, {interval}"
        change = f"{abs(row.ratio - 1):.0%} {'weaker' if row.ratio < 1 else 'stronger'}"
    return (
        f"From {format_span(row.tmin, row.tmax)}, {f'{what} {row.where}'.strip()} is {change} "
        f"{where} ({interval}; corrected {format_p(row.pvalue)})."
    )
