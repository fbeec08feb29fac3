"""The methods of a run in words, from the settings that its result holds."""

from html import escape
from importlib.metadata import version
from typing import Any

import numpy as np

from .. import __version__
from ..components.windows import WHOLE
from ..source.space import SENSORS, Space
from ..stats import CaseComparison, GroupComparison, ModelFit, TermResult
from ..stats.results.summary import RESEARCH_ONLY, describe_corrections
from ..stats.results.wording import format_span, listed
from .matrix import regional_methods
from .tables import paragraph


def methods(result: Any, terms: list[TermResult]) -> str:
    """Return the paragraphs, and the resolved options."""
    is_groups = isinstance(result, GroupComparison)
    has_matrix = is_groups and result.matrices.solved is not None
    params = (result.matrices.solved.dissimilarity if has_matrix else result).params
    if terms:
        is_case = isinstance(result, CaseComparison)
        parts = [
            [*_data(terms[0], params), _windows(terms, is_case), *_scores(terms[0], is_case)],
            _case_tests(result) if is_case else _tests(result, terms),
            _transport(terms[0], params, is_groups),
        ]
    else:
        parts = [_format_1(result)]
    if is_groups and (regional := regional_methods(result)):
        parts.append(regional)
    if has_matrix:
        parts.append(_dissimilarities(result))
    libraries = ", ".join(f"{name} {version(name)}" for name in ("MNE", "NumPy", "SciPy", "Numba"))
    parts.append([f"Software: mne-sta {__version__}, {libraries}."])
    options = ", ".join(f"{name}={value!r}" for name, value in params.items())
    return (
        "".join(paragraph([" ".join(filter(None, sentences))]) for sentences in parts)
        + f"<p>Resolved options: <code>{escape(options)}</code></p>"
    )


def _data(term: TermResult, params: dict[str, Any]) -> list[str]:
    space, times = term.pictures.space, term.pictures.times
    nodes = {"grad": "gradiometer sites", "mag": "magnetometers", "eeg": "EEG channels"}
    nodes |= {"meg": "MEG sensor sites", "misc": "label time courses"}
    where = nodes.get(space.ch_type or "", "sensors" if space.ch_type else "source nodes")
    rate = f" at {1 / np.diff(times).mean():.5g} Hz" if len(times) > 1 else ""
    return [
        f"We analysed {len(term.people)} responses of {len(set(term.people))} people on "
        f"{len(space.node_sizes)} {where}, from {format_span(times[0], times[-1])}{rate}.",
        "Magnitudes were squared, less their resting level, so that noise only adds."
        if term.method["is_power"]
        else "The data kept their signs.",
    ]


def _windows(terms: list[TermResult], is_case: bool) -> str:
    kind = terms[0].method["windows"]
    waves = [
        f"{row.window} ({format_span(row.tmin, row.tmax)})"
        for term in terms
        for row in term.components.itertuples()
        if row.window != WHOLE
    ]
    if not waves:
        return "No separate wave was found. " * bool(kind) + "Only the whole span was scored."
    names = listed(list(dict.fromkeys(waves)))
    if kind != "auto":
        return f"The whole span was scored, and the given windows: {names}."
    mean = "the controls' mean" if is_case else "everyone's mean, without the labels"
    return (
        "The whole span was scored, and each wave. The waves were the peaks in the strength of "
        f"{mean}, cut at the dips between them: {names}."
    )


def _scores(term: TermResult, is_case: bool) -> list[str]:
    others = "the other controls" if is_case else "the other people"
    amplitude = (
        "the size of the filtered response, which counted as larger only as far as it matched "
        "that template"
        if is_case
        else "the projection on that template, which noise does not bias"
    )
    return [
        "Responses that hardly overlapped in time were aligned first."
        * term.method["has_long_lags"],
        f"In each window, each response was matched to the mean of {others}, with times and "
        "places weighted against the noise.",
        f"Latency was the lag of that match, amplitude {amplitude}, and topography the map that "
        "follows the mean time course.",
    ]


def _permutations(term: TermResult, has_strata: bool) -> str:
    method = term.method
    count = f"all {method['n_permutations'] + 1}" if method["exact"] else method["n_permutations"]
    if method["is_paired"]:
        return f"{count} rearrangements within each of {method['n_units']} people"
    what = "people's own contrasts" if method["is_within"] else "people"
    return f"{count} permutations of {method['n_units']} {what}{' within strata' * has_strata}"


