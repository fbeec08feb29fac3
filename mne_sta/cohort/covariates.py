"""What else is known of each person, as columns of numbers."""

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..utils.checks import abridge, warn
from ..utils.typing import Array
from .labels import MISSING, check_factor, encode, indicators

_NUMBER = r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?"
_TIME = r"([ T]\d\d?:\d\d.*)?"
_ISO_DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?" + _TIME)
_OTHER_DATE = re.compile(
    r"(\d\d?([-/. ])(\d\d?|[^\W\d]{3,9})\2|[^\W\d]{3,9} \d\d?, )(\d\d|\d{4})" + _TIME
)
_AS_LABELS = "If they are labels, pass a pd.Categorical."
# More distinct values than this are seldom the codes of sites or scanners.
_MOST_CODES = 6
# What questionnaires and statistics packages write for "missing", "refused" and "not asked".
_MISSING_CODE = re.compile(r"-[1-9]|9|-?(9+[6-9]|88+|77+|666+)")
# A number is questioned if it lies beyond all others by this many times their range.
_FAR, _FAR_FOR_A_CODE = 3.0, 0.25


def covariate_columns(covariates: Any, names: Sequence[str]) -> dict[str, Array]:
    """Return each covariate standardised, or as indicators if it is a category."""
    if covariates is None:
        return {}
    if isinstance(covariates, str):
        raise TypeError(f"covariates must hold a value for each estimate, got {covariates!r}.")
    if isinstance(covariates, pd.Series):
        covariates = covariates.to_frame()
    if not isinstance(covariates, Mapping | pd.DataFrame):
        # As objects, so that numbers beside text stay numbers.
        table = np.asarray(covariates, object)
        covariates = dict(enumerate(table.reshape(len(table), -1).T))
    columns = {}
    for name, given in covariates.items():
        values = typed_column(name, given, names)
        if isinstance(values, list):
            columns[str(name)] = indicators(encode(values)[1])
        else:
            # A constant would otherwise become a column of rounding errors.
            columns[str(name)] = (
                (values - values.mean()) / values.std() if np.ptp(values) else 0 * values
            )
    return columns


def typed_column(name: Any, values: Any, names: Sequence[str]) -> Array | list[Any]:
    """Return an array for numbers, with dates as days, or a list of labels for a factor."""
    what = f"The covariate {name!r}"
    labels = check_factor(what, values, names)
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        return labels
    if any(isinstance(label, str) for label in labels):
        return _from_text(what, [str(label) for label in labels], names)
    is_time = [isinstance(x, datetime.date | datetime.timedelta | pd.Period) for x in labels]
    try:
        numbers = _days(labels) if all(is_time) else np.array(labels, float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{what} must be all numbers, all dates or all text, got {abridge(labels)}."
        ) from error
    _question_extremes(what, finite_column(what, numbers, names), names)
    return numbers


def finite_column(what: str, numbers: Array, names: Sequence[str]) -> Array:
    """Return numbers, if none is NaN or infinite."""
    if odd := [who for who, x in zip(names, numbers, strict=True) if not np.isfinite(x)]:
        raise ValueError(f"{what} must be all finite numbers, and is not for {abridge(odd)}.")
    return numbers


def _question_extremes(what: str, numbers: Array, names: Sequence[str]) -> None:
    """Warn of codes for "missing", and of a number so far out that it alone sets a slope."""
    values, counts = np.unique(numbers, return_counts=True)
    is_code = np.array([bool(_MISSING_CODE.fullmatch(f"{value:.12g}")) for value in values])
    odd = set()
    if len(plain := values[~is_code]) > 1:
        for code in values[is_code]:
            # Real values may look like codes too, so each is set against all that are smaller.
            rest = values[~is_code | (np.abs(values) < abs(code))]
            # A scale may well run from 0 to 9, or from -1 to 1.
            is_impossible = code < 0 < plain.min() and len(plain) > 4
            reach = _FAR_FOR_A_CODE if is_impossible or (abs(code) > 9 and len(plain) > 4) else _FAR
            odd |= {code} if _beyond(code, rest) > reach else set()
    for end in (0, -1) if len(values) > 5 else ():
        if counts[end] <= len(numbers) / 5 and _beyond(values[end], np.delete(values, end)) > _FAR:
            odd.add(values[end])
    if odd:
        is_odd = np.isin(numbers, list(odd))
        warn(
            f"{what} is {', '.join(f'{value:g}' for value in sorted(odd))} for "
            f"{abridge(np.array(names)[is_odd])}, far from the others' {numbers[~is_odd].min():g} "
            f"to {numbers[~is_odd].max():g}, and that all but decides its slope. If it is a code "
            "for a missing value, or a slip, fill it in or leave those estimates out."
        )


def _beyond(value: float, others: Array) -> float:
    return float(max(value - others.max(), others.min() - value) / np.ptp(others))


