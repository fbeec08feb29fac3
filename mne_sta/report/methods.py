"""The methods of a run in words, from the settings that its result holds."""

import re
from html import escape
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..cohort.epochs import N_RESAMPLES
from ..components.constants import ALPHA
from ..components.region import WHOLE as ALL
from ..components.windows import WHOLE
from ..source.space import SENSORS, Space
from ..source.template import is_template
from ..stats import CaseComparison, GroupComparison, ModelFit, TermResult
from ..stats.results.summary import RESEARCH_ONLY, describe_corrections
from ..stats.results.wording import format_span, listed
from ..viz.rows import is_magnitude
from .captions import ESTIMATED_PLACE, PEAK_TIME
from .matrix import regional_methods
from .references import cited_in
from .tables import has_source_places, paragraph

_LIBRARIES = "NumPy", "SciPy", "scikit-learn", "Numba"
_MOST_LISTED = 12


def methods(result: Any, terms: list[TermResult]) -> str:
    """Return the paragraphs, and the resolved options."""
    is_groups = isinstance(result, GroupComparison)
    has_matrix = is_groups and result.matrices.solved is not None
    params = (result.matrices.solved.dissimilarity if has_matrix else result).params
    if terms:
        is_case = isinstance(result, CaseComparison)
        parts = [
            [*_data(terms[0]), *_regions(terms[0], is_case)],
            [*_windows(terms, is_case), *_scores(terms[0], is_case)],
            _case_tests(result) if is_case else _tests(result, terms),
            _transport(terms[0], params),
        ]
    else:
        parts = [_format_1(result)]
    if is_groups and (regional := regional_methods(result)):
        parts.append(regional)
    if has_matrix:
        parts.append(_dissimilarities(result))
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    software = f"mne-sta {__version__}, MNE-Python {version('mne')} (Gramfort et al., 2013)"
    parts.append([f"Software: {software}, {libraries}."])
    texts = [text for part in parts if (text := " ".join(filter(None, part)))]
    references = "".join(f"<li>{escape(one)}</li>" for one in cited_in(" ".join(texts)))
    options = ", ".join(f"{name}={value!r}" for name, value in params.items())
    return (
        "".join(paragraph([text]) for text in texts)
        + f'<h6>References</h6><ul class="small">{references}</ul>'
        + f"<p>Resolved options: <code>{escape(options)}</code></p>"
    )


def _data(term: TermResult) -> list[str]:
    space, times = term.pictures.space, term.pictures.times
    nodes = {"grad": "gradiometer sites", "mag": "magnetometers", "eeg": "EEG channels"}
    nodes |= {"meg": "MEG sensor sites", "misc": "label time courses"}
    where = nodes.get(space.ch_type or "", "sensors" if space.ch_type else "source nodes")
    rate = f" at {1 / np.diff(times).mean():.5g} Hz" if len(times) > 1 else ""
    return [
        f"We analysed {len(term.people)} responses of {len(set(term.people))} people on "
        f"{len(space.node_sizes)} {where}, from {format_span(times[0], times[-1])}{rate}.",
        _template(space),
        "People's signs differed, and were dropped." * term.method.get("are_signs_dropped", False),
        "Magnitudes were squared, less their resting level, so that noise only adds."
        if term.method["is_power"]
        else "The data kept their signs.",
    ]


def _template(space: Space) -> str:
    if space.kind == SENSORS:
        return ""
    if not is_template(space.subject):
        return f"The sources were those of the subject {space.subject}." * bool(space.subject)
    return (
        f"The {sum(int((own >= 0).sum()) for own in space.node_of)} sources were on FreeSurfer's "
        f"{space.subject} template (Fischl et al., 1999), and coordinates are in its MNI305 space."
    )


