"""A comparison in words, in ms, % and mm."""

from itertools import combinations
from typing import Any

from ..utils.typing import Array

EFFECTS = ("latency", "amplitude", "topography")
UNITS = {"latency": "ms", "amplitude": "%", "topography": "mm"}
ALPHA = 0.05


def in_display_units(effect: str, values: Array) -> Array:
    """Convert seconds, ratios and metres to ``UNITS``."""
    return 100 * (values - 1) if effect == "amplitude" else 1000 * values


def format_p(pvalue: float) -> str:
    """Write a p-value with enough digits to show its side of 0.05."""
    return f"p = {pvalue:.{3 if 0.04 < pvalue < 0.06 else 2}g}" if pvalue >= 1e-4 else "p < 0.0001"


def format_interval(effect: str, row: Array) -> tuple[str, str]:
    """Write an effect's estimate and its interval, in ``UNITS``."""
    form = "z.1f" if effect == "topography" else "+z.1f"
    estimate, low, high = (format(value, form) for value in in_display_units(effect, row[:3]))
    return estimate, f"{low} to {high}"


def describe_design(comparison: Any) -> list[str]:
    """Return a line on the groups, and one on any adjustments."""
    members = comparison.subjects["group"].tolist()
    sizes = ", ".join(f"{group} (n = {members.count(group)})" for group in comparison.groups)
    adjusted = ", ".join(comparison.adjusted_for)
    return [f"Groups: {sizes}", *([f"Adjusted for: {adjusted}"] if adjusted else [])]


def describe_permanova(comparison: Any) -> str:
    """Return a line on the test of the dissimilarities."""
    test = comparison.permanova
    return (
        f"PERMANOVA on STA: pseudo-F = {test.statistic:.2f}, R2 = {test.r2:.2f}, "
        f"{format_p(test.pvalue)}"
    )


def summarise(comparison: Any) -> str:
    """Return the lines that printing a comparison gives."""
    overall = comparison.permanova
    count = f"all {overall.n_permutations + 1}" if overall.exact else overall.n_permutations
    lines = describe_design(comparison)
    lines.append(f"Any difference: {format_p(comparison.pvalue)} ({count} permutations)")
    for first, second, rows in _by_pair(comparison):
        lines.append(f"{second} against {first}:")
        for effect, row in zip(EFFECTS, rows, strict=True):
            estimate, interval = format_interval(effect, row)
            lines.append(
                f"  {effect:<10} {estimate:>6} {UNITS[effect]:<2} (95% CI {interval}), "
                f"{format_p(row[3])}, corrected {format_p(row[4])}"
            )
    lines.append(describe_permanova(comparison))
    lines += [f"Caution: {caution}" for caution in comparison.cautions]
    return "\n".join(lines)


def finding(comparison: Any) -> str:
    """Return the result in a sentence."""
    if comparison.pvalue > ALPHA:
        return f"No difference between the groups was found ({format_p(comparison.pvalue)})."
    rows = comparison._effects_by_pair()
    found = [k for k in range(len(EFFECTS)) if (rows[:, k, 4] <= ALPHA).any()]
    differ = f"The groups differ ({format_p(comparison.pvalue)})"
    if not found:
        return f"{differ}, but not clearly in latency, amplitude or topography alone."
    if len(rows) > 1:
        return f"{differ} in {_listed([EFFECTS[k] for k in found])}."
    first, second = comparison.groups
    how = _listed([_phrase(EFFECTS[k], rows[0, k, 0]) for k in found])
    return f"{differ}: compared with {first}, the response in {second} is {how}."


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _by_pair(comparison: Any) -> list[tuple[Any, Any, Array]]:
    pairs = combinations(comparison.groups, 2)
    return [(*pair, rows) for pair, rows in zip(pairs, comparison._effects_by_pair(), strict=True)]


def _phrase(effect: str, value: Any) -> str:
    size = in_display_units(effect, value)
    words = {"latency": ("earlier", "later"), "amplitude": ("weaker", "stronger")}
    if effect == "topography":
        return f"displaced by {size:.1f} mm"
    return f"{abs(size):.1f}{' ms' if effect == 'latency' else '%'} {words[effect][int(size > 0)]}"