def is_date(text: str) -> bool:
    """Say whether the text is a date that starts with its year, and so has one meaning."""
    return bool(_ISO_DATE.fullmatch(text))


def looks_like_date(text: str) -> bool:
    """Say whether the text is a date, in any order."""
    return is_date(text) or bool(_OTHER_DATE.fullmatch(text))


def _days(times: list[Any]) -> Array:
    """Count days from 1970, or as they are for durations."""
    if isinstance(times[0], datetime.timedelta):
        spans = pd.to_timedelta(times)
    else:
        starts = [time.start_time if isinstance(time, pd.Period) else time for time in times]
        spans = pd.to_datetime(starts, utc=True, format="mixed") - pd.Timestamp(0, tz="UTC")
    return np.array(spans / pd.Timedelta(days=1), float)


def _from_text(what: str, labels: list[str], names: Sequence[str]) -> Array | list[Any]:
    """Find the numbers and dates that a reader of tables has left as text."""
    texts = [label.strip() for label in labels]
    gaps = [who for who, text in zip(names, texts, strict=True) if text.casefold() in MISSING]
    known = [text for text in texts if text.casefold() not in MISSING]
    numbers = [text for text in known if re.fullmatch(_NUMBER, text)]
    dates = [text for text in known if looks_like_date(text)]
    found = max(numbers, dates, key=len)
    if 2 * len(found) <= len(known):
        _question_labels(what, known, gaps)
        return labels
    # Two values give the same model either way.
    if len(set(texts)) <= 2 and not gaps:
        return labels
    if _are_codes(found):
        if gaps or not any(re.fullmatch(r"0\d+", text) for text in found):
            warn(
                f"{what} is text ({abridge(dict.fromkeys(texts))}), so each value is taken as a "
                "category. If they are quantities, convert them with pd.to_numeric or "
                f"pd.to_datetime, and fill in any that are missing. {_AS_LABELS}"
            )
        return labels
    kind = "number" if found is numbers else "date"
    if odd := {who: text for who, text in zip(names, texts, strict=True) if text not in found}:
        raise ValueError(
            f"{what} has {kind}s as text, but {abridge(odd.values())} for {abridge(odd)}. Fill in "
            f"the missing {kind}s, or leave those estimates out. {_AS_LABELS}"
        )
    parsed = _parse_numbers(what, texts) if found is numbers else _parse_dates(what, texts)
    _question_extremes(what, parsed, names)
    return parsed


def _are_codes(texts: list[str]) -> bool:
    """Say whether a few values recur, as those of sites or sessions do."""
    distinct = set(texts)
    if 2 * len(distinct) > len(texts) or any(re.fullmatch(r".?\d*[.,]\d+", x) for x in distinct):
        return False
    is_count = all(text.isdecimal() and int(text) <= len(distinct) for text in distinct)
    return is_count or len(distinct) <= min(_MOST_CODES, len(texts) / 3)


def _question_labels(what: str, known: list[str], gaps: list[str]) -> None:
    distinct = list(dict.fromkeys(known))
    units = {re.sub(_NUMBER, "0", text, count=1) for text in distinct}
    # "41 y", but not "site 4".
    is_measured = len(units) == 1 and re.match(r"\W?0\D*$", units.pop())
    if is_measured and not _are_codes(known) and len(distinct) > 3:
        warn(
            f"{what} is text ({abridge(distinct, 3)}), so each value is taken as a category. "
            f"If they are quantities, pass numbers without their unit. {_AS_LABELS}"
        )
    elif gaps and len(set(known) - {"+"}):
        warn(
            f"{what} seems to be missing for {abridge(gaps)}, which is taken as a category of "
            f"its own. Fill it in, or leave those estimates out. {_AS_LABELS}"
        )


def _parse_numbers(what: str, texts: list[str]) -> Array:
    commas = [text for text in texts if "," in text]
    if commas and all(re.search(r"[1-9]\d*,\d{3}$", text) for text in commas):
        raise ValueError(
            f"{what} is text, and {commas[0]!r} is not clearly one number. Pass numbers."
        )
    warn(f"{what} is text ({abridge(texts, 3)}), and is taken as numbers. {_AS_LABELS}")
    return np.array([text.replace(",", ".").replace("−", "-") for text in texts], float)


def _parse_dates(what: str, texts: list[str]) -> Array:
    advice = "Write them as 2021-03-31, or convert them with pd.to_datetime and their format."
    if odd := [text for text in texts if not is_date(text)]:
        raise ValueError(
            f"{what} has dates as text ({abridge(odd, 3)}), whose day and month could be "
            f"mistaken. {advice} {_AS_LABELS}"
        )
    try:
        return _days(texts)
    except ValueError as error:
        raise ValueError(f"{what} has a date that does not exist ({error}). {advice}") from error