def _regions(term: TermResult, is_case: bool) -> list[str]:
    space, names = term.pictures.space, [one.name for one in term.places]
    if not names:
        return ["No separate region was found to respond." * (term.method["regions"] == "auto")]
    which = listed(names) if len(names) <= _MOST_LISTED else f"{len(names)} in all"
    source = "in the controls alone" if is_case else "blind to the groups"
    if term.places[0].is_given:
        lead = f"Beside the whole, the given regions of interest were tested: {which}."
    elif not is_magnitude(term, names[0]):
        lead = (
            "Beside all electrodes together, each quarter of the scalp that responded was tested, "
            f"chosen {source}: {which}."
        )
    else:
        lead = (
            f"Beside the whole brain, regions were tested that were found {source}, by "
            "non-negative matrix factorisation (Lee & Seung, 1999) of people's smoothed power "
            f"maps: {which}."
        )
    is_named = space.kind != SENSORS and not term.places[0].is_given
    is_named = is_named and not all(re.search(r"source \d+$", name) for name in names)
    return [
        lead,
        "Their names are those of the Desikan–Killiany atlas (Desikan et al., 2006)." * is_named,
        "In a region, the weighted power was scored, less that of the noise and the leakage of "
        "other regions." * (is_magnitude(term, names[0]) and not space.is_labels),
    ]


def _windows(terms: list[TermResult], is_case: bool) -> list[str]:
    kind, table = terms[0].method["windows"], pd.concat([term.components for term in terms])
    waves = table[(table["wave"] != WHOLE) & ~table["difference"]]
    own = waves[waves["region"] == ALL].itertuples()
    names = list(dict.fromkeys(f"{row.wave} ({format_span(row.tmin, row.tmax)})" for row in own))
    if waves.empty:
        lead = "No separate wave was found. " * bool(kind) + "Only the whole span was scored."
    elif kind != "auto":
        lead = f"The whole span was scored, and the given windows: {listed(names)}."
    else:
        mean = "the controls' average" if is_case else "the grand average, blind to the groups"
        lead = (
            f"The whole span was scored, and each wave. The waves were the peaks of {mean}, cut "
            f"at the dips between them{', and each region had its own' * bool(terms[0].places)}."
            + (f" Over the whole brain they were {listed(names)}." if names else "")
        )
    differences = [term.name for term in terms if term.components["difference"].any()]
    also = f"For {listed(differences or [''])}, people's difference waves were scored likewise."
    return [lead, also * bool(differences)]


