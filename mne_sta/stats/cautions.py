"""Reasons not to take a result at its word. Each check yields a caution, or none."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.metrics import euclidean_distances

from ..components.constants import ALPHA, CLEAR, MUCH_BETTER
from ..components.responses import Responses
from ..utils.checks import abridge
from ..utils.typing import Array
from .inference.plain import are_alike_within
from .inference.terms import Contrast, Model, Term

_MOST_REPEATS, _LEAST_ROWS = 6, 12
_REPEATS_ADVICE = (
    "Rows of one person are not independent, and give false findings if they count as "
    "several people. Use fit_model with subject=, or average each person's rows."
)


def unconverged(converged: bool) -> Iterator[str]:
    """Keep the solver's warning with the result."""
    if not converged:
        yield "Some frame costs did not converge, so the figures may be inaccurate."


def least_pvalue(labels: Array, exact: bool) -> float:
    """Return the share of rearranged labels that only rename the observed groups."""
    if not exact:
        return 1 / len(labels)
    codes = np.unique(labels[0].round(9), return_inverse=True)[1]
    firsts = np.unique(codes, return_index=True)[1]
    return float(np.isclose(labels, labels[:, firsts[codes]]).all(axis=1).mean())


def least_pvalue_of(term: Term) -> float:
    """Return the p-value that the clearest possible effect would get."""
    shares = []
    for contrast in term.contrasts:
        shuffles, weights = contrast.shuffles, contrast.weights
        if shuffles.are_absent:  # a test by a formula has no floor
            return 0.0
        matches = shuffles.of_weights(weights) @ weights if shuffles.exact else np.ones(1)
        shares.append(np.sum(np.abs(matches) > (1 - 1e-9) * matches[0]) / len(shuffles.orders))
    return float(min(shares))


def of_design(model: Model) -> list[str]:
    """Return what can be said before any data is scored."""
    notes: list[str] = []
    for term in model.terms:
        what = f"The test of {term.name}" if len(model.terms) > 1 else "This design"
        notes += too_small(least_pvalue_of(term), term.contrasts[0].shuffles.exact, what)
    return list(dict.fromkeys(notes))


def too_small(least: float, exact: bool, what: str = "This design") -> Iterator[str]:
    """Keep a test that cannot be significant from reading as no difference."""
    if least > ALPHA and exact:
        yield (
            f"{what} is too small: its smallest possible p-value is {least:.2g}, so it can never "
            f"reach {ALPHA}, however large the effect. That takes at least 4 against 4 people, "
            "or 6 in a paired design."
        )
    elif least > ALPHA:
        yield (
            f"With so few permutations the smallest possible p-value is {least:.2g}, which can "
            f"never reach {ALPHA}. Raise n_permutations."
        )


def unequal_noise(
    terms: Sequence[Term], noise: Array, naves: Array, is_power: bool, on_sources: bool
) -> Iterator[str]:
    """Say where noise or trial counts go with a term."""
    for term in terms:
        found = {}
        for what, values in ("The noise", noise), ("The number of trials", naves):
            ratios = [(_notable_ratio(one, values), one.name) for one in term.contrasts]
            ratio, name = max(ratios, key=lambda pair: abs(np.log(pair[0])))
            if ratio != 1:
                found[what] = f"{what} differs by a factor of {ratio:.2g} ({name})."
        if not found:
            continue
        advice = (
            "Noise raises magnitudes, which the tests of the waves allow for only as far as it "
            "is smooth in time. To be sure, equalise the trial counts."
            if is_power
            else "The tests of the waves allow for that, but lose power."
        )
        scaling = (
            " dSPM and sLORETA grow with the root of nave, which would pass for an amplitude "
            "effect: compute them with one nave for all."
        )
        yield f"{' '.join(found.values())} {advice}{scaling * on_sources}"