def _tests(result: GroupComparison | ModelFit, terms: list[TermResult]) -> list[str]:
    if isinstance(result, ModelFit):
        each = "; ".join(f"{term.name}, {_permutations(term, False)}" for term in terms)
        design = [
            f"The model was {result.formula}. Each term was tested with the lags and gains of the "
            f"other terms undone, as its design allows: {each}.",
            describe_corrections(result),
        ]
    else:
        adjusted = result.adjusted_for
        design = [
            f"The groups were compared by {_permutations(terms[0], 'strata' in adjusted)}"
            + (f", adjusted for {listed(adjusted)}." if adjusted else ".")
        ]
    return [
        *design,
        "Every statistic was studentised, so that unequal sizes and noise are allowed for: "
        "Welch's t for latency and amplitude, and for maps the squared distance between the "
        "means, net of noise.",
        "Periods came from that distance at each time, joined by cluster mass; their limits are "
        "approximate.",
        "Windows, effects, contrasts and periods were corrected together by a weighted min-p "
        "method.",
        "The 95% intervals assume no equal variances, and are not corrected.",
        _NAMING,
    ]


_NAMING = (
    "An effect was named if it was significant after correction, accounted for a real share of "
    "the difference in its window, and was no side effect of another."
)


def _case_tests(case: CaseComparison) -> list[str]:
    return [
        f"Each of the person's scores was set against those of {case.n_controls} controls by "
        "Crawford and Howell's t, one-sided for the distance of the map, with a weighted "
        "Bonferroni correction over windows and effects.",
        "The intervals of the percentiles are Crawford and Garthwaite's.",
        _NAMING,
        RESEARCH_ONLY,
    ]


def _transport(term: TermResult, params: dict[str, Any], has_permanova: bool) -> list[str]:
    space = term.pictures.space
    uses = ["the sizes in mm"]
    if space.kind != SENSORS:
        were = "were" if term.method["is_focal"] else "were not"
        uses.append(
            f"the test of topography in a window whose maps are focal (those of the whole "
            f"span {were})"
        )
    uses += ["PERMANOVA"] * has_permanova
    return [
        f"Only {listed(uses)} rest on optimal transport; the windows, latencies, amplitudes, "
        f"periods and {'other ' * (space.kind != SENSORS)}tests of maps do not.",
        "Maps were transported without their background, by unbalanced Sinkhorn divergences "
        f"({_solver(params)}).",
        _ground(space),
    ]


def _solver(params: dict[str, Any]) -> str:
    return (
        f"ε = {params['epsilon']:.4g}, γ = {params['gamma']:.4g}, relative tolerance "
        f"{params['tol']:g}"
    )


def _ground(space: Space) -> str:
    where = {"surface": "along the cortex", SENSORS: "over the scalp"}
    return (
        f"The ground cost was the squared distance {where.get(space.kind, 'within each structure')}"
        f", over its median, on {len(space.node_sizes)} nodes."
    )


def _format_1(comparison: GroupComparison) -> list[str]:
    return [
        "Latency came from the lags that best align all pairs, amplitude from the root mean "
        "square, and topography from the transport between response maps without their background.",
        "These and PERMANOVA were tested by the same permutations, and corrected together by the "
        "min-p method.",
        f"Tests were adjusted for {', '.join(comparison.adjusted_for)}."
        * bool(comparison.adjusted_for),
        _ground(comparison.maps.space),
    ]


def _dissimilarities(comparison: GroupComparison) -> list[str]:
    p, test = comparison.dissimilarity.params, comparison.permanova
    scale = {
        "subject": "For STA, each estimate was divided by its own mean frame mass.",
        None: "Data were not rescaled.",
    }
    signs = {
        "split": "Positive and negative parts were compared apart and averaged.",
        "abs": "Magnitudes were compared.",
    }
    lag = "" if p["max_lag"] is None else f", aligned at most {1000 * p['max_lag']:.4g} ms apart"
    return [
        f"For PERMANOVA ({'all ' * test.exact}{test.n_permutations + test.exact} permutations), "
        f"the {len(comparison.subjects)} estimates were compared with "
        f"{'debiased' if p['debias'] else 'raw'} Spatio-Temporal Alignments (Janati, Cuturi and "
        f"Gramfort, AISTATS 2020): soft dynamic time warping (β = {p['beta']:.4g}) of unbalanced "
        f"Sinkhorn divergences ({_solver(p)}).",
        f"The span from {1000 * p['tmin']:.4g} to {1000 * p['tmax']:.4g} ms was taken in "
        f"{len(comparison.excess)} frames of {1000 * p['tstep']:.4g} ms{lag}.",
        scale.get(p["scale"]) or f"All data were divided by {p['scale']:.4g}.",
        signs[p["signed"]],
        "Noise alone can move PERMANOVA, so the finding does not rest on it."
        * (comparison.findings is not None),
    ]
