"""Cautions about estimates whose records show that they were made in different ways."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from statistics import median, median_low

from ..utils.checks import abridge
from .records import Record

Records = Mapping[str, Record]

# As shares of the data. Correction over another stretch of the baseline leaves some offset.
_NO_OFFSET, _LARGE_OFFSET, _MOSTLY_OFFSET = 0.02, 0.4, 0.8
# In hertz. Filters beyond these leave an evoked response as it is.
_LOWEST, _HIGHEST = 0.1, 70.0
_OTHER_HIGHPASS, _OTHER_LOWPASS = 1.5, 1.25


def way_to_equalize(what: str) -> str:
    """Say how to ask for a correction."""
    return f"mne_sta.read_cohort(evokeds, equalize={what!r}), or --equalize {what}"


def history_cautions(records: Records, nyquist: float) -> list[str]:
    """Return what the records show to differ, whatever the design."""
    return [
        *twin_files(records),
        *_other_baselines(records),
        *_other_projectors(records),
        *_other_filters(records, nyquist),
    ]


def twin_files(records: Records) -> Iterator[str]:
    """Find estimates that were read once from each hemisphere's file."""
    paths = defaultdict(set)
    for one in records.values():
        if one.path and (found := re.fullmatch(r"(.*)-[lr]h\.(stc|w)", str(one.path.resolve()))):
            paths[found[1]].add(one.path.name)
    if twins := [sorted(both) for both in paths.values() if len(both) > 1]:
        yield (
            f"{twins[0][0]!r} and {twins[0][1]!r} are the same estimate, as MNE reads both "
            f"hemispheres from either file, so {len(twins)} of the people count twice. List only "
            "the -lh files."
        )


def _other_baselines(records: Records) -> Iterator[str]:
    offsets = {name: one.offset for name, one in records.items() if one.offset is not None}
    odd = [x for x, size in offsets.items() if size > _LARGE_OFFSET and not records[x].baseline]
    corrected = [x for x, size in offsets.items() if size < _NO_OFFSET or records[x].baseline]
    advice = (
        "Call apply_baseline((None, 0)) on all or, for sensors and labels, use "
        f"{way_to_equalize('baseline')}."
    )
    if odd and corrected:
        yield (
            f"The baseline was subtracted from {abridge(corrected, 3)}, but not from "
            f"{abridge(odd, 10)}, whose offsets count as a response. {advice}"
        )
    elif odd and median(offsets.values()) > _MOSTLY_OFFSET:
        yield (
            f"The baseline was not subtracted from {abridge(odd)}: their offsets are larger than "
            f"their responses, and count as part of them. {advice}"
        )


def _other_projectors(records: Records) -> Iterator[str]:
    having = [name for name, one in records.items() if one.projectors]
    lacking = [name for name, one in records.items() if one.projectors == ()]
    if having and lacking:
        yield (
            f"There are SSP projectors in {abridge(having, 10)}, and none in "
            f"{abridge(lacking, 10)}. A projector also removes part of the response, which may "
            "pass for an effect. "
            f"Apply the same ones to all, with {way_to_equalize('projectors')}."
        )


def _other_filters(records: Records, nyquist: float) -> Iterator[str]:
    bands = {name: one.passband for name, one in records.items() if one.passband}
    for side, kind, ratio in (0, "high", _OTHER_HIGHPASS), (1, "low", _OTHER_LOWPASS):
        edges = {x: min(max(band[side], _LOWEST), _HIGHEST, nyquist) for x, band in bands.items()}
        usual = median_low(edges.values() or [1.0])
        if odd := [x for x, edge in edges.items() if not 1 / ratio < edge / usual < ratio]:
            other = next(name for name, edge in edges.items() if edge == usual)
            yield (
                f"The {kind}-pass filter of {abridge(odd, 10)} is at {bands[odd[0]][side]:g} Hz, "
                f"and that of {other!r} at {bands[other][side]:g} Hz. A filter changes the size "
                "and time of waves. Filter all recordings alike, before averaging."
            )