def _scores(term: TermResult, is_case: bool) -> list[str]:
    others = "the other controls" if is_case else "the other people"
    is_old_case = is_case and "frame" not in term.method
    amplitude = "the size of the matching part" if is_old_case else "the projection on that mean"
    maps = ", and topography the map that follows the mean time course"
    return [
        "Responses that hardly overlapped in time were aligned first."
        * term.method["has_long_lags"],
        f"In each window, each response was matched to the mean of {others}, with times and "
        "places weighted against the noise.",
        f"Latency was the lag of that match, amplitude {amplitude}"
        f"{maps * (not term.pictures.space.is_labels)}.",
        PEAK_TIME * bool(term.scores["peak_time"].notna().any()),
        f"Standardized measurement errors (Luck et al., 2021) came from {N_RESAMPLES} bootstrap "
        "averages of each person's trials." * ("latency_sme" in term.scores),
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
        sizes = [f"{group} (n = {result.members.count(group)})" for group in result.groups]
        design = [
            f"The groups, {listed(sizes)}, were compared by "
            f"{_permutations(terms[0], 'strata' in adjusted)}"
            + (f", adjusted for {listed(adjusted)}." if adjusted else ".")
        ]
    is_current, has_maps = "frame" in terms[0].method, not terms[0].pictures.space.is_labels
    return [
        *design,
        "Latencies and amplitudes were tested by Welch's t, two-sided, permuting the residuals of "
        "the other terms (Freedman & Lane, 1983).",
        "Where that t was large, it was also taken with the person's scores in other waves and "
        "regions as covariates, and the greatest counted, in every permutation alike." * is_current,
        "Maps were tested by the squared distance between the means, net of noise (Chen & Qin, "
        "2010)." * has_maps,
        "Periods were clusters of the squared distance between the means over time (Maris & "
        "Oostenveld, 2007); their limits are approximate.",
        "Regions, windows, effects, contrasts and periods were corrected together for the "
        f"family-wise error (α = {ALPHA}), by a weighted min-p test (Westfall & Young, 1993).",
        "The 95% intervals assume no equal variances, and are not corrected.",
        "Effect sizes are the effect over the residual standard deviation (Cohen's d, or d_z "
        "within people)." * is_current,
        *_naming(terms),
    ]


def _naming(terms: list[TermResult]) -> list[str]:
    if "frame" not in terms[0].method:  # a file of format 2
        return [
            "An effect was named if it was significant after correction, accounted for a real "
            "share of the difference in its window, and was no side effect of another."
        ]
    return [
        "Effects that were significant after correction were taken in order of their evidence, "
        "and each was named unless those already named accounted for it, in the manner of a "
        "step-down analysis (Roy & Bargmann, 1958).",
        "The effects in paired regions were set against each other by t-tests, which were not "
        "corrected." * any(len(term.hemispheres) for term in terms),
        ESTIMATED_PLACE * any(map(has_source_places, terms)),
    ]


def _case_tests(case: CaseComparison) -> list[str]:
    covariates = case.findings.method.get("covariates")
    test = "Crawford and Howell's t (Crawford & Howell, 1998)"
    if covariates:
        test += f", adjusted for {listed(covariates)} (Crawford, Garthwaite & Ryan, 2011)"
    return [
        f"Each of the person's scores was set against those of {case.n_controls} controls by "
        f"{test}, one-sided for the distance of a map, with a weighted Bonferroni correction over "
        "regions, windows and effects.",
        "The corrected p-values allow for long tails, by a t distribution fitted to how far each "
        "control lay from the others." * ("frame" in case.findings.method),
        "If the person was much noisier than the controls, their variance was raised to match."
        * ("frame" in case.findings.method),
        "The percentiles have intervals from the noncentral t (Crawford & Garthwaite, 2002).",
        *_naming([case.findings]),
        RESEARCH_ONLY,
    ]


def _transport(term: TermResult, params: dict[str, Any]) -> list[str]:
    space = term.pictures.space
    if space.is_labels:
        return []
    has_centres = (term.components.query("effect == 'topography'")["region"] != ALL).any()
    return [
        "Within a region, a displacement was the step between the centres of the maps' peaks"
        f"{', and those centres were tested' * is_magnitude(term, term.places[0].name)}."
        if has_centres
        else "",
        "Over the whole brain, displacements came from optimal transport between the maps without "
        f"their background, by unbalanced Sinkhorn divergences (Janati et al., 2020; "
        f"{_solver(params)}).",
        _ground(space),
        "Where a window's maps were focal, their displacement was tested in place of their "
        "squared distance." * (space.kind != SENSORS),
        "The windows, latencies, amplitudes and periods do not rest on transport.",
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
        f"{'debiased' if p['debias'] else 'raw'} Spatio-Temporal Alignments (Janati et al., "
        f"2020): soft dynamic time warping (β = {p['beta']:.4g}) of unbalanced "
        f"Sinkhorn divergences ({_solver(p)}).",
        f"The span from {1000 * p['tmin']:.4g} to {1000 * p['tmax']:.4g} ms was taken in "
        f"{len(comparison.excess)} frames of {1000 * p['tstep']:.4g} ms{lag}.",
        scale.get(p["scale"]) or f"All data were divided by {p['scale']:.4g}.",
        signs[p["signed"]],
        "Noise alone can move PERMANOVA, so the finding does not rest on it."
        * (comparison.findings is not None),
    ]