def _notable_ratio(contrast: Contrast, values: Array) -> float:
    if not (values > 0).all():
        return 1.0
    estimate, variance = contrast.estimate(np.log(values))
    span = abs(estimate) * (np.ptp(contrast.direction) if contrast.words["numbers"] else 1)
    is_large = span > np.log(MUCH_BETTER)
    is_clear = abs(estimate) > max(CLEAR, 1.5 * contrast.quantile) * np.sqrt(variance)
    return float(np.exp(np.sign(estimate) * span)) if is_large and is_clear else 1.0


def lag_beyond_limit(components: pd.DataFrame, max_lag: float | None) -> Iterator[str]:
    """Long lags are not searched beyond ``max_lag``."""
    found = components.query("effect == 'latency' and pvalue_corrected <= @ALPHA")["estimate"]
    if max_lag is not None and (found.abs() > max_lag).any():
        yield (
            f"A lag of {1000 * found.abs().max():.3g} ms is past the edge of the searched range "
            f"({1000 * max_lag:.4g} ms), so it may be wrong. If so long a delay is plausible, "
            "raise max_lag."
        )


def opposite_signs(terms: Sequence[Term], responses: Responses) -> Iterator[str]:
    """Say that signs were dropped, where they mean something or go with a term."""
    cohort = responses.cohort
    if cohort.is_magnitude or not responses.is_power:
        return
    signed = replace(responses, is_power=False)
    signs = np.sign(signed.polarities)
    contrasts = [one for term in terms for one in term.contrasts]
    if signed.is_scalp or any(abs(one.t(one.of_units(signs))) > CLEAR for one in contrasts):
        yield (
            f"The responses of {abridge(np.array(cohort.names)[signs < 0])} have the opposite "
            "sign to the others', so only magnitudes were compared, and the sign is not tested. "
            "Check their polarity, and how it goes with the design."
        )


def repeated_in_strata(model: Model, data: Array) -> Iterator[str]:
    """Point out strata that are too few to test across, and whose rows are alike as a person's."""
    if model.blocks is not None and model.blocks.any() and are_alike_within(model.blocks, data):
        yield (
            "The rows of each stratum are much alike, and each counts as a person. That is right "
            f"for sites. {_REPEATS_ADVICE}"
        )


def repeated_people(
    names: Sequence[str], cells: Array, people: Array, data: Array
) -> Iterator[str]:
    """Find rows of one cell that count as two people, and seem to be one."""
    advice = _REPEATS_ADVICE
    by_id = defaultdict(list)
    for row, name in enumerate(names):
        # As BIDS names the runs, sessions and tasks of one person.
        if found := re.search(r"(sub-[a-zA-Z0-9]+)[_/\\].*?(ses|run|task|acq|cond|desc)-", name):
            by_id[found[1], cells[row]].append(row)
    for rows in by_id.values():
        if len(set(people[rows])) > 1:
            listed = abridge(names[k] for k in rows)
            yield f"{listed} seem to be repeated rows of one person. {advice}"
            return
    if len(names) < _LEAST_ROWS or people.max() + 1 < len(people):
        return
    distances = euclidean_distances(data.reshape(len(data), -1))
    np.fill_diagonal(distances, np.inf)
    order = np.argsort(distances, axis=1)[:, :_MOST_REPEATS]
    nearest = np.take_along_axis(distances, order, axis=1)
    # People are far more like themselves than like anyone else.
    gaps = nearest[:, :-1] < 0.7 * nearest[:, 1:]
    gaps &= np.cumprod(cells[order[:, :-1]] == cells[:, None], axis=1) > 0
    gaps &= np.arange(2, _MOST_REPEATS + 1) <= np.bincount(cells).min() / 3
    if gaps.mean(axis=0).max() >= 0.75:
        row = int(gaps.any(axis=1).argmax())
        yield (
            f"Most estimates have a near twin in their own group, such as {names[row]!r} and "
            f"{names[order[row, 0]]!r}, so they seem to be repeated rows of one person. {advice}"
        )
