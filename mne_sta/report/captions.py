"""What each mark in the report's figures means."""

from ..components.region import WHOLE as ALL
from ..source.space import SENSORS
from ..stats import TermResult
from ..viz.cells import averaging
from ..viz.places import MOST_FINDINGS, MOST_REGIONS, findings_of, is_period
from ..viz.rows import clearest, is_magnitude, layout_of

PEAK_TIME = (
    "A person's peak time is the peak of the aligned grand average plus that person's latency. It "
    "is not picked from their own waveform, whose highest point is more easily moved by noise."
)
ESTIMATED_PLACE = (
    "A place is that of the source estimate, which can lie a centimetre or more from the source: "
    "dSPM, for one, tends to put it too deep."
)


def of_finding(term: TermResult) -> str:
    """Explain the opening figure."""
    rows = findings_of(term)
    shown = rows[:MOST_FINDINGS]
    space, effects = term.pictures.space, {row.effect for row in shown}
    changes = [row for row in shown if is_period(row) or row.effect == "topography"]
    others = {row.region == ALL for row in shown if row not in changes}
    maps = ["the region's weights"] * (False in others) + ["the grand average"] * (True in others)
    maps += ["the difference"] * bool(changes)
    is_outlined = any(row.region != ALL for row in (shown if space.kind == SENSORS else changes))
    parts = [
        f"The first {len(shown)} of {len(rows)} findings." * (len(rows) > len(shown)),
        f"The map shows {' or '.join(maps)}." * (not space.is_labels),
        _outline(term) * is_outlined,
        "The curves are the mean time courses there.",
        _courses(term, [row.region for row in shown]),
        _scores(term, effects),
        PEAK_TIME * ("latency" in effects),
        "A period's time and place were chosen for differing, which flatters its scores."
        * ("mean_amplitude" in effects),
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
        _scores(term, set(term.components["effect"][term.components["window"] == window])),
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
            "Bands are 95% intervals of the means, and windows are shaded grey. A significant "
            "period, if there is one, has a black bar."
        )
    lifted = " Noise lifts magnitudes to the dotted resting level; the tests take that out."
    return band + lifted * any(is_magnitude(term, region) for region in regions)


def _scores(term: TermResult, effects: set[str]) -> str:
    layout, has_gains = layout_of(term), "amplitude" in effects
    scale = averaging(term, "amplitude", term.places[0].name if term.places else ALL)
    if "percentile" in term.components:
        parts = ["Each point is a person, and the band holds 95% of healthy people."]
    elif layout.is_slope:
        line = "the estimated slope" if layout.n_variables == 1 else "each series' own plain fit"
        parts = [f"Each point is a person, and a line is {line}."]
    else:
        parts = [
            "Each point is a person, and each cross an average with its 95% interval.",
            "Magnitudes are averaged on the nearly logarithmic scale of their test."
            * (has_gains and scale.is_linked),
            "Amplitudes are averaged relative to each person's size."
            * (has_gains and term.pictures.sizes is not None),
            "The diamond is the model's estimate with its 95% interval, measured from the dashed "
            "line of no effect. An interval that runs off the plot ends in an arrow.",
        ]
    moves = "topography" in effects and term.pictures.positions is not None
    return _joined(
        [
            *parts,
            "“Along the move” is how far a person's map lies in the direction in which the other "
            "people's maps differ." * moves,
            "Above are the estimate, its interval and its corrected p, in bold if it is named.",
        ]
    )


def _joined(parts: list[str]) -> str:
    return " ".join(filter(None, parts))
