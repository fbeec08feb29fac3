"""What each mark in the report's figures means."""

from ..components.region import WHOLE as ALL
from ..source.space import SENSORS
from ..stats import TermResult
from ..viz.places import MOST_FINDINGS, MOST_REGIONS, findings_of, is_period
from ..viz.rows import clearest, is_magnitude, layout_of

ESTIMATED_PLACE = (
    "A place is that of the source estimate, which can lie a centimetre or more from the source: "
    "dSPM, for one, tends to put it too deep."
)


def of_finding(term: TermResult) -> str:
    """Explain the opening figure."""
    rows = findings_of(term)
    shown = rows[:MOST_FINDINGS]
    parts = [
        f"The first {len(shown)} of {len(rows)} findings." * (len(rows) > len(shown)),
        "From left to right: the place, where there is a map of it; the time courses there; and "
        "the scores. The map shows the region or, for a finding without one, the grand average. "
        "For a period or a change of topography it shows the difference.",
        _outline(term) * any(row.region != ALL for row in shown),
        _courses(term, [row.region for row in shown]),
        _scores(term) * any(not is_period(row) for row in shown),
        "A period has no scores: its diamond is the difference of the mean amplitudes, with its "
        "95% interval." * any(map(is_period, shown)),
    ]
    return _joined(parts)


def of_regions(term: TermResult) -> str:
    """Explain the figure of the regions."""
    count, space = len(term.places), term.pictures.space
    parts = [
        f"The {MOST_REGIONS} of {count} regions with the least p-values." * (count > MOST_REGIONS),
        "Each region's weights, and the weighted mean over it." * (not space.is_labels),
        _outline(term) * (space.kind == SENSORS),
        _courses(term, [term.places[0].name]),
        "A window's name is bold if a finding rests on it.",
    ]
    return _joined(parts)


def of_courses(term: TermResult) -> str:
    """Explain the time courses of the whole brain."""
    parts = [
        "The root mean square of each mean response, which for EEG is its global field power.",
        _courses(term, [ALL]),
        "The bars include the periods of the regions." * bool(term.places),
        "A window's name is bold if a finding rests on it.",
    ]
    return _joined(parts)


def of_wave(term: TermResult, window: str, has_maps: bool) -> str:
    """Explain the maps and scores of one window."""
    row = clearest(term, window)
    parts = [
        "Maps around the peak of the window, which are not a test." * has_maps,
        "They are of the difference waves." * (has_maps and row.difference),
        _outline(term) * (has_maps and row.region != ALL),
        _scores(term),
        "“Along the move” is how far a person's map lies in the direction in which the other "
        "people's maps differ."
        * (term.pictures.positions is not None and bool(clearest(term, window, "topography"))),
    ]
    return _joined(parts)


def _outline(term: TermResult) -> str:
    space = term.pictures.space
    mark = "Green rings mark" if space.kind == SENSORS else "A green outline marks"
    return f"{mark} the part of the region with more than half its weight." * (not space.is_labels)


def _courses(term: TermResult, regions: list[str]) -> str:
    if "percentile" in term.components:
        band = (
            "The band holds 95% of the controls' own curves; lying outside it is no finding by "
            "itself. Windows are shaded grey."
        )
    else:
        band = (
            "Bands are 95% intervals of the means, windows are shaded grey, and black bars are "
            "the significant periods."
        )
    lifted = " Noise lifts magnitudes to the dotted resting level; the tests take that out."
    return band + lifted * any(is_magnitude(term, region) for region in regions)


def _scores(term: TermResult) -> str:
    over = "Over each panel are the estimate, its 95% interval and its corrected p; bold if named."
    if "percentile" in term.components:
        return f"A point is a person, and the band holds 95% of healthy people. {over}"
    layout = layout_of(term)
    if layout.is_slope:
        line = "the estimated slope" if layout.n_variables == 1 else "each series' own plain fit"
        return f"A point is a person, and a line is {line}. {over}"
    parts = [
        "A point is a person, and a black bar a cell's average with its 95% interval.",
        "Amplitudes of magnitudes are averaged on the nearly logarithmic scale of their test."
        * ("frame" in term.method and (term.method["is_power"] or bool(term.places)))
        * is_magnitude(term, term.places[0].name if term.places else ALL),
        "Amplitudes are averaged relative to each person's size." * term.method["is_paired"],
        "The diamond is the estimate with its 95% interval, drawn from the dashed line, where the "
        "last cell of the contrast would lie with no effect. Unlike the averages, it is adjusted "
        "for the rest of the model. An arrow ends an interval that goes on.",
        over,
    ]
    return _joined(parts)


def _joined(parts: list[str]) -> str:
    return " ".join(filter(None, parts))
