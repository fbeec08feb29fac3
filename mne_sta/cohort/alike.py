"""Whether estimates are alike in all but their responses.

What can never be meant is a conflict, and is refused. What may be meant is a caution.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import median, median_low
from typing import Any

from ..utils.checks import abridge
from .channels import Channels
from .coverage import partial_coverage
from .estimates import Processing
from .names import who

Described = Sequence[tuple[str, Processing]]

# Real people reach 7 times the median, and the least slip of units is a factor of 100.
_MOST_RATIO = 60
_REREFERENCE = (
    "Call evoked.set_eeg_reference('average') on all, after marking dead channels as bad."
)


def find_conflicts(named: Described) -> Iterator[tuple[int, str]]:
    """Yield the position of each estimate that was processed unlike most, and how."""
    channels = [one.channels for _, one in named]
    checks: list[tuple[list[Any], str]] = [
        (
            [one.grid for _, one in named],
            "differs in spacing: it is on {own}, and {other} on {usual}. The vertices that the "
            "coarser lacks would count as silence. Morph all to one grid with "
            "mne.compute_source_morph.",
        ),
        (
            [one and one.grade for one in channels],
            "has gradient compensation grade {own}, and {other} has grade {usual}. Call "
            "evoked.apply_gradient_compensation({usual}) on all.",
        ),
        (
            _reference_names(channels),
            "differs in its EEG reference: it has {own}, and {other} has {usual}. " + _REREFERENCE,
        ),
    ]
    for values, template in checks:
        counts = Counter(value for value in values if value is not None)
        usual = max(counts, key=counts.__getitem__, default=None)
        for index, own in enumerate(values):
            if own not in (None, usual):
                other = repr(named[values.index(usual)][0])
                yield (
                    index,
                    f"{who(named[index][0])} " + template.format(own=own, other=other, usual=usual),
                )
    if not all(one.is_standard_error for _, one in named):
        for index, (name, one) in enumerate(named):
            if one.is_standard_error:
                yield index, f"{who(name)} is a standard error, not an average. Pass its average."


def find_cautions(named: Described) -> list[str]:
    """Return what may make the estimates differ, other than their responses."""
    channels = {name: one.channels for name, one in named if one.channels}
    cautions = [
        *_other_scales(named),
        *_other_coverage(named),
        *_other_places(channels),
        *_other_names(channels),
        *_flat_channels(channels),
        *_other_links(channels),
        *_other_flags(channels),
    ]
    if all(one.is_standard_error for _, one in named):
        cautions.append("The estimates are standard errors. To compare responses, pass averages.")
    return cautions


def _reference_names(channels: list[Channels | None]) -> list[str | None]:
    known = [one for one in channels if one and one.reference]
    # If everyone has one flat channel, that is their reference. Otherwise it may be dead.
    are_flat = all(len(one.flat) == 1 for one in known)
    names: list[str | None] = []
    for one in channels:
        if not one or not one.reference or one.reference.is_average is None:
            names.append(None)
        elif one.reference.is_average:
            names.append("the average")
        else:
            names.append(
                f"channel {one.flat[0]} (flat)" if are_flat else "one that is not the average"
            )
    return names


def _other_scales(named: Described) -> Iterator[str]:
    sizes = {name: one.sizes for name, one in named if one.sizes[0]}
    if not sizes:
        return
    usual = [median_low(column) for column in zip(*sizes.values(), strict=True)]
    # Both must be off, since a few dipoles have a small mean square beside a whole brain.
    ratios = {name: (own[0] / usual[0], own[1] / usual[1]) for name, own in sizes.items()}
    larger = {name: both[0] for name, both in ratios.items() if min(both) > _MOST_RATIO}
    smaller = {name: both[0] for name, both in ratios.items() if max(both) < 1 / _MOST_RATIO}
    for odd in filter(None, (larger, smaller)):
        yield (
            f"The amplitude of {abridge(odd, 10)} is about {median(odd.values()):.2g} times that "
            "of the others, which suggests another unit or inverse method, or an artefact. Bring "
            "all to one scale, or leave those out."
        )


def _other_coverage(named: Described) -> Iterator[str]:
    coverages = {name: one.coverage for name, one in named if one.coverage}
    if not coverages:
        return
    widest, partial = partial_coverage(coverages)
    if partial:
        yield (
            f"The vertices of {abridge(partial, 10)} cover as little as "
            f"{min(partial.values()):.0%} of the region of {widest!r}, and the rest counts as "
            "silence. Pass whole estimates, or compare the part that all share, with label or "
            "hemi in compute_ground_metric."
        )


def _other_places(channels: dict[str, Channels]) -> Iterator[str]:
    if odd := {name: one.misplaced for name, one in channels.items() if one.misplaced}:
        yield (
            f"The sensors of {abridge(odd, 10)} have the metric's names, but other positions or "
            f"orientations ({abridge(next(iter(odd.values())))}), and are matched by name all the "
            "same. If the cap or layout differs, map all onto one with evoked.interpolate_to; "
            "otherwise correct the montage."
        )


def _other_names(channels: dict[str, Channels]) -> Iterator[str]:
    if odd := {name: one for name, one in channels.items() if one.missing and one.unused}:
        first = next(iter(odd.values()))
        yield (
            f"The channels {abridge(first.missing)} are missing from {abridge(odd, 10)} and are "
            f"interpolated, while {abridge(first.unused)} are there and not used. If they are the "
            "same under other names, rename them with rename_channels."
        )


def _flat_channels(channels: dict[str, Channels]) -> Iterator[str]:
    for channel in dict.fromkeys(name for one in channels.values() for name in one.flat):
        odd = [name for name, one in channels.items() if channel in one.flat]
        if any(channel not in one.flat + one.interpolated for one in channels.values()):
            is_eeg = channels[odd[0]].reference is not None
            yield (
                f"Channel {channel!r} is flat in {abridge(odd, 10)} and not in the others, and "
                "counts as silence. If it is dead, add it to info['bads'] to have it interpolated."
                + " If it is the EEG reference there, give all the same one."
                * is_eeg
            )


def _other_links(channels: dict[str, Channels]) -> Iterator[str]:
    links = {name: one.reference.linked for name, one in channels.items() if one.reference}
    for pair in filter(None, dict.fromkeys(links.values())):
        linked = [name for name in links if links[name] == pair]
        odd = [
            name
            for name in links
            if name not in linked
            and not set(pair) & {*channels[name].flat, *channels[name].interpolated}
        ]
        if odd:
            yield (
                f"The EEG reference of {abridge(linked)} is {' and '.join(pair)}, and that of "
                f"{abridge(odd)} is not. {_REREFERENCE}"
            )
            return


def _other_flags(channels: dict[str, Channels]) -> Iterator[str]:
    """Heed MNE's flag only where the data bear it out."""
    sides: tuple[dict[str, float], ...] = {}, {}
    for name, one in channels.items():
        if one.reference and one.reference.is_average is False and not one.reference.linked:
            sides[one.reference.is_custom][name] = one.reference.common
    if not all(sides):
        return
    low, high = sorted((list(side.values()) for side in sides), key=median)
    if max(low) < min(high) and median(high) > 1.5 * median(low):
        yield (
            f"The EEG reference may differ: {abridge(sides[1])} are marked as re-referenced and "
            f"{abridge(sides[0])} are not, and the signal common to all channels differs too. "
            f"{_REREFERENCE}"
        )
