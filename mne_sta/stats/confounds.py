"""Differences that the recordings themselves show, where they go with a term of the design."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.transform import Rotation

from ..cohort.frames import Cohort
from ..cohort.history import way_to_equalize
from ..cohort.records import Record
from ..utils.checks import abridge
from ..utils.typing import Array
from .inference.terms import Model

# In the head's coordinates, in metres.
_CENTRE = np.array([0, 0, 0.04, 1])
# Heads vary by some 5 mm and 4 degrees along each axis. A difference is pointed out if it is
# more than that and beyond chance, or if it is much more and unlikely.
_USUAL_MM, _USUAL_DEGREES = 6.0, 6.0
_BEYOND_CHANCE, _UNLIKELY, _MUCH_MORE = 1e-4, 1e-2, 2.5
# A step of processing matters if it differs in this share of the people.
_MANY = 0.5
_SHIFTS = (
    ("further right", "further left"),
    ("further forward", "further back"),
    ("higher", "lower"),
)
_TURNS = "tilted forward or back", "tilted sideways", "turned"


class _Difference(NamedTuple):
    # Which column, by how much, and in whom against whom.
    column: int
    size: float
    where: str


def find_confounds(cohort: Cohort, model: Model) -> list[str]:
    """Return a caution for each recorded difference that goes with a variable of the model."""
    variables = {name: x for term in model.terms for name, x in term.variables.items()}
    records = [one.record for _, one in cohort.processing]
    notes = list(_same_data(cohort.names, records))
    if not cohort.metric.space.info:
        return notes
    for name, values in variables.items():
        design = pd.DataFrame({"value": list(values), "person": model.people, "name": cohort.names})
        notes += _head_positions(name, design, records)
        notes += _projectors(name, design, records)
        notes += _cleaning(name, design, cohort)
    return notes


def _same_data(names: Sequence[str], records: list[Record]) -> Iterator[str]:
    alike = defaultdict(list)
    for name, record in zip(names, records, strict=True):
        alike[record.digest].append(name)
    if twins := [group for group in alike.values() if len(group) > 1]:
        more = f", and so do {len(twins) - 1} more sets" * (len(twins) > 1)
        yield (
            f"{abridge(twins[0])} have identical data{more}. One person who counts twice gives "
            "false findings. Check the list of estimates, and leave out the copies."
        )


def _head_positions(name: str, design: pd.DataFrame, records: list[Record]) -> Iterator[str]:
    poses = {k: one.head_pose for k, one in enumerate(records) if one.head_pose is not None}
    if len(poses) < 3:
        return
    stacked = np.array(list(poses.values()))
    turns = Rotation.from_matrix(stacked[:, :3, :3])
    angles = (turns * turns.mean().inv()).as_rotvec(degrees=True)
    places = np.hstack([1000 * (stacked @ _CENTRE)[:, :3] / _USUAL_MM, angles / _USUAL_DEGREES])
    if found := _largest_difference(name, design.iloc[list(poses)], places):
        if found.column < 3:
            how = f"{abs(found.size) * _USUAL_MM:.0f} mm {_SHIFTS[found.column][found.size < 0]}"
        else:
            how = f"{_TURNS[found.column - 3]} by {abs(found.size) * _USUAL_DEGREES:.0f} degrees"
        yield (
            f"By dev_head_t, the head is {how} in the helmet {found.where}. That alone changes "
            "the size and the map of a field. Map all fields to one head position with "
            f"{way_to_equalize('head')}, or compare source estimates."
        )


def _projectors(name: str, design: pd.DataFrame, records: list[Record]) -> Iterator[str]:
    owned = [one.projectors or () for one in records]
    if not all(owned):  # the cohort has said so, if only some have any
        return
    shared = [key for key, count in Counter(x for own in owned for x in own).items() if count > 1]
    table = np.array([[len(own), *(key in own for key in shared)] for own in owned]) / _MANY
    if found := _largest_difference(name, design, table):
        kind = "other" if found.column else "more" if found.size > 0 else "fewer"
        yield (
            f"There are {kind} SSP projectors {found.where}. "
            "A projector also removes part of the response, which may pass for an effect. Apply "
            f"the same ones to all, with {way_to_equalize('projectors')}."
        )


def _cleaning(name: str, design: pd.DataFrame, cohort: Cohort) -> Iterator[str]:
    steps = [one for _, one in cohort.processing]
    has_sss = np.array([[bool(one.record.has_sss)] for one in steps])
    if found := _largest_difference(name, design, has_sss / _MANY):
        yield (
            f"Maxwell filtering (SSS) was used {'more' if found.size > 0 else 'less'} often "
            f"{found.where}. It changes the noise and the field. Clean all recordings alike."
        )
    lost = [one.channels.interpolated if one.channels else [] for one in steps]
    channels = list(dict.fromkeys(channel for own in lost for channel in own))
    table = np.array([[channel in own for channel in channels] for own in lost])
    if channels and (found := _largest_difference(name, design, table / _MANY)):
        yield (
            f"Channel {channels[found.column]!r} is bad or missing, and so interpolated, "
            f"{'more' if found.size > 0 else 'less'} often {found.where}. Interpolation flattens "
            "a peak. Make the metric from the channels that all have."
        )


def _largest_difference(name: str, design: pd.DataFrame, table: Array) -> _Difference | None:
    """Return the clearest way in which the columns go with a variable, if it is more than 1."""
    # A person's rows of one level count once.
    keys = design.groupby(["person", "value"], sort=False).ngroup().to_numpy()
    table = pd.DataFrame(table).groupby(keys).mean().to_numpy()
    rows = design.groupby(keys).first()
    values, names = rows["value"].to_numpy(), rows["name"].to_numpy()
    levels = list(dict.fromkeys(values.tolist()))
    if len(levels) > 2 and all(isinstance(level, Real) for level in levels):
        is_high = values > min(np.median(values), sorted(levels)[-2])
        sides = [(is_high, f"at a higher {name} ({abridge(names[is_high])}) than at a lower")]
    else:
        sides = [
            (values == x, f"for {name} {x!r} ({abridge(names[values == x])}) than for the others")
            for x in (levels[1:] if len(levels) <= 2 else levels)
        ]
    found = []
    for side, where in sides if len(table) > 2 else []:
        parts = table[side], table[~side]
        sizes = parts[0].mean(axis=0) - parts[1].mean(axis=0)
        variances = sum(len(part) * part.var(axis=0) for part in parts) / (len(table) - 2)
        errors = np.sqrt(variances * sum(1 / len(part) for part in parts))
        pvalues = 2 * stats.t.sf(np.abs(sizes) / np.maximum(errors, 1e-12), len(table) - 2)
        limits = np.where(np.abs(sizes) > _MUCH_MORE, _UNLIKELY, _BEYOND_CHANCE)
        for column in np.flatnonzero((np.abs(sizes) > 1) & (pvalues < limits)):
            found.append(_Difference(int(column), float(sizes[column]), where))
    return max(found, key=lambda one: abs(one.size), default=None)
